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

from ..plotting import style
from ..survey.projection import crs_title
from .result_pictures import Picture
from .result_tables import error_notes, system_notes
from .station_payload import misfit_scale, raised_errors, station_payload, worst_first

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
    further: Sequence[Sequence[Picture]],
    data: Sequence[Picture],
    overviews: Sequence[Picture],
    path: Path,
) -> None:
    """Write the report of `result`, with its `summary` and pictures inside."""
    rms, by_misfit = result.station_rms, worst_first(result)
    count = rms.size
    kept = np.arange(count)
    if count > MAX_STATIONS:
        worst = by_misfit[: MAX_STATIONS // 10]
        kept = np.union1d(worst, style.spread(count, MAX_STATIONS - worst.size))
    place = np.full(count, -1)
    place[kept] = np.arange(kept.size)

    remarks = raised_errors(result.error_cause)
    payload = station_payload(result.soundings, result, remarks, kept)
    payload["misfitScale"] = misfit_scale(rms)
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
        further=further,
        data=data,
        overviews=overviews,
        crs=crs_title(str(result.soundings.crs or "not given")),
        payload=payload,
        error_notes=error_notes(result.noise),
        system_notes=system_notes(result),
        embedded=kept.size,
        worst=[(place[i], names[i], rms[i], result.flag[i]) for i in by_misfit[:WORST_LISTED]],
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
