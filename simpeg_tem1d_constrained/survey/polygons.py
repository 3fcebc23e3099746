"""The outlines of loops."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Floats


def signed_area(corners: ArrayLike) -> float:
    """Area of a polygon in m², positive when its corners run anticlockwise."""
    x, y = (np.asarray(corners) - np.asarray(corners)[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def encloses(corners: Floats, point: ArrayLike) -> bool:
    """Whether `point` is inside the polygon, and not on a side."""
    rays = (corners - np.asarray(point)) @ [1, 1j]
    turns = np.angle(np.roll(rays, -1) * rays.conj())
    on_a_side = (rays == 0).any() or np.abs(turns).max() > np.pi - 1e-9
    return bool(not on_a_side and abs(turns.sum()) > np.pi)


def crossing(corners: Floats) -> str:
    """A description of two sides that cross, with the corners in order; empty if none do."""
    start = corners @ [1, 1j]
    side = np.roll(start, -1) - start
    left = (side.conj()[:, None] * (start - start[:, None])).imag  # of each side, each corner
    straddles = left * np.roll(left, -1, axis=1) < -1e-12 * np.abs(side).max() ** 4
    pairs = np.argwhere(straddles & straddles.T)
    if not pairs.size:
        return ""

    def points(order: Iterable[int], joint: str) -> str:
        return joint.join(f"[{x:g}, {y:g}]" for x, y in corners[np.array(order) % len(corners)])

    one, other = (points([first, first + 1], " to ") for first in pairs[0])
    around = points(np.argsort(np.angle(start - start.mean())), ", ")
    return (
        f"The loop's side from {one} crosses that from {other}, which leaves an area of "
        f"{abs(signed_area(corners)):.0f} m². Unless it is a figure of eight, list the corners in "
        "order along the wire" + (f": vertices = [{around}]." if len(corners) <= 12 else ".")
    )
