"""Decay curves, profiles, sections, slices and fences of an image."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.typing import ColorType

from .._utils import checks
from .._utils.types import Floats, Indices, Mask
from ..errors import InputError
from ..survey.lines import Line, find_lines
from ..survey.positions import ground_elevation, positions
from ..transforms.gates import channel_codes, delays
from . import plan_views, style
from .along_line import SIZE, choose_line, column_edges, label_distance, thinned
from .curves import value_label
from .image_columns import Columns

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

    from ..api.image import Image

FENCE_SIZE = (9.0, 6.5)  # inches

_CURVES = 30
_PROFILES = 40
_WIGGLES = 100
_DEFLECTION = 1.3  # of a strong event, in spacings between traces
_LEVELS = 200  # depths at which a section is drawn
_FENCE = (12, 80, 40)  # most lines, stations of each, and levels
_LEAST_AMPLITUDE = 0.1  # a survey whose amplitudes are all below this must not look structured


class ImagePlotter:
    """Draws one image, with the same colours and depths in all its figures."""

    def __init__(
        self, image: Image, max_depth: float | None = None, limits: Sequence[float] | None = None
    ) -> None:
        self.image, self.data = image, image.soundings
        self._limits = limits
        self.columns = Columns(image)
        self.is_wavefield = self.columns.is_wavefield
        self._channel = channel_codes(self.data).astype(float)
        self.cmap = "coolwarm" if self.is_wavefield else style.COLOUR_MAP
        resistivity = f"{image.kind.capitalize()} resistivity (Ω·m)"
        self.label = "Amplitude" if self.is_wavefield else resistivity
        self._depth_label = "Depth (m)" if self.is_wavefield else "Apparent depth (m)"
        if max_depth is not None:
            self.depth = checks.positive("max_depth", max_depth)
        elif np.isnan(self.columns.doi).all():
            self.depth = 100.0
        else:
            self.depth = float(np.nanpercentile(self.columns.doi, 75))
            events = image.event_depth if image.kind == "pseudo-seismic" else np.nan
            if not np.isnan(events).all():  # traces run far below their last clear event
                self.depth = min(self.depth, 3 * float(np.nanpercentile(events, 75)))

    @cached_property
    def norm(self) -> Normalize:
        """The colour scale."""
        values = self.columns.value
        if self.image.kind != "pseudo-seismic":
            return style.log_norm(values, self._limits)
        strong = float(np.percentile(np.nan_to_num(np.abs(values)).max(axis=1), 90))
        strong = max(strong, _LEAST_AMPLITUDE * self.image.settings["gain"]) or 1.0
        return Normalize(-strong, strong)

    @cached_property
    def patches(self) -> plan_views.Patches:
        """The stations' shares of a map."""
        return plan_views.Patches(self.data, self.depth)

    def colour_bar(self, ax: Axes | list[Axes], **placing: Any) -> None:
        """Add the colour bar beside one axes or several."""
        style.colour_bar(ScalarMappable(self.norm, self.cmap), ax, self.label, **placing)

    def decays(self, ax: Axes | None) -> Axes:
        """Values against time."""
        ax = style.axes_or_new(ax, plan_views.SIZE)
        stations, colours = self._some_stations()
        time = self.columns.per_gate(delays(self.data), stations)
        value = self.columns.per_gate(self.data.value, stations)
        time[time <= 0] = np.nan
        for index, colour in enumerate(colours):
            for own in self._by_channel(stations[index]):
                _draw_signed(ax, time[index, own], value[index, own], colour)
        ax.set(xlabel="Time after turn-off (s)", ylabel=value_label(self.data))
        _log_axes(ax, x=True)
        shown = f"{stations.size} of {len(self.data):,} stations"
        style.title(ax, f"Decay curves, {shown}" + _negative_note(value))
        return ax

    def _by_channel(self, station: int) -> list[Mask]:
        """A mask of the station's gates for each channel; one line through all would zigzag."""
        channel = self.columns.per_gate(self._channel, station)
        return [channel == code for code in np.unique(channel[np.isfinite(channel)])]

    def soundings(self, ax: Axes) -> None:
        """The image against depth, for the stations of `decays`."""
        for station, colour in zip(*self._some_stations(), strict=True):
            value, depth = self.columns.value[station], self.columns.depth[station]
            if self.is_wavefield:
                ax.plot(value, depth, color=colour, lw=0.8)
                continue
            depth = self.columns.per_gate(self.image.depth, station)
            for own in self._by_channel(station):
                ax.plot(value[own], depth[own], ".-", color=colour, lw=0.8, ms=3)
        ax.set(xlabel=self.label, ylabel=self._depth_label, ylim=(self.depth, 0))
        if not self.is_wavefield:
            low, high = np.array([self.norm.vmin, self.norm.vmax]) * [1 / 1.5, 1.5]
            ax.set(xlim=(low, high), xscale="log")
            style.plain_log_ticks(ax.xaxis, low, high)

    def profiles(self, line: str | Line | None, ax: Axes | None) -> Axes:
        """Each gate's value against distance."""
        line, ax = choose_line(self.data, line), style.axes_or_new(ax, SIZE)
        stations, distance = thinned(line)
        rows = self.columns.rows[stations]
        column, gates = np.nonzero(rows >= 0)[0], rows[rows >= 0]
        channel = self._channel[gates]
        kinds, which = np.unique(delays(self.data)[gates] + 1j * channel, return_inverse=True)
        times, values = kinds.real, np.full((kinds.size, stations.size), np.nan)
        values[which, column] = self.data.value[gates]
        shown = style.spread(times.size, _PROFILES)
        for kind, colour in zip(shown, _ramp("plasma", len(shown)), strict=True):
            measured = np.unique(column[channel == kinds[kind].imag])  # moments may take turns
            _draw_signed(ax, distance[measured], values[kind, measured], colour)
        _log_axes(ax, x=False)
        ax.set_ylabel(value_label(self.data))
        span = "No data"
        if times.size:
            span = f"Gates from {1e3 * times[0]:.3g} to {1e3 * times[-1]:.3g} ms"
        self._label_line(ax, line, span + _negative_note(values[shown]))
        return ax

    def section(
        self, line: str | Line | None, ax: Axes | None, bar_axes: Axes | None = None
    ) -> Axes:
        """Colours or wiggles against distance and depth, under the topography if it is known."""
        line, ax = choose_line(self.data, line), style.axes_or_new(ax, SIZE)
        stations, distance = thinned(line, _WIGGLES) if self.is_wavefield else thinned(line)
        ground = self._ground([line])
        down = 1 if ground is None else -1
        surface = np.zeros(stations.size) if ground is None else ground[stations]
        bounds = np.linspace(0, self.depth, _LEVELS + 1)
        levels = (bounds[1:] + bounds[:-1]) / 2
        values = self.columns.at(levels, stations)
        edges = column_edges(distance, self.depth / 4 if line.located else 1.0)
        if self.image.kind == "pseudo-seismic":
            spacing = np.median(edges[1::2] - edges[::2])
            deflection = (
                _DEFLECTION * spacing * np.clip(values / (self.norm.vmax or 1.0), -1.5, 1.5)
            )
            _draw_wiggles(ax, distance[:, None], deflection, surface[:, None] + down * levels)
            ax.set_xlim(edges[0] - 1.5 * spacing, edges[-1] + 1.5 * spacing)
            reflections = self.image.settings["background"] != "none"
            title = "Pseudo-seismic traces" + " (filled: more conductive below)" * reflections
        else:
            cells = np.full((edges.size - 1, _LEVELS), np.nan)
            cells[::2] = values
            heights = np.interp(edges, distance, surface)[:, None] + down * bounds
            across = np.broadcast_to(edges[:, None], heights.shape)
            ax.pcolormesh(across, heights, cells, rasterized=True, norm=self.norm, cmap=self.cmap)
            self.colour_bar(ax, cax=bar_axes)
            title = "Blank where no gate has a resistivity"
        if ground is not None:
            ax.plot(distance, surface, color="black", lw=0.8)
        ax.set_ylim(surface.min() + down * self.depth, surface.max())
        ax.set_ylabel(self._depth_label if ground is None else "Elevation (m)")
        self._label_line(ax, line, title)
        return ax

    def slice(self, depth: float, ax: Axes | None, bar: bool = True) -> Axes:
        """A map at one depth."""
        depth, patches = checks.positive("the depth of a slice", depth), self.patches
        ax = style.axes_or_new(ax, plan_views.SIZE)
        values = self.columns.at(np.array([depth]), np.arange(len(self.data)))[:, 0]
        patches.draw(ax, values, cmap=self.cmap, norm=self.norm)
        style.title(ax, f"Depth {depth:g} m")
        if bar:
            self.colour_bar(ax)
        return ax

    def fence(self, ax: Axes3D | None) -> Axes:
        """The sections of several lines in three dimensions."""
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        xy, lines = positions(self.data), self.fence_lines
        if not lines:
            raise InputError("a fence needs a line of two or more stations with positions")
        if ax is None:
            ax = style.shown_figure(FENCE_SIZE).add_subplot(projection="3d")
        elif ax.name != "3d":
            raise InputError('a fence needs axes made with projection="3d"')
        ground, bounds = self._ground(lines), np.linspace(0, self.depth, _FENCE[2] + 1)
        tiles, values = [], []
        for line in lines:
            stations = thinned(line, _FENCE[1])[0]
            top = np.c_[xy[stations], 0 * stations if ground is None else ground[stations]]
            posts = np.r_[top[:1], (top[1:] + top[:-1]) / 2, top[-1:]]
            mesh = posts[:, None] + np.outer(bounds, [0, 0, 1 if ground is None else -1])
            corners = mesh[:-1, :-1], mesh[1:, :-1], mesh[1:, 1:], mesh[:-1, 1:]
            tiles.append(np.stack(corners, axis=2).reshape(-1, 4, 3))
            values.append(self.columns.at((bounds[1:] + bounds[:-1]) / 2, stations).ravel())
            ax.text(*top[0], style.plain(line.name, 14), fontsize="small", ha="right", zorder=9)
        tile, value = np.concatenate(tiles), np.concatenate(values)
        known = ~np.isnan(value)
        if known.any():  # one collection, so that near tiles hide far ones across lines
            faces = ScalarMappable(self.norm, self.cmap).to_rgba(value[known])
            panels = Poly3DCollection(tile[known], facecolors=faces, lw=0, antialiased=False)
            ax.add_collection3d(panels)
        low, high = tile.min(axis=(0, 1)), tile.max(axis=(0, 1))
        sides = np.maximum(high - low, 0.2 * np.max((high - low)[:2]))
        ax.set(xlim=(low[0], low[0] + sides[0]), ylim=(low[1], low[1] + sides[1]))
        ax.set(xlabel="x (m)", ylabel="y (m)")
        ax.set_zlim((high[2], low[2]) if ground is None else (low[2], high[2]))
        ax.set_zlabel(self._depth_label if ground is None else "Elevation (m)")
        # Panels about as high as they are apart do not hide one another.
        height = np.clip(sides[:2].min() / len(lines) / sides[:2].max(), 0.05, 0.25)
        ax.set_box_aspect((sides[0], sides[1], height * sides[:2].max()))
        ax.view_init(elev=42, azim=_azimuth(xy[lines[0].stations]))
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.locator_params(nbins=4)
        ax.locator_params("z", nbins=2)
        ax.xaxis.labelpad = ax.yaxis.labelpad = 14
        self.colour_bar(ax, shrink=0.6, pad=0.08)
        return ax

    @cached_property
    def lines(self) -> list[Line]:
        """All the survey's lines."""
        return find_lines(self.data)

    @property
    def fence_lines(self) -> list[Line]:
        """The lines that a fence shows."""
        lines = [line for line in self.lines if line.located and line.distance[-1] > 0]
        return [lines[place] for place in style.spread(len(lines), _FENCE[0])]

    def _some_stations(self) -> tuple[Indices, Floats]:
        stations = np.array(style.spread(len(self.data), _CURVES))
        return stations, _ramp("viridis", stations.size)

    def _ground(self, lines: list[Line]) -> Floats | None:
        known = (x.located and np.isfinite(self.data.elevation[x.stations]).any() for x in lines)
        return ground_elevation(self.data) if any(known) else None

    def _label_line(self, ax: Axes, line: Line, title: str) -> None:
        prefix = f"Line {style.plain(line.name)}. " if line.name else ""
        style.title(ax, prefix + title)
        label_distance(ax, self.data, line, "Distance along the line (m)")


