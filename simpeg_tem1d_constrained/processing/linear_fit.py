"""What any plausible earth could make of the residuals of a preliminary fit.

About that fit the response is linear in log resistivity, which is taken as a random walk in log
depth. The earth's freedom is then a covariance of the data, and whatever the two together leave
unexplained belongs to the instrument or its surroundings.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Indices, Mask
from .decays import Decays

_ROUGHNESS = 1.2  # standard deviation of the change in ln(resistivity) over a factor e in depth
_LEVEL = 5.0  # and of its mean
LONGEST = 150  # gates of a decay; later ones are judged by their scatter alone


class LinearFit(NamedTuple):
    """Layered earths, and their response at the gates in use."""

    log_resistivity: Floats  # (stations, layers)
    log_depth: Floats  # of the middle of each layer
    predicted: Floats
    jacobian: Floats  # (gates, layers), by log resistivity
    #: The response at the same gates, had each station the earth of the station given for it.
    with_earths_of: Callable[[Indices], Floats]
    #: (gates, any): the change per standard deviation of each parameter besides resistivity.
    freedom: Floats | None = None


class DecayTable:
    """One row per decay and one column per gate, in units of a `scale` near each gate's error.

    Attributes
    ----------
    present : (decays, gates) ndarray of bool
        False where a row is padded.
    delay, value, predicted, signal : (decays, gates) ndarray
        Time after turn-off in s, the data, the fitted response, and its size.
    departure : (decays, gates) ndarray
        The data less the linearised response of a uniform earth.
    earth : (decays, gates, gates) ndarray
        The covariance that earths give to `departure`.
    """

    def __init__(
        self, decays: Decays, station: Indices, fit: LinearFit, gate: Indices, scale: Floats
    ) -> None:
        self._inside = decays.place < LONGEST
        self._at = decays.decay[self._inside], decays.place[self._inside]
        self._shape = decays.starts.size, min(int(decays.length.max()), LONGEST)
        self.present = self.table(np.ones(len(decays))) > 0
        self.scale = self.table(scale, 1.0)
        rows = np.zeros((*self._shape, fit.jacobian.shape[1]))
        rows[self._at] = (fit.jacobian[gate] / scale[:, None])[self._inside]
        model, depth = (part[station[decays.starts]] for part in fit[:2])
        self.delay, self.value = self.table(decays.delay), self.table(decays.value / scale)
        self.predicted = predicted = self.table(fit.predicted[gate] / scale)
        self.signal = np.abs(predicted)
        self.departure = (
            self.value - predicted + np.einsum("dgl,dl->dg", rows, model - model[:, :1])
        )
        steps = np.cumsum(rows[..., ::-1], axis=2)[..., ::-1]
        # Real contrasts have long tails, so a step that the fit already has costs little.
        spread = np.sqrt(_ROUGHNESS**2 * np.diff(depth) + np.diff(model) ** 2)
        steps *= np.c_[np.full(len(depth), _LEVEL), spread][:, None]
        if fit.freedom is not None:
            more = [self.table(column / scale) for column in fit.freedom[gate].T]
            steps = np.dstack([steps, *more])
        self.earth = steps @ steps.transpose(0, 2, 1)

    def table(self, values: Floats, fill: float = 0.0) -> Floats:
        """Values per gate, by decay and place."""
        table = np.full(self._shape, fill)
        table[self._at] = values[self._inside]
        return table

    def scaled(self, deviation: Floats) -> Floats:
        """The table of a standard deviation per gate, as variances."""
        return self.table(deviation) ** 2 / self.scale**2 + ~self.present

    def flat(self, table: Floats | Mask) -> Floats:
        """A table's values per gate; zero beyond `LONGEST`."""
        values = np.zeros(self._inside.size)
        values[self._inside] = table[self._at]
        return values

    def covariance(self, variance: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """Of `departure`, with independent errors of this `variance`."""
        total = self.earth[rows].copy()
        diagonal = np.einsum("dii->di", total)
        diagonal += variance + 1e-11 * diagonal.max(axis=1, keepdims=True)
        return total
