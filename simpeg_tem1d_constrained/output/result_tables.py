"""``models.csv``, ``fit.csv``, ``misfit.csv`` and ``summary.json``."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import __version__
from .._utils.types import Floats, Indices, Texts
from ..appraisal.queries import has_free_interfaces
from ..parameters import PARAMETERS
from ..survey.system import system_to_dict
from .netcdf import FORMAT_VERSION, json_ready

if TYPE_CHECKING:
    from ..result.result import Result


def models_table(result: Result) -> pd.DataFrame:
    """One row per station and layer."""
    data = result.soundings
    count, layers = result.resistivity.shape
    owner = np.repeat(np.arange(count), layers)

    def per_layer(per_interface: Floats) -> Floats:
        return np.pad(per_interface, ((0, 0), (0, 1)), constant_values=np.nan).ravel()

    top = result.top
    columns = {
        "station": _labels(data.station, owner),
        "line": _labels(data.line, owner),
        **{name: getattr(data, name)[owner] for name in ("x", "y", "elevation")},
        "layer": np.tile(np.arange(1, layers + 1), count),
        "top": top.ravel(),
        "bottom": per_layer(top[:, 1:]),
        **{
            name: getattr(result, name).ravel()
            for p in PARAMETERS
            if p.per == "layer"
            for name in (p.name, p.error_name)
        },
        "doi": result.doi[owner],
    }
    if has_free_interfaces(result):
        columns["thickness_std_factor"] = per_layer(result.thickness_std_factor)
        columns["depth_std_factor"] = per_layer(result.depth_std_factor)
    return pd.DataFrame(columns, copy=False)


def fit_table(result: Result) -> pd.DataFrame:
    """One row per gate that was read; `error` is the standard deviation that weighted it."""
    data = result.soundings
    columns = {
        "station": _labels(data.station, data.sounding),
        "channel": _labels(data.channel),
        "time": data.time,
        "observed": data.value,
        "predicted": result.predicted,
        "error": data.standard_deviation,
        "used": pd.Categorical.from_codes(data.used.astype(np.int8), ["false", "true"]),
        "reason": _labels(data.reason),
    }
    if np.any(data.component != "z"):
        columns["component"] = _labels(data.component)
    return pd.DataFrame(columns, copy=False)


def misfit_table(result: Result) -> pd.DataFrame:
    """One row per station."""
    data = result.soundings
    return pd.DataFrame(
        {
            **{name: getattr(data, name) for name in ("station", "line", "x", "y", "elevation")},
            "gates_used": result.gates_used,
            "rms": result.station_rms,
            "doi": result.doi,
            "flag": result.flag,
        }
    )


def summary(result: Result) -> dict[str, Any]:
    """The run in brief, in strict JSON types: a number that is not finite becomes None."""
    data = result.soundings
    used = data.used
    table = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "method": result.method,
        "soundings": len(data),
        "layers": result.resistivity.shape[1],
        "rms": result.rms,
        "converged": result.converged,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "gates_read": used.size,
        "gates_used": used.sum(),
        "gates_culled": pd.Series(data.reason[~used], dtype=object).value_counts().to_dict(),
        "stations_flagged": np.count_nonzero(result.flag != ""),
        "error_floor": data.error_floor,
        "crs": data.crs,
        "settings": result.settings,
        "assumptions": data.assumptions,
        "warnings": result.warnings,
        "systems": {name: system_to_dict(system) for name, system in data.systems.items()},
    }
    return json.loads(json.dumps(table, default=json_ready), parse_constant=lambda _: None)


def _labels(texts: Texts, rows: Indices | slice = slice(None)) -> pd.Categorical:
    """Repeated text, held once."""
    codes, distinct = pd.factorize(texts)
    return pd.Categorical.from_codes(codes[rows], pd.Index(distinct, dtype=object))
