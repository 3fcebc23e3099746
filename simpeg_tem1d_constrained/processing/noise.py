"""The random errors of each channel, from the scatter of its gates about a smooth decay.

The variance is taken as ``(relative * signal)² + (level * time^-power)²``. Third differences
along a decay cancel the signal and keep the noise, so no model of the earth is needed, and a wrong
system or unit, which misfits smoothly, is not mistaken for noise.
"""

from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Indices, Mask
from .decays import Decays

REFERENCE_TIME = 1e-3  # s after turn-off, at which a level is quoted
# Gates that widen with time give 0.5, and equal ones 0. Slow drifts and early pick-up bend that.
_POWERS = {0.5: 0.0, 0.0: 3.0, 1.0: 12.0}  # and the proof that each needs
_DEGREES = 5  # of Student's t, so that spikes and couplings have little say
_T_SCALE = 0.736  # the variance that such a fit finds in unit Gaussian noise
_OVERLAP = 2.3  # successive third differences that hold as much as one independent sample
_PROOF = 12.0  # twice the log of a likelihood ratio
_WORTHWHILE = 0.02  # of that, per sample: a large survey could prove any trifle
_FEWEST = 6  # differences from which a channel is judged
_ENOUGH = 4_000  # and from which its levels are known to a few percent
_OWN_LEVEL = 1.6  # a decay this much noisier than its channel gets its own level
_PRIOR_SAMPLES = 4.0  # the weight of the channel's level in that choice


class Noise(NamedTuple):
    """Per gate, unless said otherwise."""

    scatter: Floats  # the standard deviation that the gates show
    absolute: Floats  # the part of it that does not follow the signal; zero if there is no sign
    error: Floats  # the stated standard deviation, raised where the scatter disproves it
    usual_error: Floats  # the same, had its decay no more than twice its channel's noise
    relative: Floats  # per channel, as a share of the signal
    level: Floats  # per channel, the absolute part at `REFERENCE_TIME`


