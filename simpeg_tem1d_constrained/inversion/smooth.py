"""Inversion for the resistivities of many fixed layers."""

import attrs
import numpy as np

from .._utils.types import Floats
from ..directives.base import GroupDirective
from ..directives.cmd import RULES, CMDAdaptiveBeta
from ..directives.cooling import CoolToTarget
from ..directives.damping import StopWhenSettled
from ..directives.occam import OccamSearch
from ..directives.reweighting import FIRST_THRESHOLD, HoldTarget, Sharpen
from ..parameters import Earth
from ..regularization.neighbours import Neighbours, components
from .assembly import Assembly, Weights
from .batch import Batch
from .settings import Settings
from .stages import Outcome, Stages
from .starting_models import resampled, smooth_thicknesses, spread_interfaces
from .station_order import sample_patches

_COARSE_LAYERS = 15
_LATERAL_RANGE = (0.03, 30.0)
_MOST_SHARP_LATERAL = 5.0  # dearer lateral jumps turn a dipping layer into level slabs
# Per layer, since thinner layers need more weight for the same smoothness:
_WARM_BETA = 0.5  # to go on from models that nearly fit
_SLACK_BETA = 0.02  # with 30 layers, adjacent ones may then differ by a factor of 3.6
# Top and bottom of other starts as factors on the best half-space, and above what multiple of
# the target RMS each is tried. A resistive cover on a conductor is the hardest earth to find.
_OTHER_STARTS = ((5, 5, 1.3), (100, 0.3, 1.3), (0.2, 0.2, 1.3), (50, 50, 2), (5, 0.03, 2))
UNDERSTATED = 1.5  # a station that cannot get within this of the target has too small errors
_UNFITTABLE = 3.0  # and one this far from the target, and from the usual station, is left out
# A best fit absorbs some noise. Errors scaled to just that fit would leave no room for coupling.
_OVERFITTED = 1.2
_TOLERATED_EXCESS = 0.03  # share of the survey's target misfit


def station_rms(batch: Batch, outcome: Outcome) -> Floats:
    """Of the weighted residuals, in units of the target; zero without data."""
    return np.sqrt(outcome.squares / np.maximum(batch.gates, 1)) / batch.settings.target_rms


def fit_smooth(batch: Batch, stages: Stages) -> tuple[Batch, Outcome, Weights]:
    """Invert for fixed layers, alone or coupled, and sharpen them if that is asked for."""
    thickness, weights = smooth_thicknesses(batch.scales, batch.settings), Weights()
    if batch.coupled:
        batch, outcome, weights = _fit_together(batch, thickness, stages)
    else:
        outcome = _fit_alone(batch, thickness, stages)
    if batch.settings.model == "sharp":
        outcome = _sharpen(batch, outcome, weights, stages)
    return batch, outcome, weights


def _fit_alone(
    batch: Batch, thickness: Floats, stages: Stages, title: str = "Inverting"
) -> Outcome:
    """Invert each station on its own, and those that end badly again from other starts."""
    thickness = np.broadcast_to(thickness, (len(batch), thickness.shape[-1]))

    def attempt(part: Batch, thickness: Floats, title: str, *factors: float) -> Outcome:
        assembly = Assembly(part, _start(part, thickness, *factors))
        damping = 1.0 if part.settings.method == "marquardt" else 0.0
        rules = [_beta_rule(part.settings)]
        return stages.run(title, assembly, rules, part.settings.max_iterations, damping)

    outcome = attempt(batch, thickness, title)
    for *factors, limit in _OTHER_STARTS if batch.start is None else ():
        poor = np.flatnonzero(station_rms(batch, outcome) > limit)
        if poor.size:
            again = attempt(batch.subset(poor), thickness[poor], "Trying other starts", *factors)
            outcome = outcome.improved(poor, again, again.squares < 0.8 * outcome.squares[poor])
    return outcome


def fit_coarsely(batch: Batch, stages: Stages) -> tuple[Batch, Outcome]:
    """Fit each station alone with a few layers, and weigh its data by how well that goes."""
    plain = Settings(
        method="minimum-structure",
        target_rms=batch.settings.target_rms,
        robust=batch.settings.robust,
        max_iterations=25,
    )
    alone = attrs.evolve(
        batch,
        settings=plain,
        neighbours=Neighbours([], [], len(batch)),
        known=[],
        start=None,
        reference=None,
        bounds=(min(batch.bounds[0], 0.1), max(batch.bounds[1], 1e4)),
    )
    shallow = np.minimum(0.1 * batch.scales.shallow, 0.02 * batch.scales.deep)
    thickness = spread_interfaces(shallow, 1.2 * batch.scales.deep, _COARSE_LAYERS)
    outcome = _fit_alone(alone, thickness, stages, "Looking at each station")
    if not batch.coupled:
        return batch, outcome
    rms, has_data = station_rms(batch, outcome), batch.gates > 0
    unfittable = rms > _UNFITTABLE * max(1.0, np.median(rms[has_data]))
    understated = rms > UNDERSTATED
    if ((rms**2 - 1) * batch.gates)[
        understated & ~unfittable
    ].sum() < _TOLERATED_EXCESS * batch.gates.sum():
        understated = unfittable  # the others can make up for these few, so the true target holds
    weight = 1 / np.where(understated, _OVERFITTED * rms, 1.0)
    component = components(batch.neighbours)
    supported = np.bincount(component, has_data & ~unfittable)[component] > 0
    weight[unfittable & supported] = 0.0
    # Such a station's own model may be wild, so it starts as the usual station does.
    good = has_data & (weight > 0)
    earth = Earth(
        {
            p: np.where(good[:, None], t, np.median(t[good], axis=0))
            for p, t in outcome.earth.items()
        }
    )
    return attrs.evolve(batch, data_weight=weight), outcome._replace(earth=earth)


