"""``tem1d check-3d``: whether a saved result also explains its data in 3D."""

import os
import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from .figure_options import ColorLimits
from .options import Out, Overwrite, Quiet, printable


def check_3d(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="An inversion's folder, or its result.nc.")
    ],
    out: Out,
    corrections: Annotated[
        int,
        typer.Option(metavar="N", help="Correct the models for 3D effects, in up to N rounds."),
    ] = 0,
    every: Annotated[int, typer.Option(metavar="N", help="Check only every Nth station.")] = 1,
    refinement: Annotated[
        float, typer.Option(metavar="FACTOR", help="Divide the size of the cells by this.")
    ] = 1.0,
    max_hours: Annotated[
        float, typer.Option(metavar="H", help="Refuse a check that is expected to take longer.")
    ] = 2.0,
    processes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Loops to simulate at once.  [default: one per core]"),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Spread the loops over this dask cluster."),
    ] = None,
    color_limits: ColorLimits = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Simulate a saved result in 3D, to see whether layers are good enough."""
    from .._utils.progress import progress
    from ..api.check_3d import check_3d as run_check
    from ..output.check_folder import check_check_folder, save_check
    from ..parallel.workers import connected
    from ..result.result import load

    saved = load(result)
    inputs = [result / "result.nc" if result.is_dir() else result]
    check_check_folder(out, corrections > 0, overwrite=overwrite, inputs=inputs)
    if processes is None:
        processes = 1 if scheduler else _cores()
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        report = stack.enter_context(progress(quiet, log=True))
        check = run_check(
            saved,
            corrections=corrections,
            every=every,
            refinement=refinement,
            max_hours=max_hours,
            processes=processes,
            client=client,
            progress=report,
        )
        report("Writing")
        save_check(check, out, overwrite=overwrite, color_limits=color_limits, inputs=inputs)
    if not quiet:
        for line in (*textwrap.wrap(check.verdict, 100), f"Wrote {out}"):
            typer.echo(printable(line))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
