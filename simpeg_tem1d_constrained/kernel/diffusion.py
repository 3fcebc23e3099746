"""How deep a transient has reached."""

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Floats


def diffusion_depth(time: Floats | float, resistivity: Floats | float) -> Floats:
    """``sqrt(2 t rho / mu0)`` in m, at `time` s after turn-off in a half-space of Ω·m."""
    return np.sqrt(2 * np.asarray(time) * resistivity / mu_0)
