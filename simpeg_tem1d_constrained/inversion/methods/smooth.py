"""Inversion for the resistivities of many fixed layers."""

from functools import partial

import numpy as np
import pandas as pd

from ..._utils.types import Floats, Mask
from ...directives.base import ON_TARGET, GroupDirective
from ...directives.cmd import RULES, CMDAdaptiveBeta
from ...directives.cooling import CoolToTarget
from ...directives.damping import StopWhenSettled
from ...directives.occam import OccamSearch
from ...directives.reweighting import FIRST_THRESHOLD, HoldTarget, Sharpen
from ...parameters import Earth
from ...regularization.neighbours import components
from ...simulation.forward import predict
from ..assembly import Assembly, Weights
from ..batch import Batch
from ..stages import Outcome, Stages
from ..starting_models import resampled, smooth_thicknesses
from ..station_order import sample_patches
from .single_stations import (
    WARM_BETA,
    first_beta,
    fit_alone,
    half_space_start,
    station_rms,
    uncoupled,
    weigh_stations,
)

_LATERAL_RANGE = (0.03, 30.0)
_MOST_SHARP_LATERAL = 5.0  # dearer lateral jumps turn a dipping layer into level slabs
_SLACK_BETA = 0.02  # per layer; with 30 layers, adjacent ones may then differ by a factor of 3.6
_NEGLECTED = 1.1  # times the target: the RMS of a channel that the whole survey's hides
_LEAST_SHARE = 0.05  # of the gates, for a channel to count
_CLOSEST = 0.7  # share of the target, down to which the survey is then fitted
_TRAPPED = 1.25  # times the RMS that the stations reach alone


def fit_smooth(batch: Batch, stages: Stages) -> tuple[Batch, Outcome, Weights]:
    """Invert for fixed layers, alone or coupled, and sharpen them if that is asked for."""
    thickness, weights = (
        smooth_thicknesses(batch.scales, batch.settings, batch.least_depth),
        Weights(),
    )
    if batch.coupled:
        batch, outcome, weights = _fit_together(batch, thickness, stages)
    else:
        outcome = fit_alone(
            batch, thickness, partial(_beta_rule, thickness.size + 1), stages, "Inverting"
        )
    if batch.settings.model == "sharp":
        outcome = _sharpen(batch, outcome, weights, stages)
    return batch, outcome, weights


def _fit_together(
    batch: Batch, thickness: Floats, stages: Stages
) -> tuple[Batch, Outcome, Weights]:
    """Invert coupled stations; the lateral weight is relative to the vertical roughness."""
    batch, coarse = weigh_stations(batch, stages)
    earth = resampled(coarse.earth, thickness)
    own = np.maximum(station_rms(batch, coarse) * batch.data_weight, 1)
    lateral, target = batch.settings.lateral_weight, batch.settings.target_rms
    beta: float | None = WARM_BETA * (thickness.size + 1)
    if lateral is None and thickness.size:
        some = sample_patches(batch, earth)
        lateral, beta, target = _choose_lateral(batch.subset(some), earth.at(some), stages)
        beta = _safe(beta, thickness.size + 1)
        if batch.settings.model == "sharp":
            lateral = min(lateral, _MOST_SHARP_LATERAL)
    if batch.start is not None or thickness.size == 0:
        earth, beta = (
            half_space_start(batch, earth.thickness),
            first_beta(batch, thickness.size + 1),
        )
    weights = Weights(1.0 if lateral is None else lateral)
    rules = [CoolToTarget(target_rms=target * batch.expected_rms, beta0=beta)]
    assembly = Assembly(batch, earth, weights=weights)
    del coarse, earth  # a large survey needs the room
    outcome = stages.run("Inverting", assembly, rules, batch.settings.max_iterations)
    # A weight beyond any that we would choose is meant to hold, whatever misfit it costs.
    free = (
        batch.start is None and thickness.size > 2 and np.max(weights.lateral) <= _LATERAL_RANGE[1]
    )
    if free and _trapped(batch, outcome, own).any():
        outcome, weights = _escape(batch, outcome, weights, own, stages)
    if batch.settings.errors == "auto" and len(batch.soundings.systems) > 1:
        outcome = _fit_each_channel(batch, outcome, weights, stages)
    return batch, outcome, weights


