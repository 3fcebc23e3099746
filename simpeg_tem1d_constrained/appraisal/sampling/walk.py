"""Reversible-jump random walks on the surrogate's misfit, compiled.

TEM data fix the conductance above a depth far better than any one layer. Most moves therefore
change one layer or interface, and then let a layer nearby restore the total conductance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils.types import Floats
from ...kernel.compiling import compiled_sums, inlined
from .earths import CONDUCTIVITY, TOP, Prior

NODES = 32  # pairs of Laplace frequency and wavenumber in the surrogate
MU_S, WAVENUMBER_SQUARED, REFERENCE = range(3)
Singles = NDArray[np.float32]
RESISTIVITY_OF_INTERVAL, RESISTIVITY_OF_LAYER, THICKNESS_OF_LAYER, BASE_OF_LAYER = range(4)
_OPAQUE = np.float32(6)  # skin depths, beyond which a layer is as good as a half-space
# Lambert's continued fraction gives tanh as the ratio of an odd and an even polynomial.
_ODD = tuple(map(np.float32, (2027025, 270270, 6930, 36)))
_EVEN = tuple(map(np.float32, (2027025, 945945, 51975, 630)))
_STEPS_BETWEEN_SWAPS = 12


class Target(NamedTuple):
    """What the walk knows of one station."""

    prior: Prior
    nodes: Singles  # (3, NODES): `MU_S`, `WAVENUMBER_SQUARED`, and a `REFERENCE` admittance
    slopes: Singles  # (rank, NODES); the misfit is |slopes @ features + offset|² + floor
    offset: Singles
    floor: float
    boreholes: Floats  # rows of kind, layer, top, bottom, ln value, 1 / standard deviation


@inlined
def _count_layers(earth: Floats) -> int:
    layers = 1
    while layers < earth.shape[1] and earth[TOP, layers] < np.inf:
        layers += 1
    return layers


@inlined
def _fill_features(earth: Floats, layers: int, nodes: Singles, work: Singles) -> None:
    """Leave in `work` the earth's reflection coefficients against the reference admittances."""
    sigma = np.float32(earth[CONDUCTIVITY, layers - 1])
    for node in range(work.size):  # with a fixed end, it would be unrolled and not vectorised
        work[node] = np.sqrt(nodes[MU_S, node] * sigma + nodes[WAVENUMBER_SQUARED, node])
    for layer in range(layers - 2, -1, -1):
        sigma = np.float32(earth[CONDUCTIVITY, layer])
        thickness = np.float32(earth[TOP, layer + 1] - earth[TOP, layer])
        for node in range(NODES):
            u = np.sqrt(nodes[MU_S, node] * sigma + nodes[WAVENUMBER_SQUARED, node])
            x = u * thickness
            x = x if x < _OPAQUE else _OPAQUE
            y = x * x
            odd = x * (_ODD[0] + y * (_ODD[1] + y * (_ODD[2] + y * _ODD[3])))
            even = _EVEN[0] + y * (_EVEN[1] + y * (_EVEN[2] + y * (_EVEN[3] + y)))
            work[node] = u * (work[node] * even + u * odd) / (u * even + work[node] * odd)
    for node in range(work.size):
        work[node] = (work[node] - nodes[REFERENCE, node]) / (work[node] + nodes[REFERENCE, node])


@compiled_sums
def features(earths: Floats, nodes: Singles) -> Singles:
    """The surrogate's features (n, NODES) of `earths` (n, 2, layers)."""
    table = np.empty((len(earths), NODES), dtype=np.float32)
    for row in range(len(earths)):
        _fill_features(earths[row], _count_layers(earths[row]), nodes, table[row])
    return table


@inlined
def _squares(slopes: Singles, offset: Singles, values: Singles) -> float:
    total = 0.0
    for row in range(offset.size):
        residual = offset[row]
        for node in range(NODES):
            residual += slopes[row, node] * values[node]
        total += residual * residual
    return total


@inlined
def _borehole_misfit(earth: Floats, layers: int, boreholes: Floats) -> float:
    total = 0.0
    for row in range(len(boreholes)):
        kind, layer, wanted = boreholes[row, 0], int(boreholes[row, 1]), boreholes[row, 4]
        if kind == RESISTIVITY_OF_INTERVAL:
            upper, lower, square = boreholes[row, 2], boreholes[row, 3], 0.0
            for layer in range(layers):
                base = min(earth[TOP, layer + 1], lower) if layer + 1 < layers else lower
                share = (base - max(earth[TOP, layer], upper)) / (lower - upper)
                if share > 0:
                    square += share * (math.log(earth[CONDUCTIVITY, layer]) + wanted) ** 2
        elif kind == RESISTIVITY_OF_LAYER:
            square = (math.log(earth[CONDUCTIVITY, layer]) + wanted) ** 2
        else:
            above = earth[TOP, layer] if kind == THICKNESS_OF_LAYER else 0.0
            square = (math.log(earth[TOP, layer + 1] - above) - wanted) ** 2
        total += square * boreholes[row, 5] ** 2
    return total


