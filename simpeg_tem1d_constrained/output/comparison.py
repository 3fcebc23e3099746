"""Several inversions of one data set: a table, pictures, and each result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..appraisal.queries import roughness, typical_doi
from ..io.tables.csv_writer import write_csv
from ..plotting.fonts import warn_of_missing_font
from ..survey.lines import find_lines
from .netcdf import write_netcdf
from .result_pictures import Limits, comparison_pictures

if TYPE_CHECKING:
    from ..result.result import Result

TABLE, INDEX = "comparison.csv", "comparison.json"


def check_comparison_folder(
    folder: PathLike, names: Iterable[str], overwrite: bool, inputs: Inputs
) -> None:
    """Refuse, before the inversions, a folder that `save_comparison` would refuse after them."""
    pictures = [path.name for path in Path(folder).glob("comparison*.png")]
    files = [TABLE, INDEX, *map(_result_file, names), *pictures]
    check_writable(folder, files, overwrite, inputs=inputs)


def comparison_table(results: Mapping[str, Result]) -> pd.DataFrame:
    """Misfit, roughness and time of each result, with one measure of roughness for all."""
    lines = find_lines(next(iter(results.values())).soundings)
    pairs = np.concatenate([np.c_[line.stations[:-1], line.stations[1:]] for line in lines])
    depth = min(map(typical_doi, results.values()))
    rows = []
    for result in results.values():
        vertical, lateral = roughness(result, pairs, depth)
        rows.append(
            {
                "method": result.method,
                "model": result.settings["model"],
                "rms": result.rms,
                "vertical_roughness": vertical,
                "lateral_roughness": lateral,
                "iterations": result.iterations,
                "seconds": result.seconds,
                "converged": result.converged,
            }
        )
    return pd.DataFrame(rows)


def save_comparison(
    results: Mapping[str, Result],
    folder: PathLike,
    overwrite: bool,
    inputs: Inputs,
    limits: Limits = None,
) -> pd.DataFrame:
    """Write the comparison in `folder`, all or none, and return its table."""
    table = comparison_table(results)
    earlier = listed_files(Path(folder) / INDEX, "files", (".png", ".nc"))
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        write_csv(table, stage / TABLE)
        for name, result in results.items():
            write_netcdf(result, stage / _result_file(name))
        for picture in comparison_pictures(results, limits):
            (stage / picture.file).write_bytes(picture.png)
        write_index(stage / INDEX, {"format_version": 1, "files": sorted(os.listdir(stage))})
    warn_of_missing_font(next(iter(results.values())).soundings)
    return table


def _result_file(name: str) -> str:
    return f"result_{name.replace(':', '_')}.nc"
