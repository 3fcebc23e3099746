"""Names, as they are compared and as messages list them."""

import unicodedata
from collections.abc import Iterable


def folded(names: Iterable[str]) -> list[str]:
    """Names in a form that is the same whatever their case, or the encoding of their letters."""
    return [unicodedata.normalize("NFKC", name).strip().casefold() for name in names]


def some(names: Iterable[object], shown: int = 4) -> str:
    """The first few of `names`, for a message."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - shown} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more
