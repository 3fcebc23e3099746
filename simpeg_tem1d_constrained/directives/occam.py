"""Occam's search for beta."""

from typing import Any

import numpy as np

from .._utils.types import Floats, Mask
from ..optimization.split_problem import Linear
from .base import BetaRule

_STRIDE = np.log(4)  # of ln(beta), while the search has no bracket
_RANGE = np.log([1e-7, 1e4])  # about the balanced beta
_TRIALS = 8
_GOLDEN = (3 - 5**0.5) / 2
_CLOSE = 0.97  # misfit over target that is near enough
_AS_GOOD = 1.02  # a smoother model is preferred if its misfit is within this of the least
_FORGONE = 0.3  # or forgoes only this share of the gain, in the logarithm
_SHORT_STEP = 0.2  # under a step limit below this, every gain is small, and none may be given away
_UNCHANGED = 0.02


class OccamSearch(BetaRule):
    """Choose beta before each iteration by simulating the steps that it would give.

    While the target is out of reach, a golden-section search finds the beta of least misfit, and
    the largest beta tried that gains most of as much is taken: rough early steps can trap the
    model. After that it finds the largest beta that meets the target. Each group of coupled
    soundings stops when it is on target and no longer grows smoother, or when its misfit no longer
    falls.

    Parameters
    ----------
    target_rms : float or (n_soundings,) ndarray, default 1
        Root mean square of the error-weighted residuals to reach.
    """

    def __init__(self, *, target_rms: Floats | float = 1.0, **kwargs: Any) -> None:
        super().__init__(target_rms, **kwargs)

    def initialize(self) -> None:
        """Search for the first beta."""
        super().initialize()
        linear = self._problem.linearise(self._point())
        self._set_beta(self._balanced_beta(linear))
        self.state["centre"] = np.log(self._problem.beta)
        self._search(linear)

    def endIter(self) -> None:
        """Stop the groups that are done, and search again for the others."""
        state, point = self.state, self._point()
        fitted = np.maximum(point.squares, state["squares"]) <= 1.01 * self._target
        smoother = state["roughness"] - point.roughness > _UNCHANGED * point.roughness + 1e-6
        idle = point.squares > (1 - _UNCHANGED) * state["squares"]
        stalled = self._idle(idle & (point.squares > 1.01 * self._target)) >= 3
        self._finish_groups((fitted & ~smoother) | stalled)
        if self._problem.active.any():
            self._search(self._problem.linearise(point))

    def _search(self, linear: Linear) -> None:
        problem, point = self._problem, linear.point
        self.state.update(squares=point.squares, roughness=point.roughness)
        limits = self.state["centre"] + _RANGE[:, None]
        tried, misfits = np.empty((2, problem.n_groups, 0))
        place, searching = np.log(problem.beta), problem.active.copy()
        model, cut_short = point.model, np.zeros(problem.n_groups, dtype=bool)
        for _ in range(_TRIALS):
            # A group whose search is over keeps its last trial, which costs nothing to simulate.
            step = problem.step(linear, np.exp(place))
            stepped, allowed = problem.moved(point.model, step), problem.limited(point.model, step)
            cut = problem.by_group(np.abs(allowed - step)) > 0
            long = problem.by_group((np.abs(allowed) > _SHORT_STEP).astype(float)) > 0
            cut_short |= searching & cut & ~long
            model = np.where(problem.spread(searching), stepped, model)
            misfit = problem.by_group(problem.data.fit(model).squares) / self._target
            tried, misfits = np.c_[tried, place], np.c_[misfits, np.nan_to_num(misfit, nan=np.inf)]
            best, wanted = _next_trial(tried, misfits, point.squares / self._target, cut_short)
            wanted = np.clip(wanted, *limits)
            searching &= np.abs(wanted[:, None] - tried).min(axis=1) > 1e-3
            if not searching.any():
                break
            place = np.where(searching, wanted, place)
        self._set_beta(np.exp(best))
        self._revisit(point.model)

    def _revisit(self, model: Floats) -> None:
        """A stock optimizer reuses its stored fields, and expects the simulation at that model."""
        for simulation in self.simulation:
            simulation.model = model


def _next_trial(
    tried: Floats, misfits: Floats, now: Floats, cut_short: Mask
) -> tuple[Floats, Floats]:
    """Per group, the best ln(beta) so far, and the next to try: the same, to end the search."""

    def pick(values: Floats, scores: Floats) -> Floats:
        return np.take_along_axis(values, scores.argmax(axis=1)[:, None], axis=1)[:, 0]

    def highest(mask: Mask) -> Floats:
        return np.where(mask, tried, -np.inf)

    least = misfits.min(axis=1, keepdims=True)
    reached = least[:, 0] <= 1
    anchor_scores = highest(misfits <= np.maximum(least, 1))
    anchor, at_anchor = pick(tried, anchor_scores), pick(misfits, anchor_scores)
    above_scores = np.where(tried > anchor[:, None], -tried, -np.inf)
    up = -above_scores.max(axis=1) - anchor
    down = anchor - highest(tried < anchor[:, None]).max(axis=1)

    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.log(0.99 / at_anchor) / np.log(pick(misfits, above_scores) / at_anchor)
        to_target = np.where(np.isinf(up), _STRIDE, up * np.clip(np.nan_to_num(share), 0.1, 0.9))
    to_target[(at_anchor >= _CLOSE) | (up < 0.05)] = 0
    to_least = np.select(
        [np.isinf(down), np.isinf(up), np.maximum(up, down) < 0.7 * _STRIDE, up > down],
        [-_STRIDE, _STRIDE, 0.0, _GOLDEN * up],
        -_GOLDEN * down,
    )
    as_good = np.where(cut_short, 1.0, _AS_GOOD)[:, None]
    slack = np.maximum(as_good, (now[:, None] / np.maximum(least, 1)) ** _FORGONE)
    best = np.where(reached, anchor, highest(misfits <= slack * least).max(axis=1))
    return best, anchor + np.where(reached, to_target, to_least)
