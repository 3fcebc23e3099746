"""``tem1d sample``."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .figure_options import ColorLimits
from .invert import advising
from .options import Out, Overwrite, Quiet, ReadOptions, printable, reads_data

if TYPE_CHECKING:
    from ..result.ensemble import Ensemble
    from ..result.result import Result
    from ..survey.soundings import Soundings

CHECKPOINT_FILE = "checkpoint.sqlite"
_Range = tuple[float, float] | None


def _range(text: str, default: str = "from the data") -> object:
    return typer.Option(
        metavar="LOW HIGH", help=f"{text}  [default: {default}]", show_default=False
    )


@reads_data
def sample(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Data files, folders of them, or one result."),
    ],
    out: Out,
    reading: ReadOptions,
    uncoupled: Annotated[
        bool, typer.Option("--uncoupled", help="Sample each station without its neighbours.")
    ] = False,
    samples: Annotated[int, typer.Option(metavar="N", help="Earths kept at each station.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed repeats a run.")] = 0,
    below: Annotated[
        float | None,
        typer.Option(metavar="OHM_M", help="Also give the probability of a lower resistivity."),
    ] = None,
    errors: Annotated[
        str | None,
        typer.Option(metavar="WHICH", help="Data errors: auto or stated.  [default: auto]"),
    ] = None,
    priors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Table of values known from boreholes.")
    ] = None,
    bounds: Annotated[_Range, _range("Range of resistivity, in ohm m.")] = None,
    depth_range: Annotated[_Range, _range("Range of the interfaces' depths, in m.")] = None,
    layers: Annotated[tuple[int, int] | None, _range("Fewest and most layers.", "1 8")] = None,
    noise: Annotated[
        _Range, _range("Range of the factor on the errors.", "1 10; 1 1 for stated errors")
    ] = None,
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
    """Sample the layered earths that fit, for percentiles and probabilities."""
    from .._utils import checks
    from .._utils.progress import progress
    from ..api.sample import sample as run_sample
    from ..output.ensemble_folder import check_ensemble_folder, save_ensemble
    from ..parallel.workers import connected

    if below is not None:
        checks.positive("--below", below)
    saved = _saved_result(inputs, reading)
    files = [*([saved] if saved else reading.files(inputs)), priors]
    check_ensemble_folder(out, overwrite, files)
    checkpoint = out / CHECKPOINT_FILE
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        source = _source(saved, inputs, reading)
        stack.enter_context(advising(checkpoint))
        report = stack.enter_context(progress(quiet, log=True))
        ensemble = run_sample(
            source,
            coupled=not uncoupled,
            samples=samples,
            seed=seed,
            errors=errors,
            priors=priors,
            bounds=bounds,
            depth_range=depth_range,
            layers=layers,
            noise=noise,
            checkpoint=checkpoint,
            resume=resume,
            overwrite=overwrite,
            client=client,
            progress=report,
        )
        report("Writing")
        save_ensemble(
            ensemble, out, below=below, overwrite=overwrite, color_limits=color_limits, inputs=files
        )
    checkpoint.unlink(missing_ok=True)
    if not quiet:
        _describe(ensemble, out)


def _saved_result(inputs: list[Path], reading: ReadOptions) -> Path | None:
    """The file of the result that `inputs` name, if they name one."""
    files = [path / "result.nc" if path.is_dir() else path for path in inputs]
    if not any(file.suffix == ".nc" and file.is_file() for file in files):
        return None
    if files[1:] or reading != ReadOptions():
        raise InputError("a result is sampled as it is, without other inputs or reading options")
    return files[0]


def _source(saved: Path | None, inputs: list[Path], reading: ReadOptions) -> Soundings | Result:
    from ..result.result import load

    return load(saved) if saved else reading.read(inputs)


def _describe(ensemble: Ensemble, out: Path) -> None:
    """Print the convergence, the prior, and where to look."""
    settings, data = ensemble.settings, ensemble.soundings
    span = {
        name: "{:g} to {:g}".format(*settings[name])
        for name in ("layers", "bounds", "depth_range", "noise")
    }
    lines = [
        f"{len(data):,} stations, {settings['samples']:,} samples each, in "
        f"{ensemble.seconds:.1f} s; worst R-hat {ensemble.rhat.max():.2f}",
        f"Prior: {span['layers']} layers of {span['bounds']} ohm m, interfaces at "
        f"{span['depth_range']} m, {span['noise']} times the errors",
        f"Ties: {len(ensemble.neighbours):,} pairs of neighbours, {len(ensemble.breaks):,} breaks",
        *(f"Assumed: {assumption}" for assumption in data.assumptions),
        f"Wrote {out}; open {out / 'report.html'}",
    ]
    for line in lines:
        typer.echo(printable(line))
