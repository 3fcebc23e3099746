"""The CMD-adaptive rule for beta."""

from typing import Any

import numpy as np

from .._utils import checks
from .._utils.types import Floats
from ..optimization.split_problem import Linear
from .base import BetaRule

RULES = ("misfit-share", "printed")
_SMALLEST = 1e-12
_POWER_STEPS = 6
_RAISES = 4


class CMDAdaptiveBeta(BetaRule):
    """Set beta afresh in each iteration from the sizes of the two terms.

    Beta is raised while the normal matrix is ill-conditioned, and halved once more for each
    iteration in a row in which the misfit rose. Each group of coupled soundings stops at its
    target, or when its misfit no longer falls.

    Parameters
    ----------
    target_rms : float or (n_soundings,) ndarray, default 1
        Root mean square of the error-weighted residuals to reach.
    rule : {"misfit-share", "printed"}, default "misfit-share"
        ``phi_d / (phi_d + phi_m)``, or the formula printed by Hou et al.,
        ``|R'R m|² / (|R'R m|² + |W'W r|²)``, which is zero at a uniform start.
    max_condition : float, default 1e7
        The largest condition number of the normal matrix to accept.
    """

    def __init__(
        self,
        *,
        target_rms: Floats | float = 1.0,
        rule: str = "misfit-share",
        max_condition: float = 1e7,
        **kwargs: Any,
    ) -> None:
        super().__init__(target_rms, **kwargs)
        self.rule = checks.choice("rule", rule, RULES)
        self.max_condition = checks.number("max_condition", max_condition, 10)

    def initialize(self) -> None:
        """Set the first beta."""
        super().initialize()
        self._adapt(self._problem.linearise(self._point()), 0)

    def endIter(self) -> None:
        """Stop the groups that are done, and set the beta of the others."""
        point, before = self._point(), self.state["squares"]
        stalled = self._idle(point.squares > 0.99 * before) >= 4
        self._finish_groups((point.squares <= self._target) | stalled)
        if self._problem.active.any():
            self._adapt(
                self._problem.linearise(point), self._count("rises", point.squares > before)
            )

    def _adapt(self, linear: Linear, rises: Floats | float) -> None:
        problem, point = self._problem, linear.point
        self.state["squares"] = point.squares
        share = point.misfit
        rest = point.roughness
        if self.rule == "printed":
            share = problem.by_group((linear.model_gradient / 2) ** 2)
            twice_weighted = (problem.data.weights * point.fit.residual) ** 2
            rest = np.bincount(
                problem.group[problem.data.block], twice_weighted, problem.n_groups
            ).astype(float)
        beta = np.maximum(share / np.maximum(share + rest, 1e-300) / 2.0**rises, _SMALLEST)
        # Past the balanced beta it is the regularization that makes the matrix ill-conditioned.
        highest = np.maximum(self._balanced_beta(linear), beta)
        for _ in range(_RAISES):
            excess = self._condition(linear, beta) / self.max_condition
            ill = problem.active & (excess > 1) & (beta < highest)
            if not ill.any():
                break
            beta = np.where(ill, np.minimum(beta * np.maximum(excess, 2), highest), beta)
        self._set_beta(beta)

    def _condition(self, linear: Linear, beta: Floats) -> Floats:
        """Per group, by power iteration on the normal matrix and on its inverse."""
        problem = self._problem
        normal, condition = problem.normal(linear, beta), np.ones(problem.n_groups)
        for apply in (normal.times, lambda vector: normal.solve(vector, 0.1)):
            vector = np.tile(1 + np.sin(np.arange(problem.size)), problem.group.size)
            for _ in range(_POWER_STEPS):
                vector = apply(vector)
                growth = np.sqrt(problem.by_group(vector**2))
                vector /= problem.spread(np.maximum(growth, 1e-300))
            condition *= growth
        return condition
