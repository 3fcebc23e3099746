"""Vertical sections along a line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize

from .._utils import checks
from .._utils.types import Floats, Mask
from ..appraisal.queries import resolved_resistivity, shared_doi, shown_depth, solved_tables
from ..errors import InputError
from ..parameters import LOG, REPORTED
from ..survey.lines import Line
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings
from . import style
from .along_line import SIZE, choose_line, column_edges, label_distance, thinned
from .boreholes import Boreholes, draw_boreholes

if TYPE_CHECKING:
    from ..result.result import Result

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
    boreholes: Boreholes | None = None,
    cmap: style.ColourMap = style.COLOUR_MAP,
    parameter: str = "resistivity",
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
        ground), and ``resistivity`` (Ω·m), ``label`` or both. Holes farther from the line
        than a tenth of its length are left out, so one table serves all lines.
    cmap : str or matplotlib.colors.Colormap, default "viridis"
        The colours.
    parameter : str, default "resistivity"
        Or its uncertainty, ``"std_factor"``, or one of the layers' ``Result.parameters``, such as
        ``"phase"``. `limits` are then in its unit.

    Returns
    -------
    matplotlib.axes.Axes
        The section. The misfit strip is its first child axes.
    """
    style.check_result(result)
    chosen = choose_line(result.soundings, line)
    values, norm, label = shown_parameter(result, parameter, limits)
    if boreholes is not None and values is not result.resistivity:
        raise InputError(f"boreholes are drawn on resistivity, not on {parameter}")
    depth = _depth([result], max_depth)
    ax = style.axes_or_new(ax, SIZE)
    drawn = draw_section(ax, result, chosen, norm, depth, misfit=misfit, cmap=cmap, values=values)
    if boreholes is not None:
        draw_boreholes(ax, result.soundings, chosen, boreholes, drawn)
    style.colour_bar(drawn, ax, label)
    return ax


def shown_parameter(
    result: Result, name: str, limits: Sequence[float] | None = None
) -> tuple[Floats, Normalize, str]:
    """The table of the layers' parameter of this `name`, its colour scale, and its label."""
    solved = {p.name: p for p in REPORTED if p.name in solved_tables(result, "layer")}
    checks.choice("parameter", name, ("resistivity", "std_factor", *solved))
    if name == "resistivity":
        norm = style.log_norm(resolved_resistivity(result), limits)
        return result.resistivity, norm, style.RESISTIVITY_LABEL
    resolved = ~(result.top > result.doi[:, None])
    if name == "std_factor":
        values = result.std_factor
        norm = style.log_norm(values[resolved], limits)
        if limits is None:
            norm.vmin = 1.0  # no doubt at all
        # An unbounded layer takes the last colour, and is not left blank.
        return values.clip(max=np.finfo(np.float32).max), norm, "Standard deviation (factor)"
    values, p = result.parameters[name], solved[name]
    seen = values[resolved]
    if p.transform is LOG:
        return values, style.log_norm(seen, limits), p.label
    if limits is None:
        return values, Normalize(0, np.percentile(seen, 99) or 1), p.label
    low, high = checks.numbers("limits", limits, np.inf, 2)
    if not low < high:
        raise InputError(f"limits must rise, not run from {low:g} to {high:g}")
    return values, Normalize(low, high), p.label


