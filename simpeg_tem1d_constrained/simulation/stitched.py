"""One layered earth under each sounding, as a SimPEG simulation."""

import warnings
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from simpeg import props
from simpeg.maps import IdentityMap
from simpeg.simulation import BaseSimulation
from simpeg.survey import BaseSurvey
from simpeg.utils import Zero

from .._utils import checks, limits
from .._utils.types import Floats, Indices
from ..errors import AccuracyWarning, InputError, UnsupportedError
from ..kernel.recursion import VALUES
from ..kernel.verified import Concern, Quantity, earth_concerns
from ..parameters import PARAMETERS
from ..survey.soundings import Soundings
from .array_survey import ArraySurvey
from .chain_rule import Linearization, interleave
from .engine import Engine
from .from_simpeg import plan_stock_survey

_NO_FILTERS = "there are no digital filters or wire points; kernel_density sets the accuracy"
_STOCK_OPTIONS = {
    **dict.fromkeys(("hankel_filter", "time_filter", "n_points_per_path"), _NO_FILTERS),
    **dict.fromkeys(("eta", "tau", "c"), "induced polarization is not modelled"),
    **dict.fromkeys(("mu", "muMap", "dchi", "tau1", "tau2"), "magnetic layers are not modelled"),
    **dict.fromkeys(("h", "hMap"), "heights come from the survey and topo"),
    "fix_Jmatrix": "the Jacobian always follows the model",
}


class Simulation1DStitched(BaseSimulation):
    """The TEM response of a separate layered earth under each sounding.

    It stands in for SimPEG's ``Simulation1DLayered``, for any number of soundings.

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
    sigmaMap, rhoMap, thicknessesMap : simpeg.maps.IdentityMap, optional
        Maps from the inversion model to those properties.
    topo : (3,) or (n_soundings, 3) array_like, optional
        For a stock survey, a point on the flat ground, or one for each sounding; only z
        counts. By default the ground lies at z = 0.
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
        topo: ArrayLike | None = None,
        sounding_index: ArrayLike | None = None,
        kernel_density: float = 1.0,
        **kwargs: Any,
    ) -> None:
        for name in kwargs.keys() & _STOCK_OPTIONS.keys():
            raise UnsupportedError(f"{name} is not supported: {_STOCK_OPTIONS[name]}")
        if sum(item is not None for item in (sigma, sigmaMap, rho, rhoMap)) > 1:
            raise InputError("give only one of sigma, sigmaMap, rho and rhoMap")
        if thicknesses is not None and thicknessesMap is not None:
            raise InputError("give thicknesses or thicknessesMap, not both")
        model = kwargs.pop("model", None)
        super().__init__(survey=survey, **kwargs)
        self.sigma, self.rho, self.thicknesses = sigma, rho, thicknesses
        self.sigmaMap, self.rhoMap, self.thicknessesMap = sigmaMap, rhoMap, thicknessesMap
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
            raise UnsupportedError(f"{name} is not supported: {_STOCK_OPTIONS[name]}")
        if name in ("survey", "sounding_index") or name.startswith(("sigma", "rho", "thick")):
            self._chain_at: tuple[Floats, sparse.csr_matrix] | None = None
        super().__setattr__(name, value)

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
        return self._update(m, VALUES)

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
        return np.asarray((weights @ self.getJ(m)).power(2).sum(axis=0)).ravel()

    def linearize(self, m: ArrayLike | None) -> Linearization:
        """Compute the data and the Jacobian at `m` in one sweep, for an optimizer.

        Of what is returned, ``data`` are the predicted data, and ``separates`` tells whether the
        model holds equally many parameters for each sounding in turn.
        """
        if not self.needs_model:
            raise InputError("derivatives need a sigmaMap, rhoMap or thicknessesMap")
        # The kernel differentiates by the leading parameters, up to the last one that has a map.
        mapped = [getattr(self, f"{p.keyword}Map") is not None for p in PARAMETERS]
        wanted = max((count for count, has in enumerate(mapped, 1) if has), default=1)
        return Linearization(self._update(m, wanted), self._engine, self._chain(wanted))

    def _update(self, m: ArrayLike | None, wanted: int) -> Floats:
        if m is not None:
            if np.shape(m) != np.shape(self.model):
                self.model = None  # SimPEG would compare the two
            self.model = m
        conductivity, thickness = self._earth()
        self._layers = conductivity.shape[1]
        self._warn(earth_concerns(conductivity))
        return self._engine.update(conductivity, thickness, wanted)

    def _earth(self) -> tuple[Floats, Floats]:
        """Conductivities and thicknesses, with one row per sounding."""
        with np.errstate(over="ignore", divide="ignore"):
            given = sigma, thickness = self.sigma, self.thicknesses  # each runs its map
        sigma = np.ravel(sigma).astype(float, copy=False)
        thickness = np.ravel([] if thickness is None else thickness).astype(float, copy=False)
        for name, values in (("conductivity", sigma), ("thickness", thickness)):
            # A line search may try negative values through a linear map; those are clipped.
            if np.isnan(values).any() or (not self.needs_model and (values < 0).any()):
                raise InputError(f"a layer's {name} is negative or not a number")
        count = self.n_soundings
        for table in given:
            if np.ndim(table) > 1 and len(table) not in (1, count):
                raise InputError(
                    f"a table of layers needs a row for each of {count} soundings, but has the "
                    f"shape {np.shape(table)}"
                )
        for layers in (sigma.size // count, sigma.size):
            fits = layers and sigma.size in (layers, count * layers)
            if fits and thickness.size in (layers - 1, count * (layers - 1)):
                limits.check_count("layers", layers, limits.MAX_LAYERS)
                return _per_sounding(sigma, count, layers), _per_sounding(
                    thickness, count, layers - 1
                )
        raise InputError(
            f"{sigma.size} conductivities and {thickness.size} thicknesses do not fit {count} "
            "soundings: each needs one more conductivity than thicknesses"
        )

    def _chain(self, wanted: int) -> sparse.csr_matrix:
        # SimPEG's own cache would miss small changes of the model, and edits in place.
        if self._chain_at is None or not np.array_equal(self._chain_at[0], self.model):
            parts = [
                (getattr(self, p.derivative), p.count(self._layers)) for p in PARAMETERS[:wanted]
            ]
            parts = [(None if isinstance(d, Zero) else d, rows) for d, rows in parts if rows]
            self._chain_at = self.model.copy(), interleave(parts, self.n_soundings, self.model.size)
        return self._chain_at[1]

    def _warn(self, concerns: list[Concern]) -> None:
        for concern in concerns:
            if concern.quantity not in self._warned:
                self._warned.add(concern.quantity)
                warnings.warn(str(concern), AccuracyWarning, stacklevel=5)


def _per_sounding(values: Floats, count: int, width: int) -> Floats:
    rows = count if values.size == count * width else 1
    return np.broadcast_to(values.reshape(rows, width), (count, width))
