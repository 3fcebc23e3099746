"""A constant in each decay, of either sign, which a deep conductor or resistor would mimic."""

import numpy as np

from .._utils.types import Floats, Indices, Mask
from .linear_fit import DecayTable

_SIZES = np.geomspace(0.1, 100, 25)  # times the usual error of one decay's offset
_PROOF = 9.0  # twice the log of a likelihood ratio
_DEGREES = 4  # of Student's t: a few soundings have far larger offsets than the rest


def likely_offsets(
    table: DecayTable, variance: Floats, channel: Indices, drowned: Mask, pairs: Indices
) -> Floats:
    """The RMS offset of each decay, given its data; zero in channels that show none.

    `drowned` marks the decays that end in absolute noise, and `pairs` lists neighbouring decays.
    An offset belongs to one sounding, so those must differ by more than their noise explains.
    """
    unit = table.present / table.scale
    weights = np.linalg.solve(table.covariance(variance), unit[..., None])[..., 0]
    doubt = 1 / np.maximum(np.sum(weights * unit, axis=1), 1e-300)
    weights *= doubt[:, None]
    offset = np.sum(weights * table.departure, axis=1)
    of_noise = np.sum(weights**2 * variance, axis=1)
    found = np.zeros(offset.size)
    pairs = pairs[drowned[pairs].all(axis=1) & (channel[pairs[:, 0]] == channel[pairs[:, 1]])]
    for label in np.unique(channel):
        rows, own = channel == label, pairs[channel[pairs[:, 0]] == label]
        # Stations over the same ground err alike, so together they count as only a few.
        spread = _spread(offset[rows] ** 2, doubt[rows], min(1.0, rows.sum() ** -0.5 * 2))
        if len(own):
            steps = np.diff(offset[own])[:, 0] ** 2 / 2
            spread = max(spread, _spread(steps, of_noise[own].mean(axis=1), 0.7))
        prior = np.full(rows.sum(), spread)
        for _ in range(4 if spread else 0):
            share = prior / (prior + doubt[rows])
            found[rows] = (share * offset[rows]) ** 2 + share * doubt[rows]
            prior = (_DEGREES * spread + found[rows]) / (_DEGREES + 1)
    return np.sqrt(found)


def _spread(squares: Floats, variance: Floats, weight: float) -> float:
    """The variance beyond `variance` that explains `squares`, if that is proved; or else zero."""
    trials = np.r_[0, _SIZES**2 * np.median(variance)]
    total = variance + trials[:, None]
    deviance = weight * np.sum(np.log(total) + 9 * np.log1p(squares / total / 8), axis=1)
    return float(trials[deviance.argmin()]) if deviance[0] - deviance.min() > _PROOF else 0.0
