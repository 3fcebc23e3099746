"""What an inversion recovered, as plain arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..survey.soundings import Soundings

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Section:
    """Layered models under each station, with their fit and appraisal. See `api.Result`."""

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


def check_result(result: Any) -> Section:
    """Return `result`, if it is one."""
    if not isinstance(result, Section):
        raise InputError(f"this needs a Result, as invert returns; not {type(result).__name__}")
    return result
