"""A sum of regularization terms, split by soundings."""

import numpy as np
from scipy import sparse
from simpeg.objective_function import BaseObjectiveFunction
from simpeg.regularization import BaseRegularization
from simpeg.utils import Identity

from .._utils.types import Floats, Indices
from ..errors import UnsupportedError
from ..linalg.penalty import Penalty, Product
from ..regularization.base import (
    Rows,
    as_product,
    gauss_newton_hessian,
    hessian_version,
    row_squares,
)
from .data_term import leaves

_SQUARED_ROWS = BaseRegularization.__call__, Rows.__call__


class ModelTerm:
    """The values, gradient and Hessian of `objective`, for a model of `count` equal blocks."""

    def __init__(self, objective: BaseObjectiveFunction | None, model: Floats, count: int) -> None:
        self.objective, self._count, self._size = objective, count, model.size // count
        self._owners: dict[int, Indices] = {}
        self._sum: tuple[list[tuple[float, object]], Penalty] = [], Penalty(model.size)

    def _product(self, term: BaseObjectiveFunction) -> Product | None:
        """The weighted rows of `term`, if they are a product over these very blocks."""
        product = as_product(term)
        return product if product and product.within.shape[1] == self._size else None

    @property
    def separable(self) -> bool:
        """Whether every term is a sum of squared rows, which can be shared among blocks."""
        return all(type(term).__call__ in _SQUARED_ROWS for _, term in leaves(self.objective))

    def values(self, model: Floats) -> Floats:
        """The value per block; a row that joins two blocks counts for one of them."""
        total, split = np.zeros(self._count), self._count > 1 and self.separable
        for multiplier, term in leaves(self.objective):
            if not split:
                total[0] += multiplier * term(model)
                continue
            if product := self._product(term):
                owners, squares = _first_columns(product.across), row_squares(term, model)
            else:
                if id(term) not in self._owners:
                    self._owners[id(term)] = _first_columns(_rows_deriv(term, model)) // self._size
                owners, squares = self._owners[id(term)], (term.W @ term.f_m(model)) ** 2
            total += multiplier * np.bincount(owners, squares, self._count)
        return total

    def gradient(self, model: Floats) -> Floats:
        """The gradient."""
        terms = leaves(self.objective)
        return sum((factor * term.deriv(model) for factor, term in terms), np.zeros(model.size))

    def hessian(self, model: Floats) -> Penalty:
        """The Gauss-Newton Hessian; it is not summed again while the terms stay the same."""
        terms = list(leaves(self.objective))
        # Our terms are spared a copy of their own, which in a large survey costs much memory.
        ours = [type(term).deriv2 is Rows.deriv2 for _, term in terms]
        parts: list[tuple[float, sparse.csr_matrix]] = [
            (factor, hessian_version(term, model) if own else term.deriv2(model))
            for (factor, term), own in zip(terms, ours, strict=True)
        ]
        known = self._sum[0]
        if len(parts) != len(known) or any(
            new[0] != old[0] or new[1] is not old[1] for new, old in zip(parts, known, strict=True)
        ):
            total = Penalty(model.size)
            self._sum = ([], total)
            for (factor, part), (_, term), own in zip(parts, terms, ours, strict=True):
                if own and (product := self._product(term)):
                    across, within = product.squared.factors
                    total += Penalty(model.size, None, [Product(across, 2 * factor * within)])
                    continue
                matrix = gauss_newton_hessian(term, model) if own else part
                if not (sparse.issparse(matrix) or isinstance(matrix, np.ndarray)):
                    raise UnsupportedError("each regularization's deriv2(m) must return a matrix")
                total += Penalty(
                    model.size, sparse.csr_matrix(matrix if factor == 1 else factor * matrix)
                )
            self._sum = (parts, total)
        return self._sum[1]

    def noise(self, model: Floats, random: np.random.Generator) -> Floats:
        """A random vector whose covariance is half the Hessian."""
        total = np.zeros(model.size)
        for multiplier, term in leaves(self.objective):
            if product := self._product(term):
                across, within = (sparse.csr_matrix(part.T) for part in product.factors)
                draws = random.standard_normal(across.shape[1] * within.shape[1])
                Product(across, np.sqrt(multiplier) * within).add_times(draws, total)
            else:
                draws = np.sqrt(multiplier) * random.standard_normal(term.W.shape[0])
                total += _rows_deriv(term, model).T @ (term.W @ draws)
        return total

    def couplings(self, model: Floats) -> sparse.csr_matrix:
        """A matrix over blocks that is not zero where two of them are joined."""
        hessian, size = self.hessian(model), self._size
        joined = sparse.csr_matrix((self._count,) * 2, dtype=bool)
        if (rest := hessian.rest) is not None:
            parts = (rest.data != 0, rest.indices // size, rest.indptr[::size].copy())
            joined = sparse.csr_matrix(parts, shape=joined.shape)
            joined.eliminate_zeros()
            joined.sum_duplicates()
        for product in hessian.products:
            if product.within.count_nonzero():
                joined = joined + (product.across != 0)
        if not self.separable:  # a cross-gradient has no Hessian yet at a uniform model
            joined = joined + sparse.eye(self._count, k=1, dtype=bool, format="csr")
        return joined


def _first_columns(rows: sparse.csr_matrix) -> Indices:
    return np.append(rows.indices, rows.indices.dtype.type(0))[rows.indptr[:-1]]


def _rows_deriv(term: BaseRegularization, model: Floats) -> sparse.csr_matrix:
    slopes = term.f_m_deriv(model)
    return sparse.csr_matrix(
        sparse.identity(model.size) if isinstance(slopes, Identity) else slopes
    )
