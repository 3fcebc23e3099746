"""The data along a line, with their errors, the prediction and the gates set aside."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from .._utils.columns import factorized
from .._utils.types import Floats, Indices, Mask
from ..appraisal.queries import check_result, shown_depth
from ..survey.lines import Line
from ..survey.soundings import Soundings
from . import style
from .along_line import choose_line, column_edges, label_distance, longest_step, thinned
from .curves import value_label
from .sections import distance_label, line_title

if TYPE_CHECKING:
    from ..result.result import Result

SIZE = (9.0, 5.6)  # inches
MAX_STATIONS = 300  # whose symbols fit across a page; a longer line is thinned evenly

_CHANNEL_COLOURS = ("Blues", "Oranges", "Greens", "Purples", "RdPu", "YlOrBr")
_SHADES = (1.0, 0.55, 0.78)  # of successive gates, so that the eye can follow one
_REASON_STYLES = (
    ("s", "0.6"), ("^", "darkkhaki"), ("v", "rosybrown"), ("D", "darkseagreen"), ("X", "plum"),
    ("P", "tan"), ("<", "lightslategray"), (">", "0.35"),
)  # fmt: skip
_MARGIN = 100.0  # gates set aside widen the scale by at most this factor, then sit at its edge


def plot_data(result: Result, line: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each gate's value along a line, with its error and the prediction.

    Dots are the gates in use, in one hue for each channel and component, and bars span one
    standard deviation as the inversion weighed it. Lines are the prediction, dotted where a
    gate was set aside; such gates have a symbol for each reason. Open symbols are negative
    values, and red bands are flagged stations. A lone station is drawn against time.

    Parameters
    ----------
    result, line, ax
        As for `plot_section`.
    """
    style.check_result(result)
    chosen = choose_line(check_result(result).soundings, line)
    ax = style.axes_or_new(ax, SIZE)
    DataProfiles(result).draw(ax, chosen)
    return ax


