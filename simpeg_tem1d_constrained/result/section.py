"""What an inversion recovered, as plain arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..survey.soundings import Soundings

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Section:
    """Layered models under each station, with their fit and appraisal.

    Attributes
    ----------
    soundings : Soundings
        The data, with every gate that was read.
    resistivity : (n_stations, n_layers) ndarray
        In Ω·m, top down.
    thickness : (n_stations, n_layers - 1) ndarray
        In m.
    predicted : (n_gates,) ndarray
        The models' response at every gate of `soundings`, culled ones too.
    std_factor : (n_stations, n_layers) ndarray
        Linearised posterior standard deviation of resistivity, as a factor: 1.2 is about 20 %.
    thickness_std_factor, depth_std_factor : (n_stations, n_layers - 1) ndarray
        The same for thicknesses and interface depths; 1 where they were not free.
    doi : (n_stations,) ndarray
        Depth of investigation in m.
    flag : (n_stations,) ndarray of str
        Empty, or why the station's model should not be trusted.
    neighbours : (n_pairs, 2) ndarray of int
        The pairs of stations that were coupled.
    method : str
        The inversion method.
    settings : dict
        The settings as used, including those chosen from the data; JSON types only.
    converged : bool
        Whether the target misfit was reached.
    iterations : int
        Iterations of SimPEG's loop that led to these models.
    seconds : float
        Wall-clock time of the inversion.
    history : dict of str to ndarray
        ``rms``, ``beta`` and ``phi_m`` at the start and after each iteration.
    warnings : tuple of str
        What the inversion warned of.
    """

    soundings: Soundings
    resistivity: Floats
    thickness: Floats
    predicted: Floats
    std_factor: Floats
    thickness_std_factor: Floats
    depth_std_factor: Floats
    doi: Floats
    flag: NDArray[np.object_]
    neighbours: NDArray[np.int64]
    method: str
    settings: dict[str, Any]
    converged: bool
    iterations: int
    seconds: float
    history: dict[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        stations, layers = self.resistivity.shape
        return f"<Result: {self.method}, {stations} stations, {layers} layers, RMS {self.rms:.2f}>"

    @property
    def top(self) -> Floats:
        """Depth to the top of each layer in m, shaped as `resistivity`."""
        return np.pad(np.cumsum(self.thickness, axis=1), ((0, 0), (1, 0)))

    @property
    def residual(self) -> Floats:
        """Per gate, (observed - predicted) / error; NaN for gates not in use."""
        data = self.soundings
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = (data.value - self.predicted) / data.standard_deviation
        return np.where(data.used, scaled, np.nan)

    @property
    def rms(self) -> float:
        """Root mean square of `residual` over all gates in use."""
        return float(np.sqrt(np.nanmean(self.residual**2)))

    @cached_property
    def gates_used(self) -> NDArray[np.int64]:
        """The number of gates in use at each station."""
        data = self.soundings
        return np.bincount(data.sounding[data.used], minlength=len(data))

    @cached_property
    def station_rms(self) -> Floats:
        """Root mean square of `residual` for each station; NaN for one without data."""
        data, used = self.soundings, self.soundings.used
        squares = np.bincount(data.sounding[used], self.residual[used] ** 2, len(data))
        with np.errstate(invalid="ignore"):
            return np.sqrt(squares / self.gates_used)
