"""The pictures of an ensemble, and the page that shows them."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..appraisal.queries import shown_depth
from ..plotting import posterior, style
from ..survey.lines import find_lines
from .report import write_page
from .result_pictures import Picture, line_files

if TYPE_CHECKING:
    from ..result.ensemble import Ensemble

_MOST_LINES = 20
_MOST_DENSITIES = 30
_MOST_ROWS = 200
_DPI = 100


def ensemble_pictures(
    ensemble: Ensemble, below: float | None, limits: Sequence[float] | None
) -> list[Picture]:
    """Sections of every statistic, and stations' densities; spread evenly if there are many."""
    data, pictures = ensemble.soundings, []
    if lines := [line for line in find_lines(data) if len(line.stations) > 1]:
        shown, depth = posterior.statistics(ensemble, below, limits), shown_depth(ensemble.result)
        for file, line in line_files("posterior", lines, _MOST_LINES):
            figure = style.new_figure((14.0, 9.0))
            for place, statistic in zip((1, 3, 5, 2, 4, 6), shown.values(), strict=False):
                ax = figure.add_subplot(3, 2, place)
                posterior.draw_statistic(ax, ensemble, line, statistic, depth)
            caption = f"Line {line.name}" if line.name else "Sections"
            pictures.append(Picture(file, caption, _png(figure), line.stations))
    stations = style.spread(len(data), _MOST_DENSITIES)
    stems = style.file_stems("density", list(data.station[stations]))
    for station, stem in zip(stations, stems, strict=True):
        figure = style.new_figure(posterior.DENSITY_SIZE)
        figure.set_layout_engine("none")  # finding a layout would double the time
        posterior.plot_density(ensemble, index=station, ax=figure.add_axes((0.15, 0.1, 0.66, 0.84)))
        pictures.append(Picture(f"{stem}.png", f"Station {data.station[station]}", _png(figure)))
    return pictures


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    style.save_figure(figure, buffer, _DPI)
    return buffer.getvalue()


def write_ensemble_report(
    summary: Mapping[str, object], chains: pd.DataFrame, pictures: Sequence[Picture], path: Path
) -> None:
    """Write one page that needs nothing but a browser."""
    worst_first = np.lexsort((-chains["rhat"], chains["flag"] == ""))
    write_page(
        "ensemble.html",
        path,
        summary=summary,
        rows=chains.iloc[worst_first[:_MOST_ROWS]].to_dict("records"),
        sections=[picture for picture in pictures if picture.stations.size],
        densities=[picture for picture in pictures if not picture.stations.size],
    )
