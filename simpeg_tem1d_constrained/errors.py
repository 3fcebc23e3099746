"""The package's error and warning classes."""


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
