"""``tem1d invert``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .inversion_options import InversionOptions, Method
from .options import Inputs, Out, Overwrite, Quiet, ReadOptions, gathers, printable, reads_data

if TYPE_CHECKING:
    from ..api import Result

CHECKPOINT_FILE = "checkpoint.npz"


@reads_data
@gathers("options", InversionOptions)
def invert(
    inputs: Inputs,
    out: Out,
    reading: ReadOptions,
    options: InversionOptions,
    method: Method = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint of an interrupted run.")
    ] = False,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Invert soundings; what is not given is chosen from the data."""
    from .. import api
    from ..io.results import check_result_folder, save_result
    from ..progress import progress

    files = [*reading.files(inputs), options.priors]
    check_result_folder(out, overwrite=overwrite, inputs=files)
    soundings = reading.read(inputs)
    checkpoint = out / CHECKPOINT_FILE
    with progress(quiet, log=True) as report:
        result = api.invert(
            soundings,
            method,
            checkpoint=checkpoint,
            resume=resume,
            progress=report,
            **options.keywords(),
        )
        report("Writing")
        save_result(result, out, overwrite=overwrite, inputs=files)
    checkpoint.unlink(missing_ok=True)
    if not quiet:
        describe(result, out)


def describe(result: Result, out: Path) -> None:
    """Print the fit, what was chosen and assumed, and where to look."""
    settings, data = result.settings, result.soundings
    chosen = ", ".join(
        f"{name.replace('_', ' ')} {settings[name]:g}"
        for name in settings["chosen_from_data"]
        if isinstance(settings[name], int | float)
    )
    lines = [
        f"{result.method}, {settings['model']} model: {len(data):,} stations, "
        f"{data.used.sum():,} of {data.time.size:,} gates, RMS {result.rms:.2f} "
        f"after {result.iterations} iterations in {result.seconds:.1f} s",
        *([f"Chosen from the data: {chosen}"] if chosen else []),
        *(f"Assumed: {assumption}" for assumption in data.assumptions),
        f"Wrote {out}; open {out / 'report.html'}",
    ]
    for line in lines:
        typer.echo(printable(line))
