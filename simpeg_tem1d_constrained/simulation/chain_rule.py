"""The derivative of every sounding's layers with respect to the inversion model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from simpeg import maps

from .._utils.types import Floats, Indices
from ..errors import UnsupportedError
from ..linalg.blocks import Blocks
from ..linalg.jacobian_rows import index_type, unchecked_csr
from .engine import Engine
from .layer_tables import per_sounding

_MOST_TERMS = 4  # per property; denser chains are cheaper as sparse matrices
# SimPEG's maps that act on each value alone: the function, and its slope at x, where it gives y.
_ELEMENTWISE: dict[type, tuple[Callable[[Floats], Floats], Callable[[Floats, Floats], Floats]]] = {
    maps.IdentityMap: (np.asarray, lambda x, y: np.ones(x.size)),
    maps.ExpMap: (np.exp, lambda x, y: y),
    maps.LogMap: (np.log, lambda x, y: 1 / x),
    maps.ReciprocalMap: (np.reciprocal, lambda x, y: -y * y),
}


class BlockChain(NamedTuple):
    """A chain in which each layer property follows a few parameters of its own sounding."""

    scale: Floats  # (n_soundings, n_terms)
    columns: Indices  # the parameter of each term
    size: int  # parameters per sounding
    properties: Indices | None = None  # the property of each term, unless each has just one


class Linearization(NamedTuple):
    """A simulation's data and Jacobian at a model; it holds until the simulation is next called."""

    data: Floats
    engine: Engine
    chain: sparse.csr_matrix

    @property
    def separates(self) -> bool:
        """Whether the model holds equally many parameters for each sounding in turn."""
        return as_blocks(self.chain, self.engine.count) is not None

    def gram(self, weights: Floats) -> Blocks:
        """``J' diag(weights) J`` by soundings, for a model that separates."""
        chain = as_blocks(self.chain, self.engine.count)
        if chain is None:
            raise UnsupportedError("the model's maps began to mix soundings during the run")
        return self.engine.gram(weights, *chain)


class Elementwise(NamedTuple):
    """A map whose every value follows one parameter alone, applied without SimPEG.

    SimPEG takes as long to make one diagonal matrix as the kernel takes for a sounding's Jacobian.
    """

    size: int | str  # of the model, or "*" for any
    picked: Indices | None  # the parameter of each value, unless all are taken in turn
    factors: list[type]  # in the order in which they act

    @classmethod
    def of(cls, mapping: maps.IdentityMap) -> "Elementwise | None":
        """The same map, or None if it may be of another kind, as any subclass may."""
        size = length = mapping.shape[1]
        picked, pending = None, [mapping]
        factors: list[type] = []
        while pending:
            if type(factor := pending.pop()) is maps.ComboMap:
                pending += factor.maps
            elif type(factor) is maps.Projection and picked is None and not factors:
                picked, length = factor.P.indices, factor.shape[0]
            elif type(factor) in _ELEMENTWISE and factor.shape[1] in ("*", length):
                factors.append(type(factor))
            else:
                return None
        return cls(size, picked, factors or [maps.IdentityMap])

    def values(self, model: Floats) -> Floats:
        """The map's values."""
        x = model if self.picked is None else model.take(self.picked)
        for factor in self.factors:
            x = _ELEMENTWISE[factor][0](x)
        return x

    def slopes(self, model: Floats) -> Floats:
        """The derivative of each value by its parameter."""
        x, slopes = model if self.picked is None else model.take(self.picked), None
        for factor in self.factors:
            function, slope = _ELEMENTWISE[factor]
            own = slope(x, x := function(x))
            if slopes is not None:
                own = own * slopes
                own[~np.isfinite(own)] = 0  # where a wild model has overflowed, the kernel holds it
            slopes = own
        return own


def elementwise_chain(
    parts: list[tuple[Elementwise, int]], count: int, model: Floats
) -> sparse.csr_matrix:
    """As `interleave`, for the derivatives of such maps at `model`."""
    size = model.size
    if len(parts) == 1 and (own := parts[0][0]).picked is None and size == count * parts[0][1]:
        steps = np.arange(size + 1, dtype=index_type(size))
        return unchecked_csr(own.slopes(model), steps[:-1], steps, size)
    slopes, columns, total = [], [], 0
    for own, width in parts:
        picked = np.arange(size) if own.picked is None else own.picked
        slopes.append(per_sounding(own.slopes(model), count, width))
        columns.append(per_sounding(picked, count, width))
        total += count * width
    kind = index_type(max(size, total))
    data, indices = np.concatenate(slopes, axis=1), np.concatenate(columns, axis=1, dtype=kind)
    return unchecked_csr(data.ravel(), indices.ravel(), np.arange(total + 1, dtype=kind), size)


def interleave(parts: list[tuple[sparse.spmatrix, int]], count: int) -> sparse.csr_matrix:
    """Stack derivatives so that each sounding's properties are consecutive rows.

    Each part is a matrix and its number of rows per sounding. A matrix with only that many rows
    is shared by all soundings, and one with a single row by all layers too.
    """
    matrices = [sparse.csr_matrix(matrix) for matrix, _ in parts]
    if len(parts) == 1 and matrices[0].shape[0] == count * parts[0][1]:
        return matrices[0]
    offsets = np.cumsum([0] + [matrix.shape[0] for matrix in matrices])
    rows = [
        per_sounding(np.arange(start, stop), count, width)
        for start, stop, (_, width) in zip(offsets, offsets[1:], parts, strict=False)
    ]
    return sparse.vstack(matrices, format="csr")[np.hstack(rows).ravel()]


def as_blocks(chain: sparse.csr_matrix, count: int) -> BlockChain | None:
    """The same chain by soundings, or None if it mixes soundings."""
    size, left_over = divmod(chain.shape[1], count)
    entries = np.diff(chain.indptr)
    if left_over:
        return None
    if entries.max() > 1:
        return _as_terms(chain, count, size)
    filled = entries.reshape(count, -1) == 1
    scale, local = np.zeros(filled.shape), np.zeros(filled.shape, dtype=np.int64)
    scale[filled], local[filled] = chain.data, chain.indices
    local -= size * np.arange(count)[:, None]
    columns = np.where(filled, local, 0).max(axis=0)
    if columns.max() >= size or ((local != columns) & filled).any():
        return None
    return BlockChain(scale, columns, size)


def _as_terms(chain: sparse.csr_matrix, count: int, size: int) -> BlockChain | None:
    entries, width = chain.tocoo(), chain.shape[0] // count
    (sounding, own), (owner, column) = np.divmod(entries.row, width), np.divmod(entries.col, size)
    terms, term = np.unique(own.astype(np.int64) * size + column, return_inverse=True)
    if np.any(sounding != owner) or terms.size > _MOST_TERMS * width:
        return None
    scale = np.zeros((count, terms.size))
    np.add.at(scale, (sounding, term), entries.data)
    return BlockChain(scale, terms % size, size, terms // size)