class DataProfiles:
    """Draws the lines of one result, with the same hues and symbols on all."""

    def __init__(self, result: Result) -> None:
        self._result, data = result, result.soundings
        self._starts, self._depth = data.starts, shown_depth(result)
        self._deviation = data.standard_deviation
        channel, channels = factorized(data.channel)
        component, components = factorized(data.component)
        self._curve, pairs = pd.factorize(channel * len(components) + component)
        named = set(components) != {"z"}
        self._curve_names = [
            f"{channels[pair // len(components)]} {components[pair % len(components)] * named}"
            for pair in pairs
        ]
        self._reasons = list(pd.Series(data.reason[~data.used], dtype=object).value_counts().index)

    def draw(self, ax: Axes, line: Line) -> None:
        """Draw `line`, with a legend above it."""
        stations, distance = thinned(line, MAX_STATIONS)
        data = self._result.soundings[stations]
        shift = self._starts[stations] - data.starts[:-1]
        gates = np.arange(data.time.size) + shift[data.sounding]
        curve, deviation = self._curve[gates], self._deviation[gates]
        lone = stations.size == 1
        x = data.time if lone else distance[data.sounding]
        predicted = np.abs(self._result.predicted[gates])
        limits = _limits(data, predicted)
        size = np.abs(data.value)
        y, negative = size.clip(*limits), data.value < 0
        width = 4.0 if stations.size <= 60 else 2.2  # of symbols, in points

        profile = curve if lone else _profiles(curve, data.time)
        colours = _colours(curve, None if lone else profile)
        first, second = _joined(profile, curve, data.sounding, x)
        points = np.c_[x, np.where(predicted > 0, predicted, np.nan)]
        fitted = data.used[first] & data.used[second]
        alone = data.used & ~np.isin(np.arange(x.size), np.r_[first[fitted], second[fitted]])
        # Each kind of stroke is one path per colour: thousands of artists would be slow.
        _strokes(ax, points[first[~fitted]], points[second[~fitted]], "0.6", 0.5, ":", "set-aside")
        low, high = (np.c_[x, (size + sign * deviation).clip(*limits)] for sign in (-1, 1))
        for colour in np.unique(colours[data.used], axis=0):
            own = data.used & (colours == colour).all(axis=1)
            pairs, rgb = fitted & own[first], to_hex(tuple(colour))
            _strokes(ax, points[first[pairs]], points[second[pairs]], rgb, 0.7, "-", "predicted")
            _strokes(ax, low[own], high[own], (rgb, 0.45), width / 2.5, "-", "error")
            if (own & alone).any():
                ax.plot(*points[own & alone].T, "_", color=rgb, ms=2.5 * width, mew=0.7)
            _symbols(ax, x, y, own, negative, "o", rgb, 0.8 * width, "observed")

        keys = self._curve_keys(np.unique(curve[data.used]))
        keys.append(Line2D([], [], color="0.3", lw=0.8, label="Predicted"))
        rank = pd.Index(self._reasons, dtype=object).get_indexer(data.reason)
        rank = np.where(np.isnan(size), -1, rank.clip(max=len(_REASON_STYLES) - 1))
        for place in np.unique(rank[rank >= 0]):
            marker, grey = _REASON_STYLES[place]
            several = place == len(_REASON_STYLES) - 1 < len(self._reasons) - 1
            reason = "other reasons" if several else style.plain(self._reasons[place], 24)
            _symbols(ax, x, y, rank == place, negative, marker, grey, 0.8 * width, reason)
            keys.append(_key(f"Set aside: {reason}", marker, grey))
        if negative.any():
            keys.append(_key("Negative", "o", "0.3", "white"))
        keys += self._mark_flags(ax, line)
        self._label(ax, line, data, limits)
        ax.legend(handles=keys, loc=(0, 1.01), ncols=4, frameon=False, fontsize="x-small")
        rows = -(-len(keys) // 4)
        ax.set_title(self._title(line, data), loc="left", fontsize="medium", pad=12 + 10.5 * rows)

    def _curve_keys(self, curves: Indices) -> list[Artist]:
        keys: list[Artist] = []
        for curve in curves[: len(_CHANNEL_COLOURS)]:
            name = style.plain(self._curve_names[curve].strip(), 24)
            colour = tuple(_colours(np.r_[curve], None)[0])
            keys.append(
                _key(f"Channel {name} ± error" if name else "Observed ± error", "o", colour)
            )
        return keys

    def _mark_flags(self, ax: Axes, line: Line) -> list[Artist]:
        """A band behind each flagged station, thinned out or not."""
        at = line.distance[self._result.flag[line.stations] != ""]
        if at.size == 0 or line.stations.size == 1:
            return []
        bands = LineCollection(
            [[(x, 0), (x, 1)] for x in at],
            transform=ax.get_xaxis_transform(),
            color=style.ALERT,
            alpha=0.18,
            lw=np.clip(300 / line.stations.size, 1, 8),
            zorder=0,
            gid="flagged",
        )
        ax.add_collection(bands, autolim=False)
        return [Line2D([], [], color=style.ALERT, alpha=0.18, lw=6, label="Flagged station")]

    def _title(self, line: Line, data: Soundings) -> str:
        title, count = line_title(self._result, line), line.stations.size
        if count == 1:
            station, flag = line.stations[0], self._result.flag[line.stations[0]]
            name = style.plain(self._result.soundings.station[station], 30)
            return f"Station {name}, {title}" + (f"; flagged: {style.plain(flag)}" if flag else "")
        shown = f"; {MAX_STATIONS} of {count:,} stations" if count > MAX_STATIONS else ""
        time = 1e3 * data.time[data.used]
        span = f"; gates in use from {time.min():.3g} to {time.max():.3g} ms" if time.size else ""
        return f"{title[0].upper()}{title[1:]}{span}{shown}"

    def _label(self, ax: Axes, line: Line, data: Soundings, limits: tuple[float, float]) -> None:
        ax.set(yscale="log", ylabel=value_label(data), ylim=(limits[0] / 1.3, limits[1] * 1.3))
        # Typesetting powers and minor ticks would take most of the drawing time.
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0e}"))
        ax.tick_params("y", labelsize="small")
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        if line.stations.size == 1:
            ax.set_xlabel("Time (s)")
            if np.all(data.time[data.used] > 0) and np.any(data.time > 0):
                ax.set_xscale("log", nonpositive="mask")
            return
        # As wide as the section, so that the two can be laid one above the other.
        edges = column_edges(thinned(line)[1], self._depth / 4 if line.located else 1.0)
        ax.set_xlim(edges[0], edges[-1])
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        survey = self._result.soundings
        label_distance(ax, survey, line, distance_label(survey, line), "small")


