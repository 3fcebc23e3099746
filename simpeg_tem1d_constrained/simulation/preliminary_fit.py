"""The response and the Jacobian of layered earths, in the form that the error model reads."""

import numpy as np
import pandas as pd

from .._utils.types import Floats, Indices
from ..kernel.diffusion import layered_diffusion_depth
from ..kernel.plan import Plan
from ..kernel.recursion import CONDUCTIVITY
from ..parameters import Earth
from ..processing.linear_fit import LinearFit
from ..survey.soundings import Soundings
from .from_soundings import plan_soundings
from .trade_offs import trade_offs

_ENOUGH_LAYERS = 25
_SHARES = np.geomspace(0.03, 1.2, 14)  # of the last gate's diffusion depth


def linear_fit(soundings: Soundings, earth: Earth, density: float = 1.0) -> LinearFit:
    """Linearise about `earth`, at the gates in use."""
    plan, coarse = plan_soundings(soundings, density=density), earth
    if earth.resistivity.shape[1] < _ENOUGH_LAYERS:
        # Thick layers would not show all that an earth can do to the data.
        latest = np.full(len(soundings), 1e-9)
        np.maximum.at(latest, plan.sounding, plan.lags)
        deepest = layered_diffusion_depth(latest, earth.resistivity, earth.top)
        earth = earth.cut_at(deepest[:, None] * _SHARES)
    sigma, thickness, more = earth.conductivity, earth.thickness, earth.optional
    predicted, rows = plan.evaluate(sigma, thickness, CONDUCTIVITY, None, None, **more)

    kinds = gate_kinds(plan)
    keys, first = np.unique(plan.sounding * kinds.size + kinds, return_index=True)
    known = pd.Index(keys)

    def with_earths_of(stations: Indices) -> Floats:
        # Mostly the other station has the very same gate, whose response is known.
        twin = known.get_indexer(stations[plan.sounding] * kinds.size + kinds)
        only = np.bincount(plan.sounding, twin < 0, len(soundings)) > 0
        other = coarse.at(stations)
        fresh = plan.response(other.conductivity, other.thickness, only, **other.optional)
        return np.where(twin < 0, fresh, predicted[first[twin]])

    middle = earth.top + np.c_[thickness, thickness[:, -1]] / 2
    return LinearFit(
        np.log(earth.resistivity),
        np.log(middle),
        predicted,
        -rows * sigma[plan.sounding],
        with_earths_of,
        trade_offs(plan, earth),
    )


def gate_kinds(plan: Plan) -> Indices:
    """Numbers that are equal for data which any one earth makes equal."""
    kinds, taken = np.empty(plan.sounding.size, dtype=np.int64), 0
    for batch, *_ in plan.groups:
        curves = np.c_[batch.geometry, batch.height, batch.rise, batch.scale]
        curve = np.unique(curves, axis=0, return_inverse=True)[1].ravel()
        codes, distinct = pd.factorize(
            np.repeat(curve, np.diff(batch.first_gate)) * (batch.row.max() + 1) + batch.row
        )
        kinds[batch.slot], taken = taken + codes, taken + distinct.size
    return kinds
