"""What an inversion recovered, with the methods that save, export and transfer it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.columns import uniform
from .._utils.types import Floats, Indices, PathLike, Texts
from ..appraisal.queries import earth_of
from ..errors import DataWarning
from ..survey.soundings import Soundings

if TYPE_CHECKING:
    from discretize import TensorMesh, TreeMesh
    from simpeg.data import Data
    from simpeg.electromagnetics.time_domain import Survey
    from simpeg.simulation import BaseSimulation

_NOT_PLAIN = (
    "these data hold polarization or viscosity, which conductivity alone cannot fit, while to_mesh "
    "gives only the conductivity at zero frequency; a plain 3D inversion needs early gates"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Layered models under each station, as `invert`, `load` and `from_model` return them.

    Attributes
    ----------
    soundings : Soundings
        The data, with every gate that was read, and the errors that the inversion weighed.
    resistivity : (n_stations, n_layers) ndarray
        In Ω·m at zero frequency, top down.
    thickness : (n_stations, n_layers - 1) ndarray
        In m.
    parameters : dict of str to ndarray
        What else was solved for, and its errors; empty for a plain earth. Shaped as `resistivity`:
        ``chargeability``, ``tau`` (Pelton's, s), ``c``, ``phase`` (mrad) and ``dchi``. By station:
        ``height`` (m). By station and channel: ``gain`` and ``time_shift`` (s).
    predicted : (n_gates,) ndarray
        The models' response at every gate of `soundings`, culled ones too.
    stated_error : (n_gates,) ndarray
        The standard deviation of each gate before any was raised.
    error_cause : (n_gates,) ndarray of str
        The main reason why a gate's error was raised; empty where it was not.
    noise : dict
        What ``errors="auto"`` found in each channel; JSON types only.
    std_factor : (n_stations, n_layers) ndarray
        How far the earth may lie from the resistivity shown, blur included, as a factor of one
        standard deviation: 1.2 is about 20 %.
    conditional_std_factor : (n_stations, n_layers) ndarray or None
        The same if the regularization were the truth about the earth, which is far smaller.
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
    flag: Texts
    neighbours: Indices
    method: str
    settings: dict[str, Any]
    converged: bool
    iterations: int
    seconds: float
    history: dict[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    conditional_std_factor: Floats | None = None
    stated_error: Floats = field(default_factory=lambda: np.empty(0))
    error_cause: Texts = field(default_factory=lambda: np.empty(0, dtype=object))
    noise: dict[str, dict[str, object]] = field(default_factory=dict)
    parameters: dict[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.stated_error.size != self.predicted.size:  # the errors were taken as stated
            object.__setattr__(self, "stated_error", self.soundings.standard_deviation)
            object.__setattr__(self, "error_cause", uniform("", self.predicted.size))

    @classmethod
    def from_model(
        cls,
        simulation: BaseSimulation,
        model: ArrayLike,
        data: Data | Soundings,
        *,
        target_rms: float = 1.0,
    ) -> Result:
        """Appraise the model of a hand-built inversion, for figures, exports and 3D seeding.

        Parameters
        ----------
        simulation : simpeg.simulation.BaseSimulation
            `Simulation1DStitched`, SimPEG's time-domain ``Simulation1DLayered`` or ours, or a
            ``MetaSimulation`` of those. Its maps may be any; it is left at `model`.
        model : array_like
            The vector that the inversion returned.
        data : simpeg.data.Data or Soundings
            The data of the simulation's survey, with their standard deviations.
        target_rms : float, default 1
            The misfit by which `converged` and the flags are judged.

        Notes
        -----
        The error bars are those of each station's own TEM data. They know nothing of the
        inversion's couplings, priors or other data.
        """
        from .from_model import appraised

        fields, notices = appraised(simulation, model, data, target_rms)
        for notice in notices:
            warnings.warn(str(notice), notice.category, stacklevel=2)
        return cls(**fields)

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
    def gates_used(self) -> Indices:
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

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        color_limits: Sequence[float] | None = None,
    ) -> None:
        """Write the tables, pictures, report and ``result.nc`` in `folder`, all or none.

        An earlier result there is replaced only with `overwrite`. `color_limits` are the lowest
        and highest resistivity of the pictures, in Ω·m.
        """
        from ..output.result_folder import save_result

        save_result(self, folder, overwrite=overwrite, color_limits=color_limits)

    def to_mesh(
        self,
        mesh: TensorMesh | TreeMesh,
        *,
        background_resistivity: float | None = None,
        reach: float | None = None,
        fade_below_doi: bool = True,
        topography: ArrayLike | None = None,
    ) -> Floats:
        """Return the DC conductivity in S/m of each cell of a 3D ``TensorMesh`` or ``TreeMesh``.

        Air is 1e-8 S/m. See `SoundingsToMesh` for the options and for how cells are filled.
        """
        from ..mesh3d.transfer import to_mesh

        return to_mesh(
            self,
            mesh,
            background_resistivity=background_resistivity,
            reach=reach,
            fade_below_doi=fade_below_doi,
            topography=topography,
        )

    def to_simpeg(self, *, topography: ArrayLike | None = None) -> tuple[Survey, Data]:
        """Return the soundings as a stock ``time_domain.Survey`` and its ``Data``.

        As `Soundings.to_simpeg`, but the data are corrected, with these models, for the gate
        widths, filters, repetition and coincident loops that SimPEG cannot describe.

        Parameters
        ----------
        topography : (n, 3) array_like, optional
            Points on the ground in m. Receivers and the wires of polygon loops then follow it.
            By default each loop is level, at the mean elevation of its stations.
        """
        from ..mesh3d.transfer import draped, ground_at
        from ..simulation.to_simpeg import corrected_to_stock, stock_survey

        earth = earth_of(self)
        if earth.optional:
            warnings.warn(_NOT_PLAIN, DataWarning, stacklevel=2)
        models = (
            self.resistivity * (1 - earth.optional.get("eta", 0.0)),
            self.thickness,
            self.predicted,
        )
        soundings = corrected_to_stock(
            draped(self, topography).soundings, *models, **earth.optional
        )
        ground = None if topography is None else partial(ground_at, self, topography=topography)
        return stock_survey(soundings, ground)

    def export(
        self,
        folder: PathLike,
        format: str,
        *,
        mesh: TensorMesh | TreeMesh | None = None,
        overwrite: bool = False,
        **transfer: Any,
    ) -> list[Path]:
        """Write the models in another program's format, and return the files' paths.

        Parameters
        ----------
        folder : path
            Made if need be.
        format : {"xyz", "vtk", "ubc"}
            Workbench-style models; sections and a mesh for ParaView; a UBC mesh and model.
        mesh : discretize.TensorMesh or discretize.TreeMesh, optional
            For ``vtk`` and ``ubc``; by default one is built around the survey.
        overwrite : bool, default False
            Whether an earlier export may be replaced.
        **transfer
            The options of `to_mesh`.
        """
        from ..output.exports import export

        return export(self, folder, format, mesh=mesh, overwrite=overwrite, **transfer)


def load(path: PathLike) -> Result:
    """Read a saved result from its folder, or from its ``result.nc``."""
    from ..output.result_folder import stored_fields

    return Result(**stored_fields(path))
