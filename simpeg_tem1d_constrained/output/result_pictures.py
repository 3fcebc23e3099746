"""The standard pictures of a result, as PNG."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils.types import Floats, Indices
from ..appraisal.queries import resolved_resistivity, shared_doi, shown_depth, typical_doi
from ..parameters import DRAWN
from ..plotting import curves, data_profiles, plan_views, sections, style
from ..plotting.along_line import SIZE
from ..survey.lines import Line, find_lines

if TYPE_CHECKING:
    from ..result.result import Result

_MAX_COMPARISONS = 12
_SLICES = (0.1, 0.25, 0.5, 0.8)  # of the median depth of investigation
# Fixed places, in fractions of the figure: finding a layout would double the time per line.
_SECTION_BOX = (0.085, 0.12, 0.79, 0.68)
_BAR_BOX = (0.895, 0.12, 0.018, 0.68)
_DATA_BOX = (0.085, 0.09, 0.79, 0.73)
_CONVERGENCE_BOX = (0.125, 0.135, 0.725, 0.77)
_DATA_DPI = 110  # thousands of dots compress badly, and the report holds them all

Limits = tuple[float, float] | None  # of resistivity, in Ω·m


class Picture(NamedTuple):
    """A figure, and for a section where its stations lie."""

    file: str
    caption: str
    png: bytes
    stations: Indices = np.empty(0, np.int64)
    places: Floats = np.empty(0)  # in fractions of the picture's width; negative for none


def section_pictures(result: Result, lines: Sequence[Line], limits: Limits) -> list[Picture]:
    """A picture for each line, up to a limit."""
    norm, depth = style.log_norm(resolved_resistivity(result), limits), shown_depth(result)
    doi, pictures = shared_doi(result), []
    for file, line in line_files("section", lines, style.MAX_PICTURES):
        if len(line.stations) == 1:
            index = int(line.stations[0])
            axes = curves.sounding_axes(style.new_figure)
            curves.plot_sounding(result, index=index, axes=axes)
            if limits is not None:
                curves.set_resistivity_range(axes[2], *limits)
            caption = f"Station {result.soundings.station[index]}"
            pictures.append(Picture(file, caption, _png(axes[0]), line.stations, np.r_[-1.0]))
            continue
        figure = Figure(figsize=SIZE)
        ax = figure.add_axes(_SECTION_BOX)
        drawn = sections.draw_section(ax, result, line, norm, depth, doi=doi)
        style.colour_bar(drawn, ax, cax=figure.add_axes(_BAR_BOX))
        left, _, width, _ = _SECTION_BOX
        places = np.interp(line.distance, ax.get_xlim(), (left, left + width))
        caption = f"Line {line.name}" if line.name else "Section"
        pictures.append(Picture(file, caption, _png(ax), line.stations, places))
    return pictures


def parameter_pictures(result: Result, lines: Sequence[Line]) -> list[list[Picture]]:
    """For each of `section_pictures`, the sections of what else was solved for."""
    names = [p.name for p in DRAWN if p.name in result.parameters]
    pictures: list[list[Picture]] = [[] for _ in line_files("", lines, style.MAX_PICTURES)]
    for name in names:
        values, norm, label = sections.shown_parameter(result, name)
        depth, doi = shown_depth(result), shared_doi(result)
        for own, (file, line) in zip(
            pictures, line_files(name, lines, style.MAX_PICTURES), strict=True
        ):
            if len(line.stations) > 1:
                figure = Figure(figsize=SIZE)
                ax = figure.add_axes(_SECTION_BOX)
                drawn = sections.draw_section(
                    ax, result, line, norm, depth, cmap="magma", values=values, doi=doi
                )
                style.colour_bar(drawn, ax, label, cax=figure.add_axes(_BAR_BOX), extend="max")
                own.append(Picture(file, label, _png(ax)))
    return pictures


def data_pictures(result: Result, lines: Sequence[Line]) -> list[Picture]:
    """The data of the lines that `section_pictures` draws, in the same order."""
    profiles, pictures = data_profiles.DataProfiles(result), []
    for file, line in line_files("data", lines, style.MAX_PICTURES):
        ax = Figure(figsize=data_profiles.SIZE).add_axes(_DATA_BOX)
        profiles.draw(ax, line)
        pictures.append(Picture(file, "Data", _png(ax, _DATA_DPI)))
    return pictures


def overview_pictures(result: Result, lines: Sequence[Line], limits: Limits) -> list[Picture]:
    """Maps, where the stations cover an area, and the course of the inversion."""
    ax = Figure(figsize=curves.CONVERGENCE_SIZE).add_axes(_CONVERGENCE_BOX)
    curves.plot_convergence(result, ax=ax)
    pictures = [Picture("convergence.png", "Convergence", _png(ax))]
    if plan_views.covers_area(result.soundings, lines):
        pictures.insert(0, Picture("maps.png", "Maps", _maps(result, lines, limits)))
    return pictures


def comparison_pictures(results: Mapping[str, Result], limits: Limits) -> list[Picture]:
    """The results side by side, for each line up to a limit."""
    first = next(iter(results.values()))
    pictures = []
    for file, line in line_files("comparison", find_lines(first.soundings), _MAX_COMPARISONS):
        if len(line.stations) == 1:
            figure = style.new_figure((3.2 * len(results), 4.8))
            axes = list(figure.subplots(1, len(results), squeeze=False)[0])
            curves.draw_models(axes, results, int(line.stations[0]), limits)
        else:
            axes = sections.comparison_axes(style.new_figure, len(results))
            # The line itself, as a name may have a part with positions and one without.
            sections.plot_comparison(results, cast(str, line), axes=axes, limits=limits)
        pictures.append(Picture(file, line.name, _png(axes[0])))
    return pictures


def line_files(prefix: str, lines: Sequence[Line], most: int) -> list[tuple[str, Line]]:
    """File names for at most `most` lines, spread evenly; true lines go before lone stations."""
    if len(lines) == 1:
        return [(f"{prefix}.png", lines[0])]
    long = [line for line in lines if len(line.stations) > 1]
    lone = [line for line in lines if len(line.stations) == 1]
    chosen = [long[place] for place in style.spread(len(long), most)]
    chosen += [lone[place] for place in style.spread(len(lone), min(most - len(chosen), 12))]
    stems = style.file_stems(prefix, [line.name for line in chosen])
    return [(f"{stem}.png", line) for stem, line in zip(stems, chosen, strict=True)]


def _maps(result: Result, lines: Sequence[Line], limits: Limits) -> bytes:
    patches = plan_views.Patches(result.soundings, typical_doi(result), lines)
    figure = style.new_figure((11.0, 12.0 * np.clip(patches.aspect, 0.55, 1.0)))
    axes = figure.subplots(3, 2)
    norm = style.log_norm(resolved_resistivity(result), limits)
    for ax, share in zip(axes[:2].flat, _SLICES, strict=True):
        depth = float(f"{share * typical_doi(result):.2g}")
        plan_views.draw_slice(ax, patches, result, depth, norm, style.COLOUR_MAP)
        style.title(ax, f"Depth {depth:g} m")
    misfit, doi = axes[2]
    plan_views.draw_misfit(misfit, patches, result)
    drawn = patches.draw(doi, shared_doi(result), cmap="cividis")
    style.colour_bar(drawn, doi, "Depth (m)", extend="neither")
    style.title(doi, "Depth of investigation")
    return _png(doi)


def _png(ax: Axes, dpi: float = style.DPI) -> bytes:
    """The whole figure that holds `ax`."""
    buffer = io.BytesIO()
    style.save_figure(cast(Figure, ax.figure), buffer, dpi)
    return buffer.getvalue()
