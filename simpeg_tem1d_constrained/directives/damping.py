"""Marquardt's damping of the step, and the stop of a run at fixed beta."""

from typing import Any

import numpy as np

from .._utils import checks
from .._utils.types import Floats
from .base import GroupDirective, checked_target

_NEGLIGIBLE = 1e-3  # of a sounding's misfit


class MarquardtDamping(GroupDirective):
    """Damp each sounding's step by how badly the linearisation foretold its misfit.

    The step solves ``(J'W'W J + beta R'R + damping I) step = -gradient / 2``. Damping shortens
    and turns the step, but leaves the objective and its minimum as they are. In a coupled
    survey each sounding has its own, so a difficult one does not hold back the rest.

    Parameters
    ----------
    initial : float, default 0.01
        First damping, as a share of the largest diagonal entry of the sounding's ``J'W'W J``.
    factor : float, default 4
        The least rise after a poor step, and the fall after a good one.
    """

    _needs_our_optimizer = True

    def __init__(self, *, initial: float = 0.01, factor: float = 4.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.initial = checks.number("initial", initial, 0)
        self.factor = checks.number("factor", factor, 1.1)

    def initialize(self) -> None:
        """Set the first damping."""
        super().initialize()
        if self.initial:
            problem = self._problem
            diagonal = problem.linearise(self._point()).gram.diagonal / 2
            problem.damping = self.initial * diagonal.reshape(-1, problem.size).max(axis=1)

    def endIter(self) -> None:
        """Raise or lower each sounding's damping."""
        problem, move = self._problem, self._move
        allowed = move.promised + _NEGLIGIBLE * move.before.fit.misfit
        excess = np.nan_to_num(move.excess, nan=1e30, posinf=1e30)
        # The curvature that the step missed; more than the promise says only that it went far.
        missed = np.minimum(excess, 3 * allowed) / np.maximum(move.squared_size, 1e-12)
        problem.damping = np.select(
            [excess > 0.75 * allowed, excess < 0.25 * allowed],
            [np.maximum(self.factor * problem.damping, missed / 4), problem.damping / self.factor],
            problem.damping,
        )


class StopWhenSettled(GroupDirective):
    """Stop each group of coupled soundings when its objective has hardly fallen for two iterations.

    Parameters
    ----------
    tolerance : float, default 0.001
        The share of the objective that counts as hardly.
    target_rms : float or (n_soundings,) ndarray, optional
        Also stop a group once the root mean square of its weighted residuals is this low.
    """

    _needs_our_optimizer = True

    def __init__(
        self, *, tolerance: float = 1e-3, target_rms: Floats | float | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.target_rms = None if target_rms is None else checked_target(target_rms)
        self.tolerance = checks.positive("tolerance", tolerance, 1)

    def endIter(self) -> None:
        """Stop the groups that have settled."""
        move = self._move
        done = self._idle(move.gain < self.tolerance) >= 2
        if self.target_rms is not None:
            done |= move.after.squares <= self._problem.target(self.target_rms)
        self._finish_groups(done)
