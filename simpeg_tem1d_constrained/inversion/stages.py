"""Runs SimPEG's loop for each stage of a method, with progress and checkpoints."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from simpeg.directives import InversionDirective
from simpeg.inversion import BaseInversion

from .._utils.memory import release_memory
from .._utils.types import Floats, Indices, Mask
from ..directives.base import GroupDirective, State
from ..directives.damping import MarquardtDamping
from ..directives.reweighting import GraduateThreshold
from ..kernel.compiling import thread_count
from ..optimization.split_problem import Point
from ..parallel.workers import Workers
from ..parameters import Earth
from ..survey.soundings import Soundings
from .assembly import Assembly
from .batch import Batch
from .checkpoint import Checkpoint

Report = Callable[[str], None]
T = TypeVar("T")

_CHUNK = 2048  # stations whose temporary arrays are in memory at once
_CHUNKS_PER_THREAD = 4  # started at once
_MOST_THREADS = 4  # more would wait for the interpreter; the kernel has threads of its own
_RESULTS = ("model", "beta", "squares", "objective", "history")


class Outcome(NamedTuple):
    """Where a stage ended; arrays have one row per station."""

    earth: Earth
    beta: Floats
    squares: Floats  # of the weighted residuals
    objective: Floats  # of the station's group, shared among its stations
    history: Floats  # RMS, beta and phi_m, at the start and after each iteration

    def improved(self, stations: Indices, other: "Outcome", better: Mask) -> "Outcome":
        """A copy with the rows of `other`, which is for `stations`, where it is `better`."""

        def merged(mine: Floats, theirs: Floats) -> Floats:
            mine = np.array(mine)
            mine[stations[better]] = theirs[better]
            return mine

        earth = Earth({p: merged(table, other.earth[p]) for p, table in self.earth.items()})
        beta, squares, objective = map(merged, self[1:4], other[1:4])
        return Outcome(earth, beta, squares, objective, self.history)

    def after(self, earlier: "Outcome") -> "Outcome":
        """A copy whose history begins with that of the stage which it went on from."""
        return self._replace(history=np.vstack([earlier.history, self.history[1:]]))


class Stages:
    """Counts the stages of one run."""

    def __init__(
        self, report: Report, checkpoint: Checkpoint | None = None, workers: Workers | None = None
    ) -> None:
        self.report, self.workers = report, workers
        self._checkpoint, self._stage, self._counts = checkpoint, 0, [0, 0]

    def run(
        self,
        title: str,
        assembly: Assembly,
        rules: Sequence[InversionDirective],
        iterations: int,
        damping: float = 0.0,
        extra: bool = False,
    ) -> Outcome:
        """Invert under the directives in `rules`, unless the checkpoint has the result.

        `extra` stages are numbered apart, so that the others keep the numbers that they have in
        checkpoints of format 1.
        """
        self._counts[extra] += 1
        self._stage = -self._counts[True] if extra else self._counts[False]
        state = self._recall(self._stage)
        if state and state["model"].size != assembly.start.size:
            state = {}
        elif state and "history" not in state:
            assembly.start, state = np.clip(state["model"], assembly.lower, assembly.upper), {}
        if not state or "active" in state:
            rules = [MarquardtDamping(initial=damping), *rules]
            if assembly.batch.settings.robust:
                rules.insert(0, GraduateThreshold())
            self.tidy(assembly.batch)
            state = _Recorder(self, title, assembly, rules, state, iterations).run()
            self.tidy(assembly.batch)
        return Outcome(assembly.earth(state["model"]), *(state[name] for name in _RESULTS[1:]))

    def tidy(self, batch: Batch) -> None:
        """Free what earlier work on a large batch has left behind."""
        if len(batch) > _CHUNK:
            release_memory()

    def _recall(self, stage: int) -> State:
        return self._checkpoint.recall(stage) if self._checkpoint else {}

    def save(self, state: State) -> None:
        """Write the state of the running stage, if there is a checkpoint."""
        if self._checkpoint:
            self._checkpoint.save(self._stage, state)

    def by_chunks(
        self,
        title: str,
        function: Callable[..., Floats],
        soundings: Soundings,
        *tables: Earth | Floats,
    ) -> Floats:
        """Join the results of ``function(soundings, *tables)`` over runs of stations.

        Each table has a row for each station.
        """
        runs = chunks(len(soundings))
        return np.concatenate(list(self._map(title, function, runs, soundings, *tables)))

    def saved_chunks(
        self,
        title: str,
        function: Callable[..., State],
        runs: Sequence[Indices],
        soundings: Soundings,
        *tables: Earth | Indices | None,
    ) -> list[State]:
        """As `by_chunks`, for long work on given `runs`: each result is kept as an extra stage."""
        first = self._counts[True] + 1
        self._counts[True] += len(runs)
        stages = [-first - number for number in range(len(runs))]
        states = list(map(self._recall, stages))
        missing = [number for number, state in enumerate(states) if not state]
        results = self._map(title, function, [runs[n] for n in missing], soundings, *tables)
        for number, state in zip(missing, results, strict=True):
            self._stage = stages[number]
            self.save(state)
            states[number] = self._recall(self._stage) or state  # which is then held only once
        return states

    def _map(
        self,
        title: str,
        function: Callable[..., T],
        runs: Sequence[slice | Indices],
        *tables: Soundings | Earth | Floats | Indices | None,
    ) -> Iterator[T]:
        """The result for each run of stations, from the cluster or from threads."""

        def cut(some: slice | Indices) -> list[object]:
            return [
                t.at(some) if isinstance(t, Earth) else t if t is None else t[some] for t in tables
            ]

        threads = self.workers.threads if self.workers else min(thread_count(), _MOST_THREADS)
        at_once = _CHUNKS_PER_THREAD * threads
        for done in range(0, len(runs), at_once):
            self.report(title + (f": {done / len(runs):.0%}" if done else ""))
            group = runs[done : done + at_once]
            if self.workers:
                yield from self.workers.ask(function, *zip(*map(cut, group), strict=True))
            elif len(group) == 1:
                yield function(*cut(group[0]))
            else:
                with ThreadPoolExecutor(threads) as pool:
                    yield from pool.map(lambda some: function(*cut(some)), group)


def chunks(count: int) -> list[slice]:
    """Equal runs of `count` stations, each short enough for its temporary arrays."""
    edges = np.linspace(0, count, 1 + -(-count // _CHUNK)).astype(int)
    return [slice(*run) for run in pairwise(edges.tolist())]


class _Recorder(GroupDirective):
    """The last directive: it restores, reports and saves what the others have set."""

    def __init__(
        self,
        stages: Stages,
        title: str,
        assembly: Assembly,
        rules: Sequence[InversionDirective],
        saved: State,
        iterations: int,
    ) -> None:
        super().__init__()
        self._stages, self._title, self._assembly = stages, title, assembly
        self._rules, self.saved, self._iterations = rules, saved, iterations
        self._history: list[list[float]] = []

    def run(self) -> State:
        """Run SimPEG's loop from the saved state or the start, and return the last state."""
        done = len(self.saved["history"]) - 1 if self.saved else 0
        problem = self._assembly.inverse_problem(self._iterations - done)
        BaseInversion(problem, [*self._rules, self]).run(
            self.saved.get("model", self._assembly.start)
        )
        return self.saved

    def initialize(self) -> None:
        """Take up a saved state, or note the start."""
        super().initialize()
        problem, saved = self._problem, self.saved
        if not saved:
            self._note(self._point(), problem.beta)
            self._report()
            return
        self._history = saved["history"].tolist()
        self.invProb.beta, problem.beta_factors = float(saved["mean beta"]), saved["beta factors"]
        problem.active, problem.damping = saved["active"].astype(bool), saved["damping"]
        for number, rule in enumerate(self._rules):
            prefix = f"rule {number} "
            own = (key for key in saved if key.startswith(prefix))
            rule.state = {key.removeprefix(prefix): saved[key] for key in own}

    def _note(self, point: Point, beta: Floats) -> None:
        data = self._assembly.batch.data
        residual = (point.fit.predicted - data.dobs) / data.noise_floor  # which is all of the error
        rms = float(np.sqrt(np.mean(residual**2)))
        self._history.append([rms, float(np.median(beta)), float(point.roughness.sum())])

    def _report(self) -> None:
        iteration, rms = len(self._history) - 1, self._history[-1][0]
        self._stages.report(f"{self._title}: iteration {iteration}, RMS {rms:.2f}")

    def endIter(self) -> None:
        """Save and report."""
        problem, move = self._problem, self._move
        self._note(move.after, move.beta)
        shared = move.after.objective(move.beta) / np.bincount(problem.group)
        results = (
            move.after.model,
            move.beta[problem.group],
            move.after.fit.squares,
            shared[problem.group],
            np.array(self._history),
        )
        self.saved = dict(zip(_RESULTS, results, strict=True))
        if problem.active.any() and len(self._history) <= self._iterations:
            self.saved |= {"active": problem.active.astype(float), "damping": problem.damping}
            self.saved |= {"mean beta": self.invProb.beta, "beta factors": problem.beta_factors}
            for number, rule in enumerate(self._rules):
                self.saved |= {f"rule {number} {key}": item for key, item in rule.state.items()}
        else:
            self.opt.stopNextIteration = True
        self._stages.save(self.saved)
        self._report()
