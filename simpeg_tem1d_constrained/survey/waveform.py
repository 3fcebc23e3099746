"""The transmitter current in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks, limits
from .._utils.types import Floats
from ..errors import InputError
from .frozen import store_checked


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """The transmitter current, on the clock of the gate times.

    With no arguments, a steady current is switched off at once at time zero.

    Parameters
    ----------
    ramp : float, optional
        Length of a linear turn-off, in s.
    time_zero : {"ramp-start", "ramp-end"}, optional
        Where the gates' clock starts. Required with `ramp`.
    on_time : float, optional
        From the start of turn-on to the start of turn-off, in s. By default a quarter of
        the period when there is a `frequency`, and otherwise for ever.
    ramp_on : float, optional
        Length of a linear turn-on, in s. By default the current jumps.
    times, currents : array_like, optional
        A piecewise-linear current in place of the four arguments above: times in s, and
        currents as fractions of the current that the data are divided by. A repeated time
        is a jump. The current is steady before the first time and after the last.
    frequency : float, optional
        Base frequency in Hz. The pulse then repeats every half period with alternating
        sign. By default there is one pulse.
    """

    ramp: float | None = None
    time_zero: str | None = None
    on_time: float | None = None
    ramp_on: float | None = None
    times: Any = None
    currents: Any = None
    frequency: float | None = None

    def __post_init__(self) -> None:
        for name in ("ramp", "on_time", "ramp_on"):
            if (value := getattr(self, name)) is not None:
                seconds = checks.number(f"waveform.{name}", value, 0, limits.MAX_SECONDS)
                store_checked(self, **{name: seconds})
        if self.frequency is not None:
            frequency = checks.number("waveform.frequency", self.frequency, 1e-3, 1e6)
            store_checked(self, frequency=frequency)
        if self.times is None and self.currents is None:
            self._check_trapezoid()
        else:
            self._check_table()
        if self.frequency is not None:
            times, currents = self.nodes
            if currents[0] != 0 or currents[-1] != 0:
                raise InputError("with waveform.frequency, currents must start and end at zero")
            if times[-1] - times[0] > 0.5 / self.frequency * (1 + 1e-9):
                raise InputError(
                    f"the pulse lasts {times[-1] - times[0]:g} s, longer than half a period at "
                    f"waveform.frequency = {self.frequency:g} Hz"
                )

    def _check_trapezoid(self) -> None:
        if self.ramp and self.time_zero is None:
            raise InputError('waveform.ramp needs time_zero = "ramp-start" or "ramp-end"')
        if self.time_zero is not None:
            checks.choice("waveform.time_zero", self.time_zero, ("ramp-start", "ramp-end"))
        if self.on_time == 0:
            raise InputError("waveform.on_time must be above zero")
        if self.ramp_on is not None and self.on_time is None and self.frequency is None:
            raise InputError("waveform.ramp_on needs on_time or frequency")
        if np.any(np.diff(self.nodes[0]) < 0):
            raise InputError("waveform.ramp_on is longer than the on-time")

    def _check_table(self) -> None:
        if self.times is None or self.currents is None:
            raise InputError("waveform.times and waveform.currents go together")
        for name in ("ramp", "time_zero", "on_time", "ramp_on"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"waveform.{name} cannot go with times and currents, which describe the "
                    "whole pulse on the gates' clock"
                )
        count = len(checks.sequence("waveform.times", self.times))
        limits.check_count("waveform nodes", count, limits.MAX_WAVEFORM_NODES)
        times = checks.numbers("waveform.times", self.times, limits.MAX_SECONDS)
        currents = checks.numbers("waveform.currents", self.currents, 1e6, count)
        if np.any(np.diff(times) < 0):
            raise InputError("waveform.times must not decrease")
        if len(set(currents)) < 2:
            raise InputError("waveform.currents never change, so they induce nothing")
        store_checked(self, times=times, currents=currents)

    @property
    def nodes(self) -> tuple[Floats, Floats]:
        """Times in s and currents of the corners of one pulse."""
        if self.times is not None:
            return np.array(self.times), np.array(self.currents)
        ramp = self.ramp or 0.0
        start = -ramp if self.time_zero == "ramp-end" else 0.0
        on_time = self.on_time or (0.25 / self.frequency if self.frequency else None)
        if on_time is None:
            return np.array([start, start + ramp]), np.array([1.0, 0.0])
        times = start + np.array([-on_time, (self.ramp_on or 0.0) - on_time, 0.0, ramp])
        return times, np.array([0.0, 1.0, 1.0, 0.0])

    @property
    def end(self) -> float:
        """When the current stops changing, in s."""
        times, currents = self.nodes
        return float(times[1:][np.diff(currents) != 0][-1])


def last_peak(currents: ArrayLike) -> float:
    """The peak of the last pulse, with its sign: the one whose turn-off the gates follow."""
    values = np.asarray(currents, dtype=float)
    strong = values[np.abs(values) > 0.3 * np.abs(values).max()]
    if not strong.size:
        return 1.0
    opposite = np.flatnonzero(np.sign(strong) != np.sign(strong[-1]))
    return float(max(strong[opposite.max(initial=-1) + 1 :], key=abs))
