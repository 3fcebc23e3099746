"""Inversion for the resistivities of many fixed layers."""

from typing import Any

import numpy as np

from .._utils.types import Floats
from ..directives.cmd import RULES, CMDAdaptiveBeta
from ..directives.cooling import CoolToTarget
from ..directives.damping import StopWhenSettled
from ..directives.occam import OccamSearch
from ..directives.reweighting import FIRST_THRESHOLD, HoldTarget, Sharpen
from ..regularization.neighbours import Neighbours
from .assembly import Assembly, Weights
from .batch import Task
from .settings import Settings
from .stages import Outcome, Runner
from .starting_models import Earth, resampled, spread_interfaces
from .station_order import sample

_SCOUT_LAYERS = 15
_LATERAL_RANGE = (0.03, 30.0)
_MOST_SHARP_LATERAL = 5.0  # dearer lateral jumps turn a dipping layer into level slabs
# Per layer, since thinner layers need more weight for the same smoothness:
_WARM_BETA = 0.5  # to go on from models that nearly fit
_SLACK_BETA = 0.02  # with 30 layers, adjacent ones may then differ by a factor of 3.6
# Top and bottom of other starts as factors on the best half-space, and above what multiple of
# the target RMS each is tried. A resistive cover on a conductor is the hardest earth to find.
_OTHER_STARTS = ((5, 5, 1.3), (100, 0.3, 1.3), (0.2, 0.2, 1.3), (50, 50, 2), (5, 0.03, 2))
UNDERSTATED = 1.5  # a station that cannot get within this of the target has too small errors
_HOPELESS = 3.0  # and one this far from the target, and from the usual station, is left out
# A best fit absorbs some noise. Errors scaled to just that fit would leave no room for coupling.
_OVERFITTED = 1.2
_BEARABLE = 0.03  # share of the survey's target misfit


def station_rms(task: Task, outcome: Outcome) -> Floats:
    """Of the weighted residuals, in units of the target; zero without data."""
    return np.sqrt(outcome.squares / np.maximum(task.gates, 1)) / task.settings.target_rms


def fit_alone(task: Task, thickness: Floats, runner: Runner, title: str = "Inverting") -> Outcome:
    """Invert each station on its own, and those that end badly again from other starts."""
    thickness = np.broadcast_to(thickness, (len(task), thickness.shape[-1]))

    def attempt(part: Task, thickness: Floats, title: str, *factors: float) -> Outcome:
        assembly = Assembly(part, _start(part, thickness, *factors))
        damping = 1.0 if part.settings.method == "marquardt" else 0.0
        rules = [_beta_rule(part.settings)]
        return runner.run(title, assembly, rules, part.settings.max_iterations, damping)

    outcome = attempt(task, thickness, title)
    for *factors, limit in _OTHER_STARTS if task.start is None else ():
        poor = np.flatnonzero(station_rms(task, outcome) > limit)
        if poor.size:
            again = attempt(task.subset(poor), thickness[poor], "Trying other starts", *factors)
            outcome = outcome.improved(poor, again, again.squares < 0.8 * outcome.squares[poor])
    return outcome


def scout(task: Task, runner: Runner) -> tuple[Task, Outcome]:
    """Fit each station alone with a few layers, and trust it only as far as it can be fitted."""
    plain = Settings(
        method="minimum-structure",
        target_rms=task.settings.target_rms,
        robust=task.settings.robust,
        max_iterations=25,
    )
    alone = task.changed(
        settings=plain,
        neighbours=Neighbours([], [], len(task)),
        known=[],
        start=None,
        reference=None,
        bounds=(min(task.bounds[0], 0.1), max(task.bounds[1], 1e4)),
    )
    shallow = np.minimum(0.1 * task.scales.shallow, 0.02 * task.scales.deep)
    thickness = spread_interfaces(shallow, 1.2 * task.scales.deep, _SCOUT_LAYERS)
    outcome = fit_alone(alone, thickness, runner, "Looking at each station")
    if not len(task.neighbours.pairs):
        return task, outcome
    rms, has_data = station_rms(task, outcome), task.gates > 0
    hopeless = rms > _HOPELESS * max(1.0, np.median(rms[has_data]))
    understated = rms > UNDERSTATED
    if ((rms**2 - 1) * task.gates)[understated & ~hopeless].sum() < _BEARABLE * task.gates.sum():
        understated = hopeless  # the others can make up for these few, so the true target holds
    trust = 1 / np.where(understated, _OVERFITTED * rms, 1.0)
    component = task.neighbours._components()
    supported = np.bincount(component, has_data & ~hopeless)[component] > 0
    trust[hopeless & supported] = 0.0
    # Such a station's own model may be wild, so it starts as the usual station does.
    good = has_data & (trust > 0)
    earth = Earth(
        *(np.where(good[:, None], part, np.median(part[good], axis=0)) for part in outcome.earth)
    )
    return task.changed(trust=trust), outcome._replace(earth=earth)


