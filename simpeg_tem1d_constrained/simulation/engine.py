"""The responses and Jacobian rows of a survey, kept up to date as the earth changes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices, Mask
from ..kernel.compiling import compiled, run_in_spans
from ..kernel.plan import Plan, column_entries
from ..linalg import jacobian_rows
from ..linalg.blocks import Blocks
from ..linalg.row_blocks import GRAIN, RowBlocks


@compiled
def _follow(table: Floats, kept: Floats, current: Mask) -> None:
    """Copy `table` into `kept`, and clear `current` for the soundings whose row has changed."""
    for row in range(len(kept)):
        own, changed = table[row % len(table)], False
        for column in range(own.size):
            changed |= own[column] != kept[row, column]
            kept[row, column] = own[column]
        if changed and len(kept) == 1:
            current[:] = False
        elif changed:
            current[:, row] = False


class Engine:
    """Evaluates a plan, and only for soundings whose layers differ from the last call's.

    A sounding that has finished therefore costs nothing while the others in its batch go on.
    Vectors over parameters have one row per sounding: the values of each wanted kind in turn.
    A `lean` one keeps the rows in single precision, and stores no blocks.
    """

    def __init__(self, plan: Plan, count: int, lean: bool = False) -> None:
        self.plan, self.count, self.lean = plan, count, lean
        self.sounding, self.concerns = plan.sounding, plan.concerns
        self._earth: dict[str, Floats] = {}
        self.values = np.empty(self.sounding.size)
        self._rows = np.empty((self.sounding.size, 0), np.float32 if lean else float)
        self._rows_hold: tuple[str, ...] = ()
        self._current = np.zeros((2, count), dtype=bool)  # the values, and the rows

    def update(
        self, conductivity: Floats, thickness: Floats, wanted: tuple[str, ...], **more: Floats
    ) -> Floats:
        """Return the data, and bring the rows up to date if derivatives are `wanted`.

        The arguments are those of `Plan.evaluate`, each table with a row per sounding.
        """
        self._note_changes({"sigma": conductivity, "thicknesses": thickness, **more})
        if wanted and wanted != self._rows_hold:
            self._current[1], self._rows_hold = False, wanted
        stale = ~self._current[1 if wanted else 0]
        if np.count_nonzero(stale):
            self._evaluate(stale, conductivity, thickness, wanted, more)
            self._current[: 2 if wanted else 1] = True
        return self.values.copy()

    def _note_changes(self, earth: dict[str, Floats]) -> None:
        """Keep a copy of `earth`, and mark the soundings in which it differs from the last."""
        if earth.keys() != self._earth.keys():
            self._earth = {}
        for name, table in earth.items():
            own = table if table.strides[0] else table[:1]  # a shared row is kept once
            last = self._earth.get(name)
            if last is None or last.shape[1] != own.shape[1]:
                self._current[:], self._earth[name] = False, own.copy()
                continue
            if len(last) < len(own):
                last = self._earth[name] = last.repeat(len(own), axis=0)
            _follow(own, last, self._current)

    def _evaluate(
        self,
        stale: Mask,
        conductivity: Floats,
        thickness: Floats,
        wanted: tuple[str, ...],
        more: dict[str, Floats],
    ) -> None:
        width = column_entries(wanted, conductivity.shape[1]).size
        if wanted and width != self._rows.shape[1]:
            self._rows = np.empty((self.sounding.size, width), self._rows.dtype)
        only = None if np.count_nonzero(stale) == self.count else stale
        fresh, _ = self.plan.evaluate(conductivity, thickness, wanted, only, self._rows, **more)
        self.values = fresh if only is None else np.where(stale[self.sounding], fresh, self.values)

    def matrix(self, chain: sparse.csr_matrix) -> sparse.csr_matrix:
        """The Jacobian by a model whose derivative over all soundings' parameters is `chain`."""
        (data, width), (total, size) = self._rows.shape, chain.shape
        kind = jacobian_rows.index_type(max(data * width, total, size))
        arrays = np.empty(data * width), np.empty(data * width, kind), np.empty(data + 1, kind)
        if width and jacobian_rows.only_scales(chain.indptr, chain.indices, width):
            scale = np.asarray(chain.data, dtype=float)
            jacobian_rows.fill_csr(self.sounding, self._rows, scale, chain.indices, *arrays)
            return jacobian_rows.unchecked_csr(*arrays, size)
        ones, in_turn = np.ones(total), np.arange(total, dtype=kind)
        jacobian_rows.fill_csr(self.sounding, self._rows, ones, in_turn, *arrays)
        return jacobian_rows.unchecked_csr(*arrays, total) @ chain

    def dense(self, chain: sparse.csr_matrix) -> Floats:
        """`matrix` as an array."""
        alone = chain.shape == (width := self._rows.shape[1], width)
        if alone and jacobian_rows.only_scales(chain.indptr, chain.indices, width):
            return np.multiply(self._rows, chain.data, dtype=float)
        return self.matrix(chain).toarray()

    def times(self, vector: Floats) -> Floats:
        """The Jacobian times a vector over parameters."""
        out = np.empty(self.sounding.size)
        self._run(jacobian_rows.products, self._rows, vector.reshape(self.count, -1), out)
        return out

    def transpose_times(self, vector: Floats, squared: bool = False) -> Floats:
        """The transposed Jacobian, with its entries `squared` or not, times a data vector."""
        out = np.zeros((self.count, self._rows.shape[1]))
        self._run(jacobian_rows.column_sums, self._rows, vector, squared, out)
        return out.ravel()

    def gram(
        self,
        weights: Floats,
        scale: Floats,
        columns: Indices,
        size: int,
        properties: Indices | None = None,
    ) -> Blocks:
        """``J' diag(weights) J``, through the fields of a `chain_rule.BlockChain`."""
        rows = self._rows if properties is None else self._rows.take(properties, axis=1)
        weights = np.require(weights, float, ["C", "W"])
        blocks = RowBlocks(*self._by_sounding, rows, weights, scale, columns, size)
        return blocks if self.lean else Blocks(blocks.array)

    @cached_property
    def _by_sounding(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.sounding, kind="stable")
        return order, np.searchsorted(self.sounding[order], np.arange(self.count + 1))

    def _run(
        self, function: Callable[..., None], rows: Floats, vector: Floats, *arguments: object
    ) -> None:
        shared = (*self._by_sounding, rows, np.array(vector, dtype=float))
        run_in_spans(function, self.count, GRAIN, *shared, *arguments)
