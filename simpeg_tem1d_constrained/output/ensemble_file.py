"""``ensemble.nc``: a ``result.nc`` of the smooth inversion, with the samples in a group."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import xarray as xr

from .. import __version__
from .._utils.types import PathLike
from ..errors import InputError
from .netcdf import json_ready, read_netcdf, write_netcdf

if TYPE_CHECKING:
    from ..result.ensemble import Ensemble

ENSEMBLE_FILE = "ensemble.nc"
FORMAT_VERSION = 1

_GROUP = "ensemble"
_SAMPLE, _LAYER = ("station", "sample"), ("station", "sample", "sampled_layer")
_VARIABLES = {
    "resistivity": (_LAYER, "ohm m", "resistivity, top down; NaN beyond a sample's layers"),
    "top": (_LAYER, "m", "depth to the top of the layer; infinite beyond a sample's layers"),
    "noise": (_SAMPLE, "1", "factor on the errors"),
    "rms": (_SAMPLE, "1", "RMS misfit"),
    "rhat": (("station",), "1", "worst rank-normalised R-hat"),
    "effective_samples": (("station",), "1", "least bulk effective sample size"),
    "neighbours": (("tie", "end"), "1", "tied stations, counted from zero"),
    "breaks": (("break", "end"), "1", "neighbours that were not tied"),
}


def write_ensemble(ensemble: Ensemble, path: Path) -> None:
    """Write `ensemble` to `path`."""
    variables = {
        name: (dimensions, getattr(ensemble, name), {"units": unit, "long_name": meaning})
        for name, (dimensions, unit, meaning) in _VARIABLES.items()
    }
    attributes = {
        "format_version": FORMAT_VERSION,
        "seconds": ensemble.seconds,
        "settings": json.dumps(ensemble.settings, default=json_ready),
        "warnings": json.dumps(ensemble.warnings),
    }
    dataset = xr.Dataset({**variables, "flag": ("station", ensemble.flag)}, attrs=attributes)
    write_netcdf(ensemble.result, path)
    buffer = io.BytesIO(path.read_bytes())  # HDF5 cannot recover from a failed write to disk
    dataset.to_netcdf(buffer, mode="a", group=_GROUP, engine="h5netcdf")
    path.write_bytes(buffer.getbuffer())


def ensemble_file(path: PathLike) -> Path | None:
    """The file of the ensemble at `path`, a file or a folder; None if there is none."""
    path = Path(path)
    if path.is_dir():
        alone = (path / ENSEMBLE_FILE).is_file() and not (path / "result.nc").exists()
        return path / ENSEMBLE_FILE if alone else None
    try:
        with h5py.File(path, locking=False) as file:
            return path if _GROUP in file else None
    except (OSError, RuntimeError, KeyError):  # the reader of results names the fault
        return None


def read_ensemble(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of the `Result`, and the other fields of the `Ensemble`."""
    smooth = read_netcdf(path)
    try:
        with (
            path.open("rb") as file,
            xr.open_dataset(file, group=_GROUP, engine="h5netcdf", decode_cf=False) as dataset,
        ):
            version = int(dataset.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return smooth, {
                    **{name: dataset[name].values for name in _VARIABLES},
                    "flag": dataset["flag"].values.astype(object),
                    "seconds": float(dataset.attrs["seconds"]),
                    "settings": json.loads(dataset.attrs["settings"]),
                    "warnings": tuple(json.loads(dataset.attrs["warnings"])),
                }
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: not a saved ensemble, or a damaged one") from error
    raise InputError(
        f"{path}: format_version {version} is newer than format {FORMAT_VERSION}, which this "
        f"release ({__version__}) reads; upgrade simpeg_tem1d_constrained"
    )
