"""``tem1d invert``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .figure_options import ColorLimits
from .inversion_options import InversionOptions, Method, keywords
from .loading import loading
from .options import Inputs, Out, Overwrite, Quiet, ReadOptions, gathers, printable, reads_data

if TYPE_CHECKING:
    from ..result.result import Result

CHECKPOINT_FILE = "checkpoint.npz"


@reads_data
@gathers("options", InversionOptions)
def invert(
    inputs: Inputs,
    out: Out,
    reading: ReadOptions,
    options: object,
    method: Method = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint of an interrupted run.")
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Spread the work over this dask cluster."),
    ] = None,
    color_limits: ColorLimits = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Invert soundings; what is not given is chosen from the data."""
    with loading():
        from .._utils.progress import progress
        from ..api.invert import invert as run_invert
        from ..inversion.checkpoint import in_the_way
        from ..io import pipeline  # noqa: F401
        from ..output.result_folder import check_result_folder, save_result
        from ..parallel.workers import connected

    given = keywords(options)
    files = [*reading.files(inputs), given.get("priors")]
    check_result_folder(out, overwrite=overwrite, inputs=files)
    checkpoint = out / CHECKPOINT_FILE
    # Even that of a finished inversion is all there is of it, until the results are written.
    if checkpoint.exists() and not (resume or overwrite):
        raise in_the_way(checkpoint)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        soundings = reading.read(inputs)
        stack.enter_context(advising(checkpoint))
        report = stack.enter_context(progress(quiet, log=True))
        result = run_invert(
            soundings,
            method,
            checkpoint=checkpoint,
            resume=resume,
            overwrite=overwrite,
            client=client,
            progress=report,
            **given,
        )
        report("Writing")
        save_result(result, out, overwrite=overwrite, color_limits=color_limits, inputs=files)
    checkpoint.unlink(missing_ok=True)
    if not quiet:
        describe(result, out)


@contextmanager
def advising(checkpoint: Path) -> Iterator[None]:
    """Add how to go on to an interruption, or to a failure that is not the input's fault."""
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if not checkpoint.exists():
            raise
        advice = f"to go on from {checkpoint}, run the same command with --resume"
        if isinstance(error, KeyboardInterrupt):
            raise typer.Abort(advice) from None
        error.add_note(advice)
        raise


def describe(result: Result, out: Path) -> None:
    """Print the fit, what was chosen and assumed, and where to look."""
    from ..output.result_tables import error_notes, system_notes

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
        *error_notes(result.noise),
        *system_notes(result),
        *(f"Assumed: {assumption}" for assumption in data.assumptions),
        f"Wrote {out}; open {out / 'report.html'}",
    ]
    for line in lines:
        typer.echo(printable(line))
