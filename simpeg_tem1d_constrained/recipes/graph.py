"""The couplings of a survey, and the order in which its stations are inverted."""

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..regularization.neighbours import Neighbours
from ..survey.soundings import Soundings
from .settings import COUPLED, Settings

Indices = NDArray[np.int64]


def arrange(soundings: Soundings, settings: Settings) -> tuple[Indices, Neighbours]:
    """An order of the stations, and their neighbours as numbered in that order.

    The order depends on positions and names alone, so shuffling the input changes nothing.
    It keeps near stations together, for the preconditioner and for sampling patches.
    """
    count = len(soundings)
    xy = np.c_[soundings.x, soundings.y]
    alone = settings.lateral_weight is not None and not np.any(settings.lateral_weight)
    if settings.method not in COUPLED or (alone and not np.any(settings.depth_weight)):
        return np.arange(count), Neighbours([], [], count)
    order = np.arange(count)
    if np.isfinite(xy).any():
        order = np.lexsort((soundings.station.astype(str), soundings.y, soundings.x))
    if isinstance(settings.neighbours, Neighbours):
        if settings.neighbours.n_soundings != count:
            raise InputError(
                f"neighbours are for {settings.neighbours.n_soundings} soundings, not {count}"
            )
        neighbours = settings.neighbours._among(order)
    else:
        neighbours = _find(xy[order], soundings.line[order], settings)
    compact = _bisect(np.nan_to_num(xy[order]), neighbours._components())
    return order[compact], neighbours._among(compact)


def neighbour_rule(settings: Settings) -> str:
    """The name of the rule by which neighbours are found."""
    return settings.neighbours or ("delaunay" if settings.method == "sci" else "lines")


def _find(xy: NDArray[np.float64], line: NDArray[np.object_], settings: Settings) -> Neighbours:
    rule, reach = neighbour_rule(settings), settings.max_distance
    if not np.isfinite(xy).any() and len(xy) > 1:
        if rule != "lines" or reach is not None:
            raise InputError(
                f"{settings.method} needs the stations' positions here; give coordinates, or use "
                "method lci to couple them in the order read"
            )
    if rule == "lines":
        return Neighbours.along_lines(xy, line, max_distance=reach)
    find = Neighbours.delaunay if rule == "delaunay" else Neighbours.by_direction
    return find(xy, max_distance=reach)


def _bisect(xy: NDArray[np.float64], component: Indices) -> Indices:
    """The order of a k-d tree whose cells hold a power of two stations, component by component."""
    order = np.arange(len(xy))
    for power in range(int(len(xy) - 1).bit_length(), 0, -1):
        cell, starts = np.arange(len(xy)) >> power, np.arange(0, len(xy), 1 << power)
        extent = np.maximum.reduceat(xy[order], starts) - np.minimum.reduceat(xy[order], starts)
        along = xy[order, extent.argmax(axis=1)[cell]]
        order = order[np.lexsort((along, component[order], cell))]
    return order
