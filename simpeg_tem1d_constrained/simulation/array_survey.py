"""Soundings in the shape that SimPEG's data and misfit classes expect."""

from functools import cached_property

import numpy as np
from simpeg.data import Data
from simpeg.survey import BaseSurvey

from .._utils.types import Indices
from ..errors import InputError
from ..kernel.plan import Plan
from ..survey.soundings import Soundings
from .engine import Engine
from .from_soundings import plan_soundings


class ArraySurvey(BaseSurvey):
    """A survey without source objects, whose data are the gates in use of `soundings`."""

    def __init__(self, soundings: Soundings) -> None:
        super().__init__([])
        self.soundings = soundings
        self._counts = np.bincount(soundings.sounding[soundings.used], minlength=len(soundings))
        self._total = int(self._counts.sum())

    @property
    def vnD(self) -> Indices:
        """Number of data of each sounding."""
        return self._counts

    @property
    def nD(self) -> int:
        """Number of data."""
        return self._total

    @cached_property
    def plan(self) -> Plan:
        """The kernel's weights at the default density, which simulations of this survey share."""
        return plan_soundings(self.soundings)

    def engine(self, density: float) -> Engine:
        """A new engine, for one simulation."""
        plan = self.plan if density == 1 else plan_soundings(self.soundings, density=density)
        return Engine(plan, len(self.soundings))


def as_data(soundings: Soundings, survey: ArraySurvey | None = None) -> Data:
    """Values and standard deviations of the gates in use."""
    used = soundings.used
    values, deviations = soundings.value[used], soundings.standard_deviation[used]
    if not used.any() or np.isnan(values).any():
        raise InputError("no gate is left with a value to fit")
    if not np.all(deviations > 0):
        gate = np.flatnonzero(used)[np.argmin(deviations > 0)]
        raise InputError(
            f"station {soundings.station[soundings.sounding[gate]]!r}: the gate at "
            f"{soundings.time[gate]:g} s has no error; give errors or an error floor above zero"
        )
    return Data(survey or ArraySurvey(soundings), dobs=values, standard_deviation=deviations)
