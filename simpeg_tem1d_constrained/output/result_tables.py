"""``models.csv``, ``fit.csv``, ``misfit.csv`` and ``summary.json``."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import __version__
from .._utils.columns import factorized, shortened
from .._utils.types import Floats, Indices, Texts
from ..appraisal.queries import has_free_interfaces, solved_tables
from ..parameters import PARAMETERS, REPORTED, SYSTEM_PARAMETERS
from ..survey.system import system_to_dict
from .netcdf import FORMAT_VERSION, json_ready

if TYPE_CHECKING:
    from ..result.result import Result

_MOST_NOTES = 4  # channels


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
    if result.conditional_std_factor is not None:
        columns["conditional_std_factor"] = result.conditional_std_factor.ravel()
    columns |= {name: table.ravel() for name, table in solved_tables(result, "layer").items()}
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
    if np.any(shortened(data.component) != "z"):
        columns["component"] = _labels(data.component)
    columns |= {"stated_error": result.stated_error, "error_cause": _labels(result.error_cause)}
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
            **system_columns(result),
        }
    )


def system_columns(result: Result) -> dict[str, Floats]:
    """Solved heights, gains and time shifts; by channel's name, if a station has several."""
    columns = solved_tables(result, "station")
    for name, table in solved_tables(result, "channel").items():
        if np.isfinite(table).sum(axis=1).max() == 1:
            columns[name] = np.nansum(table, axis=1)
        else:
            channels = zip(result.soundings.systems, table.T, strict=True)
            columns |= {f"{name}_{channel}": column for channel, column in channels}
    return columns


def system_notes(result: Result) -> list[str]:
    """In words, the solved heights, gains and time shifts."""
    notes = []
    for p in (p for p in SYSTEM_PARAMETERS if p.name in result.parameters):
        values, errors = (np.atleast_2d(result.parameters[n].T) for n in (p.name, p.error_name))
        names = list(result.soundings.systems) if p.per == "channel" else [""]
        for name, own, error in list(zip(names, values, errors, strict=True))[:_MOST_NOTES]:
            if (present := np.isfinite(own)).any():
                ends = dict.fromkeys(f"{end(own[present]):.4g}" for end in (np.min, np.max))
                label = p.label + (f" of {name}" if name else "")
                notes.append(f"{label}: {' to '.join(ends)} ± {np.median(error[present]):.2g}")
    return notes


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
        "noise": result.noise,
        "solved_for": [p.name for p in REPORTED if p.name in result.parameters],
        "crs": data.crs,
        "settings": result.settings,
        "assumptions": data.assumptions,
        "warnings": result.warnings,
        "systems": {name: system_to_dict(system) for name, system in data.systems.items()},
    }
    return json.loads(json.dumps(table, default=json_ready), parse_constant=lambda _: None)


def error_notes(noise: dict[str, dict[str, Any]]) -> list[str]:
    """In words, what was done to the errors of the channels with most changes."""
    notes = []
    for name, found in sorted(noise.items(), key=lambda item: -item[1]["gates_raised"]):
        causes = ", ".join(f"{count:,} for {cause}" for cause, count in found["causes"].items())
        parts = [
            f"{found[key]:,} {key.removeprefix('gates_').replace('_', ' ')}"
            for key in ("gates_set_aside", "gates_taken_back")
            if found[key]
        ]
        if causes:
            factor = found["median_factor"] or 1
            parts.insert(0, f"errors raised at {causes}, by about {factor:.2g} times")
        if parts:
            notes.append(f"Gates{f' of {name}' if name else ''}: {'; '.join(parts)}")
    return notes[:4] + (["For the other channels, see summary.json"] if notes[4:] else [])


def _labels(texts: Texts, rows: Indices | slice = slice(None)) -> pd.Categorical:
    """Repeated text, held once."""
    codes, distinct = factorized(texts)
    return pd.Categorical.from_codes(codes[rows], pd.Index(distinct, dtype=object))
