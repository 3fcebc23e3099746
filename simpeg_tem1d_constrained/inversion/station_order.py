"""The couplings of a survey, and the order in which its stations are inverted."""

import numpy as np

from .._utils.types import Floats, Indices, Texts
from ..errors import InputError
from ..parameters import Earth
from ..regularization.neighbours import Neighbours, among, components
from ..survey.soundings import Soundings
from .batch import Batch
from .settings import Settings

PATCH = 32  # consecutive stations, which lie close together
_PATCHES = 6


def arrange(soundings: Soundings, settings: Settings) -> tuple[Indices, Neighbours]:
    """An order of the stations, and their neighbours as numbered in that order.

    The order depends on positions and names alone, so shuffling the input changes nothing.
    It keeps near stations together, for the preconditioner and for sampling patches.
    """
    count = len(soundings)
    xy = np.c_[soundings.x, soundings.y]
    alone = all(weight is not None and not np.any(weight) for weight in settings.weights.values())
    if not settings.coupled or alone:
        return np.arange(count), Neighbours([], [], count)
    order = np.arange(count)
    if np.isfinite(xy).any():
        order = np.lexsort((soundings.station.astype(str), soundings.y, soundings.x))
    if isinstance(settings.neighbours, Neighbours):
        if settings.neighbours.n_soundings != count:
            raise InputError(
                f"neighbours are for {settings.neighbours.n_soundings} soundings, not {count}"
            )
        neighbours = among(settings.neighbours, order)
    else:
        neighbours = _find(xy[order], soundings.line[order], settings)
    compact = _bisect(np.nan_to_num(xy[order]), components(neighbours))
    return order[compact], among(neighbours, compact)


def sample_patches(batch: Batch, coarse: Earth) -> Indices:
    """All the stations of a small survey, and a few patches of a large one.

    The patches are spread evenly, but the one whose `coarse` models vary most is always among
    them, so that weights chosen there do not erase a lone anomaly.
    """
    if len(batch) <= PATCH * _PATCHES:
        return np.arange(len(batch))
    patch = np.arange(len(batch)) // PATCH
    counted = batch.gates * batch.data_weight > 0
    pairs = batch.neighbours.pairs
    pairs = pairs[counted[pairs].all(axis=1) & (patch[pairs[:, 0]] == patch[pairs[:, 1]])]
    inside = np.bincount(patch[pairs[:, 0]], minlength=patch[-1] + 1)
    with_data = np.bincount(patch, counted) > 0
    useful = np.flatnonzero((inside >= inside[with_data].max() / 3) & with_data)
    logs = np.log(coarse.resistivity)
    contrast = ((logs[pairs[:, 0]] - logs[pairs[:, 1]]) ** 2).sum(axis=1)
    roughest = useful[np.bincount(patch[pairs[:, 0]], contrast, inside.size)[useful].argmax()]
    chosen = useful[(useful.size * (np.arange(_PATCHES) + 0.5) / _PATCHES).astype(int)]
    chosen[np.abs(chosen - roughest).argmin()] = roughest
    return np.flatnonzero(np.isin(patch, chosen))


def _find(xy: Floats, line: Texts, settings: Settings) -> Neighbours:
    rule, reach = settings.neighbour_rule, settings.max_distance
    if not np.isfinite(xy).any() and len(xy) > 1 and (rule != "lines" or reach is not None):
        raise InputError(
            f"{settings.method} needs the stations' positions here; give coordinates, or use "
            "method lci to couple them in the order read"
        )
    if rule == "lines":
        return Neighbours.along_lines(xy, line, max_distance=reach)
    find = Neighbours.delaunay if rule == "delaunay" else Neighbours.by_direction
    return find(xy, max_distance=reach)


def _bisect(xy: Floats, component: Indices) -> Indices:
    """The order of a k-d tree whose cells hold a power of two stations, component by component."""
    order = np.arange(len(xy))
    for power in range(int(len(xy) - 1).bit_length(), 0, -1):
        cell, starts = np.arange(len(xy)) >> power, np.arange(0, len(xy), 1 << power)
        extent = np.maximum.reduceat(xy[order], starts) - np.minimum.reduceat(xy[order], starts)
        along = xy[order, extent.argmax(axis=1)[cell]]
        order = order[np.lexsort((along, component[order], cell))]
    return order