def estimate_noise(
    decays: Decays,
    channel: Indices,
    stated: Floats,
    predicted: Floats | None = None,
    spoiled: Mask | None = None,
) -> Noise:
    """Measure the scatter of `decays`, about the `predicted` values if there are any.

    Gates that are `spoiled` get errors too, but have no say in them.
    """
    size = np.abs(decays.value if predicted is None else predicted)
    channels, time = channel.max() + 1, decays.delay / REFERENCE_TIME
    # The first gates may be distorted.
    first = np.flatnonzero(
        (decays.place + 3 < decays.length) & (decays.place >= np.minimum(3, decays.length // 6))
    )
    gates = first[:, None] + np.arange(4)
    weights = _third_difference(decays.delay[gates], decays.value[gates])
    rest = decays.value if predicted is None else decays.value - predicted
    squares = np.sum(weights * rest[gates], axis=1) ** 2
    valid = np.isfinite(squares) & (size[gates].max(axis=1, initial=0) > 0)
    if spoiled is not None:
        valid &= ~spoiled[gates].any(axis=1)
    gates, weights, squares = gates[valid], weights[valid] ** 2, squares[valid]
    group = channel[gates[:, 0]]

    def spread(deviation: Floats) -> Floats:
        return np.sum(weights * deviation[gates] ** 2, axis=1)

    def deviance(variance: Floats) -> Floats:
        scale = np.maximum(_T_SCALE * variance, 1e-300)
        terms = np.log(scale) + (_DEGREES + 1) * np.log1p(squares / scale / _DEGREES)
        return np.bincount(group, terms, channels) / _OVERLAP

    of_signal = spread(size)
    fits = []
    for power, proof in _POWERS.items():
        of_time = spread(time**-power)
        relative, level = _fit_variances(squares, of_signal, of_time, group, channels)
        score = deviance(relative[group] * of_signal + level[group] * of_time)
        fits.append([score + proof, relative**0.5, level**0.5, 0 * score + power])
    best = np.array(fits)
    score, relative, level, power = best[best[:, 0].argmin(axis=0), :, np.arange(channels)].T
    alone = _fit_variances(squares, of_signal, 0 * of_signal, group, channels)[0]
    enough = np.bincount(group, minlength=channels) >= _FEWEST
    noisy = enough & (deviance(alone[group] * of_signal) - score > _PROOF / 2)
    relative, level = np.where(noisy, relative, alone**0.5 * enough), level * noisy

    absolute = level[channel] * time ** -power[channel]
    proportional = relative[channel] * size
    variance = spread(np.hypot(proportional, absolute))
    share = spread(absolute) / np.maximum(variance, 1e-300) / _OVERLAP
    owner, count = decays.decay[gates[:, 0]], decays.starts.size
    excess = np.bincount(
        owner, share * np.minimum(squares / np.maximum(variance, 1e-300), 25), count
    )
    own = np.sqrt((_PRIOR_SAMPLES + excess) / (_PRIOR_SAMPLES + np.bincount(owner, share, count)))
    own = np.where(own > _OWN_LEVEL, own, 1.0)[decays.decay]
    absolute = absolute * own

    def disproved(old: Floats, new: Floats) -> Mask:
        new = np.maximum(old, new)
        needed = np.maximum(_PROOF, _WORTHWHILE * np.bincount(group, minlength=channels) / _OVERLAP)
        return (deviance(spread(old)) - deviance(spread(new)) > needed)[channel]

    scatter = np.hypot(proportional, absolute)
    # Each part must prove itself, with the other one granted.
    both = np.maximum(stated, scatter)
    loud = disproved(np.maximum(stated, proportional), both)
    rough = disproved(
        np.maximum(stated, np.hypot(np.minimum(stated, proportional), absolute)), both
    )
    floor = np.where(rough, proportional, np.minimum(stated, proportional))
    error = np.maximum(stated, np.hypot(floor, absolute * loud))
    usual = np.maximum(stated, np.hypot(floor, absolute * loud * np.minimum(2 / own, 1)))
    return Noise(scatter, absolute, error, usual, relative, level)


def _third_difference(delay: Floats, value: Floats) -> Floats:
    """Weights of rows of four gates that cancel their power law, and a gentle bend of it."""
    x = np.log(delay)
    with np.errstate(all="ignore"):
        slope = np.log(value[:, 0] / value[:, 3]) / (x[:, 3] - x[:, 0])
        slope = np.where((value * value[:, :1] > 0).all(axis=1), np.clip(slope, 0, 3.5), 1.5)
        gaps = x[:, :, None] - x[:, None, :] + np.eye(4)
        weights = np.exp(slope[:, None] * (x - x[:, :1])) / gaps.prod(axis=2)
        return weights / np.abs(weights).max(axis=1, keepdims=True, initial=0)


def _fit_variances(
    squares: Floats, first: Floats, second: Floats, group: Indices, groups: int
) -> Floats:
    """Per group, the likeliest factors on two parts of the variance of what gave `squares`."""
    share = _ENOUGH / np.bincount(group, minlength=groups)[group]
    # Steps of the golden ratio thin evenly, and never fall in with a decay's number of gates.
    some = np.arange(group.size) * 0.6180339887 % 1 < share
    squares, group = squares[some], group[some]
    parts, factors = np.array([first[some], second[some]]), np.zeros((2, groups))
    for factor, part in zip(factors, parts, strict=True):
        # Where a part rules, the ratio is least; the start must not lie far above that.
        ratio = np.divide(squares, part, out=np.zeros(part.size), where=part > 0)
        order, counts = np.lexsort((ratio, group)), np.bincount(group, minlength=groups)
        factor[:] = np.append(ratio[order], 0)[np.cumsum(counts) - counts + counts // 4] * (
            counts > 0
        )
    for _ in range(25):
        variance = np.maximum((factors[:, group] * parts).sum(axis=0), 1e-300)
        seen = (_DEGREES + 1) * squares / (_DEGREES * variance + squares)
        for factor, share in zip(factors, parts / variance * factors[:, group], strict=True):
            total = np.bincount(group, share, groups)
            factor *= np.bincount(group, share * seen, groups) / np.maximum(total, 1e-300)
    return factors / _T_SCALE
