"""The smallest wavefields that fit a batch of decays to their errors."""

import numpy as np
from scipy.sparse import csr_matrix, linalg

from .._utils.types import Floats, Indices, Mask
from ..regularization.neighbours import Neighbours
from ..regularization.roughness import LateralRoughness
from .decay_models import DecayModel
from .tikhonov import Rows, Tikhonov, matvec

_MOST_PASSES = 15
_SETTLED = 0.02  # change of a trace, over its size
_COOLING = 0.03  # the share of its misfit that one pass aims to leave
_OUTLIER = 5.0  # times the error, or the median residual if that is larger
_OUTLIER_ROUNDS = 3
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05)


class Fit:
    """Tikhonov solutions for `decays`, by Gauss-Newton passes where those are not linear.

    `value` and `weight`, one over the error, are zero for padding. `zeta` is the operator's
    error in the discrepancy principle.
    """

    def __init__(
        self, decays: DecayModel, value: Floats, weight: Floats, start: Floats, zeta: float
    ) -> None:
        self._decays, self._value, self._weight = decays, value, weight.copy()
        self.model, self.alpha = start, np.ones(len(start))
        self._zeta = zeta
        rows = np.arange(len(start))
        self._solve(rows)
        # One outlier would pass for noise in all of them, and flatten the trace.
        for _ in range(_OUTLIER_ROUNDS):
            residual = np.abs(self._residual(self.model[rows], rows))
            usual = np.nanmedian(np.where(weight[rows] > 0, residual, np.nan), axis=1)
            limit = np.maximum(_OUTLIER * np.maximum(usual, 1), residual.max(axis=1) / 2)
            outlier = residual > limit[:, None]
            self._weight[rows] /= np.where(outlier, residual, 1.0)
            rows = rows[outlier.any(axis=1)]
            if rows.size == 0:
                break
            self._solve(rows)

    def _solve(self, rows: Indices) -> None:
        count, linear = np.count_nonzero(self._weight, axis=1), self._decays.linear
        for _ in range(1 if linear else _MOST_PASSES):
            problems, misfit = self._linearised(rows)
            target = count[rows] if linear else np.maximum(count[rows], _COOLING * misfit)
            self.alpha[rows] = problems.discrepancy(count[rows], target, self._zeta)
            rows = rows[self._step(rows, problems.model(self.alpha[rows]), misfit)]
            if rows.size == 0:
                break

    @property
    def predicted(self) -> Floats:
        """The wavefields transformed back."""
        return self._decays.predict(self.model, slice(None))

    def balance(self, window: Indices) -> None:
        """Give each time window its own alpha; `window` numbers them, and is -1 for padding."""
        rows = np.arange(len(self.model))
        self._weight = self._weight * self._linearised(rows)[0].window_weights(self.alpha, window)
        for _ in range(2):
            problems, misfit = self._linearised(rows)
            self._step(rows, problems.model(self.alpha), misfit)

    def couple(self, neighbours: Neighbours, weight: float) -> None:
        """Add `weight` times the lateral roughness, in units of each pair's lesser alpha."""
        if len(neighbours.pairs) == 0:
            return
        roughness = LateralRoughness(neighbours, 1, weight=weight)
        differences = roughness.W @ roughness.f_m_deriv(self.alpha)
        lesser = self.alpha[neighbours.pairs].min(axis=1)
        lateral = (differences.T @ differences.multiply(lesser[:, None])).tocsr()
        for _ in range(1 if self._decays.linear else 3):
            problems = self._linearised(slice(None))[0]
            model = _coupled(problems, self.alpha, lateral, self.model)
            allowed = self._decays.allows(model, slice(None))
            self.model[allowed] = model[allowed]

    def _residual(self, model: Floats, rows: Rows) -> Floats:
        return (self._value[rows] - self._decays.predict(model, rows)) * self._weight[rows]

    def _linearised(self, rows: Rows) -> tuple[Tikhonov, Floats]:
        """The linear problems at the present models, and the present misfits."""
        model = self.model[rows]
        matrices = self._decays.jacobian(model, rows) * self._weight[rows, :, None]
        residual = self._residual(model, rows)
        return Tikhonov(matrices, residual + matvec(matrices, model)), np.sum(residual**2, axis=1)

    def _step(self, rows: Indices, goal: Floats, misfit: Floats) -> Mask:
        """Move towards `goal` as far as the objective falls; return which stations still move."""
        start, alpha = self.model[rows], self.alpha[rows]
        objective = misfit + alpha * np.sum(start**2, axis=1)
        waiting = np.arange(rows.size)
        for length in _STEP_LENGTHS:
            trial = start[waiting] + length * (goal - start)[waiting]
            squares = np.sum(self._residual(trial, rows[waiting]) ** 2, axis=1)
            better = squares + alpha[waiting] * np.sum(trial**2, axis=1) <= objective[waiting]
            better &= self._decays.allows(trial, rows[waiting])
            self.model[rows[waiting[better]]] = trial[better]
            waiting = waiting[~better]
        size = np.maximum(np.linalg.norm(goal, axis=1), 0.01)
        moving = np.linalg.norm(goal - start, axis=1) > _SETTLED * size
        moving[waiting] = False
        return moving


def _coupled(problems: Tikhonov, alpha: Floats, lateral: csr_matrix, start: Floats) -> Floats:
    """Solve the problems together, with the Hessian `lateral` between their stations."""
    right, squares = problems.right, problems.singular**2
    damping = (alpha + lateral.diagonal())[:, None]

    def normal(flat: Floats) -> Floats:
        model = flat.reshape(start.shape)
        data_part = matvec(right, squares * matvec(right.mT, model))
        return (data_part + alpha[:, None] * model + lateral @ model).ravel()

    def each_alone(flat: Floats) -> Floats:
        model = flat.reshape(start.shape)
        resolved = matvec(right, squares / (squares + damping) * matvec(right.mT, model))
        return ((model - resolved) / damping).ravel()

    # Solving for the change keeps the tolerance meaningful beside stiff data terms.
    gradient = problems.back_projection().ravel() - normal(start.ravel())
    system, inverse = (linalg.LinearOperator((start.size,) * 2, f) for f in (normal, each_alone))
    change = linalg.cg(system, gradient, rtol=1e-6, maxiter=500, M=inverse)[0]
    return start + change.reshape(start.shape)
