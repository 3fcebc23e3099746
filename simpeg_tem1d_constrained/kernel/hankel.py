"""Hankel transforms at any distance from one logarithmic grid of wavenumbers.

A function sampled evenly in log wavenumber is interpolated by a band-limited basis, whose
transforms follow from ``int x^(ik) J_n(x) dx = 2^(ik) G((n+1+ik)/2) / G((n+1-ik)/2)``, with G
the gamma function and a smooth window at the grid's Nyquist frequency.
"""

from functools import cache

import numpy as np
from scipy import sparse, special

from .._utils.types import Floats, Indices

_STEP = 0.2  # in log wavenumber, at density 1
_WAVENUMBERS = (1e-7, 1e2)  # 1/m
_DISTANCES = (1e-4, 1e6)  # m
_FINER = 32  # the table of distances is this much finer than the grid


class Hankel:
    """The grid of wavenumbers, and the weights of transforms on it."""

    def __init__(self, density: float) -> None:
        step = _STEP / density
        self._fine_step = step / _FINER
        low, high = np.round(np.log(_WAVENUMBERS) / step).astype(int)
        self.wavenumbers = np.exp(step * np.arange(low, high + 1))
        self._first, last = np.round(np.log(_DISTANCES) / self._fine_step).astype(int)
        places = np.arange(self._first, last + 1)
        distances = np.exp(self._fine_step * places)[:, None]
        products = places[:, None] + _FINER * np.arange(low, high + 1)
        self._tables = [
            _basis_transform(order, step, products) / distances ** (order + 1) for order in (0, 1)
        ]

    def weights(self, order: int, distances: Floats, factors: Floats) -> Floats:
        """Weights for sums of transforms, one sum for each row of the arguments.

        ``weights @ f(wavenumbers)`` is the sum over a row of
        ``factor * int f(k) J_order(k distance) / distance^order dk``.
        """
        table = self._tables[order]
        place = np.log(np.maximum(distances, _DISTANCES[0])) / self._fine_step - self._first
        place = np.clip(place, 1, len(table) - 3)
        below = place.astype(np.int32)
        x = place - below
        # Cubic interpolation between the four nearest distances of the table.
        outer, inner = x * (x - 1) * factors / 6, (x + 1) * (x - 2) * factors / 2
        shares = np.stack([outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)], axis=-1)
        columns = below[..., None] + np.arange(-1, 3, dtype=np.int32)
        starts = np.arange(len(shares) + 1) * shares[0].size
        shape = (len(shares), len(table))
        return sparse.csr_array((shares.ravel(), columns.ravel(), starts), shape=shape) @ table


@cache
def hankel(density: float) -> Hankel:
    """The shared transform of a given density."""
    return Hankel(density)


def _basis_transform(order: int, step: float, products: Indices) -> Floats:
    """The transform of one basis function, at wavenumber times distance given in fine steps."""
    size = 2**15
    fine_step = step / _FINER
    k = 2 * np.pi * np.fft.fftfreq(size, fine_step)
    nyquist = np.pi / step
    window = special.erfc((np.abs(k) - nyquist) / (nyquist / 6.2)) / 2
    phase = k * np.log(2) + 2 * special.loggamma((order + 1 + 1j * k) / 2).imag
    table = np.fft.fft(window * np.exp(1j * phase)).real * _FINER / size
    steps = np.arange(products.min(), products.max() + 1)
    x = np.exp(fine_step * steps)
    # Where the Bessel function varies slowly the weights are its samples, which keep the
    # relative precision that the sum above loses.
    weights = np.where(x < 0.02, step * x * special.jv(order, x), table[steps % size])
    return weights[products - steps[0]]
