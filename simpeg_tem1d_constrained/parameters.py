"""The parameters under a station, described once.

Simulations, maps, couplings, priors, error bars and stored results all take their names, places
and units from here. A new parameter is its physics and one entry of `PARAMETERS` or
`OPTIONAL_PARAMETERS`. Where an inversion is better off with other unknowns than the kernel's,
`FORMULAS` lead from those to these.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import mu_0

from ._utils.types import Floats, Indices
from .errors import InputError


class Transform(NamedTuple):
    """Between a quantity and the number that stands for it in a model vector."""

    to_model: Callable[[ArrayLike], Floats]
    from_model: Callable[[ArrayLike], Floats]


LOG = Transform(np.log, np.exp)
LINEAR = Transform(np.asarray, np.asarray)


@attrs.frozen
class _SoftLog:
    """A logarithm that turns linear below its `knee`, and so can reach zero and leave it."""

    knee: float

    def to_model(self, values: ArrayLike) -> Floats:
        return np.arcsinh(np.divide(values, self.knee))

    def from_model(self, model: ArrayLike) -> Floats:
        return self.knee * np.sinh(model)


@attrs.frozen(kw_only=True)
class Parameter:
    """One kind of parameter.

    Attributes
    ----------
    name, error_name : str
        Of its values and of their standard deviations, in results and their files.
    meaning, unit : str
        For stored results; the unit is spelled for netCDF.
    per : {"layer", "interface", "station", "channel"}
        What each of its values belongs to.
    keyword, derivative : str
        The simulation's argument, whose map is ``keyword + "Map"``, and the simulation's
        derivative of what the kernel takes; empty if it reaches the simulation by `FORMULAS`.
    transform : Transform
        Steps, couplings and error bars are taken in the transformed value.
    bounds : (float, float)
        In `unit`, unless the data or the user set others.
    allowed : (float, float)
        In `unit`: what is physically possible, ends included.
    start : float or None
        In `unit`; None where the data give it.
    spread : float or None
        Standard deviation of the transformed value about that of `start`, before any data.
    lateral_weight : str
        The name of the weight that ties it to the neighbours'; empty if none does.
    """

    name: str
    error_name: str
    meaning: str
    unit: str
    per: Literal["layer", "interface", "station", "channel"]
    keyword: str
    derivative: str
    transform: Transform | _SoftLog = LOG
    bounds: tuple[float, float]
    allowed: tuple[float, float] = (0.0, np.inf)
    start: float | None = None
    spread: float | None = None
    lateral_weight: str = "lateral"

    def count(self, layers: int) -> int:
        """How many values a station has, with the half-space among its `layers`."""
        return {"layer": layers, "interface": layers - 1, "station": 1}[self.per]

    @property
    def kernel_name(self) -> str:
        """SimPEG's name for what the kernel takes."""
        return self.derivative.removesuffix("Deriv")

    @property
    def label(self) -> str:
        """For an axis."""
        unit = "" if self.unit == "1" else f" ({self.unit})"
        return self.meaning[0].upper() + self.meaning[1:] + unit

    @property
    def allowed_text(self) -> str:
        """`allowed`, for a message."""
        unit = "" if self.unit == "1" else f" {self.unit}"
        return "between {:.6g} and {:.6g}".format(*self.allowed) + unit

    def check(self, values: Floats) -> None:
        """Refuse values that are not `allowed`."""
        low, high = self.allowed
        if (wrong := values[~((values >= low) & (values <= high))]).size:
            raise InputError(
                f"{self.keyword} ({self.meaning}) must lie {self.allowed_text}, not {wrong[0]:g}"
            )


RESISTIVITY = Parameter(
    name="resistivity",
    error_name="std_factor",
    meaning="resistivity, top down",
    unit="ohm m",
    per="layer",
    keyword="rho",
    derivative="sigmaDeriv",
    bounds=(0.1, 1e4),
)
THICKNESS = Parameter(
    name="thickness",
    error_name="thickness_std_factor",
    meaning="layer thickness",
    unit="m",
    per="interface",
    keyword="thicknesses",
    derivative="thicknessesDeriv",
    bounds=(0.1, np.inf),
    lateral_weight="thickness",
)
#: In the order of a station's model vector, and of the kernel's derivatives.
PARAMETERS = (RESISTIVITY, THICKNESS)


def _optional(
    keyword: str,
    meaning: str,
    unit: str,
    allowed: tuple[float, float],
    transform: Transform | _SoftLog = LOG,
    name: str = "",
    per: Literal["layer", "station", "channel"] = "layer",
) -> Parameter:
    name = name or keyword
    return Parameter(
        name=name,
        error_name=name + ("_std_factor" if transform is LOG else "_std"),
        meaning=meaning,
        unit=unit,
        per=per,
        keyword=keyword,
        derivative=f"{keyword}Deriv",
        transform=transform,
        bounds=allowed,
        allowed=allowed,
    )


