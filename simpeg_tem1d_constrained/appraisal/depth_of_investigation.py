"""The depth of investigation."""

import numpy as np
from scipy import sparse

from .._utils.types import Floats
from ..kernel.diffusion import layered_diffusion_depth
from ..kernel.recursion import CONDUCTIVITY
from ..parameters import Earth
from ..simulation.from_soundings import plan_soundings
from ..simulation.rough_kernel import rough_density
from ..simulation.trade_offs import trade_offs
from ..survey.soundings import Soundings

THRESHOLD = 0.8  # as in Christiansen and Auken (2012)
_PROBES = np.geomspace(0.04, 4, 13)  # depths at which to look, in diffusion depths


def depth_of_investigation(soundings: Soundings, earth: Earth) -> Floats:
    """Per station, the greatest depth in m at which the cumulative sensitivity is 0.8.

    The cumulative sensitivity at a depth is the change of the error-weighted data, summed in
    size over the gates, per unit change of log resistivity in everything below. It does not
    depend on how the model is cut into layers. What polarization or viscosity could mimic does not
    count. Stations without data get zero.
    """
    used, count = soundings.used, len(soundings)
    if not used.any():
        return np.zeros(count)
    plan = plan_soundings(soundings, density=rough_density(soundings, earth))
    latest = np.full(count, 1e-9)
    np.maximum.at(latest, plan.sounding, plan.lags)
    probes = layered_diffusion_depth(latest, earth.resistivity, earth.top)[:, None] * _PROBES

    # The probes become interfaces too, so that thick layers and the half-space are resolved.
    freedom, earth = trade_offs(plan, earth), earth.cut_at(probes)
    top, sigma = earth.top, earth.conductivity
    rows = plan.evaluate(sigma, earth.thickness, CONDUCTIVITY, None, None, **earth.optional)[1]
    rows *= sigma[plan.sounding]
    below, weights = (
        np.cumsum(rows[:, ::-1], axis=1)[:, ::-1],
        1 / soundings.standard_deviation[used],
    )
    sums = sparse.csr_matrix((weights, (plan.sounding, np.arange(len(rows)))), (count, len(rows)))
    if freedom is not None:
        columns = (freedom * weights[:, None]).T
        gram, pull = (
            np.stack([sums @ (c[:, None] * t) for c in columns], 1) for t in (freedom, below)
        )
        mimicked = np.linalg.solve(gram + np.eye(len(columns)), pull)
        for column, share in zip(freedom.T, mimicked.swapaxes(0, 1), strict=True):
            below -= column[:, None] * share[plan.sounding]
    sensitivity = sums @ np.abs(below)

    seen = sensitivity >= THRESHOLD
    last = np.minimum(top.shape[1] - 1 - seen[:, ::-1].argmax(axis=1), top.shape[1] - 2)
    around = np.arange(count)[:, None], last[:, None] + [0, 1]
    levels, depths = np.log(np.maximum(sensitivity[around], 1e-30) / THRESHOLD), top[around]
    share = np.clip(levels[:, 0] / np.maximum(levels[:, 0] - levels[:, 1], 1e-30), 0, 1)
    return seen.any(axis=1) * (depths[:, 0] + share * (depths[:, 1] - depths[:, 0]))