def _fit_each_channel(batch: Batch, outcome: Outcome, weights: Weights, stages: Stages) -> Outcome:
    """Go on to a closer fit, if one channel's generous errors hide that another is not fitted."""
    data, target = batch.soundings, batch.target_rms
    predicted = stages.by_chunks("Checking each channel", predict, data, outcome.earth)
    weight = (batch.data_weight / target)[data.sounding] / data.standard_deviation
    counted = data.used & (weight > 0)
    squares = ((data.value - predicted) * weight)[counted] ** 2
    channel = pd.factorize(data.channel[counted])[0]
    gates = np.bincount(channel)
    proved = np.sqrt(np.bincount(channel, squares) / gates) - 3 / np.sqrt(2 * gates)
    worst = proved[gates > _LEAST_SHARE * gates.sum()].max(initial=0)
    if worst < _NEGLECTED or squares.mean() > ON_TARGET**2:
        return outcome
    share = max(1 / worst, _CLOSEST)
    rules = [CoolToTarget(target_rms=share * target, beta0=float(np.median(outcome.beta)))]
    assembly = Assembly(batch, outcome.earth, weights=weights)
    closer = stages.run("Inverting", assembly, rules, batch.settings.max_iterations, extra=True)
    # Channels that disagree could be fitted only by models that ring.
    slack = _SLACK_BETA * outcome.earth.resistivity.shape[1]
    reached = closer.squares.sum() < (ON_TARGET * share) ** 2 * np.sum(target**2 * batch.gates)
    return closer.after(outcome) if reached and np.median(closer.beta) > slack else outcome


def _trapped(batch: Batch, outcome: Outcome, own: Floats) -> Mask:
    """The stations of groups that fit far worse than their stations do alone, with RMS `own`."""
    group, gates = components(batch.neighbours), batch.gates * (batch.data_weight > 0)
    together, alone = (
        np.bincount(group, gates * rms**2) for rms in (station_rms(batch, outcome), own)
    )
    return (together > _TRAPPED**2 * alone)[group]


def _escape(
    batch: Batch, outcome: Outcome, weights: Weights, own: Floats, stages: Stages
) -> tuple[Outcome, Weights]:
    """Start again from each station's own fit on the same layers, with ties that begin weak."""
    alone, settings = uncoupled(batch), batch.settings
    assembly = Assembly(alone, half_space_start(alone, outcome.earth.thickness))
    rules = [OccamSearch(target_rms=batch.target_rms)]
    start = stages.run(
        "Inverting each station", assembly, rules, settings.max_iterations, extra=True
    )
    laterals = [weights.lateral]
    if settings.lateral_weight is None:
        laterals += [
            lateral for lateral in (1.0, 0.2, _LATERAL_RANGE[0]) if lateral < weights.lateral
        ]
    for lateral in laterals:
        beta = _SLACK_BETA * start.earth.resistivity.shape[1] / max(1.0, np.max(lateral))
        rule = CoolToTarget(target_rms=batch.target_rms, beta0=beta)
        assembly = Assembly(batch, start.earth, weights=Weights(lateral))
        again = stages.run("Inverting again", assembly, [rule], settings.max_iterations, extra=True)
        if again.squares.sum() < 0.9 * outcome.squares.sum():
            outcome, weights = again, Weights(lateral)
        if not _trapped(batch, outcome, own).any():
            break
    return outcome, weights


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
        rules = [CoolToTarget(target_rms=target * batch.expected_rms, beta0=_safe(beta, layers))]
        outcome = stages.run("Choosing the lateral weight", assembly, rules, 20)
        return float(np.exp(np.median(np.log(outcome.beta[counted])))), outcome

    free, outcome = trial(_LATERAL_RANGE[0], WARM_BETA * layers)
    group = components(batch.neighbours)
    attained = np.bincount(group, outcome.squares)[group] / np.maximum(
        np.bincount(group, batch.gates * counted * batch.expected_rms**2)[group], 1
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
    rules = [reweight, HoldTarget(reweight, target_rms=batch.target_rms, beta0=beta)]
    return stages.run("Sharpening", assembly, rules, batch.settings.max_iterations).after(smooth)


def _beta_rule(layers: int, batch: Batch) -> GroupDirective:
    settings, target = batch.settings, batch.target_rms
    if settings.method == "occam":
        return OccamSearch(target_rms=target)
    if settings.method == "cmd":
        return CMDAdaptiveBeta(target_rms=target, rule=settings.cmd_rule or RULES[0])
    if settings.method == "marquardt":
        return StopWhenSettled(target_rms=target)
    return CoolToTarget(target_rms=target, beta0=first_beta(batch, layers))
