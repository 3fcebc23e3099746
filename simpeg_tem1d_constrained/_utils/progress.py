"""A line on the terminal that tells what is going on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_COMPILING = "Compiling the kernel for this machine; later runs start at once."
_LOG_EVERY = 5.0  # s


class _CompileNotice(event.Listener):
    def __init__(self, console: Console) -> None:
        self._console, self._said = console, False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if module.startswith(__name__.partition(".")[0]) and not self._said:
            self._said = True
            self._console.print(_COMPILING, highlight=False, soft_wrap=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


class _Log:
    """Prints the name of each stage, which stands before a colon, and now and then its text."""

    def __init__(self, console: Console) -> None:
        self._console, self._stage, self._due = console, "", 0.0

    def __call__(self, text: str) -> None:
        stage, now = text.partition(":")[0], time.monotonic()
        if stage != self._stage or now >= self._due:
            self._console.out(text if stage == self._stage else stage, highlight=False)
            self._stage, self._due = stage, now + _LOG_EVERY


@contextmanager
def progress(quiet: bool, log: bool = False) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows its text on standard error.

    A terminal gets one line that changes. Elsewhere, only `log` prints anything: a line for each
    stage, and one every few seconds.
    """
    if quiet:
        yield lambda text: None
        return
    console = Console(stderr=True)
    with event.install_listener("numba:compile", _CompileNotice(console)):
        if not console.is_terminal:
            yield _Log(console) if log else lambda text: None
            return
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        with Progress(*columns, console=console, transient=True) as display:
            task = display.add_task("")
            yield lambda text: display.update(task, description=text)
