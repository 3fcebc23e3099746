"""The folder of an ensemble: its tables, pictures, report and ``ensemble.nc``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import __version__
from .._utils import checks
from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..errors import InputError
from ..io.tables.csv_writer import write_csv
from .ensemble_file import ENSEMBLE_FILE, FORMAT_VERSION, write_ensemble

if TYPE_CHECKING:
    from ..result.ensemble import Ensemble

_FILES = ("posterior.csv", "chains.csv", "summary.json", ENSEMBLE_FILE, "report.html")
_PERCENTILES = (5, 16, 50, 84, 95)


def check_ensemble_folder(folder: PathLike, overwrite: bool, inputs: Inputs = ()) -> None:
    """Refuse, before sampling, a folder that `save_ensemble` would refuse after it."""
    if (Path(folder) / "result.nc").exists():
        raise InputError(
            f"{folder} holds an inversion, whose report would be lost; choose another output folder"
        )
    pictures = [
        path.name for stem in ("posterior", "density") for path in Path(folder).glob(f"{stem}*.png")
    ]
    check_writable(folder, [*_FILES, *pictures], overwrite, inputs=inputs)


def save_ensemble(
    ensemble: Ensemble,
    folder: PathLike,
    *,
    below: float | None = None,
    overwrite: bool = False,
    color_limits: Sequence[float] | None = None,
    inputs: Inputs = (),
) -> None:
    """Write the files in `folder`, all or none; see `Ensemble.save`."""
    from .ensemble_report import ensemble_pictures, write_ensemble_report

    inputs = list(inputs)
    limits = None if color_limits is None else checks.bounds("color_limits", color_limits)
    check_ensemble_folder(folder, overwrite, inputs)
    earlier = listed_files(Path(folder) / "summary.json", "pictures", (".png",))
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        write_csv(_posterior_table(ensemble, below), stage / "posterior.csv")
        chains = _chains_table(ensemble)
        write_csv(chains, stage / "chains.csv")
        write_ensemble(ensemble, stage / ENSEMBLE_FILE)
        pictures = ensemble_pictures(ensemble, below, limits)
        for picture in pictures:
            (stage / picture.file).write_bytes(picture.png)
        summary = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "soundings": len(chains),
            "stations_flagged": int(np.count_nonzero(ensemble.flag != "")),
            "ties": len(ensemble.neighbours),
            "breaks": len(ensemble.breaks),
            "below": None if below is None else float(below),
            "seconds": round(ensemble.seconds, 2),
            "settings": ensemble.settings,
            "assumptions": list(ensemble.soundings.assumptions),
            "warnings": list(ensemble.warnings),
            "pictures": [picture.file for picture in pictures],
        }
        write_index(stage / "summary.json", summary)
        write_ensemble_report(summary, chains, pictures, stage / "report.html")


def _posterior_table(ensemble: Ensemble, below: float | None) -> pd.DataFrame:
    """One row for each station and cell."""
    data, depths, edges = ensemble.soundings, ensemble.depths, ensemble.edges
    owner = np.arange(len(data)).repeat(depths.size)
    percentiles = zip(_PERCENTILES, ensemble.percentile(_PERCENTILES), strict=True)
    columns = {
        **{name: pd.Categorical(getattr(data, name))[owner] for name in ("station", "line")},
        "x": data.x[owner],
        "y": data.y[owner],
        "depth": np.tile(depths, len(data)),
        **{f"p{q:02}": table.ravel() for q, table in percentiles},
        "interface": ensemble.interface_probability().ravel(),
    }
    if below is not None:
        columns["probability_below"] = ensemble.probability_below(below).ravel()
    columns |= {
        "top": np.tile(edges[:-1], len(data)),
        "bottom": np.tile(edges[1:], len(data)),
        "elevation": data.elevation[owner],
        "doi": ensemble.result.doi[owner],
    }
    return pd.DataFrame(columns, copy=False)


def _chains_table(ensemble: Ensemble) -> pd.DataFrame:
    """One row for each station; layers, misfit and noise are medians over its samples."""
    return pd.DataFrame(
        {
            "station": ensemble.soundings.station,
            "rhat": ensemble.rhat,
            "effective_samples": ensemble.effective_samples.round().astype(int),
            "layers": np.percentile(ensemble.layers, 50, axis=1, method="lower"),
            "flag": ensemble.flag,
            "line": ensemble.soundings.line,
            "rms": np.median(ensemble.rms, axis=1).astype(float).round(3),
            "noise": np.median(ensemble.noise, axis=1).astype(float).round(3),
        }
    )
