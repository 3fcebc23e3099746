"""The normal equations, solved by preconditioned conjugate gradients."""

from typing import Protocol

import numpy as np
from scipy import sparse

from .._utils.types import Floats

_MOST_ITERATIONS = 1_000


class Preconditioner(Protocol):
    """An approximate inverse."""

    def solve(self, vector: Floats, /) -> Floats:
        """Apply it to a flat vector."""


class Gram(Protocol):
    """The Gauss-Newton Hessian of a data misfit."""

    @property
    def diagonal(self) -> Floats:
        """As a flat vector."""

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""

    def preconditioner(
        self, penalty: sparse.csr_matrix, extra: Floats, coupled: bool
    ) -> Preconditioner:
        """Of this matrix plus `penalty` plus ``diag(extra)``; exact unless `coupled`."""


class NormalMatrix:
    """The sum of the data's Hessian `gram`, a sparse `penalty` and ``diag(extra)``."""

    def __init__(
        self, gram: Gram, penalty: sparse.csr_matrix, extra: Floats, coupled: bool
    ) -> None:
        self._gram, self._penalty, self._extra, self._coupled = gram, penalty, extra, coupled
        self._inverse = gram.preconditioner(penalty, extra, coupled)
        self.iterations = 0

    def times(self, vector: Floats) -> Floats:
        """The product with `vector`."""
        return self._gram.times(vector) + self._penalty @ vector + self._extra * vector

    def solve(self, right: Floats, rtol: float) -> Floats:
        """Solve until the residual has fallen by `rtol`, in the preconditioner's norm.

        SciPy's solver measures the plain norm, which the best-resolved layers would dominate.
        """
        direction = self._inverse.solve(right)
        if not self._coupled:
            return direction
        solution, residual = np.zeros_like(right), right.copy()
        size = first = residual @ direction
        for _ in range(_MOST_ITERATIONS):
            if size <= rtol**2 * first:
                break
            product = self.times(direction)
            length = size / (direction @ product)
            solution += length * direction
            residual -= length * product
            smoothed = self._inverse.solve(residual)
            previous, size = size, residual @ smoothed
            direction = smoothed + size / previous * direction
            self.iterations += 1
        return solution
