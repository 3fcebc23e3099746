"""Notice a model that is not laid out sounding after sounding, as our roughness terms expect."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices
from ..errors import DataWarning
from ..linalg.penalty import Product
from ..simulation.stitched import Simulation1DStitched
from .base import Rows

_SHARED = -1  # stands for the sounding of a parameter that has none of its own


class SoundingRows(Rows):
    """Rows over a model that holds `size` parameters for each sounding in turn."""

    def __init__(
        self,
        operator: sparse.spmatrix | Product,
        weights: Floats | tuple[Floats, Floats],
        size: int,
        /,
        **kwargs: Any,
    ) -> None:
        self._size, self._layout_judged, self._warned = size, False, False
        super().__init__(operator, weights, **kwargs)

    def _check_owners(self, owners: Indices | None) -> None:
        """Warn once if the simulation's `owners` of the parameters are not those assumed.

        None says that the simulation too takes the model sounding after sounding.
        """
        if owners is not None and self._unmapped and owners.size == self.nP:
            table = owners.reshape(-1, self._size)
            if np.any((table != _SHARED) & (table != table.max(axis=1, keepdims=True))):
                self._warn("the simulation's maps take the model in another order")
        self._layout_judged = True

    def _mapped(self, m: Floats) -> Floats:
        model = super()._mapped(m)
        # Among stock parts a term never meets the simulation, and has only the start to go by.
        if not self._layout_judged:
            if self._unmapped and _is_wired(np.asarray(m), self._size):
                self._warn("the model looks like all resistivities and all thicknesses apart")
            self._layout_judged = True
        return model

    def _warn(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"{type(self).__name__} expects the {self._size} parameters of each sounding side "
                f"by side, but {cause}, as with Wires, so unlike parameters would be coupled. Use "
                "LayeredMaps, or make a term for each wire and give it that wire as its mapping",
                DataWarning,
                stacklevel=2,
            )


def check_layout(terms: Sequence[object], simulations: Sequence[object], model: Floats) -> None:
    """Have our `terms` compare their layout with that of our `simulations`."""
    for simulation in simulations:
        if isinstance(simulation, Simulation1DStitched):
            linear = simulation.linearize(model)
            owners = None if linear.separates else _owners(linear.chain, simulation.n_soundings)
            for term in terms:
                if isinstance(term, SoundingRows):
                    term._check_owners(owners)


def _owners(chain: sparse.csr_matrix, count: int) -> Indices:
    """The one sounding that each parameter of the model acts on."""
    rows, columns = chain.nonzero()
    sounding = rows // (chain.shape[0] // count)
    owners = np.full(chain.shape[1], _SHARED)
    owners[columns] = sounding
    owners[columns[owners[columns] != sounding]] = _SHARED
    return owners


def _is_wired(model: Floats, size: int) -> bool:
    """Whether the soundings would all be alike, if only resistivities and thicknesses lay apart."""
    count = model.size // size

    def alike(values: Floats) -> bool:
        return not np.ptp(values.reshape(count, -1), axis=0).any()

    if size < 3 or size % 2 == 0 or alike(model):
        return False
    splits = (np.split(model, [count * first]) for first in (size // 2 + 1, size // 2))
    return any(alike(head) and alike(tail) for head, tail in splits)