@inlined
def _thickness(earth: Floats, layers: int, layer: int, deepest: float) -> float:
    return (earth[TOP, layer + 1] if layer + 1 < layers else deepest) - earth[TOP, layer]


@inlined
def _conductance(earth: Floats, layers: int, deepest: float) -> float:
    total = 0.0
    for layer in range(layers):
        total += earth[CONDUCTIVITY, layer] * _thickness(earth, layers, layer, deepest)
    return total


@inlined
def _allowed(earth: Floats, layers: int, prior: Prior) -> bool:
    inside, above = True, prior.depth[0]
    for layer in range(layers):
        sigma = earth[CONDUCTIVITY, layer]
        inside &= (sigma * prior.resistivity[0] <= 1) & (sigma * prior.resistivity[1] >= 1)
    for layer in range(1, layers):
        inside &= earth[TOP, layer] > above
        above = earth[TOP, layer]
    return inside & (above < prior.depth[1])


@inlined
def _propose(
    earth: Floats, layers: int, trial: Floats, prior: Prior, random: np.random.Generator
) -> tuple[int, float]:
    """Change `trial`, a copy of `earth`; return its layers, and the odds before the data.

    The odds are the ratio of priors and proposals times the Jacobian, in the logarithms.
    """
    choices = int(random.random() * 2**40)  # one draw makes every discrete choice
    move, side, restore = choices & 7, (choices >> 3) & 1, (choices >> 4) & 3
    place = (choices >> 8) / 2**32
    # Steps of all sizes, as likely up as down: no tuning suits every layer of every earth.
    step = 0.9 * (2 * random.random() - 1) ** 3
    factor, odds, count = (1 + step) / (1 - step), 1.0, layers
    layer = int(place * layers)
    interface = 1 + int(place * (layers - 1))
    # The layer that restores the conductance, as numbered in `earth` and in `trial`.
    before = after = layer + 2 * side - 1

    if move == 0:  # birth of a layer from the prior, just above or below a new interface
        if layers == prior.layers[1]:
            return layers, 0.0
        depth = prior.depth[0] * (prior.depth[1] / prior.depth[0]) ** place
        parent, count = layers - 1, layers + 1
        while earth[TOP, parent] > depth:
            parent -= 1
        for layer in range(parent, layers):
            trial[TOP, layer + 1] = earth[TOP, layer]
            trial[CONDUCTIVITY, layer + 1] = earth[CONDUCTIVITY, layer]
        trial[TOP, parent + 1] = depth
        low, high = prior.resistivity
        trial[CONDUCTIVITY, parent + side] = (low / high) ** random.random() / low
        before, after = parent, parent + 1 - side
        if restore == 1:
            before, after = parent + 2 * side - 1, parent + 3 * side - 1
    elif move == 1:  # death, its reverse
        if layers == prior.layers[0]:
            return layers, 0.0
        parent, count = interface - 1, layers - 1
        for layer in range(interface, count):
            trial[TOP, layer] = earth[TOP, layer + 1]
            trial[CONDUCTIVITY, layer] = earth[CONDUCTIVITY, layer + 1]
        trial[TOP, count] = np.inf
        trial[CONDUCTIVITY, parent] = earth[CONDUCTIVITY, parent + 1 - side]
        before, after = parent + 1 - side, parent
        if restore == 1:
            before, after = parent + 3 * side - 1, parent + 2 * side - 1
    elif move <= 3:  # one conductivity
        trial[CONDUCTIVITY, layer] *= factor
        restore &= 1
    elif layers == 1:
        return layers, 0.0
    elif move <= 5:  # one interface
        trial[TOP, interface] *= factor
        before = after = interface - side
        if restore == 1:  # the layer on the other side keeps its conductance too
            other = interface - 1 + side
            trial[CONDUCTIVITY, other] *= _thickness(
                earth, layers, other, prior.depth[1]
            ) / _thickness(trial, layers, other, prior.depth[1])
    elif layers == 2:
        return layers, 0.0
    else:  # a buried layer swells at constant conductance, or moves
        layer = 1 + int(place * (layers - 2))
        upper, lower = earth[TOP, layer], earth[TOP, layer + 1]
        before = after = layer + 2 * side - 1
        if move == 6:
            growth = (lower - upper) * (factor - 1)
            share = random.random()
            trial[TOP, layer] -= share * growth
            trial[TOP, layer + 1] += (1 - share) * growth
            trial[CONDUCTIVITY, layer] /= factor
            odds = factor * upper * lower / (trial[TOP, layer] * trial[TOP, layer + 1])
        else:
            trial[TOP, layer] *= factor
            trial[TOP, layer + 1] *= factor
            trial[CONDUCTIVITY, layer] /= factor

    if restore and 0 <= before < layers:
        deepest = prior.depth[1]
        held = earth[CONDUCTIVITY, before] * _thickness(earth, layers, before, deepest)
        thickness = _thickness(trial, count, after, deepest)
        trial[CONDUCTIVITY, after] += (
            _conductance(earth, layers, deepest) - _conductance(trial, count, deepest)
        ) / thickness
        odds *= held / (trial[CONDUCTIVITY, after] * thickness)
    return count, odds if _allowed(trial, count, prior) else 0.0


