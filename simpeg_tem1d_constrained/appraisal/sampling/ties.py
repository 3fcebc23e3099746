"""Lateral ties: what its neighbours' data add to those of a station.

The neighbours are integrated out of a Gaussian field, which leaves a likelihood of the station's
own response. The prior of its layers thus counts once, and stations can be sampled one by one.
Tying sampled layers to each other would count that prior at every station, and give narrow
intervals in the wrong place.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats, Indices
from ...parameters import Earth
from ...survey.soundings import Soundings
from .gaussian_earth import RANK, GaussianEarth, Linearised, linearise, log_likelihood

_PATCH = 13  # stations
_LOCAL_LENGTHS = (1 / 27, 1 / 9, 1 / 3, 1)  # of the survey's; the earth varies faster in places
_POWERS = (1.0, 1.8, 2.0)  # of distance: from an earth that wanders to one with steady dips
_UNLINEAR = 0.03  # variance, in that of the noise, of what the linearisation misses
_CHUNK = 1024  # stations
_COMPARED = 500  # pairs


class Tie(NamedTuple):
    """A station's misfit is ``|whitening @ (residual - shift)|²``, with residuals in errors."""

    whitening: Floats
    shift: Floats


class Ties:
    """The ties of a survey, about a smooth `earth` that fits it."""

    def __init__(self, soundings: Soundings, earth: Earth, pairs: Indices) -> None:
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(soundings), _CHUNK)]
        parts = [linearise(soundings[some], earth.at(some)) for some in chunks]
        seen = Linearised(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
        counts = np.bincount(soundings.sounding[soundings.used], minlength=len(soundings))
        padded = [station for _, gates in parts for station in zip(*gates, strict=True)]
        self._gates = [(b[:n], r[:n]) for (b, r), n in zip(padded, counts, strict=True)]
        self._earth = GaussianEarth(
            seen, earth.top[0], np.log(earth.resistivity).mean(), soundings, pairs
        )
        #: The pairs that are tied, and those between which the earth breaks.
        self.pairs, self.breaks = pairs[self._earth.tied], pairs[~self._earth.tied]
        #: Of the lateral correlation, in m.
        self.length = self._earth.length
        #: The share of the errors' variance that neighbours have in common.
        self.shared_error = self._shared_error(soundings)

    def _shared_error(self, soundings: Soundings) -> float:
        """Compare the scatter of neighbours' residuals with what independent errors would give.

        An error floor stands for faults of the system and of the 1D model, which no number of
        neighbours averages away.
        """
        differences = squares = expected = 0.0
        for pair in self.pairs[:: 1 + len(self.pairs) // _COMPARED]:
            (one, first, room), (other, second, _) = (self._unfitted(soundings, i) for i in pair)
            if common := one.keys() & other.keys():
                left, right = np.array([(one[gate], other[gate]) for gate in sorted(common)]).T
                differences += np.sum((first[left] - second[right]) ** 2) / 2
                squares += np.sum(first[left] ** 2 + second[right] ** 2) / 2
                expected += room[left].sum()
        if not expected:
            return 0.0
        # A few gates agree by chance too; that is allowed for, up to a point.
        chance = min(2 * np.sqrt(2 / expected), 0.25)
        return max(0.0, 1 - differences / max(expected, squares) / (1 - chance))

    def _unfitted(
        self, soundings: Soundings, station: int
    ) -> tuple[dict[tuple[str, str, float], int], Floats, Floats]:
        """A station's gates, the residuals that its best earth leaves, and their variances."""
        own, (basis, residual) = soundings[station], self._gates[station]
        names = zip(own.channel[own.used], own.component[own.used], own.time[own.used], strict=True)
        signal, anomaly = (part[0] for part in self._earth.joint(np.array([[station]]), 0.0))
        inverse = np.linalg.inv(signal + np.eye(RANK))
        left = residual - basis @ (basis.T @ residual - inverse @ anomaly)
        room = 1 - np.vecdot(basis @ (np.eye(RANK) - inverse), basis)
        return {name: place for place, name in enumerate(names)}, left, room

    def at(self, station: int) -> Tie | None:
        """The tie of a station; None if it has no data or no neighbour."""
        patch, (basis, residual) = self._earth.patch(station, _PATCH), self._gates[station]
        if len(patch) == 1 or not residual.size:
            return None
        tried = (
            self._earth.joint(np.array([patch]), self.length * share, power)
            for share in _LOCAL_LENGTHS
            for power in _POWERS
        )
        signal, anomaly = (part[0] for part in max(tried, key=lambda e: log_likelihood(*e)[0]))
        signal += _UNLINEAR * np.eye(len(signal))

        # The neighbours' data, given the station's signal, are `slopes @ signal` plus `scatter`.
        across = signal[:RANK, RANK:]
        slopes = np.linalg.solve(signal[:RANK, :RANK], across).T
        scatter = signal[RANK:, RANK:] - slopes @ across + np.eye(len(slopes))
        weighted = np.linalg.solve(scatter, slopes).T
        surprise = anomaly[RANK:] - slopes @ anomaly[:RANK]
        gains, directions = np.linalg.eigh(basis @ weighted @ slopes @ basis.T)
        variance = 1 / (1 + gains)
        shift = directions @ (variance * (directions.T @ basis @ weighted @ surprise))
        variance += self.shared_error * (1 - variance)
        return Tie((directions / np.sqrt(variance)).T, shift)
