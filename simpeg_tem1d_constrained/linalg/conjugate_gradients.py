"""The normal equations, solved by preconditioned conjugate gradients."""

from typing import Protocol

import numpy as np
from scipy.linalg.blas import daxpy

from .._utils.types import Floats
from .penalty import Penalty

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

    def preconditioner(self, penalty: Penalty, extra: Floats, coupled: bool) -> Preconditioner:
        """Of this matrix plus `penalty` plus ``diag(extra)``; exact unless `coupled`."""


class NormalMatrix:
    """The sum of the data's Hessian `gram`, a sparse `penalty` and ``diag(extra)``."""

    def __init__(self, gram: Gram, penalty: Penalty, extra: Floats, coupled: bool) -> None:
        self._gram, self._penalty, self._extra, self._coupled = gram, penalty, extra, coupled
        self.inverse = gram.preconditioner(penalty, extra, coupled)
        self.iterations = 0

    def times(self, vector: Floats) -> Floats:
        """The product with `vector`."""
        product = self._gram.times(vector)
        self._penalty.add_times(vector, product)
        product += self._extra * vector
        return product

    def solve(self, right: Floats, rtol: float) -> Floats:
        """Solve until the residual has fallen by `rtol`, in the preconditioner's norm.

        SciPy's solver measures the plain norm, which the best-resolved layers would dominate.
        `right` is used up, and all work is in place, since a large survey has no room for copies.
        """
        direction, residual = self.inverse.solve(right), right
        if not self._coupled:
            return direction
        solution = np.zeros_like(right)
        size = first = residual @ direction
        for _ in range(_MOST_ITERATIONS):
            if size <= rtol**2 * first:
                break
            work = self.times(direction)
            length = size / (direction @ work)
            solution, residual = (
                daxpy(direction, solution, a=length),
                daxpy(work, residual, a=-length),
            )
            del work
            work = self.inverse.solve(residual)
            previous, size = size, residual @ work
            direction = daxpy(direction, work, a=size / previous)
            self.iterations += 1
        return solution