def _limits(data: Soundings, predicted: Floats) -> tuple[float, float]:
    """The ends of the scale, at least a decade apart."""
    size = np.r_[np.abs(data.value), predicted[data.used]]
    in_use = np.r_[data.used, data.used[data.used]]
    every, used = size[size > 0], size[(size > 0) & in_use]
    if every.size == 0:
        return 1e-12, 1e-3
    used = used if used.size else every
    low, high = max(every.min(), used.min() / _MARGIN), min(every.max(), used.max() * _MARGIN)
    widen = max(1.0, 10 * low / high) ** 0.5
    return low / widen, high * widen


def _profiles(curve: Indices, time: Floats) -> Indices:
    """A number for each gate time of each curve, rising with time."""
    return np.unique(curve + 1j * time, return_inverse=True)[1]


def _colours(curve: Indices, profile: Indices | None) -> Floats:
    shade = np.full(curve.size, 0.8) if profile is None else np.take(_SHADES, profile, mode="wrap")
    colours = np.empty((curve.size, 4))
    for hue, name in enumerate(_CHANNEL_COLOURS):
        own = curve % len(_CHANNEL_COLOURS) == hue
        colours[own] = colormaps[name](shade[own])
    return colours


def _joined(profile: Indices, curve: Indices, owner: Indices, x: Floats) -> tuple[Indices, Indices]:
    """Pairs of gates that follow one another along `x` on a profile, with no gap between."""
    # Channels may take turns along a line, so stations are counted for each curve apart.
    turn = np.unique(curve + 1j * owner, return_inverse=True)[1]
    order = np.lexsort((x, turn, profile))
    first, second = order[:-1], order[1:]
    joined = (profile[first] == profile[second]) & (turn[second] - turn[first] <= 1)
    if owner.any() and joined.any():
        steps = x[second] - x[first]
        joined &= steps <= longest_step(float(np.median(steps[joined])), float(np.ptp(x)))
    return first[joined], second[joined]


def _strokes(
    ax: Axes, start: Floats, end: Floats, colour: ColorType, width: float, dash: str, gid: str
) -> None:
    path = np.stack([start, end, np.full(start.shape, np.nan)], axis=1).reshape(-1, 2)
    ax.plot(*path.T, ls=dash, color=colour, lw=width, solid_capstyle="butt", gid=gid, zorder=1.5)


def _symbols(
    ax: Axes,
    x: Floats,
    y: Floats,
    gates: Mask,
    negative: Mask,
    marker: str,
    colour: ColorType,
    width: float,
    gid: str,
) -> None:
    for own, face in ((gates & ~negative, colour), (gates & negative, "white")):
        if own.any():
            ax.plot(x[own], y[own], marker, color=colour, mfc=face, ms=width, mew=0.5, gid=gid)


def _key(label: str, marker: str, colour: ColorType, face: str | None = None) -> Line2D:
    return Line2D([], [], ls="", marker=marker, color=colour, mfc=face, ms=4, label=label)
