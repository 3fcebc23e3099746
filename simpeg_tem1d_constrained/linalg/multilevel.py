"""The preconditioner for one dense block per sounding, plus sparse couplings between them."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled, compiled_sums, run_in_spans
from .penalty import Penalty, csr_parts

_SHIFT = 2
BRANCHING = 2**_SHIFT  # blocks of one level that make a block of the next
_GRAIN = 1_000_000  # entries that make a thread worth starting
_RUN_LEVELS = 6
RUN = BRANCHING**_RUN_LEVELS  # soundings whose blocks are factorised at once


class Multilevel:
    """An additive multilevel preconditioner.

    Level 0 inverts each sounding's own block. Each further level inverts the block of a run of
    four times as many consecutive soundings that move together. Those levels carry the long
    wavelengths, on which block Jacobi stalls under strong coupling. They go on until
    one block is left, unless the number of `levels` is given.

    `runs` yields the data's blocks, `RUN` at a time. Sums and factors are made in double precision,
    and kept as `dtype`.
    """

    def __init__(
        self,
        runs: Iterable[Floats],
        penalty: Penalty,
        extra: Floats,
        coupled: bool,
        levels: int | None = None,
        dtype: DTypeLike = float,
    ) -> None:
        counts, self._size = [len(extra)], extra.shape[1]
        while coupled and (len(counts) < levels if levels else counts[-1] > 1):
            counts.append(-(-counts[-1] // BRANCHING))
        self._starts = starts = np.r_[0, np.cumsum(counts)]
        # Each block's lower triangle, row after row.
        self._factors = np.empty((starts[-1], self._size * (self._size + 1) // 2), dtype)
        # The lower levels lie within a run, and the upper ones gather from all runs.
        lower = min(len(counts), _RUN_LEVELS)
        upper = np.zeros((starts[-1] - starts[lower], self._factors.shape[1]))
        for number, blocks in enumerate(runs):
            firsts = number * RUN // BRANCHING ** np.arange(lower)
            own = np.r_[0, np.cumsum(-(-len(blocks) // BRANCHING ** np.arange(lower)))]
            packed = np.zeros((own[-1], upper.shape[1]))
            over_blocks(_pack, blocks, extra[firsts[0] :], packed)
            places = np.r_[own[:-1] - firsts, starts[lower:-1] - starts[lower]]
            self._add(penalty, firsts[0], len(blocks), places, lower, packed, upper)
            _sum_upwards(packed, own)
            if len(upper):
                upper[number] += packed[own[-2] :].sum(axis=0)
            over_blocks(_invert_cholesky, packed, self._size)
            for first, level in zip(
                firsts + starts[:lower], np.split(packed, own[1:]), strict=False
            ):
                self._factors[first : first + len(level)] = level
        if len(upper):
            _sum_upwards(upper, starts[lower:] - starts[lower])
            over_blocks(_invert_cholesky, upper, self._size)
            self._factors[starts[lower] :] = upper

    def _add(self, penalty: Penalty, first: int, count: int, *targets: Any) -> None:
        """Add the rows of `count` soundings to the sums."""
        size = self._size
        if penalty.rest is not None:
            begin, end = first * size, (first + count) * size
            one: Any = np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1)
            _add_penalty(begin, end, size, *csr_parts(penalty.rest), *one, *targets)
        for product in penalty.products:
            entries = product.within.tocoo()
            inner = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
            _add_penalty(first, first + count, 1, *csr_parts(product.across), *inner, *targets)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        work = np.empty((len(self._factors), self._size))
        work.ravel()[: vector.size], work.ravel()[vector.size :] = vector, 0
        _sum_upwards(work, self._starts)
        over_blocks(_apply_inverse, self._factors, work)
        _spread_downwards(work, self._starts)
        return work.ravel()[: vector.size]

    def solve_own(self, vector: Floats) -> Floats:
        """Solve with each sounding's own block alone, as if all the others stood still."""
        work = vector.reshape(-1, self._size).copy()
        over_blocks(_apply_inverse, self._factors[: len(work)], work)
        return work.ravel()

    def own_diagonal(self) -> Floats:
        """The diagonal of the inverses of those blocks, as a flat vector."""
        own, columns = self._factors[: self._starts[1]], np.tril_indices(self._size)[1]
        squares = (np.square(own[at : at + RUN], dtype=float) for at in range(0, len(own), RUN))
        return np.concatenate([part @ np.eye(self._size)[columns] for part in squares]).ravel()


