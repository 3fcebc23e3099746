"""Maps: slices, interfaces, misfit and the neighbour graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from .._utils import checks
from .._utils.types import Floats, Mask
from ..appraisal.queries import (
    has_free_interfaces,
    resistivity_at,
    resolved_resistivity,
    shared_doi,
    typical_doi,
)
from ..errors import InputError
from ..mesh3d.interpolation import Interpolator, positions_within_survey
from ..survey.lines import Line, find_lines
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings
from . import style

if TYPE_CHECKING:
    from ..result.result import Result

SIZE = (6.5, 5.2)  # inches
MISFIT_COLOURS = "magma_r"

_PIXELS = 500  # along the longer side
_RADIUS = 0.6  # of a station's patch, in spacings: a little more than closes a regular grid
_MARKED_STATIONS = 1_000


def covers_area(soundings: Soundings, lines: Sequence[Line] | None = None) -> bool:
    """Whether the stations are more than one line that goes from here to there."""
    lines = [line for line in lines or find_lines(soundings) if line.located]
    if len(lines) != 1:
        return len(lines) > 1
    ends = np.c_[soundings.x, soundings.y][lines[0].stations[[0, -1]]]
    return bool(lines[0].distance[-1] > 2 * np.hypot(*(ends[1] - ends[0])))


class Patches:
    """Colours each point near the survey by its nearest station; nothing is smoothed."""

    def __init__(
        self, soundings: Soundings, footprint: float, lines: Sequence[Line] | None = None
    ) -> None:
        self.xy = positions_within_survey(soundings)
        stations = Interpolator(self.xy, footprint)
        low, high = np.nanmin(self.xy, axis=0), np.nanmax(self.xy, axis=0)
        spacing = stations.spacing if covers_area(soundings, lines) else 1.5 * stations.step
        radius = max(_RADIUS * spacing, 0.01 * np.max(high - low)) or footprint / 2
        low, high = low - radius, high + radius
        counts = np.ceil(_PIXELS * (high - low) / np.max(high - low)).astype(int)
        sides = zip(low, high, counts, strict=True)
        x, y = (a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in sides)
        distance, owner = stations.nearest(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
        self._owner = np.where(distance <= radius, owner, -1).reshape(y.size, x.size)
        self.aspect = y.size / x.size
        extent = (low[0], high[0], low[1], high[1])
        self._placing = {"extent": extent, "origin": "lower", "interpolation": "nearest"}

    def draw(
        self, ax: Axes, values: Floats, faded: Mask | None = None, **colours: Any
    ) -> AxesImage:
        """Draw one value per station; those marked in `faded` are pale."""
        alpha = None if faded is None else np.append(1 - style.FADE * faded, 0)[self._owner]
        pixels = np.append(values, np.nan)[self._owner]
        image = ax.imshow(pixels, alpha=alpha, **{**self._placing, **colours})
        if len(self.xy) <= _MARKED_STATIONS:
            ax.plot(*self.xy.T, ".", color="black", ms=2, mew=0)
        style.map_axes(ax)
        return image


def plot_slice(
    result: Result,
    *,
    depth: float | None = None,
    elevation: float | None = None,
    ax: Axes | None = None,
    limits: Sequence[float] | None = None,
    cmap: style.ColourMap = style.COLOUR_MAP,
) -> Axes:
    """Map resistivity at one depth or elevation, faded below the depth of investigation.

    Parameters
    ----------
    result : Result
        The inversion.
    depth, elevation : float
        Give one, in m. Stations whose ground lies below `elevation` are left blank.
    ax, limits, cmap
        As for `plot_section`.
    """
    style.check_result(result)
    if (depth is None) == (elevation is None):
        raise InputError("give either depth or elevation")
    if depth is not None:
        below: float | Floats = checks.number("depth", depth, 0)
        title = f"Depth {depth:g} m"
    else:
        if np.isnan(result.soundings.elevation).all():
            raise InputError("the stations have no elevations; slice by depth instead")
        below = ground_elevation(result.soundings) - checks.number("elevation", elevation)
        if np.max(below) < 0:
            highest = np.nanmax(ground_elevation(result.soundings))
            raise InputError(
                f"elevation {elevation:g} m is above the highest ground, {highest:g} m"
            )
        title = f"Elevation {elevation:g} m"
    patches = Patches(result.soundings, typical_doi(result))
    norm = style.log_norm(resolved_resistivity(result), limits)
    ax = style.axes_or_new(ax, SIZE)
    draw_slice(ax, patches, result, below, norm, cmap)
    style.title(ax, title)
    return ax


def draw_slice(
    ax: Axes,
    patches: Patches,
    result: Result,
    depth: float | Floats,
    norm: Normalize,
    cmap: style.ColourMap,
) -> None:
    """Draw resistivity at `depth` m, with its colour bar."""
    values, faded = resistivity_at(result, depth), depth > shared_doi(result)
    style.colour_bar(patches.draw(ax, values, faded, cmap=cmap, norm=norm), ax)


def plot_interface(
    result: Result,
    layer: int | None = None,
    *,
    resistivity: float | None = None,
    as_elevation: bool = False,
    ax: Axes | None = None,
    cmap: style.ColourMap = "cividis",
) -> Axes:
    """Map the depth or elevation of an interface, faded below the depth of investigation.

    Parameters
    ----------
    result : Result
        The inversion.
    layer : int, optional
        The layer whose base is mapped, counted from 1. By default the first of a layered model.
    resistivity : float, optional
        In place of `layer`, and the way to do it for smooth models: map the shallowest boundary
        at which the model passes this value in Ω·m. Stations that never do are left blank.
    as_elevation : bool, default False
        Map the interface's elevation and not its depth.
    ax, cmap
        As for `plot_section`.
    """
    style.check_result(result)
    depth, title = _interface(result, layer, resistivity)
    values, label = depth, "Depth (m)"
    if as_elevation:
        if np.isnan(result.soundings.elevation).all():
            raise InputError("the stations have no elevations; map the depth instead")
        values, label = ground_elevation(result.soundings) - depth, "Elevation (m)"
    patches = Patches(result.soundings, typical_doi(result))
    ax = style.axes_or_new(ax, SIZE)
    style.title(ax, title)
    image = patches.draw(ax, values, depth > shared_doi(result), cmap=cmap)
    style.colour_bar(image, ax, label, extend="neither")
    return ax


def _interface(result: Result, layer: int | None, resistivity: float | None) -> tuple[Floats, str]:
    count = result.thickness.shape[1]
    if count == 0:
        raise InputError("a half-space has no interface")
    if resistivity is None:
        if layer is None and count > 1 and not has_free_interfaces(result):
            raise InputError("the layers of this model are fixed; give the resistivity to trace")
        layer = checks.whole("layer", 1 if layer is None else layer, 1, count)
        return result.top[:, layer], f"Base of layer {layer}"
    if layer is not None:
        raise InputError("give either layer or resistivity")
    passes = np.diff(result.resistivity > checks.positive("resistivity", resistivity), axis=1)
    if not passes.any():
        raise InputError(f"no model passes {resistivity:g} Ω·m")
    depth = result.top[np.arange(len(passes)), passes.argmax(axis=1) + 1]
    depth = np.where(passes.any(axis=1), depth, np.nan)
    return depth, f"Shallowest crossing of {resistivity:g} Ω·m"


def plot_misfit(result: Result, *, ax: Axes | None = None) -> Axes:
    """Map each station's RMS misfit; crosses mark the stations that are flagged.

    Parameters
    ----------
    result, ax
        As for `plot_section`.
    """
    style.check_result(result)
    patches = Patches(result.soundings, typical_doi(result))
    ax = style.axes_or_new(ax, SIZE)
    draw_misfit(ax, patches, result)
    return ax


def misfit_limit(rms: Floats) -> float:
    """The top of a colour scale for the stations' misfits."""
    return max(2.0, float(np.percentile(np.nan_to_num(rms), 98)))


