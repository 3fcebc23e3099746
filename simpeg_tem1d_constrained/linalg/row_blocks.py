"""Each sounding's block of the data's Hessian, from rows stored as in `jacobian_rows`."""

from collections.abc import Callable

import numpy as np

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled_sums, run_in_spans
from .blocks import Blocks

GRAIN = 2_000  # soundings that make a thread worth starting


class RowBlocks(Blocks):
    """The blocks ``J' diag(weights) J``, never stored; they hold for as long as the `rows` do.

    With rows in single precision this takes a quarter of the memory of rows and blocks in double,
    and the matrix is still exactly positive semidefinite.
    """

    precision = np.float32

    def __init__(
        self,
        order: Indices,
        starts: Indices,
        rows: Floats,
        weights: Floats,
        scale: Floats,
        columns: Indices,
        size: int,
    ) -> None:
        self._order, self._starts, self._rows, self._weights = order, starts, rows, weights
        self._scale, self._columns, self.count, self.size = scale, columns, len(scale), size

    def _run(self, function: Callable[..., None], run: slice, *tables: Floats) -> None:
        scale, starts = self._scale[run], self._starts[run.start :]
        shared = self._order, starts, self._rows, self._weights, scale, self._columns
        run_in_spans(function, len(scale), GRAIN, *shared, *tables)

    def of(self, run: slice) -> Floats:
        """The blocks of consecutive soundings."""
        out = np.zeros((len(self._scale[run]), self.size, self.size))
        self._run(_gram, run, out)
        return out

    @property
    def diagonal(self) -> Floats:  # type: ignore[override]
        """The diagonal, as a flat vector."""
        out = np.zeros((self.count, self.size))
        self._run(_gram_diagonal, slice(0, None), out)
        return out.ravel()

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""
        out = np.zeros((self.count, self.size))
        self._run(_gram_times, slice(0, None), vector.reshape(out.shape), out)
        return out.ravel()


@compiled_sums
def _gram(
    first: int,
    last: int,
    order: Indices,
    starts: Indices,
    rows: Floats,
    weights: Floats,
    scale: Floats,
    columns: Indices,
    out: Floats,
) -> None:
    """Each sounding's ``J' diag(weights) J``, with column q of `rows` scaled into `columns[q]`."""
    size = out.shape[1]
    row = np.empty(size)
    for sounding in range(first, last):
        for place in range(starts[sounding], starts[sounding + 1]):
            datum = order[place]
            for i in range(size):
                row[i] = 0.0
            for column in range(rows.shape[1]):
                row[columns[column]] += rows[datum, column] * scale[sounding, column]
            for i in range(size):
                factor = weights[datum] * row[i]
                for j in range(size):
                    out[sounding, i, j] += factor * row[j]


@compiled_sums
def _gram_diagonal(
    first: int,
    last: int,
    order: Indices,
    starts: Indices,
    rows: Floats,
    weights: Floats,
    scale: Floats,
    columns: Indices,
    out: Floats,
) -> None:
    row = np.empty(out.shape[1])
    for sounding in range(first, last):
        for place in range(starts[sounding], starts[sounding + 1]):
            datum = order[place]
            for i in range(row.size):
                row[i] = 0.0
            for column in range(rows.shape[1]):
                row[columns[column]] += rows[datum, column] * scale[sounding, column]
            for i in range(row.size):
                out[sounding, i] += weights[datum] * row[i] * row[i]


@compiled_sums
def _gram_times(
    first: int,
    last: int,
    order: Indices,
    starts: Indices,
    rows: Floats,
    weights: Floats,
    scale: Floats,
    columns: Indices,
    vectors: Floats,
    out: Floats,
) -> None:
    given, found = np.empty(rows.shape[1]), np.empty(rows.shape[1])
    for sounding in range(first, last):
        for q in range(given.size):
            given[q], found[q] = scale[sounding, q] * vectors[sounding, columns[q]], 0.0
        for place in range(starts[sounding], starts[sounding + 1]):
            datum, total = np.uint64(order[place]), 0.0
            for q in range(given.size):
                total += rows[datum, q] * given[q]
            total *= weights[datum]
            for q in range(given.size):
                found[q] += total * rows[datum, q]
        for q in range(given.size):
            out[sounding, columns[q]] += scale[sounding, q] * found[q]
