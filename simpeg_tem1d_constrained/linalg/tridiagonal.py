"""Exact determinants, solutions and inverses for surveys that are narrow.

Soundings are renumbered so that couplings join only nearby numbers, and then cut into slabs.
The matrix is block tridiagonal over those, and the work grows with the cube of a slab's size.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from .._utils.types import Floats

_LEAST_SLAB = 24  # parameters; below this the cost is all in the calls
_ROWS_AT_ONCE = 200_000


class Slabs:
    """The slabs of soundings with `size` parameters each, which sparse `joined` couples."""

    def __init__(self, joined: sparse.csr_matrix, size: int) -> None:
        self._size, count = size, joined.shape[0]
        self._place = np.argsort(csgraph.reverse_cuthill_mckee(joined, symmetric_mode=True))
        pairs = joined.tocoo()
        self.reach = int(np.abs(self._place[pairs.row] - self._place[pairs.col]).max(initial=0))
        self._members = max(self.reach, -(-_LEAST_SLAB // size))
        self._count, self._width = -(-count // self._members), self._members * size
        #: Where each parameter stands in the renumbered vector.
        self._index = (size * self._place[:, None] + np.arange(size)).ravel()

    @property
    def work(self) -> float:
        """Rough number of operations in an inverse."""
        return 7.0 * self._count * self._width**3

    def arrange(self, matrix: sparse.csr_matrix, blocks: Floats | None = None) -> Floats:
        """Slabs on the diagonal, and those beside them, of CSR `matrix` plus diagonal `blocks`."""
        slabs = np.zeros((2, self._count, self._width, self._width))
        for first in range(0, matrix.shape[0], _ROWS_AT_ONCE):
            part = matrix[first : first + _ROWS_AT_ONCE].tocoo()
            slab, row = np.divmod(self._index[first + part.row], self._width)
            other, column = np.divmod(self._index[part.col], self._width)
            keep = (other >= slab) & (part.data != 0)
            slabs[(other - slab)[keep], slab[keep], row[keep], column[keep]] = part.data[keep]
        if blocks is not None:
            for first in range(0, len(blocks), 4096):
                some = slice(first, first + 4096)
                self._own(slabs[0])[np.divmod(self._place[some], self._members)] += blocks[some]
        return slabs

    def _own(self, diagonal: Floats) -> Floats:
        """A view of each sounding's own block, by slab and place in it."""
        shape = (self._count, self._members, self._size, self._members, self._size)
        return np.einsum("smimj->smij", diagonal.reshape(shape))

    def eliminate(self, slabs: Floats, extra: Floats | float) -> float:
        """Factorise `slabs` plus ``diag(extra)`` in place, and return the log determinant."""
        diagonal, beside = slabs
        np.einsum("sii->si", diagonal)[:] += self._padded(extra, 1.0)
        total, passed_on = 0.0, 0.0
        for slab in range(self._count):
            factor, failed = lapack.dpotrf(diagonal[slab] - passed_on, lower=True)
            if failed:
                raise np.linalg.LinAlgError("the normal matrix is not positive definite")
            total += 2 * np.log(factor.diagonal()).sum()
            diagonal[slab] = lapack.dtrtri(factor, lower=True)[0]
            beside[slab] = diagonal[slab] @ beside[slab]
            passed_on = beside[slab].T @ beside[slab]
        return total

    def quadratic(self, eliminated: Floats, vector: Floats) -> float:
        """``vector' inverse(matrix) vector``."""
        total, passed_on = 0.0, 0.0
        for inverse, beside, part in zip(*eliminated, self._padded(vector, 0.0), strict=True):
            reduced = inverse @ (part - passed_on)
            total, passed_on = total + reduced @ reduced, beside.T @ reduced
        return total

    def inverse_blocks(self, eliminated: Floats) -> Floats:
        """Each sounding's own block of the inverse; `eliminated` is used up."""
        diagonal, beside = eliminated
        later = np.zeros_like(diagonal[0])
        for slab in range(self._count - 1, -1, -1):
            carried = diagonal[slab].T @ beside[slab]
            later = diagonal[slab].T @ diagonal[slab] + carried @ later @ carried.T
            diagonal[slab] = later
        return self._own(diagonal)[np.divmod(self._place, self._members)]

    def _padded(self, values: Floats | float, fill: float) -> Floats:
        padded = np.full(self._count * self._width, fill)
        padded[self._index] = values
        return padded.reshape(self._count, self._width)
