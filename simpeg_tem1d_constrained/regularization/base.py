"""What our terms share: weighted rows over soundings, in the form that SimPEG expects."""

from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from discretize import TensorMesh
from numpy.typing import ArrayLike
from scipy import sparse
from simpeg import maps
from simpeg.regularization.sparse import BaseSparse

from .._utils.types import Floats, Indices
from ..errors import InputError, UnsupportedError
from ..linalg.penalty import Product

_ADVICE = {
    **dict.fromkeys(("norm", "irls"), "put it in a stock Sparse, whose norms UpdateIRLS applies"),
    "weights": "give weight, or call set_weights",
    "active": "every layer of every sounding is active",
}
_MESHES: WeakValueDictionary[int, TensorMesh] = WeakValueDictionary()  # terms share them
_ROWS_AT_ONCE = 2**15


class Rows(BaseSparse):
    """A weighted sum of squares of linear combinations of parameters.

    The mesh has one unit cell per parameter, which satisfies SimPEG's directives. Subclasses
    with rows that are not linear override `_rows` and `_rows_deriv`.

    If the operator is a `Product`, the weights are a pair, for the rows of its two factors. Nothing
    of the whole operator's size is then made until it is asked for.
    """

    _multiplier_pair = "alpha_x"  # the weight that a stock `Sparse` gives this term
    _linear = True
    _unwritten: tuple[tuple[Floats, Floats], Product] | None

    def __init__(
        self,
        operator: sparse.spmatrix | Product,
        weights: Floats | tuple[Floats, Floats],
        /,
        *,
        reference_model_in_smooth: bool = False,
        **kwargs: Any,
    ) -> None:
        for name in kwargs.keys() - {"mapping", "reference_model"}:
            advice = _ADVICE.get(name.partition("_")[0], "see its documentation for the options")
            raise UnsupportedError(f"{type(self).__name__} does not take {name}; {advice}")
        self._given = operator if isinstance(operator, Product) else sparse.csr_matrix(operator)
        self._shape = self._given.shape
        self._kept: tuple[object, sparse.csr_matrix] | None = None
        self._state: tuple[Any, ...] = ()
        self.reference_model_in_smooth = reference_model_in_smooth
        size = self._shape[1]
        super().__init__(_MESHES.setdefault(size, TensorMesh([np.ones(size)])), **kwargs)
        if isinstance(weights, tuple):
            roots = [sparse.diags(np.sqrt(part), shape=(part.size,) * 2) for part in weights]
            factors = (
                sparse.csr_matrix(a @ b) for a, b in zip(roots, operator.factors, strict=True)
            )
            self._unwritten = (weights[0].copy(), weights[1].copy()), Product(*factors)
        else:
            self.set_weights(coupling=np.ravel(weights))
        self._check_size("its mapping gives", self.mapping.shape[0], size)

    @cached_property
    def _operator(self) -> sparse.csr_matrix:
        return self._given.tocsr()

    @property
    def _weights(self) -> dict[str, Floats]:
        # Whoever looks at them may change them, and the rows are then no longer a product.
        if self._unwritten:
            self._written["coupling"] = np.outer(*self._unwritten[0]).ravel()
            self._unwritten = None
        return self._written

    @_weights.setter
    def _weights(self, weights: dict[str, Floats]) -> None:
        self._written: dict[str, Floats] = weights
        self._unwritten = None

    @property
    def norm(self) -> Floats:
        """The norm of each row, which a stock ``Sparse`` sets."""
        if self._norm is None:
            BaseSparse.norm.fset(self, None)
        return self._norm

    @norm.setter
    def norm(self, value: ArrayLike | None) -> None:
        self._norm: Any = None
        if not (isinstance(value, float) and value == 2):
            BaseSparse.norm.fset(self, value)

    def __call__(self, m: Floats) -> float:
        """Return the term's value."""
        return row_squares(self, m).sum() if as_product(self) else super().__call__(m)

    def _check_size(self, source: str, found: int | str, wanted: int | str) -> None:
        if "*" not in (found, wanted) and found != wanted:
            raise InputError(
                f"{type(self).__name__} is built for {wanted} parameters, but {source} {found}; "
                "count every sounding, and the half-space as a layer"
            )

    @BaseSparse.reference_model.setter
    def reference_model(self, values: ArrayLike) -> None:
        """Set the reference; SimPEG makes it the starting model if there is none."""
        if np.size(values) > 1:
            self._check_size("the model has", np.size(values), self.nP)
        BaseSparse.reference_model.fset(self, values)

    @property
    def nP(self) -> int:
        """Number of model parameters."""
        return self._nC_residual

    @property
    def _weights_shapes(self) -> list[tuple[int]]:
        return [(size,) for size in self._shape]

    @property
    def W(self) -> sparse.csr_matrix:
        """Square roots of the rows' weights; weights per parameter are averaged onto the rows."""
        if self._W is None:
            total = np.ones(self._shape[0])
            for weights in self._weights.values():
                if weights.size != total.size:
                    shares = abs(self._operator)
                    weights = shares @ weights / (shares @ np.ones(weights.size))
                total *= weights
            self._W: sparse.csr_matrix = sparse.diags(
                np.sqrt(total), format="csr", shape=(total.size,) * 2
            )
        return self._W

    def _mapped(self, m: Floats) -> Floats:
        self._check_size("the model has", np.size(m), self.nP)
        return self._delta_m(m) if self.reference_model_in_smooth else m

    @property
    def _unmapped(self) -> bool:
        return type(self.mapping) is maps.IdentityMap

    def _rows(self, values: Floats) -> Floats:
        return self._operator @ values

    def _rows_deriv(self, values: Floats) -> sparse.csr_matrix:
        return self._operator

    def f_m(self, m: Floats) -> Floats:
        """Return the differences that this term penalises, before weighting."""
        model = self._mapped(m)
        return self._rows(model if self._unmapped else self.mapping * model)

    def f_m_deriv(self, m: Floats) -> sparse.csr_matrix:
        """Return the derivative of `f_m` with respect to the model."""
        model = self._mapped(m)
        if self._unmapped:
            return self._rows_deriv(model)
        return self._rows_deriv(self.mapping * model) @ self.mapping.deriv(model)

    def deriv(self, m: Floats) -> Floats:
        """Return the gradient."""
        if product := as_product(self):
            half = np.zeros(self._shape[1])
            product.squared.add_times(self._mapped(m), half)
            return 2 * half
        return 2 * (self.f_m_deriv(m).T @ (self.W @ (self.W @ self.f_m(m))))

    def deriv2(self, m: Floats, v: Floats | None = None) -> sparse.csr_matrix | Floats:
        """Return the Gauss-Newton Hessian as a sparse matrix, or its product with `v`."""
        # SimPEG asks again for every product of its conjugate gradients.
        version = hessian_version(self, m)
        if self._kept is None or self._kept[0] is not version:
            self._kept = version, gauss_newton_hessian(self, m)
        return self._kept[1] if v is None else self._kept[1] @ v

    def update_weights(self, m: Floats) -> None:
        """Reweight the rows for the term's norm; ``UpdateIRLS`` calls this."""
        if self._shape[0]:
            self.set_weights(irls=self.get_lp_weights(self.f_m(m)))


