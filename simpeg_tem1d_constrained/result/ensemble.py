"""Samples of layered earths, and what can be asked of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks
from .._utils.types import Floats, Indices, PathLike, Texts
from ..appraisal.sampling.earths import layer_at
from ..errors import InputError
from ..survey.soundings import Soundings

if TYPE_CHECKING:
    from .result import Result

_CELLS = 60
_GROWTH = 40.0  # of their thickness, from the surface to the deepest interface


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Ensemble:
    """Layered earths from each station's posterior, as `sample` and `load` return them.

    The samples of two stations are not paired: a row of them is no section.

    Attributes
    ----------
    result : Result
        The smooth inversion that gave the data's errors and the depth of investigation.
    resistivity : (n_stations, n_samples, most layers) ndarray
        In Ω·m, top down; NaN for the layers that a sample does not have.
    top : (n_stations, n_samples, most layers) ndarray
        Depth to the top of each layer in m; infinite for those layers.
    noise : (n_stations, n_samples) ndarray
        The sampled factor on the station's errors.
    rms : (n_stations, n_samples) ndarray
        The misfit of the station's own data, without that factor.
    rhat, effective_samples : (n_stations,) ndarray
        Rank-normalised R-hat and bulk effective size of four independent chains: the worst of
        the misfit and the resistivity at 16 depths above the depth of investigation.
    flag : (n_stations,) ndarray of str
        Empty, ``not converged``, ``poor fit``, ``no data``, or ``dispersive`` where the data show
        polarization or viscosity, which the samples lack.
    neighbours, breaks : (n_pairs, 2) ndarray of int
        The neighbours that were tied, and those whose data differ too much, as across a fault.
    settings : dict
        The settings and the prior as used; JSON types only.
    seconds : float
        Wall-clock time of the run.
    warnings : tuple of str
        What the run warned of.
    """

    result: Result
    resistivity: Floats
    top: Floats
    noise: Floats
    rms: Floats
    rhat: Floats
    effective_samples: Floats
    flag: Texts
    neighbours: Indices
    breaks: Indices
    settings: dict[str, Any]
    seconds: float
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        stations, samples = self.rms.shape
        flagged = np.count_nonzero(self.flag != "")
        return f"<Ensemble: {stations} stations, {samples} samples each, {flagged} flagged>"

    @property
    def soundings(self) -> Soundings:
        """The data, with the errors that were used."""
        return self.result.soundings

    @property
    def layers(self) -> Indices:
        """The number of layers of each sample, (n_stations, n_samples)."""
        return np.isfinite(self.top).sum(axis=2)

    @property
    def edges(self) -> Floats:
        """Depths in m that bound the cells of tables and sections; cells thicken downwards."""
        deepest = self.settings["depth_range"][1]
        return deepest * (np.geomspace(1, _GROWTH, _CELLS + 1) - 1) / (_GROWTH - 1)

    @property
    def depths(self) -> Floats:
        """The centres of those cells in m, which methods take if they are given no depths."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def _by_station(self, summary: Callable[[Floats], Floats], depths: ArrayLike | None) -> Floats:
        """Stack `summary` of each station's resistivities (samples, depths)."""
        wanted = self.depths if depths is None else _depths(depths)
        table = np.array([
            summary(np.take_along_axis(values, layer_at(top, wanted.ravel()), axis=1).astype(float))
            for values, top in zip(self.resistivity, self.top, strict=True)
        ])  # fmt: skip
        return table.reshape(table.shape[:-1] + wanted.shape)

    def resistivity_at(self, depths: ArrayLike | None = None) -> Floats:
        """Every sample's resistivity in Ω·m at `depths` in m, (n_stations, n_samples, n_depths)."""
        return self._by_station(lambda values: values, depths)

    def percentile(self, q: ArrayLike, depths: ArrayLike | None = None) -> Floats:
        """Percentiles `q`, from 0 to 100, of resistivity in Ω·m at `depths` in m.

        The shape is (n_stations, n_depths), after a first axis for `q` if that is a list.
        """
        wanted = [checks.number("a percentile", each, 0, 100) for each in np.ravel(q).tolist()]
        table = self._by_station(lambda values: np.percentile(values, wanted, axis=0), depths)
        return table.swapaxes(0, 1) if np.ndim(q) else table[:, 0]

    def probability_below(self, resistivity: float, depths: ArrayLike | None = None) -> Floats:
        """The probability of less than `resistivity` Ω·m at `depths`, (n_stations, n_depths)."""
        limit = checks.positive("the resistivity", resistivity)
        return self._by_station(lambda values: np.mean(values < limit, axis=0), depths)

    def interface_probability(self, edges: ArrayLike | None = None) -> Floats:
        """The probability of an interface in each cell between `edges`, (n_stations, n_cells)."""
        cuts = self.edges if edges is None else _depths(edges)
        if cuts.ndim != 1 or cuts.size < 2 or np.any(np.diff(cuts) <= 0):
            raise InputError("edges must be two or more depths that increase")
        return np.array([np.mean(np.diff(layer_at(top, cuts)) > 0, axis=0) for top in self.top])

    def depth_to(self, below: float) -> Floats:
        """Depth in m to the first layer of less than `below` Ω·m, (n_stations, n_samples).

        It is infinite in the samples that have no such layer.
        """
        conductive = self.resistivity < checks.positive("below", below)
        return self.top.min(axis=2, where=conductive, initial=np.inf).astype(float)

    def conductance(self, top: float, bottom: float) -> Floats:
        """Conductance in S between two depths in m, (n_stations, n_samples)."""
        top = checks.number("top", top, 0)
        bottom = checks.number("bottom", bottom, top)
        return np.array([
            np.nansum(np.diff(tops.clip(top, bottom), append=bottom) / values, axis=1)
            for values, tops in zip(self.resistivity, self.top, strict=True)
        ])  # fmt: skip

    def apply(self, function: Callable[[Floats, Floats], ArrayLike]) -> Floats:
        """Return ``function(resistivity, thickness)`` of every sample, (n_stations, n_samples).

        It receives one earth's own layers, in Ω·m and m. If it returns arrays, they add axes.
        """
        return np.array([
            [
                function(values[:count].astype(float), np.diff(top[:count].astype(float)))
                for values, top, count in zip(*station, strict=True)
            ]
            for station in zip(self.resistivity, self.top, self.layers, strict=True)
        ])  # fmt: skip

    def save(
        self,
        folder: PathLike,
        *,
        below: float | None = None,
        overwrite: bool = False,
        color_limits: Sequence[float] | None = None,
    ) -> None:
        """Write the tables, pictures, report and ``ensemble.nc`` in `folder`, all or none.

        With `below` in Ω·m they include the probability of a lower resistivity. An earlier
        ensemble there is replaced only with `overwrite`. `color_limits` are the ends of the
        sections' resistivity scale in Ω·m.
        """
        from ..output.ensemble_folder import save_ensemble

        save_ensemble(self, folder, below=below, overwrite=overwrite, color_limits=color_limits)


def _depths(given: ArrayLike) -> Floats:
    flat = [checks.number("a depth", depth, 0) for depth in np.ravel(given).tolist()]
    return np.reshape(flat, np.shape(given))
