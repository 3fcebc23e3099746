"""The gates in use, sorted into decays, with the array operations that culling needs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.types import Floats, Indices, Mask
from ..survey.geometry import layout, rotated
from ..survey.soundings import Soundings
from ..survey.system import System
from ..survey.wire import Wire

# Over resistive ground a filter's own decay outweighs the earth's for this many time constants.
_SETTLING = 25


@dataclass(frozen=True)
class Decays:
    """One entry per gate, by decay (station, channel and component) and then by time."""

    gate: Indices  # in the soundings
    key: Indices  # the same for the gates of one decay
    delay: Floats  # s from the end of the ramp to the gate's centre
    value: Floats
    error: Floats  # the file's own; zero where unknown
    on_time: Mask  # the current changes while the gate is open, or has yet to
    settled: Mask  # the receiver's filters no longer shape the decay
    positive: Mask  # no resistivity model gives a negative value
    coincident: Mask

    def __getitem__(self, chosen: Any) -> Decays:
        return Decays(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def __len__(self) -> int:
        return self.gate.size

    @cached_property
    def starts(self) -> Indices:
        """Where each decay starts."""
        return np.flatnonzero(np.diff(self.key, prepend=-1))

    @cached_property
    def decay(self) -> Indices:
        """The decay of each gate, from zero."""
        return np.cumsum(np.diff(self.key, prepend=-1) != 0) - 1

    @cached_property
    def place(self) -> Indices:
        """The place of each gate in its decay, from zero."""
        return np.arange(len(self)) - self.starts[self.decay]

    @cached_property
    def length(self) -> Indices:
        """Per gate, the number of gates in its decay."""
        return np.diff(self.starts, append=len(self))[self.decay]

    def shifted(self, values: NDArray[Any], step: int, fill: Any = np.nan) -> NDArray[Any]:
        """`values` of the gate `step` places later in the same decay, or `fill`."""
        there = (self.place + step >= 0) & (self.place + step < self.length)
        return np.where(there, np.roll(values, -step), fill)

    def first(self, mask: Mask) -> Indices:
        """Per gate, the first place in its decay where `mask` holds; the length if none."""
        return np.minimum.reduceat(np.where(mask, self.place, self.length), self.starts)[self.decay]

    def last(self, mask: Mask) -> Indices:
        """Per gate, the last place in its decay where `mask` holds; -1 if none."""
        return np.maximum.reduceat(np.where(mask, self.place, -1), self.starts)[self.decay]

    def anywhere(self, mask: Mask) -> Mask:
        """Per gate, whether `mask` holds for any gate of its decay."""
        return np.logical_or.reduceat(mask, self.starts)[self.decay]

    def run(self, mask: Mask, count: int) -> Mask:
        """Whether `mask` holds for `count` gates in a row, starting at each gate."""
        total = self.count_from(mask)
        return total - self.shifted(total, count, 0) == count

    def at(self, values: NDArray[Any], place: Indices) -> NDArray[Any]:
        """Per gate, `values` at `place` in its decay, or at the nearer end."""
        return values[self.starts[self.decay] + np.clip(place, 0, self.length - 1)]

    def count_from(self, mask: Mask) -> Indices:
        """How often `mask` holds from each gate to the end of its decay."""
        total = np.cumsum(mask)
        return self.at(total, self.length) - total + mask

    def median(self, values: Floats) -> Floats:
        """Per gate, the median of the finite `values` of its decay; NaN if there are none."""
        import pandas as pd

        finite = pd.Series(np.where(np.isfinite(values), values, np.nan))
        return finite.groupby(self.decay, sort=False).median().to_numpy()[self.decay]


def decays_of(soundings: Soundings, gates: Mask) -> Decays:
    """Sort the chosen `gates` of `soundings` into decays."""
    import pandas as pd

    gate = np.flatnonzero(gates)
    channel, names = pd.factorize(soundings.channel[gate])
    axis, axes = pd.factorize(soundings.component[gate])
    key = (soundings.sounding[gate] * len(names) + channel) * len(axes) + axis
    order = np.lexsort((soundings.time[gate], key))
    gate, key, channel, vertical = (
        gate[order],
        key[order],
        channel[order],
        (axes == "z")[axis[order]],
    )
    delay = np.empty(gate.size)
    on_time, settled, positive, coincident = np.zeros((4, gate.size), dtype=bool)
    by_channel = np.split(np.argsort(channel, kind="stable"), np.cumsum(np.bincount(channel))[:-1])
    for name, own in zip(names, by_channel, strict=False):
        system = soundings.systems[name]
        waveform, receiver = system.waveform, system.receiver
        time, half = soundings.time[gate[own]] + receiver.time_shift, soundings.width[gate[own]] / 2
        delay[own] = time - waveform.end
        rounding = 1e-9 * np.abs(time)
        on_time[own] = (delay[own] <= rounding) | (delay[own] - half < -rounding)
        if waveform.frequency:
            on_time[own] |= time + half - rounding > waveform.nodes[0][0] + 0.5 / waveform.frequency
        slowest = max((-1 / pole.real for pole in receiver.poles), default=0.0)
        settled[own] = delay[own] > _SETTLING * slowest
        stations, station = np.unique(soundings.sounding[gate[own]], return_inverse=True)
        positive[own] = vertical[own] & _surrounded(soundings, system, stations)[station]
        coincident[own] = receiver.coincident
    error = np.nan_to_num(soundings.error[gate])
    return Decays(
        gate, key, delay, soundings.value[gate], error, on_time, settled, positive, coincident
    )


def _surrounded(soundings: Soundings, system: System, stations: Indices) -> Mask:
    """Whether every side of the loop passes the receiver the same way round, as a circle does."""
    currents = system.waveform.nodes[1]
    strong = currents[np.abs(currents) > 0.5 * np.abs(currents).max()]
    if strong[-1] < 0 or currents[-1] > 0.5 * strong[-1]:  # not the turn-off of an upward moment
        return np.zeros(stations.size, dtype=bool)
    if system.receiver.coincident or isinstance(system.loop, Wire):
        return np.full(stations.size, system.receiver.coincident)
    places = layout(soundings, system, stations)
    point = rotated(places.offset, -places.rotation)
    corners = system.loop.corners
    if corners is None:
        return np.hypot(*point.T) < (system.loop.radius or 0.0)
    inside = np.ones(stations.size, dtype=bool)
    for start, side in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        inside &= side[0] * (point[:, 1] - start[1]) > side[1] * (point[:, 0] - start[0])
    return inside
