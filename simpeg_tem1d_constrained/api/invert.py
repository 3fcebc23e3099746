"""One call from soundings to a result."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._utils.types import PathLike
from ..errors import AccuracyWarning, ConvergenceWarning, DataWarning, InputError
from ..result.result import Result
from ..survey.soundings import Soundings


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

    from .._utils.atomic import check_writable
    from .._utils.progress import progress as display
    from ..inversion.checkpoint import Checkpoint
    from ..inversion.known_values import known_values
    from ..inversion.settings import Settings, default_method
    from ..inversion.stages import Runner
    from ..inversion.workflow import invert_section
    from ..io.tables.priors_table import read_priors
    from ..parallel.workers import Workers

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
        result = Result(
            **invert_section(soundings, settings, known, Runner(report, store, workers))
        )
    result.history["rms"][-1] = result.rms  # with the stations that other starts improved
    for number, text in enumerate(result.warnings):
        kind: type[Warning] = AccuracyWarning if "is verified" in text else DataWarning
        missed = number == 0 and not result.converged
        warnings.warn(text, ConvergenceWarning if missed else kind, stacklevel=2)
    return result
