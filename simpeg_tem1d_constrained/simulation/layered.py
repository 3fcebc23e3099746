"""One layered earth under a whole survey, in place of SimPEG's class of the same name."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from simpeg.electromagnetics.base_1d import HANKEL_FILTERS, BaseEM1DSimulation
from simpeg.electromagnetics.time_domain import Survey
from simpeg.electromagnetics.time_domain.simulation_1d import COS_FILTERS
from simpeg.utils import validate_integer, validate_string, validate_type

from .._utils.types import Floats
from ..errors import InputError
from .chain_rule import Linearization
from .engine import Engine
from .from_simpeg import check_above_ground, plan_stock_survey
from .layer_tables import layer_tables
from .stitched import Simulation1DStitched


class Simulation1DLayered(Simulation1DStitched):
    """The TEM response of one layered earth; changing the import is the whole change.

    It takes the arguments of ``simpeg.electromagnetics.time_domain.Simulation1DLayered``, and
    `getJ` returns a dense array. `Simulation1DStitched` describes the physical properties.

    Parameters
    ----------
    survey : simpeg.electromagnetics.time_domain.Survey
        A ``LineCurrent`` that does not end where it starts is a grounded wire.
    time_filter, hankel_filter, n_points_per_path
        Checked as in SimPEG, and needless: they change nothing.
    fix_Jmatrix : bool, default False
        Keep the first derivatives by the physical properties for all later models.
    topo : (3,) array_like, default (0, 0, 0)
        A point on the flat ground; only z counts.
    kernel_density : float, default 2
        Factor, from 1 to 4, on the kernel's numbers of wavenumbers and Laplace nodes.
    **kwargs
        The physical properties and their maps. A map overrides a value. ``h`` and ``hMap`` give
        one height for each source, or one for all.
    """

    compute_complex_sigma = BaseEM1DSimulation.compute_complex_sigma
    compute_complex_mu = BaseEM1DSimulation.compute_complex_mu

    def __init__(
        self,
        survey: Survey | None = None,
        time_filter: str = "key_81_2009",
        *,
        hankel_filter: str = "key_101_2009",
        n_points_per_path: int = 3,
        fix_Jmatrix: bool = False,
        topo: ArrayLike | None = None,
        kernel_density: float = 2.0,
        **kwargs: Any,
    ) -> None:
        mapped = {
            name.removesuffix("Map")
            for name, value in kwargs.items()
            if name.endswith("Map") and value is not None
        }
        if mapped & {"sigma", "rho"}:
            mapped |= {"sigma", "rho"}
        given = {"thicknesses": np.array([])} | {k: v for k, v in kwargs.items() if v is not None}
        given = {name: value for name, value in given.items() if name not in mapped}
        super().__init__(survey, topo=topo, kernel_density=kernel_density, **given)
        self.time_filter, self.hankel_filter = time_filter, hankel_filter
        self.n_points_per_path, self.fix_Jmatrix = n_points_per_path, fix_Jmatrix
        if survey is not None:
            check_above_ground(survey, self._topo)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "survey" and not isinstance(value, Survey | None):
            raise InputError(
                f"survey must be a time_domain.Survey, not {type(value).__name__}; "
                "Simulation1DStitched takes Soundings too"
            )
        if name == "sounding_index" and value is not None:
            raise InputError("there is one earth, so sounding_index needs Simulation1DStitched")
        if name in ("h", "hMap") and (value is None or not self._has_heights):
            self._built = None
        if name in ("survey", "fix_Jmatrix") or name.endswith("Map"):
            self._fixed: Engine | None = None
        super().__setattr__(name, value)

    def _take_option(self, name: str, value: Any) -> object:
        if name == "time_filter":
            return validate_string(name, str(value).replace("CosSin_", ""), list(COS_FILTERS))
        if name == "hankel_filter":
            return validate_string(name, value, list(HANKEL_FILTERS))
        if name == "n_points_per_path":
            return validate_integer(name, value, min_val=1)
        return validate_type(name, value, bool)

    @property
    def topo(self) -> Floats:
        """A point (x, y, z) on the ground, in m."""
        return np.zeros(3) if self._topo is None else self._topo

    @topo.setter
    def topo(self, point: Floats | None) -> None:
        self._topo = None if point is None else point.ravel()

    @property
    def n_layer(self) -> int:
        """Number of layers, the half-space included."""
        return self.depth.size

    @property
    def depth(self) -> Floats:
        """The z of each layer's top below the ground, in m: zero, and then negative."""
        return np.r_[0.0, -np.cumsum([] if self.thicknesses is None else self.thicknesses)]

    @property
    def n_filter(self) -> int:
        """Length of the `hankel_filter`, which is not used."""
        return len(HANKEL_FILTERS[self.hankel_filter]()[0])

    def getJ(self, m: ArrayLike | None, f: Floats | None = None) -> Floats:
        """Return the dense Jacobian of the data with respect to the model."""
        _, engine, chain = self.linearize(m)
        return engine.dense(chain)

    def linearize(self, m: ArrayLike | None) -> Linearization:
        """As `Simulation1DStitched.linearize`, but honouring `fix_Jmatrix`."""
        here = super().linearize(m)
        if self.fix_Jmatrix and self._fixed is None:
            self._fixed = copy.deepcopy(here.engine, {id(here.engine.plan): here.engine.plan})
        return here._replace(engine=self._fixed) if self._fixed else here

    @property
    def _has_heights(self) -> bool:
        return self.hMap is not None or self.h is not None

    def _build(self) -> Engine:
        # Each source is a sounding if it has a height of its own; all still share the earth.
        listed = self.survey.source_list
        sizes = [sum(len(rx.locations) for rx in source.receiver_list) for source in listed]
        if self._has_heights and not all(sizes):
            raise InputError("with h or hMap, every source needs a receiver")
        index = np.repeat(np.arange(len(listed)) * self._has_heights, sizes)
        plan, self._locations = plan_stock_survey(
            self.survey, self._topo, index, self.kernel_density, as_stock=True
        )
        self._chain_at = None
        return Engine(plan, len(self._locations))

    def _layer_tables(self, count: int) -> tuple[Floats, Floats]:
        sigma, thickness = self._read("sigma"), self._read("thicknesses")
        flat = (
            np.asarray(sigma).ravel(),
            None if thickness is None else np.asarray(thickness).ravel(),
        )
        sigma, thickness = layer_tables(*flat, 1, bool(self._given.maps))
        if count == 1:
            return sigma, thickness
        return sigma.repeat(count, axis=0), thickness.repeat(count, axis=0)
