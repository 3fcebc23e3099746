"""What all figures share: colours, labels, safe text and saving."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._utils import checks
from ..errors import InputError
from .fonts import add_fallback_fonts

COLOUR_MAP = "viridis"
RESISTIVITY_LABEL = "Resistivity (Ω·m)"
ALERT = "tab:red"
FADE = 0.65  # how much white covers what lies below the depth of investigation
DPI = 150
MAX_PICTURES = 50  # of lines, in one output folder

_SMALLEST_RANGE = 2.0  # a near-uniform earth must not look structured

ColourMap = str | Colormap
FigureMaker = Callable[[tuple[float, float]], Figure]


class _LogTicksInView(ticker.LogLocator):
    """Leaves out the ticks beyond the axis' ends, which take long to make and are never drawn."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        low, high = sorted((vmin, vmax))
        return ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]


def check_result(result: object) -> None:
    """Refuse to draw what has no stations, such as the model vector of an inversion."""
    if not hasattr(result, "soundings"):
        raise InputError(
            f"a figure needs a Result, not {type(result).__name__}; for the model of a hand-built "
            "inversion, call Result.from_model(simulation, model, data)"
        )


def plain(text: object, longest: int = 60) -> str:
    """A user's text, made safe for a label: one short line that is never read as mathematics."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(line) > longest:
        line = line[: longest - 1] + "…"
    return line.replace("$", r"\$")


def title(ax: Axes, text: str, y: float | None = None) -> None:
    """Put a title at the top left."""
    ax.set_title(text, loc="left", fontsize="medium", y=y)


def file_stems(prefix: str, names: Sequence[str]) -> list[str]:
    """A safe file name without suffix for each name, distinct even where case is ignored."""
    stems: dict[str, str] = {}
    for name in names:
        slug = re.sub(r"[^\w-]+", "_", name).strip("_")[:40]
        stem = first = f"{prefix}_{slug}" if slug else prefix
        copy = 1
        while stem.casefold() in stems:
            copy += 1
            stem = f"{first}_{copy}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def spread(count: int, most: int) -> list[int]:
    """At most `most` indices, spread evenly over `count` things."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def new_figure(size: tuple[float, float]) -> Figure:
    """A figure of `size` inches for a file. Pyplot does not know it, so no window opens."""
    return Figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's axes, or those of a new pyplot figure of `size` inches."""
    return shown_figure(size).add_subplot() if ax is None else ax


def shown_figure(size: tuple[float, float]) -> Figure:
    """A figure of `size` inches that ``pyplot.show`` and notebooks display."""
    from matplotlib import pyplot  # picks a window system, which files do not need

    return pyplot.figure(figsize=size, layout="constrained")


def save_figure(figure: Figure, target: Path | BinaryIO, dpi: float = DPI) -> None:
    """Write `figure` as a PNG to a path or a binary file."""
    add_fallback_fonts(figure)
    with warnings.catch_warnings(), rc_context({"savefig.bbox": "standard"}):
        # matplotlib warns of every letter, without a category; see `warn_of_missing_font`.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(target, dpi=dpi, format="png", metadata={"Software": None})


def log_norm(values: ArrayLike, limits: Sequence[float] | None = None) -> LogNorm:
    """A log colour scale between `limits`, or over all but the extremes of `values`."""
    if limits is not None:
        return LogNorm(*checks.bounds("limits", limits))
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = np.percentile(values, [1, 99]) if values.size else (1.0, 1000.0)
    widen = max(1.0, _SMALLEST_RANGE * low / high) ** 0.5
    return LogNorm(low / widen, high * widen)


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a log `axis` that runs from `low` to `high` with plain numbers such as 20 and 50."""
    decades = abs(np.log10(high / low))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.5 else (1,)
    spaced = _LogTicksInView(subs=steps, numticks=12)
    axis.set_major_locator(spaced if decades > 0.5 else ticker.MaxNLocator(5, steps=[1, 2, 5]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(_LogTicksInView(subs="auto"))
    axis.set_minor_formatter(ticker.NullFormatter())


def colour_bar(
    drawn: ScalarMappable, ax: Axes | Sequence[Axes], label: str = RESISTIVITY_LABEL, **placing: Any
) -> Colorbar:
    """Add the colour bar of `drawn` beside one axes or several."""
    figure = (ax if isinstance(ax, Axes) else ax[0]).figure
    bar = figure.colorbar(drawn, ax=ax, label=label, **{"pad": 0.02, "extend": "both", **placing})
    if isinstance(drawn.norm, LogNorm):
        plain_log_ticks(bar.ax.yaxis, *drawn.get_clim())
    return bar


def map_axes(ax: Axes) -> None:
    """Give `ax` equal scales and whole coordinates, as a map has."""
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=5)