def fit_together(task: Task, thickness: Floats, runner: Runner) -> tuple[Task, Outcome, Weights]:
    """Invert coupled stations; the lateral weight is relative to the vertical roughness."""
    task, scouted = scout(task, runner)
    earth = resampled(scouted.earth, thickness)
    lateral, target = task.settings.lateral_weight, task.settings.target_rms
    beta: float | None = _WARM_BETA * (thickness.size + 1)
    if lateral is None and thickness.size:
        some = sample(task, earth)
        lateral, beta, target = _choose_lateral(task.subset(some), earth.at(some), runner)
        beta = _safe(beta, thickness.size + 1)
        if task.settings.model == "sharp":
            lateral = min(lateral, _MOST_SHARP_LATERAL)
    if task.start is not None or thickness.size == 0:
        earth, beta = _start(task, earth.thickness), None
    weights = Weights(1.0 if lateral is None else lateral)
    rules = [CoolToTarget(target_rms=target, beta0=beta)]
    assembly = Assembly(task, earth, weights=weights)
    return task, runner.run("Inverting", assembly, rules, task.settings.max_iterations), weights


def _safe(beta: float, layers: int) -> float:
    """A first beta near `beta`; first steps at less than a slack one throw stations far off."""
    return max(beta, _SLACK_BETA * layers)


def _choose_lateral(task: Task, earth: Earth, runner: Runner) -> tuple[float, float, float]:
    """The strongest lateral weight that the data bear, its beta, and an RMS that can be reached.

    Coupling uses up misfit, so the vertical weight, beta, has to fall to keep the fit. Once it
    is small, models ring with depth in order to agree sideways. The weight chosen lets beta
    fall halfway, in the logarithm, from its uncoupled value to a slack one.
    """
    layers, target = earth.resistivity.shape[1], task.settings.target_rms
    counted = task.gates * task.trust > 0

    def trial(lateral: float, beta: float) -> tuple[float, Outcome]:
        assembly = Assembly(task, earth, weights=Weights(lateral))
        rules = [CoolToTarget(target_rms=target, beta0=_safe(beta, layers))]
        outcome = runner.run("Choosing the lateral weight", assembly, rules, 20)
        return float(np.exp(np.median(np.log(outcome.beta[counted])))), outcome

    free, outcome = trial(_LATERAL_RANGE[0], _WARM_BETA * layers)
    group = task.neighbours._components()
    attained = np.bincount(group, outcome.squares)[group] / np.maximum(
        np.bincount(group, task.gates * counted)[group], 1
    )
    if (usual := np.sqrt(np.median(attained[counted]))) > 1.01 * target:
        target = float(1.03 * usual)
    wanted = min(np.sqrt(free * _SLACK_BETA * layers), free / 2)
    strongest = trial(_LATERAL_RANGE[1], wanted)[0]
    if strongest >= wanted:
        return _LATERAL_RANGE[1], strongest, target
    weak, strong = (_LATERAL_RANGE[0], free), (_LATERAL_RANGE[1], strongest)
    for _ in range(3):
        lateral = float(f"{np.sqrt(weak[0] * strong[0]):.2g}")
        beta = trial(lateral, wanted)[0]
        weak, strong = ((lateral, beta), strong) if beta >= wanted else (weak, (lateral, beta))
    share = np.log(weak[1] / wanted) / np.log(weak[1] / strong[1])
    return float(f"{weak[0] * (strong[0] / weak[0]) ** share:.2g}"), wanted, target


def sharpen(task: Task, smooth: Outcome, weights: Weights, runner: Runner) -> Outcome:
    """Turn smooth models into blocky ones with the same fit."""
    assembly = Assembly(task, smooth.earth, weights=weights, sharp=True)
    first = np.unique(assembly.linearised()[0].group, return_index=True)[1]
    beta = np.maximum(smooth.beta[first], 1e-6) * FIRST_THRESHOLD**2
    reweight = Sharpen()
    rules = [reweight, HoldTarget(reweight, target_rms=task.settings.target_rms, beta0=beta)]
    return runner.run("Sharpening", assembly, rules, task.settings.max_iterations).after(smooth)


def _start(task: Task, thickness: Floats, top: float = 1.0, bottom: float = 1.0) -> Earth:
    """The user's start, or the best half-space times factors for shallow and deep layers."""
    scales, depth = task.scales, np.pad(np.cumsum(thickness, axis=1), ((0, 0), (1, 0)))
    factor = np.where(depth**2 < (scales.shallow * scales.deep)[:, None], top, bottom)
    start = factor * scales.resistivity[:, None] if task.start is None else task.start
    return Earth(np.broadcast_to(start, (len(task), thickness.shape[1] + 1)), thickness)


def _beta_rule(settings: Settings) -> Any:
    target = settings.target_rms
    if settings.method == "occam":
        return OccamSearch(target_rms=target)
    if settings.method == "cmd":
        return CMDAdaptiveBeta(target_rms=target, rule=settings.cmd_rule or RULES[0])
    if settings.method == "marquardt":
        return StopWhenSettled(target_rms=target)
    return CoolToTarget(target_rms=target)
