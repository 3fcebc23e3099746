"""The reflection coefficient of a layered earth, and its derivatives, summed over wavenumbers.

In a layer, the electric field is ``down exp(-u z) + up exp(u z)``, with
``u = sqrt(wavenumber² + mu sigma s)``. The field ``E`` and its slope ``G = -dE/dz``, over the
relative permeability, are continuous, so they are carried up from the half-space without a
division. At the surface, ``r = (wavenumber - Y) / (wavenumber + Y)`` with ``Y = G / E``.

By reciprocity, the derivative of ``Y`` with respect to a layer's ``mu0 sigma s`` is the integral
of ``(E / E_surface)²`` over the layer, and with respect to its thickness
``4 u² down up / E_surface²``. That by its permeability follows from the same two. One sweep back
down therefore gives every derivative.
"""

from .._utils.types import Floats
from .compiling import compiled
from .lane_math import Lanes
from .lanes import any_real_above, exp, filled, load, reciprocal, store
from .lanes import root_and_reciprocal as root
from .layer import THIN, across_thick, across_thin
from .materials import (
    INDUCTION,
    LARGEST,
    LEAST_ROOT,
    LEAST_SHARE,
    OVER_PERMEABILITY,
    PERMEABILITY,
    PROPERTIES,
)

# The usual choices of derivatives, for `plan.Plan.evaluate`.
VALUES, CONDUCTIVITY, THICKNESS = (), ("sigma",), ("sigma", "thicknesses")

_RESCALE_EVERY = 12  # layers; stacks of high contrast would overflow otherwise
# What is kept of each layer between the sweeps.
_ROOT, _OVER_ROOT, _DECAY, _RESCALED, SLOTS = range(5)
_BY_SIGMA, _BY_THICKNESS = _ROOT, _OVER_ROOT  # written over those on the way up


@compiled
def sum_over_wavenumbers(
    wavenumbers: Floats,
    weights: Floats,
    medium: Floats,
    bounds: Floats,
    thickness: Floats,
    invisible: float,
    magnetism: Floats | None,
    wanted: bool,
    by_thickness: bool,
    work: Floats,
    sizes: Floats,
    sums: Floats,
    first: int,
    to_mu: int,
) -> tuple[Lanes, int]:
    """The weighted sum of r for one block of Laplace nodes, and the number of layers visited.

    `medium` and `bounds` are those of `materials`. If derivatives are `wanted`, they are added to
    `sums` from `first` on: by each layer's ``mu0 sigma s``, then by its thickness, and `to_mu`
    places after the first by its relative permeability.
    """
    layers, total, visited = sizes.size, filled(0.0), 0
    if magnetism is not None:
        by_thickness = wanted
    for index in range(wavenumbers.size):
        wavenumber = wavenumbers[index]
        squared, inverse = wavenumber**2, 1 / wavenumber

        # Down: find the deepest layer that can be seen. For a thin one, a bound on u will do.
        exponent, left = filled(0.0), invisible
        deepest = 0
        while deepest < layers - 1:
            largest, h = bounds[LARGEST, deepest], thickness[deepest]
            sizes[deepest] = (squared + largest) * h * h
            if sizes[deepest] <= THIN:
                least = max(bounds[LEAST_SHARE, deepest] * wavenumber, bounds[LEAST_ROOT, deepest])
                left -= 2 * h * max(least, wavenumber - largest * inverse)
            else:
                u, over_u = root(load(medium, PROPERTIES * deepest + INDUCTION) + squared)
                exponent = exponent + u * (-2 * h)
                store(work, SLOTS * deepest + _ROOT, u)
                store(work, SLOTS * deepest + _OVER_ROOT, over_u)
            if not any_real_above(exponent, -left):
                break
            deepest += 1
        visited += deepest + 1

        # Up: carry the field and its slope to the surface.
        slope, over_u = root(load(medium, PROPERTIES * deepest + INDUCTION) + squared)
        field = filled(1.0)
        store(work, SLOTS * deepest + _BY_SIGMA, over_u * 0.5)
        if magnetism is not None:
            slope = slope * load(medium, PROPERTIES * deepest + OVER_PERMEABILITY)
        for layer in range(deepest - 1, -1, -1):
            h, at, own = thickness[layer], SLOTS * layer, PROPERTIES * layer
            if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                scale = reciprocal(field)
                field, slope = filled(1.0), slope * scale
                store(work, at + _RESCALED, scale * scale)
            if magnetism is not None:
                slope = slope * load(medium, own + PERMEABILITY)
            # Each branch stores its own derivatives, so those not wanted are never computed.
            if sizes[layer] <= THIN:
                u_squared = load(medium, own + INDUCTION) + squared
                field, slope, integral, invariant = across_thin(
                    u_squared, h, sizes[layer], field, slope
                )
                if wanted:
                    store(work, at + _BY_SIGMA, integral)
                    if by_thickness:
                        store(work, at + _BY_THICKNESS, invariant)
            else:
                u, over_u = load(work, at + _ROOT), load(work, at + _OVER_ROOT)
                decay = exp(u * (-2 * h))
                store(work, at + _DECAY, decay)
                field, slope, integral, invariant = across_thick(u, over_u, decay, h, field, slope)
                if wanted:
                    store(work, at + _BY_SIGMA, integral)
                    if by_thickness:
                        store(work, at + _BY_THICKNESS, invariant)
            if magnetism is not None:
                slope = slope * load(medium, own + OVER_PERMEABILITY)
        over_sum = reciprocal(field * wavenumber + slope)
        total = total + (field * wavenumber - slope) * over_sum * weights[index]

        # Down again: scale each layer's own derivatives by the way back to the surface.
        if wanted:
            reach = over_sum * over_sum * (-2 * wavenumber * weights[index])
            for layer in range(deepest + 1):
                at, own = first + layer, PROPERTIES * layer
                integral = load(work, SLOTS * layer + _BY_SIGMA)
                store(sums, at, reach * integral + load(sums, at))
                if magnetism is not None:
                    # The integral of ``G² + (wavenumber E)²`` over the layer.
                    energy = integral * (load(medium, own + INDUCTION) + 2 * squared)
                    if layer < deepest:
                        invariant = load(work, SLOTS * layer + _BY_THICKNESS)
                        energy = energy - invariant * thickness[layer]
                    over = load(medium, own + OVER_PERMEABILITY)
                    store(sums, at + to_mu, load(sums, at + to_mu) - reach * energy * over * over)
                if layer < deepest:
                    if by_thickness:
                        invariant = load(work, SLOTS * layer + _BY_THICKNESS)
                        if magnetism is not None:
                            invariant = invariant * load(medium, own + OVER_PERMEABILITY)
                        store(sums, at + layers, reach * invariant + load(sums, at + layers))
                    if sizes[layer] > THIN:
                        reach = reach * load(work, SLOTS * layer + _DECAY)
                    if layer % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                        reach = reach * load(work, SLOTS * layer + _RESCALED)
    return total, visited
