"""``tem1d review``."""

from __future__ import annotations

import dataclasses
import importlib.util
import os
import shlex
import subprocess
import threading
import warnings
import webbrowser
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import DataWarning, InputError
from ..inversion.options import FLAGS
from .figure_options import ColorLimits
from .inversion_options import InversionOptions, Method, flag_of, keywords
from .options import Out, Overwrite, ReadOptions, gathers, printable, reads_data

if TYPE_CHECKING:
    from ..review.journal import Journal
    from ..review.session import Review

_EXTRA = ("flask", "waitress", "bokeh")
_COPY_FOLDER = "input"  # in the output folder, for the data of a result that is reviewed


@reads_data
@gathers("options", InversionOptions)
def review(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Data files, folders of them, or a result folder."),
    ],
    out: Out,
    reading: ReadOptions,
    options: object,
    method: Method = None,
    color_limits: ColorLimits = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            show_default=False,
            help="Port of the page, on this computer only.  [default: any that is free]",
        ),
    ] = 0,
    browser: Annotated[
        bool, typer.Option("--browser/--no-browser", help="Open the page, or only print where.")
    ] = True,
    overwrite: Overwrite = False,
) -> None:
    """Open a page on which to edit gates and see the section change."""
    if missing := [name for name in _EXTRA if importlib.util.find_spec(name) is None]:
        raise InputError(
            f'review needs {", ".join(missing)}: run pip install ".[review]" in the clone'
        )
    from ..review.server import serving

    given = keywords(options) | ({} if method is None else {"method": method})
    session = start(inputs, out, reading, given, color_limits, overwrite)
    with suppress(KeyboardInterrupt), serving(session, port) as addresses:
        typer.echo(f"Open {addresses.page}")
        typer.echo(
            printable(f"Edits go to {session.journal.path} at once. Ctrl-C ends the review.")
        )
        if browser:  # some browsers' commands return only when they close
            threading.Thread(target=webbrowser.open, args=[addresses.once], daemon=True).start()
        session.work()
    if session.is_saved:
        typer.echo(printable(f"Wrote {out}; open {out / 'report.html'}"))
    elif session.journal.edits:
        command = session.project.command(session.options)
        typer.echo("The edits are kept, but their result is not saved. This gives it:")
        typer.echo(printable(command))


def start(
    inputs: list[Path],
    out: Path,
    reading: ReadOptions,
    options: dict[str, Any],
    color_limits: tuple[float, float] | None = None,
    overwrite: bool = False,
) -> Review:
    """Read the input and any earlier edits, and refuse now what could not be saved later."""
    from ..io.tables.data_table import DATA_FILE, write_data
    from ..io.tables.edits_table import EDITS_FILE
    from ..output.result_folder import check_result_folder
    from ..result.result import load
    from ..review import stored
    from ..review.session import Project, Review

    path, first_edits = out / EDITS_FILE, reading.edits
    reading = dataclasses.replace(reading, edits=None)
    saved = stored.result_file(inputs)
    if any(out.resolve() == place.resolve() for place in ([saved.parent] if saved else inputs)):
        raise InputError(f"{out} is the input, which is never written to; choose another --out")
    files = [*reading.files(inputs), options.get("priors")]
    check_result_folder(out, overwrite=overwrite or path.exists(), inputs=files)
    result = None if saved is None else load(saved)
    earlier = saved.with_name(EDITS_FILE) if saved else None
    inherits = first_edits is None and earlier is not None and earlier.is_file()
    if result is not None and "time_shift" in result.parameters:
        inherits = False  # those edits name the times before the shift; the data show their effect
    journal = _journal(path, earlier if inherits and not path.exists() else first_edits)
    if result is not None:
        unchanged = not options and reading == ReadOptions()
        # As a table, so that `tem1d invert` can repeat the review.
        copy, stated = out / _COPY_FOLDER, stored.stated_soundings(result, inherits)
        write_data(stated, copy, overwrite=overwrite or path.exists(), reviewed=True, _inputs=files)
        inputs = [copy / DATA_FILE]
        floor = result.soundings.error_floor if reading.error_floor is None else reading.error_floor
        reading = dataclasses.replace(reading, error_floor=floor)
        if result.settings.get("priors") and "priors" not in options:
            text = "a result does not hold its priors; give them again with --priors"
            warnings.warn(text, DataWarning, stacklevel=1)
        options = options if "method" in options else stored.given_options(result) | options
        if anew := stored.why_inverted_anew(result):
            warnings.warn(anew, DataWarning, stacklevel=1)
        result = result if unchanged and not (inherits or anew) else None

    def command(chosen: Mapping[str, Any]) -> str:
        flags = vars(reading) | {"edits": path, **chosen, "color_limits": color_limits}
        again = Path(f"{out.resolve()}-again")  # `out` is taken while the page is open
        return _command_line(inputs, flags | {"out": again})

    project = Project(
        lambda edits: reading.read(inputs, edits=edits),
        command,
        out,
        files,
        reading.time_range,
        color_limits,
    )
    session = Review(project, project.read(None), journal, options, result)
    for text in session.state.idle:
        warnings.warn(text, DataWarning, stacklevel=1)
    journal.write()
    return session


def _journal(path: Path, start: Path | None) -> Journal:
    """The edits at `path`, which must begin with those of `start`, or else those of `start`."""
    from ..io.tables.edits_table import read_edits
    from ..review.journal import Journal

    edits = () if start is None else tuple(read_edits(start))
    journal = Journal(path, edits)
    if start is not None and journal.edits[: len(edits)] != edits:
        raise InputError(
            f"{path} holds other edits than {start}; leave out --edits to go on with them, or "
            "choose another --out"
        )
    return journal


def _command_line(inputs: Sequence[Path], options: Mapping[str, object]) -> str:
    """``tem1d invert`` with these options, quoted for this system's shell."""
    words = ["tem1d", "invert", *map(_word, inputs)]
    for name, value in options.items():
        words += _flag_words(name, value)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _flag_words(name: str, value: object) -> Iterator[str]:
    flag = flag_of(name)
    if name == "cull":
        yield from [] if value else ["--no-cull"]
    elif isinstance(value, bool):
        yield from [flag] if value else []
    elif isinstance(value, list | tuple):
        if name in ("system", "keep"):
            yield from (word for each in value for word in (flag, _word(each)))
        elif name in FLAGS and FLAGS[name].kind != "range":
            yield from (flag, ",".join(map(_word, value)))
        else:
            yield from (flag, *map(_word, value))
    elif value is not None:
        yield from (flag, _word(value))


def _word(value: object) -> str:
    return os.path.abspath(value) if isinstance(value, Path) else str(value)
