"""``tem1d compare``: several methods on one data set."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .figure_options import ColorLimits
from .inversion_options import InversionOptions, Keywords, flag_of, keywords
from .options import Inputs, Out, Overwrite, Quiet, ReadOptions, gathers, printable, reads_data

if TYPE_CHECKING:
    from ..survey.soundings import Soundings


@reads_data
@gathers("options", InversionOptions)
def compare(
    inputs: Inputs,
    out: Out,
    reading: ReadOptions,
    options: object,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME[:MODEL],...",
            help="What to run, such as occam,lci,lci:sharp; may be repeated.  "
            "[default: a few that suit the survey]",
        ),
    ] = None,
    color_limits: ColorLimits = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Invert with several methods; tabulate misfit, roughness and time, and draw them together.

    Each option goes to the methods for which it has a meaning.
    """
    from .._utils.progress import progress
    from ..api.invert import invert
    from ..output.comparison import check_comparison_folder, save_comparison

    given = keywords(options)
    files = [*reading.files(inputs), given.get("priors")]
    soundings = reading.read(inputs)
    names = [name.strip() for text in methods or () for name in text.split(",")]
    runs, notes = _plan(names or _suitable(soundings), given)
    check_comparison_folder(out, runs, overwrite, files)
    results = {}
    with progress(quiet, log=True) as report:
        _warm_up(soundings)
        for name, run in runs.items():

            def named(text: str, name: str = name) -> None:
                report(f"{name}: {text}")

            with warnings.catch_warnings(record=True) as caught:
                results[name] = invert(soundings, progress=named, **run)
            for warning in caught:
                warnings.warn(f"{name}: {warning.message}", warning.category, stacklevel=1)
        report("Writing")
        table = save_comparison(results, out, overwrite, files, color_limits)
    if not quiet:
        typer.echo(table.to_string(index=False, na_rep="-", float_format="{:.3g}".format))
        for line in (*notes, f"Wrote {out}"):
            typer.echo(printable(line))


def _suitable(soundings: Soundings) -> list[str]:
    from ..inversion.settings import default_method

    method = default_method(soundings)
    if method == "occam":
        return ["occam", "minimum-structure", "cmd", "marquardt"]
    return ["occam", method, f"{method}:sharp", "wlci"]


def _plan(names: list[str], given: Keywords) -> tuple[dict[str, Keywords], list[str]]:
    """The keywords of `invert` for each run, and notes on the options that a run does not get."""
    from ..inversion.settings import Settings

    if len(set(names)) < max(len(names), 2):
        raise InputError("give two or more different methods, as in --method occam,lci")
    runs: dict[str, Keywords] = {}
    for name in names:
        method, colon, model = name.partition(":")
        runs[name] = {"method": method, **({"model": model} if colon else {})}
        Settings(**runs[name])
    notes, priors = [], given.pop("priors", None)
    for key, value in given.items():
        refusals = {}
        for name, run in runs.items():
            try:
                if key in run:
                    raise InputError("--model has no use when every method names its own model")
                Settings(**run, **{key: value})
                run[key] = value
            except InputError as refusal:
                refusals[name] = refusal
        if len(refusals) == len(runs):
            raise refusals[names[0]]
        if refusals:
            notes.append(f"{flag_of(key)} does not apply to {', '.join(refusals)}")
    return runs, notes + ([] if priors is None else _share_priors(priors, runs))


def _share_priors(path: Path, runs: dict[str, Keywords]) -> list[str]:
    """Give numbered layers to the layered models, if there are any, and intervals to the rest."""
    from ..inversion.settings import Settings
    from ..io.tables.priors_table import read_priors

    table, notes = read_priors(path), []
    layered = {name: Settings(**run).layered for name, run in runs.items()}
    mixed = len(set(layered.values())) > 1
    for name, run in runs.items():
        run["priors"] = own = table[table.layer.notna() == layered[name]] if mixed else table
        if len(own) < len(table):
            notes.append(f"{len(table) - len(own)} of {len(table)} priors do not apply to {name}")
    return notes


def _warm_up(soundings: Soundings) -> None:
    """Load and compile the kernel now, so that the first method's time does not include that."""
    from ..api.invert import invert

    with warnings.catch_warnings(action="ignore"):
        first = soundings[soundings.sounding[soundings.used.argmax()]]
        invert(first, "occam", max_iterations=1, quiet=True)
