"""One layered earth under each sounding, as a SimPEG simulation."""

import warnings
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from simpeg import props
from simpeg.maps import IdentityMap
from simpeg.simulation import BaseSimulation
from simpeg.survey import BaseSurvey
from simpeg.utils import Identity

from .._utils import checks
from .._utils.types import Floats, Indices
from ..errors import AccuracyWarning, InputError, UnsupportedError
from ..kernel.plan import MAGNETISM, POLARIZATION
from ..kernel.verified import Concern, Quantity, earth_concerns
from ..parameters import OPTIONAL_PARAMETERS, PARAMETERS
from ..survey.soundings import Soundings
from .array_survey import ArraySurvey
from .chain_rule import Elementwise, Linearization, elementwise_chain, interleave
from .engine import Engine
from .from_simpeg import plan_stock_survey
from .layer_tables import check_viscous_times, layer_tables, optional_table

# Options of the stock class that mean nothing here, and their stock defaults.
_STOCK_OPTIONS = {
    "hankel_filter": "key_101_2009",
    "time_filter": "key_81_2009",
    "n_points_per_path": 3,
    "fix_Jmatrix": False,
}
_ALL = {p.kernel_name: p for p in PARAMETERS + OPTIONAL_PARAMETERS}
_DEFAULTS = POLARIZATION | MAGNETISM
_PROPERTIES = {
    f"_{name}{end}"  # where SimPEG keeps them, whether they are set or deleted
    for p in _ALL.values()
    for name in (p.keyword, p.kernel_name)
    for end in ("", "Map")
}


class _Given(NamedTuple):
    """Which properties a simulation has, by the kernel's names; SimPEG is slow to tell."""

    maps: dict[str, IdentityMap]
    elementwise: dict[str, Elementwise]  # those of the maps that are
    optional: list[str]  # those that are mapped or differ from their defaults


