"""The earth as a Gaussian field of log resistivity, seen through linearised data.

A roughness penalty is a poor prior: it charges a bed once for every station under which it runs.
Here the covariance is a product of exponential kernels, in distance and in the logarithm of
depth, so such a bed counts once. The marginal likelihood chooses the variance and the lengths.
Each station is informed by a patch of its neighbours, which stops at faults.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats, Indices, Mask
from ...parameters import Earth
from ...survey.soundings import Soundings
from ..sensitivity import log_depths, sensitivity

RANK = 12  # combinations of a station's data that are kept; the others hold only noise
_LEVEL = 1.0  # standard deviation of the mean of ln(resistivity)
_DEVIATIONS = np.geomspace(0.7, 2.0, 4)  # of ln(resistivity) about that mean
_VERTICAL_LENGTHS = (0.5, 1.0, 2.0)  # in ln(depth)
_LATERAL_LENGTHS = 3.0 ** np.arange(-1, 9)  # in median distances between neighbours
_FAULTS = 0.03  # the share of pairs that are expected to differ more than the rest
_SCOUTED = 32  # stations, or pairs, from which the prior is chosen


class Linearised(NamedTuple):
    """Stations' data as ``rows @ ln(resistivity)``, plus noise of unit variance."""

    rows: Floats  # (stations, RANK, layers)
    data: Floats  # (stations, RANK)


class Gates(NamedTuple):
    """How `Linearised` follows from the gates in use, which are padded with zeros."""

    basis: Floats  # (stations, gates, RANK); applies to data in units of their errors
    residual: Floats  # (stations, gates), in those units


def linearise(soundings: Soundings, earth: Earth) -> tuple[Linearised, Gates]:
    """Linearise about `earth`, whose other parameters stay as they are."""
    slopes, residual, weight = sensitivity(soundings, earth, RANK)
    basis = _leading_directions(slopes * weight[..., None]) * weight[..., None]
    rows, logs = basis.mT @ slopes, np.log(earth.resistivity)
    data = np.vecdot(rows, logs[:, None]) + np.vecdot(basis.mT, residual[:, None])
    return Linearised(rows, data), Gates(basis, residual)


def _leading_directions(slopes: Floats) -> Floats:
    """Orthonormal columns that span the strongest responses, by one step of power iteration."""
    layers = slopes.shape[2]
    waves = np.cos(np.pi * np.outer(np.arange(layers) + 0.5, np.arange(RANK)) / layers)
    return np.linalg.qr(slopes @ (slopes.mT @ np.linalg.qr(slopes @ waves).Q)).Q


