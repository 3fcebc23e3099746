"""The simulation's engine, with its Jacobian rows on the workers."""

import copy
from functools import cached_property

import numpy as np

from .._utils.types import Floats, Indices, Mask
from ..kernel.plan import Plan
from ..simulation.array_survey import ArraySurvey
from ..simulation.engine import Engine
from ..survey.soundings import Soundings
from .partitions import Partitions
from .remote_blocks import RemoteBlocks
from .workers import Workers

# An update builds on the last, so as to skip finished soundings. The scheduler keeps that chain,
# and repeats it for a lost worker, so it starts afresh after this many.
_LONGEST_CHAIN = 8


class RemoteSurvey(ArraySurvey):
    """A survey whose simulations run on `workers`."""

    def __init__(self, soundings: Soundings, workers: Workers, lean: bool = False) -> None:
        super().__init__(soundings, lean=lean)
        self._workers = workers

    @cached_property
    def plan(self) -> Partitions:  # type: ignore[override]
        """The kernel's weights, on the workers."""
        return Partitions(self.soundings, self._workers)

    def _new_engine(self) -> Engine:
        return RemoteEngine(self.plan, len(self.soundings), self.lean)


class RemoteEngine(Engine):
    """One `Engine` per partition; only layers and vectors go out, and only vectors come back."""

    def __init__(self, parts: Partitions, count: int, lean: bool) -> None:
        super().__init__(parts, count, lean)  # type: ignore[arg-type]
        self._parts, self._engines = parts, list(parts.handles)
        self._chain = np.zeros(len(self._engines), dtype=int)

    def _evaluate(
        self,
        stale: Mask,
        conductivity: Floats,
        thickness: Floats,
        wanted: tuple[str, ...],
        more: dict[str, Floats],
    ) -> None:
        parts, firsts = self._parts, np.r_[0, self._parts.cuts]
        chosen = np.flatnonzero(np.logical_or.reduceat(stale, firsts))
        self._chain[np.logical_and.reduceat(stale, firsts)] = 0
        tables = (conductivity, thickness, *more.values())
        earths = list(zip(*map(parts.by_station, tables), strict=True))
        engines = parts.workers.hold(
            _update,
            [(self._engines if self._chain[part] else parts.handles)[part] for part in chosen],
            [list(earths[part]) for part in chosen],
            [list(wanted)] * chosen.size,
            [list(more)] * chosen.size,
            [self.lean] * chosen.size,
        )
        values = parts.by_datum(self.values)
        for part, engine, data in zip(
            chosen, engines, parts.workers.ask(_values, engines), strict=True
        ):
            self._engines[part], values[part][:] = engine, data
        self._chain[chosen] = (self._chain[chosen] + 1) % _LONGEST_CHAIN

    def times(self, vector: Floats) -> Floats:
        """`Engine.times`, partition by partition."""
        return self._parts.joined(Engine.times, self._engines, self._parts.by_station(vector))

    def transpose_times(self, vector: Floats, squared: bool = False) -> Floats:
        """`Engine.transpose_times`, partition by partition."""
        parts = self._parts
        return parts.joined(Engine.transpose_times, self._engines, parts.by_datum(vector), squared)

    def gram(
        self,
        weights: Floats,
        scale: Floats,
        columns: Indices,
        size: int,
        properties: Indices | None = None,
    ) -> RemoteBlocks:
        """`Engine.gram`, whose blocks stay on the workers."""
        parts = self._parts
        arguments = parts.by_datum(weights), parts.by_station(scale), columns, size, properties
        return RemoteBlocks(parts, parts.held(Engine.gram, self._engines, *arguments), size)


def _update(
    earlier: Plan | Engine, earth: list[Floats], wanted: list[str], kinds: list[str], lean: bool
) -> Engine:
    """A new engine, since the scheduler may need the earlier one again."""
    conductivity, thickness, *more = earth
    if isinstance(earlier, Plan):
        engine = Engine(earlier, len(conductivity), lean)
    else:
        engine = copy.deepcopy(earlier, {id(earlier.plan): earlier.plan})
    engine.update(conductivity, thickness, tuple(wanted), **dict(zip(kinds, more, strict=True)))
    return engine


def _values(engine: Engine) -> Floats:
    return engine.values
