"""Linearised posterior standard deviations, with the couplings counted."""

from itertools import pairwise, repeat
from typing import cast

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Mask
from ..linalg.blocks import Blocks
from ..linalg.multilevel import Multilevel
from ..linalg.penalty import Penalty
from ..linalg.tridiagonal import Slabs
from ..optimization.split_problem import Linear, SplitProblem

#: Precision of a logarithm that is known only to lie within five decades.
VAGUE = 12 / np.log(1e5) ** 2
SAMPLES = 40
_FEWEST_SAMPLES = 8
_MOST_WORK = 1e11  # operations that an exact inverse of a wide survey may take
_RUN = 2048  # soundings that are inverted exactly at once, unless couplings join more
_SAMPLE_RTOL = 0.03


def posterior_deviations(
    problem: SplitProblem, linear: Linear, fixed: Mask, combinations: Floats
) -> tuple[Floats, Floats, bool]:
    """Standard deviations of the parameters (n, P), and of their `combinations` (n, K, P).

    Lines, lone soundings and small areas are exact, which the last value returned tells. Larger
    areas are estimated from random draws of the posterior, each one sparse solution.
    """
    slabs = Slabs(problem.joined, problem.size)
    exact = slabs.reach <= 2 or slabs.work <= _MOST_WORK
    variances = (_exact if exact else _sampled)(problem, linear, fixed, combinations)
    own, combined = (np.sqrt(np.maximum(part, 0)) for part in variances)
    return np.where(fixed.reshape(own.shape), 0.0, own), combined, exact


def _exact(
    problem: SplitProblem, linear: Linear, fixed: Mask, rows: Floats
) -> tuple[Floats, Floats]:
    penalty, runs = problem.penalty(linear, problem.beta), _separate_runs(problem.joined)
    spans = [slice(run.start * problem.size, run.stop * problem.size) for run in runs]
    own, combined = zip(
        *cast(Blocks, linear.gram).map_runs(
            _exact_run,
            runs,
            (problem.joined[run, run] for run in runs),
            (penalty.rows(run, problem.size) for run in runs),
            (span.start for span in spans),
            repeat(penalty.size, len(runs)),
            (fixed[span] for span in spans),
            (rows[run] for run in runs),
        ),
        strict=True,
    )
    return np.concatenate(own), np.concatenate(combined)


def _separate_runs(joined: sparse.csr_matrix) -> list[slice]:
    """Runs of consecutive soundings that no coupling leaves."""
    pairs, count = joined.tocoo(), joined.shape[0]
    farthest = np.arange(count)
    np.maximum.at(farthest, pairs.row, pairs.col)
    gaps = 1 + np.flatnonzero(np.maximum.accumulate(farthest) == np.arange(count))
    ends = gaps[np.searchsorted(gaps, np.arange(_RUN, count, _RUN))]
    return [slice(*run) for run in pairwise(np.unique([0, *ends, count]).tolist())]


def _exact_run(
    gram: Floats,
    joined: sparse.csr_matrix,
    own_rows: Penalty,
    first: int,
    columns: int,
    fixed: Mask,
    rows: Floats,
) -> tuple[Floats, Floats]:
    slabs = Slabs(joined, gram.shape[1])
    penalty = own_rows.tocsr(columns)[:, first : first + fixed.size]
    diagonal = np.einsum("nii->ni", gram).ravel() + penalty.diagonal() + VAGUE
    matrix = slabs.arrange(penalty, gram)
    slabs.eliminate(matrix, 2 * VAGUE + np.where(fixed, 1e12, 1e-13) * diagonal)
    blocks = slabs.inverse_blocks(matrix)  # half the covariance, as Hessians carry a factor 2
    return 2 * np.einsum("nii->ni", blocks), 2 * np.einsum("nki,nij,nkj->nk", rows, blocks, rows)


def _sampled(
    problem: SplitProblem, linear: Linear, fixed: Mask, rows: Floats
) -> tuple[Floats, Floats]:
    """What a sounding may do while all others stand still is known, so only the rest is drawn.

    The draws end when their error is no more than that of `SAMPLES` plain ones.
    """
    random, shape = np.random.default_rng(0), (len(rows), problem.size)
    normal = problem.normal(linear, problem.beta, 2 * VAGUE, fixed)
    inverse = cast(Multilevel, normal.inverse)
    known = [2 * inverse.own_diagonal().reshape(shape), np.zeros(rows.shape[:2])]
    for row, variance in zip(rows.swapaxes(0, 1), known[1].T, strict=True):
        variance[:] = 2 * np.vecdot(row, inverse.solve_own(row.ravel()).reshape(shape))
    drawn = [np.zeros_like(part) for part in known]
    for count in range(1, SAMPLES + 1):
        push = problem.noise(linear.point, problem.beta, random)
        push += np.sqrt(VAGUE) * random.standard_normal(push.size)
        push *= 2
        draw = normal.solve(push, _SAMPLE_RTOL)
        draw -= inverse.solve_own(normal.times(draw))
        drawn[0] += draw.reshape(shape) ** 2
        drawn[1] += np.einsum("nki,ni->nk", rows, draw.reshape(shape)) ** 2
        del draw
        if count >= _FEWEST_SAMPLES:
            shares = [
                (some / (some + count * rest)).mean(axis=0)
                for some, rest in zip(drawn, known, strict=True)
            ]
            if count >= SAMPLES * np.concatenate(shares).max() ** 2:
                break
    return known[0] + drawn[0] / count, known[1] + drawn[1] / count
