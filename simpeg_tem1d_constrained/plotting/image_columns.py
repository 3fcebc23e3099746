"""An image as one column of values per station, which can be read at any depth."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._utils.types import Floats, Indices
from ..transforms import gates

if TYPE_CHECKING:
    from ..api.image import Image


class Columns:
    """Amplitudes, or the apparent resistivities of the survey's main component.

    Attributes
    ----------
    rows : (n_stations, n_gates) ndarray of int
        The gates in use of that component, in order of time; short rows end in -1.
    depth, value : (n_stations, n_samples) ndarray
        Depths in m, which never fall along a row, and the values there or NaN.
    doi : (n_stations,) ndarray
        The greatest depth with a value, in m.
    """

    def __init__(self, image: Image) -> None:
        data = image.soundings
        self.is_wavefield = image.kind == "pseudo-seismic"
        component = next(c for c in "zxy" if np.any(data.used & (data.component == c)))
        chosen = data.used & (data.component == component)
        self.rows = gates.in_rows(data.sounding, gates.delays(data), chosen, len(data))
        if image.kind == "pseudo-seismic":
            depth, self.value = image.depth, image.amplitude
        else:
            depth, self.value = self.per_gate(image.depth), self.per_gate(image.resistivity)
        self.depth = np.maximum.accumulate(np.nan_to_num(depth), axis=1)
        self.doi = np.where(self.depth[:, -1] > 0, self.depth[:, -1], np.nan)

    def per_gate(self, values: Floats, stations: Indices | slice | int = slice(None)) -> Floats:
        """One value per gate, arranged as `rows`."""
        rows = self.rows[stations]
        return np.where(rows >= 0, values[rows], np.nan)

    def at(self, depths: Floats, stations: Indices) -> Floats:
        """Values (stations, depths); NaN beyond a column's ends, and across a gate with none."""
        depth, value = self.depth[stations], self.value[stations]
        if depth.shape[1] < 2:
            return np.full((len(depth), depths.size), np.nan)
        below = np.stack([np.sum(depth <= level, axis=1) for level in depths], axis=1)
        inside = (below > 0) & (below < depth.shape[1])
        below = np.clip(below, 1, depth.shape[1] - 1)
        top, bottom, upper, lower = (
            np.take_along_axis(array, index, axis=1)
            for array in (depth, value)
            for index in (below - 1, below)
        )
        share = np.divide(depths - top, bottom - top, out=np.full(top.shape, np.nan), where=inside)
        if self.is_wavefield:
            return upper + share * (lower - upper)
        return np.where(inside, upper * (lower / upper) ** share, np.nan)