@compiled_sums
def _walk(
    earth: Floats,
    misfits: Floats,
    weights: Floats,
    steps: int,
    target: Target,
    trial: Floats,
    work: Singles,
    random: np.random.Generator,
) -> None:
    """Metropolis steps on ``exp(-weights @ misfits / 2)``: the data's and the boreholes'."""
    prior, nodes, slopes, offset, floor, boreholes = target
    layers = _count_layers(earth)
    for _ in range(steps):
        for layer in range(earth.shape[1]):
            trial[TOP, layer] = earth[TOP, layer]
            trial[CONDUCTIVITY, layer] = earth[CONDUCTIVITY, layer]
        count, odds = _propose(earth, layers, trial, prior, random)
        if not odds > 0:
            continue
        _fill_features(trial, count, nodes, work)
        data = floor + _squares(slopes, offset, work)
        logs = _borehole_misfit(trial, count, boreholes)
        gain = 0.5 * (weights[0] * (misfits[0] - data) + weights[1] * (misfits[1] - logs))
        if gain > -30 and random.random() < odds * math.exp(gain):
            layers, misfits[0], misfits[1] = count, data, logs
            for layer in range(earth.shape[1]):
                earth[TOP, layer] = trial[TOP, layer]
                earth[CONDUCTIVITY, layer] = trial[CONDUCTIVITY, layer]


@compiled_sums
def misfits_of(earths: Floats, target: Target) -> Floats:
    """Per earth, the surrogate's misfit of the data, and the misfit of the boreholes."""
    _, nodes, slopes, offset, floor, boreholes = target
    table, work = np.empty((len(earths), 2)), np.empty(NODES, dtype=np.float32)
    for row in range(len(earths)):
        earth = earths[row]
        layers = _count_layers(earth)
        _fill_features(earth, layers, nodes, work)
        table[row, 0] = floor + _squares(slopes, offset, work)
        table[row, 1] = _borehole_misfit(earth, layers, boreholes)
    return table


@compiled_sums
def temper(
    earths: Floats, weights: Floats, sweeps: int, target: Target, random: np.random.Generator
) -> None:
    """Advance ladders of `earths` (chains, rungs, 2, layers), whose rungs swap their earths.

    Each rung has its own `weights` (chains, rungs, 2) on the two misfits.
    """
    trial, work = np.empty(earths.shape[2:]), np.empty(NODES, dtype=np.float32)
    rungs = earths.shape[1]
    for chain in range(len(earths)):
        ladder, weight = earths[chain], weights[chain]
        misfits, held = misfits_of(ladder, target), np.arange(rungs)
        for sweep in range(sweeps):
            for rung in range(rungs):
                _walk(
                    ladder[held[rung]], misfits[held[rung]], weight[rung], _STEPS_BETWEEN_SWAPS,
                    target, trial, work, random,
                )  # fmt: skip
            for rung in range(sweep % 2, rungs - 1, 2):
                cold, hot, gain = held[rung], held[rung + 1], 0.0
                for part in range(2):
                    gain += (weight[rung, part] - weight[rung + 1, part]) * (
                        misfits[cold, part] - misfits[hot, part]
                    )
                if random.random() < math.exp(0.5 * gain):
                    held[rung], held[rung + 1] = hot, cold
        before = ladder.copy()
        for rung in range(rungs):
            for layer in range(ladder.shape[2]):
                ladder[rung, TOP, layer] = before[held[rung], TOP, layer]
                ladder[rung, CONDUCTIVITY, layer] = before[held[rung], CONDUCTIVITY, layer]
