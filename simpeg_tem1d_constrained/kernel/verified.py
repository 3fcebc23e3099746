"""The range over which the kernel is tested to 1e-3, and what lies outside it."""

from typing import Any

import numpy as np

from .space_weights import Source, wire_distance
from .time_weights import Pulse

RESISTIVITIES = (1.0, 1e4)  # Ω·m
_LOOP_SIZES = (10.0, 800.0)  # m
_LAGS = (1e-5, 0.1)  # s after turn-off
_WIRE_DISTANCE = 5.0  # m


def _outside(what: str, values: Any, limits: tuple[float, float], unit: str) -> list[str]:
    low, high = np.min(values), np.max(values)
    if low >= limits[0] * (1 - 1e-6) and high <= limits[1] * (1 + 1e-6):
        return []
    worst = low if low < limits[0] * (1 - 1e-6) else high
    return [
        f"{what} of {worst:.3g} {unit} is outside {limits[0]:g} to {limits[1]:g} {unit}, "
        "where the forward model is verified to 0.1 %"
    ]


def earth_concerns(conductivity: Any) -> list[str]:
    """What is unverified about conductivities in S/m."""
    extremes = np.maximum([np.min(conductivity), np.max(conductivity)], 1e-300)
    return _outside("a resistivity", 1 / extremes, RESISTIVITIES, "Ω·m")


def system_concerns(
    source: Source, pulse: Pulse, places: Any, height: Any, times: Any
) -> list[str]:
    """What is unverified about receivers at `places` and `height` in m, with gates in s."""
    concerns = _outside("a time after turn-off", times - pulse.end, _LAGS, "s")
    if source.moment is None:
        size = 2 * source.radius if source.radius else np.ptp(source.corners, axis=0).max()  # type: ignore[arg-type]
        concerns += _outside("a loop size", size, _LOOP_SIZES, "m")
        gap = np.hypot(wire_distance(source, places), height)
        if not source.coincident:
            concerns += _outside("a distance from the wire", gap, (_WIRE_DISTANCE, np.inf), "m")
    return concerns
