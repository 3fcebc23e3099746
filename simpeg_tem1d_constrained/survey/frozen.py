"""Frozen records that check their fields."""


def store_checked(record: object, **values: object) -> None:
    """From ``__post_init__`` of a frozen dataclass, put checked values in place of those given."""
    for name, value in values.items():
        object.__setattr__(record, name, value)
