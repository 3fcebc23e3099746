"""A review: the edits, the models that follow them, and the work still to do."""

import dataclasses
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._utils.types import Floats, Indices, Texts
from ..api.invert import invert
from ..errors import AccuracyWarning, ConvergenceWarning, DataWarning, InputError
from ..inversion.settings import Settings, default_method
from ..output.result_folder import save_result
from ..processing.edits import Edit, apply_edits, describe_idle
from ..result.result import Result
from ..survey.soundings import Soundings
from .decisions import Decisions, differing_stations, remarks
from .journal import Journal, Step
from .refit import Refitter

Options = Mapping[str, Any]  # the keywords of `invert`, with the method

_FIRST_BATCH = 120  # stations, the nearest to the user's; a wide edit reaches the others later
_LATER_BATCH = 600


class Project(NamedTuple):
    """What is reviewed, and where it is saved."""

    read: Callable[[Path | None], Soundings]  # the input, after the edits in a file if any
    command: Callable[[Options], str]  # the ``tem1d invert`` that gives the same result
    out: Path
    inputs: Sequence[Path | None] = ()  # never written to
    time_range: Sequence[float] | None = None
    color_limits: tuple[float, float] | None = None


class State(NamedTuple):
    """What the page shows. It is replaced whole, so it can be read without the lock."""

    revision: int
    held: Soundings  # after the edits, and with the last whole inversion's errors
    stated: Floats  # the errors after the edits alone
    remarks: Texts
    idle: list[str]  # on edits that match nothing
    result: Result | None  # of `held`; its models may not have caught up yet


class _Superseded(Exception):
    """Ends an inversion that is no longer wanted."""


