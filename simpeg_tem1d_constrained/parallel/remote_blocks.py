"""`linalg.blocks.Blocks` and its preconditioner, with the blocks on the workers."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.types import Floats
from ..linalg.blocks import BRANCHING, Blocks, Multilevel, T
from .partitions import Partitions
from .workers import Handle


class RemoteBlocks(Blocks):
    """`Blocks`, from a handle to those of each partition."""

    def __init__(self, parts: Partitions, handles: list[Handle], size: int) -> None:
        self.parts, self.handles, self.count, self.size = parts, handles, parts.count, size

    @cached_property
    def array(self) -> Floats:  # type: ignore[override]
        """All the blocks, fetched from the workers."""
        return self.parts.joined(_array, self.handles)

    @cached_property
    def diagonal(self) -> Floats:
        """`Blocks.diagonal`, partition by partition."""
        return self.parts.joined(_diagonal, self.handles)

    def times(self, vector: Floats) -> Floats:
        """`Blocks.times`, partition by partition."""
        return self.parts.joined(Blocks.times, self.handles, self.parts.by_station(vector))

    def map_runs(
        self, function: Callable[..., T], runs: list[slice], *columns: Iterable[object]
    ) -> list[T]:
        """`Blocks.map_runs`; a run that crosses partitions is gathered on one worker."""
        workers, span, pieces = self.parts.workers, self.parts.span, []
        for run in runs:
            firsts = range(run.start - run.start % span, run.stop, span)
            handles = [self.handles[first // span] for first in firsts]
            inside = [slice(max(run.start - first, 0), run.stop - first) for first in firsts]
            pieces.append(workers.hold(_array, handles, inside))
        return workers.ask(_on_run, [function] * len(runs), pieces, *map(list, columns))

    def preconditioner(
        self, penalty: sparse.csr_matrix, extra: Floats, coupled: bool
    ) -> "RemoteMultilevel":
        """An approximate inverse of these blocks plus CSR `penalty` plus ``diag(extra)``."""
        return RemoteMultilevel(self, penalty, extra, coupled)


class RemoteMultilevel:
    """`Multilevel`, cut at the level where an aggregate is a whole partition.

    The workers hold the levels below, and this process that level and those above. The levels
    add up, so one exchange applies them all.
    """

    def __init__(
        self, blocks: RemoteBlocks, penalty: sparse.csr_matrix, extra: Floats, coupled: bool
    ) -> None:
        self._parts = parts = blocks.parts
        size, count = blocks.size, len(blocks.handles)
        firsts = size * np.r_[0, parts.cuts]
        # A survey of one partition has no level above its own.
        levels = parts.levels if coupled and count > 1 else None
        self._lower = parts.held(
            _factorise,
            blocks.handles,
            [penalty[first : first + size * parts.span] for first in firsts],
            parts.by_station(extra),
            firsts.tolist(),
            coupled,
            levels,
        )
        self._upper = None
        if levels:
            rows = sparse.vstack(parts.workers.ask(_coarse_rows, self._lower), format="csr")
            nothing = np.zeros((count, size, size))
            self._upper = Multilevel(nothing, rows, np.zeros(count * size), coupled)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        pieces = self._parts.by_station(vector)
        solved = self._parts.workers.ask(_solve, self._lower, pieces)
        if self._upper:
            sums = np.array([part.sum(axis=0) for part in pieces])
            shifts = self._upper.solve(sums.ravel()).reshape(sums.shape)
            solved = [part + shift for part, shift in zip(solved, shifts, strict=True)]
        return np.concatenate(solved).ravel()


class _Lower(NamedTuple):
    """A partition's part of the preconditioner."""

    inverse: Multilevel
    coarse_rows: sparse.csr_matrix  # of the whole matrix, when each partition moves as one


def _factorise(
    blocks: Blocks,
    rows: sparse.csr_matrix,
    extra: Floats,
    first: int,
    coupled: bool,
    levels: int | None,
) -> _Lower:
    """`rows` are the partition's rows of the penalty, of which the first is number `first`."""
    own = rows[:, first : first + rows.shape[0]]
    inverse = Multilevel(blocks.array, own, extra.ravel(), coupled, levels)
    if levels is None:
        return _Lower(inverse, None)
    size, entries = blocks.size, rows.tocoo()
    width = size * BRANCHING**levels  # parameters of a full partition
    coarse = np.zeros((size, -(-rows.shape[1] // width), size))
    np.add.at(coarse, (entries.row % size, entries.col // width, entries.col % size), entries.data)
    coarse[:, first // width] += blocks.array.sum(axis=0) + np.diag(extra.sum(axis=0))
    return _Lower(inverse, sparse.csr_matrix(coarse.reshape(size, -1)))


def _coarse_rows(lower: _Lower) -> sparse.csr_matrix:
    return lower.coarse_rows


def _solve(lower: _Lower, part: Floats) -> Floats:
    return lower.inverse.solve(part.ravel()).reshape(part.shape)


def _diagonal(blocks: Blocks) -> Floats:
    return blocks.diagonal


def _array(blocks: Blocks, some: slice = slice(None)) -> Floats:
    return blocks.array[some]


def _on_run(function: Callable[..., T], pieces: list[Floats], *arguments: object) -> T:
    return function(np.concatenate(pieces), *arguments)
