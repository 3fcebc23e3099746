"""``tem1d forward``."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import DataWarning, InputError
from .options import Out, Overwrite, Quiet, ReadOptions, printable, reads_data

if TYPE_CHECKING:
    from ..io.tables.models_table import Models
    from ..survey.soundings import Soundings


@reads_data
def forward(
    models: Annotated[Path, typer.Argument(metavar="MODELS.csv", help="A row per layer.")],
    like: Annotated[
        list[Path], typer.Option(metavar="INPUT", help="Data whose stations and gates to model.")
    ],
    out: Out,
    reading: ReadOptions,
    noise: Annotated[
        float, typer.Option(metavar="F", help="Gaussian noise, as a fraction of the value.")
    ] = 0.0,
    random_seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the noise.")] = 0,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Model the response of layered earths, and write it as data.csv."""
    import numpy as np

    from .._utils.progress import progress
    from ..io.tables.data_table import DATA_FILE, write_data
    from ..io.tables.edits_table import edited_by
    from ..io.tables.models_table import read_models
    from ..simulation.forward import forward as simulate
    from ..survey.soundings import OUTSIDE_TIME_RANGE

    if reading.keep or reading.min_snr is not None:
        raise InputError("forward models every gate, so it has no culling to adjust")
    earths, soundings = read_models(models), reading.read(like, cull=False, edits=None)
    outside = soundings.reason == OUTSIDE_TIME_RANGE
    soundings = soundings.replace(reason=np.where(outside, OUTSIDE_TIME_RANGE, ""), assumptions=())
    rows = _rows(earths, soundings, models)
    optional: dict[str, Any] = {name: table[rows] for name, table in earths.optional.items()}
    with progress(quiet):
        modelled = simulate(
            soundings,
            earths.resistivity[rows],
            earths.thickness[rows],
            **optional,
            noise=noise,
            random_seed=random_seed,
        )
    if reading.error_floor:
        floored = modelled.replace(error_floor=reading.error_floor)
        modelled = floored.replace(error=floored.standard_deviation)
    if reading.edits is not None:
        modelled, idle = edited_by(reading.edits, modelled)
        for text in idle:
            warnings.warn(text, DataWarning, stacklevel=1)
    write_data(modelled, out, overwrite=overwrite, _inputs=[models, *reading.files(like)])
    if not quiet:
        count = f"{len(modelled):,} stations, {modelled.time.size:,} gates"
        typer.echo(printable(f"Wrote {out / DATA_FILE}: {count}"))


def _rows(earths: Models, soundings: Soundings, path: Path) -> list[int]:
    """The model of each station, by name; a model without a name serves for all."""
    if earths.station.tolist() == [""]:
        return [0] * len(soundings)
    by_name: dict[str, list[int]] = {}
    for row, name in enumerate(earths.station):
        by_name.setdefault(name.casefold(), []).append(row)
    rows = []
    for name, line in zip(soundings.station, soundings.line, strict=True):
        found = by_name.get(name.casefold(), [])
        found = [row for row in found if earths.station[row] == name] or found
        if len(found) > 1:
            found = [row for row in found if earths.line[row] == line]
        if len(found) != 1:
            raise InputError(f"{path}: there is no single model for station {name!r}")
        rows += found
    return rows
