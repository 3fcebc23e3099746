"""How the data of each station depend on its layers, and how far they can be trusted."""

from typing import NamedTuple

import numpy as np

from .._utils.types import Floats
from ..parameters import Earth
from ..simulation.from_soundings import plan_soundings
from ..survey.soundings import Soundings

_OUTLIER = 3.0  # errors; a gate further from the fit counts as if it were just so far
_FITS = 1.2  # RMS, beyond which a station's errors are scaled up
SHALLOW = 5.0  # m, added to depths before their logarithm


class Sensitivity(NamedTuple):
    """The gates in use, in units of their errors, and padded with zeros."""

    slopes: Floats  # (stations, gates, layers), by ln(resistivity)
    residual: Floats  # (stations, gates)
    weight: Floats  # (stations, gates); below 1 where the earth does not fit


def sensitivity(
    soundings: Soundings, earth: Earth, fewest_gates: int = 1, density: float = 1.0
) -> Sensitivity:
    """Linearise about `earth`, whose other parameters stay as they are."""
    used, conductivity = soundings.used, earth.conductivity
    owner, error = soundings.sounding[used], soundings.standard_deviation[used]
    gates = np.bincount(owner, minlength=len(soundings))
    present = np.arange(max(gates.max(), fewest_gates)) < gates[:, None]
    residual, slopes = np.zeros(present.shape), np.zeros((*present.shape, conductivity.shape[1]))
    if used.any():
        predicted, jacobian = plan_soundings(soundings, density=density).evaluate(
            conductivity, earth.thickness, ("sigma",), None, None, **earth.optional
        )
        residual[present] = (soundings.value[used] - predicted) / error
        slopes[present] = -jacobian * conductivity[owner] / error[:, None]
    weight = _OUTLIER / np.maximum(np.abs(residual), _OUTLIER)
    rms = np.sqrt(((weight * residual) ** 2).sum(axis=1) / np.maximum(gates, 1))
    return Sensitivity(slopes, residual, weight / np.maximum(rms / _FITS, 1)[:, None])


def log_depths(top: Floats) -> Floats:
    """The layers' centres on the axis along which resolution is about even."""
    return np.log(top + np.gradient(top, axis=-1) / 2 + SHALLOW)
