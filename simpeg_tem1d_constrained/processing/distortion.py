"""Distortion of the first gates: the loop's own decay, ringing and saturation.

All are large at the first gate and gone within a few. A thin cover is told from them by its
effect, which fades only as a power of time. Each gate is foretold from the later ones, and these
innovations are averaged over the soundings of a system: noise then cancels, and distortion stays.
"""

from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Indices, Mask
from .linear_fit import DecayTable

_MOST_GATES = 10
_MOST_SHARE = 0.4  # of a decay's gates
_SHORTEST = 8  # gates of a decay that can be judged
_SIZES = np.geomspace(0.02, 40, 12)  # at the first gate, relative to the signal
_SYSTEMATIC = 0.007  # of the signal: gate factors and rounded times, which no stacking removes
_NOTICED = 0.02  # of the signal
_PER_GATE = 2.0  # the proof needed for each further gate that is noticeably distorted
_PROOF = 12.0  # twice the log of a likelihood ratio
_PROOF_STACK = 6.0  # for a stack, since the earth's whole freedom is granted to it
_PROOF_ALONE = 20.0  # for one among many decays of a system that shows none


class _Shape(NamedTuple):
    root: Floats  # square root of the covariance of a distortion of unit size
    cost: float  # the proof needed for each further gate that it reaches


def early_distortion(
    table: DecayTable, variance: Floats, system: Indices, sound: Mask
) -> tuple[Floats, Floats]:
    """The RMS distortion at each gate, given the data, as a share of the signal; mostly zero.

    The first table has what a system's decays share, and the second what each has of its own.
    `variance` is that of the other errors. `system` labels the decays that share a distortion,
    and only the `sound` ones speak for the others.
    """
    found, length = np.zeros((2, *variance.shape)), table.present.sum(axis=1)
    for label in np.unique(system[length >= _SHORTEST]):
        rows = np.flatnonzero((system == label) & (length >= _SHORTEST))
        count = min(_MOST_GATES, int(_MOST_SHARE * np.median(length[rows])))
        times, own = _common_gates(table.delay[rows, :count], table.present[rows, :count])
        if times.size < 2:
            continue
        voltage = np.einsum("dgs,dg->s", own, (table.signal * table.scale)[rows, :count])
        shapes = _shapes(times, voltage / np.maximum(own.sum(axis=(0, 1)), 1))
        shared, stack = np.zeros(times.size), rows[sound[rows]]
        if stack.size > 1:
            parts = _innovations(table, stack, own[sound[rows]], variance[stack] / stack.size)
            # A gate that few decays have keeps more of its noise.
            share = np.maximum(own[sound[rows]].sum(axis=(0, 1)) * stack.size, 1) ** -0.5
            innovation, slopes = (part.sum(axis=0, keepdims=True) for part in parts)
            common, evidence = _posterior(innovation * share, slopes * share[:, None], shapes)
            shared = common[0] * (evidence[0] > _PROOF_STACK)
        needed = _PROOF if shared.any() or rows.size == 1 else _PROOF_ALONE
        found[0, rows, :count] = own @ shared
        innovation, slopes = _innovations(table, rows, own, variance[rows])
        able = np.sum(innovation**2, axis=1) > needed  # no shape can explain more than that
        size, proof = _posterior(innovation[able], slopes[able], shapes)
        # The stack knows the extent better, so a decay adds only what is clearly its own.
        size *= ((proof > needed) & (size.sum(axis=1) > 2 * shared.sum()))[:, None]
        found[1, rows[able], :count] = np.einsum("dgs,ds->dg", own[able], size)
    # Ringing may pass through zero at a gate, but was no weaker there than it is later.
    common, single = np.maximum.accumulate(found[..., ::-1], axis=2)[..., ::-1]
    return common, single


def _common_gates(delay: Floats, present: Mask) -> tuple[Floats, Floats]:
    """The earliest gate times of a system, and a one where a decay's gate is at one of them."""
    logs = np.log(np.where(present, delay, delay.max()))
    step = max(0.4 * float(np.median(np.diff(logs))), 1e-3)
    rounded = np.round((logs - logs.min()) / step)
    slots = np.unique(rounded)[: delay.shape[1]]
    own = (rounded[..., None] == slots) & present[..., None]
    mean = np.einsum("dgs,dg->s", own, logs) / np.maximum(own.sum(axis=(0, 1)), 1)
    return np.exp(mean[own.any(axis=(0, 1))]), own[..., own.any(axis=(0, 1))].astype(float)


def _shapes(times: Floats, voltage: Floats) -> list[_Shape]:
    """The forms that distortion may take."""
    fading = [np.exp(-4 * (times - times[0]) / (gone - times[0])) for gone in times[1:]]
    saturating = [(voltage / voltage.max()) ** power for power in (1, 2, 4)]
    # Ringing is as good as random from gate to gate; a tail or saturation is smooth.
    # How long saturation lasts follows from the voltage, so that needs no further proof.
    smooth = [(e, _PER_GATE) for e in fading] + [(e, 0.0) for e in saturating]
    return [_Shape(np.diag(envelope), _PER_GATE) for envelope in fading] + [
        _Shape(np.c_[envelope, 0.05 * np.diag(envelope)], cost) for envelope, cost in smooth
    ]


def _innovations(
    table: DecayTable, rows: Indices, own: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """By how many standard deviations each first gate departs from what the later ones foretell.

    Also the change of that per unit of relative distortion at each of the first gates.
    """
    count, signal = own.shape[1], table.signal[rows]
    covariance = table.covariance(
        variance + (_SYSTEMATIC * signal) ** 2 + ~table.present[rows], rows
    )
    factor = np.linalg.cholesky(covariance[:, ::-1, ::-1])
    causes = np.zeros((*signal.shape, own.shape[2]))
    causes[:, :count] = signal[:, :count, None] * own
    right = np.concatenate([table.departure[rows, :, None], causes], axis=2)
    solved = own.transpose(0, 2, 1) @ np.linalg.solve(factor, right[:, ::-1])[:, ::-1][:, :count]
    return solved[..., 0], solved[..., 1:]


def _posterior(innovation: Floats, slopes: Floats, shapes: list[_Shape]) -> tuple[Floats, Floats]:
    """Per row, the RMS distortion over all shapes and sizes, and the evidence for the best."""
    evidence, squares = [], []
    for shape, cost in shapes:
        effects = slopes @ shape
        values, vectors = np.linalg.eigh(effects.transpose(0, 2, 1) @ effects)
        values, seen = np.maximum(values, 0)[:, None], innovation[:, None] @ effects @ vectors
        doubt = 1 / (values + _SIZES[:, None] ** -2.0)
        gain = np.sum(seen**2 * doubt - np.log1p(values * _SIZES[:, None] ** 2), axis=2)
        reached = np.abs(shape).max(axis=1) * _SIZES[:, None] > _NOTICED
        evidence.append(gain - cost * np.maximum(reached.sum(axis=1) - 2, 0))
        basis = (shape @ vectors).transpose(0, 2, 1)
        squares.append(((seen * doubt) @ basis) ** 2 + doubt @ basis**2)
    scores = np.hstack(evidence)
    best = scores.max(axis=1)
    weights = np.exp((scores - best[:, None]) / 2)
    mean = np.einsum("dk,dks->ds", weights, np.hstack(squares)) / weights.sum(axis=1)[:, None]
    return np.sqrt(mean), best
