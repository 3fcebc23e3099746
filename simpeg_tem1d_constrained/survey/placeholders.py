"""Numbers that stand for no number, and positions that cannot belong to the survey."""

import numpy as np

from .._utils import limits
from .._utils.types import Floats, Mask

_MARKS = (999, 9999, 99999, 999999, 9999999, 99999999, 999.25, 999.9, 999.99, 9999.9, 9999.99,
          99999.9, 99999.99, 32767, 32768)  # fmt: skip
_HUGE = 1e29  # such as 1e30, and the largest float32
_HIGHEST_GROUND = 9000.0  # m
_FAR = 5000.0  # m; nothing nearer to the middle of a survey is far from it


def is_mark(numbers: Floats) -> Mask:
    """Whether each number is a usual mark for no value, such as -9999."""
    return np.isin(np.abs(numbers), _MARKS) | (np.abs(numbers) > _HUGE)


def is_no_height(heights: Floats) -> Mask:
    """Whether each elevation or height is a mark for none; 999 is a true elevation."""
    return is_mark(heights) & ((heights < 0) | (heights > _HIGHEST_GROUND))


def is_no_position(x: Floats, y: Floats, metres_per_unit: float = 1.0) -> Mask:
    """Whether each position is (0, 0) or a mark for none, and not a point of a local grid."""
    marked = is_mark(x) | is_mark(y)
    doubtful = marked | ((x == 0) & (y == 0))
    real = np.isfinite(x) & np.isfinite(y) & ~doubtful
    if not (doubtful.any() and real.any()):
        return marked & ((x == y) | (np.fmax(np.abs(x), np.abs(y)) > _HUGE))
    others = np.unique(x[real] + 1j * y[real])
    middle = _middle(others)
    least = (_FAR if others.size > 2 else limits.MAX_METRES) / metres_per_unit
    reach = max(least, 10 * np.median(np.abs(others - middle)))
    return doubtful & (
        (np.hypot(x - middle.real, y - middle.imag) > reach) | (marked & (x == y) & (x < 0))
    )


def distance_if_far(xy: Floats) -> Floats:
    """Distance in m from the survey's middle of the few positions far outside it; else zero."""
    places = xy[:, 0] + 1j * xy[:, 1]
    distinct = np.unique(places[np.isfinite(places)])
    if distinct.size < 3:
        return np.zeros(places.size)
    middle = _middle(distinct)
    radius = np.sort(np.abs(distinct - middle))[-1 - max(1, distinct.size // 5)]
    distance = np.abs(places - middle)
    return np.where(distance > max(_FAR, 30 * radius), distance, 0.0)


def _middle(places: np.ndarray) -> complex:
    return complex(np.median(places.real), np.median(places.imag))
