"""One call from soundings to a result."""

import inspect
import os
import warnings
from contextlib import nullcontext
from typing import Any

from simpeg.data import Data
from threadpoolctl import threadpool_limits

from .._utils.progress import progress
from ..errors import AccuracyWarning, ConvergenceWarning, DataWarning, InputError, Notice
from ..inversion.checkpoint import Checkpoint
from ..inversion.known_values import known_values
from ..inversion.options import Options
from ..inversion.settings import Settings, default_method
from ..inversion.stages import Stages
from ..inversion.workflow import run_inversion
from ..io.tables.priors_table import read_priors
from ..parallel.workers import Workers
from ..parameters import CHARGEABILITY
from ..processing.plausibility import concerns
from ..result.result import Result
from ..survey.soundings import Soundings
from .inputs import soundings_from

_BEGUN_AS_STATED = Notice(
    "the checkpoint's run took the errors as stated, and goes on so; start afresh to estimate them"
)
_LEFT_TO_FLAGS = ("few gates", "no gates")  # the result says more of those


def invert(soundings: Soundings | Data, method: str | None = None, **options: Any) -> Result:
    """Invert soundings for layered resistivity models.

    Whatever is left out is chosen from the data, and reported in ``Result.settings``. An option
    that has no meaning for the method or the model is refused.

    Parameters
    ----------
    soundings : Soundings or simpeg.data.Data
        The data; stock ones are taken as by `Soundings.from_simpeg`.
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
    errors : {"auto", "stated"}, default "auto"
        ``auto`` estimates the errors from the survey and its residuals, as `estimate_errors` does,
        and raises the stated ones where they are disproved. ``stated`` takes them as they are.
    polarization, viscosity : {"auto", "on", "off"}, default "auto"
        Whether to solve for Cole-Cole polarization, and for viscous magnetism. ``auto`` adds each
        where no plain earth, offset or reversed polarity explains the data, and warns that it did.
    solve_for : list of {"height", "gain", "time-shift"}, optional
        Parameters of the system to solve for: the height at each station, and the gain and time
        shift of each channel and line. ``"gain=0.05"`` sets a prior's standard deviation, in m, as
        a share or in s. The result's soundings are corrected for them.
    average : (float, float), optional
        Average each gate along its line, over windows that widen from the first width, in m, at
        the first gate to the second at the last. It is meant for dense towed data.
    target_rms : float, default 1
        The misfit to reach; somewhat less where estimated errors allow for faults that gates
        share. Layered models go on to their best fit, and are judged by it.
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
    soundings = soundings_from(soundings, "invert")
    settings = Settings(method=default_method(soundings) if method is None else method, **options)
    if settings.time_range is not None:
        soundings = soundings.within(settings.time_range)
    if settings.error_floor is not None:
        soundings = soundings.replace(error_floor=settings.error_floor)
    doubts, of_negatives = _doubts(soundings)
    for doubt in doubts:  # before the wait
        warnings.warn(doubt, DataWarning, stacklevel=2)
    priors = settings.priors
    table = read_priors(priors) if isinstance(priors, str | os.PathLike) else priors
    known = [] if table is None else known_values(table, soundings)
    store = None if settings.checkpoint is None else Checkpoint(soundings, settings, known)
    resumed = []
    if store:
        resumed = [_BEGUN_AS_STATED] * (store.settings.errors != settings.errors)
        settings = store.settings
    workers = None if settings.client is None else Workers(settings.client)
    with (
        store or nullcontext(),
        nullcontext(settings.progress) if settings.progress else progress(settings.quiet) as report,
        threadpool_limits(1, "blas"),  # small blocks cannot use them, and the kernel has its own
        warnings.catch_warnings(),
    ):
        for category in (AccuracyWarning, ConvergenceWarning):  # only the final models are judged
            warnings.simplefilter("ignore", category)
        fields, notices = run_inversion(soundings, settings, known, Stages(report, store, workers))
    notices += resumed
    if CHARGEABILITY.name not in fields["parameters"]:
        notices += map(Notice, of_negatives)
    result = Result(**fields, warnings=(*map(str, notices), *doubts))
    result.history["rms"][-1] = result.rms  # with the stations that other starts improved
    for notice in notices:
        warnings.warn(str(notice), notice.category, stacklevel=2)
    return result


def _doubts(soundings: Soundings) -> tuple[list[str], list[str]]:
    """What looks wrong and has not been said, and what does unless polarization explains it.

    Data that cannot be fitted at all are refused.
    """
    doubts = concerns(soundings)
    try:
        soundings.to_data()
    except InputError as error:
        causes = [doubt.text for doubt in doubts if doubt.kind in ("errors", "sign")]
        raise InputError(". ".join([str(error), *causes])) from None
    new = [d for d in doubts if not d.reported and d.kind not in _LEFT_TO_FLAGS]
    negative = [d.text for d in new if d.kind == "polarization"]
    return [d.text for d in new if d.text not in negative], negative


_own = inspect.signature(invert)
invert.__signature__ = _own.replace(  # type: ignore[attr-defined]
    parameters=[
        *list(_own.parameters.values())[:-1],
        *inspect.signature(Options).parameters.values(),
    ]
)
