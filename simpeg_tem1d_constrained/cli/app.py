"""The command's entry point: the list of commands, and errors as single lines."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from .. import __version__
from ..errors import InputError
from .command import Command
from .loading import OWN_PROCESS
from .options import printable

# Each is the function of that name in the module of that name.
COMMANDS = (
    "demo",
    "invert",
    "review",
    "sample",
    "forward",
    "info",
    "convert",
    "image",
    "compare",
    "export",
    "check-3d",
)
BAD_INPUT = 2
INTERRUPTED = 130


app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in COMMANDS:
    _function = _name.replace("-", "_")
    _module = importlib.import_module(f".{_function}", __package__)
    app.command(_name, cls=Command)(getattr(_module, _function))


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Turn ground TEM soundings into resistivity sections."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"tem1d {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run ``tem1d`` with `arguments` (by default the process's own) and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # station names may not fit the console's code page
            stream.reconfigure(errors="backslashreplace")
    OWN_PROCESS.set(arguments is None)
    if arguments is None:
        atexit.register(gc.freeze)  # spares a last search of all objects
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        sys.exit(_run(arguments))


def _run(arguments: Sequence[str] | None) -> int:
    advice: Sequence[str] = ()
    try:
        status = app(arguments, prog_name="tem1d", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort) as stop:
        status, advice = INTERRUPTED, stop.args
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str) else ""
        advice = getattr(error, "__notes__", ())
        return _fail("; ".join([place + (error.strerror or str(error)), *advice]))
    except MemoryError:
        return _fail("out of memory; use fewer soundings or layers at a time")
    except Exception as error:
        # typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        return _fail(f"{error.format_message().rstrip('.')}; see --help")
    if status == INTERRUPTED:
        _say("; ".join(["interrupted", *advice]))
    return status


def _fail(message: str) -> int:
    _say(f"error: {message}")
    return BAD_INPUT


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    typer.echo(printable(" ".join(message.splitlines())), err=True)
