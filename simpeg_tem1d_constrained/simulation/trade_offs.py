"""What polarization and viscosity could do to the data in place of resistivity."""

import numpy as np

from .._utils.types import Floats
from ..kernel.plan import Plan
from ..parameters import Earth

_DEPTHS = 6  # below each of which a parameter of the layers may change on its own
_STEP = 0.02  # of the transformed value


def trade_offs(plan: Plan, earth: Earth) -> Floats | None:
    """Columns of the data's change per standard deviation of each further unknown; None if none."""
    unknowns = [p for p in earth if p.spread]
    if not unknowns:
        return None

    def response(changed: Earth) -> Floats:
        return plan.response(changed.conductivity, changed.thickness, None, **changed.optional)

    now, columns = response(earth), []
    for p in unknowns:
        values, width = p.transform.to_model(earth[p]), earth[p].shape[1]
        tops = np.unique(np.linspace(0, width, _DEPTHS, endpoint=False).astype(int))
        step = np.where(earth[p].max(axis=1) < p.bounds[1] / 2, _STEP, -_STEP)[:, None]
        step = step * earth[p].any(axis=1, keepdims=True)  # none of it means that it is held
        for top in tops:
            moved = p.transform.from_model(values + step * (np.arange(width) >= top))
            change = response(Earth(earth | {p: np.clip(moved, *p.bounds)})) - now
            columns.append(change * (p.spread or 0) / np.sqrt(tops.size) / _STEP)
    return np.transpose(columns)
