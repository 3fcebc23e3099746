"""How far the earth may lie from a model, blur included.

A linearised posterior trusts the regularization, and is as wide in a thick bed as at its edge.
Here the variance of a cell's true ln(resistivity) about the value shown has these parts:

- Blur. A cell that lies between lower and higher values nearby may belong to either side of a
  sharp boundary. Such a two-valued earth has the variance (value - low) (high - value).
- Contrast that is understated, where the model varies and the data hold it weakly.
- Beds that are missed altogether, where the data hold it hardly or not at all.

The weights are empirical: they minimise the interval score of 160 synthetic inversions.
"""

import numpy as np

from .._utils.types import Floats
from ..parameters import Earth
from ..simulation.rough_kernel import rough_density
from ..survey.soundings import Soundings
from .sensitivity import SHALLOW, log_depths, sensitivity

_CELLS = 36
_FINE = 20  # fixed layers that can serve as the cells
_NEAR, _FAR = 0.4, 0.8  # widths of windows, in ln(depth)
# Rises in misfit, per unit change of ln(resistivity) in a window, at which the hold is half lost.
_WEAK, _FAINT, _UNSEEN = 300.0, 30.0, 1.0
_BLUR, _WIDE_BLUR, _UNDERSTATED, _MISSED, _UNKNOWN, _FLOOR = 1.0, 8.0, 1.3, 0.17, 2.0, 0.002
_FREE_INTERFACES = 0.7  # share of the variance that is left where they follow the contrasts


def total_variances(
    soundings: Soundings, earth: Earth, data_weight: Floats, deepest: Floats, layered: bool
) -> Floats:
    """Variances (stations, layers) of the true ln(resistivity) about `earth`'s.

    Each station has a factor on the weights of its data, and the `deepest` that they see, in m.
    `layered` tells whether the interfaces were inverted for.
    """

    def weighted_slopes(layers: Earth) -> Floats:
        seen = sensitivity(soundings, layers, density=rough_density(soundings, earth))
        return seen.slopes * (seen.weight * data_weight[:, None])[..., None]

    if not layered and earth.resistivity.shape[1] >= _FINE:
        return _of_cells(weighted_slopes(earth), np.log(earth.resistivity), earth.top)[0]

    # Pieces are what the model's interfaces and those of thin cells cut the earth into.
    top = SHALLOW * ((1 + deepest[:, None] / SHALLOW) ** np.linspace(0, 1, _CELLS) - 1)
    pieces = earth.cut_at(top[:, 1:])
    height = np.c_[pieces.thickness, top[:, -1] - top[:, -2]]
    middle = pieces.top + height / 2
    in_cell, in_layer = _membership(middle, top), _membership(middle, earth.top)
    share = in_cell * height[..., None]
    share /= share.sum(axis=1, keepdims=True)
    cells = -np.log(np.vecdot(share.mT, 1 / pieces.resistivity[:, None]))  # of equal conductance
    variance, held = _of_cells(weighted_slopes(pieces) @ in_cell, cells, top)

    # A thick layer is judged by the part of it that the data see.
    weights = in_layer.mT @ share * (held[:, None] + 1e-6) + 1e-30
    mean = np.vecdot(weights, variance[:, None]) / weights.sum(axis=2)
    return mean * (_FREE_INTERFACES if layered else 1)


def _membership(depths: Floats, top: Floats) -> Floats:
    """One where a depth (stations, depths) lies in a layer, by (stations, depths, layers)."""
    below = depths[..., None] >= top[:, None]
    return -np.diff(below.astype(float), append=0)


def _of_cells(slopes: Floats, shown: Floats, top: Floats) -> tuple[Floats, Floats]:
    """By station and cell: the variance about `shown`, and the data's hold on it, from 0 to 1."""
    logs = log_depths(top if np.ptp(top, axis=0).any() else top[:1])
    apart, spacing = logs[:, :, None] - logs[:, None], np.gradient(logs, axis=1)[:, None]
    near, far = (np.exp(-((apart / width) ** 2) / 2) * spacing for width in (_NEAR, _FAR))
    rise = ((slopes @ (near / near.max(axis=2, keepdims=True)).mT) ** 2).sum(axis=1)
    weak, faint, unseen = (1 / (1 + rise / half) for half in (_WEAK, _FAINT, _UNSEEN))

    excess = shown[:, :, None] - shown[:, None]
    sides = excess.clip(min=0) ** 2, excess.clip(max=0) ** 2
    above_low, below_high, far_above_low, far_below_high = (
        np.vecdot(window, side) / window.sum(axis=2) for window in (near, far) for side in sides
    )
    variance = (
        _BLUR * np.sqrt(above_low * below_high)
        + _WIDE_BLUR * np.sqrt(far_above_low * far_below_high) * faint
        + _UNDERSTATED * np.sqrt(above_low + below_high) * weak
        + _MISSED * faint
        + _UNKNOWN * unseen**2
        + _FLOOR
    )
    return variance, (1 - faint) ** 2
