"""Stations that depart from their neighbours as a cable, a fence or a wrong current would.

Each decay is compared with what the earths of two stations on either side would give there. The
median of the five ignores one or two spoiled stations, but follows a fault, and a body under three.
"""

from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Indices, Mask
from ..survey.lines import find_lines
from ..survey.soundings import Soundings
from .linear_fit import DecayTable

_LONGEST_STEP = 2  # places on a line; across a wider gap, a station is no witness
_REACH = 2  # stations on either side
_COVERED = 0.7  # of a decay's span of log time, which a neighbour's gates must share
_PROOF = 25.0  # chi-square of a departure, beyond what noise gives
_FEW = 100  # decays, up to which that is enough
_UNEXPLAINED = 0.25  # the share of that which a cause may leave
_CORRELATED = 3.0  # gates over which a departure that the ground causes is one and the same
_UNRELATED = 0.25  # if stations usually differ by this share, neighbours prove nothing
_NO_SPIKE = 3.0  # errors; no gate counts for more towards a smooth bump
_CLEAR = 5.0  # signal over error
_MOST_SWINGING = 0.65  # share of the gates; a decay with more is no decay at all
_LEAST_GAIN = {True: 0.12, False: 0.25}  # in the logarithm; a slope can mimic one at a line's end


class Coupling(IntEnum):
    """The likely cause of a station's departure."""

    NONE = 0
    GAIN = 1
    FENCE = 2
    CABLE = 3


class Couplings(NamedTuple):
    """One row per decay."""

    cause: Indices  # a `Coupling`
    size: Floats  # of its effect at each gate, in the table's scale
    gain: Floats  # the decay over its neighbours', where that is the cause


def places_on_lines(soundings: Soundings) -> Indices:
    """Numbers that rise by one along a line, and leap between lines; -1 without a position."""
    places, first = np.full(len(soundings), -1), 0
    for line in find_lines(soundings):
        if line.located:
            places[line.stations] = first + np.arange(line.stations.size)
            first += line.stations.size + _LONGEST_STEP
    return places


def unbroken_runs(places: Indices) -> list[Indices]:
    """Stations in order along their lines, from the `places_on_lines` of any part of a survey."""
    order = np.argsort(places)[np.count_nonzero(places < 0) :]
    return np.split(order, 1 + np.flatnonzero(np.diff(places[order]) > _LONGEST_STEP))


def line_neighbours(lines: list[Indices], span: Floats, sound: Mask) -> tuple[Indices, Mask]:
    """For each station, the four nearest `sound` ones on its line that cover its `span`, or -1.

    The span is of log time. Also returned is whether two of those lie on either side.
    """
    inner = np.zeros(len(span), dtype=bool)
    found, has_data = np.full((len(span), 2 * _REACH), -1), span[:, 1] > span[:, 0]
    rounded = np.round(np.where(has_data[:, None], span, 0))
    kinds = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()
    for line in lines:
        line = line[has_data[line]]
        for kind in np.unique(kinds[line]):
            asking = kinds[line] == kind
            first, last = np.median(span[line[asking]], axis=0)
            shared = np.minimum(span[line, 1], last) - np.maximum(span[line, 0], first)
            able = (asking | (shared >= _COVERED * (last - first))) & sound[line]
            if able.sum() > 2 * _REACH:
                place, itself = (np.cumsum(able) - able)[asking], able[asking]
                start = np.clip(place - _REACH, 0, able.sum() - 2 * _REACH - itself)
                others = start[:, None] + np.arange(2 * _REACH)
                others += itself[:, None] & (others >= place[:, None])
                found[line[asking]] = line[able][others]
                inner[line[asking]] = start == place - _REACH
    return found, inner


def find_couplings(
    table: DecayTable,
    variance: Floats,
    expected: Floats,
    judged: Mask,
    inner: Mask,
    channel: Indices,
    share: float,
) -> Couplings:
    """Compare the `judged` decays with the tables `expected` from each of their neighbours.

    Those that are not `inner` lie near the end of a line, where the ground may simply change.
    The table holds this `share` of the survey.
    """
    value, count = table.value, len(variance)
    ground, judged = np.zeros(value.shape), judged.copy()
    for label in np.unique(channel[judged]):
        rows = judged & (channel == label)
        reference = np.median(expected[:, rows], axis=0)
        usual = _usual_departure(table, rows, reference, variance)
        ground[rows] = _CORRELATED * (usual * reference) ** 2
        clear = np.mean(reference**2 > _CLEAR**2 * variance[rows], axis=0) > 0.5
        judged[rows] = clear.any() and np.median(usual[clear]) < _UNRELATED
    departure, change = _departures(value, expected, inner)
    weights = table.present * judged[:, None] / (variance + ground + change**2)
    excess = _without_spikes(weights * departure**2) - table.present.sum(axis=1) / 2
    proof = _PROOF + 2 * np.log(max(count / share / _FEW, 1))  # chance gives more among many
    strong = excess.max(axis=0) > proof
    excess = np.maximum(excess, _bump_proof(table, departure, weights) * inner)
    found = Couplings(np.zeros(count, dtype=np.int64), np.zeros(value.shape), np.ones(count))
    for row in np.flatnonzero(excess.max(axis=0) > proof):
        at = row, table.present[row]
        # At a line's end the shape is the only evidence, so it must fit as closely as noise allows.
        weight = weights[excess[:, row].argmax()][at] if inner[row] else 1 / variance[at]
        cause, size, gain = _smooth_cause(
            value[at],
            expected[:, row][:, at[1]],
            table.delay[at],
            table.scale[at],
            weight,
            bool(inner[row]),
        )
        if cause != Coupling.FENCE and not strong[row]:
            continue
        around = np.median(expected[:, row], axis=0)[at[1]], (variance[at] + ground[at])
        for reference, doubt in (around, (table.predicted[at], variance[at])):
            if cause == Coupling.NONE:
                cause, size = _oscillation(value[at], reference, doubt)
        found.cause[row], found.size[at], found.gain[row] = cause, size, gain
    return found


