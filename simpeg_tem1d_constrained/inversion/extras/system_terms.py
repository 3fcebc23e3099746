"""The gains and time shifts of a survey: one of each for every channel on every line."""

import numpy as np
import pandas as pd
from scipy import linalg

from ..._utils.types import Floats
from ...parameters import GAIN, TIME_SHIFT, Earth, Parameter
from ...processing.decays import decays_of
from ...simulation.from_soundings import label_codes, plan_soundings
from ...survey.soundings import Soundings
from .elimination import Elimination

_LINE_SHARE = 0.5  # of a channel's standard deviation, by which its lines may differ
_SHIFT_SHARE = 0.1  # of the first gate's delay: a slow channel's clock is less well known
_EARLIEST = 0.7  # of that delay, by which a shift may move it towards the ramp
_MOST_INDEPENDENT = 16  # stations, beyond which errors of modelling outweigh the noise
_BIAS = 0.4  # of the prior's: what such errors can mimic of a value that the whole survey shares
_LEAST_ERROR = {GAIN: 0.003, TIME_SHIFT: 3e-8}  # of the gates' own factors and times


class SystemTerms:
    """Estimates of ``ln(gain)`` and of the shift in s, by kind and then by cell.

    A cell is one channel on one line. `spreads` has the kinds, with their standard deviations
    before any data, or None for the usual ones.
    """

    def __init__(self, soundings: Soundings, spreads: dict[Parameter, float | None]) -> None:
        self.kinds, self.channels = list(spreads), list(soundings.systems)
        self._gate_channel = label_codes(soundings.channel, self.channels)
        line = pd.factorize(soundings.line)[0][soundings.sounding]
        cells, self._cell = np.unique(
            line * len(self.channels) + self._gate_channel, return_inverse=True
        )
        self.channel, self._soundings = cells % len(self.channels), soundings

        decays, first = decays_of(soundings, soundings.used), np.full(len(self.channels), np.inf)
        decays = decays[~decays.on_time]
        np.minimum.at(first, self._gate_channel[decays.gate], decays.delay)
        self._first = np.where(np.isfinite(first), first, 0)[self.channel]
        same = self.channel[:, None] == self.channel
        shape = same + np.diag(_LINE_SHARE**2 * (same.sum(axis=1) > 1))
        blocks = []
        for kind, given in spreads.items():
            least = _SHIFT_SHARE * self._first * (kind == TIME_SHIFT and given is None)
            spread = np.maximum(given or kind.spread or 0, least)
            blocks.append(np.outer(spread, spread) * shape)
        self.prior = linalg.block_diag(*blocks)
        common = [np.full_like(block, _BIAS**2 * np.diag(block).min()) for block in blocks]
        self._bias = linalg.block_diag(*common)
        stations = pd.Series(soundings.sounding).groupby(self._cell).nunique()
        self._share = min(1.0, _MOST_INDEPENDENT / stations.median())
        self.covariance, self.values = self.prior, np.zeros((len(spreads), cells.size))

    def _per_gate(self, kind: Parameter) -> Floats | float:
        return self.values[self.kinds.index(kind), self._cell] if kind in self.kinds else 0.0

    def corrected(self, soundings: Soundings) -> Soundings:
        """What a system without these faults would have recorded."""
        gain = np.exp(self._per_gate(GAIN))
        return soundings.replace(
            value=soundings.value / gain,
            error=soundings.error / gain,
            time=soundings.time + self._per_gate(TIME_SHIFT),
        )

    def update(self, reduced: Elimination, corrected: Soundings, earth: Earth) -> float:
        """Take a Gauss-Newton step, and return its length in standard deviations."""
        cell, count = self._cell[corrected.used], self.values.shape[1]
        slopes = [
            reduced.predicted if kind == GAIN else _by_time(corrected, earth) for kind in self.kinds
        ]

        def sums(weighted: Floats) -> Floats:
            return np.concatenate([np.bincount(cell, s * weighted, count) for s in slopes]) / 2

        rest = (reduced.unexplained(s * (cell == each)) for s in slopes for each in range(count))
        information = np.array([sums(column) for column in rest])
        # The data see these values plus the bias, and a cell's stations err alike.
        information *= self._share
        blurred = np.eye(len(information)) + information @ self._bias
        information = np.linalg.solve(blurred, information)
        pull = np.linalg.solve(blurred, self._share * sums(reduced.pull))
        # In units of the prior, since gains and seconds differ by a million.
        root, before = np.linalg.cholesky(self.prior), self.values.flatten()
        gained, axes = np.linalg.eigh(root.T @ (information + information.T) @ root / 2)
        factor = root @ axes / np.sqrt(1 + np.maximum(gained, 0))
        gradient = pull + linalg.cho_solve((root, True), before)
        self.values -= (factor @ (factor.T @ gradient)).reshape(self.values.shape)
        if TIME_SHIFT in self.kinds:
            shift = self.values[self.kinds.index(TIME_SHIFT)]
            np.maximum(shift, -_EARLIEST * self._first, out=shift)
        floors = np.repeat([_LEAST_ERROR[kind] for kind in self.kinds], count)
        self.covariance = factor @ factor.T + np.diag(floors**2)
        return float(np.max(np.abs(self.values.ravel() - before) / np.diag(self.covariance) ** 0.5))

    def block(self, matrix: Floats, kind: Parameter) -> Floats:
        """The part of `prior` or of `covariance` that belongs to one kind."""
        count, place = self.values.shape[1], self.kinds.index(kind)
        own = slice(place * count, (place + 1) * count)
        return matrix[own, own]

    def tables(self) -> dict[str, Floats]:
        """Values and errors by station and channel; NaN where a station lacks the channel."""
        tables = {}
        for kind, values in zip(self.kinds, self.values, strict=True):
            error = np.diag(self.block(self.covariance, kind)) ** 0.5
            if kind == GAIN:
                values, error = np.exp(values), np.exp(values) * error
            for name, column in ((kind.name, values), (kind.error_name, error)):
                tables[name] = np.full((len(self._soundings), len(self.channels)), np.nan)
                tables[name][self._soundings.sounding, self._gate_channel] = column[self._cell]
        return tables


def _by_time(soundings: Soundings, earth: Earth) -> Floats:
    """The derivative of the response by the time of its gate."""
    step = 3e-3 * np.maximum(plan_soundings(soundings).lags.min(), 1e-6)
    early, late = (
        plan_soundings(soundings.replace(time=soundings.time + shift)).response(
            earth.conductivity, earth.thickness, None, **earth.optional
        )
        for shift in (step, 3 * step)
    )
    return (late - early) / (2 * step)
