"""How deep a transient has reached."""

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Floats


def diffusion_depth(time: Floats | float, resistivity: Floats | float) -> Floats:
    """``sqrt(2 t rho / mu0)`` in m, at `time` s after turn-off in a half-space of Ω·m."""
    return np.sqrt(2 * np.asarray(time) * resistivity / mu_0)


def layered_diffusion_depth(time: Floats, resistivity: Floats, top: Floats) -> Floats:
    """The same in layers, one row per earth: the z at which ``mu0 z (conductance above) = 2 t``."""
    conductance = np.pad(np.cumsum(np.diff(top) / resistivity[:, :-1], axis=1), ((0, 0), (1, 0)))
    half = (top - conductance * resistivity) / 2
    depths = half + np.sqrt(half**2 + diffusion_depth(time[:, None], resistivity) ** 2)
    layer = (mu_0 * conductance * top < 2 * time[:, None]).sum(axis=1) - 1
    return depths[np.arange(len(depths)), layer]