class Simulation1DStitched(BaseSimulation):
    """The TEM response of a separate layered earth under each sounding.

    It extends SimPEG's ``Simulation1DLayered`` to any number of soundings. For one earth and a
    dense Jacobian, see our `Simulation1DLayered`.

    Parameters
    ----------
    survey : simpeg.electromagnetics.time_domain.Survey or Soundings
        With a stock survey, data have SimPEG's order, sign and units. With `Soundings`, they
        are the gates in use, in the unit of ``Soundings.value``.
    sigma, rho : array_like, optional
        Conductivity in S/m or resistivity in Ω·m. Layers run top down and vary fastest. The
        values of one sounding serve for all.
    thicknesses : array_like, optional
        In m, one fewer than the layers; for all soundings at once, or for each in turn.
        Leave it out for a half-space.
    eta, tau, c : array_like, default 0, 1 and 0.5
        Cole-Cole chargeability, Pelton's time constant in s, and exponent: one number, one for
        each layer, or one for each layer of each sounding. As in SimPEG, `sigma` and `rho` are
        then those at infinite frequency.
    mu, dchi, tau1, tau2 : array_like, default mu_0, 0, 1e-10 and 10
        Permeability at infinite frequency in H/m, viscous susceptibility, and the range of its
        time constants in s; shaped like `eta`.
    h : array_like, optional
        Height of the source above the ground in m, for all soundings or for each, in place of the
        survey's. Receivers keep their place relative to the source.
    sigmaMap, rhoMap, thicknessesMap, etaMap, tauMap, cMap, muMap, dchiMap, hMap : optional
        Maps from the inversion model to those properties.
    topo : (3,) or (n_soundings, 3) array_like, optional
        For a stock survey, a point on the flat ground, or one for each sounding; only z
        counts. By default the ground lies at z = 0, or where `Soundings.to_simpeg` had it.
    sounding_index : array_like of int, optional
        For a stock survey, the sounding of each receiver location, counted from zero in
        the survey's order. By default each distinct horizontal position is one sounding, in
        order of first appearance.
    kernel_density : float, default 1
        Factor, from 1 to 4, on the kernel's numbers of wavenumbers and Laplace nodes.

    Notes
    -----
    During the on-time only the field of the currents in the ground is modelled, as in SimPEG.
    A stock survey is read once: after changing its sources, assign it to `survey` again.
    """

    sigma, sigmaMap, sigmaDeriv = props.Invertible("Electrical conductivity (S/m)")
    rho, rhoMap, rhoDeriv = props.Invertible("Electrical resistivity (Ohm m)")
    props.Reciprocal(sigma, rho)
    thicknesses, thicknessesMap, thicknessesDeriv = props.Invertible(
        "Layer thicknesses (m)", optional=True
    )
    eta, etaMap, etaDeriv = props.Invertible("Chargeability (V/V)", optional=True)
    tau, tauMap, tauDeriv = props.Invertible("Cole-Cole time constant (s)", optional=True)
    c, cMap, cDeriv = props.Invertible("Cole-Cole exponent", optional=True)
    mu, muMap, muDeriv = props.Invertible("Magnetic permeability (H/m)", optional=True)
    dchi, dchiMap, dchiDeriv = props.Invertible("Viscous susceptibility (SI)", optional=True)
    tau1 = props.PhysicalProperty("Shortest viscous time constant (s)")
    tau2 = props.PhysicalProperty("Longest viscous time constant (s)")
    h, hMap, hDeriv = props.Invertible("Height of the source (m)", optional=True)

    def __init__(
        self,
        survey: BaseSurvey | Soundings | None = None,
        *,
        sigma: ArrayLike | None = None,
        sigmaMap: IdentityMap | None = None,
        rho: ArrayLike | None = None,
        rhoMap: IdentityMap | None = None,
        thicknesses: ArrayLike | None = None,
        thicknessesMap: IdentityMap | None = None,
        eta: ArrayLike | None = None,
        etaMap: IdentityMap | None = None,
        tau: ArrayLike | None = None,
        tauMap: IdentityMap | None = None,
        c: ArrayLike | None = None,
        cMap: IdentityMap | None = None,
        mu: ArrayLike | None = None,
        muMap: IdentityMap | None = None,
        dchi: ArrayLike | None = None,
        dchiMap: IdentityMap | None = None,
        tau1: ArrayLike | None = None,
        tau2: ArrayLike | None = None,
        h: ArrayLike | None = None,
        hMap: IdentityMap | None = None,
        topo: ArrayLike | None = None,
        sounding_index: ArrayLike | None = None,
        kernel_density: float = 1.0,
        **kwargs: Any,
    ) -> None:
        if sum(item is not None for item in (sigma, sigmaMap, rho, rhoMap)) > 1:
            raise InputError("give only one of sigma, sigmaMap, rho and rhoMap")
        model = kwargs.pop("model", None)
        needless = {name: kwargs.pop(name, default) for name, default in _STOCK_OPTIONS.items()}
        super().__init__(survey=survey, **kwargs)
        for name, (value, mapping) in {
            "sigma": (sigma, sigmaMap),
            "rho": (rho, rhoMap),
            "thicknesses": (thicknesses, thicknessesMap),
            "eta": (eta, etaMap),
            "tau": (tau, tauMap),
            "c": (c, cMap),
            "mu": (mu, muMap),
            "dchi": (dchi, dchiMap),
            "tau1": (tau1, None),
            "tau2": (tau2, None),
            "h": (h, hMap),
        }.items():
            if value is not None and mapping is not None:
                raise InputError(f"give {name} or {name}Map, not both")
            if mapping is None:
                setattr(self, name, _DEFAULTS.get(name) if value is None else value)
            else:
                setattr(self, f"{name}Map", mapping)
        for name, option in needless.items():
            setattr(self, name, option)
        self.topo, self.sounding_index = cast(Floats, topo), cast(Indices, sounding_index)
        self.kernel_density = kernel_density
        self.model = model
        self._warned: set[Quantity] = set()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "survey" and isinstance(value, Soundings):
            value = ArraySurvey(value)
        if name in ("topo", "sounding_index") and value is not None:
            value = np.array(value)
            value.flags.writeable = False  # an edit in place would go unseen
        if name == "kernel_density":
            value = checks.number("kernel_density", value, 1, 4)
        if name in ("survey", "topo", "sounding_index", "kernel_density"):
            self._built: Engine | None = None
        if name in _STOCK_OPTIONS:
            value = self._take_option(name, value)
        if name in ("survey", "sounding_index") or name in _PROPERTIES:
            self._known: _Given | None = None
            self._chain_at: tuple[Floats, sparse.csr_matrix] | None = None
        super().__setattr__(name, value)

    def _take_option(self, name: str, value: object) -> object:
        if value == _STOCK_OPTIONS[name]:
            return value
        raise UnsupportedError(
            f"{name} is not supported: there are no digital filters or wire points, and the "
            "Jacobian always follows the model; kernel_density sets the accuracy. "
            "Simulation1DLayered accepts it"
        )

    @property
    def _engine(self) -> Engine:
        if self._built is None:
            self._built = self._build()
            self._warn(self._built.concerns)
        return self._built

    def _build(self) -> Engine:
        if not isinstance(self.survey, ArraySurvey):
            plan, self._locations = plan_stock_survey(
                self.survey, self.topo, self.sounding_index, self.kernel_density
            )
            return Engine(plan, len(self._locations))
        if self.topo is not None or self.sounding_index is not None:
            raise InputError(
                "topo and sounding_index are for stock surveys; Soundings have their own"
            )
        return self.survey.engine(self.kernel_density)

    @property
    def n_soundings(self) -> int:
        """Number of soundings."""
        return self._engine.count

    @property
    def sounding_locations(self) -> Floats:
        """Horizontal position of each sounding in m, as an (n_soundings, 2) array."""
        if isinstance(self.survey, ArraySurvey):
            return np.c_[self.survey.soundings.x, self.survey.soundings.y]
        count = self.n_soundings  # reads the survey, if that has not been done
        return self._locations[:count].copy()

    def fields(self, m: ArrayLike | None = None) -> Floats:
        """Return the data vector, which is all that this simulation keeps as fields."""
        return self._update(m, ())[0]

    def dpred(self, m: ArrayLike | None = None, f: Floats | None = None) -> Floats:
        """Return the predicted data for model `m`."""
        return self.fields(m) if f is None else f

    def getJ(self, m: ArrayLike | None, f: Floats | None = None) -> sparse.csr_matrix:
        """Return the sparse Jacobian of the data with respect to the model."""
        _, engine, chain = self.linearize(m)
        return engine.matrix(chain)

    def Jvec(self, m: ArrayLike | None, v: Floats, f: Floats | None = None) -> Floats:
        """Return the Jacobian times a model vector."""
        _, engine, chain = self.linearize(m)
        return engine.times(chain @ v)

    def Jtvec(self, m: ArrayLike | None, v: Floats, f: Floats | None = None) -> Floats:
        """Return the transposed Jacobian times a data vector."""
        data, engine, chain = self.linearize(m)
        if np.shape(v) != data.shape:
            raise InputError(f"v has shape {np.shape(v)}, but there are {self.survey.nD} data")
        return chain.T @ engine.transpose_times(v)

    def getJtJdiag(
        self, m: ArrayLike | None, W: sparse.spmatrix | None = None, f: Floats | None = None
    ) -> Floats:
        """Return the diagonal of ``(W J)' (W J)``."""
        data, engine, chain = self.linearize(m)
        weights = sparse.csr_matrix(sparse.identity(data.size) if W is None else W)
        diagonal = weights.diagonal()
        if weights.count_nonzero() == np.count_nonzero(diagonal) and chain.getnnz(0).max() <= 1:
            return chain.power(2).T @ engine.transpose_times(diagonal**2, squared=True)
        return np.asarray((weights @ engine.matrix(chain)).power(2).sum(axis=0)).ravel()

    def linearize(self, m: ArrayLike | None) -> Linearization:
        """Compute the data and the Jacobian at `m` in one sweep, for an optimizer.

        Of what is returned, ``data`` are the predicted data, and ``separates`` tells whether the
        model holds equally many parameters for each sounding in turn.
        """
        if not (wanted := tuple(self._given.maps)):
            raise InputError("derivatives need a sigmaMap, rhoMap or another map")
        return Linearization(*self._update(m, wanted))

    @property
    def _given(self) -> _Given:
        if self._known is None:
            found = {name: getattr(self, f"{name}Map", None) for name in _ALL}
            mapped = {name: mapping for name, mapping in found.items() if mapping is not None}
            simple = {name: own for name in mapped if (own := Elementwise.of(mapped[name]))}
            names = [p.keyword for p in OPTIONAL_PARAMETERS]
            optional = [name for name in names if name in mapped or self._is_set(name)]
            self._known = _Given(mapped, simple, optional)
        return self._known

    def _is_set(self, name: str) -> bool:
        value = getattr(self, name)
        return not (value is None or (isinstance(value, float) and value == _DEFAULTS.get(name)))

    def _read(self, name: str) -> Any:
        """A property's values; SimPEG is left to complain of a model that is missing or misfits."""
        given, model = self._given, self.model
        if name not in given.maps or type(model) is not np.ndarray:
            return getattr(self, name)
        if (own := given.elementwise.get(name)) and own.size in ("*", model.size):
            return own.values(model)
        return given.maps[name] * model

    def _take_model(self, m: ArrayLike) -> None:
        """Set `model`. SimPEG's checks are slow, and one like the last is known to pass them."""
        last = self.model
        alike = type(m) is type(last) is np.ndarray and m.shape == last.shape and m.dtype == float
        if alike and self._given.maps and not self._delete_on_model_update:
            self.__dict__["_model"] = m
            return
        if np.shape(m) != np.shape(last):
            self.model = None  # SimPEG would compare the two
        self.model = m

    def _update(
        self, m: ArrayLike | None, wanted: tuple[str, ...]
    ) -> tuple[Floats, Engine, sparse.csr_matrix | None]:
        """The data and the engine at `m`, and the chain if derivatives are `wanted`."""
        if m is not None:
            self._take_model(m)
        engine = self._engine
        with np.errstate(all="ignore"):  # the maps may overflow on a wild model
            conductivity, thickness = self._layer_tables(engine.count)
            more = self._optional_tables(*conductivity.shape) if self._given.optional else {}
            chain = self._chain(*conductivity.shape) if wanted else None
        self._warn(earth_concerns(conductivity, **more))
        return engine.update(conductivity, thickness, wanted, **more), engine, chain

    def _layer_tables(self, count: int) -> tuple[Floats, Floats]:
        sigma, thicknesses = self._read("sigma"), self._read("thicknesses")
        return layer_tables(sigma, thicknesses, count, bool(self._given.maps))

    def _optional_tables(self, count: int, layers: int) -> dict[str, Floats]:
        """Those optional parameters that differ from their defaults, with a row per sounding."""
        mapped, _, names = self._given
        tables = {
            n: optional_table(_ALL[n], self._read(n), count, layers, n in mapped) for n in names
        }
        check_viscous_times(tables)
        return tables

    def _chain(self, count: int, layers: int) -> sparse.csr_matrix:
        (mapped, elementwise, _), model = self._given, self.model
        widths = [_ALL[name].count(layers) for name in mapped]
        if len(elementwise) == len(mapped):
            direct = list(zip(elementwise.values(), widths, strict=True))
            return elementwise_chain(direct, count, model)
        # SimPEG's own cache would miss small changes of the model, and edits in place.
        if self._chain_at is None or not np.array_equal(self._chain_at[0], model):
            found = (mapping.deriv(model) for mapping in mapped.values())
            parts = [sparse.identity(model.size) if isinstance(d, Identity) else d for d in found]
            self._chain_at = model.copy(), interleave(list(zip(parts, widths, strict=True)), count)
        return self._chain_at[1]

    def _warn(self, concerns: list[Concern]) -> None:
        for concern in concerns:
            if concern.quantity not in self._warned:
                self._warned.add(concern.quantity)
                warnings.warn(str(concern), AccuracyWarning, stacklevel=5)
