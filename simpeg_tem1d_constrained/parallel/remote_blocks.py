"""`kernel.blocks.Blocks` and its preconditioner, with the blocks on the workers."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.types import Floats
from ..linalg.blocks import BRANCHING, Blocks, Multilevel
from .partitions import SpreadPlan


class SpreadBlocks:
    """A block-diagonal matrix, from handles to each partition's `Blocks`."""

    def __init__(self, plan: SpreadPlan, handles: list[Any], size: int) -> None:
        self.plan, self.handles, self.count, self.size = plan, handles, plan.count, size

    @property
    def array(self) -> Floats:
        """All the blocks, fetched from the workers."""
        return np.concatenate(self.plan.workers.ask(_array, self.handles))

    @cached_property
    def _diagonal(self) -> Floats:
        return np.concatenate(self.plan.workers.ask(Blocks.diagonal, self.handles))

    def diagonal(self) -> Floats:
        """The diagonal, as a flat vector."""
        return self._diagonal.copy()

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""
        parts = self.plan.by_station(vector)
        return np.concatenate(self.plan.workers.ask(Blocks.times, self.handles, parts))

    def map_runs(self, function: Any, runs: list[slice], *columns: Any) -> list[Any]:
        """As `Blocks.map_runs`; a run that crosses partitions is gathered on one worker."""
        workers, span, pieces = self.plan.workers, self.plan.span, []
        for run in runs:
            firsts = range(run.start - run.start % span, run.stop, span)
            handles = [self.handles[first // span] for first in firsts]
            inside = [slice(max(run.start - first, 0), run.stop - first) for first in firsts]
            pieces.append(workers.hold(_array, handles, inside))
        return workers.ask(_on_run, [function] * len(runs), pieces, *map(list, columns))

    def preconditioner(self, penalty: Any, extra: Floats, coupled: bool) -> "SpreadMultilevel":
        """An approximate inverse of these blocks plus CSR `penalty` plus ``diag(extra)``."""
        return SpreadMultilevel(self, penalty, extra, coupled)


class SpreadMultilevel:
    """`Multilevel`, cut at the level where an aggregate is a whole partition.

    The workers hold the levels below, and this process that level and those above. The levels
    add up, so one exchange applies them all.
    """

    def __init__(self, blocks: SpreadBlocks, penalty: Any, extra: Floats, coupled: bool) -> None:
        self._plan = plan = blocks.plan
        size, count = blocks.size, len(blocks.handles)
        firsts = size * np.r_[0, plan.cuts]
        # A survey of one partition has no level above its own.
        levels = plan.levels if coupled and count > 1 else None
        self._lower = plan.workers.hold(
            _factorise,
            blocks.handles,
            [penalty[first : first + size * plan.span] for first in firsts],
            plan.by_station(extra),
            firsts.tolist(),
            [coupled] * count,
            [levels] * count,
        )
        self._upper = None
        if levels:
            rows = sparse.vstack(plan.workers.ask(_coarse_rows, self._lower), format="csr")
            nothing = np.zeros((count, size, size))
            self._upper = Multilevel(nothing, rows, np.zeros(count * size), coupled)

    def solve(self, vector: Floats) -> Floats:
        """Apply the approximate inverse to a flat vector."""
        parts = self._plan.by_station(vector)
        solved = self._plan.workers.ask(_solve, self._lower, parts)
        if self._upper:
            sums = np.array([part.sum(axis=0) for part in parts])
            shifts = self._upper.solve(sums.ravel()).reshape(sums.shape)
            solved = [part + shift for part, shift in zip(solved, shifts, strict=True)]
        return np.concatenate(solved).ravel()


class _Lower(NamedTuple):
    """A partition's part of the preconditioner."""

    inverse: Multilevel
    coarse_rows: Any  # of the whole matrix, when each partition moves as one


def _factorise(
    blocks: Blocks, rows: Any, extra: Floats, first: int, coupled: bool, levels: int | None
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


def _coarse_rows(lower: _Lower) -> Any:
    return lower.coarse_rows


def _solve(lower: _Lower, part: Floats) -> Floats:
    return lower.inverse.solve(part.ravel()).reshape(part.shape)


def _array(blocks: Blocks, some: slice = slice(None)) -> Floats:
    return blocks.array[some]


def _on_run(function: Any, pieces: list[Floats], *arguments: Any) -> Any:
    return function(np.concatenate(pieces), *arguments)
