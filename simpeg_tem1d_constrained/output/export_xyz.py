"""Models in the layout of Aarhus Workbench's ``_inv.xyz`` export."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
import pandas as pd

from .. import __version__
from .._utils.types import Indices, Texts
from ..appraisal.queries import solved_tables

if TYPE_CHECKING:
    from ..result.result import Result

DUMMY = -9999.99

_ROWS_AT_ONCE = 5_000


def write_xyz(result: Result, path: Path) -> None:
    """Write one row per station."""
    data, top = result.soundings, result.top
    count, layers = top.shape
    columns = {  # name: (format, one value or one per layer for each station)
        "LINE_NO": ("%d", _line_numbers(data.line)),
        "UTMX": ("%.3f", data.x),
        "UTMY": ("%.3f", data.y),
        "RECORD": ("%d", np.arange(1, count + 1)),
        "ELEVATION": ("%.3f", data.elevation),
        "NUMDATA": ("%d", result.gates_used),
        "RESDATA": ("%.6g", result.station_rms),
        "RHO_I_": ("%.6g", result.resistivity),
        "RHO_I_STD_": ("%.6g", result.std_factor - 1),  # Workbench gives fractions
        "SIGMA_I_": ("%.6g", 1e3 / result.resistivity),
        "DEP_TOP_": ("%.6g", top),
        "DEP_BOT_": ("%.6g", top[:, 1:]),
        "DEP_BOT_STD_": ("%.6g", result.depth_std_factor - 1),
        "THK_": ("%.6g", result.thickness),
        "THK_STD_": ("%.6g", result.thickness_std_factor - 1),
        "DOI_STANDARD": ("%.6g", result.doi),
        **{f"{name.upper()}_": ("%.6g", t) for name, t in solved_tables(result, "layer").items()},
    }
    names, formats = [], []
    for name, (spelling, values) in columns.items():
        own = [name] if values.ndim == 1 else [f"{name}{n + 1}" for n in range(values.shape[1])]
        names += own
        formats += [spelling] * len(own)
    header = {
        "INFO": f"Models from simpeg_tem1d_constrained {__version__}",
        "DUMMY": DUMMY,
        "COORDINATE SYSTEM": _coordinate_system(data.crs),
        "SOURCE": _word(result.method.upper()),
        "MODEL UNIT": "Resistivity (Ohm-m) / conductivity (mS/m)",
        "NUMBER OF LAYERS": layers,
        "LENGTH UNIT": "Meter",
    }
    row = " " + " ".join(formats) + " %s %s\n"
    with path.open("w", encoding="ascii", errors="replace") as file:
        file.writelines(f"/{key}\n/{value}\n" for key, value in header.items())
        file.write(f"/ {' '.join(names)} LINE_NAME STATION\n")
        for start in range(0, count, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            table = np.column_stack([values[part] for _, values in columns.values()])
            table[~np.isfinite(table)] = DUMMY
            rows = zip(table.tolist(), data.line[part], data.station[part], strict=True)
            file.writelines(row % (*cells, _word(line), _word(name)) for cells, line, name in rows)


def _line_numbers(lines: Texts) -> Indices:
    """The lines' own names where all are distinct whole numbers; else a count from 1."""
    codes, names = pd.factorize(lines)
    numbers = [int(name) for name in names if re.fullmatch(r"[0-9]{1,15}", name)]
    return np.array(numbers)[codes] if len(set(numbers)) == len(names) else codes + 1


def _word(text: str) -> str:
    """Text as one field, percent-encoded; the format has no quoting, and ``*`` is its blank."""
    word = quote(text, safe="", errors="replace")
    return re.sub("^-", "%2D", word) or "*"  # a spreadsheet would take "-A1" for a formula


def _coordinate_system(crs: str | None) -> str:
    """As Workbench words it, since readers look for ``(epsg:code)``."""
    if crs is None:
        return "Unknown"
    import pyproj

    try:
        known = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        return " ".join(str(crs).split()) or "Unknown"
    code = known.to_epsg()
    return f"{known.name} (epsg:{code})" if code else " ".join(known.to_string().split())
