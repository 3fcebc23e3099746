"""What is said of the final models: their uncertainty, flags and warnings."""

from typing import Any, NamedTuple

import numpy as np

from .._utils.types import Floats, Mask, Texts
from ..appraisal.depth_of_investigation import depth_of_investigation
from ..appraisal.posterior import posterior_deviations
from ..directives.base import ON_TARGET
from ..directives.reweighting import LAST_THRESHOLD
from ..kernel.verified import earth_concerns
from ..optimization.robust_misfit import OUTLIER
from ..simulation.from_soundings import plan_soundings
from ..survey.positions import looks_like_degrees
from ..survey.soundings import Soundings
from .assembly import Assembly, Weights
from .batch import Task
from .settings import COUPLED
from .smooth import UNDERSTATED
from .stages import Outcome, Runner

_POOR = 2.0
_FEW_FIXED_LAYERS = 10
_FLAGS = {
    "poor fit": "the RMS is over twice the target; no layered earth fits there, or none like the "
    "neighbours'",
    "cannot be fitted": "cannot be fitted even alone; the model there follows the neighbours",
    "no data": "no gate is in use; the model there is the neighbours' or the start",
}


class Verdict(NamedTuple):
    """Whether the run and each station can be trusted."""

    converged: bool
    flag: Texts
    warnings: list[str]


def predict(soundings: Soundings, resistivity: Floats, thickness: Floats) -> Floats:
    """The response at every gate; culled ones have a plan apart, as they may lie anywhere."""
    predicted = np.empty(soundings.time.size)
    for gates in (soundings.used, ~soundings.used):
        if gates.any():
            predicted[gates] = plan_soundings(soundings, gates).response(1 / resistivity, thickness)
    return predicted


def appraise(
    task: Task, outcome: Outcome, weights: Weights, runner: Runner
) -> tuple[dict[str, Any], bool]:
    """The appraisal's tables by their names in a `Result`, and whether they are exact."""
    settings, earth = task.settings, outcome.earth
    doi = runner.by_chunks("Depth of investigation", depth_of_investigation, task.soundings, *earth)
    runner.report("Uncertainty")
    sharp = settings.model == "sharp"
    assembly = Assembly(task, earth, layered=settings.layered, weights=weights, sharp=sharp)
    if sharp:
        assembly.regularization.irls_threshold = LAST_THRESHOLD
        assembly.regularization.update_weights(assembly.start)
    layers = assembly.layers
    slopes = np.zeros((len(task), assembly.size - layers, assembly.size))
    if settings.layered:
        shares = earth.thickness[:, None] / np.cumsum(earth.thickness, axis=1)[..., None]
        slopes[..., layers:] = np.tril(shares)
    fixed = assembly.lower == assembly.upper
    own, depth, exact = posterior_deviations(*assembly.linearised(outcome.beta), fixed, slopes)
    none = np.zeros(earth.thickness.shape)
    return {
        "doi": doi,
        "std_factor": np.exp(own[:, :layers]),
        "thickness_std_factor": np.exp(own[:, layers:] if settings.layered else none),
        "depth_std_factor": np.exp(depth if settings.layered else none),
    }, exact


def judge(task: Task, outcome: Outcome, doi: Floats) -> Verdict:
    """Flag stations, and say what the user should know."""
    settings, gates, left_out = task.settings, task.gates, task.trust == 0
    squares = outcome.squares / np.where(left_out, 1, task.trust) ** 2
    poor = squares > (_POOR * settings.target_rms) ** 2 * gates
    flag = np.full(len(task), "", dtype=object)
    notes = []
    for mask, (label, advice) in zip((poor, left_out, gates == 0), _FLAGS.items(), strict=True):
        flag[mask] = label
        if mask.any():
            notes.append(f"{_stations(task, mask)}: {advice}")
    rms = np.sqrt(squares.sum() / gates[~left_out].sum())
    converged = bool(rms <= ON_TARGET * settings.target_rms and not left_out.any())
    if not converged:
        where = " at every station; elsewhere the" if left_out.any() else "; the"
        where += " robust" * settings.robust
        notes.insert(
            0, f"the target RMS of {settings.target_rms:g} was not reached{where} RMS is {rms:.2f}"
        )
    if settings.method in COUPLED and len(task) > 1 and len(task.neighbours.pairs):
        lone = np.bincount(task.neighbours.pairs.ravel(), minlength=len(task)) == 0
        if lone.any():
            notes.append(f"{_stations(task, lone)}: no neighbour to be coupled to")
        if np.isnan(task.soundings.x).all():
            notes.append("the stations have no positions, so they are coupled in the order read")
    if looks_like_degrees(task.soundings):
        notes.append("x and y look like degrees, but are taken as m")
    top = np.pad(np.cumsum(outcome.earth.thickness, axis=1), ((0, 0), (1, 0)))
    resistivity, seen = outcome.earth.resistivity, top <= doi[:, None]
    floored: Any = (seen & (resistivity < 2 * task.bounds[0])).any(axis=1)
    if floored.any() and settings.bounds is None:
        notes.append(
            f"{_stations(task, floored)}: a layer is near the bound of {task.bounds[0]:g} Ω·m. "
            "Distorted first or last gates do that: try a shorter time range"
        )
    missed = squares > (UNDERSTATED * settings.target_rms) ** 2 * gates
    if (scaled := (task.trust < 1) & ~left_out & missed).any():
        notes.append(
            f"{_stations(task, scaled)}: not fitted to the errors even alone, so those were scaled "
            "up for the inversion. Every RMS uses the stated errors; an error floor may be needed"
        )
    if not converged:
        notes += _likely_causes(task, poor, resistivity.shape[1])
    return Verdict(converged, flag, notes + task.concerns + earth_concerns(1 / resistivity[seen]))


def _likely_causes(task: Task, poor: Mask, layers: int) -> list[str]:
    """What else than the earth may be to blame, if most stations fit badly."""
    if poor.sum() <= (task.gates > 0).sum() / 2:
        return []
    if not task.settings.layered and layers < _FEW_FIXED_LAYERS:
        return [f"the {layers} layers have fixed depths; a layered model would move them"]
    priors = "the priors, " * bool(task.known)
    return [f"most stations fit badly: check {priors}the units, the system and the errors"]


def outliers(soundings: Soundings, predicted: Floats) -> list[str]:
    """What a robust misfit set aside, since the result's RMS still counts every gate."""
    used = soundings.used
    residual = (soundings.value - predicted)[used] / soundings.standard_deviation[used]
    inside = np.abs(residual) <= OUTLIER
    if inside.all() or not inside.any():
        return []
    rest = np.sqrt(np.mean(residual[inside] ** 2))
    return [
        f"{np.sum(~inside):,} of {inside.size:,} gates lie over {OUTLIER:g} errors from the fit "
        f"and were taken as outliers; the RMS of the rest is {rest:.2f}"
    ]


def _stations(task: Task, mask: Mask) -> str:
    names = sorted(task.soundings.station[mask])
    listed = ", ".join(map(repr, names[:5])) + (f" and {len(names) - 5} more" if names[5:] else "")
    return f"station{'s' * (len(names) > 1)} {listed}"
