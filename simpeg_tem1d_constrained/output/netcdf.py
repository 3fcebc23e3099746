"""``result.nc``: everything in a result, exactly, for `load` and for xarray."""

from __future__ import annotations

import io
import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import __version__
from .._utils.columns import factorized
from .._utils.types import Texts
from ..errors import InputError
from ..parameters import LOG, PARAMETERS, REPORTED
from ..survey import soundings as columns
from ..survey.soundings import Soundings
from ..survey.system import system_from_dict, system_to_dict

if TYPE_CHECKING:
    import xarray as xr

    from ..result.result import Result


FORMAT_VERSION = 1
FORMAT_NAME = "simpeg_tem1d_constrained result"

_LAYER, _INTERFACE = ("station", "layer"), ("station", "interface")
_SHAPES = {
    "layer": _LAYER,
    "interface": _INTERFACE,
    "station": ("station",),
    "channel": ("station", "system"),
}
_DIMENSIONS = {
    **{name: _SHAPES[p.per] for p in PARAMETERS for name in (p.name, p.error_name)},
    "depth_std_factor": _INTERFACE,
    "doi": ("station",),
    "conditional_std_factor": _LAYER,
    "predicted": ("gate",),
    "stated_error": ("gate",),
    "neighbours": ("pair", "end"),
}
_FURTHER = {name: _SHAPES[p.per] for p in REPORTED for name in (p.name, p.error_name)}
_DATA_UNIT = "data"  # stands for the unit of the survey's values
_MEANINGS = {
    **{p.name: (p.unit, p.meaning) for p in PARAMETERS + REPORTED},
    **{
        p.error_name: ("1", f"standard deviation of {p.name}, as a factor")
        if p.transform is LOG
        else (p.unit, f"standard deviation of {p.name}")
        for p in PARAMETERS + REPORTED
    },
    "depth_std_factor": ("1", "standard deviation of interface depth, as a factor"),
    "top": ("m", "depth to the top of the layer"),
    "doi": ("m", "depth of investigation"),
    "station_rms": ("1", "RMS misfit"),
    "neighbours": ("1", "coupled stations, counted from zero"),
    "x": ("m", "x of the receiver"),
    "y": ("m", "y of the receiver"),
    "elevation": ("m", "elevation of the ground"),
    "loop_x": ("m", "x of the loop's centre"),
    "loop_y": ("m", "y of the loop's centre"),
    "loop_height": ("m", "height of the loop, where not the system's"),
    "receiver_height": ("m", "height of the receiver, where not the system's"),
    "rotation": ("degree", "rotation of the loop, where not the system's"),
    "sounding": ("1", "station of the gate, counted from zero"),
    "time": ("s", "gate centre"),
    "width": ("s", "gate width"),
    "value": (_DATA_UNIT, "observed value"),
    "error": (_DATA_UNIT, "standard deviation as read or as raised, before the error floor"),
    "stated_error": (_DATA_UNIT, "standard deviation before any was raised"),
    "conditional_std_factor": ("1", "standard deviation of resistivity, given the regularization"),
    "predicted": (_DATA_UNIT, "predicted value"),
}
_CAUSE = "error_cause"
_REQUIRED = (
    "resistivity",
    "std_factor",
    "thickness",
    "thickness_std_factor",
    "depth_std_factor",
    "doi",
    "predicted",
    "neighbours",
)
_REPETITIVE = (_CAUSE, "sounding", "time", "width", "top", *columns.GATE_TEXT)
_HISTORY = "history_"
_COORDINATES = ("elevation", "line", "x", "y")  # of the stations, beside their names


class _Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Mapping[str, str] = {}


def write_netcdf(result: Result, path: Path) -> None:
    """Write `result` to `path` as xarray would, which takes longer to import than this to run."""
    import h5netcdf
    import h5py

    units = {"dbdt": "V A-1 m-2", "b": "T A-1"}
    systems = result.soundings.systems.values()
    unit = " or ".join(sorted({units[system.receiver.quantity] for system in systems}))
    # HDF5 cannot recover from a failed write, so only Python touches the disk.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(_attributes(result))
        variables = _variables(result)
        file.dimensions = {
            name: size
            for dimensions, values, _ in variables.values()
            for name, size in zip(dimensions, values.shape, strict=True)
        }
        for name, (dimensions, values, attributes) in variables.items():
            stored = file.create_variable(
                name,
                dimensions,
                h5py.string_dtype() if values.dtype == object else values.dtype,
                values,
                fillvalue=np.nan if values.dtype.kind == "f" else None,
                **({"compression": "gzip", "compression_opts": 1} if name in _REPETITIVE else {}),
            )
            stored.attrs.update(attributes)
            if name in _MEANINGS:
                own, meaning = _MEANINGS[name]
                stored.attrs.update(units=unit if own == _DATA_UNIT else own, long_name=meaning)
            if "station" in dimensions and name not in ("station", *_COORDINATES):
                stored.attrs["coordinates"] = " ".join(_COORDINATES)
    path.write_bytes(buffer.getbuffer())


def read_netcdf(path: Path) -> dict[str, Any]:
    """The fields of the `Result` that `write_netcdf` wrote."""
    import xarray as xr

    with path.open("rb") as file:
        try:
            with xr.open_dataset(file, engine="h5netcdf", decode_cf=False) as dataset:
                _check_format(dataset.attrs, path)
                return _from_dataset(dataset)
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
            if isinstance(error, InputError) and str(error).startswith(str(path)):
                raise
            raise InputError(f"{path}: not a saved result, or a damaged one") from error


