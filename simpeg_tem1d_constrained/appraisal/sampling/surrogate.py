"""A stand-in for the forward model that is some fifty times cheaper, fitted for one station.

A layered earth is fixed by its admittance as a function of the Laplace frequency. Among the
earths that fit one sounding, both that and the data vary by a few per cent, so one is nearly
linear in the other. Two wavenumbers take up most of what is not, and the slopes come from a
regression on true forward runs.
"""

import numpy as np
from scipy.constants import mu_0

from ..._utils.types import Floats
from ...simulation.from_soundings import plan_soundings
from ...survey.soundings import Soundings
from .earths import CONDUCTIVITY, TOP
from .ties import Tie
from .walk import NODES, REFERENCE, WAVENUMBER_SQUARED, Singles, Target, features, misfits_of

BATCH = 8  # earths in one call of the kernel
_BAND = (0.7, 5.0)  # s times the last lag, and times the first
_ENDLESS = 1e7  # m; the kernel skips what lies below so thick a layer
_LINEAR = 15.0  # errors, within which a datum is not compressed
_NEAR = 15.0  # excess of misfit at which an earth has half the weight in the regression
_RIDGE = 2e-4
_WAVENUMBERS = (0.6, 2.0)  # in turn, times the plane-wave admittance
_NEGLIGIBLE = 1.0  # errors per unit of a feature


class Forward:
    """The true forward model of one station, in units of its errors."""

    def __init__(self, station: Soundings, tie: Tie | None) -> None:
        used = station.used
        self._error = station.standard_deviation[used]
        self.observed = station.value[used] / self._error
        #: The data, and the whitening of their residuals, once the neighbours are heard.
        self.wanted = self.observed if tie is None else self.observed + tie.shift
        self.whitening = np.eye(used.sum()) if tie is None else tie.whitening
        self._plan = plan_soundings(station[np.zeros(BATCH, dtype=int)]) if used.any() else None
        lags = np.ones(1) if self._plan is None else np.maximum(self._plan.lags, 1e-7)
        self.mu_s = mu_0 * np.geomspace(_BAND[0] / lags.max(), _BAND[1] / lags.min(), NODES)

    def __call__(self, earths: Floats) -> Floats:
        """Data (n, gates) of a multiple of `BATCH` earths."""
        if self._plan is None:
            return np.empty((len(earths), 0))
        top = np.minimum(earths[:, TOP], _ENDLESS * np.arange(earths.shape[2]))
        thickness = top[:, 1:] - top[:, :-1]
        data = [
            self._plan.response(earths[at : at + BATCH, CONDUCTIVITY], thickness[at : at + BATCH])
            for at in range(0, len(earths), BATCH)
        ]
        return np.concatenate(data).reshape(len(earths), -1) / self._error

    def misfit(self, data: Floats) -> Floats:
        """The sum of squared residuals of each row of `data`."""
        return (((data - self.wanted) @ self.whitening.T) ** 2).sum(axis=1)


def fitted(target: Target, forward: Forward, earths: Floats, data: Floats) -> Target:
    """`target`, with a surrogate that is most faithful to the `earths` that fit best."""
    misfit = forward.misfit(data)
    best = int(misfit.argmin())
    nodes = _nodes(forward.mu_s, earths[best : best + 1])
    # Compressed like a logarithm, but with the true value and slope at the best earth.
    centre = data[best] / _LINEAR
    change = np.arcsinh(data / _LINEAR) - np.arcsinh(centre)
    residual = _LINEAR * np.hypot(1, centre) * change + data[best] - forward.wanted
    residual = residual @ forward.whitening.T

    noise = max(1.0, misfit[best] / max(data.shape[1], 1))
    near = max(_NEAR * noise, np.quantile(misfit - misfit[best], 0.1))
    if target.offset.size:  # an earth also matters if the last surrogate wrongly favoured it
        misfit = np.clip(misfits_of(earths, target)[:, 0], misfit[best], misfit)
    weight = 1 / (1 + (misfit - misfit.min()) / near)[:, None]
    design = np.c_[features(earths, nodes), np.ones(len(earths))] * weight
    normal = design.T @ design + _RIDGE**2 * np.eye(NODES + 1)
    coefficients = np.linalg.solve(normal, design.T @ (residual * weight))
    slopes, offset = coefficients[:NODES].T, coefficients[NODES]
    left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
    kept = sizes > _NEGLIGIBLE
    turned = left.T[kept] @ offset
    return target._replace(
        nodes=nodes,
        slopes=np.ascontiguousarray((sizes[:, None] * right)[kept], dtype=np.float32),
        offset=turned.astype(np.float32),
        floor=float(offset @ offset - turned @ turned),
    )


def _nodes(mu_s: Floats, earth: Floats) -> Singles:
    """Nodes at the wavenumbers that matter over this one `earth`, with it as the reference."""
    nodes = np.array([mu_s, 0 * mu_s, np.sqrt(mu_s * earth[0, CONDUCTIVITY, 0])], dtype=np.float32)
    for wavenumbers in (np.resize(_WAVENUMBERS, NODES), None):
        reflection = features(earth, nodes)[0]
        nodes[REFERENCE] *= (1 + reflection) / (1 - reflection)
        if wavenumbers is not None:
            nodes[WAVENUMBER_SQUARED] = (wavenumbers * nodes[REFERENCE]) ** 2
    return nodes
