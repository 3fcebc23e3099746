"""What the figures along a line share: its stations, their columns and the distance axis."""

import numpy as np
from matplotlib.axes import Axes

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..survey.lines import Line, find_lines
from ..survey.soundings import Soundings
from . import style

SIZE = (9.0, 4.2)  # inches
MAX_COLUMNS = 2_000  # more than a page can show; a longer line is thinned evenly

_GAP = 6.0  # in median steps; a section is left blank across a longer one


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


def thinned(line: Line, most: int = MAX_COLUMNS) -> tuple[Indices, Floats]:
    """At most `most` of the line's stations, spread evenly, and their distances."""
    shown = style.spread(line.stations.size, most)
    return line.stations[shown], line.distance[shown]


def label_distance(
    ax: Axes, soundings: Soundings, line: Line, label: str, fontsize: str = "medium"
) -> None:
    """Give the x axis its `label`, or the stations' names where there are no distances."""
    if not line.located or line.stations.size == 1:
        stations, distance = thinned(line, 10)
        names = [style.plain(name, 14) for name in soundings.station[stations]]
        ax.set_xticks(distance, names, fontsize=fontsize)
        label = "Station"
    ax.set_xlabel(label)


def longest_step(usual: float, length: float) -> float:
    """The longest step between stations that is drawn across, on a line of this `length`."""
    # A gap too short to see, as between the two moments of a towed system, is no gap.
    return max(_GAP * usual, 0.02 * length)


def column_edges(distance: Floats, lone_width: float) -> Floats:
    """Left and right edge of each station's column, flat."""
    steps = np.diff(distance)
    usual = float(np.median(steps[steps > 0])) if np.any(steps > 0) else lone_width
    middle = distance[:-1] + steps / 2
    gap = steps > longest_step(usual, steps.sum())
    left = np.r_[distance[0] - usual / 2, np.where(gap, distance[1:] - usual / 2, middle)]
    right = np.r_[np.where(gap, distance[:-1] + usual / 2, middle), distance[-1] + usual / 2]
    edges = np.c_[left, right]
    if np.any(steps == 0):  # repeats at one place share its width
        _, first, counts = np.unique(distance, return_index=True, return_counts=True)
        start, width = left[first], (right[first + counts - 1] - left[first]) / counts
        rank = np.arange(distance.size) - first.repeat(counts)
        start, width = start.repeat(counts)[:, None], width.repeat(counts)[:, None]
        edges = start + width * np.c_[rank, rank + 1]
    return np.maximum.accumulate(edges.ravel().round(6))
