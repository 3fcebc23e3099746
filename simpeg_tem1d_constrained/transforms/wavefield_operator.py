"""The integral that turns a wavefield u(tau) into a diffusive decay f(t).

::

    f(t) = int tau exp(-tau² / 4t) u(tau) dtau / (2 sqrt(pi t³))

This is eq. 1 of Xue et al. (2011), with the minus sign and the root that the print lacks. The
wavefield travels at ``1 / sqrt(mu0 sigma)``; the paper's eqs. 21 and 22 give another speed.
"""

import numpy as np
from scipy import special

from .._utils.types import Floats

STEP = 0.15  # between nodes, in ln tau
_REACH = (0.1, 11.0)  # of the nodes, in roots of the earliest and of the latest time


def pulse_decay(times: Floats, tau: Floats) -> Floats:
    """The decay (times, tau) of a unit pulse at each `tau`, in sqrt(s); `times` are in s."""
    t = times[..., None]
    return tau * np.exp(-(tau**2) / (4 * t)) / (2 * np.sqrt(np.pi * t**3))


def step_decay(times: Floats, tau: Floats) -> Floats:
    """The integral of `pulse_decay` over time, from zero."""
    return special.erfc(tau / (2 * np.sqrt(times[..., None])))


def quadrature(earliest: float, latest: float) -> tuple[Floats, Floats]:
    """Nodes and weights in sqrt(s) that serve all times between the two, in s."""
    low, high = np.log(np.sqrt([earliest, latest]) * _REACH) / STEP
    tau = np.exp(STEP * np.arange(np.floor(low), np.ceil(high) + 1))
    return tau, fitted_weights(tau, earliest, latest)


def fitted_weights(tau: Floats, earliest: float, latest: float) -> Floats:
    """Weights with which ``u = 1`` gives ``1 / sqrt(pi t)`` (Xue's eq. 7) and ``u = tau`` gives 1.

    Many weights do so. These differ least from the trapezoid rule in ln tau, whose error lies
    at the ends, and so they stay right for other wavefields.
    """
    trapezoid = tau * np.gradient(np.log(tau))
    times = np.geomspace(earliest, latest, 2 * tau.size)
    shares = pulse_decay(times, tau) * trapezoid
    shares = np.r_[shares * np.sqrt(np.pi * times)[:, None], shares * tau]
    damping = 1e-5 * np.eye(tau.size)
    missing = np.r_[1 - shares.sum(axis=1), np.zeros(tau.size)]
    return trapezoid * (1 + np.linalg.lstsq(np.r_[shares, damping], missing)[0])
