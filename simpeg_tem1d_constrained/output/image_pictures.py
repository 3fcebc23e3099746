"""The standard figures of an image, as PNG files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from .._utils import checks
from .._utils.limits import check_count
from ..plotting import style
from ..plotting.images import FENCE_SIZE, ImagePlotter
from ..survey.placeholders import distance_if_far
from ..survey.soundings import Soundings
from . import result_pictures

if TYPE_CHECKING:
    from ..api.image import Image

_SLICES = (0.1, 0.25, 0.45, 0.7)  # of the way from the first values to the depth shown
_MOST_SLICES = 24
# Fixed places, in fractions of the figure: finding a layout would double the time per line.
_PROFILE_BOX = (0.09, 0.60, 0.78, 0.35)
_SECTION_BOX = (0.09, 0.08, 0.78, 0.45)
_BAR_BOX = (0.89, 0.08, 0.018, 0.45)


def write_figures(
    image: Image,
    folder: Path,
    max_depth: float | None,
    slices: Sequence[float] | None,
    limits: Sequence[float] | None,
) -> None:
    """Decay curves, a figure per line up to a limit, and slices and a fence for an area."""
    plotter = ImagePlotter(image, max_depth, limits)
    if slices is None and _covers_an_area(image.soundings):
        depth = plotter.columns.depth
        top = min(np.median(np.where(depth > 0, depth, np.inf).min(axis=1)), plotter.depth / 2)
        slices = [float(f"{top + share * (plotter.depth - top):.2g}") for share in _SLICES]
    if slices is not None and (depths := checks.sequence("slices", slices)):
        check_count("slices", len(depths), _MOST_SLICES)
        style.save_figure(_slices(plotter, depths), folder / "image_slices.png")

    figure = Figure(figsize=(10.0, 5.0))
    left, right = figure.subplots(1, 2, gridspec_kw={"left": 0.08, "right": 0.98, "top": 0.93})
    plotter.decays(left)
    plotter.soundings(right)
    style.save_figure(figure, folder / "image_decays.png")

    lines = [line for line in plotter.lines if line.stations.size > 1]
    for name, line in result_pictures.line_files("image_section", lines, style.MAX_PICTURES):
        figure = Figure(figsize=(9.0, 7.0))
        below = figure.add_axes(_SECTION_BOX)
        above = plotter.profiles(line, figure.add_axes(_PROFILE_BOX, sharex=below))
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
        plotter.section(line, below, None if plotter.is_wavefield else figure.add_axes(_BAR_BOX))
        style.save_figure(figure, folder / name)

    if len(plotter.fence_lines) > 1:
        figure = Figure(figsize=FENCE_SIZE)
        plotter.fence(figure.add_axes((0.02, 0.03, 0.96, 0.97), projection="3d"))
        style.save_figure(figure, folder / "image_fence.png")


def _covers_an_area(soundings: Soundings) -> bool:
    xy = np.c_[soundings.x, soundings.y]
    xy = xy[np.isfinite(soundings.x) & (distance_if_far(xy) == 0)]
    if len(xy) < 3:
        return False
    width, length = np.linalg.eigvalsh(np.cov(xy.T))
    return bool(width > 0.05**2 * length)


def _slices(plotter: ImagePlotter, depths: list[float]) -> Figure:
    columns = min(len(depths), 2)
    rows = -(-len(depths) // columns)
    height = 4.5 * float(np.clip(plotter.patches.aspect, 0.6, 1.0))
    figure = style.new_figure((1.0 + 5.0 * columns, height * rows))
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(depths))]
    for depth, ax in zip(depths, axes, strict=True):
        plotter.slice(depth, ax, bar=False)
    plotter.colour_bar(axes, aspect=30)
    return figure
