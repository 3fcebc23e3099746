"""Options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..survey.soundings import Soundings

Command = Callable[..., None]
Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Data files, or folders of them.")
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder to write to.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier results in the output folder.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]


_reading = functools.partial(typer.Option, show_default=False)
_System = Annotated[
    list[Path] | None,
    _reading(metavar="FILE", help="A system.toml, GEX or .stm file; repeat it to use several."),
]
_Coordinates = Annotated[
    Path | None, _reading(metavar="FILE", help="Table of station and loop positions.")
]
_TimeRange = Annotated[
    tuple[float, float] | None,
    _reading(metavar="T0 T1", help="Use only these gates: seconds on the file's own clock."),
]
_ErrorFloor = Annotated[
    float | None,
    _reading(metavar="F", help="Smallest error, as a fraction of the value.  [default: 0.03]"),
]
_Cull = Annotated[bool, _reading("--cull/--no-cull", help="Cull bad gates.  [default: cull]")]
_Keep = Annotated[
    list[str] | None,
    _reading(
        metavar="RULE",
        help="Switch off one culling rule: blank, ramp, saturated, ringing, noise or sign.",
    ),
]
_MinSnr = Annotated[
    float | None,
    _reading(metavar="R", help="Signal-to-noise ratio at which a decay ends.  [default: 1.5]"),
]
_Edits = Annotated[
    Path | None,
    _reading(metavar="FILE", help="Table of gates to drop, keep or give larger errors."),
]


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads data: the keywords of `read`."""

    system: _System = None
    coordinates: _Coordinates = None
    time_range: _TimeRange = None
    error_floor: _ErrorFloor = None
    cull: _Cull = True
    keep: _Keep = None
    min_snr: _MinSnr = None
    edits: _Edits = None

    def read(self, paths: Sequence[Path], **changes: Any) -> Soundings:
        """Read `paths` with these options, or with `changes` in their place."""
        from ..io.pipeline import read

        return read(paths, **{**asdict(self), "keep": self.keep or (), **changes})

    def files(self, paths: Sequence[Path]) -> list[Path]:
        """Every file that `read` may open, which no output may replace."""
        from ..io.detection import input_files

        return input_files(paths, [*(self.system or ()), self.coordinates, self.edits])


def gathers(argument: str, kind: type) -> Callable[[Command], Command]:
    """Give a command the fields of dataclass `kind` as options, gathered in its `argument`."""
    shared = inspect.signature(kind, eval_str=True).parameters

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, parameter in {**own, **shared}.items()
            if name != argument
        ]

        @functools.wraps(command)
        def gathered(**given: object) -> None:
            group = kind(**{name: given.pop(name) for name in shared})
            command(**{argument: group}, **given)

        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {item.name: item.annotation for item in parameters}
        return gathered

    return decorate


reads_data = gathers("reading", ReadOptions)


def printable(text: str) -> str:
    """Return `text` with control characters spelled out, so that a file cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