def _fit_together(
    batch: Batch, thickness: Floats, stages: Stages
) -> tuple[Batch, Outcome, Weights]:
    """Invert coupled stations; the lateral weight is relative to the vertical roughness."""
    batch, coarse = fit_coarsely(batch, stages)
    earth = resampled(coarse.earth, thickness)
    lateral, target = batch.settings.lateral_weight, batch.settings.target_rms
    beta: float | None = _WARM_BETA * (thickness.size + 1)
    if lateral is None and thickness.size:
        some = sample_patches(batch, earth)
        lateral, beta, target = _choose_lateral(batch.subset(some), earth.at(some), stages)
        beta = _safe(beta, thickness.size + 1)
        if batch.settings.model == "sharp":
            lateral = min(lateral, _MOST_SHARP_LATERAL)
    if batch.start is not None or thickness.size == 0:
        earth, beta = _start(batch, earth.thickness), None
    weights = Weights(1.0 if lateral is None else lateral)
    rules = [CoolToTarget(target_rms=target, beta0=beta)]
    assembly = Assembly(batch, earth, weights=weights)
    return batch, stages.run("Inverting", assembly, rules, batch.settings.max_iterations), weights


def _safe(beta: float, layers: int) -> float:
    """A first beta near `beta`; first steps at less than a slack one throw stations far off."""
    return max(beta, _SLACK_BETA * layers)


def _choose_lateral(batch: Batch, earth: Earth, stages: Stages) -> tuple[float, float, float]:
    """The strongest lateral weight that the data bear, its beta, and an RMS that can be reached.

    Coupling uses up misfit, so the vertical weight, beta, has to fall to keep the fit. Once it
    is small, models ring with depth in order to agree sideways. The weight chosen lets beta
    fall halfway, in the logarithm, from its uncoupled value to a slack one.
    """
    layers, target = earth.resistivity.shape[1], batch.settings.target_rms
    counted = batch.gates * batch.data_weight > 0

    def trial(lateral: float, beta: float) -> tuple[float, Outcome]:
        assembly = Assembly(batch, earth, weights=Weights(lateral))
        rules = [CoolToTarget(target_rms=target, beta0=_safe(beta, layers))]
        outcome = stages.run("Choosing the lateral weight", assembly, rules, 20)
        return float(np.exp(np.median(np.log(outcome.beta[counted])))), outcome

    free, outcome = trial(_LATERAL_RANGE[0], _WARM_BETA * layers)
    group = components(batch.neighbours)
    attained = np.bincount(group, outcome.squares)[group] / np.maximum(
        np.bincount(group, batch.gates * counted)[group], 1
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


def _sharpen(batch: Batch, smooth: Outcome, weights: Weights, stages: Stages) -> Outcome:
    """Turn smooth models into blocky ones with the same fit."""
    assembly = Assembly(batch, smooth.earth, weights=weights, sharp=True)
    first = np.unique(assembly.linearised()[0].group, return_index=True)[1]
    beta = np.maximum(smooth.beta[first], 1e-6) * FIRST_THRESHOLD**2
    reweight = Sharpen()
    rules = [reweight, HoldTarget(reweight, target_rms=batch.settings.target_rms, beta0=beta)]
    return stages.run("Sharpening", assembly, rules, batch.settings.max_iterations).after(smooth)


def _start(batch: Batch, thickness: Floats, top: float = 1.0, bottom: float = 1.0) -> Earth:
    """The user's start, or the best half-space times factors for shallow and deep layers."""
    scales, depth = batch.scales, np.pad(np.cumsum(thickness, axis=1), ((0, 0), (1, 0)))
    factor = np.where(depth**2 < (scales.shallow * scales.deep)[:, None], top, bottom)
    start = factor * scales.resistivity[:, None] if batch.start is None else batch.start
    return Earth.of(np.broadcast_to(start, (len(batch), thickness.shape[1] + 1)), thickness)


def _beta_rule(settings: Settings) -> GroupDirective:
    target = settings.target_rms
    if settings.method == "occam":
        return OccamSearch(target_rms=target)
    if settings.method == "cmd":
        return CMDAdaptiveBeta(target_rms=target, rule=settings.cmd_rule or RULES[0])
    if settings.method == "marquardt":
        return StopWhenSettled(target_rms=target)
    return CoolToTarget(target_rms=target)