_TIMES, _PERMEABILITIES = (0.0, 1e12), (1e-2 * mu_0, 1e4 * mu_0)
CHARGEABILITY = _optional("eta", "chargeability", "1", (0, 1 - 1e-6), LINEAR, "chargeability")
TAU = _optional("tau", "Pelton's time constant", "s", _TIMES)
EXPONENT = _optional("c", "Cole-Cole exponent", "1", (0, 1), LINEAR)
PERMEABILITY = _optional("mu", "permeability at infinite frequency", "H/m", _PERMEABILITIES)
VISCOSITY = _optional("dchi", "viscous susceptibility", "1", (0, 1e4), LINEAR)
TAU1 = _optional("tau1", "shortest viscous time constant", "s", _TIMES)
TAU2 = _optional("tau2", "longest viscous time constant", "s", _TIMES)
HEIGHT = _optional("h", "height of the source", "m", (0, 1e5), LINEAR, "height", "station")
#: What an earth may have besides; any that it lacks take SimPEG's defaults.
OPTIONAL_PARAMETERS = (CHARGEABILITY, TAU, EXPONENT, PERMEABILITY, VISCOSITY, TAU1, TAU2, HEIGHT)


def _unknown(
    name: str,
    bounds: tuple[float, float],
    start: float,
    spread: float,
    transform: Transform | _SoftLog = LOG,
    per: Literal["layer", "station"] = "station",
) -> Parameter:
    described = _optional("", name.replace("_", " "), "", bounds, transform, name, per)
    return attrs.evolve(described, derivative="", start=start, spread=spread)


# The maximum-phase form of Cole-Cole. The phase cannot pass c pi / 2, so its share of that is free.
PHASE_SHARE = _unknown("phase_share", (0, 0.7), 0.0, 1.5, _SoftLog(0.05), "layer")
PEAK_TIME = _unknown("peak_time", (1e-7, 1.0), 1e-4, 3.0)
SHARED_EXPONENT = _unknown("shared_exponent", (0.1, 1), 0.5, 0.5)
MAXIMUM_PHASE = (PHASE_SHARE, PEAK_TIME, SHARED_EXPONENT)
# Only the size of the 1/t decay is resolved, so all the layers of a station have one value.
SHARED_VISCOSITY = _unknown("shared_viscosity", (0, 1), 0.0, 5.0, _SoftLog(1e-4))

PHASE = _optional("", "maximum phase", "mrad", (0, 500 * np.pi), LINEAR, "phase")
_FAST_RESISTIVITY = attrs.evolve(RESISTIVITY, name="resistivity at infinite frequency")
# Of the system. The gain's spread is that of its logarithm.
GAIN = attrs.evolve(_optional("", "gain", "1", (0, np.inf), LINEAR, "gain", "channel"), spread=0.1)
TIME_SHIFT = attrs.evolve(
    _optional("", "time shift", "s", (-1, 1), LINEAR, "time_shift", "channel"), spread=3e-6
)
#: What ``solve_for`` may name.
SYSTEM_PARAMETERS = (HEIGHT, GAIN, TIME_SHIFT)
#: What a result holds besides `PARAMETERS`, if it was solved for.
REPORTED = (CHARGEABILITY, TAU, EXPONENT, PHASE, VISCOSITY, *SYSTEM_PARAMETERS)
#: Those of them that the standard pictures show.
DRAWN = (PHASE, VISCOSITY)


class Formula(NamedTuple):
    """A value for each layer, from the layer's or its station's `sources`; analytic in those."""

    sources: tuple[Parameter, ...]
    function: Callable[..., Floats]


def _root_ratio(share: Floats, c: Floats) -> Floats:
    """The root of the resistivity at infinite frequency over that at zero."""
    return np.sin(np.pi / 4 * c * (1 - share)) / np.sin(np.pi / 4 * c * (1 + share))


_SHAPE = (PHASE_SHARE, SHARED_EXPONENT)
FORMULAS = {
    _FAST_RESISTIVITY: Formula((RESISTIVITY, *_SHAPE), lambda r, s, c: r * _root_ratio(s, c) ** 2),
    CHARGEABILITY: Formula(_SHAPE, lambda s, c: 1 - _root_ratio(s, c) ** 2),
    TAU: Formula((PEAK_TIME, *_SHAPE), lambda t, s, c: t * _root_ratio(s, c) ** (-1 / c)),
    EXPONENT: Formula((SHARED_EXPONENT,), lambda c: c),
    PHASE: Formula(_SHAPE, lambda s, c: 500 * np.pi * s * c),
    VISCOSITY: Formula((SHARED_VISCOSITY,), lambda dchi: dchi),
}
IMAGINARY_STEP = 1e-30  # gives the derivative of an analytic function to rounding