def over_blocks(function: Callable[..., None], blocks: Floats, *arguments: object) -> None:
    """Call ``function(first, last, blocks, *arguments)`` on all blocks, in threads."""
    run_in_spans(function, len(blocks), 1 + _GRAIN // blocks[0].size, blocks, *arguments)


@compiled
def _pack(first: int, last: int, blocks: Floats, extra: Floats, packed: Floats) -> None:
    for block in range(first, last):
        place = 0
        for i in range(blocks.shape[1]):
            for j in range(i + 1):
                packed[block, place + j] = blocks[block, i, j]
            packed[block, place + i] += extra[block, i]
            place += i + 1


@compiled
def _add_penalty(
    first: int,
    last: int,
    size: int,
    indptr: Indices,
    indices: Indices,
    data: Floats,
    inner_rows: Indices,
    inner_columns: Indices,
    inner: Floats,
    places: Indices,
    lower: int,
    packed: Floats,
    upper: Floats,
) -> None:
    """Add each entry to the first level at which its row and column share a block.

    The matrix has `size` rows for each sounding, and each entry stands for a multiple of `inner`.
    """
    for row in range(first, last):
        own, top = divmod(row, size)
        for entry in range(indptr[row], indptr[row + 1]):
            other, left = divmod(indices[entry], size)
            level, apart = 0, own ^ other
            while apart:
                level, apart = level + 1, apart >> _SHIFT
            if level >= places.size:
                continue
            block = places[level] + (own >> (_SHIFT * level))
            for k in range(inner.size):
                i, j = top + inner_rows[k], left + inner_columns[k]
                if j <= i and level < lower:
                    packed[block, i * (i + 1) // 2 + j] += data[entry] * inner[k]
                elif j <= i:
                    upper[block, i * (i + 1) // 2 + j] += data[entry] * inner[k]


@compiled
def _sum_upwards(rows: Floats, starts: Indices) -> None:
    for level in range(starts.size - 2):
        for child in range(starts[level], starts[level + 1]):
            parent = starts[level + 1] + ((child - starts[level]) >> _SHIFT)
            for column in range(rows.shape[1]):
                rows[parent, column] += rows[child, column]


@compiled
def _spread_downwards(rows: Floats, starts: Indices) -> None:
    for level in range(starts.size - 3, -1, -1):
        for child in range(starts[level], starts[level + 1]):
            parent = starts[level + 1] + ((child - starts[level]) >> _SHIFT)
            for column in range(rows.shape[1]):
                rows[child, column] += rows[parent, column]


@compiled_sums
def _invert_cholesky(first: int, last: int, packed: Floats, size: int) -> None:
    """Replace each block by the inverse of its factor; a direction left free gets a zero row."""
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for block in range(first, last):
        place = 0
        for i in range(size):
            for j in range(i + 1):
                total = packed[block, place + j]
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = total * inverse[j, j]
            held = total > 1e-14 * abs(packed[block, place + i])
            pivot = 1 / math.sqrt(total) if held else 0.0
            for j in range(i):  # `inverse` is transposed, so that sums run along its rows
                total = 0.0
                for k in range(i):
                    total += factor[i, k] * inverse[j, k]
                inverse[j, i] = packed[block, place + j] = -pivot * total
            inverse[i, i] = packed[block, place + i] = pivot
            place += i + 1


@compiled_sums
def _apply_inverse(first: int, last: int, packed: Floats, vectors: Floats) -> None:
    """Multiply by ``M' M`` in one pass over the rows of M, none of which waits for another."""
    size = vectors.shape[1]
    out = np.empty(size)
    for block in range(first, last):
        place = np.uint64(0)  # unsigned, or the check for negative indices stops vectorising
        for i in range(size):
            total, out[i] = 0.0, 0.0
            for k in range(i + 1):
                total += packed[block, place + np.uint64(k)] * vectors[block, k]
            for k in range(i + 1):
                out[k] += total * packed[block, place + np.uint64(k)]
            place += np.uint64(i + 1)
        for i in range(size):
            vectors[block, i] = out[i]
