"""`simulation.engine.Engine`, with its Jacobian rows on the workers."""

import copy
from typing import Any

import numpy as np

from .._utils.types import Floats, Indices
from ..kernel.plan import Plan
from ..simulation.engine import Engine
from .partitions import SpreadPlan
from .remote_blocks import SpreadBlocks

# An update builds on the last, so as to skip finished soundings. The scheduler keeps that chain,
# and repeats it for a lost worker, so it starts afresh after this many.
_LONGEST_CHAIN = 8


class SpreadEngine:
    """One `Engine` per partition; only layers and vectors go out, and only vectors come back."""

    def __init__(self, plan: SpreadPlan) -> None:
        self._plan, self._workers = plan, plan.workers
        self.count, self.sounding, self.concerns = plan.count, plan.sounding, plan.concerns
        self._earth, self._values = np.empty((self.count, 0)), np.empty(self.sounding.size)
        # Per partition:
        self._engines = list(plan.handles)
        self._have = np.full(len(self._engines), -1)
        self._chain = np.zeros(len(self._engines), dtype=int)

    def update(self, conductivity: Floats, thickness: Floats, wanted: int) -> Floats:
        """Return the data, and bring the rows up to date if derivatives are `wanted`."""
        plan, earth = self._plan, np.hstack([conductivity, thickness])
        moved = np.ones(self.count, dtype=bool)
        if earth.shape == self._earth.shape:
            moved = (earth != self._earth).any(axis=1)
        firsts = np.r_[0, plan.cuts]
        stale = np.flatnonzero(np.logical_or.reduceat(moved, firsts) | (self._have < wanted))
        if stale.size:
            self._chain[np.logical_and.reduceat(moved, firsts)] = 0
            earths, values = plan.by_station(earth), plan.by_datum(self._values)
            engines = self._workers.hold(
                _update,
                [(self._engines if self._chain[part] else plan.handles)[part] for part in stale],
                [earths[part] for part in stale],
                [wanted] * stale.size,
            )
            fresh = self._workers.ask(_data, engines)
            for part, engine, data in zip(stale, engines, fresh, strict=True):
                self._engines[part], values[part][:] = engine, data
            self._earth, self._have[stale] = earth, wanted
            self._chain[stale] = (self._chain[stale] + 1) % _LONGEST_CHAIN
        return self._values.copy()

    def times(self, vector: Floats) -> Floats:
        """The Jacobian times a flat vector over parameters."""
        parts = [part.ravel() for part in self._plan.by_station(vector)]
        return np.concatenate(self._workers.ask(Engine.times, self._engines, parts))

    def transpose_times(self, vector: Floats, squared: bool = False) -> Floats:
        """The transposed Jacobian, with its entries `squared` or not, times a data vector."""
        arguments = self._plan.by_datum(vector), self._each(squared)
        return np.concatenate(self._workers.ask(Engine.transpose_times, self._engines, *arguments))

    def gram(self, weights: Floats, scale: Floats, columns: Indices, size: int) -> SpreadBlocks:
        """``J' diag(weights) J``, as `Engine.gram`."""
        plan = self._plan
        arguments = (
            plan.by_datum(weights),
            plan.by_station(scale),
            *map(self._each, (columns, size)),
        )
        return SpreadBlocks(plan, self._workers.hold(Engine.gram, self._engines, *arguments), size)

    def _each(self, value: Any) -> list[Any]:
        return [value] * len(self._engines)


class _Updated(Engine):
    """An engine that is never updated in place, with the data of its earth."""

    data: Floats


def _update(earlier: Plan | _Updated, earth: Floats, wanted: int) -> _Updated:
    if isinstance(earlier, Plan):
        engine = _Updated(earlier, len(earth))
    else:
        engine = copy.deepcopy(earlier, {id(earlier.plan): earlier.plan})
    conductivity, thickness = np.hsplit(earth, [(earth.shape[1] + 1) // 2])
    engine.data = engine.update(conductivity, thickness, wanted)
    return engine


def _data(engine: _Updated) -> Floats:
    return engine.data
