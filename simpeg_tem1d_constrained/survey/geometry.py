"""Where each station's loop and receiver are, once its own values override the system's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._utils import limits
from .._utils.types import Floats, Indices
from ..errors import InputError
from .soundings import Soundings
from .system import System


class Layout(NamedTuple):
    """One entry per station."""

    offset: Floats  # (x, y) from the loop's centre to the receiver, along the survey's axes, in m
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
    offset = np.where(np.isnan(from_table), from_system, from_table)
    distance = np.hypot(*offset.T)
    if np.any(distance > limits.MAX_METRES):
        name = soundings.station[stations][distance.argmax()]
        raise InputError(
            f"station {name!r} lies {distance.max():.3g} m from its loop; "
            "are loop_x and loop_y in the same coordinates as x and y?"
        )
    return Layout(offset, rotation, loop_height, own("receiver_height", system.receiver.height))
