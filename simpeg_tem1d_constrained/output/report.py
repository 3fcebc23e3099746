"""``report.html``: one file that needs nothing but a browser."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._utils.types import Indices
from ..plotting import style
from ..plotting.curves import value_label
from ..plotting.plan_views import MISFIT_COLOURS, misfit_limit
from ..survey.placeholders import distance_if_far
from ..survey.projection import crs_title
from .result_pictures import Picture

if TYPE_CHECKING:
    from ..result.result import Result

MAX_STATIONS = 15_000  # whose fits are embedded, at about 1.2 kB each
WORST_LISTED = 20

_LONGEST_LIST = 200  # of assumptions or warnings
_SYSTEMS_LISTED = 12


def write_report(
    result: Result,
    summary: Mapping[str, object],
    sections: Sequence[Picture],
    data: Sequence[Picture],
    overviews: Sequence[Picture],
    path: Path,
) -> None:
    """Write the report of `result`, with its `summary` and pictures inside."""
    rms, flagged = result.station_rms, result.flag != ""
    worst_first = np.lexsort((-np.nan_to_num(rms), ~flagged))
    count = rms.size
    kept = np.arange(count)
    if count > MAX_STATIONS:
        worst = worst_first[: MAX_STATIONS // 10]
        kept = np.union1d(worst, style.spread(count, MAX_STATIONS - worst.size))
    place = np.full(count, -1)
    place[kept] = np.arange(kept.size)

    payload = _stations(result, kept)
    payload["sections"] = [
        {
            "stations": place[p.stations][inside].tolist(),
            "places": p.places[inside].round(5).tolist(),
        }
        for p in sections
        for inside in [place[p.stations] >= 0]
    ]
    names = result.soundings.station
    write_page(
        "page.html",
        path,
        summary=summary,
        sections=sections,
        data=data,
        overviews=overviews,
        crs=crs_title(str(result.soundings.crs or "not given")),
        payload=payload,
        embedded=kept.size,
        worst=[(place[i], names[i], rms[i], result.flag[i]) for i in worst_first[:WORST_LISTED]],
        longest_list=_LONGEST_LIST,
        systems_listed=_SYSTEMS_LISTED,
    )


def write_page(template: str, path: Path, **values: object) -> None:
    """Fill one of the templates in ``report_page``."""
    folder = resources.files(__package__) / "report_page"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(base64=_base64, brief=_brief)
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(environment.get_template(template).stream(**values))


def _stations(result: Result, kept: Indices) -> dict[str, object]:
    """What the page's script needs to draw the fit of each station in `kept`."""
    data = result.soundings[kept]
    predicted = result.predicted[np.isin(result.soundings.sounding, kept)]
    curve = data.channel if np.all(data.component == "z") else data.channel + " " + data.component
    curves, reasons = pd.factorize(curve), pd.factorize(data.reason)
    rms = result.station_rms
    singles = {
        "time": data.time,
        "observed": data.value,
        "predicted": predicted,
        "error": data.standard_deviation,
        "top": result.top[kept],
        "resistivity": result.resistivity[kept],
        "factor": result.std_factor[kept],
        "doi": result.doi[kept],
        "rms": rms[kept],
    }
    with np.errstate(over="ignore"):
        arrays = {name: values.astype("<f4") for name, values in singles.items()}
    xy = np.c_[data.x, data.y].astype("<f8")
    xy[distance_if_far(xy) > 0] = np.nan  # or the map would shrink the rest to a dot
    arrays.update(x=xy[:, 0], y=xy[:, 1], starts=data.starts.astype("<u4"))
    for name, (codes, labels) in {"curve": curves, "reason": reasons}.items():
        arrays[name] = codes.astype("u1" if len(labels) < 256 else "<u4")
    return {
        "arrays": {name: [a.dtype.str[1:], _base64(a.tobytes())] for name, a in arrays.items()},
        "names": data.station.tolist(),
        "lines": data.line.tolist(),
        "flags": result.flag[kept].tolist(),
        "curves": curves[1].tolist(),
        "reasons": reasons[1].tolist(),
        "layers": result.resistivity.shape[1],
        "valueLabel": value_label(data),
        "misfitLimit": misfit_limit(rms),
        # The palest colours would vanish on a white page.
        "misfitColours": [to_hex(c) for c in colormaps[MISFIT_COLOURS](np.linspace(0.1, 1, 32))],
    }


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _brief(value: object) -> str:
    """A setting as a reader wants it: few digits, and long lists cut short."""
    if isinstance(value, dict):
        return "; ".join(f"{name} {_brief(item)}" for name, item in value.items())
    if isinstance(value, list):
        rest = f", … ({len(value)} in all)" if len(value) > 12 else ""
        return "[" + ", ".join(map(_brief, value[:12])) + rest + "]"
    if isinstance(value, float):
        return f"{value:.5g}"
    return value if isinstance(value, str) else json.dumps(value)