def plot_comparison(
    results: Sequence[Result] | Mapping[str, Result],
    line: str | None = None,
    *,
    axes: Sequence[Axes] | None = None,
    limits: Sequence[float] | None = None,
    max_depth: float | None = None,
    cmap: style.ColourMap = style.COLOUR_MAP,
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
    """
    named = list(results.items() if isinstance(results, Mapping) else map(_titled, results))
    if not named:
        raise InputError("there are no results to compare")
    for _, result in named:
        style.check_result(result)
    lines = [choose_line(result.soundings, line) for _, result in named]
    compared = [result for _, result in named]
    norm = style.log_norm(np.concatenate([resolved_resistivity(r) for r in compared]), limits)
    depth = _depth(compared, max_depth)
    if axes is None:
        panels = comparison_axes(style.shown_figure, len(named))
    elif len(panels := list(np.ravel(np.asarray(axes)))) != len(named):
        raise InputError(f"{len(named)} results need as many axes, not {len(panels)}")
    for ax, (name, result), chosen in zip(panels, named, lines, strict=True):
        drawn = draw_section(ax, result, chosen, norm, depth, misfit=False, cmap=cmap)
        style.title(ax, f"{style.plain(name)}, {line_title(result, chosen)}")
    style.colour_bar(drawn, panels, aspect=30)
    return panels


def _titled(result: Result) -> tuple[str, Result]:
    style.check_result(result)
    return f"{result.method} {result.settings.get('model', '')}".strip(), result


def comparison_axes(make_figure: style.FigureMaker, count: int) -> list[Axes]:
    """`count` panels in a figure from `make_figure`, in two columns if there are many."""
    columns = 1 if count < 4 else 2
    rows = -(-count // columns)
    figure = make_figure((4.5 + 4.5 * columns, 0.4 + 2.6 * rows))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def draw_section(
    ax: Axes,
    result: Result,
    line: Line,
    norm: Normalize,
    depth: float,
    *,
    misfit: bool = True,
    cmap: style.ColourMap = style.COLOUR_MAP,
    values: Floats | None = None,
    doi: Floats | None = None,
) -> QuadMesh:
    """Draw the resistivities or other `values` of `line` to `depth` m, without a colour bar.

    Who draws many lines gives their `shared_doi`, which takes the whole survey to find.
    """
    data = result.soundings
    stations, distance = thinned(line)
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
    colours[::2] = (result.resistivity if values is None else values)[stations]
    across = np.broadcast_to(edges[:, None], levels.shape)
    drawn = ax.pcolormesh(across, levels, colours, norm=norm, cmap=cmap, rasterized=True)

    doi = np.interp(edges, distance, (shared_doi(result) if doi is None else doi)[stations])
    doi = surface + down * np.fmin(doi, 1.01 * reach)
    ax.fill_between(edges, doi, floor, color="white", alpha=style.FADE, lw=0, gid="below-doi")
    gaps = 2 * np.flatnonzero(edges[2::2] > edges[1:-1:2]) + 2
    broken = np.insert(edges, gaps, np.nan)
    ax.plot(broken, np.insert(doi, gaps, np.nan), color="0.25", lw=0.7, ls="--")
    ax.plot(broken, np.insert(surface, gaps, np.nan), color="black", lw=0.8)
    headroom = 0.04 * reach.max()
    if stations.size <= _MARKED_STATIONS:
        ax.plot(distance, ground - down * headroom / 2, "v", color="black", ms=2.5)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(floor, surface.max() - down * headroom))
    ax.set_ylabel("Elevation (m)" if has_ground else "Depth (m)")
    ax.ticklabel_format(useOffset=False, style="plain")
    label_distance(ax, data, line, distance_label(data, line), "small")

    if misfit:
        _draw_strip(ax, line, result.station_rms[line.stations], result.flag[line.stations] != "")
        title = line_title(result, line)
        style.title(ax, title[0].upper() + title[1:], y=1.19)
    else:
        style.title(ax, line_title(result, line))
    return drawn


def distance_label(soundings: Soundings, line: Line) -> str:
    """The label of the distance axis, which tells the line's direction."""
    first, last = (style.plain(name, 14) for name in soundings.station[line.stations[[0, -1]]])
    return f"Distance (m), from station {first} to {last}"


def line_title(result: Result, line: Line) -> str:
    """The line's name, if it has one, and its misfit."""
    rms, gates = result.station_rms[line.stations], result.gates_used[line.stations]
    overall = np.sqrt(np.nansum(gates * rms**2) / gates.sum()) if gates.any() else np.nan
    name = f"line {style.plain(line.name)}, " if line.name else ""
    return name + (f"RMS {overall:.2f}" if np.isfinite(overall) else "no data")


def _depth(results: Sequence[Result], max_depth: float | None) -> float:
    if max_depth is None:
        return max(map(shown_depth, results))
    return checks.positive("max_depth", max_depth)


def _draw_strip(ax: Axes, line: Line, rms: Floats, flagged: Mask) -> None:
    strip = ax.inset_axes(_STRIP, sharex=ax)
    # Flagged stations must not flatten the others, so those off the scale sit at its top.
    scaled = rms if flagged.all() else rms[~flagged]
    high = 2 * max(1.0, float(np.ceil(0.55 * np.nanmax(scaled, initial=0))))
    size = 3 if rms.size <= _MARKED_STATIONS else 2
    strip.axhline(1, color="0.6", lw=0.6)
    strip.plot(line.distance[~flagged], rms[~flagged], "o", color="0.15", ms=size, mew=0)
    marks = np.nan_to_num(rms[flagged]).clip(max=high)
    # With no marks, an unclipped line would claim the figure's corner and squeeze the layout.
    unclipped: dict[str, Any] = {"clip_on": False, "in_layout": False}
    strip.plot(line.distance[flagged], marks, "x", color=style.ALERT, ms=size + 1, **unclipped)
    strip.set(ylim=(0, high), ylabel="RMS")
    strip.yaxis.set_major_locator(ticker.FixedLocator([0, high / 2, high]))
    strip.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    strip.tick_params(labelsize="small")
    strip.xaxis.set_visible(False)