def _ramp(name: str, count: int) -> Floats:
    return colormaps[name](np.linspace(0, 0.85, count))


def _azimuth(xy: Floats) -> float:
    """A view that faces a line at a slant, from the south or the east."""
    bearing = np.degrees(np.angle((xy[-1] - xy[0]) @ [1, 1j]))
    return float((bearing + 45) % 180 - 45 - 65)


def _draw_signed(ax: Axes, x: Floats, value: Floats, colour: ColorType) -> None:
    size = np.where(value != 0, np.abs(value), np.nan)
    ax.plot(x, size, ".-" if x.size <= 60 else "-", color=colour, lw=0.7, ms=2)
    if np.any(value < 0):
        ax.plot(x[value < 0], size[value < 0], "o", color=colour, mfc="white", ms=3, mew=0.6)


def _negative_note(values: Floats) -> str:
    return "; open circles are negative" if np.any(values < 0) else ""


def _log_axes(ax: Axes, x: bool) -> None:
    """Use log scales, unless nothing was drawn that they could show."""
    if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines):
        ax.set(yscale="log", xscale="log" if x else "linear")
        ax.minorticks_off()  # hundreds of them would take most of the drawing time


def _draw_wiggles(ax: Axes, base: Floats, deflection: Floats, height: Floats) -> None:
    """One line per trace, with its positive lobes filled."""
    lobes = np.stack([base + np.fmax(deflection, 0), height], axis=-1)
    ends = np.stack([base + 0 * height[:, [-1, 0]], height[:, [-1, 0]]], axis=-1)
    filled = list(np.concatenate([lobes, ends], axis=1))
    ax.add_collection(PolyCollection(filled, color="0.15", lw=0))
    wiggles = list(np.stack([base + deflection, height], axis=-1))
    ax.add_collection(LineCollection(wiggles, color="0.15", lw=0.5))
