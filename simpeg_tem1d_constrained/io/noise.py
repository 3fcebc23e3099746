"""Errors from repeated sweeps, and from records taken with the transmitter off."""

import numpy as np

from .._utils.types import Floats
from .file_contents import FLAGGED, Columns

_SMOOTHING = 0.7  # in the natural logarithm of time; about six gates


def stack_repeats(gates: Columns) -> Columns:
    """Average the gates that share a time.

    `gates` has ``time``, ``value``, ``error``, ``width``, ``weight`` and ``good``. Gates that are
    not good count only where no repeat is good. The error is the larger of the standard error
    of the mean and the repeats' own errors combined.
    """
    times, first, gate = np.unique(gates["time"], return_index=True, return_inverse=True)

    def total(terms: np.ndarray | float) -> np.ndarray:
        return np.bincount(gate, np.where(counted, terms, 0.0), times.size)

    known = ~np.isnan(gates["value"])
    any_good = np.bincount(gate, gates["good"] & known, times.size) > 0
    counted = known & (gates["good"] | ~any_good[gate])
    with np.errstate(all="ignore"):
        share = gates["weight"] / total(gates["weight"])[gate]
        count = total(1.0)
        mean = np.where(count > 0, total(share * gates["value"]), np.nan)
        scatter = total(share * (gates["value"] - mean[gate]) ** 2) / (count - 1)
        error = np.sqrt(np.fmax(np.where(count > 1, scatter, np.nan),
                                total((share * gates["error"]) ** 2)))  # fmt: skip
    reason = np.where(any_good | (count == 0), "", FLAGGED).astype(object)
    return {
        "time": times, "value": mean, "error": error, "width": gates["width"][first],
        "reason": reason,
    }  # fmt: skip


def noise_level(time: Floats, value: Floats, wanted: Floats) -> Floats:
    """The standard deviation at the `wanted` times of the noise that has `value` at `time`.

    One record has a single sample per gate, so neighbours are pooled, about the fall as the root
    of time that noise has in gates that widen with time. NaN if there are too few samples.
    """
    known = np.isfinite(value) & (time > 0)
    if known.sum() < 3:
        return np.full(wanted.size, np.nan)
    time, value = time[known], value[known]
    grid = np.geomspace(time.min(), time.max(), 50)
    weights = np.exp(-0.5 * (np.log(grid[:, None] / time) / _SMOOTHING) ** 2) + 1e-300
    power = weights @ (value**2 * time) / weights.sum(axis=1)
    late = np.maximum(wanted, time.min())
    return np.sqrt(np.interp(np.log(late), np.log(grid), power) / late)