def _departures(value: Floats, expected: Floats, inner: Mask) -> tuple[Floats, Floats]:
    """Two measures of each decay's departure, and of how much of it the ground may cause."""
    five = np.sort(np.concatenate([expected, value[None]]), axis=0)
    middle = five[_REACH]
    # On the side away from this decay, the three others show how much the ground changes here.
    spread = np.where(value > middle, middle - five[0], five[-1] - middle)
    # On an even slope that is too much, and a decay should lie between the two beside it.
    near, far = expected[1:3], expected[::3]
    outside = (value - np.clip(value, near.min(axis=0), near.max(axis=0))) * inner[:, None]
    bend = near.mean(axis=0) - far.mean(axis=0)
    return np.array([value - middle, outside]), np.array(
        [spread * np.where(inner, 0.5, 1.5)[:, None], bend]
    )


def _bump_proof(table: DecayTable, departure: Floats, weights: Floats) -> Floats:
    """The chi-square that a fence's bump explains, which shows one that is weak at every gate."""
    root = np.sqrt(weights)
    seen, proof = np.clip(departure * root, -_NO_SPIKE, _NO_SPIKE), np.zeros(weights.shape[:-1])
    for share in np.geomspace(0.01, 1, 8):
        lasting = share * table.delay.max(axis=1, keepdims=True)
        bump = np.exp(-table.delay / lasting) / table.scale * root
        along = np.maximum(np.sum(bump * seen, axis=-1), 0)
        proof = np.maximum(proof, along**2 / (np.sum(bump**2, axis=-1) + 1e-300))
    return proof


def _without_spikes(squares: Floats) -> Floats:
    """The sum over gates but for the two worst, which prove nothing of a station."""
    return np.sort(squares)[..., :-2].sum(axis=-1)


def _usual_departure(table: DecayTable, rows: Mask, reference: Floats, variance: Floats) -> Floats:
    """How far the ground alone sets a station of this survey apart, as a share of each gate."""
    size = np.ma.array(np.maximum(reference**2, 1e-18), mask=~table.present[rows])
    shown = np.ma.median((table.value[rows] - reference) ** 2 / size, axis=0) / 0.455
    return np.sqrt(np.maximum((shown - np.ma.median(variance[rows] / size, axis=0)).filled(0), 0))


def _smooth_cause(
    value: Floats,
    expected: Floats,
    delay: Floats,
    scale: Floats,
    weight: Floats,
    inner: bool,
) -> tuple[Coupling, Floats, float]:
    """A gain or a fence, if its shape fits a decay's departure; its size; and the gain."""
    # Two neighbours may lie beyond a fault, or share the coupling: try each pair that agrees.
    pairs = np.array([expected[list(pair)] for pair in combinations(range(len(expected)), 2)])
    apart = np.diff(pairs, axis=1)[:, 0] ** 2 @ weight
    agreed = pairs[apart <= max(value.size * 2.0, 2 * apart.min())].mean(axis=1)
    references = [*agreed, expected[1:3].mean(axis=0)] if inner else agreed
    times = np.geomspace(delay[min(3, delay.size - 1)], delay[-1], 40)
    best: tuple[float, Coupling, Floats, float] = (_UNEXPLAINED, Coupling.NONE, 0 * value, 1.0)
    for reference in references:
        departure = value - reference
        excess = _without_spikes(weight * departure**2) - value.size / 2
        shapes = np.vstack([reference, -reference, np.exp(-delay / times[:, None]) / scale])
        amounts = np.maximum(shapes @ (weight * departure), 0) / (shapes**2 @ weight + 1e-300)
        left = _without_spikes(weight * (departure - amounts[:, None] * shapes) ** 2) - value.size
        shape = int(left.argmin())
        gain = [1 + amounts[0], 1 - amounts[1], 1.0][min(shape, 2)]
        clear = shape >= 2 or gain <= 0 or abs(np.log(gain)) > _LEAST_GAIN[inner]
        # Thicker or thinner layers also scale a decay, but not by one factor throughout.
        close = left[shape] < value.size + inner * excess * (1 if shape >= 2 else 0.03)
        if excess > _PROOF / 2 and clear and close and left[shape] / excess < best[0]:
            cause = Coupling.FENCE if shape >= 2 else Coupling.GAIN
            best = left[shape] / excess, cause, np.abs(amounts[shape] * shapes[shape]), gain
    return best[1:]


def _oscillation(value: Floats, predicted: Floats, variance: Floats) -> tuple[Coupling, Floats]:
    """A cable, if part of a decay swings about what is `predicted`; and the envelope of that."""
    residual = value - predicted
    clear = np.flatnonzero(residual**2 > 3**2 * variance)
    swings = np.count_nonzero(np.diff(np.sign(residual[clear])))
    if swings < 3 or not 4 <= clear.size <= _MOST_SWINGING * value.size:
        return Coupling.NONE, 0 * value
    size, place = np.maximum(np.abs(predicted), 1), np.arange(value.size)
    relative = np.pad(np.abs(residual) / size, 3)
    around = np.lib.stride_tricks.sliding_window_view(relative, 7).max(axis=1)
    # Its first swing is slow enough for the earth to have taken up.
    return Coupling.CABLE, ((place >= clear[0] - 4) & (place <= clear[-1] + 2)) * around * size
