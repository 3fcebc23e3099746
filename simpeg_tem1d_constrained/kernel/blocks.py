"""Symmetric matrices of one dense block per sounding, plus sparse couplings between them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import compiled, compiled_sums, run_in_spans

Floats = NDArray[np.float64]

_SHIFT = 2
BRANCHING = 2**_SHIFT  # blocks of one level that make a block of the next
_GRAIN = 1_000_000  # entries that make a thread worth starting


class Blocks:
    """A block-diagonal matrix, from an array of shape (n, P, P)."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self.count, self.size = array.shape[:2]

    def diagonal(self) -> Floats:
        """The diagonal, as a flat vector."""
        return np.einsum("nii->ni", self.array).flatten()

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""
        out = np.empty((self.count, self.size))
        _over_blocks(_multiply, self.array, vector.reshape(out.shape), out)
        return out.ravel()

    def map_runs(self, function: Any, runs: list[slice], *columns: Any) -> list[Any]:
        """Call `function` with the array of each run of blocks, and its item of each column."""
        return list(map(function, (self.array[run] for run in runs), *columns))

    def preconditioner(self, penalty: Any, extra: Floats, coupled: bool) -> "Multilevel":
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
        self, blocks: Floats, penalty: Any, extra: Floats, coupled: bool, levels: int | None = None
    ) -> None:
        counts = [len(blocks)]
        while coupled and (len(counts) < levels if levels else counts[-1] > 1):
            counts.append(-(-counts[-1] // BRANCHING))
        self._starts = np.r_[0, np.cumsum(counts)]
        size = blocks.shape[1]
        self._factors = np.zeros((self._starts[-1], size, size))
        self._factors[: len(blocks)] = blocks
        np.einsum("nii->ni", self._factors)[: len(blocks)] += extra.reshape(-1, size)
        indptr, indices = (
            part.astype(np.int32, copy=False) for part in (penalty.indptr, penalty.indices)
        )
        _add_penalty(self._factors, self._starts, indptr, indices, penalty.data)
        _sum_upwards(self._factors.reshape(len(self._factors), -1), self._starts)
        _over_blocks(_cholesky, self._factors)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        work = np.zeros(self._factors.shape[:2])
        work.ravel()[: vector.size] = vector
        _sum_upwards(work, self._starts)
        _over_blocks(_substitute, self._factors, work)
        _spread_downwards(work, self._starts)
        return work.ravel()[: vector.size]


def _over_blocks(function: Any, blocks: Floats, *arguments: Any) -> None:
    run_in_spans(function, len(blocks), 1 + _GRAIN // blocks.shape[1] ** 2, blocks, *arguments)


@compiled_sums
def _multiply(first: int, last: int, blocks: Any, vectors: Any, out: Any) -> None:
    for block in range(first, last):
        for i in range(blocks.shape[1]):
            total = 0.0
            for j in range(blocks.shape[1]):
                total += blocks[block, i, j] * vectors[block, j]
            out[block, i] = total


@compiled
def _add_penalty(blocks: Any, starts: Any, indptr: Any, indices: Any, data: Any) -> None:
    """Add each entry to the first level at which its row and column share a block."""
    size = blocks.shape[1]
    for row in range(indptr.size - 1):
        own = row // size
        for entry in range(indptr[row], indptr[row + 1]):
            other = indices[entry] // size
            level, apart = 0, own ^ other
            while apart:
                level, apart = level + 1, apart >> _SHIFT
            if level < starts.size - 1:
                block = starts[level] + (own >> (_SHIFT * level))
                blocks[block, row - own * size, indices[entry] - other * size] += data[entry]


@compiled
def _sum_upwards(rows: Any, starts: Any) -> None:
    for level in range(starts.size - 2):
        for child in range(starts[level], starts[level + 1]):
            parent = starts[level + 1] + ((child - starts[level]) >> _SHIFT)
            for column in range(rows.shape[1]):
                rows[parent, column] += rows[child, column]


@compiled
def _spread_downwards(rows: Any, starts: Any) -> None:
    for level in range(starts.size - 3, -1, -1):
        for child in range(starts[level], starts[level + 1]):
            parent = starts[level + 1] + ((child - starts[level]) >> _SHIFT)
            for column in range(rows.shape[1]):
                rows[child, column] += rows[parent, column]


@compiled_sums
def _cholesky(first: int, last: int, blocks: Any) -> None:
    """Factorise in place; the diagonal holds reciprocals, and zero for a direction left free."""
    for block in range(first, last):
        for i in range(blocks.shape[1]):
            for j in range(i + 1):
                total = blocks[block, i, j]
                for k in range(j):
                    total -= blocks[block, i, k] * blocks[block, j, k]
                if j < i:
                    blocks[block, i, j] = total * blocks[block, j, j]
                elif total > 1e-14 * abs(blocks[block, i, i]):
                    blocks[block, i, i] = 1 / math.sqrt(total)
                else:
                    blocks[block, i, i] = 0.0


@compiled_sums
def _substitute(first: int, last: int, factors: Any, vectors: Any) -> None:
    size = factors.shape[1]
    for block in range(first, last):
        for i in range(size):
            total = vectors[block, i]
            for k in range(i):
                total -= factors[block, i, k] * vectors[block, k]
            vectors[block, i] = total * factors[block, i, i]
        for i in range(size - 1, -1, -1):
            solved = vectors[block, i] * factors[block, i, i]
            vectors[block, i] = solved
            for k in range(i):
                vectors[block, k] -= factors[block, i, k] * solved
