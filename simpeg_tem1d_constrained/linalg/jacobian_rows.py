"""Products of a Jacobian stored as one short row per datum.

`order` lists the data sounding by sounding, and `starts` gives where each sounding begins in it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled, compiled_sums

_Places = NDArray[np.signedinteger]


def index_type(size: int) -> type[np.signedinteger]:
    """The type that SciPy would choose for indices up to `size`."""
    return np.int32 if size < 2**31 else np.int64


def unchecked_csr(
    data: Floats, indices: _Places, indptr: _Places, columns: int
) -> sparse.csr_matrix:
    """A matrix of trusted arrays; SciPy's checks cost a third of one sounding's Jacobian."""
    matrix = object.__new__(sparse.csr_matrix)
    vars(matrix).update(_state(indptr.size - 1, columns), data=data, indices=indices, indptr=indptr)
    return matrix


@lru_cache
def _state(rows: int, columns: int) -> dict[str, object]:
    """What SciPy keeps in a matrix of this shape, besides its arrays."""
    return vars(sparse.csr_matrix((rows, columns))) | dict.fromkeys(("data", "indices", "indptr"))


@compiled
def only_scales(indptr: _Places, indices: _Places, width: int) -> bool:
    """Whether a sparse matrix has one entry a row, in rising columns within each `width` rows."""
    for first in range(0, indptr.size - 1, width):
        for row in range(first, first + width):
            if indptr[row + 1] != row + 1 or (row > first and indices[row] <= indices[row - 1]):
                return False
    return True


@compiled
def fill_csr(
    sounding: Indices,
    rows: Floats,
    scale: Floats,
    columns: _Places,
    data: Floats,
    indices: _Places,
    indptr: _Places,
) -> None:
    """Write the rows as a sparse matrix; each sounding's parameters have a scale and a column."""
    width, indptr[0] = rows.shape[1], 0
    for datum in range(rows.shape[0]):
        start, first = datum * width, sounding[datum] * width
        own, factors, places, given = data[start:], scale[first:], indices[start:], columns[first:]
        for column in range(width):
            own[column], places[column] = rows[datum, column] * factors[column], given[column]
        indptr[datum + 1] = start + width


@compiled_sums
def products(
    first: int, last: int, order: Indices, starts: Indices, rows: Floats, table: Floats, out: Floats
) -> None:
    """Multiply each datum's row by its sounding's row of `table`."""
    for sounding in range(first, last):
        for place in range(starts[sounding], starts[sounding + 1]):
            datum, total = order[place], 0.0
            for column in range(rows.shape[1]):
                total += rows[datum, column] * table[sounding, column]
            out[datum] = total


@compiled_sums
def column_sums(
    first: int,
    last: int,
    order: Indices,
    starts: Indices,
    rows: Floats,
    weights: Floats,
    squared: bool,
    out: Floats,
) -> None:
    """Add up each sounding's weighted rows, or their squares."""
    for sounding in range(first, last):
        for place in range(starts[sounding], starts[sounding + 1]):
            datum = order[place]
            for column in range(rows.shape[1]):
                entry = np.float64(rows[datum, column])
                out[sounding, column] += weights[datum] * (entry * entry if squared else entry)
