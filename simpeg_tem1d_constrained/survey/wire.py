"""A grounded wire, as the transmitter of a system."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._utils import checks, limits
from .._utils.types import Floats
from ..errors import InputError
from .frozen import store_checked

_FARTHEST = 1e8  # m; map coordinates are allowed
_SHORTEST = 1e-2  # m


@dataclass(frozen=True, kw_only=True)
class Wire:
    """A wire on the ground with an electrode at each end; give it to `System` as its ``loop``.

    Parameters
    ----------
    path : (n, 2) array_like
        Its points in m, in the direction of the current, and in the coordinates of the stations.
        If a station has ``loop_x`` and ``loop_y``, the path is measured from there. Otherwise, if
        the receiver has an ``offset``, the wire moves with the station.

    Notes
    -----
    The vertical component decays with a positive sign on the left of the current, and with a
    negative one on its right.
    """

    path: Sequence[Sequence[float]]

    # What a `Loop` has in their place.
    radius: ClassVar[None] = None
    height: ClassVar[float] = 0.0
    rotation: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        listed = checks.sequence("wire.path", self.path)
        limits.check_count("points of wire.path", len(listed), limits.MAX_VERTICES)
        points = [checks.numbers("each of wire.path", point, _FARTHEST, 2) for point in listed]
        points = [p for p, before in zip(points, [None, *points], strict=False) if p != before]
        if len(points) < 2 or np.hypot(*np.subtract(points[0], points[-1])) < _SHORTEST:
            raise InputError(
                "wire.path needs two separate ends; a closed path is a loop's vertices"
            )
        if np.ptp(points, axis=0).max() > limits.MAX_METRES:
            raise InputError(f"wire.path spans more than {limits.MAX_METRES:g} m")
        store_checked(self, path=tuple(points))

    @property
    def corners(self) -> Floats:
        """The path as an array, in m."""
        return np.array(self.path)

    @property
    def length(self) -> float:
        """Length along the path, in m."""
        return float(np.hypot(*np.diff(self.corners, axis=0).T).sum())
