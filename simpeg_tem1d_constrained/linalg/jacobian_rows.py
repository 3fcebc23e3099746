"""Products of a Jacobian stored as one short row per datum.

`order` lists the data sounding by sounding, and `starts` gives where each sounding begins in it.
"""

import numpy as np

from .._utils.types import Floats, Indices
from ..kernel.compiling import compiled_sums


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
                entry = rows[datum, column]
                out[sounding, column] += weights[datum] * (entry * entry if squared else entry)


@compiled_sums
def gram(
    first: int,
    last: int,
    order: Indices,
    starts: Indices,
    rows: Floats,
    weights: Floats,
    scale: Floats,
    columns: Indices,
    out: Floats,
) -> None:
    """Each sounding's ``J' diag(weights) J``, with column q of `rows` scaled into `columns[q]`."""
    size = out.shape[1]
    row = np.empty(size)
    for sounding in range(first, last):
        for place in range(starts[sounding], starts[sounding + 1]):
            datum = order[place]
            for i in range(size):
                row[i] = 0.0
            for column in range(rows.shape[1]):
                row[columns[column]] += rows[datum, column] * scale[sounding, column]
            for i in range(size):
                factor = weights[datum] * row[i]
                for j in range(size):
                    out[sounding, i, j] += factor * row[j]
