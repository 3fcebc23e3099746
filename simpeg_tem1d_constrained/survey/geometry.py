"""Where each station's loop and receiver are, once its own values override the system's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._utils import limits
from .._utils.types import Floats, Indices
from ..errors import InputError
from .soundings import Soundings
from .system import System, signed_area
from .wire import Wire


class Layout(NamedTuple):
    """One entry per station."""

    offset: Floats  # (x, y) in m from the loop's centre or the path's origin, on the survey's axes
    rotation: Floats  # of the loop, in degrees anticlockwise
    loop_height: Floats  # m
    receiver_height: Floats  # m


def rotated(points: Floats, degrees: ArrayLike) -> Floats:
    """Turn `points` (..., 2) anticlockwise about the origin."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y = points[..., 0], points[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def layout(soundings: Soundings, system: System, stations: Indices | slice = slice(None)) -> Layout:
    """The geometry of `system` at the chosen stations."""

    def own(name: str, default: float) -> Floats:
        values = getattr(soundings, name)[stations]
        return np.where(np.isnan(values), default, values)

    rotation = own("rotation", system.loop.rotation)
    loop_height = own("loop_height", system.loop.height)
    if system.receiver.coincident:
        return Layout(np.zeros((rotation.size, 2)), rotation, loop_height, loop_height)
    from_table = np.c_[
        soundings.x[stations] - soundings.loop_x[stations],
        soundings.y[stations] - soundings.loop_y[stations],
    ]
    from_system = rotated(np.array(system.receiver.offset), rotation)
    if isinstance(system.loop, Wire) and not any(system.receiver.offset):
        from_system = np.c_[own("x", 0.0), own("y", 0.0)]
    offset = np.where(np.isnan(from_table), from_system, from_table)
    start = rotated(system.loop.corners[0], rotation) if isinstance(system.loop, Wire) else 0
    distance = np.hypot(*(offset - start).T)
    if np.any(distance > limits.MAX_METRES):
        name = soundings.station[stations][distance.argmax()]
        what = (
            "wire; is its path" if isinstance(system.loop, Wire) else "loop; are loop_x and loop_y"
        )
        raise InputError(
            f"station {name!r} lies {distance.max():.3g} m from its {what} in the same "
            "coordinates as x and y?"
        )
    return Layout(offset, rotation, loop_height, own("receiver_height", system.receiver.height))


def late_time_areas(soundings: Soundings, gates: Indices | slice = slice(None)) -> Floats:
    """The area in m² that sets the late vertical field at each of the chosen gates.

    A grounded wire acts as the loop that lines to the receiver would close, and the area is
    negative on the right of its current.
    """
    import pandas as pd

    codes, names = pd.factorize(soundings.channel[gates])
    systems = [soundings.systems[name] for name in names]
    areas = np.array([0.0 if isinstance(s.loop, Wire) else s.loop.area for s in systems])[codes]
    for code, system in enumerate(systems):
        if isinstance(system.loop, Wire):
            where = layout(soundings, system, soundings.sounding[gates][codes == code])
            path = system.loop.corners
            x, y = (rotated(where.offset, -where.rotation) - path[0]).T
            across, up = path[-1] - path[0]
            areas[codes == code] = signed_area(path) + (across * y - up * x) / 2
    return areas
