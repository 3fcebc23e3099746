"""The range over which the kernel is tested to 1e-3, and what lies outside it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._utils.types import Floats
from .space_weights import Source, wire_distance
from .time_weights import Pulse


class Quantity(NamedTuple):
    """Something that the accuracy depends on, and its verified range."""

    name: str
    low: float
    high: float
    unit: str

    def concerns(self, values: Floats | float) -> list["Concern"]:
        """One concern if any of `values` lies outside the range, or else none."""
        return self.concerns_between(float(np.min(values)), float(np.max(values)))

    def concerns_between(self, least: float, most: float) -> list["Concern"]:
        """The same, for values whose extremes are known."""
        if least < self.low * (1 - 1e-6):
            return [Concern(self, least)]
        return [] if most <= self.high * (1 + 1e-6) else [Concern(self, most)]


class Concern(NamedTuple):
    """A value outside the verified range; ``str`` gives the warning's text."""

    quantity: Quantity
    value: float

    def __str__(self) -> str:
        """The value, and the range that it leaves."""
        of = self.quantity
        return (
            f"{of.name} of {self.value:.3g} {of.unit} is outside {of.low:g} to {of.high:g} "
            f"{of.unit}, where the forward model is verified to 0.1 %"
        )


RESISTIVITY = Quantity("a resistivity", 0.01, 1e5, "Ω·m")
_PHASE = Quantity("a maximum phase", 0.0, 900.0, "mrad")
_LOOP_SIZE = Quantity("a loop size", 1.0, 2e3, "m")
_WIRE_SPAN = Quantity("a wire's span", 1.0, 1e4, "m")
_LAG = Quantity("a time after turn-off", 1e-6, 1.0, "s")
_WIRE_DISTANCE = Quantity("a distance from the wire", 0.5, np.inf, "m")
# Until its filters settle, a coincident loop sees its own field, which depends on the wire's gauge.
_SETTLING = Quantity("a coincident loop's first gate", 15.0, np.inf, "filter time constants")


def one_per_quantity(concerns: Iterable[Concern]) -> list[Concern]:
    """The last concern about each quantity."""
    return list({concern.quantity: concern for concern in concerns}.values())


def earth_concerns(conductivity: Floats, **more: Floats) -> list[Concern]:
    """What is unverified about conductivities in S/m, with the `more` of `Plan.evaluate`."""
    # On one sounding, finding the place of an extreme is several times faster than `min`.
    least, most = conductivity.item(conductivity.argmin()), conductivity.item(conductivity.argmax())
    concerns = RESISTIVITY.concerns_between(1 / max(most, 1e-300), 1 / max(least, 1e-300))
    if "eta" in more:
        k, c = np.sqrt(1 - np.clip(more["eta"], 0, 1)), np.clip(more.get("c", 0.5), 0, 1)
        concerns += _PHASE.concerns(2e3 * np.arctan((1 - k) / (1 + k) * np.tan(np.pi * c / 4)))
    return concerns


def system_concerns(
    source: Source, pulse: Pulse, places: Floats, height: Floats, times: Floats
) -> list[Concern]:
    """What is unverified about receivers at `places` and `height` in m, with gates in s."""
    concerns = _LAG.concerns(times - pulse.end)
    if source.moment is None:
        size = 2 * source.radius if source.radius else np.ptp(np.array(source.corners), 0).max()
        concerns += (_WIRE_SPAN if source.grounded else _LOOP_SIZE).concerns(size)
        if not source.coincident:
            concerns += _WIRE_DISTANCE.concerns(np.hypot(wire_distance(source, places), height))
        elif pulse.poles:
            concerns += _SETTLING.concerns((times - pulse.end) * -np.real(pulse.poles).max())
    return concerns