class Earth(dict[Parameter, Floats]):
    """The values of parameters in their own units, with one row per station."""

    @classmethod
    def of(cls, resistivity: Floats, thickness: Floats) -> "Earth":
        """Plain layers, from tables in Ω·m and m."""
        return cls({RESISTIVITY: resistivity, THICKNESS: thickness})

    @property
    def resistivity(self) -> Floats:
        """In Ω·m at zero frequency, top down."""
        return self[RESISTIVITY]

    @property
    def conductivity(self) -> Floats:
        """In S/m at infinite frequency, which is SimPEG's ``sigma``."""
        return 1 / (self.resistivity * (1 - self.completed.get(CHARGEABILITY, 0.0)))

    @property
    def completed(self) -> "Earth":
        """With all that follows by `FORMULAS`."""
        return Earth(self | {p: self.derived(p) for p in derivable(self)})

    def derived(self, parameter: Parameter) -> Floats:
        """One of `FORMULAS`, by station and layer."""
        sources, function = FORMULAS[parameter]
        return np.broadcast_to(function(*(self[p] for p in sources)), self.resistivity.shape)

    def slopes(self, parameter: Parameter) -> dict[Parameter, Floats]:
        """The derivatives of `derived` by the transformed value of each source."""
        slopes = {}
        for p in FORMULAS[parameter].sources:
            moved = p.transform.from_model(p.transform.to_model(self[p]) + 1j * IMAGINARY_STEP)
            slopes[p] = Earth(self | {p: moved}).derived(parameter).imag / IMAGINARY_STEP
        return slopes

    @property
    def optional(self) -> dict[str, Floats]:
        """Those of `OPTIONAL_PARAMETERS` that it has, by the simulation's keywords."""
        known = self.completed
        return {p.keyword: known[p] for p in OPTIONAL_PARAMETERS if p in known}

    @property
    def thickness(self) -> Floats:
        """In m."""
        return self[THICKNESS]

    @property
    def top(self) -> Floats:
        """Depth of each layer's top, in m."""
        return np.pad(np.cumsum(self.thickness, axis=1), ((0, 0), (1, 0)))

    def cut_at(self, depths: Floats) -> "Earth":
        """The same earth with further interfaces at `depths` in m, one row per station."""
        unsorted = np.hstack([self.top[:, 1:], depths])
        order = np.argsort(unsorted, axis=1)
        layer = np.pad(np.cumsum(order < self.thickness.shape[1], axis=1), ((0, 0), (1, 0)))
        cut = {p: np.take_along_axis(t, layer, axis=1) for p, t in self.items() if p.per == "layer"}
        thickness = np.diff(np.take_along_axis(unsorted, order, axis=1), axis=1, prepend=0)
        return Earth({**self, **cut, THICKNESS: thickness})

    def at(self, stations: Indices | slice) -> "Earth":
        """The rows of some stations."""
        return Earth({parameter: table[stations] for parameter, table in self.items()})


def derivable(known: Collection[Parameter]) -> list[Parameter]:
    """Those of `FORMULAS` whose sources are all `known`."""
    return [p for p, formula in FORMULAS.items() if all(s in known for s in formula.sources)]


class ModelLayout(dict[Parameter, slice]):
    """Where each of the `free` parameters stands in a station's part of the model vector."""

    def __init__(self, layers: int, free: Iterable[Parameter] = (RESISTIVITY, THICKNESS)) -> None:
        self.layers, self.size = layers, 0
        for parameter in free:
            self[parameter] = slice(self.size, self.size + parameter.count(layers))
            self.size = self[parameter].stop

    def index(self, parameter: Parameter, stations: int) -> Indices:
        """The places of `parameter` in the model vector, with one row per station."""
        return self.size * np.arange(stations)[:, None] + np.arange(self.size)[self[parameter]]

    def table(self, values: Mapping[Parameter, ArrayLike], stations: int = 1) -> Floats:
        """One row per station, with `values` in their places and zero elsewhere."""
        table = np.zeros((stations, self.size))
        for parameter, own in values.items():
            table[:, self[parameter]] = own
        return table

    def to_model(self, values: Mapping[Parameter, ArrayLike], stations: int) -> Floats:
        """As `table`, of the transformed `values` of the free parameters."""
        return self.table({p: p.transform.to_model(values[p]) for p in self}, stations)

    def from_model(self, model: Floats) -> Earth:
        """The free parameters of a model vector."""
        table = model.reshape(-1, self.size)
        return Earth({p: p.transform.from_model(table[:, own]) for p, own in self.items()})