class GaussianEarth:
    """The prior that suits a survey best.

    Parameters
    ----------
    seen : Linearised
        The data.
    top : (layers,) ndarray
        In m.
    level : float
        A typical ln(resistivity).
    soundings : Soundings
        For the positions.
    pairs : (n_pairs, 2) ndarray of int
        The neighbours.

    Attributes
    ----------
    vertical : (layers, layers) ndarray
        The covariance of ln(resistivity) under one station.
    length : float
        Of the lateral correlation, in m; zero without neighbours.
    tied : (n_pairs,) ndarray of bool
        False for the pairs between which the earth breaks.
    """

    def __init__(
        self, seen: Linearised, top: Floats, level: float, soundings: Soundings, pairs: Indices
    ) -> None:
        self._rows = seen.rows
        self._anomaly = seen.data - level * seen.rows.sum(axis=2)
        self._places = soundings.x + 1j * soundings.y
        if np.isnan(self._places).all():  # coupled in the order read
            self._places = np.arange(len(soundings)) + 0j
        self.vertical = self._likeliest_vertical(top)
        self._scaled = seen.rows @ np.linalg.cholesky(self.vertical)
        steps = np.abs(np.diff(self._places[pairs]))[:, 0]
        self.length, self.tied = 0.0, np.zeros(len(pairs), dtype=bool)
        self._step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        if len(pairs):
            self.length, self.tied = self._likeliest_lateral(pairs, self._step * _LATERAL_LENGTHS)
        self._edges: list[list[tuple[float, int]]] = [[] for _ in self._places]
        for (one, other), step in zip(
            pairs[self.tied].tolist(), steps[self.tied].tolist(), strict=True
        ):
            self._edges[one].append((step, other))
            self._edges[other].append((step, one))

    def _likeliest_vertical(self, top: Floats) -> Floats:
        some = _spread(len(self._rows))
        rows, anomaly = self._rows[some], self._anomaly[some]
        logs = log_depths(top)
        candidates = [
            _LEVEL**2 + deviation**2 * np.exp(-np.abs(logs[:, None] - logs) / length)
            for deviation in _DEVIATIONS
            for length in _VERTICAL_LENGTHS
        ]
        return max(
            candidates, key=lambda each: log_likelihood(rows @ each @ rows.mT, anomaly).sum()
        )

    def _likeliest_lateral(self, pairs: Indices, lengths: Floats) -> tuple[float, Mask]:
        def table(some: Indices, tried: Floats) -> Floats:
            return np.array([log_likelihood(*self.joint(some, length)) for length in tried])

        def broken(logs: Floats) -> Floats:
            return np.log(_FAULTS) + np.logaddexp.reduce(logs) - np.log(len(logs))

        logs = table(pairs[_spread(len(pairs))], lengths)
        length = lengths[np.logaddexp(logs, broken(logs)).sum(axis=1).argmax()]
        tied = []
        for some in np.array_split(pairs, 1 + len(pairs) // 1024):
            logs = table(some, length / np.array([1, 10, 300]))
            tied.append(logs[0] > broken(logs[1:]))
        return float(length), np.concatenate(tied)

    def patch(self, station: int, size: int) -> list[int]:
        """The station, and then the nearest that ties lead to: `size` in all, or fewer."""
        found: list[int] = []
        queue = [(0.0, station)]
        while queue and len(found) < size:
            way, nearest = heapq.heappop(queue)
            if nearest not in found:
                found.append(nearest)
                for step, other in self._edges[nearest]:
                    heapq.heappush(queue, (way + step, other))
        return found

    def _correlation(self, patches: Indices, length: float, power: float = 1.0) -> Floats:
        places = self._places[patches]
        apart = np.nan_to_num(np.abs(places[:, :, None] - places[:, None]))
        return np.exp(-((apart / self._step) ** power) * self._step / (length or np.inf))

    def joint(self, patches: Indices, length: float, power: float = 1.0) -> tuple[Floats, Floats]:
        """For `patches` (n, size): the covariance of their signal, and their data less the mean.

        Small differences have a variance that grows as this `power` of distance, up to 2.
        """
        count, size = patches.shape
        scaled = self._scaled[patches].reshape(count, size * RANK, -1)
        signal = scaled @ scaled.mT
        blocks = signal.reshape(count, size, RANK, size, RANK)
        blocks *= self._correlation(patches, length, power)[:, :, None, :, None]
        return signal, self._anomaly[patches].reshape(count, -1)


def log_likelihood(signal: Floats, anomaly: Floats) -> Floats:
    """Per row, of `anomaly` under the covariance `signal` plus unit noise, less a constant."""
    # With the data as a last row, the factor's last entry holds their whitened sum of squares.
    count, size = anomaly.shape
    bordered = np.empty((count, size + 1, size + 1))
    bordered[:, :size, :size] = signal + np.eye(size)
    bordered[:, size, :size] = bordered[:, :size, size] = anomaly
    bordered[:, size, size] = 1 + 2 * np.vecdot(anomaly, anomaly)
    factor = np.linalg.cholesky(bordered)
    whitened, pivots = factor[:, size, :size], np.einsum("nii->ni", factor)[:, :size]
    return -np.vecdot(whitened, whitened) / 2 - np.log(pivots).sum(axis=1)


def _spread(count: int) -> Indices:
    return np.linspace(0, count - 1, min(count, _SCOUTED)).astype(np.int64)