def as_product(term: object) -> Product | None:
    """The weighted rows of `term` as a Kronecker product, while they are one."""
    if isinstance(term, Rows) and term._unwritten and term._unmapped:
        return term._unwritten[1]
    return None


def row_squares(term: Rows, m: Floats) -> Floats:
    """The value of a term that is a product, by the rows of its first factor."""
    product, model = as_product(term), term._mapped(m)
    assert product
    across, within = product.factors
    squares = np.empty(across.shape[0])
    for first in range(0, squares.size, _ROWS_AT_ONCE):
        some = slice(first, first + _ROWS_AT_ONCE)
        rows = np.zeros((squares[some].size, within.shape[0]))
        part = across[some] if squares.size > _ROWS_AT_ONCE else across
        Product(part, within).add_times(model, rows)
        squares[some] = np.vecdot(rows, rows)
    return squares


def gauss_newton_hessian(term: Rows, m: Floats) -> sparse.csr_matrix:
    """The Hessian of `term` at model `m`, without keeping a copy as ``deriv2`` does."""
    if product := as_product(term):
        term._mapped(m)  # which checks it
    weighted = product.tocsr() if product else term.W @ term.f_m_deriv(m)
    hessian = weighted.T.tocsr() @ weighted
    hessian.data *= 2
    return hessian


def hessian_version(term: Rows, m: Floats) -> object:
    """An object that stays the same for as long as the Hessian of `term` does."""
    if product := as_product(term):
        return product
    at = np.array(() if term._linear and term._unmapped else term._mapped(m))
    old = term._state
    if not (old and old[0] is term.W and old[1] is term.mapping and np.array_equal(old[2], at)):
        term._state = term.W, term.mapping, at
    return term._state


def differences(first: Indices, second: Indices, size: int) -> sparse.csr_matrix:
    """The matrix that takes entries `first` minus entries `second` of a vector."""
    columns = np.stack([first, second], axis=-1).ravel()
    signs = np.tile([1.0, -1.0], columns.size // 2)
    starts = np.arange(0, columns.size + 1, 2)
    return sparse.csr_matrix((signs, columns, starts), shape=(columns.size // 2, size))
