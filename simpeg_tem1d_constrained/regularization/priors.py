"""What is known beforehand at single stations, as from a borehole or a water depth."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._utils.types import Floats, Indices
from ..errors import InputError
from .base import Rows


class Prior(Rows):
    """Draw chosen resistivities, thicknesses or interface depths towards known values.

    The term is ``sum((ln(x / value) / ln(std_factor))²)``, on the scale of the data misfit.
    Give it to `SparseGaussNewton` as ``priors`` to keep it clear of beta.

    Parameters
    ----------
    nP : int
        Length of the whole model, which holds natural logarithms.
    index : sequence
        For each prior, the place in the model of its parameter. A list of places stands for
        the sum of those quantities, as an interface depth is the sum of the thicknesses above.
    value : array_like
        In the unit of ``exp(model)``: Ω·m or m with `LayeredMaps` or a ``rhoMap``, but S/m if the
        model is log conductivity.
    std_factor : array_like
        Uncertainty as a factor above 1: 1.1 is about 10 %. To fix a parameter, give the
        optimizer equal bounds for it instead.
    **kwargs
        ``mapping``, as for SimPEG's terms.
    """

    _multiplier_pair = "alpha_s"
    _linear = False

    def __init__(
        self,
        nP: int,
        index: int | Iterable[int | Indices],
        value: ArrayLike,
        std_factor: ArrayLike,
        **kwargs: Any,
    ) -> None:
        places = [
            np.atleast_1d(item) for item in (index if isinstance(index, Iterable) else [index])
        ]
        if any(item.dtype == bool for item in places):
            raise InputError("a prior's index holds places, not a mask; use numpy.flatnonzero")
        columns = np.concatenate([np.zeros(0, dtype=int), *places])
        if columns.dtype.kind not in "iu" or np.any((columns < 0) | (columns >= nP)):
            raise InputError(f"a prior's index must be a whole number from 0 to {nP - 1}")
        values, factors = (np.broadcast_to(part, len(places)) for part in (value, std_factor))
        if not (np.all(values > 0) and np.all(factors > 1) and np.isfinite(values).all()):
            raise InputError("a prior needs a value above 0 and a std_factor above 1")
        self._known = np.log(values)
        starts = np.cumsum([0] + [item.size for item in places])
        members = sparse.csr_matrix(
            (np.ones(columns.size), columns, starts), shape=(len(places), nP)
        )
        super().__init__(members, np.log(factors) ** -2.0, **kwargs)

    def _rows(self, values: Floats) -> Floats:
        return np.log(self._operator @ np.exp(values)) - self._known

    def _rows_deriv(self, values: Floats) -> sparse.csr_matrix:
        sizes = np.exp(values)
        shares = self._operator.copy()
        shares.data = sizes[shares.indices] / np.repeat(shares @ sizes, np.diff(shares.indptr))
        return shares


class Ceiling(Prior):
    """A `Prior` that acts only on quantities above their value."""

    def _rows(self, values: Floats) -> Floats:
        return np.maximum(super()._rows(values), 0)

    def _rows_deriv(self, values: Floats) -> sparse.csr_matrix:
        shares = super()._rows_deriv(values)
        shares.data *= np.repeat(self._rows(values) > 0, np.diff(shares.indptr))
        return shares


class Reference(Rows):
    """The weighted distance of every parameter from the reference model."""

    _multiplier_pair = "alpha_s"

    def __init__(self, weights: Floats) -> None:
        super().__init__(sparse.identity(weights.size), weights, reference_model_in_smooth=True)
