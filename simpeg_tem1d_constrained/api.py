"""One call from soundings to a result, and the result's ways out."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .errors import AccuracyWarning, ConvergenceWarning, DataWarning, InputError
from .result.section import Section
from .survey.soundings import Soundings

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Section):
    """Layered models under each station, as `invert` and `load` return them.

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

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the tables, pictures, report and ``result.nc`` in `folder`, all or none.

        An earlier result there is replaced only with `overwrite`.
        """
        from .io.results import save_result

        save_result(self, folder, overwrite=overwrite)

    def to_mesh(
        self,
        mesh: Any,
        *,
        background_resistivity: float | None = None,
        reach: float | None = None,
        fade_below_doi: bool = True,
        topography: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """Return the conductivity in S/m of each cell of a 3D ``TensorMesh`` or ``TreeMesh``.

        Air is 1e-8 S/m. See `SoundingsToMesh` for the options and for how cells are filled.
        """
        from .result.transfer import to_mesh

        return to_mesh(
            self,
            mesh,
            background_resistivity=background_resistivity,
            reach=reach,
            fade_below_doi=fade_below_doi,
            topography=topography,
        )

    def to_simpeg(self, *, topography: ArrayLike | None = None) -> tuple[Any, Any]:
        """Return the soundings as a stock ``time_domain.Survey`` and its ``Data``.

        As `Soundings.to_simpeg`, but the data are corrected, with these models, for the gate
        widths, filters, repetition and coincident loops that SimPEG cannot describe.

        Parameters
        ----------
        topography : (n, 3) array_like, optional
            Points on the ground in m. Receivers and the wires of polygon loops then follow it.
            By default each loop is level, at the mean elevation of its stations.
        """
        from .result.transfer import draped, ground_at
        from .survey.to_simpeg import corrected_to_stock, stock_survey

        models = (self.resistivity, self.thickness, self.predicted)
        soundings = corrected_to_stock(draped(self, topography).soundings, *models)
        ground = None if topography is None else partial(ground_at, self, topography=topography)
        return stock_survey(soundings, ground)

    def export(
        self,
        folder: PathLike,
        format: str,
        *,
        mesh: Any = None,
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
        from .io.export import export

        return export(self, folder, format, mesh=mesh, overwrite=overwrite, **transfer)


def _result(section: Section) -> Result:
    return Result(**{item.name: getattr(section, item.name) for item in fields(section)})


def load(path: PathLike) -> Result:
    """Read a saved result from its folder, or from its ``result.nc``."""
    from .io.results import load_section

    return _result(load_section(path))


def invert(
    soundings: Soundings,
    method: str | None = None,
    *,
    model: str | None = None,
    layers: int | None = None,
    max_depth: float | None = None,
    thicknesses: ArrayLike | None = None,
    start: ArrayLike | None = None,
    bounds: Sequence[float] | None = None,
    lateral_weight: ArrayLike | None = None,
    thickness_weight: ArrayLike | None = None,
    depth_weight: ArrayLike | None = None,
    neighbours: Any = None,
    max_distance: float | None = None,
    couple_at: str | None = None,
    reference: ArrayLike | None = None,
    priors: Any = None,
    target_rms: float = 1.0,
    robust: bool = False,
    max_iterations: int = 50,
    max_change: float | None = None,
    cmd_rule: str | None = None,
    time_range: Sequence[float] | None = None,
    error_floor: float | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Any = None,
    quiet: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Invert soundings for layered resistivity models.

    Whatever is left out is chosen from the data, and reported in ``Result.settings``. An option
    that has no meaning for the method or the model is refused.

    Parameters
    ----------
    soundings : Soundings
        The data.
    method : {"occam", "minimum-structure", "cmd", "marquardt", "lci", "wlci", "sci"}, optional
        By default ``occam`` for one sounding or no positions, ``lci`` for one line and ``sci``
        for more.
    model : {"smooth", "layered", "sharp"}, optional
        By default ``layered`` for ``marquardt`` and ``wlci``, and otherwise ``smooth``.
    layers : int, optional
        Number of layers, the half-space included.
    max_depth : float, optional
        Depth of the half-space's top in m; for a layered model, the deepest it may lie.
    thicknesses : (layers - 1,) array_like, optional
        In m: the fixed layers, or those that a layered model starts from.
    start : float or array_like, optional
        Starting resistivity in Ω·m: one value, one per layer, or (n_stations, layers).
    bounds : (float, float), optional
        Lowest and highest resistivity in Ω·m. By default 0.1 and 10,000, widened by whole
        decades when the data come near them.
    lateral_weight : float or (layers,) array_like, optional
        Of differences of log resistivity between neighbours, at their median distance. For
        layered models it is absolute; otherwise it is relative to the vertical roughness.
    thickness_weight : float or (layers - 1,) array_like, optional
        The same for log thickness, in layered models. If `lateral_weight` is given, this is
        equal to it by default.
    depth_weight : float or (layers - 1,) array_like, optional
        Of differences of log interface depth, for layered models. When `lateral_weight` is
        zero, this is zero by default.
    neighbours : {"lines", "delaunay", "directions"} or Neighbours, optional
        By default ``delaunay`` for ``sci``, and ``lines`` for ``lci`` and ``wlci``.
    max_distance : float, optional
        The longest coupling, in m.
    couple_at : {"depth", "elevation"}, optional
        Compare neighbours at equal depth, the default, or at equal elevation.
    reference : float or array_like, optional
        Reference resistivity in Ω·m, shaped as `start`. Roughness is taken about it, and the
        model returns to it where the data say nothing.
    priors : path, DataFrame or list of dict, optional
        Known values, with the columns ``station``, ``parameter`` (``resistivity``,
        ``thickness`` or ``depth``), ``layer`` (from 1), ``value`` (Ω·m or m) and ``std_factor``
        (1 or absent fixes the value). For fixed layers, ``top`` and ``bottom`` in m may replace
        ``layer``. Add ``line`` where station names repeat.
    target_rms : float, default 1
        The misfit to reach. Layered models go on to their best fit, and are judged by it.
    robust : bool, default False
        Use `RobustDataMisfit`, so that outlying gates do not shape the model.
    max_iterations : int, default 50
        The most iterations of any one stage.
    max_change : float, optional
        The most that a resistivity may change in one iteration, in Ω·m.
    cmd_rule : {"misfit-share", "printed"}, optional
        See `CMDAdaptiveBeta`.
    time_range : (float, float), optional
        Use only the gates between these times, in s.
    error_floor : float, optional
        In place of the soundings' own.
    checkpoint : path, optional
        A file in which the state is saved after each iteration. It stays when the run ends, and
        a new run may then replace it.
    resume : bool, default False
        Go on from `checkpoint`, which must come from the same data and settings.
    overwrite : bool, default False
        Let a new run replace a `checkpoint` that is not that of a finished run.
    client : distributed.Client, optional
        Spread the work over this dask cluster. The result is that of a single process.
    quiet : bool, default False
        Show no progress on the terminal.
    progress : callable, optional
        Receives each line of progress in place of the terminal.

    Returns
    -------
    Result
        Also when the target is missed, which gives a `ConvergenceWarning`.
    """
    given = locals()
    from threadpoolctl import threadpool_limits

    from .cluster.workers import Workers
    from .io.atomic import check_writable
    from .io.priors_table import read_priors
    from .progress import progress as display
    from .recipes.checkpoint import Checkpoint
    from .recipes.invert import invert_section
    from .recipes.known import known_values
    from .recipes.runner import Runner
    from .recipes.settings import Settings, default_method

    if not isinstance(soundings, Soundings):
        raise InputError(
            f"invert needs Soundings, as read() returns; not {type(soundings).__name__}"
        )
    if (resume or overwrite) and checkpoint is None:
        raise InputError(f"{'resume' if resume else 'overwrite'} needs a checkpoint file")
    if time_range is not None:
        soundings = soundings.within(time_range)
    if error_floor is not None:
        soundings = soundings.replace(error_floor=error_floor)
    options: dict[str, Any] = {item.name: given[item.name] for item in fields(Settings)}
    if method is None:
        options["method"] = default_method(soundings)
    settings = Settings(**options)
    table = read_priors(priors) if isinstance(priors, str | os.PathLike) else priors
    known = [] if table is None else known_values(table, soundings)
    store = None
    if checkpoint is not None:
        path = Path(checkpoint)
        check_writable(path.parent, [path.name], overwrite=True)
        store = Checkpoint(path, soundings, settings, known, resume=resume, overwrite=overwrite)
    workers = None if client is None else Workers(client)

    # The kernel's threads would compete with those of BLAS, which small blocks cannot use.
    with (
        store or nullcontext(),
        display(quiet) if progress is None else nullcontext(progress) as report,
        threadpool_limits(1, "blas"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", AccuracyWarning)  # only the final models matter
        section = invert_section(soundings, settings, known, Runner(report, store, workers))
    for number, text in enumerate(section.warnings):
        kind: type[Warning] = AccuracyWarning if "is verified" in text else DataWarning
        missed = number == 0 and not section.converged
        warnings.warn(text, ConvergenceWarning if missed else kind, stacklevel=2)
    return _result(section)
