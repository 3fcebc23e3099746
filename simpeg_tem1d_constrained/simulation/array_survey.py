"""Soundings in the shape that SimPEG's data and misfit classes expect."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from simpeg.data import Data
from simpeg.electromagnetics.time_domain import Survey
from simpeg.survey import BaseSurvey

from .._utils.types import Indices
from ..errors import InputError
from ..kernel.plan import Plan
from ..survey.soundings import Soundings
from .engine import Engine
from .from_simpeg import read_stock_survey
from .from_soundings import plan_soundings
from .stock_soundings import measured, stock_soundings, warn_if_flown


class ArraySurvey(BaseSurvey):
    """A survey without source objects, whose data are the gates in use of `soundings`.

    `density` scales that of its simulations. If it is `lean`, they all share one lean `Engine`, so
    only one of them can be in use at a time.
    """

    def __init__(self, soundings: Soundings, density: float = 1.0, lean: bool = False) -> None:
        super().__init__([])
        self.soundings, self.density, self.lean = soundings, density, lean
        self._shared: Engine | None = None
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
        return plan_soundings(self.soundings, density=self.density)

    def engine(self, density: float) -> Engine:
        """The engine for one simulation."""
        if density != 1:
            plan = plan_soundings(self.soundings, density=density * self.density)
            return Engine(plan, len(self.soundings))
        engine = self._shared or self._new_engine()
        self._shared = engine if self.lean else None
        return engine

    def release(self) -> None:
        """Free the memory of the shared engine."""
        self._shared = None

    def _new_engine(self) -> Engine:
        return Engine(self.plan, len(self.soundings), self.lean)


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


def as_soundings(data: Data, topo: ArrayLike | None = None) -> Soundings:
    """The soundings behind `data`, whose survey is a stock one or an `ArraySurvey`."""
    if not isinstance(data, Data):
        advice = "; for a survey alone, give Data(survey)" * isinstance(data, BaseSurvey)
        raise InputError(f"data must be a simpeg.data.Data, not {type(data).__name__}{advice}")
    if isinstance(data.survey, ArraySurvey):
        if topo is not None:
            raise InputError("topo is for stock surveys; Soundings have their own elevations")
        return with_data(data.survey.soundings, data)
    if not isinstance(data.survey, Survey):
        kind = type(data.survey)
        raise InputError(
            f"the data need a time_domain.Survey, not a {kind.__module__}.{kind.__name__}"
        )
    ground = None if topo is None else np.asarray(topo, dtype=float)
    curves = read_stock_survey(data.survey, ground, None, as_stock=False)
    if topo is None:
        warn_if_flown(curves)
    return stock_soundings(curves, data).soundings


def with_data(soundings: Soundings, data: Data) -> Soundings:
    """`soundings`, with the values and errors of `data` at the gates in use."""
    used, (values, deviations, reasons) = soundings.used, measured(data)
    value, error = soundings.value.copy(), soundings.standard_deviation
    if np.array_equal(value[used], values) and np.array_equal(error[used], deviations):
        return soundings
    reason = soundings.reason.copy()
    value[used], error[used], reason[used] = values, deviations, reasons
    floor = None if np.isnan(deviations).all() else 0.0
    stated = None if floor is None else error
    return soundings.replace(value=value, error=stated, reason=reason, error_floor=floor)
