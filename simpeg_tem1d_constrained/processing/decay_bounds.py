"""What the decay of every layered earth obeys, and how much room noise needs beyond that."""

from collections.abc import Callable

import numpy as np

from .._utils.types import Floats, Mask
from .decays import Decays

# Bounds on |d² ln v / d (ln t)²|. A thin sheet's response peaks with 2.5. The change from its
# t^-4 to the flat or rising response of a deep conductor reaches 5.
SHARPEST_KNEE, _SHARPEST_HOLLOW = 3.5, 6.0
_STEEPEST = 5.0  # -d ln v / d ln t; a thin sheet gives 4
SIGMAS = 5.0  # of noise, by which a gate must stray beyond a bound
LEAST_NOISE = 0.01  # relative
_DECAYS_AT_ONCE = 2_000  # whose intermediate arrays stay in the cache


def negative(decays: Decays) -> Mask:
    """Values that must be positive, and are below zero by more than their errors explain."""
    return decays.positive & decays.settled & (decays.value < -3 * decays.error)


def relative_noise(decays: Decays) -> Floats:
    """The file's own relative errors, or more where the gates scatter more."""
    (scatter,) = _in_pieces(decays, _scatter)
    # The scatter of a few gates can be far too low by chance; the survey's cannot.
    each = scatter[decays.starts]
    usual = np.nanmedian(each) if np.isfinite(each).any() else 0.0
    scatter = np.fmax(scatter, usual) * (1 + 30 / decays.length / np.sqrt(each.size))
    return np.fmax(np.fmax(decays.error / np.abs(decays.value), scatter), LEAST_NOISE)


def _scatter(decays: Decays, _: slice) -> tuple[Floats]:
    x, y = np.log(decays.delay), np.log(np.abs(decays.value))
    step = decays.shifted(x, 1) - x
    slope = (decays.shifted(y, 1) - y) / step
    # A third difference is blind to the decay's own slope and bend.
    jitter = (decays.shifted(slope, 1) - 2 * slope + decays.shifted(slope, -1)) * step
    # Of the strong gates: the first may ring, and the tail has a noise of its own.
    strong = (decays.place >= decays.length // 8) & (decays.place <= 2 * decays.length // 3)
    return (decays.median(np.where(strong, np.abs(jitter), np.nan)) / (0.6745 * np.sqrt(20)),)


def _in_pieces(
    decays: Decays, work: Callable[[Decays, slice], tuple[np.ndarray, ...]]
) -> list[np.ndarray]:
    """The arrays that `work` gives for a few whole decays at a time, joined."""
    edges = [0, *decays.starts[_DECAYS_AT_ONCE::_DECAYS_AT_ONCE], len(decays)]
    joined: list[np.ndarray] = []
    for gates in map(slice, edges, edges[1:]):
        parts = work(decays[gates], gates)
        joined = joined or [np.empty(len(decays), part.dtype) for part in parts]
        for whole, part in zip(joined, parts, strict=True):
            whole[gates] = part
    return joined


def plunges(decays: Decays) -> Mask:
    """Gates from which the next one falls too far."""
    noise = relative_noise(decays)
    fall = np.log(np.abs(decays.value / decays.shifted(decays.value, 1)))
    allowed = _STEEPEST * np.log(decays.shifted(decays.delay, 1) / decays.delay)
    excess = fall - allowed - SIGMAS * np.hypot(noise, decays.shifted(noise, 1))
    return decays.positive & decays.settled & (excess > 0)


def kinks(decays: Decays, margin: float = 1.0) -> tuple[Mask, Mask]:
    """Gates that lie too far above, and too far below, the line through their neighbours.

    `margin` scales how far is too far.
    """
    judged = decays.positive & decays.shifted(decays.settled, -1, False)
    if not judged.any():
        return judged, judged
    noise = relative_noise(decays)
    knee, hollow = _in_pieces(decays, lambda own, gates: _bends(own, noise[gates] ** 2, margin))
    return judged & knee, judged & hollow


def _bends(decays: Decays, variance: Floats, margin: float) -> tuple[Mask, Mask]:
    y = np.log(np.abs(decays.value))

    def off_line(x: Floats) -> tuple[Floats, Floats, Floats]:
        before, after = x - decays.shifted(x, -1), decays.shifted(x, 1) - x
        weights = {-1: after / (before + after), 1: before / (before + after)}
        line = sum(weight * decays.shifted(y, step) for step, weight in weights.items())
        spread = sum(weight**2 * decays.shifted(variance, step) for step, weight in weights.items())
        return (y - line) / margin, SIGMAS * np.sqrt(variance + spread), before * after / 2

    bend, noise, reach = off_line(np.log(decays.delay))
    knee, hollow = bend > SHARPEST_KNEE * reach + noise, -bend > _SHARPEST_HOLLOW * reach + noise
    if decays.coincident.any():
        # A loop's response in itself is a sum of decaying exponentials, so ln v is convex in t.
        bend, noise, _ = off_line(decays.delay)
        knee |= decays.coincident & (bend > noise)
    return knee, hollow