def json_ready(value: object) -> object:
    """For ``json.dumps(default=...)``: numpy's numbers and arrays as Python's."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _check_format(attributes: dict[Hashable, Any], path: Path) -> None:
    version = int(attributes["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {version} is newer than format {FORMAT_VERSION}, which this "
            f"release ({__version__}) reads; upgrade simpeg_tem1d_constrained"
        )


def _variables(result: Result) -> dict[str, _Variable]:
    data = result.soundings
    variables = {
        **{
            name: _Variable(dims, getattr(result, name))
            for name, dims in _DIMENSIONS.items()
            if getattr(result, name, None) is not None
        },
        **{name: _Variable(_FURTHER[name], table) for name, table in result.parameters.items()},
        **{name: _Variable(("station",), getattr(data, name)) for name in columns.STATION_NUMBERS},
        **{
            name: _Variable(("gate",), getattr(data, name))
            for name in ("sounding", *columns.GATE_NUMBERS)
        },
        **{name: _text("station", getattr(data, name)) for name in columns.STATION_TEXT},
        "flag": _text("station", result.flag),
        "top": _Variable(_LAYER, result.top),
        "station_rms": _Variable(("station",), result.station_rms),
        "layer": _Variable(("layer",), np.arange(1, result.resistivity.shape[1] + 1)),
    }
    texts = {name: getattr(data, name) for name in columns.GATE_TEXT}
    for name, column in (texts | {_CAUSE: result.error_cause}).items():
        codes, labels = factorized(column)
        meaning = {"long_name": f"index in {name}_label"}
        variables[name] = _Variable(("gate",), codes.astype(np.int32), meaning)
        variables[f"{name}_label"] = _text(f"{name}_label", labels)
    steps = len(next(iter(result.history.values()), ()))
    for name, values in result.history.items():
        dimension = "iteration" if len(values) == steps else f"{name}_iteration"
        variables[_HISTORY + name] = _Variable((dimension,), values)
    return {name: own._replace(values=np.asarray(own.values)) for name, own in variables.items()}


def _attributes(result: Result) -> dict[str, object]:
    data = result.soundings
    records = {
        "settings": result.settings,
        "systems": {name: system_to_dict(system) for name, system in data.systems.items()},
        "assumptions": data.assumptions,
        "warnings": result.warnings,
        "noise": result.noise,
    }
    return {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "source": f"simpeg_tem1d_constrained {__version__}",
        "method": result.method,
        "converged": int(result.converged),
        "iterations": result.iterations,
        "seconds": result.seconds,
        "error_floor": data.error_floor,
        **({} if data.crs is None else {"crs": str(data.crs)}),
        **{name: json.dumps(value, default=json_ready) for name, value in records.items()},
    }


def _from_dataset(dataset: xr.Dataset) -> dict[str, Any]:
    attributes = dataset.attrs
    systems = json.loads(attributes["systems"])
    arrays = {
        name: dataset[name].values
        for name in ("sounding", *columns.STATION_NUMBERS, *columns.GATE_NUMBERS)
    }
    arrays.update({name: _read_text(dataset[name]) for name in columns.STATION_TEXT})
    for name in columns.GATE_TEXT:
        labels = _read_text(dataset[f"{name}_label"])
        arrays[name] = labels if labels.size == 1 else labels[dataset[name].values]
    soundings = Soundings(
        {name: system_from_dict(table) for name, table in systems.items()},
        error_floor=float(attributes["error_floor"]),
        crs=attributes.get("crs"),
        assumptions=json.loads(attributes["assumptions"]),
        **arrays,
    )
    return dict(
        soundings=soundings,
        **{
            name: dataset[name].values
            for name in _DIMENSIONS
            if name in dataset or name in _REQUIRED
        },
        **(
            {_CAUSE: _read_text(dataset[f"{_CAUSE}_label"])[dataset[_CAUSE].values]}
            if _CAUSE in dataset
            else {}
        ),
        parameters={name: dataset[name].values for name in _FURTHER if name in dataset},
        noise=json.loads(attributes.get("noise", "{}")),
        flag=_read_text(dataset["flag"]),
        method=attributes["method"],
        settings=json.loads(attributes["settings"]),
        converged=bool(attributes["converged"]),
        iterations=int(attributes["iterations"]),
        seconds=float(attributes["seconds"]),
        history={
            name.removeprefix(_HISTORY): dataset[name].values
            for name in map(str, dataset.data_vars)
            if name.startswith(_HISTORY)
        },
        warnings=tuple(json.loads(attributes["warnings"])),
    )


def _text(dimension: str, values: Texts) -> _Variable:
    """A variable of text; as JSON strings where HDF5 could not hold one of its characters."""
    joined = "".join(values)
    if "\0" in joined or joined.encode(errors="ignore").decode() != joined:
        quoted = np.array([json.dumps(value) for value in values], dtype=object)
        return _Variable((dimension,), quoted, {"quoting": "json"})
    return _Variable((dimension,), np.asarray(values, dtype=object))


def _read_text(variable: xr.DataArray) -> Texts:
    restore = json.loads if variable.attrs.get("quoting") == "json" else str
    return np.array([restore(value) for value in variable.values], dtype=object)