class Review:
    """Any thread may edit. One thread calls `work`, and does all the inverting.

    A `stored` result of the unedited soundings spares the first inversion.
    """

    def __init__(
        self,
        project: Project,
        read: Soundings,
        journal: Journal,
        options: Options,
        stored: Result | None = None,
    ) -> None:
        self.project, self.read, self.journal = project, read, journal
        self.options = self._checked(options)
        self.lock = threading.Condition()
        self.news = 0  # counts the changes that the page should hear of
        self.problem = ""
        self._progress = ""
        self._closed = self._wants_save = False
        self._stale = np.zeros(len(read), dtype=bool)  # stations whose models lag behind their data
        self._focus = 0
        self._decisions: Decisions | None = None
        self._refit: Refitter | None = None
        self._fitted_with: Options | None = None  # the options of the models shown
        self._whole: tuple[Step, Options, Result] | None = None  # the last whole inversion
        self._saved: tuple[Step, Options] | None = None
        self.state = State(0, read, read.standard_deviation, read.reason, [], None)
        with self._changing():
            if stored is None:
                self._show(self._edited(journal.edits))
            else:
                self._adopt(read, stored, self.options)

    @property
    def busy(self) -> str:
        """What is being done, or is about to be; empty if the page is up to date."""
        return self._progress or ("Inverting" if self._next_job() else "")

    @property
    def is_saved(self) -> bool:
        """Whether the output folder holds the result of the present edits and options."""
        return self._saved == (self.journal.edits, self.options)

    def edit(self, edits: Sequence[Edit], focus: int = 0) -> None:
        """Add a step. Stations near the one numbered `focus` are updated first."""
        with self._changing():
            self._follow_file()
            before, after = (self._edited((*self.journal.edits, *more)) for more in ((), edits))
            if _same(before[0], after[0]):
                raise InputError(
                    "these gates are so already, have no value, or lie outside --time-range"
                )
            if not after[0].used.any():
                raise InputError("no gate would be left to invert")
            self.journal.add(edits)
            self._focus = focus
            self._show(after)

    def undo(self) -> None:
        """Take back the last step."""
        self._move(self.journal.undo)

    def redo(self) -> None:
        """Repeat the step last undone."""
        self._move(self.journal.redo)

    def choose(self, changes: Options) -> None:
        """Change some options of the inversion; None leaves one to be chosen from the data."""
        with self._changing():
            self.options = self._checked({**self.options, **changes})

    def save(self) -> None:
        """Have the whole inversion run, and its result written."""
        with self._changing():
            self._follow_file()
            self.journal.write()
            self._wants_save = True

    def close(self) -> None:
        """Let `work` return, and all who wait."""
        with self._changing():
            self._closed = True

    def wait_for_news(self, after: int, seconds: float) -> None:
        """Return once `news` is other than `after`, or after so many `seconds`."""
        with self.lock:
            self.lock.wait_for(lambda: self.news != after or self._closed, seconds)

    def work(self) -> None:
        """Do whatever is due, until the review is closed."""
        if self._refit is not None and not self.busy:
            with _quietly(), suppress(InputError):  # an edit will report it
                self._refit.warm_up()
        while not self._closed:
            news = self.news
            if not self.step():
                self.wait_for_news(news, 0.5)  # on Windows, Ctrl-C does not end a wait

    def step(self) -> bool:
        """Do the next job, and tell whether there was one."""
        with self.lock:
            job, options = self._next_job(), self.options
        if job is None:
            return False
        try:
            with _quietly():
                job(options)
        except _Superseded:
            pass
        except (InputError, OSError, MemoryError) as error:
            with self.lock:
                self._give_up(options, str(error) or "out of memory")
        self._tell("")
        return True

    def _next_job(self) -> Callable[[Options], object] | None:
        if self._wants_save:
            return self._save
        if self.options != self._fitted_with:
            return self._invert
        return self._update if self._stale.any() and self.state.result is not None else None

    def _invert(self, options: Options) -> tuple[Step, Result]:
        """The whole inversion, from the files, just as the command runs it."""
        self._report(options, "Reading")
        with self.lock:
            edits = self.journal.edits
            if self._whole and self._whole[:2] == (edits, options):
                given, result = self._edited(edits)[0], self._whole[2]
                self._adopt(given, result, options)
                return edits, result
            if edits:
                self.journal.write()
        given = self.project.read(self.journal.path) if edits else self.read
        with self.lock:
            self._follow_file()
            if self.journal.edits != edits:
                raise _Superseded
        if not np.array_equal(given.value, self.read.value, equal_nan=True):
            raise InputError("the input has changed; start the review again, which keeps the edits")
        result = invert(given, progress=lambda text: self._report(options, text), **options)
        with self.lock:
            self._whole = edits, options, result
            self._adopt(given, result, options)
        return edits, result

    def _save(self, options: Options) -> None:
        edits, result = self._invert(options)
        self._report(options, "Writing")
        project = self.project
        save_result(
            result,
            project.out,
            overwrite=True,
            color_limits=project.color_limits,
            inputs=project.inputs,
        )
        with self.lock:
            self._saved, self._wants_save = (edits, options), False

    def _update(self, options: Options) -> None:
        """Fit some stale stations again, with their neighbours."""
        self._tell("Updating")
        with self.lock:
            before, stations = self.state.result, self._nearest_stale()
            self._stale[stations] = False
        assert before is not None and self._refit is not None
        for after in self._refit(before, stations):
            with self.lock:
                self._publish(dataclasses.replace(after, soundings=self.state.held))
                self._tell("Updating error bars")

    def _nearest_stale(self) -> Indices:
        stale, x, y, focus = np.flatnonzero(self._stale), self.read.x, self.read.y, self._focus
        apart = np.hypot(x[stale] - x[focus], y[stale] - y[focus])
        apart[self.read.line[stale] != self.read.line[focus]] += np.nanmax(apart, initial=0)
        count = _FIRST_BATCH if self._stale[focus] else _LATER_BATCH
        return stale[np.argsort(apart, kind="stable")[:count]]

    def _give_up(self, options: Options, problem: str) -> None:
        """Go back to the options that worked; with none, wait for others or for an edit."""
        self.problem, self._wants_save = problem, False
        if self.state.result is None or self._fitted_with is None:
            self._fitted_with = options
        elif self.options is options:
            self.options = self._fitted_with

    def _move(self, move: Callable[[], None]) -> None:
        with self._changing():
            self._follow_file()
            move()
            self._show(self._edited(self.journal.edits))

    def _follow_file(self) -> None:
        if self.journal.follow_file():
            self._show(self._edited(self.journal.edits))

    def _edited(self, edits: Step) -> tuple[Soundings, list[str]]:
        edited, idle = apply_edits(self.read, edits)
        if self.project.time_range is not None:
            edited = edited.within(self.project.time_range)
        return edited, [f"{self.journal.path.name}: {describe_idle(edits, idle)}"] if idle else []

    def _adopt(self, given: Soundings, result: Result, options: Options) -> None:
        """Take up the result of a whole inversion of `given`, and any edits made since."""
        self._decisions = Decisions(
            given, result.soundings, result.error_cause, "gain" in result.parameters
        )
        self._refit, self._fitted_with = Refitter(result, dict(options)), options
        self._stale[:] = False
        self.state = self.state._replace(held=result.soundings, result=result)
        self._show(self._edited(self.journal.edits))

    def _show(self, edited_and_idle: tuple[Soundings, list[str]]) -> None:
        (edited, idle), decisions, result = edited_and_idle, self._decisions, self.state.result
        held = decisions.applied_to(edited) if decisions else edited
        self._stale |= differing_stations(self.state.held, held)
        texts = remarks(self.read, edited, held, decisions)
        stated = (decisions.in_scale(edited) if decisions else edited).standard_deviation
        if result is None:
            self._fitted_with = None  # an edit may mend what made the first inversion fail
        else:
            result = dataclasses.replace(result, soundings=held)
        self.state = State(self.state.revision + 1, held, stated, texts, idle, result)

    def _publish(self, result: Result) -> None:
        self.state = self.state._replace(revision=self.state.revision + 1, result=result)

    def _checked(self, options: Options) -> Options:
        given = {name: value for name, value in options.items() if value is not None}
        Settings(**{"method": given.get("method") or default_method(self.read), **given})
        return given

    def _report(self, options: Options, text: str) -> None:
        if self._closed or self.options != options:
            raise _Superseded
        self._tell(text)

    def _tell(self, progress: str) -> None:
        with self.lock:
            self._progress = progress
            self.news += 1
            self.lock.notify_all()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            try:
                yield
                self.problem = ""
            finally:
                self._tell(self._progress)


@contextmanager
def _quietly() -> Iterator[None]:
    """Without the warnings that the page lists."""
    with warnings.catch_warnings():
        for category in (DataWarning, ConvergenceWarning, AccuracyWarning):
            warnings.simplefilter("ignore", category)
        yield


def _same(first: Soundings, second: Soundings) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name), equal_nan=name == "error")
        for name in ("reason", "trusted", "error")
    )
