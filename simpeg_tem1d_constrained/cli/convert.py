"""``tem1d convert``."""

import typer

from .options import Inputs, Out, Overwrite, Quiet, ReadOptions, reads_data


@reads_data
def convert(
    inputs: Inputs,
    out: Out,
    reading: ReadOptions,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Write any input as data.csv and system.toml."""
    from ..io.tables.data_table import DATA_FILE, SYSTEM_FILE, write_data

    soundings = reading.read(inputs)
    if reading.error_floor:  # only a floor that was asked for becomes part of the data
        soundings = soundings.replace(error=soundings.standard_deviation)
    write_data(
        soundings, out, overwrite=overwrite, reviewed=reading.cull, _inputs=reading.files(inputs)
    )
    if not quiet:
        typer.echo(
            f"Wrote {out / DATA_FILE} and {out / SYSTEM_FILE}: {len(soundings):,} stations, "
            f"{soundings.time.size:,} gates"
        )
