"""Pictures of an ensemble: sections of its statistics, and the density under a station."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from .._utils import checks
from .._utils.types import Floats
from ..appraisal.queries import shown_depth
from ..errors import InputError
from ..survey.lines import Line
from . import style
from .along_line import SIZE, choose_line
from .curves import station_index
from .sections import draw_section

if TYPE_CHECKING:
    from ..result.ensemble import Ensemble

DENSITY_SIZE = (4.6, 5.6)  # inches
QUANTITIES = ("p05", "p50", "p95", "spread", "interface", "probability_below")

_BINS = 70  # of resistivity
_ROWS = 150  # of depth


class Statistic(NamedTuple):
    """Values by station and cell, and how to show them."""

    values: Floats
    title: str
    label: str
    norm: Normalize
    cmap: str


def statistics(
    ensemble: Ensemble, below: float | None, limits: Sequence[float] | None = None
) -> dict[str, Statistic]:
    """What a section can show, by the names in `QUANTITIES`; percentiles share one scale."""
    low, median, high = ensemble.percentile([5, 50, 95])
    seen = ensemble.depths < ensemble.result.doi[:, None]
    norm = style.log_norm(np.r_[low[seen], high[seen]], limits)
    scale = style.RESISTIVITY_LABEL, norm, style.COLOUR_MAP
    interface = ensemble.interface_probability()
    peak = max(0.1, float(np.ceil(10 * interface.max())) / 10)
    found = {
        "p05": Statistic(low, "5th percentile", *scale),
        "p50": Statistic(median, "Median", *scale),
        "p95": Statistic(high, "95th percentile", *scale),
        "spread": Statistic(
            np.log10(high / low),
            "Width of the 90 % interval",
            "Decades",
            Normalize(0, 2),
            "cividis",
        ),
        "interface": Statistic(interface, "Interfaces", "Probability", Normalize(0, peak), "Greys"),
    }
    if below is not None:
        chance, title = ensemble.probability_below(below), f"Below {below:g} Ω·m"
        found["probability_below"] = Statistic(
            chance, title, "Probability", Normalize(0, 1), "Blues"
        )
    return found


def plot_posterior(
    ensemble: Ensemble,
    line: str | None = None,
    *,
    quantity: str = "p50",
    below: float | None = None,
    ax: Axes | None = None,
    max_depth: float | None = None,
) -> Axes:
    """Draw a statistic of the samples along a line, faded below the depth of investigation.

    Parameters
    ----------
    ensemble : Ensemble
        The samples. Flagged stations get a red cross.
    line : str, optional
        The line's name; by default the first line.
    quantity : {"p50", "p05", "p95", "spread", "interface", "probability_below"}
        A percentile of resistivity, the decades between the outer two, or a probability.
    below : float, optional
        The resistivity in Ω·m for ``probability_below``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    max_depth : float, optional
        Depth shown, in m; by default a little more than the depth of investigation.
    """
    _check_ensemble(ensemble)
    if (checks.choice("quantity", quantity, QUANTITIES) == "probability_below") == (below is None):
        raise InputError('below and quantity="probability_below" go together')
    chosen, depth = choose_line(ensemble.soundings, line), _depth(ensemble, max_depth)
    shown = statistics(ensemble, below)[quantity]
    ax = style.axes_or_new(ax, SIZE)
    draw_statistic(ax, ensemble, chosen, shown, depth)
    return ax


def draw_statistic(
    ax: Axes, ensemble: Ensemble, line: Line, shown: Statistic, depth: float
) -> None:
    """Draw `line` down to `depth` m, with a colour bar."""
    thickness = np.tile(np.diff(ensemble.edges[:-1]), (len(shown.values), 1))
    cells = replace(ensemble.result, resistivity=shown.values, thickness=thickness)
    drawn = draw_section(ax, cells, line, shown.norm, depth, misfit=False, cmap=shown.cmap)
    flagged = line.distance[ensemble.flag[line.stations] != ""]
    top = ax.get_ylim()[1]
    if flagged.size:
        ax.plot(flagged, np.full(flagged.size, top), "x", color=style.ALERT, clip_on=False)
    ends = "both" if isinstance(shown.norm, LogNorm) else "neither"
    style.colour_bar(drawn, ax, shown.label, extend=ends)
    style.title(ax, shown.title + (f", line {style.plain(line.name)}" if line.name else ""))


def plot_density(
    ensemble: Ensemble,
    station: str | None = None,
    *,
    index: int | None = None,
    ax: Axes | None = None,
    max_depth: float | None = None,
) -> Axes:
    """Draw the density of a station's samples by depth, with percentiles and interfaces.

    Parameters
    ----------
    ensemble : Ensemble
        The samples.
    station : str, optional
        The station's name; by default the first station.
    index : int, optional
        Its place from zero, in place of the name.
    ax, max_depth
        As for `plot_posterior`.
    """
    _check_ensemble(ensemble)
    place = station_index(ensemble.soundings, station, index)
    one = replace(ensemble, resistivity=ensemble.resistivity[[place]], top=ensemble.top[[place]])
    edges = np.linspace(0, _depth(ensemble, max_depth, [place]), _ROWS + 1)
    least, most = one.settings["bounds"]
    depths, bins = (edges[:-1] + edges[1:]) / 2, np.geomspace(least, most, _BINS + 1)
    values = one.resistivity_at(depths)[0]
    density = np.array([np.histogram(column, bins)[0] for column in values.T]) / len(values)
    ax = style.axes_or_new(ax, DENSITY_SIZE)
    ax.pcolormesh(bins, edges, density, norm=PowerNorm(0.5, 0), cmap="Blues", rasterized=True)
    low, median, high = np.percentile(values, [5, 50, 95], axis=0)
    ax.plot(median, depths, color="black", lw=1.2, label="Median")
    ax.plot(
        np.r_[low, np.nan, high], np.r_[depths, 0, depths], color="0.35", lw=0.7, label="5, 95 %"
    )
    smooth = ensemble.result
    steps = np.r_[smooth.top[place], max(edges[-1], smooth.top[place, -1])].repeat(2)[1:-1]
    ax.plot(smooth.resistivity[place].repeat(2), steps, color="tab:orange", lw=0.9, label="Smooth")
    ax.axhline(smooth.doi[place], color="0.25", lw=0.7, ls="--")
    ax.set(xscale="log", xlim=bins[[0, -1]], ylim=(edges[-1], 0))
    ax.set(xlabel=style.RESISTIVITY_LABEL, ylabel="Depth (m)")
    style.plain_log_ticks(ax.xaxis, bins[0], bins[-1])
    ax.legend(loc="best", fontsize="small")

    strip = ax.inset_axes((1.03, 0, 0.2, 1), sharey=ax)
    strip.stairs(one.interface_probability(edges)[0], edges, orientation="horizontal", fill=True)
    strip.set_xticks([])
    strip.set_title("Interfaces", fontsize="small")
    strip.yaxis.set_visible(False)
    verdict = ensemble.flag[place] or f"R-hat {ensemble.rhat[place]:.2f}"
    style.title(ax, f"Station {style.plain(ensemble.soundings.station[place], 24)}, {verdict}")
    return ax


def _check_ensemble(given: object) -> None:
    style.check_result(given)
    if not hasattr(given, "rhat"):
        raise InputError(f"this figure needs what sample returns, not a {type(given).__name__}")


def _depth(
    ensemble: Ensemble, max_depth: float | None, stations: list[int] | slice = slice(None)
) -> float:
    if max_depth is None:
        return shown_depth(ensemble.result, stations)
    return checks.positive("max_depth", max_depth)
