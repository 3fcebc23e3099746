"""What our directives share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from simpeg import directives

from ..errors import UnsupportedError
from ..optimization.gauss_newton import SparseGaussNewton
from ..optimization.problem import Linear, Point, SplitProblem
from ..survey import checks

Floats = NDArray[np.float64]

_OTHER_BETA_RULES = (
    directives.BetaSchedule,
    directives.UpdateIRLS,
    directives.BetaEstimate_ByEig,
    directives.BetaEstimateMaxDerivative,
)


class GroupDirective(directives.InversionDirective):
    """A directive that treats each independent group of soundings on its own.

    All that it remembers between iterations is in `_state`, so that a run can be resumed.
    """

    _needs_our_optimizer = False

    def initialize(self) -> None:
        """Look at the problem before the first iteration."""
        self._state: dict[str, Any] = {}
        if isinstance(self.opt, SparseGaussNewton):
            self._problem: SplitProblem = self.opt._split()
        elif self._needs_our_optimizer:
            raise UnsupportedError(
                f"{type(self).__name__} needs SparseGaussNewton: {type(self.opt).__name__} "
                "does not report how well each step was predicted"
            )
        else:
            self._problem = SplitProblem(self.invProb, self.invProb.model, split=False)

    def _restore(self, state: dict[str, Any]) -> None:
        self._state = state

    def _point(self) -> Point:
        return self._problem.evaluate(self.invProb.model)

    def _finish_groups(self, done: Any) -> None:
        self._problem.active &= ~done
        if not self._problem.active.any():
            self.opt.stopNextIteration = True

    def _count(self, name: str, condition: Any) -> Any:
        """For how many iterations in a row `condition` has held in each group."""
        self._state[name] = (self._state.get(name, 0) + 1) * condition
        return self._state[name]


class BetaRule(GroupDirective):
    """A directive that sets beta, and stops each group at its target misfit."""

    def __init__(self, target_rms: float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.target_rms = checks.positive("target_rms", target_rms)

    def validate(self, directiveList: Any = None) -> bool:
        """Refuse to share beta with another directive."""
        rivals = (BetaRule, *_OTHER_BETA_RULES)
        for other in directiveList.dList:
            if other is not self and isinstance(other, rivals):
                raise UnsupportedError(
                    f"{type(self).__name__} and {type(other).__name__} both set beta; use one"
                )
        return True

    @property
    def _target(self) -> Floats:
        return self.target_rms**2 * np.maximum(self._problem.n_data, 1)

    def _balanced_beta(self, linear: Linear) -> Floats:
        """The beta at which the Hessians of misfit and regularization have equal traces."""
        data, model = (
            self._problem.by_group(part.diagonal()) for part in (linear.gram, linear.model_hessian)
        )
        return np.divide(data, model, out=np.ones_like(data), where=(data > 0) & (model > 0))

    def _set_beta(self, beta: Floats) -> None:
        """Change beta for the groups that are still running."""
        self._problem.beta = np.where(self._problem.active, beta, self._problem.beta)
