"""Parameterizations of layered models."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse, special
from simpeg import maps

from ._utils import checks, limits
from ._utils.types import Floats
from .errors import InputError
from .parameters import (
    LINEAR,
    LOG,
    RESISTIVITY,
    THICKNESS,
    Earth,
    ModelLayout,
    Parameter,
    derivable,
)

_MAPS: dict[object, type[maps.IdentityMap]] = {LOG: maps.ExpMap, LINEAR: maps.IdentityMap}


class LayeredMaps:
    """Maps for a model in which both resistivities and thicknesses are free.

    For each sounding in turn, the model holds the natural logarithms of its resistivities in
    Ω·m, top down, and then those of its thicknesses in m.

    Parameters
    ----------
    n_soundings, n_layers : int
        The half-space counts as a layer.

    Attributes
    ----------
    rhoMap, thicknessesMap : simpeg.maps.IdentityMap
        For the simulation's arguments of those names. For a half-space the second is None.
    n_parameters : int
        Parameters of one sounding, ``2 n_layers - 1``.
    """

    def __init__(self, n_soundings: int, n_layers: int) -> None:
        self.n_soundings = checks.whole("n_soundings", n_soundings, 1)
        self.n_layers = checks.whole("n_layers", n_layers, 1, limits.MAX_LAYERS)
        self._layout = ModelLayout(self.n_layers)
        self.n_parameters = self._layout.size
        found = simulation_maps(self._layout, self.n_soundings)
        self.rhoMap, self.thicknessesMap = found["rhoMap"], found.get("thicknessesMap")

    def model(self, resistivity: ArrayLike, thickness: ArrayLike = ()) -> Floats:
        """Return the model vector of layers in Ω·m and m, given for all soundings or for each."""
        earth = Earth()
        for parameter, values in ((RESISTIVITY, resistivity), (THICKNESS, thickness)):
            shape = self.n_soundings, parameter.count(self.n_layers)
            earth[parameter] = checks.table(parameter.name, values, shape)
            if not np.all(earth[parameter] > 0):
                raise InputError(f"each {parameter.name} must be above zero")
        return self._layout.to_model(earth, self.n_soundings).ravel()


def simulation_maps(layout: ModelLayout, stations: int) -> dict[str, maps.IdentityMap]:
    """The simulation's map arguments for a model with this `layout`."""
    found, total = {}, stations * layout.size
    for parameter in layout:
        if parameter.keyword and (index := layout.index(parameter, stations).ravel()).size:
            own = _MAPS[parameter.transform](nP=index.size)
            whole = len(layout) == 1
            found[f"{parameter.keyword}Map"] = own if whole else own * maps.Projection(total, index)
    derived = [p for p in derivable(layout) if p.keyword]
    return found | {f"{p.keyword}Map": FormulaMap(p, layout, stations) for p in derived}


class FormulaMap(maps.IdentityMap):
    """From a model with this `layout` to one of `parameters.FORMULAS`, for every layer."""

    def __init__(self, parameter: Parameter, layout: ModelLayout, stations: int) -> None:
        super().__init__(nP=stations * layout.size)
        self._parameter, self._layout, self._stations = parameter, layout, stations

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of layers and of parameters, under all stations."""
        return self._stations * self._layout.layers, self.nP

    @property
    def is_linear(self) -> bool:
        """False."""
        return False

    def _transform(self, m: Floats) -> Floats:
        return self._layout.from_model(m).derived(self._parameter).flatten()

    def deriv(self, m: Floats, v: Floats | None = None) -> sparse.csr_matrix | Floats:
        """Return the derivative as a sparse matrix, or its product with `v`."""
        slopes = self._layout.from_model(m).slopes(self._parameter)
        shape = self._stations, self._layout.layers
        places = [np.broadcast_to(self._layout.index(p, self._stations), shape) for p in slopes]
        columns, values = np.stack(places, -1).ravel(), np.stack([*slopes.values()], -1).ravel()
        starts = np.arange(0, values.size + 1, len(slopes))
        matrix = sparse.csr_matrix((values, columns, starts), self.shape)
        return matrix if v is None else matrix @ v


class BoundedResistivityMap(maps.IdentityMap):
    """Map any real number to a resistivity between two bounds.

    ``ln(rho) = ln(lower) + ln(upper / lower) / (1 + exp(-m))``. It gives bounds to optimizers
    that have none.

    Parameters
    ----------
    lower, upper : float
        In Ω·m.
    nP : int, optional
        Number of parameters.
    """

    def __init__(self, lower: float, upper: float, *, nP: int | None = None) -> None:
        super().__init__(nP=nP)
        self.lower, self.upper = checks.bounds("the bounds", (lower, upper))

    @property
    def is_linear(self) -> bool:
        """False."""
        return False

    def _transform(self, m: Floats) -> Floats:
        return self.lower * (self.upper / self.lower) ** special.expit(m)

    def deriv(self, m: Floats, v: Floats | None = None) -> sparse.csr_matrix | Floats:
        """Return the derivative as a sparse matrix, or its product with `v`."""
        slope = np.log(self.upper / self.lower) * special.expit(m) * special.expit(-m)
        matrix = sparse.diags(self._transform(m) * slope, format="csr")
        return matrix if v is None else matrix @ v

    def inverse(self, D: ArrayLike) -> Floats:
        """Return the model of resistivities `D`, in Ω·m."""
        resistivity = np.asarray(D, dtype=float)
        if not np.all((resistivity > self.lower) & (resistivity < self.upper)):
            raise InputError(f"resistivities must lie between {self.lower:g} and {self.upper:g}")
        return special.logit(np.log(resistivity / self.lower) / np.log(self.upper / self.lower))


def log_spaced_thicknesses(
    n_layers: int, max_depth: float, *, first: float | None = None
) -> Floats:
    """Return thicknesses that grow by a constant factor.

    Parameters
    ----------
    n_layers : int
        Number of layers, the half-space included.
    max_depth : float
        Depth to the top of the half-space, in m.
    first : float, optional
        Thickness of the top layer in m; by default a quarter of the mean thickness. With
        two layers it can only be `max_depth`.

    Returns
    -------
    (n_layers - 1,) ndarray
        In m.
    """
    count = checks.whole("n_layers", n_layers, 1, limits.MAX_LAYERS) - 1
    max_depth = checks.positive("max_depth", max_depth)
    if first is None:
        first = max_depth / (4 * count) if count > 1 else max_depth
    if checks.positive("first", first) * count > max_depth * (1 + 1e-9) or (
        count == 1 and first != max_depth
    ):
        raise InputError(f"{count} layers that grow from {first:g} m cannot end at {max_depth:g} m")
    if count < 2:
        return np.full(count, max_depth)
    steps = np.arange(count)
    growth = optimize.brentq(
        lambda rate: special.logsumexp(rate * steps) - np.log(max_depth / first), -1.0, 50.0
    )
    return max_depth * special.softmax(growth * steps)
