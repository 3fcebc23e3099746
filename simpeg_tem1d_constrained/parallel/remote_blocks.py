"""`linalg.blocks.Blocks` and its preconditioner, with the blocks on the workers."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from .._utils.types import Floats
from ..linalg.blocks import Blocks, T
from ..linalg.multilevel import BRANCHING, RUN, Multilevel
from ..linalg.penalty import Penalty, Product
from .partitions import Partitions
from .workers import Handle


class RemoteBlocks(Blocks):
    """`Blocks`, from a handle to those of each partition."""

    def __init__(self, parts: Partitions, handles: list[Handle], size: int) -> None:
        self.parts, self.handles, self.count, self.size = parts, handles, parts.count, size

    def of(self, run: slice) -> Floats:
        """The blocks of consecutive soundings, fetched from the workers."""
        return self.map_runs(np.asarray, [run])[0]

    @cached_property
    def diagonal(self) -> Floats:
        """`Blocks.diagonal`, partition by partition."""
        return self.parts.joined(_diagonal, self.handles)

    def times(self, vector: Floats) -> Floats:
        """`Blocks.times`, partition by partition."""
        return self.parts.joined(_times, self.handles, self.parts.by_station(vector))

    def map_runs(
        self, function: Callable[..., T], runs: list[slice], *columns: Iterable[object]
    ) -> list[T]:
        """`Blocks.map_runs`; a run that crosses partitions is gathered on one worker."""
        workers, span, pieces = self.parts.workers, self.parts.span, []
        for run in runs:
            firsts = range(run.start - run.start % span, run.stop, span)
            handles = [self.handles[first // span] for first in firsts]
            inside = [slice(max(run.start - first, 0), run.stop - first) for first in firsts]
            pieces.append(workers.hold(_of, handles, inside))
        return workers.ask(_on_run, [function] * len(runs), pieces, *map(list, columns))

    def preconditioner(
        self, penalty: Penalty, extra: Floats, coupled: bool, levels: int | None = None
    ) -> "RemoteMultilevel":
        """`Blocks.preconditioner`, with all its levels."""
        return RemoteMultilevel(self, penalty, extra, coupled)


class RemoteMultilevel:
    """`Multilevel`, cut at the level where an aggregate is a whole partition.

    The workers hold the levels below, and this process that level and those above. The levels
    add up, so one exchange applies them all.
    """

    def __init__(
        self, blocks: RemoteBlocks, penalty: Penalty, extra: Floats, coupled: bool
    ) -> None:
        self._parts = parts = blocks.parts
        size, count = blocks.size, len(blocks.handles)
        firsts = np.r_[0, parts.cuts]
        # A survey of one partition has no level above its own.
        levels = parts.levels if coupled and count > 1 else None
        self._lower = parts.held(
            _factorise,
            blocks.handles,
            [penalty.rows(slice(first, first + parts.span), size) for first in firsts],
            parts.by_station(extra),
            firsts.tolist(),
            parts.count,
            coupled,
            levels,
        )
        self._upper = None
        if levels:
            rows = sparse.vstack(parts.workers.ask(_coarse_rows, self._lower), format="csr")
            nothing, whole = Blocks(np.zeros((count, size, size))), Penalty(count * size, rows)
            self._upper = nothing.preconditioner(whole, np.zeros(count * size), coupled)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        pieces = self._parts.by_station(vector)
        solved = self._parts.workers.ask(_solve, self._lower, pieces)
        if self._upper:
            sums = np.array([part.sum(axis=0) for part in pieces])
            shifts = self._upper.solve(sums.ravel()).reshape(sums.shape)
            solved = [part + shift for part, shift in zip(solved, shifts, strict=True)]
        return np.concatenate(solved).ravel()

    def solve_own(self, vector: Floats) -> Floats:
        """`Multilevel.solve_own`, partition by partition."""
        return self._parts.joined(_solve_own, self._lower, self._parts.by_station(vector))

    def own_diagonal(self) -> Floats:
        """`Multilevel.own_diagonal`, partition by partition."""
        return self._parts.joined(_own_diagonal, self._lower)


class _Lower(NamedTuple):
    """A partition's part of the preconditioner."""

    inverse: Multilevel
    coarse_rows: sparse.csr_matrix  # of the whole matrix, when each partition moves as one


def _factorise(
    blocks: Blocks,
    rows: Penalty,
    extra: Floats,
    first: int,
    count: int,
    coupled: bool,
    levels: int | None,
) -> _Lower:
    """`rows` are those of the penalty for the partition, which begins at `first` of `count`."""
    size, last = blocks.size, first + blocks.count
    own = Penalty(
        rows.size,
        None if rows.rest is None else rows.rest[:, size * first : size * last],
        [Product(p.across[:, first:last], p.within) for p in rows.products],
    )
    inverse = cast(Multilevel, blocks.preconditioner(own, extra.ravel(), coupled, levels))
    if levels is None:
        return _Lower(inverse, None)
    span = BRANCHING**levels
    coarse = np.zeros((size, -(-count // span), size))
    if rows.rest is not None:
        entries = rows.rest.tocoo()
        places = entries.row % size, entries.col // (size * span), entries.col % size
        np.add.at(coarse, places, entries.data)
    for product in rows.products:
        sums = np.bincount(product.across.indices // span, product.across.data, coarse.shape[1])
        coarse += sums[:, None] * product.within.toarray()[:, None]
    data = sum(blocks.of(slice(at, at + RUN)).sum(axis=0) for at in range(0, blocks.count, RUN))
    coarse[:, first // span] += data + np.diag(extra.sum(axis=0))
    return _Lower(inverse, sparse.csr_matrix(coarse.reshape(size, -1)))


def _coarse_rows(lower: _Lower) -> sparse.csr_matrix:
    return lower.coarse_rows


def _solve(lower: _Lower, part: Floats) -> Floats:
    return lower.inverse.solve(part.ravel()).reshape(part.shape)


def _diagonal(blocks: Blocks) -> Floats:
    return blocks.diagonal


def _solve_own(lower: _Lower, part: Floats) -> Floats:
    return lower.inverse.solve_own(part)


def _own_diagonal(lower: _Lower) -> Floats:
    return lower.inverse.own_diagonal()


def _times(blocks: Blocks, part: Floats) -> Floats:
    return blocks.times(part)


def _of(blocks: Blocks, run: slice) -> Floats:
    return blocks.of(run)


def _on_run(function: Callable[..., T], pieces: list[Floats], *arguments: object) -> T:
    return function(np.concatenate(pieces), *arguments)
