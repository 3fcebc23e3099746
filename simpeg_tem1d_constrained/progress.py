"""A line on the terminal that tells what is going on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_COMPILING = "Compiling the kernel for this machine; later runs start at once."


class _CompileNotice(event.Listener):
    def __init__(self, console: Console) -> None:
        self._console, self._said = console, False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith(__package__)
        if ours and not self._said:
            self._said = True
            self._console.print(_COMPILING, highlight=False, soft_wrap=True)

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def progress(quiet: bool, log: bool = False) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows its text on standard error.

    A terminal gets one line that changes. Elsewhere, the texts are printed only with `log`.
    """
    if quiet:
        yield lambda text: None
        return
    console = Console(stderr=True)
    with event.install_listener("numba:compile", _CompileNotice(console)):
        if not console.is_terminal:
            yield console.out if log else lambda text: None
            return
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        with Progress(*columns, console=console, transient=True) as display:
            task = display.add_task("")
            yield lambda text: display.update(task, description=text)
