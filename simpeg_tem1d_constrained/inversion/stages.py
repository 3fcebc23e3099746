"""Runs SimPEG's loop for each stage of a method, with progress and checkpoints."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from simpeg.inversion import BaseInversion

from .._utils.types import Floats, Indices
from ..directives.base import GroupDirective
from ..directives.damping import MarquardtDamping
from ..directives.reweighting import GraduateThreshold
from ..parallel.workers import Workers
from ..survey.soundings import Soundings
from .assembly import Assembly
from .checkpoint import Checkpoint
from .starting_models import Earth

Report = Callable[[str], None]

_CHUNK = 2048  # stations whose temporary arrays are in memory at once
_CHUNKS_PER_THREAD = 4  # sent to a cluster at once
_RESULTS = ("model", "beta", "squares", "objective", "history")


class Outcome(NamedTuple):
    """Where a stage ended; arrays have one row per station."""

    earth: Earth
    beta: Floats
    squares: Floats  # of the weighted residuals
    objective: Floats  # of the station's group, shared among its stations
    history: Floats  # RMS, beta and phi_m, at the start and after each iteration

    def improved(self, stations: Indices, other: "Outcome", better: Any) -> "Outcome":
        """A copy with the rows of `other`, which is for `stations`, where it is `better`."""
        merged = [np.array(part) for part in (*self.earth, *self[1:4])]
        for mine, theirs in zip(merged, (*other.earth, *other[1:4]), strict=True):
            mine[stations[better]] = theirs[better]
        return Outcome(Earth(*merged[:2]), merged[2], merged[3], merged[4], self.history)

    def after(self, earlier: "Outcome") -> "Outcome":
        """A copy whose history begins with that of the stage which it went on from."""
        return self._replace(history=np.vstack([earlier.history, self.history[1:]]))


class Runner:
    """Counts the stages of one run."""

    def __init__(
        self, report: Report, checkpoint: Checkpoint | None = None, workers: Workers | None = None
    ) -> None:
        self.report, self.workers = report, workers
        self._checkpoint, self._stage = checkpoint, 0

    def run(
        self,
        title: str,
        assembly: Assembly,
        rules: list[Any],
        iterations: int,
        damping: float = 0.0,
    ) -> Outcome:
        """Invert under the directives in `rules`, unless the checkpoint has the result."""
        self._stage += 1
        state = self._checkpoint.recall(self._stage) if self._checkpoint else {}
        if not state or "active" in state:
            rules = [MarquardtDamping(initial=damping), *rules]
            for rule in rules:
                rule._warns = False  # only the final models are judged
            if assembly.task.settings.robust:
                rules.insert(0, GraduateThreshold())
            recorder = _Recorder(self, title, assembly, rules, state, iterations)
            done = len(state["history"]) - 1 if state else 0
            problem = assembly.inverse_problem(iterations - done)
            inversion = BaseInversion(problem, [*rules, recorder])
            inversion.run(state.get("model", assembly.start))
            state = recorder.saved
            # SimPEG's parts refer to each other, so the large ones would wait for a collection.
            parts: list[Any] = [problem.opt, problem, *rules, recorder]
            for part in parts:
                vars(part).clear()
        return Outcome(assembly.earth(state["model"]), *(state[name] for name in _RESULTS[1:]))

    def save(self, state: dict[str, Any]) -> None:
        """Write the state of the running stage, if there is a checkpoint."""
        if self._checkpoint:
            self._checkpoint.save(self._stage, state)

    def by_chunks(self, title: str, function: Any, soundings: Soundings, *tables: Floats) -> Floats:
        """Join the results of ``function(soundings, *tables)`` over runs of stations."""
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(soundings), _CHUNK)]
        at_once = _CHUNKS_PER_THREAD * self.workers.threads if self.workers else 1
        results: list[Floats] = []
        for done in range(0, len(chunks), at_once):
            self.report(title + (f": {done / len(chunks):.0%}" if done else ""))
            batch = chunks[done : done + at_once]
            wholes: list[Any] = [soundings, *tables]
            columns = [[whole[some] for some in batch] for whole in wholes]
            results += (self.workers.ask if self.workers else map)(function, *columns)
        return np.concatenate(results)


class _Recorder(GroupDirective):
    """The last directive: it restores, reports and saves what the others have set."""

    def __init__(
        self,
        runner: Runner,
        title: str,
        assembly: Assembly,
        rules: list[Any],
        saved: dict[str, Any],
        iterations: int,
    ) -> None:
        super().__init__()
        self._runner, self._title, self._data = runner, title, assembly.task.data
        self._rules, self.saved, self._iterations = rules, saved, iterations
        self._history: list[list[float]] = []

    def initialize(self) -> None:
        """Take up a saved state, or note the start."""
        super().initialize()
        problem, saved = self._problem, self.saved
        if not saved:
            self._note(self._point(), problem.beta)
            self._report()
            return
        self._history = saved["history"].tolist()
        self.invProb.beta, problem._beta_factors = float(saved["mean beta"]), saved["beta factors"]
        problem.active, problem.damping = saved["active"].copy(), saved["damping"]
        for number, rule in enumerate(self._rules):
            prefix = f"rule {number} "
            own = (key for key in saved if key.startswith(prefix))
            rule._restore({key.removeprefix(prefix): saved[key] for key in own})

    def _note(self, point: Any, beta: Floats) -> None:
        residual = (point.fit.predicted - self._data.dobs) / self._data.standard_deviation
        rms = float(np.sqrt(np.mean(residual**2)))
        self._history.append([rms, float(np.median(beta)), float(point.roughness.sum())])

    def _report(self) -> None:
        iteration, rms = len(self._history) - 1, self._history[-1][0]
        self._runner.report(f"{self._title}: iteration {iteration}, RMS {rms:.2f}")

    def endIter(self) -> None:
        """Save and report."""
        problem, move = self._problem, self.opt._move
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
            self.saved |= {"active": problem.active, "damping": problem.damping}
            self.saved |= {"mean beta": self.invProb.beta, "beta factors": problem._beta_factors}
            for number, rule in enumerate(self._rules):
                self.saved |= {f"rule {number} {key}": item for key, item in rule._state.items()}
        else:
            self.opt.stopNextIteration = True
        self._runner.save(self.saved)
        self._report()
