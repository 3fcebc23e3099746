"""What our directives share."""

import warnings
from typing import Any

import numpy as np
from simpeg import directives
from simpeg.directives import DirectiveList

from .._utils import checks
from .._utils.types import Floats, Mask
from ..errors import ConvergenceWarning, UnsupportedError
from ..optimization.gauss_newton import SparseGaussNewton
from ..optimization.split_problem import Linear, Move, Point, SplitProblem

State = dict[str, Floats]

ON_TARGET = 1.05  # times the target RMS
_OTHER_BETA_RULES = (
    directives.BetaSchedule,
    directives.UpdateIRLS,
    directives.BetaEstimate_ByEig,
    directives.BetaEstimateMaxDerivative,
)


def checked_target(rms: Floats | float) -> Floats | float:
    """One target RMS, or one for each sounding."""
    if np.ndim(rms) == 0:
        return checks.positive("target_rms", rms)
    checks.positive("target_rms", float(np.min(rms)))
    return checks.table("target_rms", rms, (np.size(rms),))


class GroupDirective(directives.InversionDirective):
    """A directive that treats each independent group of soundings on its own.

    All that it remembers between iterations is in `state`, by name, so that a run can be saved
    and resumed.
    """

    _needs_our_optimizer = False

    def initialize(self) -> None:
        """Look at the problem before the first iteration."""
        self.state: State = {}
        if isinstance(self.opt, SparseGaussNewton):
            self._problem: SplitProblem = self.opt.split_problem
        elif self._needs_our_optimizer:
            raise UnsupportedError(
                f"{type(self).__name__} needs SparseGaussNewton: {type(self.opt).__name__} "
                "does not report how well each step was predicted"
            )
        else:
            self._problem = SplitProblem(self.invProb, self.invProb.model, split=False)

    def _point(self) -> Point:
        return self._problem.evaluate(self.invProb.model)

    def _finish_groups(self, done: Mask) -> None:
        self._problem.active &= ~done
        if not self._problem.active.any():
            self.opt.stopNextIteration = True

    def _idle(self, condition: Mask) -> Floats:
        """For how many iterations in a row each group has gained little, and not for a limit."""
        return self._count("idle", condition & ~self._held_back)

    @property
    def _held_back(self) -> Mask:
        move = self._problem.last_move
        return np.zeros(1, dtype=bool) if move is None else move.held_back

    @property
    def _move(self) -> Move:
        assert self._problem.last_move is not None
        return self._problem.last_move

    def _count(self, name: str, condition: Mask) -> Floats:
        """For how many iterations in a row `condition` has held in each group."""
        self.state[name] = np.where(condition, self.state.get(name, 0.0) + 1.0, 0.0)
        return self.state[name]


class BetaRule(GroupDirective):
    """A directive that sets beta, and stops each group at its target misfit."""

    def __init__(self, target_rms: Floats | float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.target_rms = checked_target(target_rms)

    def validate(self, directiveList: DirectiveList = None) -> bool:
        """Refuse to share beta with another directive."""
        rivals = (BetaRule, *_OTHER_BETA_RULES)
        for other in directiveList.dList:
            if other is not self and isinstance(other, rivals):
                raise UnsupportedError(
                    f"{type(self).__name__} and {type(other).__name__} both set beta; use one"
                )
        return True

    def finish(self) -> None:
        """Warn if the run ends above the target."""
        squares = self._point().squares
        rms = np.sqrt(squares / np.maximum(self._problem.n_data, 1))
        if np.any(missed := squares > ON_TARGET**2 * self._target):
            where = f" in {missed.sum()} of {missed.size} groups of soundings" * (missed.size > 1)
            warnings.warn(
                f"the target RMS of {np.max(self.target_rms):g} was not reached{where}; the RMS is "
                f"up to {rms.max():.2f}. Allow more iterations, or add MarquardtDamping if steps "
                "fail",
                ConvergenceWarning,
                stacklevel=2,
            )

    @property
    def _target(self) -> Floats:
        return self._problem.target(self.target_rms)

    def _balanced_beta(self, linear: Linear) -> Floats:
        """The beta at which the Hessians of misfit and regularization have equal traces."""
        data, model = map(
            self._problem.by_group, (linear.gram.diagonal, linear.model_hessian.diagonal())
        )
        return np.divide(data, model, out=np.ones_like(data), where=(data > 0) & (model > 0))

    def _set_beta(self, beta: Floats) -> None:
        """Change beta for the groups that are still running."""
        self._problem.beta = np.where(self._problem.active, beta, self._problem.beta)
