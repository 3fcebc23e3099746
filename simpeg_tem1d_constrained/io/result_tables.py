"""``models.csv``, ``fit.csv``, ``misfit.csv`` and ``summary.json``."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import __version__
from ..result.sampling import has_free_interfaces
from ..result.section import Section
from ..survey.system import system_to_dict
from .netcdf import FORMAT_VERSION, json_ready


def models_table(section: Section) -> pd.DataFrame:
    """One row per station and layer."""
    data = section.soundings
    count, layers = section.resistivity.shape
    owner = np.repeat(np.arange(count), layers)

    def per_layer(per_interface: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.pad(per_interface, ((0, 0), (0, 1)), constant_values=np.nan).ravel()

    top = section.top
    columns = {
        "station": _labels(data.station, owner),
        "line": _labels(data.line, owner),
        **{name: getattr(data, name)[owner] for name in ("x", "y", "elevation")},
        "layer": np.tile(np.arange(1, layers + 1), count),
        "top": top.ravel(),
        "bottom": per_layer(top[:, 1:]),
        "resistivity": section.resistivity.ravel(),
        "std_factor": section.std_factor.ravel(),
        "doi": section.doi[owner],
    }
    if has_free_interfaces(section):
        columns["thickness_std_factor"] = per_layer(section.thickness_std_factor)
        columns["depth_std_factor"] = per_layer(section.depth_std_factor)
    return pd.DataFrame(columns, copy=False)


def fit_table(section: Section) -> pd.DataFrame:
    """One row per gate that was read; `error` is the standard deviation that weighted it."""
    data = section.soundings
    columns = {
        "station": _labels(data.station, data.sounding),
        "channel": _labels(data.channel),
        "time": data.time,
        "observed": data.value,
        "predicted": section.predicted,
        "error": data.standard_deviation,
        "used": pd.Categorical.from_codes(data.used.astype(np.int8), ["false", "true"]),
        "reason": _labels(data.reason),
    }
    if np.any(data.component != "z"):
        columns["component"] = _labels(data.component)
    return pd.DataFrame(columns, copy=False)


def misfit_table(section: Section) -> pd.DataFrame:
    """One row per station."""
    data = section.soundings
    return pd.DataFrame(
        {
            **{name: getattr(data, name) for name in ("station", "line", "x", "y", "elevation")},
            "gates_used": section.gates_used,
            "rms": section.station_rms,
            "doi": section.doi,
            "flag": section.flag,
        }
    )


def summary(section: Section) -> dict[str, Any]:
    """The run in brief, in strict JSON types: a number that is not finite becomes None."""
    data = section.soundings
    used = data.used
    table = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "method": section.method,
        "soundings": len(data),
        "layers": section.resistivity.shape[1],
        "rms": section.rms,
        "converged": section.converged,
        "iterations": section.iterations,
        "seconds": section.seconds,
        "gates_read": used.size,
        "gates_used": used.sum(),
        "gates_culled": pd.Series(data.reason[~used], dtype=object).value_counts().to_dict(),
        "stations_flagged": np.count_nonzero(section.flag != ""),
        "error_floor": data.error_floor,
        "crs": data.crs,
        "settings": section.settings,
        "assumptions": data.assumptions,
        "warnings": section.warnings,
        "systems": {name: system_to_dict(system) for name, system in data.systems.items()},
    }
    return json.loads(json.dumps(table, default=json_ready), parse_constant=lambda _: None)


def _labels(texts: NDArray[np.object_], rows: Any = slice(None)) -> pd.Categorical:
    """Repeated text, held once."""
    codes, distinct = pd.factorize(texts)
    return pd.Categorical.from_codes(codes[rows], pd.Index(distinct, dtype=object))
