"""The Hessian of a regularization, in a form whose size does not grow with the layers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled_sums, run_in_spans

_GRAIN = 2_000  # soundings that make a thread worth starting


class Product:
    """The Kronecker product of a matrix `across` soundings and one `within` each of them."""

    def __init__(self, across: sparse.csr_matrix, within: sparse.csr_matrix) -> None:
        self.factors = self.across, self.within = across, within
        self.shape = across.shape[0] * within.shape[0], across.shape[1] * within.shape[1]

    @cached_property
    def squared(self) -> "Product":
        """Its transpose times itself."""
        return Product(*(sparse.csr_matrix(part.T @ part) for part in self.factors))

    def tocsr(self) -> sparse.csr_matrix:
        """The whole matrix."""
        return sparse.csr_matrix(sparse.kron(*self.factors, format="csr"))

    def add_times(self, vector: Floats, out: Floats) -> None:
        """Add the product with a flat `vector` to flat `out`."""
        (rows, columns), (height, width) = self.across.shape, self.within.shape
        parts = [part for matrix in self.factors for part in csr_parts(matrix)]
        tables = (
            np.require(vector, float, ["C", "W"]).reshape(columns, width),
            out.reshape(rows, height),
        )
        run_in_spans(_add_times, rows, _GRAIN, *parts, *tables)


class Penalty:
    """A sparse matrix over the parameters of all soundings: `products` plus the `rest`, if any."""

    def __init__(
        self, size: int, rest: sparse.csr_matrix | None = None, products: Sequence[Product] = ()
    ) -> None:
        self.size, self.rest, self.products = size, rest, list(products)

    def __add__(self, other: "Penalty") -> "Penalty":
        rests = [part.rest for part in (self, other) if part.rest is not None]
        rest = sum(rests[1:], rests[0]) if rests else None
        return Penalty(self.size, rest, self.products + other.products)

    def scaled(self, factors: Floats) -> "Penalty":
        """With the rows of each sounding times its factor."""
        rest = None if self.rest is None else _rows_scaled(self.rest, factors)
        products = [Product(_rows_scaled(p.across, factors), p.within) for p in self.products]
        return Penalty(self.size, rest, products)

    def add_times(self, vector: Floats, out: Floats) -> None:
        """Add the product with `vector` to `out`."""
        if self.rest is not None:
            out += self.rest @ vector
        for product in self.products:
            product.add_times(vector, out)

    def diagonal(self) -> Floats:
        """As a flat vector."""
        total = np.zeros(self.size) if self.rest is None else self.rest.diagonal()
        for product in self.products:
            total += np.outer(*(part.diagonal() for part in product.factors)).ravel()
        return total

    def rows(self, run: slice, width: int) -> "Penalty":
        """The rows of a `run` of soundings that have `width` parameters each."""
        own = slice(run.start * width, run.stop * width)
        rest = None if self.rest is None else self.rest[own]
        products = [Product(p.across[run], p.within) for p in self.products]
        return Penalty(len(range(self.size)[own]), rest, products)

    def tocsr(self, columns: int | None = None) -> sparse.csr_matrix:
        """The whole matrix; give the number of `columns` if it is not square."""
        empty = sparse.csr_matrix((self.size, columns or self.size))
        return sum((p.tocsr() for p in self.products), empty if self.rest is None else self.rest)


def csr_parts(matrix: sparse.csr_matrix) -> tuple[Indices, Indices, Floats]:
    """Its three arrays, in the types that compiled code takes."""
    indptr, indices = (
        np.require(part, np.int32, ["C", "W"]) for part in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, np.require(matrix.data, float, ["C", "W"])


def _rows_scaled(matrix: sparse.csr_matrix, factors: Floats) -> sparse.csr_matrix:
    each = factors[0]
    if np.ptp(factors):
        each = np.repeat(factors, np.diff(matrix.indptr[:: matrix.shape[0] // factors.size]))
    return sparse.csr_matrix((each * matrix.data, matrix.indices, matrix.indptr), matrix.shape)


@compiled_sums
def _add_times(
    first: int,
    last: int,
    starts: Indices,
    others: Indices,
    shares: Floats,
    indptr: Indices,
    indices: Indices,
    data: Floats,
    table: Floats,
    out: Floats,
) -> None:
    mixed = np.empty(table.shape[1])
    for row in range(first, last):
        for j in range(mixed.size):
            mixed[j] = 0.0
        for entry in range(starts[row], starts[row + 1]):
            other, share = np.uint64(others[entry]), shares[entry]
            for j in range(mixed.size):
                mixed[j] += share * table[other, j]
        entry = 0
        for i in range(out.shape[1]):
            total = 0.0
            while entry < indptr[i + 1]:  # a `for` would be vectorised, at a loss for so few
                total += data[np.uint64(entry)] * mixed[np.uint64(indices[np.uint64(entry)])]
                entry += 1
            out[row, i] += total
