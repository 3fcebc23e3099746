"""The data's Hessian as one dense block per sounding."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .._utils.types import Floats
from ..kernel.compiling import compiled_sums
from .conjugate_gradients import Preconditioner
from .multilevel import RUN, Multilevel, over_blocks
from .penalty import Penalty

T = TypeVar("T")


class Blocks:
    """A block-diagonal matrix, from an array of shape (n, P, P)."""

    precision: DTypeLike = float  # that is enough for a preconditioner of coupled blocks

    def __init__(self, array: Floats) -> None:
        self._array = array
        self.count, self.size = array.shape[:2]

    @property
    def array(self) -> Floats:
        """All the blocks."""
        return self.of(slice(0, self.count))

    def of(self, run: slice) -> Floats:
        """The blocks of consecutive soundings."""
        return self._array[run]

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal, as a flat vector."""
        return np.einsum("nii->ni", self._array).flatten()

    def times(self, vector: Floats) -> Floats:
        """The product with a flat vector."""
        out = np.empty((self.count, self.size))
        over_blocks(_multiply, self._array, vector.reshape(out.shape), out)
        return out.ravel()

    def map_runs(
        self, function: Callable[..., T], runs: list[slice], *columns: Iterable[object]
    ) -> list[T]:
        """Call `function` with the array of each run of blocks, and its item of each column."""
        return list(map(function, map(self.of, runs), *columns))

    def preconditioner(
        self, penalty: Penalty, extra: Floats, coupled: bool, levels: int | None = None
    ) -> Preconditioner:
        """An approximate inverse of these blocks plus `penalty` plus ``diag(extra)``.

        It is exact when `penalty` does not couple blocks. `levels` is as for `Multilevel`.
        """
        runs = (self.of(slice(first, first + RUN)) for first in range(0, self.count, RUN))
        dtype = self.precision if coupled else float
        return Multilevel(runs, penalty, extra.reshape(-1, self.size), coupled, levels, dtype)


@compiled_sums
def _multiply(first: int, last: int, blocks: Floats, vectors: Floats, out: Floats) -> None:
    for block in range(first, last):
        for i in range(blocks.shape[1]):
            total = 0.0
            for j in range(blocks.shape[1]):
                total += blocks[block, i, j] * vectors[block, j]
            out[block, i] = total
