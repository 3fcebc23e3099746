"""Whether a layered earth is good enough: a result, simulated in 3D."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._utils import checks
from .._utils.progress import progress as terminal
from .._utils.types import Floats, Mask, PathLike, Texts
from ..appraisal.queries import check_result, typical_doi
from ..errors import InputError, UnsupportedError
from ..mesh3d import verdict
from ..mesh3d.interpolation import Interpolator, positions_within_survey
from ..mesh3d.prediction import Predictor
from ..mesh3d.running import Pool
from ..mesh3d.seed import Seed, make_seed
from ..mesh3d.transmitters import delay_after_pulse
from ..mesh3d.verdict import Misfit
from ..parameters import Earth
from ..result.result import Result
from ..simulation.forward import predict
from .corrections import FIT_KEY, Round, correct, marked, options_to_repeat

if TYPE_CHECKING:
    from distributed import Client

_NOT_MODELLED = {"chargeability": "polarization", "dchi": "viscosity"}
_MESH_ERROR_LIMIT = 0.2  # beyond it, too much of the error is left after cancelling


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check3D:
    """How layered models fare in 3D, as `check_3d` returns it.

    Attributes
    ----------
    result : Result
        The models that the rest describes: those given, or the corrected ones.
    stands : bool
        Whether the 3D RMS is within 1.3 times that in 1D, or within 1.3.
    verdict : str
        The outcome in plain words, with what had to be assumed.
    rms : float
        The misfit in 3D, over all checked gates.
    rms_1d, rms_3d : (n_stations,) ndarray
        Each station's misfit; NaN where it was not checked. After corrections, `rms_1d` is that
        to the corrected data.
    flag : (n_stations,) ndarray of str
        Empty, ``"3D effects"`` or ``"not checked"``.
    predicted : (n_gates,) ndarray
        The response in 3D; NaN at gates that were not checked.
    corrections : int or None
        The rounds of correction that were kept; None if none were asked for.
    history : ndarray
        `rms` at first, and after each of those rounds.
    mesh_error : float
        Median relative error of the meshes over a flat earth, before it was cancelled.
    seconds : float
        Wall-clock time of the check.
    """

    result: Result
    stands: bool
    verdict: str
    rms: float
    rms_1d: Floats
    rms_3d: Floats
    flag: Texts
    predicted: Floats
    corrections: int | None
    history: Floats
    mesh_error: float
    seconds: float
    _seed: Callable[[], Seed]

    def __repr__(self) -> str:
        outcome = "stands" if self.stands else "does not stand"
        return f"<Check3D: the layered picture {outcome}, 3D RMS {self.rms:.2f}>"

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        color_limits: Sequence[float] | None = None,
    ) -> None:
        """Write ``check.csv``, ``check.json`` and a picture of each line, all or none.

        If corrections were asked for, `folder` also becomes the folder of `result`.
        """
        from ..output.check_folder import save_check

        save_check(self, folder, overwrite=overwrite, color_limits=color_limits)

    def to_simpeg(self) -> Seed:
        """Return the check's own simulation, to start a 3D inversion from `result`.

        This runs the simulation once.

        Returns
        -------
        named tuple
            ``simulation``
                A stock ``Simulation3DElectricField``; for several loops, a ``MetaSimulation`` of
                one each. Its model is log conductivity in S/m on the active cells.
            ``start``
                The layered models, as such a model.
            ``data``
                The checked gates in SimPEG's sign, corrected for the error of mesh and time steps
                and for the waveform, so that `start` has the residuals of the check.
            ``mesh``, ``active_cells``
                For the regularization. The ground is level, at z = 0.
            ``gates``
                The index in ``result.soundings`` of each datum.
        """
        return self._seed()


def check_3d(
    result: Result,
    *,
    corrections: int = 0,
    every: int = 1,
    refinement: float = 1.0,
    max_hours: float = 2.0,
    processes: int = 1,
    client: Client | None = None,
    quiet: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Check3D:
    """Simulate stitched layered models in 3D, to see whether they still explain the data.

    Each loop gets a small mesh of its own, whose error is cancelled with a flat earth.

    Parameters
    ----------
    result : Result
        An inversion of stations with positions.
    corrections : int, default 0
        The most rounds in which 3D effects are taken out of the data, and those inverted again.
        Only rounds that clearly help are kept.
    every : int, default 1
        Check only every so many stations. All stations' models still make up the earth.
    refinement : float, default 1
        Divides the size of the cells, from 0.3 to 4. Time grows with about its fifth power.
    max_hours : float, default 2
        Refuse a check that is expected to take longer.
    processes : int, default 1
        The most loops to simulate at once. For more than one, a script must make this call
        under ``if __name__ == "__main__"``.
    client : distributed.Client, optional
        Spread the loops over this dask cluster.
    quiet : bool, default False
        Show no progress on the terminal.
    progress : callable, optional
        Receives each line of progress in place of the terminal.

    Returns
    -------
    Check3D
    """
    began = time.perf_counter()
    corrections = checks.whole("corrections", corrections, 0, 100)
    every, processes = checks.whole("every", every, 1), checks.whole("processes", processes, 1)
    refinement = checks.number("refinement", refinement, 0.3, 4)
    max_hours = checks.positive("max_hours", max_hours)
    if corrections and every > 1:
        raise InputError("corrections need all stations, so they cannot go with every")
    if client is not None and processes > 1:
        raise InputError("processes are for this machine, so they cannot go with a cluster")
    data, earth = check_result(result).soundings, _earth(result)
    if corrections:
        options_to_repeat(result)  # refuses before the work
    placed, checked = _chosen(result, every)
    xy = np.where(placed[:, None], np.c_[data.x, data.y], np.nan)
    stations = Interpolator(xy, typical_doi(result))
    predictor = Predictor(data, checked, earth, refinement)

    with (
        nullcontext(progress) if progress else terminal(quiet) as report,
        Pool(predictor.cost, len(predictor.patches), processes, client, report) as pool,
    ):

        def simulate(models: Result) -> Floats:
            return predictor.predict(_earth(models), stations, pool)

        pool.announce(2 + corrections, max_hours)
        predictor.calibrate(pool)
        predicted = simulate(result)
        layered = Misfit.of(data, predict(data, earth), checked)
        first = Round(result, predicted, layered, Misfit.of(data, predicted, checked))
        kept, reason = [first], ""
        if corrections:
            kept, reason = correct(first, corrections, checked, simulate, report)

    last = kept[-1]
    standard = last.layered
    if FIT_KEY in result.settings:  # corrected models were never meant to fit these data in 1D
        fit = result.settings[FIT_KEY]
        standard = Misfit(np.full(len(data), fit), fit, standard.gates)
    notes = [_account(kept, reason)] if corrections else []
    notes.append(verdict.in_words(data, standard, last.solid))
    if corrections:
        result = marked(kept, checked, " ".join(notes))
    if predictor.mesh_error > _MESH_ERROR_LIMIT:
        notes.append(
            f"The meshes differ from the layered response by {predictor.mesh_error:.0%}, which "
            "cancels only in part; confirm the verdict with a higher refinement."
        )
    doubtful = placed & verdict.excused(data, result.stated_error, result.error_cause)
    return Check3D(
        result=result,
        stands=verdict.stands(standard, last.solid),
        verdict=" ".join(notes + verdict.caveats(data, placed, doubtful)),
        rms=last.solid.overall,
        rms_1d=last.layered.stations,
        rms_3d=last.solid.stations,
        flag=verdict.flags(standard, last.solid),
        predicted=last.predicted,
        corrections=len(kept) - 1 if corrections else None,
        history=np.array([each.solid.overall for each in kept]),
        mesh_error=predictor.mesh_error,
        seconds=time.perf_counter() - began,
        _seed=partial(make_seed, predictor, _earth(result), stations, last.predicted),
    )


def _earth(result: Result) -> Earth:
    if found := [option for name, option in _NOT_MODELLED.items() if name in result.parameters]:
        raise UnsupportedError(
            f"the 3D check models resistivity alone, but this result also has {' and '.join(found)}"
            f"; to see whether 3D structure could stand in for that, invert with {found[0]} off "
            "and check that result"
        )
    return Earth.of(result.resistivity, result.thickness)


def _chosen(result: Result, every: int) -> tuple[Mask, Mask]:
    """The stations whose models make up the earth, and the gates to check."""
    data = result.soundings
    xy = positions_within_survey(data)
    placed = np.isfinite(xy[:, 0]) & (result.gates_used > 0)
    if len(np.unique(xy[placed], axis=0)) < 2:
        raise InputError(
            "a 3D check needs data from two places or more; one sounding implies flat layers"
        )
    chosen = np.flatnonzero(placed)[::every]
    checked = data.used & np.isin(data.sounding, chosen) & (delay_after_pulse(data) > 0)
    if not checked.any():
        raise UnsupportedError("the 3D check models only gates after the current is off")
    return placed, checked


def _account(kept: list[Round], reason: str) -> str:
    if len(kept) == 1:
        return f"Not corrected for 3D effects, as {reason}; the models are unchanged."
    return (
        f"Corrected for 3D effects in {len(kept) - 1} round{'s' if kept[2:] else ''}, from a 3D "
        f"RMS of {kept[0].solid.overall:.2f}; stopped as {reason}."
    )
