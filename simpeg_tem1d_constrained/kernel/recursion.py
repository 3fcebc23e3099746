"""The reflection coefficient of a layered earth, summed into data and their derivatives.

In a layer, the electric field is ``down exp(-u z) + up exp(u z)``, with
``u = sqrt(wavenumber² + mu0 sigma s)``. The field ``E`` and its slope ``G = -dE/dz`` are
continuous, so they are carried up from the half-space without a division. At the surface,
``r = (wavenumber - Y) / (wavenumber + Y)`` with ``Y = G / E``.

By reciprocity, the derivative of ``Y`` with respect to a layer's ``mu0 sigma s`` is the integral
of ``(E / E_surface)²`` over the layer, and with respect to its thickness
``4 u² down up / E_surface²``. One sweep back down therefore gives every derivative.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Complexes, Floats, Indices
from .compiling import compiled
from .lane_math import WIDTH
from .lanes import any_real_above, exp, filled, load, real_sum, reciprocal, store
from .lanes import root_and_reciprocal as root
from .layer import THIN, across_thick, across_thin

VALUES, CONDUCTIVITY, THICKNESS = 0, 1, 2  # how much to compute; each includes those before

# Three shortcuts, each about 1e-4 in error at density 1, and far less at higher densities.
# Layers are skipped once the way down to them and back has cost this many e-foldings.
_INVISIBLE = 20.0
# A wavenumber is skipped once its slowest decay has run this many e-foldings by the first gate.
_DECAYED = 15.0
# Below this fraction of one over the largest length in play, r + 1 grows as the wavenumber.
_LINEAR = 0.11
_RESCALE_EVERY = 12  # layers; stacks of high contrast would overflow otherwise

# What is kept of each layer between the sweeps.
_ROOT, _OVER_ROOT, _DECAY, _RESCALED, _SLOTS = range(5)
_BY_SIGMA, _BY_THICKNESS = _ROOT, _OVER_ROOT  # written over those on the way up


class Batch(NamedTuple):
    """`plan.Curves` in the form that `respond` reads."""

    nodes: Floats
    time_weights: Floats
    earliest: float
    block_lags: Floats  # per block of nodes, the longest lag that it or a later one shapes
    block_bounds: Floats  # per block of nodes, see `bounds_of_blocks`
    density: float
    space_weights: Floats  # one row per distinct geometry
    reach: Floats  # per geometry, from the receiver to the farthest wire
    sounding: Indices
    geometry: Indices
    height: Floats
    scale: Floats
    first_gate: Indices
    row: Indices  # per gate, in the time weights
    slot: Indices
    primary: Floats  # per gate, what is left of the source's own field; empty if nothing


def bounds_of_blocks(nodes: Complexes) -> Floats:
    """For each block of Laplace nodes s, three numbers that bound u in any layer.

    They are the largest ``|mu0 s|``, the least ``Re(u) / sqrt(sigma)``, and the least
    ``Re(u) / wavenumber``.
    """
    mu_s = mu_0 * nodes.reshape(-1, WIDTH)
    shares = np.where(mu_s.real < 0, mu_s.imag / np.abs(mu_s), 1.0)
    return np.c_[np.abs(mu_s).max(axis=1), np.sqrt(mu_s).real.min(axis=1), shares.min(axis=1)]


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
def _sum_over_wavenumbers(
    nodes: Floats,
    block: int,
    bounds: Floats,
    wavenumbers: Floats,
    weights: Floats,
    sigma: Floats,
    thickness: Floats,
    invisible: float,
    wanted: int,
    work: Floats,
    sums: Floats,
) -> int:
    """Weighted sums of r and its derivatives, for one block of Laplace nodes.

    `sums` receives the value, the derivatives by conductivity, and those by thickness.
    Returns the number of layers visited, over all wavenumbers.
    """
    layers = sigma.size
    base = block * 2 * layers
    mu_s = load(nodes, block) * mu_0
    largest, least_root, least_share = bounds[block, 0], bounds[block, 1], bounds[block, 2]
    for entry in range(2 * layers if wanted else 1):
        store(sums, base + entry, filled(0.0))
    sizes, floors = np.empty(layers), least_root * np.sqrt(sigma)
    total = filled(0.0)
    visited = 0
    for index in range(wavenumbers.size):
        wavenumber = wavenumbers[index]
        squared, inverse, floor = wavenumber**2, 1 / wavenumber, least_share * wavenumber

        # Down: find the deepest layer that can be seen. For a thin one, a bound on u will do.
        # A conductivity that depends on s, such as Cole-Cole's, would enter in `mu_s * sigma`.
        exponent, left = filled(0.0), invisible
        deepest = 0
        while deepest < layers - 1:
            induction, h = largest * sigma[deepest], thickness[deepest]
            sizes[deepest] = (squared + induction) * h * h
            if sizes[deepest] <= THIN:
                left -= 2 * h * max(floor, floors[deepest], wavenumber - induction * inverse)
            else:
                u, over_u = root(mu_s * sigma[deepest] + squared)
                exponent = exponent + u * (-2 * h)
                store(work, _SLOTS * deepest + _ROOT, u)
                store(work, _SLOTS * deepest + _OVER_ROOT, over_u)
            if not any_real_above(exponent, -left):
                break
            deepest += 1
        visited += deepest + 1

        # Up: carry the field and its slope to the surface.
        slope, over_u = root(mu_s * sigma[deepest] + squared)
        field = filled(1.0)
        store(work, _SLOTS * deepest + _BY_SIGMA, over_u * 0.5)
        for layer in range(deepest - 1, -1, -1):
            h, at = thickness[layer], _SLOTS * layer
            if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                scale = reciprocal(field)
                field, slope = filled(1.0), slope * scale
                store(work, at + _RESCALED, scale * scale)
            # Each branch stores its own derivatives, so those not wanted are never computed.
            if sizes[layer] <= THIN:
                u_squared = mu_s * sigma[layer] + squared
                field, slope, by_sigma, by_thickness = across_thin(
                    u_squared, h, sizes[layer], field, slope
                )
                if wanted:
                    store(work, at + _BY_SIGMA, by_sigma)
                    if wanted == THICKNESS:
                        store(work, at + _BY_THICKNESS, by_thickness)
            else:
                u, over_u = load(work, at + _ROOT), load(work, at + _OVER_ROOT)
                decay = exp(u * (-2 * h))
                store(work, at + _DECAY, decay)
                field, slope, by_sigma, by_thickness = across_thick(
                    u, over_u, decay, h, field, slope
                )
                if wanted:
                    store(work, at + _BY_SIGMA, by_sigma)
                    if wanted == THICKNESS:
                        store(work, at + _BY_THICKNESS, by_thickness)
        over_sum = reciprocal(field * wavenumber + slope)
        total = total + (field * wavenumber - slope) * over_sum * weights[index]

        # Down again: scale each layer's own derivatives by the way back to the surface.
        if wanted:
            reach = over_sum * over_sum * (-2 * wavenumber * weights[index])
            for layer in range(deepest + 1):
                at = base + 1 + layer
                store(sums, at, reach * load(work, _SLOTS * layer + _BY_SIGMA) + load(sums, at))
                if layer < deepest:
                    if wanted == THICKNESS:
                        local = load(work, _SLOTS * layer + _BY_THICKNESS)
                        store(sums, at + layers, reach * local + load(sums, at + layers))
                    if sizes[layer] > THIN:
                        reach = reach * load(work, _SLOTS * layer + _DECAY)
                    if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                        reach = reach * load(work, _SLOTS * layer + _RESCALED)

    store(sums, base, total)
    for layer in range(layers if wanted else 0):
        store(sums, base + 1 + layer, load(sums, base + 1 + layer) * mu_s)
    return visited


@compiled
def respond(
    first: int,
    last: int,
    batch: Batch,
    wavenumbers: Floats,
    conductivity: Floats,
    thickness: Floats,
    wanted: int,
    values: Floats,
    jacobian: Floats,
) -> int:
    """Fill `values` and `jacobian` for curves `first` to `last` of a batch.

    Returns the number of (node, wavenumber, layer) triples that were evaluated.
    """
    layers = conductivity.shape[1]
    blocks = batch.nodes.size // (2 * WIDTH)
    work, sums = _aligned(_SLOTS * layers), _aligned(blocks * 2 * layers)
    weights = np.empty(wavenumbers.size)
    entries = 1 + jacobian.shape[1] if wanted else 1
    visited, invisible = 0, batch.density * _INVISIBLE
    for curve in range(first, last):
        sigma, thick = conductivity[batch.sounding[curve]], thickness[batch.sounding[curve]]
        geometry, height = batch.geometry[curve], batch.height[curve]
        highest = _highest_wavenumber(sigma, thick, batch.earliest, batch.density)
        highest = min(highest, invisible / height)
        stop = 0
        while stop < wavenumbers.size and (stop < 2 or wavenumbers[stop] <= highest):
            weights[stop] = batch.space_weights[geometry, stop]
            if height > 0:
                weights[stop] *= math.exp(-wavenumbers[stop] * height)
            stop += 1

        start, constant = 0, 0.0
        for block in range(blocks):
            # Faster nodes reach less deep, so their sums may begin at higher wavenumbers.
            depth = _diffusion_depth(sigma, thick, batch.block_lags[block])
            lowest = _LINEAR / batch.density**2 / max(depth, height, batch.reach[geometry])
            while start + 2 < stop and wavenumbers[start + 1] <= lowest:
                # The lowest wavenumber kept stands in for those below it.
                share = weights[start] * wavenumbers[start] / wavenumbers[start + 1]
                constant += share - weights[start]
                start += 1
                weights[start] += share
            visited += WIDTH * _sum_over_wavenumbers(
                batch.nodes, block, batch.block_bounds, wavenumbers[start:stop],
                weights[start:stop], sigma, thick, invisible, wanted, work, sums,
            )  # fmt: skip
            store(sums, block * 2 * layers, load(sums, block * 2 * layers) + constant)

        for gate in range(batch.first_gate[curve], batch.first_gate[curve + 1]):
            row, slot = batch.row[gate] * blocks, batch.slot[gate]
            for entry in range(entries):
                total = filled(0.0)
                for block in range(blocks):
                    term = load(sums, block * 2 * layers + entry)
                    total = total + load(batch.time_weights, row + block) * term
                if entry:
                    jacobian[slot, entry - 1] = real_sum(total) * batch.scale[curve]
                else:
                    values[slot] = real_sum(total) * batch.scale[curve]
    return visited
