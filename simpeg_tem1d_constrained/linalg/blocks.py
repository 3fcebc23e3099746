"""Symmetric matrices of one dense block per sounding, plus sparse couplings between them."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled, compiled_sums, run_in_spans
from .conjugate_gradients import Preconditioner

T = TypeVar("T")

_SHIFT = 2
BRANCHING = 2**_SHIFT  # blocks of one level that make a block of the next
_GRAIN = 1_000_000  # entries that make a thread worth starting


class Blocks:
    """A block-diagonal matrix, from an array of shape (n, P, P)."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self.count, self.size = array.shape[:2]

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal, as a flat vector."""
        return np.einsum("nii->ni", self.array).flatten()

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""
        out = np.empty((self.count, self.size))
        _over_blocks(_multiply, self.array, vector.reshape(out.shape), out)
        return out.ravel()

    def map_runs(
        self, function: Callable[..., T], runs: list[slice], *columns: Iterable[object]
    ) -> list[T]:
        """Call `function` with the array of each run of blocks, and its item of each column."""
        return list(map(function, (self.array[run] for run in runs), *columns))

    def preconditioner(
        self, penalty: sparse.csr_matrix, extra: Floats, coupled: bool
    ) -> Preconditioner:
        """An approximate inverse of these blocks plus CSR `penalty` plus ``diag(extra)``.

        It is exact when `penalty` does not couple blocks.
        """
        return Multilevel(self.array, penalty, extra, coupled)


class Multilevel:
    """An additive multilevel preconditioner.

    Level 0 inverts each sounding's own block. Each further level inverts the block of a run of
    four times as many consecutive soundings that move together. Those levels carry the long
    wavelengths, on which block Jacobi stalls under strong coupling. They go on until
    one block is left, unless the number of `levels` is given.
    """

    def __init__(
        self,
        blocks: Floats,
        penalty: sparse.csr_matrix,
        extra: Floats,
        coupled: bool,
        levels: int | None = None,
    ) -> None:
        counts = [len(blocks)]
        while coupled and (len(counts) < levels if levels else counts[-1] > 1):
            counts.append(-(-counts[-1] // BRANCHING))
        self._starts = np.r_[0, np.cumsum(counts)]
        self._size = size = blocks.shape[1]
        # Each block's lower triangle, row after row.
        self._factors = np.zeros((self._starts[-1], size * (size + 1) // 2))
        _over_blocks(_pack, blocks, extra.reshape(-1, size), self._factors)
        indptr, indices = (
            part.astype(np.int32, copy=False) for part in (penalty.indptr, penalty.indices)
        )
        _add_penalty(self._factors, size, self._starts, indptr, indices, penalty.data)
        _sum_upwards(self._factors, self._starts)
        _over_blocks(_invert_cholesky, self._factors, size)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        work = np.zeros((len(self._factors), self._size))
        work.ravel()[: vector.size] = vector
        _sum_upwards(work, self._starts)
        _over_blocks(_apply_inverse, self._factors, work)
        _spread_downwards(work, self._starts)
        return work.ravel()[: vector.size]


def _over_blocks(function: Callable[..., None], blocks: Floats, *arguments: object) -> None:
    run_in_spans(function, len(blocks), 1 + _GRAIN // blocks[0].size, blocks, *arguments)


@compiled_sums
def _multiply(first: int, last: int, blocks: Floats, vectors: Floats, out: Floats) -> None:
    for block in range(first, last):
        for i in range(blocks.shape[1]):
            total = 0.0
            for j in range(blocks.shape[1]):
                total += blocks[block, i, j] * vectors[block, j]
            out[block, i] = total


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
    packed: Floats, size: int, starts: Indices, indptr: Indices, indices: Indices, data: Floats
) -> None:
    """Add each entry to the first level at which its row and column share a block."""
    for row in range(indptr.size - 1):
        own, i = divmod(row, size)
        for entry in range(indptr[row], indptr[row + 1]):
            other, j = divmod(indices[entry], size)
            level, apart = 0, own ^ other
            while apart:
                level, apart = level + 1, apart >> _SHIFT
            if j <= i and level < starts.size - 1:
                block = starts[level] + (own >> (_SHIFT * level))
                packed[block, i * (i + 1) // 2 + j] += data[entry]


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