def draw_misfit(ax: Axes, patches: Patches, result: Result) -> None:
    """Draw the misfit map with its colour bar."""
    rms = result.station_rms
    image = patches.draw(ax, rms, cmap=MISFIT_COLOURS, norm=Normalize(0, misfit_limit(rms)))
    flagged = patches.xy[result.flag != ""]
    ax.plot(*flagged.T, "x", color="tab:cyan", ms=4 if len(flagged) < 100 else 2, mew=0.8)
    style.title(ax, "Misfit" + " (× flagged)" * bool(len(flagged)))
    style.colour_bar(image, ax, "RMS of residual / error", extend="max")


def plot_neighbours(result: Result, *, ax: Axes | None = None) -> Axes:
    """Map the stations, and a line between each pair whose models were coupled.

    Parameters
    ----------
    result, ax
        As for `plot_section`.
    """
    style.check_result(result)
    xy = positions_within_survey(result.soundings)
    ax = style.axes_or_new(ax, SIZE)
    many = len(xy) > _MARKED_STATIONS
    ties: Any = xy[result.neighbours]
    ax.add_collection(
        LineCollection(ties, color="tab:blue", lw=0.2 if many else 0.7, rasterized=many)
    )
    ax.plot(*xy.T, "o", color="black", ms=0.8 if many else 3, mew=0, rasterized=many)
    style.title(ax, f"Stations: {len(xy):,}; couplings: {len(ties):,}")
    if not np.ptp(located := xy[np.isfinite(xy[:, 0])], axis=0).any():
        ax.update_datalim(located[0] + [[-typical_doi(result)], [typical_doi(result)]])
    style.map_axes(ax)
    return ax
