"""The preference for an earth with little polarization."""

import numpy as np
from scipy import sparse

from .._utils.types import Floats
from ..parameters import IMAGINARY_STEP, PHASE_SHARE, RESISTIVITY, ModelLayout
from .base import Rows

_USUAL = 100.0  # Ω·m
_POWER = 0.5  # of the conductivity
# Beside the vertical roughness. Over random earths, the error in resistivity is least near this.
_WEIGHT = 1e4


class LeastPolarization(Rows):
    """The squares of each layer's phase, weighted by its conductivity.

    Roughness alone prefers a uniform conductor whose induction is cancelled by a huge polarization.
    The weighting leaves room for the large phases of ice and frozen ground.
    """

    _multiplier_pair = "alpha_s"
    _linear = False

    def __init__(self, layout: ModelLayout, stations: int) -> None:
        self._places = np.stack(
            [layout.index(p, stations).ravel() for p in (PHASE_SHARE, RESISTIVITY)], 1
        )
        self._size = stations * layout.size
        weights = np.full(len(self._places), _WEIGHT / layout.layers**2)
        super().__init__(self._matrix(np.ones(self._places.shape)), weights)

    def _matrix(self, entries: Floats) -> sparse.csr_matrix:
        parts = entries.ravel(), self._places.flatten(), np.arange(0, entries.size + 1, 2)
        return sparse.csr_matrix(parts, (len(entries), self._size))

    def _sizes(self, share: Floats, log_resistivity: Floats) -> Floats:
        return (
            PHASE_SHARE.transform.from_model(share) * (_USUAL / np.exp(log_resistivity)) ** _POWER
        )

    def _rows(self, values: Floats) -> Floats:
        return self._sizes(*values[self._places].T)

    def _rows_deriv(self, values: Floats) -> sparse.csr_matrix:
        share, log_resistivity = values[self._places].T
        moved = self._sizes(share + 1j * IMAGINARY_STEP, log_resistivity)
        return self._matrix(np.c_[moved.imag / IMAGINARY_STEP, -_POWER * moved.real])
