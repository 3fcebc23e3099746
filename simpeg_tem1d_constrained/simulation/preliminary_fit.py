"""The response and the Jacobian of layered earths, in the form that the error model reads."""

import numpy as np

from .._utils.types import Floats, Indices
from ..kernel.diffusion import layered_diffusion_depth
from ..kernel.recursion import CONDUCTIVITY
from ..parameters import Earth
from ..processing.linear_fit import LinearFit
from ..survey.soundings import Soundings
from .from_soundings import plan_soundings

_ENOUGH_LAYERS = 25
_SHARES = np.geomspace(0.03, 1.2, 14)  # of the last gate's diffusion depth


def linear_fit(soundings: Soundings, earth: Earth) -> LinearFit:
    """Linearise about `earth`, at the gates in use."""
    plan = plan_soundings(soundings)
    if earth.resistivity.shape[1] < _ENOUGH_LAYERS:
        # Thick layers would not show all that an earth can do to the data.
        latest = np.full(len(soundings), 1e-9)
        np.maximum.at(latest, plan.sounding, plan.lags)
        deepest = layered_diffusion_depth(latest, earth.resistivity, earth.top)
        earth = earth.cut_at(deepest[:, None] * _SHARES)
    sigma, thickness = 1 / earth.resistivity, earth.thickness
    predicted, rows = plan.evaluate(sigma, thickness, CONDUCTIVITY)

    def with_earths_of(stations: Indices) -> Floats:
        return plan.response(sigma[stations], thickness[stations])

    middle = earth.top + np.c_[thickness, thickness[:, -1]] / 2
    return LinearFit(
        -np.log(sigma), np.log(middle), predicted, -rows * sigma[plan.sounding], with_earths_of
    )
