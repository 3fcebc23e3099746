"""A kernel of half the cost, for work that does not need the full accuracy."""

import numpy as np

from .._utils.types import Floats
from ..parameters import Earth
from ..survey.soundings import Soundings
from .from_soundings import plan_soundings

_MANY = 512  # stations, from which work is spared
_DENSITY = 0.7
_SAMPLE = 48  # stations
_HARMLESS = 0.2  # of a gate's error


def are_many(stations: int) -> bool:
    """Whether a survey is large enough to be spared work."""
    return stations >= _MANY


def rough_density(soundings: Soundings, earth: Earth) -> float:
    """A lower `density` for a large survey, if a sample shows that its errors would hide that."""
    if not are_many(len(soundings)):
        return 1.0
    # The kernel is hardest pressed by the best conductors and by the best resistors.
    ranked = np.argsort(np.log(earth.resistivity).mean(axis=1), kind="stable")
    some = np.sort(ranked[np.linspace(0, len(soundings) - 1, _SAMPLE).astype(int)])
    sample, own = soundings[some], earth.at(some)
    if not sample.used.any():
        return 1.0
    full, rough = (
        plan_soundings(sample, density=density).response(
            own.conductivity, own.thickness, None, **own.optional
        )
        for density in (1.0, _DENSITY)
    )
    allowed = _HARMLESS * sample.standard_deviation[sample.used]
    return _DENSITY if np.all(np.abs(rough - full) <= allowed) else 1.0


def squared_residuals(soundings: Soundings, earth: Earth) -> Floats:
    """Per station, about the sum of the squares of the error-weighted residuals."""
    used = soundings.used
    if not used.any():
        return np.zeros(len(soundings))
    plan = plan_soundings(soundings, density=rough_density(soundings, earth))
    predicted = plan.response(earth.conductivity, earth.thickness, None, **earth.optional)
    residual = (soundings.value[used] - predicted) / soundings.standard_deviation[used]
    return np.bincount(plan.sounding, residual**2, len(soundings)).astype(float)
