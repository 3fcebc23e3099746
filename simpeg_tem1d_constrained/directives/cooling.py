"""Beta cooled until the data are fitted."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks
from .._utils.types import Floats
from ..errors import InputError
from .base import BetaRule

_WINDOW = (0.96, 1.01)  # misfit over target that counts as on target
_AIM = 0.99
_SETTLED = 0.03  # fall of the objective below which the model has caught up with beta
_FAR_BEHIND = 0.6  # and above which it is too far behind for beta to fall
_LEAST_GAIN = 0.03  # fall of the misfit that is not worth a full cooling
_RELAXED = 1.05  # times the least misfit, in place of a target that is out of reach
_HEADROOM = 1e4  # how far above its start beta may rise


class CoolToTarget(BetaRule):
    """Lower beta until the misfit reaches its target, and raise it after an overshoot.

    Near the target, beta follows the observed slope of misfit against beta. Each group of coupled
    soundings stops on target. If further cooling no longer improves its fit, beta is raised again,
    to the smoothest model whose misfit is within 5 % of the best.

    Parameters
    ----------
    target_rms : float or (n_soundings,) ndarray, default 1
        Root mean square of the error-weighted residuals to reach.
    beta0 : float or array_like, optional
        First beta, for all groups or for each. By default the traces of the two Hessians
        are made equal.
    cooling_factor : float, default 3
        The largest change of beta in one iteration.
    """

    def __init__(
        self,
        *,
        target_rms: Floats | float = 1.0,
        beta0: ArrayLike | None = None,
        cooling_factor: float = 3.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(target_rms, **kwargs)
        self.beta0 = beta0
        self.cooling_factor = checks.number("cooling_factor", cooling_factor, 1.1)
        if beta0 is not None and not np.all(np.greater(beta0, 0)):
            raise InputError("beta0 must be above zero")

    def initialize(self) -> None:
        """Set the first beta."""
        super().initialize()
        problem, point = self._problem, self._point()
        beta = self._balanced_beta(problem.linearise(point))
        highest = _HEADROOM * beta
        if self.beta0 is not None:
            beta = checks.table("beta0", self.beta0, beta.shape)
        self._set_beta(beta)
        self.state.update(
            objective=point.objective(beta),
            target=self._target,
            squares=point.squares,
            penalty=np.zeros(beta.size),
            change=np.zeros(beta.size),  # of ln(beta), before the last step
            slope=np.full(beta.size, 0.25),
            highest=np.maximum(highest, beta),
        )

    def endIter(self) -> None:
        """Stop the groups that are done, and move the beta of the others."""
        state, point, beta = self.state, self._point(), self._problem.beta
        ratio = np.maximum(point.squares / state["target"], 1e-12)
        gain = 1 - point.objective(beta) / np.maximum(state["objective"], 1e-300)
        progress = np.log(np.maximum(point.squares, 1e-300) / np.maximum(state["squares"], 1e-300))
        penalty, most = beta * point.roughness, np.log(self.cooling_factor)

        # While beta is still far too high, cooling also gains little, but the penalty grows.
        cooled = state["change"] < -0.6 * most
        idle = (progress > -_LEAST_GAIN * most / np.log(3)) & (penalty <= state["penalty"])
        stalled = (self._idle(cooled & idle) >= 2) & (ratio > _WINDOW[1])
        flat = (penalty < 1e-3 * state["target"]) | (beta >= state["highest"])
        arrived = (ratio <= _WINDOW[1]) & ((ratio >= _WINDOW[0]) | flat) & (gain < _SETTLED)
        self._finish_groups(arrived | (stalled & (state["target"] > self._target)))
        state["target"] = np.where(stalled, _RELAXED * point.squares, state["target"])
        ratio[stalled] = 1 / _RELAXED

        moved = np.abs(state["change"]) > 0.05
        seen = np.divide(progress, state["change"], out=state["slope"].copy(), where=moved)
        slope = np.clip(seen, np.maximum(state["slope"] / 3, 0.01), 1.0)
        change = np.clip(np.log(_AIM / ratio) / slope, -most, most)
        change[((gain > _FAR_BEHIND) | self._held_back) & (change < 0)] = 0.0
        self._set_beta(beta * np.exp(change))
        state.update(
            objective=point.objective(self._problem.beta),
            squares=point.squares,
            penalty=penalty,
            change=change,
            slope=slope,
        )


class CoolRoughly(CoolToTarget):
    """As `CoolToTarget`, for a preliminary fit, which may miss its target without a warning.

    A group settles at `least_beta` whatever its misfit. With `until_fitted`, it stops as soon as it
    fits, however closely.
    """

    def __init__(self, least_beta: float = 0.0, until_fitted: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._least, self._until_fitted = least_beta, until_fitted

    def _set_beta(self, beta: Floats) -> None:
        super()._set_beta(np.maximum(beta, self._least))

    def endIter(self) -> None:
        """Also stop the groups that have settled at the least beta, or that fit."""
        coldest = self._problem.beta < 1.01 * self._least
        super().endIter()
        self._finish_groups(coldest & (self._move.gain < _SETTLED) & ~self._held_back)
        if self._until_fitted:
            self._finish_groups(self._point().squares <= _WINDOW[1] * self._target)

    def finish(self) -> None:
        """Say nothing."""
