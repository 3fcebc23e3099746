"""Where the stations stand in three dimensions, when not every coordinate is known."""

import numpy as np
from scipy.spatial import KDTree

from .._utils.types import Floats
from ..errors import InputError
from .geometry import layout, rotated
from .placeholders import is_no_height
from .soundings import Soundings
from .wire import Wire

_CIRCLE = rotated(np.array([1.0, 0.0]), np.arange(0, 360, 45))
_FEW_CORNERS = 4_000  # with more, the loops lie so close that their corners mark their sides
_POINTS_PER_SIDE = 32


def positions(soundings: Soundings) -> Floats:
    """(x, y) of each station in m, NaN where unknown; a lone sounding defaults to the origin."""
    if not np.isnan(soundings.x).all():
        return np.c_[soundings.x, soundings.y]
    if len(soundings) > 1:
        raise InputError("the stations have no positions; give x and y, as with --coordinates")
    return np.zeros((1, 2))


def looks_like_degrees(soundings: Soundings) -> bool:
    """Whether the stations lie centimetres apart, at what could be longitude and latitude."""
    xy = np.unique(np.c_[soundings.x, soundings.y][np.isfinite(soundings.x)], axis=0)
    if len(xy) < 2 or np.abs(xy).max() > 360:
        return False
    return bool(np.median(KDTree(xy).query(xy, 2)[0][:, 1]) < 0.05)


def ground_elevation(soundings: Soundings) -> Floats:
    """Elevation of each station in m: its own, else the nearest known one, else 0."""
    elevation = soundings.elevation.copy()
    known, located = np.isfinite(elevation) & ~is_no_height(elevation), np.isfinite(soundings.x)
    if not known.any():
        return np.zeros(len(soundings))
    elevation[~known] = np.median(elevation[known])
    if (known & located).any() and (~known & located).any():
        xy = np.c_[soundings.x, soundings.y]
        nearest = KDTree(xy[known & located]).query(xy[~known & located])[1]
        elevation[~known & located] = elevation[known & located][nearest]
    return elevation


def loop_outlines(soundings: Soundings) -> Floats:
    """Points (x, y) in m on the wires of all distinct loops: corners and the sides between."""
    xy = positions(soundings)
    outlines = []
    for system in soundings.systems.values():
        where = layout(soundings, system)
        loops = np.c_[xy - where.offset, where.rotation]
        loops = np.unique(loops[np.isfinite(xy[:, 0])].round(3), axis=0)
        corners = system.loop.corners
        wire = _CIRCLE * (system.loop.radius or 0) if corners is None else corners
        if len(loops) * len(wire) <= _FEW_CORNERS:
            share = np.linspace(0, 1, _POINTS_PER_SIDE, endpoint=False)[:, None, None]
            sides = np.roll(wire, -1, axis=0) - wire
            sides[-1] *= not isinstance(system.loop, Wire)
            wire = (wire + share * sides).reshape(-1, 2)
        outlines.append((loops[:, None, :2] + rotated(wire, loops[:, 2:])).reshape(-1, 2))
    return np.concatenate(outlines)
