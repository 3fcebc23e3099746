"""From soundings to the kernel's plan."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._utils.types import Floats, Indices, Mask, Texts
from ..errors import UnsupportedError
from ..kernel.plan import Curves, Plan
from ..kernel.space_weights import Source
from ..kernel.time_weights import Pulse
from ..survey.geometry import layout, rotated
from ..survey.soundings import COMPONENTS, Soundings
from ..survey.system import System
from ..survey.wire import Wire


def plan_soundings(soundings: Soundings, gates: Mask | None = None, density: float = 1.0) -> Plan:
    """The forward operator of the masked `gates`, by default those in use."""
    chosen = np.flatnonzero(soundings.used if gates is None else gates)
    return Plan(_curves(soundings, chosen), density)


def label_codes(labels: Texts, names: Sequence[str]) -> Indices:
    """The place in `names` of each label."""
    if labels.strides == (0,):
        return np.broadcast_to(names.index(labels[0]), labels.shape)
    places = {name: place for place, name in enumerate(names)}
    return np.fromiter(map(places.__getitem__, labels), np.int64, labels.size)


def _curves(soundings: Soundings, chosen: Indices) -> Iterator[Curves]:
    channel = label_codes(soundings.channel, list(soundings.systems))[chosen]
    component = label_codes(soundings.component, COMPONENTS)
    by_channel = np.argsort(channel, kind="stable")
    ends = np.cumsum(np.bincount(channel, minlength=len(soundings.systems)))
    for system, slots in zip(soundings.systems.values(), np.split(by_channel, ends), strict=False):
        if slots.size == 0:
            continue
        gates = chosen[slots]
        codes = 3 * soundings.sounding[gates] + component[gates]
        keys, curve = np.unique(codes, return_inverse=True)
        stations, axis = keys // 3, np.eye(3)[keys % 3]
        if system.receiver.coincident and axis[:, :2].any():
            raise UnsupportedError("a coincident loop measures the z component only")
        where = layout(soundings, system, stations)
        # The kernel works in the loop's own frame, so rotated loops share their weights.
        axis[:, :2] = rotated(axis[:, :2], -where.rotation)
        source, middle = _source(system)
        yield Curves(
            source=source,
            pulse=_pulse(system),
            sounding=stations,
            place=rotated(where.offset, -where.rotation) - middle,
            axis=axis,
            height=where.loop_height + where.receiver_height,
            rise=where.receiver_height - where.loop_height,
            scale=np.full(keys.size, -1.0 if system.receiver.quantity == "dbdt" else 1.0),
            curve=curve,
            centre=soundings.time[gates] + system.receiver.time_shift,
            width=soundings.width[gates],
            slot=slots,
        )


def _source(system: System) -> tuple[Source, Floats]:
    """The kernel's source, and where its origin lies in the system's frame, in m."""
    loop, corners = system.loop, system.loop.corners
    middle = loop.corners.mean(axis=0) if isinstance(loop, Wire) else np.zeros(2)
    path = None if corners is None else tuple(map(tuple, corners - middle))
    return Source(
        path, loop.radius, None, system.receiver.coincident, isinstance(loop, Wire)
    ), middle


def _pulse(system: System) -> Pulse:
    times, currents = system.waveform.nodes
    frequency = system.waveform.frequency
    return Pulse(
        times=tuple(times),
        currents=tuple(currents),
        half_period=0.5 / frequency if frequency else 0.0,
        poles=system.receiver.poles,
        derivative=system.receiver.quantity == "dbdt",
    )
