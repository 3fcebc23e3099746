"""Long columns that hold one value throughout, kept as views of that value."""

import numpy as np

from .types import Indices


def uniform(value: object, count: int) -> np.ndarray:
    """A read-only column of `count` times `value`, which takes no memory."""
    return np.broadcast_to(np.array(value, dtype=object if isinstance(value, str) else None), count)


def shortened(column: np.ndarray) -> np.ndarray:
    """Only the first entry of a view of one value; any other column whole."""
    return column[:1] if column.strides == (0,) else column


def factorized(column: np.ndarray) -> tuple[Indices, np.ndarray]:
    """As ``pandas.factorize``, but a view of one value gives a view of one code."""
    import pandas as pd

    if column.dtype != object or column.strides == (0,) or column.size == 0:
        codes, distinct = pd.factorize(shortened(column))
        return np.broadcast_to(codes, column.shape), distinct
    # Labels come in runs, and pandas would make room for every entry to be another.
    first = np.flatnonzero(np.r_[True, column[1:] != column[:-1]])
    codes, distinct = pd.factorize(column[first])
    return codes.repeat(np.diff(first, append=column.size)), distinct


def looked_up(labels: np.ndarray, codes: Indices) -> np.ndarray:
    """``labels[codes]``, as a view of one value where all codes are the same."""
    if codes.size and np.ptp(shortened(codes)) == 0:
        return np.broadcast_to(labels[codes[:1]], codes.shape)
    return labels[codes]
