"""Decay curves and their derivatives, from sums of the reflection coefficient."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.constants import mu_0

from .._utils.types import Floats, Indices
from . import materials
from .compiling import compiled
from .lane_math import WIDTH
from .lanes import filled, load, real_sum, store
from .materials import DCHI, ETA, INDUCTION, MU, POWER, PROPERTIES, RELAXED, TAU, C
from .recursion import SLOTS, sum_over_wavenumbers

#: After the value, a block's sums hold the derivatives by each of these, one for each layer.
DERIVATIVES = ("sigma", "thicknesses", "eta", "tau", "c", "mu", "dchi")
_SIGMA, _THICKNESS, _ETA, _TAU, _C, _MU, _DCHI = range(len(DERIVATIVES))

# Three shortcuts, each about 1e-4 in error at density 1, and far less at higher densities.
# Layers are skipped once the way down to them and back has cost this many e-foldings.
_INVISIBLE = 20.0
# A wavenumber is skipped once its slowest decay has run this many e-foldings by the first gate.
_DECAYED = 15.0
# Below this fraction of one over the largest length in play, r is a short polynomial in the
# wavenumber, so a few points stand in for all.
SMOOTH = 0.6
# Those points, over the highest wavenumber that they replace. They are Gauss's for a loop's
# weights, up to half a step of the grid beyond it. Zero is one more, for there r is -1.
_STAND_INS = 0.55 * (1 + special.roots_jacobi(5, 0, 3)[0])
_FROM_MOMENTS = np.linalg.inv(np.vander(np.r_[0, _STAND_INS], increasing=True).T)
# Relaxing layers answer late at every wavenumber, so their sums go on until the weights have
# fallen to this fraction of the largest.
_NEGLIGIBLE = 1e-8


class Weights(NamedTuple):
    """The quadratures in time and space of curves that share a source and a pulse."""

    nodes: Floats
    log_nodes: Floats
    time: Floats  # one row per distinct gate
    earliest: float
    block_lags: Floats  # per block of nodes, the longest lag that it or a later one shapes
    block_bounds: Floats  # per block of nodes, see `materials.bounds_of_blocks`
    density: float
    smooth: float  # `SMOOTH`, or less
    wavenumbers: Floats
    space: Floats  # one row per distinct geometry
    reach: Floats  # per geometry, from the receiver to the farthest wire


class Batch(NamedTuple):
    """`plan.Curves` in the form that `respond` reads."""

    sounding: Indices
    geometry: Indices
    height: Floats
    rise: Floats
    scale: Floats
    first_gate: Indices
    row: Indices  # per gate, in the time weights
    slot: Indices


@compiled
def _aligned(count: int) -> Floats:
    """Room for `count` values that start on cache lines."""
    room = np.empty(2 * WIDTH * count + 8)
    return room[(-np.int64(room.ctypes.data) & 63) // 8 :]


@compiled
def _highest_wavenumber(sigma: Floats, thickness: Floats, earliest: float, density: float) -> float:
    """The last wavenumber, in 1/m, that any layer still sends to the surface at lag `earliest`."""
    top, highest = 0.0, 0.0
    for layer in range(sigma.size):
        decayed = math.sqrt(density * _DECAYED * mu_0 * sigma[layer] / earliest)
        highest = max(highest, min(decayed, density * _INVISIBLE / (2 * top)))
        if layer < thickness.size:
            top += thickness[layer]
    return highest


@compiled
def _last_weighed(weights: Floats, wavenumbers: Floats) -> float:
    """The last wavenumber, in 1/m, whose weight matters."""
    largest, last = 0.0, 0
    for index in range(weights.size):
        largest = max(largest, abs(weights[index]))
        if abs(weights[index]) > _NEGLIGIBLE * largest:
            last = index
    return wavenumbers[last]


@compiled
def _diffusion_depth(sigma: Floats, thickness: Floats, time: float) -> float:
    """The depth in m at which ``mu0 * (conductance above) * depth`` equals `time`."""
    top, conductance, layer = 0.0, 0.0, 0
    while layer < thickness.size:
        base, below = top + thickness[layer], conductance + sigma[layer] * thickness[layer]
        if mu_0 * below * base >= time:
            break
        top, conductance, layer = base, below, layer + 1
    half = 0.5 * (top - conductance / sigma[layer])
    return half + math.sqrt(half * half + time / (mu_0 * sigma[layer]))


@compiled
def _stand_in(moments: Floats, highest: float, points: Floats, weights: Floats) -> float:
    """Fill `points` and `weights` to match the `moments` of a sum up to wavenumber `highest`.

    Returns the weight of wavenumber zero.
    """
    at_zero, scale = 0.0, 1.0
    for index in range(points.size):
        points[index], weights[index] = highest * _STAND_INS[index], 0.0
    for power in range(moments.size):
        at_zero += _FROM_MOMENTS[0, power] * moments[power] * scale
        for index in range(points.size):
            weights[index] += _FROM_MOMENTS[index + 1, power] * moments[power] * scale
        scale /= highest
    return at_zero


@compiled
def respond(
    first: int,
    last: int,
    batch: Batch,
    weights: Weights,
    conductivity: Floats,
    thickness: Floats,
    polarization: Floats | None,
    magnetism: Floats | None,
    entries: Indices,
    values: Floats,
    jacobian: Floats,
) -> int:
    """Fill `values` and `jacobian` for curves `first` to `last` of a batch.

    `entries` gives each column's place in the sums. numba compiles no code for a table that is
    None. Returns the number of (node, wavenumber, layer) triples that were evaluated.
    """
    layers, wavenumbers = conductivity.shape[1], weights.wavenumbers
    blocks, kinds = weights.nodes.size // (2 * WIDTH), 2
    if polarization is not None:
        kinds = _C + 1
    if magnetism is not None:
        kinds = len(DERIVATIVES)
    stride, wanted, by_thickness = 1 + kinds * layers, entries.size > 0, False
    for entry in entries:
        by_thickness |= (entry - 1) // layers == _THICKNESS
    work, medium = _aligned(SLOTS * layers), _aligned(PROPERTIES * layers)
    sums, bounds, sizes = _aligned(blocks * stride), np.empty((3, layers)), np.empty(layers)
    points, space, steady = np.empty(wavenumbers.size), np.empty(wavenumbers.size), np.empty(layers)
    moments = np.empty(_STAND_INS.size + 1)
    visited, invisible = 0, weights.density * _INVISIBLE
    for curve in range(first, last):
        sounding, geometry = batch.sounding[curve], batch.geometry[curve]
        sigma, thick, height = conductivity[sounding], thickness[sounding], batch.height[curve]
        highest = _highest_wavenumber(sigma, thick, weights.earliest, weights.density)
        for layer in range(layers):  # the conductivity that gives the deepest diffusion
            steady[layer] = sigma[layer]
            if polarization is not None:
                steady[layer] *= 1 - polarization[sounding, ETA, layer]
            if magnetism is not None:
                table = magnetism[sounding]
                steady[layer] /= table[MU, layer] / mu_0 + table[DCHI, layer]
        if polarization is not None:
            highest = _last_weighed(weights.space[geometry], wavenumbers)
        if magnetism is not None:
            highest = _last_weighed(weights.space[geometry], wavenumbers)
        highest = min(highest, invisible / height)
        stop = 0
        while stop < wavenumbers.size and (stop < 2 or wavenumbers[stop] <= highest):
            points[stop], space[stop] = wavenumbers[stop], weights.space[geometry, stop]
            if height > 0:
                space[stop] *= math.exp(-wavenumbers[stop] * height)
            stop += 1

        start, replaced, at_zero = 0, 0, 0.0
        moments[:] = 0.0
        for block in range(blocks):
            # Faster nodes reach less deep, so r is smooth up to higher wavenumbers.
            depth = _diffusion_depth(steady, thick, weights.block_lags[block])
            smooth = weights.smooth / max(depth, height, weights.reach[geometry])
            while replaced < stop and wavenumbers[replaced] <= smooth:
                term = space[replaced]
                for power in range(moments.size):
                    moments[power] += term
                    term *= wavenumbers[replaced]
                replaced += 1
            if replaced > _STAND_INS.size:
                start = replaced - _STAND_INS.size
                last_replaced, few = wavenumbers[replaced - 1], slice(start, replaced)
                at_zero = _stand_in(moments, last_replaced, points[few], space[few])

            mu_s, log_s = load(weights.nodes, block) * mu_0, load(weights.log_nodes, block)
            for layer in range(layers):
                store(medium, PROPERTIES * layer + INDUCTION, mu_s * sigma[layer])
            materials.scale_bounds(weights.block_bounds[block], sigma, bounds)
            if polarization is not None:
                materials.polarize(log_s, polarization[sounding], medium)
                materials.find_bounds(medium, bounds)
            if magnetism is not None:
                materials.magnetize(weights.nodes, block, magnetism[sounding], medium)
                materials.find_bounds(medium, bounds)

            base = block * stride
            for entry in range(stride if wanted else 0):
                store(sums, base + entry, filled(0.0))
            total, count = sum_over_wavenumbers(
                points[start:stop], space[start:stop], medium, bounds, thick, invisible,
                magnetism, wanted, by_thickness, work, sizes, sums, base + 1, _MU * layers,
            )  # fmt: skip
            store(sums, base, total - at_zero)
            visited += WIDTH * count

            for layer in range(layers if wanted else 0):
                at, own = base + 1 + layer, PROPERTIES * layer
                by_sigma = load(sums, at) * mu_s
                if polarization is not None:
                    table = polarization[sounding]
                    factors = materials.cole_cole_derivatives(
                        log_s, load(medium, own + POWER), sigma[layer],
                        table[ETA, layer], table[TAU, layer], table[C, layer],
                    )  # fmt: skip
                    store(sums, at + _ETA * layers, by_sigma * factors[1])
                    store(sums, at + _TAU * layers, by_sigma * factors[2])
                    store(sums, at + _C * layers, by_sigma * factors[3])
                    by_sigma = by_sigma * factors[0]
                store(sums, at, by_sigma)
                if magnetism is not None:
                    by_mu = load(sums, at + _MU * layers)
                    store(sums, at + _MU * layers, by_mu * (1 / mu_0))
                    store(sums, at + _DCHI * layers, by_mu * load(medium, own + RELAXED))

        for gate in range(batch.first_gate[curve], batch.first_gate[curve + 1]):
            row, slot = batch.row[gate] * blocks, batch.slot[gate]
            for column in range(-1, entries.size):
                entry, total = entries[column] if column >= 0 else 0, filled(0.0)
                for block in range(blocks):
                    term = load(sums, block * stride + entry)
                    total = total + load(weights.time, row + block) * term
                if column >= 0:
                    jacobian[slot, column] = real_sum(total) * batch.scale[curve]
                else:
                    values[slot] = real_sum(total) * batch.scale[curve]
    return visited
