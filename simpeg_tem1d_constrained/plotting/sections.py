"""Vertical sections along a line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm

from .._utils import checks
from .._utils.types import Floats
from ..appraisal.queries import resolved_resistivity, shared_doi, shown_depth
from ..errors import InputError
from ..survey.lines import Line, find_lines
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings
from . import style
from .boreholes import draw_boreholes

if TYPE_CHECKING:
    from ..result.result import Result


SIZE = (9.0, 4.2)  # inches
MAX_COLUMNS = 2_000  # more than a page can show; a longer line is thinned evenly

_GAP = 6.0  # in median steps; a section is left blank across a longer one
_STRIP = (0.0, 1.03, 1.0, 0.15)  # the misfit strip, in fractions of the section's axes
_MARKED_STATIONS = 80


def plot_section(
    result: Result,
    line: str | None = None,
    *,
    ax: Axes | None = None,
    limits: Sequence[float] | None = None,
    max_depth: float | None = None,
    misfit: bool = True,
    boreholes: Any = None,
    cmap: Any = style.COLOUR_MAP,
) -> Axes:
    """Draw resistivity along a line, under its topography, faded below the depth of investigation.

    Parameters
    ----------
    result : Result
        The inversion.
    line : str, optional
        The line's name; by default the first line.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    limits : (float, float), optional
        Ends of the log colour scale in Ω·m. By default they suit the whole survey, so that all
        its lines share one scale.
    max_depth : float, optional
        Depth shown, in m; by default a little more than the depth of investigation.
    misfit : bool, default True
        Show each station's RMS misfit in a strip above the section.
    boreholes : pandas.DataFrame or dict of columns, optional
        One row per logged interval: ``name``, ``x``, ``y``, ``top`` and ``bottom`` (m below
        ground), and ``resistivity`` (Ω·m), ``label`` or both. Holes near the line are drawn.
    cmap : str or matplotlib.colors.Colormap, default "viridis"
        The colours.

    Returns
    -------
    matplotlib.axes.Axes
        The section. The misfit strip is its first child axes.
    """
    chosen = choose_line(result.soundings, line)
    norm = style.log_norm(resolved_resistivity(result), limits)
    depth = _depth([result], max_depth)
    ax = style.axes_or_new(ax, SIZE)
    drawn = draw_section(ax, result, chosen, norm, depth, misfit=misfit, cmap=cmap)
    if boreholes is not None:
        draw_boreholes(ax, result.soundings, chosen, boreholes, drawn)
    style.colour_bar(drawn, ax)
    return ax


def plot_comparison(
    results: Sequence[Result] | Mapping[str, Result],
    line: str | None = None,
    *,
    axes: Sequence[Axes] | None = None,
    limits: Sequence[float] | None = None,
    max_depth: float | None = None,
    cmap: Any = style.COLOUR_MAP,
) -> list[Axes]:
    """Draw the same line of several results side by side, on one colour scale.

    Parameters
    ----------
    results : sequence of Result, or dict of str to Result
        Inversions of the same soundings; the keys, or else the methods, become the titles.
    line, limits, max_depth, cmap
        As for `plot_section`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each result; by default a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
    """
    named = list(results.items() if isinstance(results, Mapping) else map(_titled, results))
    if not named:
        raise InputError("there are no results to compare")
    lines = [choose_line(result.soundings, line) for _, result in named]
    sections = [result for _, result in named]
    norm = style.log_norm(np.concatenate([resolved_resistivity(r) for r in sections]), limits)
    depth = _depth(sections, max_depth)
    if axes is None:
        panels = comparison_axes(style.shown_figure, len(named))
    elif len(panels := list(np.ravel(np.asarray(axes)))) != len(named):
        raise InputError(f"{len(named)} results need as many axes, not {len(panels)}")
    for ax, (name, result), chosen in zip(panels, named, lines, strict=True):
        drawn = draw_section(ax, result, chosen, norm, depth, misfit=False, cmap=cmap)
        ax.set_title(f"{style.plain(name)}, {ax.get_title('left')}", loc="left", fontsize="medium")
    style.colour_bar(drawn, panels, aspect=30)
    return panels


def _titled(result: Result) -> tuple[str, Result]:
    return f"{result.method} {result.settings.get('model', '')}".strip(), result


def comparison_axes(make_figure: Any, count: int) -> list[Axes]:
    """`count` panels in a figure from `make_figure`, in two columns if there are many."""
    columns = 1 if count < 4 else 2
    rows = -(-count // columns)
    figure = make_figure((4.5 + 4.5 * columns, 0.4 + 2.6 * rows))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def choose_line(soundings: Soundings, name: str | Line | None) -> Line:
    """The line of that name, or the first."""
    if isinstance(name, Line):
        return name
    lines = find_lines(soundings)
    for line in lines:
        if name is None or line.name == str(name):
            return line
    names = ", ".join(repr(line.name) for line in lines[:10]) + (", ..." if lines[10:] else "")
    raise InputError(f"there is no line {name!r}; the lines are {names}")


def draw_section(
    ax: Axes,
    result: Result,
    line: Line,
    norm: LogNorm,
    depth: float,
    *,
    misfit: bool = True,
    cmap: Any = style.COLOUR_MAP,
) -> QuadMesh:
    """Draw `line` down to `depth` m, without a colour bar."""
    data = result.soundings
    shown = style.spread(len(line.stations), MAX_COLUMNS)
    stations, distance = line.stations[shown], line.distance[shown]
    has_ground = line.located and bool(np.nan_to_num(data.elevation[stations]).any())
    ground = ground_elevation(data)[stations] if has_ground else np.zeros(stations.size)
    # Each station has a left and a right edge; between its edges it follows the slope.
    edges = column_edges(distance, depth / 4 if line.located else 1.0)
    surface = np.interp(edges, distance, ground)
    down = -1 if has_ground else 1
    floor = ground.min() - depth if has_ground else depth
    reach = down * (floor - surface)

    depths = np.pad(np.cumsum(result.thickness[stations], axis=1), ((0, 0), (1, 0))).repeat(2, 0)
    levels = surface[:, None] + down * np.c_[np.minimum(depths, reach[:, None]), reach]
    colours = np.full((edges.size - 1, depths.shape[1]), np.nan)
    colours[::2] = result.resistivity[stations]
    across = np.broadcast_to(edges[:, None], levels.shape)
    drawn = ax.pcolormesh(across, levels, colours, norm=norm, cmap=cmap, rasterized=True)

    doi = surface + down * np.fmin(
        np.interp(edges, distance, shared_doi(result)[stations]), 1.01 * reach
    )
    ax.fill_between(edges, doi, floor, color="white", alpha=style.FADE, lw=0, gid="below-doi")
    gaps = 2 * np.flatnonzero(edges[2::2] > edges[1:-1:2]) + 2
    broken = np.insert(edges, gaps, np.nan)
    ax.plot(broken, np.insert(doi, gaps, np.nan), color="0.25", lw=0.7, ls="--")
    ax.plot(broken, np.insert(surface, gaps, np.nan), color="black", lw=0.8)
    headroom = 0.04 * reach.max()
    if stations.size <= _MARKED_STATIONS:
        ax.plot(distance, ground - down * headroom / 2, "v", color="black", ms=2.5)
    first, last = (style.plain(name, 14) for name in data.station[line.stations[[0, -1]]])
    ax.set(
        xlim=(edges[0], edges[-1]),
        ylim=(floor, surface.max() - down * headroom),
        xlabel=f"Distance (m), from station {first} to {last}",
        ylabel="Elevation (m)" if has_ground else "Depth (m)",
    )
    ax.ticklabel_format(useOffset=False, style="plain")
    if not line.located or stations.size == 1:
        named = style.spread(stations.size, 10)
        labels = [style.plain(name, 14) for name in data.station[stations[named]]]
        ax.set_xticks(distance[named], labels, fontsize="small")
        ax.set_xlabel("Station")

    rms = result.station_rms[line.stations]
    gates = result.gates_used[line.stations]
    overall = np.sqrt(np.nansum(gates * rms**2) / gates.sum()) if gates.any() else np.nan
    parts = [f"line {style.plain(line.name)}"] * bool(line.name)
    parts.append(f"RMS {overall:.2f}" if np.isfinite(overall) else "no data")
    title = ", ".join(parts)
    if misfit:
        _draw_strip(ax, line, rms, result.flag[line.stations] != "")
        ax.set_title(title[0].upper() + title[1:], loc="left", fontsize="medium", y=1.19)
    else:
        ax.set_title(title, loc="left", fontsize="medium")
    return drawn


def _depth(sections: Sequence[Result], max_depth: float | None) -> float:
    if max_depth is None:
        return max(map(shown_depth, sections))
    return checks.positive("max_depth", max_depth)


def column_edges(distance: Floats, lone_width: float) -> Floats:
    """Left and right edge of each station's column, flat."""
    steps = np.diff(distance)
    usual = float(np.median(steps[steps > 0])) if np.any(steps > 0) else lone_width
    middle = distance[:-1] + steps / 2
    # A gap too short to see, as between the two moments of a towed system, is no gap.
    gap = steps > max(_GAP * usual, 0.02 * steps.sum())
    left = np.r_[distance[0] - usual / 2, np.where(gap, distance[1:] - usual / 2, middle)]
    right = np.r_[np.where(gap, distance[:-1] + usual / 2, middle), distance[-1] + usual / 2]
    edges = np.c_[left, right]
    if np.any(steps == 0):  # repeats at one place share its width
        _, first, counts = np.unique(distance, return_index=True, return_counts=True)
        start, width = left[first], (right[first + counts - 1] - left[first]) / counts
        rank = np.arange(distance.size) - first.repeat(counts)
        edges = (
            start.repeat(counts)[:, None] + width.repeat(counts)[:, None] * np.c_[rank, rank + 1]
        )
    return np.maximum.accumulate(edges.ravel().round(6))


def _draw_strip(ax: Axes, line: Line, rms: Floats, flagged: Any) -> None:
    strip = ax.inset_axes(_STRIP, sharex=ax)
    # Flagged stations must not flatten the others, so those off the scale sit at its top.
    scaled = rms if flagged.all() else rms[~flagged]
    high = 2 * max(1.0, float(np.ceil(0.55 * np.nanmax(scaled, initial=0))))
    size = 3 if rms.size <= _MARKED_STATIONS else 2
    strip.axhline(1, color="0.6", lw=0.6)
    strip.plot(line.distance[~flagged], rms[~flagged], "o", color="0.15", ms=size, mew=0)
    marks = np.nan_to_num(rms[flagged]).clip(max=high)
    strip.plot(line.distance[flagged], marks, "x", color=style.ALERT, ms=size + 1, clip_on=False)
    strip.set(ylim=(0, high), ylabel="RMS")
    strip.yaxis.set_major_locator(ticker.FixedLocator([0, high / 2, high]))
    strip.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    strip.tick_params(labelsize="small")
    strip.xaxis.set_visible(False)
