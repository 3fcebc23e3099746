"""Starts of level beds, of which some hold bodies and the others do not change sideways."""

from collections.abc import Iterator

import numpy as np

from ..._utils.types import Floats
from ...parameters import Earth

_UNIFORM = 300.0  # the lateral weight from which a bed holds no body
_NEW_BED = 5000.0  # its lateral weight
_PARTING = 0.15  # a new bed reaches this share of the way into the old ones, or twice that below


def level_beds(smooth: Earth, layers: int) -> Earth:
    """The few layers, at the same depths everywhere, that best match `smooth` models.

    Those have more layers than that, and the same ones at every station.
    """
    count, fine = smooth.resistivity.shape
    sums = np.pad(np.cumsum(np.log(smooth.resistivity), axis=1), ((0, 0), (1, 0)))
    products, ends = sums.T @ sums, np.arange(fine + 1)
    span = ends - ends[:, None]
    squares = products.diagonal() + products.diagonal()[:, None] - 2 * products
    explained = np.where(span > 0, squares / np.maximum(span, 1), -np.inf)  # by a bed from i to j
    # Dynamic programming: `score[j]` is that of the best cut of the first j fine layers so far.
    score, cuts = explained[0], []
    for _ in range(layers - 1):
        trial = score[:, None] + explained
        score = trial.max(axis=0)
        cuts.append(trial.argmax(axis=0))
    edges = [fine]
    for cut in reversed(cuts):
        edges.insert(0, cut[edges[0]])
    edges.insert(0, 0)
    means = np.diff(sums[:, edges]) / np.diff(edges)
    return Earth.of(np.exp(means), np.tile(np.diff(smooth.top[0, edges[:-1]]), (count, 1)))


def rearranged(earth: Earth, lateral: Floats, counts: range) -> Iterator[tuple[Earth, Floats]]:
    """Other beds to try, with their `lateral` weights, whose number is among `counts`.

    No small step puts a uniform bed between two that hold bodies, or joins two uniform ones.
    """
    joined = _joined(earth, lateral)
    options = [_parted(*joined or (earth, lateral)), joined]
    return (each for each in options if each and each[1].size in counts)


def _joined(earth: Earth, lateral: Floats) -> tuple[Earth, Floats] | None:
    step = np.abs(np.diff(np.log(earth.resistivity).mean(axis=0)))
    step[np.minimum(lateral[:-1], lateral[1:]) < _UNIFORM] = np.inf
    if np.isinf(step).all():
        return None
    upper = int(step.argmin())
    both = slice(upper, upper + 2)
    resistivity, thickness = np.delete(earth.resistivity, upper, axis=1), _extents(earth)[:, both]
    resistivity[:, upper] = 1 / np.average(1 / earth.resistivity[:, both], 1, thickness)
    top = np.delete(earth.top, upper + 1, axis=1)
    return Earth.of(resistivity, np.diff(top)), np.delete(lateral, upper)


def _parted(earth: Earth, lateral: Floats) -> tuple[Earth, Floats] | None:
    firmer = np.maximum(lateral[:-1], lateral[1:])
    if firmer.min(initial=np.inf) >= _UNIFORM:
        return None
    upper = int(firmer.argmin())
    both = slice(upper, upper + 2)
    above, below = _extents(earth)[:, both].T
    top = np.insert(earth.top, upper + 1, earth.top[:, upper + 1] - _PARTING * above, axis=1)
    top[:, upper + 2] += 2 * _PARTING * below
    resistivity = np.insert(earth.resistivity, upper + 1, np.median(earth.resistivity[:, both]), 1)
    slacker = lateral.copy()
    slacker[both] /= 3  # thinner beds need greater contrasts
    return Earth.of(resistivity, np.diff(top)), np.insert(slacker, upper + 1, _NEW_BED)


def _extents(earth: Earth) -> Floats:
    """The thicknesses, with the half-space taken to be as thick as it is deep."""
    return np.c_[earth.thickness, earth.top[:, -1]]
