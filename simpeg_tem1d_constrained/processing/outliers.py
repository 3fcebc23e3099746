"""Gates that the rest of their decay contradicts: spikes, and stretches that no earth follows."""

import numpy as np
from scipy import ndimage

from .._utils.types import Floats, Mask
from .linear_fit import DecayTable

_SPIKE = 4.5  # standard deviations
_FITTED = 1.6  # RMS
_HOPELESS = 3.0
_MOST_SHARE = 0.3  # of a decay's gates


def outlying_gates(table: DecayTable, variance: Floats) -> tuple[Mask, Floats]:
    """Take out the worst gate of each decay until none stands out.

    Returns those gates, and the other gates' residuals about the likeliest earth, in their errors.
    """
    inverse = np.linalg.inv(table.covariance(variance))
    out, most = np.zeros(variance.shape, dtype=bool), _MOST_SHARE * table.present.sum(axis=1)
    rows = np.flatnonzero(most >= 2)
    while rows.size:
        own = inverse[rows]
        pull = np.einsum("dij,dj->di", own, table.departure[rows])
        score = np.abs(pull) / np.sqrt(np.maximum(np.einsum("dii->di", own), 1e-300)) * ~out[rows]
        far = (score.max(axis=1) > _SPIKE) & (out[rows].sum(axis=1) + 1 <= most[rows])
        rows, worst = rows[far], score.argmax(axis=1)[far]
        out[rows, worst] = True
        column = inverse[rows, :, worst]
        inverse[rows] -= (
            column[:, :, None] * (column / inverse[rows, worst, worst][:, None])[:, None]
        )
    residual = np.sqrt(variance) * np.einsum("dij,dj->di", inverse, table.departure)
    return out, residual * (table.present & ~out)


def _rms(table: DecayTable, residual: Floats) -> Floats:
    return np.sqrt(np.sum(residual**2, axis=1) / table.present.sum(axis=1))


def fits(table: DecayTable, residual: Floats) -> Mask:
    """Whether a plausible earth fits each decay."""
    return _rms(table, residual) < _FITTED


def lasting_misfit(table: DecayTable, residual: Floats) -> Floats:
    """The residuals, in errors, of decays that miss for gates on end; zero for the others.

    Only a wild earth would follow those. A hopeless decay, or a survey that mostly misfits, gets
    no allowance, since that must show as a failure.
    """
    count, rms, window = table.present.sum(axis=1), _rms(table, residual), [0.25, 0.5, 0.25]
    # Noise, less what the earth takes up, leaves 0.22 a gate; the margin is five deviations.
    lasting = np.sum(ndimage.convolve1d(residual, window, axis=1) ** 2, axis=1)
    poor = (lasting > 0.22 * count + 2.75 * np.sqrt(count)) & (rms < _HOPELESS)
    poor &= np.median(rms) < _FITTED
    squares = ndimage.convolve1d(residual**2, window, axis=1)
    return poor[:, None] * np.sqrt(np.maximum(squares - 0.5, 0))
