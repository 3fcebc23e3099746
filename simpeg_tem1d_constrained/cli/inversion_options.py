"""The options of `invert` as flags."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inversion.options import DEFAULTS, FLAGS, METHODS

Keywords = dict[str, Any]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"{', '.join(METHODS[:-1])} or {METHODS[-1]}.  "
        "[default: occam for one sounding, lci for one line, sci for more]",
        show_default=False,
    ),
]
_TYPES: dict[str, Any] = {
    "switch": bool,
    "count": int,
    "positive": float,
    "range": tuple[float, float],
    "file": Path,
}


def flag_of(name: str) -> str:
    """The flag of a keyword."""
    return "--" + name.replace("_", "-")


def _field(name: str) -> tuple[str, Any, Any]:
    flag = FLAGS[name]
    option = typer.Option(flag_of(name), metavar=flag.metavar, help=flag.help, show_default=False)
    return name, Annotated[_TYPES.get(flag.kind, str) | None, option], DEFAULTS[name]


InversionOptions = dataclasses.make_dataclass("InversionOptions", map(_field, FLAGS), frozen=True)


def keywords(options: object) -> Keywords:
    """The `InversionOptions` that were changed, with their lists of numbers parsed."""
    given = {name: value for name, value in vars(options).items() if value != DEFAULTS[name]}
    for name, text in given.items():
        if FLAGS[name].kind in ("list", "weights", "table"):
            try:
                numbers = [float(part) for part in text.split(",")]
            except ValueError:
                raise InputError(
                    f"{flag_of(name)} needs numbers with commas between, not {text!r}"
                ) from None
            given[name] = numbers if numbers[1:] or FLAGS[name].kind == "list" else numbers[0]
    return given
