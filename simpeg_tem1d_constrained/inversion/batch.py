"""A set of stations with everything that is known about them before inverting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.types import Floats, Indices
from ..parallel.partitions import SpreadPlan
from ..parallel.remote_engine import SpreadEngine
from ..parallel.workers import Workers
from ..regularization.neighbours import Neighbours
from ..simulation.engine import Engine
from ..simulation.from_soundings import plan_soundings
from ..survey.soundings import Soundings
from .known_values import Known
from .settings import Settings
from .starting_models import Scales

_FEW = 256  # stations of a subset that are sooner inverted here than sent to a cluster


@dataclass(frozen=True, kw_only=True)
class Task:
    """Stations in the order of the inversion; arrays have one row per station."""

    soundings: Soundings
    settings: Settings
    neighbours: Neighbours
    scales: Scales
    bounds: tuple[float, float]  # Ω·m
    trust: Floats  # factor on the weights of a station's data
    known: list[Known]
    start: Floats | None  # Ω·m, if the user gave one
    reference: Floats | None  # Ω·m
    workers: Workers | None = None

    def __len__(self) -> int:
        return len(self.soundings)

    @cached_property
    def data(self) -> Any:
        """SimPEG's data object."""
        return self.soundings.to_data()

    @cached_property
    def _plan(self) -> Any:
        if self.workers:
            return SpreadPlan(self.soundings, self.workers)
        return plan_soundings(self.soundings)

    def engine(self) -> Engine | SpreadEngine:
        """A new engine, for one simulation."""
        return SpreadEngine(self._plan) if self.workers else Engine(self._plan, len(self))

    @property
    def concerns(self) -> list[str]:
        """How the survey leaves the kernel's verified range."""
        return self._plan.concerns

    @property
    def gates(self) -> Indices:
        """The number of gates in use at each station."""
        return self.data.survey.vnD

    def changed(self, **changes: Any) -> "Task":
        """The same soundings with other attributes, and without building their weights again."""
        task = replace(self, **changes)
        vars(task).update({name: getattr(self, name) for name in ("data", "_plan")})
        return task

    def subset(self, stations: Indices) -> "Task":
        """The task of some stations, with the couplings among them."""
        workers = self.workers if stations.size > _FEW else None
        if workers is self.workers and np.array_equal(stations, np.arange(len(self))):
            return self
        number = {int(station): place for place, station in enumerate(stations)}
        return replace(
            self,
            workers=workers,
            soundings=self.soundings[stations],
            neighbours=self.neighbours._among(stations),
            scales=Scales(*(part[stations] for part in self.scales)),
            trust=self.trust[stations],
            known=[
                k._replace(station=number[k.station]) for k in self.known if k.station in number
            ],
            start=None if self.start is None else self.start[stations],
            reference=None if self.reference is None else self.reference[stations],
        )
