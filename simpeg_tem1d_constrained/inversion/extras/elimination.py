"""What the data say of a few parameters of the instrument, once the earth may adjust to them.

It is the Schur complement of the Gauss-Newton system, so the inversion's own solver does the work.
"""

import numpy as np

from ..._utils.types import Floats
from ...optimization.robust_misfit import THRESHOLD, cauchy_weights
from ..assembly import Assembly

_RTOL = 1e-6  # the complement is a small difference of large terms


class Elimination:
    """Linearises the robust problem of `assembly` about its start, at one `beta`.

    A column is the derivative of the predicted data by a parameter. Sums are by station, and are
    those of the objective, whose Hessian is twice the inverse covariance.
    """

    def __init__(self, assembly: Assembly, beta: float = 1.0) -> None:
        self._assembly, data = assembly, assembly.batch.data
        problem, linear = assembly.linearised(np.full(len(assembly.batch), beta))
        self.predicted = linear.point.fit.predicted
        self._weights = 2 * cauchy_weights(linear.point.fit.residual, THRESHOLD)
        self._weights *= problem.data.weights**2
        pinned = (assembly.start <= assembly.lower) | (assembly.start >= assembly.upper)
        self._normal = problem.normal(linear, problem.beta, pinned=pinned)
        self._station, self._count = problem.data.block, len(assembly.batch)
        step = self._normal.solve(-problem.gradient(linear, problem.beta), _RTOL)
        self._residual = self.predicted + self._change(step) - data.dobs

    def _change(self, step: Floats) -> Floats:
        return self._assembly.simulation.Jvec(self._assembly.start, step)

    def unexplained(self, column: Floats) -> Floats:
        """The weighted part of `column` that the earth does not mimic."""
        pull = self._assembly.simulation.Jtvec(self._assembly.start, self._weights * column)
        return self._weights * (column - self._change(self._normal.solve(pull, _RTOL)))

    @property
    def pull(self) -> Floats:
        """The weighted residuals after the earth's own step; times a column, the gradient."""
        return self._weights * self._residual

    def by_station(self, values: Floats) -> Floats:
        """Sum values per gate."""
        return np.bincount(self._station, values, self._count).astype(float, copy=False)
