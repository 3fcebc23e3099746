"""The responses and Jacobian rows of a survey, kept up to date as the earth changes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices, Mask
from ..kernel.compiling import run_in_spans
from ..kernel.plan import Plan, column_entries
from ..linalg import jacobian_rows
from ..linalg.blocks import Blocks

_GRAIN = 2_000  # soundings that make a thread worth starting


class Engine:
    """Evaluates a plan, and only for soundings whose layers differ from the last call's.

    A sounding that has finished therefore costs nothing while the others in its batch go on.
    Vectors over parameters have one row per sounding: the values of each wanted kind in turn.
    """

    def __init__(self, plan: Plan, count: int) -> None:
        self.plan, self.count = plan, count
        self.sounding, self.concerns = plan.sounding, plan.concerns
        self._earth = np.empty((count, 0))
        self.values = np.empty(self.sounding.size)
        self._rows = np.empty((self.sounding.size, 0))
        self._kinds: list[str] = []
        self._rows_hold: tuple[str, ...] = ()
        self._has_values, self._has_rows = np.zeros((2, count), dtype=bool)

    def update(
        self, conductivity: Floats, thickness: Floats, wanted: tuple[str, ...], **more: Floats
    ) -> Floats:
        """Return the data, and bring the rows up to date if derivatives are `wanted`.

        The arguments are those of `Plan.evaluate`, each table with a row per sounding.
        """
        earth = np.hstack([conductivity, thickness, *more.values()])
        comparable = earth.shape == self._earth.shape and list(more) == self._kinds
        same = (earth == self._earth).all(axis=1) if comparable else False
        self._earth, self._kinds = earth, list(more)
        self._has_values &= same
        self._has_rows &= same
        if wanted and wanted != self._rows_hold:
            self._has_rows[:], self._rows_hold = False, wanted
        stale = ~(self._has_rows if wanted else self._has_values)
        if stale.any():
            self._evaluate(stale, conductivity, thickness, wanted, more)
            self._has_values[:] = True
            self._has_rows |= bool(wanted)
        return self.values.copy()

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
            self._rows = np.empty((self.sounding.size, width))
        only = None if stale.all() else stale
        fresh, _ = self.plan.evaluate(conductivity, thickness, wanted, only, self._rows, **more)
        self.values = np.where(stale[self.sounding], fresh, self.values)

    def matrix(self, chain: sparse.csr_matrix) -> sparse.csr_matrix:
        """The Jacobian by a model whose derivative over all soundings' parameters is `chain`."""
        (data, width), total = self._rows.shape, chain.shape[0]
        kind: type[np.signedinteger] = (
            np.int32 if max(data, self.count) * width < 2**31 else np.int64
        )
        columns = (width * self.sounding[:, None]).astype(kind) + np.arange(width, dtype=kind)
        pattern = columns.ravel(), width * np.arange(data + 1, dtype=kind)
        steps = np.arange(total + 1)
        diagonal = np.array_equal(chain.indptr, steps) and np.array_equal(chain.indices, steps[:-1])
        if not diagonal:
            return sparse.csr_matrix((self._rows.ravel(), *pattern), (data, total)) @ chain
        scaled = chain.data.reshape(-1, width)[self.sounding].astype(float, copy=False)
        scaled *= self._rows
        return sparse.csr_matrix((scaled.ravel(), *pattern), (data, chain.shape[1]))

    def times(self, vector: Floats) -> Floats:
        """The Jacobian times a vector over parameters."""
        data, width = self._rows.shape
        parts = (self._rows[:, None], self.sounding, np.arange(data + 1))
        return sparse.bsr_matrix(parts, shape=(data, self.count * width)) @ vector.ravel()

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
        out = np.zeros((self.count, size, size))
        self._run(jacobian_rows.gram, rows, weights, scale, columns, out)
        return Blocks(out)

    @cached_property
    def _by_sounding(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.sounding, kind="stable")
        return order, np.searchsorted(self.sounding[order], np.arange(self.count + 1))

    def _run(
        self, function: Callable[..., None], rows: Floats, vector: Floats, *arguments: object
    ) -> None:
        shared = (*self._by_sounding, rows, np.array(vector, dtype=float))
        run_in_spans(function, self.count, _GRAIN, *shared, *arguments)
