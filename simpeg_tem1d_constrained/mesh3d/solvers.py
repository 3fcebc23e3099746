"""The direct solver for a 3D simulation, and what a run with it costs."""

from typing import NamedTuple

import numpy as np
import pymatsolver
from discretize import TensorMesh
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._utils.types import Floats

INSTALL = "conda install -c conda-forge pydiso (or python-mumps on Arm)"


class BandedCholesky(pymatsolver.solvers.Base):
    """LAPACK's banded Cholesky, for symmetric positive definite matrices.

    On a small tensor mesh it is many times faster than SuperLU, SciPy's other direct solver.
    """

    def __init__(self, A: sparse.spmatrix, **options: bool) -> None:
        super().__init__(A, **options)
        matrix = sparse.csr_matrix(A)
        self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        lower = sparse.tril(matrix[self._order][:, self._order], format="coo")
        offset = lower.row - lower.col
        band = np.zeros((offset.max() + 1, matrix.shape[0]), order="F")
        band[offset, lower.col] = lower.data
        self._factor = linalg.cholesky_banded(band, True, lower=True, check_finite=False)

    def _solve_single(self, rhs: Floats) -> Floats:
        solution = np.empty(rhs.shape)
        solution[self._order] = linalg.cho_solve_banded(
            (self._factor, True), rhs[self._order], check_finite=False
        )
        return solution

    _solve_multiple = _solve_single


class Cost(NamedTuple):
    """Of one run on one core, good to a factor of two or so."""

    seconds: float
    bytes: float


def best_solver() -> type[pymatsolver.solvers.Base]:
    """Pardiso or MUMPS where installed, and otherwise what SciPy can do."""
    for name in ("Pardiso", "Mumps"):
        if pymatsolver.AvailableSolvers[name]:
            return getattr(pymatsolver, name)
    return BandedCholesky


def cost(mesh: TensorMesh, factorizations: int) -> Cost:
    """Scaling laws of the solvers, with constants measured on one server core."""
    edges = float(mesh.n_edges)
    if best_solver() is BandedCholesky:
        band = 3.0 * np.prod(np.sort(mesh.shape_nodes)[:2])
        return Cost(factorizations * edges * band * (band + 600) / 3e10, 9 * edges * band)
    return Cost(factorizations * (edges / 3e4) ** 1.6, 250 * edges ** (4 / 3))
