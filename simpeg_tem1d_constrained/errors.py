"""The package's error and warning classes."""

from typing import NamedTuple


class InputError(ValueError):
    """Input that cannot be used; the message names the place and the cause."""


class UnsupportedError(InputError, NotImplementedError):
    """A source, receiver, waveform or combination of parts that cannot be modelled."""


class DataWarning(UserWarning):
    """The data are usable, but something about them deserves a look."""


class AccuracyWarning(UserWarning):
    """A model or a system lies outside the range over which the kernel is verified."""


class ConvergenceWarning(UserWarning):
    """An inversion ended without reaching its target misfit."""


class Notice(NamedTuple):
    """Something to warn of; ``str`` gives the text that a user reads."""

    text: str
    category: type[Warning] = DataWarning
    stations: tuple[str, ...] = ()

    def __str__(self) -> str:
        names = sorted(self.stations)
        more = f" and {len(names) - 5} more" if names[5:] else ""
        place = f"station{'s' if names[1:] else ''} {', '.join(map(repr, names[:5]))}{more}: "
        return place + self.text if names else self.text
