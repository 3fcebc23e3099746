"""Layered earths of differing numbers of layers, and their prior."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats, Indices

TOP, CONDUCTIVITY = 0, 1


class Prior(NamedTuple):
    """Every number of layers is equally likely; values are uniform in their logarithms."""

    resistivity: tuple[float, float]  # Ω·m
    depth: tuple[float, float]  # of interfaces, in m
    layers: tuple[int, int]
    noise: tuple[float, float]  # factor on the errors of a station's data

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Earths (count, 2, most layers), with the rows `TOP` in m and `CONDUCTIVITY` in S/m.

        A layer that an earth does not have lies at an infinite depth.
        """
        shape = count, self.layers[1]
        (shallow, deep), (low, high) = self.depth, self.resistivity
        top = shallow * (deep / shallow) ** random.random(shape)
        layers = random.integers(*self.layers, (count, 1), endpoint=True)
        top[np.arange(shape[1]) >= layers], top[:, 0] = np.inf, 0
        conductivity = (low / high) ** random.random(shape) / low
        return np.stack([np.sort(top, axis=1), conductivity], axis=1)


def layer_at(top: Floats, depths: Floats) -> Indices:
    """The layer (..., depths) that holds each depth, given the layers' tops (..., layers)."""
    layer = np.zeros((*top.shape[:-1], len(depths)), dtype=np.int64)
    for index in range(1, top.shape[-1]):
        layer += top[..., index, None] <= depths
    return layer
