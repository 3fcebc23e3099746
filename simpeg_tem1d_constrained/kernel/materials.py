"""What each layer is at a block of Laplace nodes s, in SimPEG's conventions.

::

    sigma(s) = sigma (1 - eta / (1 + (1 - eta) (s tau)^c))
    mu(s) / mu0 = mu / mu0 + dchi (1 - ln((1 + s tau2) / (1 + s tau1)) / ln(tau2 / tau1))

A layer's induction is ``mu(s) sigma(s) s``, so that ``u² = wavenumber² + induction``.
"""

import math

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Complexes, Floats
from .compiling import compiled
from .lane_math import WIDTH, Lanes
from .lanes import exp, filled, load, reciprocal, store

# Rows of a sounding's tables of polarization and of magnetism, which have a column per layer.
ETA, TAU, C = range(3)
MU, DCHI, TAU1, TAU2 = range(4)
# What is kept of each layer for a block. The relaxed share is that of `dchi` in ``mu(s)``.
INDUCTION, POWER, PERMEABILITY, OVER_PERMEABILITY, RELAXED, PROPERTIES = range(6)
# Bounds on a layer's u over a block: the largest ``|induction|``, the least ``Re(u)``, and the
# least ``Re(u) / wavenumber``.
LARGEST, LEAST_ROOT, LEAST_SHARE = range(3)


def bounds_of_blocks(nodes: Complexes) -> Floats:
    """The three bounds on u at 1 S/m, for each block of Laplace nodes."""
    mu_s = mu_0 * nodes.reshape(-1, WIDTH)
    shares = np.where(mu_s.real < 0, mu_s.imag / np.abs(mu_s), 1.0)
    return np.c_[np.abs(mu_s).max(axis=1), np.sqrt(mu_s).real.min(axis=1), shares.min(axis=1)]


@compiled
def scale_bounds(unit: Floats, sigma: Floats, bounds: Floats) -> None:
    """Fill the `bounds` of plain layers from those at 1 S/m."""
    for layer in range(sigma.size):
        bounds[LARGEST, layer] = unit[LARGEST] * sigma[layer]
        bounds[LEAST_ROOT, layer] = unit[LEAST_ROOT] * math.sqrt(sigma[layer])
        bounds[LEAST_SHARE, layer] = unit[LEAST_SHARE]


@compiled
def find_bounds(medium: Floats, bounds: Floats) -> None:
    """Fill the `bounds` of any layers from their inductions."""
    for layer in range(bounds.shape[1]):
        at = 2 * WIDTH * (PROPERTIES * layer + INDUCTION)
        largest, least, share = 0.0, math.inf, 1.0
        for lane in range(at, at + WIDTH):
            x, y = medium[lane], medium[lane + WIDTH]
            size = math.sqrt(x * x + y * y)
            largest, least = max(largest, size), min(least, size + x)
            share = min(share, y / size if x < 0 else 1.0)
        bounds[LARGEST, layer], bounds[LEAST_SHARE, layer] = largest, share
        bounds[LEAST_ROOT, layer] = math.sqrt(least / 2)


@compiled
def polarize(log_s: Lanes, table: Floats, medium: Floats) -> None:
    """Multiply each layer's induction by its Cole-Cole factor."""
    for layer in range(table.shape[1]):
        at, eta = PROPERTIES * layer, table[ETA, layer]
        power = exp((log_s + math.log(table[TAU, layer])) * table[C, layer])
        factor = filled(1.0) - reciprocal(power * (1 - eta) + 1.0) * eta
        store(medium, at + POWER, power)
        store(medium, at + INDUCTION, load(medium, at + INDUCTION) * factor)


@compiled
def magnetize(nodes: Floats, block: int, table: Floats, medium: Floats) -> None:
    """Find each layer's relative permeability, and multiply its induction by that."""
    for layer in range(table.shape[1]):
        at, short, long = PROPERTIES * layer, table[TAU1, layer], table[TAU2, layer]
        if layer and short == table[TAU1, layer - 1] and long == table[TAU2, layer - 1]:
            store(medium, at + RELAXED, load(medium, at - PROPERTIES + RELAXED))
        else:
            source, target = 2 * WIDTH * block, 2 * WIDTH * (at + RELAXED)
            for lane in range(WIDTH):
                s = complex(nodes[source + lane], nodes[source + WIDTH + lane])
                share = 1 - np.log((1 + s * long) / (1 + s * short)) / math.log(long / short)
                medium[target + lane], medium[target + WIDTH + lane] = share.real, share.imag
        permeability = load(medium, at + RELAXED) * table[DCHI, layer] + table[MU, layer] / mu_0
        store(medium, at + PERMEABILITY, permeability)
        store(medium, at + OVER_PERMEABILITY, reciprocal(permeability))
        store(medium, at + INDUCTION, load(medium, at + INDUCTION) * permeability)


@compiled
def cole_cole_derivatives(
    log_s: Lanes, power: Lanes, sigma: float, eta: float, tau: float, c: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of ``sigma(s)`` by sigma, eta, tau and c, where `power` is ``(s tau)^c``."""
    over = reciprocal(power * (1 - eta) + 1.0)
    shared = over * over * sigma
    by_log_power = shared * power * (eta * (1 - eta))
    return (
        filled(1.0) - over * eta,
        shared * (power + 1.0) * -1.0,
        by_log_power * (c / tau),
        by_log_power * (log_s + math.log(tau)),
    )
