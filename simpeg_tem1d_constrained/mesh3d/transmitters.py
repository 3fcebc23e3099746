"""The distinct loops of a survey, each with the receivers and gates that it feeds."""

from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from .._utils.types import Floats, Indices, Mask
from ..errors import UnsupportedError
from ..survey.geometry import layout, rotated
from ..survey.positions import positions
from ..survey.soundings import Soundings
from ..survey.system import Loop, System

_CIRCLE_SIDES = 24
_POINTS_ACROSS = 12  # of the grid that averages over a coincident loop
_SAME_PLACE = 2  # loops that agree to this many decimals of a metre are one


class Curve(NamedTuple):
    """The gates of one station, channel and component."""

    system: System
    points: Floats  # (n, 3) in m, with the ground at z = 0; the receiver is their mean
    component: str
    gates: Indices  # into the soundings
    delay: Floats  # of each gate after the current has stopped changing, in s


class Transmitter(NamedTuple):
    """A loop at one place. Channels share it, as their waveforms are applied afterwards."""

    wire: Floats  # (n, 3) in m, closed and anticlockwise
    curves: list[Curve]
    stations: Indices

    @property
    def gates(self) -> Indices:
        """The gates of all curves, in their order."""
        return np.concatenate([curve.gates for curve in self.curves])

    @property
    def delay(self) -> Floats:
        """The delay of each of `gates`, in s."""
        return np.concatenate([curve.delay for curve in self.curves])


def delay_after_pulse(soundings: Soundings) -> Floats:
    """Time from the last change of the current to each gate's centre, in s."""
    delay = soundings.time.copy()
    for channel, system in soundings.systems.items():
        delay[soundings.channel == channel] += system.receiver.time_shift - system.waveform.end
    return delay


def find_transmitters(soundings: Soundings, wanted: Mask) -> list[Transmitter]:
    """Group the `wanted` gates by the loop that they were measured with."""
    xy, delay, starts = positions(soundings), delay_after_pulse(soundings), soundings.starts
    found: dict[bytes, tuple[Floats, list[Curve]]] = {}
    for channel, system in soundings.systems.items():
        if not isinstance(system.loop, Loop):
            raise UnsupportedError("the 3D check models closed loops only, not a grounded wire")
        own = wanted & (soundings.channel == channel)
        where, outline = layout(soundings, system), _outline(system.loop)
        area = _inside(outline) if system.receiver.coincident else None
        for station in np.unique(soundings.sounding[own]):
            centre, turn = xy[station] - where.offset[station], where.rotation[station]
            wire = _at_height(centre + rotated(outline, turn), where.loop_height[station])
            places = xy[[station]] if area is None else centre + rotated(area, turn)
            points = _at_height(places, where.receiver_height[station])
            _, curves = found.setdefault((wire.round(_SAME_PLACE) + 0.0).tobytes(), (wire, []))
            gates = starts[station] + np.flatnonzero(own[starts[station] : starts[station + 1]])
            for component in np.unique(soundings.component[gates]):
                some = gates[soundings.component[gates] == component]
                curves.append(Curve(system, points, component, some, delay[some]))
    return [
        Transmitter(wire, curves, np.unique([soundings.sounding[c.gates[0]] for c in curves]))
        for wire, curves in found.values()
    ]


def _outline(loop: Loop) -> Floats:
    corners = loop.corners
    if corners is None:
        angle = 2 * np.pi / _CIRCLE_SIDES
        radius = np.sqrt(2 * loop.area / (_CIRCLE_SIDES * np.sin(angle)))  # keeps the moment
        corners = rotated(np.array([radius, 0.0]), np.degrees(angle) * np.arange(_CIRCLE_SIDES))
    return np.r_[corners, corners[:1]]


def _inside(outline: Floats) -> Floats:
    shares = (np.arange(_POINTS_ACROSS) + 0.5) / _POINTS_ACROSS
    grid = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    points = outline.min(axis=0) + grid * np.ptp(outline, axis=0)
    inside = Path(outline).contains_points(points)
    return points[inside] if inside.any() else outline[:-1]


def _at_height(points: Floats, height: Floats | float) -> Floats:
    return np.c_[points, np.full(len(points), height)]
