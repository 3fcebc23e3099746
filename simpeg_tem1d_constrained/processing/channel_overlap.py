"""Channels of one station that disagree at times when their waveforms no longer matter."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.types import Floats
from ..survey.soundings import Soundings
from ..survey.waveform import Waveform, last_peak
from .decays import Decays

_MOST_CHANNELS = 8
_FACTOR = 1.6  # well above what ramps, earlier pulses and gate widths leave
_APART = 100.0  # between stations, in the logarithm of time


class _Curve(NamedTuple):
    """One channel's clear gates at all stations, as one rising sequence."""

    station: np.ndarray
    time: Floats  # s, on the file's clock
    place: Floats  # the logarithm of the time after turn-off, plus `_APART` for each station
    size: Floats  # the logarithm of the value

    def at(self, station: np.ndarray, place: Floats) -> Floats:
        """The size between two gates of the same station; NaN elsewhere."""
        after = np.searchsorted(self.place, place).clip(1, self.place.size - 1)
        between = (self.station[after] == station) & (self.station[after - 1] == station)
        between &= self.place[after] - self.place[after - 1] < 0.7
        size = np.interp(place, self.place, self.size, left=np.nan, right=np.nan)
        return np.where(between, size, np.nan)


def disagreements(soundings: Soundings, decays: Decays) -> Iterator[tuple[str, str, Floats, float]]:
    """Pairs of channels, their ratio at each station where it is far from one, and until when."""
    if not 1 < len(soundings.systems) <= _MOST_CHANNELS:
        return
    clear = decays.settled & (decays.value > 10 * decays.error)
    decays = decays[clear & (soundings.component[decays.gate] == "z")]
    curves, durations = {}, {}
    for name, system in soundings.systems.items():
        own = decays[soundings.channel[decays.gate] == name]
        half_ramp, durations[name] = _pulse(system.waveform)
        own = own[own.delay > 3 * half_ramp]
        station, peak = soundings.sounding[own.gate], abs(last_peak(system.waveform.nodes[1]))
        if len(own) > 1:
            place = np.log(own.delay + half_ramp) + _APART * station
            curves[name] = _Curve(
                station, soundings.time[own.gate], place, np.log(own.value / peak)
            )
    for one, other in itertools.combinations(sorted(curves, key=durations.__getitem__), 2):
        if _geometry(soundings, one) != _geometry(soundings, other):
            continue
        short, long = curves[one], curves[other]
        reference = long.at(short.station, short.place)
        # The shorter pulse's turn-on must have died away, as the longer channel shows.
        delay = np.exp(short.place - _APART * short.station)
        later = short.place + np.log1p(min(durations[one], 1e3) / delay)
        last = np.searchsorted(long.place, later).clip(1) - 1
        faded = (long.station[last] == short.station) & (long.size[last] < reference - np.log(10))
        excess = pd.Series(np.where(faded, short.size - reference, np.nan)).groupby(short.station)
        least, most, count, median = (
            excess.agg(["min", "max", "count", "median"])
            .reindex(range(len(soundings)))
            .to_numpy()
            .T
        )
        wrong = (count > 1) & ((least > np.log(_FACTOR)) | (most < -np.log(_FACTOR)))
        if wrong.any():
            until = short.time[faded & wrong[short.station]].max()
            yield one, other, np.where(wrong, np.exp(median), np.nan), until


def _geometry(soundings: Soundings, channel: str) -> tuple[object, ...]:
    system = soundings.systems[channel]
    receiver = system.receiver
    return system.loop, receiver.coincident, receiver.offset, receiver.height, receiver.quantity


def _pulse(waveform: Waveform) -> tuple[float, float]:
    """The time in s from half the last pulse's peak to its end, and the time spent above half."""
    times, currents = waveform.nodes
    excess = currents / last_peak(currents) - 0.5
    before = np.flatnonzero((excess[1:] > 0) != (excess[:-1] > 0))
    share = excess[before] / (excess[before] - excess[before + 1])
    rise, fall = np.r_[-np.inf, -np.inf, times[before] + share * np.diff(times)[before]][-2:]
    return waveform.end - fall, fall - rise
