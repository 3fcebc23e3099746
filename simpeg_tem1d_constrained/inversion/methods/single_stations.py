"""Smooth inversion of each station on its own: as a method, and as a first look for the others."""

from collections.abc import Callable

import attrs
import numpy as np

from ..._utils.types import Floats, Mask
from ...directives.base import GroupDirective
from ...directives.cooling import CoolRoughly, CoolToTarget
from ...directives.occam import OccamSearch
from ...parameters import Earth
from ...regularization.neighbours import Neighbours, components
from ...simulation.rough_kernel import are_many, rough_density, squared_residuals
from ..assembly import Assembly
from ..batch import Batch, batch_data
from ..settings import Settings
from ..stages import Outcome, Stages
from ..starting_models import resampled, spread_interfaces, subdivided

#: Per layer, since thinner layers need more weight: the beta to go on from models that nearly fit.
WARM_BETA = 0.5
UNDERSTATED = 1.5  # a station that cannot get within this of the target has too small errors
_UNFITTABLE = 3.0  # and one this far from the target, and from the usual station, is left out
_GUESSED_BETA = 0.1  # per layer
_FITTED = 1.15
_CLOSELY = 0.5  # RMS
_ON_TARGET = 1.05
_FEW = 20  # stations
_COARSE_LAYERS = 15
_FOLLOWERS = 16  # stations that start from the model of one
_DOUBTFUL = 1.3  # times the target RMS
FINER = 3  # layers in place of each of those, where they are too thick to fit
# Top and bottom of other starts as factors on the best half-space, and above what multiple of
# the target RMS each is tried. A resistive cover on a conductor is the hardest earth to find.
_OTHER_STARTS = ((5, 5, 1.3), (100, 0.3, 1.3), (0.2, 0.2, 1.3), (50, 50, 2), (5, 0.03, 2))
# A best fit absorbs some noise. Errors scaled to just that fit would leave no room for coupling.
_OVERFITTED = 1.2
_TOLERATED_EXCESS = 0.03  # share of the survey's target misfit
_TITLE = "Looking at each station"


def station_rms(batch: Batch, outcome: Outcome) -> Floats:
    """Of the weighted residuals, in units of the target; zero without data."""
    return np.sqrt(outcome.squares / np.maximum(batch.gates, 1)) / batch.target_rms


def far_from_fitting(batch: Batch, outcome: Outcome) -> Mask:
    """The stations that fit far worse than both the target and the usual station."""
    rms = station_rms(batch, outcome)
    return (rms > _UNFITTABLE * max(1.0, np.median(rms[batch.gates > 0]))) & ~batch.trusted


def half_space_start(batch: Batch, thickness: Floats, top: float = 1, bottom: float = 1) -> Earth:
    """The user's start, the batch's guess, or the best half-space times factors by depth."""
    if batch.guess is not None and batch.start is None:
        return resampled(batch.guess, thickness)
    scales, depth = batch.scales, np.pad(np.cumsum(thickness, axis=1), ((0, 0), (1, 0)))
    factor = np.where(depth**2 < (scales.shallow * scales.deep)[:, None], top, bottom)
    start = factor * scales.resistivity[:, None] if batch.start is None else batch.start
    return Earth.of(np.broadcast_to(start, (len(batch), thickness.shape[1] + 1)), thickness)


def first_beta(batch: Batch, layers: int, usual: float | None = None) -> float | None:
    """A high beta would flatten a guess, and its fit would not be found again."""
    return usual if batch.guess is None else _GUESSED_BETA * layers


def fit_alone(
    batch: Batch,
    thickness: Floats,
    rule: Callable[[Batch], GroupDirective],
    stages: Stages,
    title: str,
) -> Outcome:
    """Invert each station under `rule`, and those that end badly again from other starts."""
    thickness = np.broadcast_to(thickness, (len(batch), thickness.shape[-1]))

    def attempt(part: Batch, thickness: Floats, title: str, *factors: float) -> Outcome:
        assembly = Assembly(part, half_space_start(part, thickness, *factors))
        damping = 1.0 if part.settings.method == "marquardt" else 0.0
        return stages.run(title, assembly, [rule(part)], part.settings.max_iterations, damping)

    outcome = attempt(batch, thickness, title)
    for *factors, limit in _OTHER_STARTS if batch.start is None and batch.guess is None else ():
        poor = np.flatnonzero(station_rms(batch, outcome) > limit)
        if poor.size:
            again = attempt(batch.subset(poor), thickness[poor], "Trying other starts", *factors)
            outcome = outcome.improved(poor, again, again.squares < 0.8 * outcome.squares[poor])
    return outcome


def uncoupled(batch: Batch) -> Batch:
    """The same data, without couplings or anything that the user knows of the earth."""
    plain = Settings(
        method="minimum-structure",
        target_rms=batch.settings.target_rms,
        robust=batch.settings.robust,
        max_iterations=25,
    )
    return attrs.evolve(
        batch,
        settings=plain,
        neighbours=Neighbours([], [], len(batch)),
        known=[],
        start=None,
        reference=None,
        bounds=(min(batch.bounds[0], 0.1), max(batch.bounds[1], 1e4)),
    )


def coarse_thicknesses(batch: Batch) -> Floats:
    """A few layers for each station, over the depths that it senses."""
    shallow = np.minimum(0.1 * batch.scales.shallow, 0.02 * batch.scales.deep)
    return spread_interfaces(shallow, 1.2 * batch.scales.deep, _COARSE_LAYERS)


def first_look(batch: Batch, stages: Stages, least_beta: float = 0.0) -> Outcome:
    """A quick fit of each station with a few layers, no rougher than `least_beta` allows."""
    alone = uncoupled(batch)
    thickness = coarse_thicknesses(batch) if batch.guess is None else batch.guess.thickness

    def rule(part: Batch) -> GroupDirective:
        beta = first_beta(part, _COARSE_LAYERS)
        if least_beta:
            return CoolRoughly(least_beta, target_rms=part.target_rms, beta0=beta)
        return CoolToTarget(target_rms=part.target_rms, beta0=beta)

    # Among many stations, chance alone leaves some above the target.
    chance = np.sqrt(np.log(max(len(batch) / _FEW, 1)) / np.maximum(batch.gates, 1))
    limit = np.minimum(_ON_TARGET + chance, UNDERSTATED) if least_beta else UNDERSTATED
    if least_beta and are_many(int(np.count_nonzero(batch.gates))) and batch.guess is None:
        outcome = _follow_neighbours(alone, thickness, stages, least_beta)
        if (poor := np.flatnonzero(station_rms(batch, outcome) > limit)).size:
            again = fit_alone(alone.subset(poor), thickness[poor], rule, stages, _TITLE)
            outcome = outcome.improved(poor, again, again.squares < outcome.squares[poor])
    else:
        outcome = fit_alone(alone, thickness, rule, stages, _TITLE)
    poor = np.flatnonzero(station_rms(batch, outcome) > limit)
    if not poor.size:
        return outcome
    # Thick layers cannot place the top of a strong conductor, and that is no fault of the data.
    fine, part = subdivided(outcome.earth, FINER), alone.subset(poor)
    assembly = Assembly(part, half_space_start(part, fine.thickness[poor]))
    rules = [OccamSearch(target_rms=part.target_rms)]
    again = stages.run("Trying thinner layers", assembly, rules, 20, extra=True)
    cured = (station_rms(part, again) < _FITTED) & (again.beta > least_beta)
    return outcome._replace(earth=fine).improved(poor, again, cured) if cured.any() else outcome


def _follow_neighbours(batch: Batch, thickness: Floats, stages: Stages, least: float) -> Outcome:
    """Fit a few stations from half-spaces, and each of the others from the nearest of those."""
    leaders = np.flatnonzero(batch.gates)[_FOLLOWERS // 2 :: _FOLLOWERS]
    part = batch.subset(leaders)
    rule = CoolRoughly(least, until_fitted=True, target_rms=part.target_rms)
    led = stages.run(_TITLE, Assembly(part, half_space_start(part, thickness[leaders])), [rule], 20)
    # Stations that are close in the order of the inversion are close on the ground.
    nearest = np.searchsorted((leaders[1:] + leaders[:-1]) / 2, np.arange(len(batch)))
    start = resampled(led.earth.at(nearest), thickness)
    data = batch_data(batch.soundings, batch.workers, rough_density(batch.soundings, start))
    beta = min(float(np.median(led.beta)), WARM_BETA * _COARSE_LAYERS)
    rule = CoolRoughly(least, until_fitted=True, target_rms=batch.target_rms, beta0=beta)
    return stages.run(_TITLE, Assembly(attrs.evolve(batch, data=data), start), [rule], 4)


def _refit(batch: Batch, rough: Earth, stages: Stages) -> Outcome:
    """Go on from `rough` models until they fit; of many stations, only with those that do not."""

    def run(part: Batch, earth: Earth) -> Outcome:
        beta = WARM_BETA * _COARSE_LAYERS
        rule = CoolRoughly(until_fitted=True, target_rms=part.target_rms, beta0=beta)
        return stages.run(_TITLE, Assembly(uncoupled(part), earth), [rule], 6)

    if not are_many(len(batch)):
        return run(batch, rough)
    squares = stages.by_chunks(_TITLE, squared_residuals, batch.soundings, rough)
    outcome = Outcome(rough, np.ones(len(batch)), squares, squares, np.empty((0, 3)))
    if (poor := np.flatnonzero(station_rms(batch, outcome) > _DOUBTFUL)).size:
        again = run(batch.subset(poor), rough.at(poor))
        outcome = outcome.improved(poor, again, np.ones(poor.size, dtype=bool))
    return outcome


def second_look(batch: Batch, earth: Earth, stages: Stages, least_beta: float) -> Outcome:
    """Go on from a first look's `earth`, with other errors, to the closest plausible fit."""
    beta = first_beta(batch, _COARSE_LAYERS, WARM_BETA * _COARSE_LAYERS)
    rules = [CoolRoughly(least_beta, target_rms=_CLOSELY, beta0=beta)]
    return stages.run(_TITLE, Assembly(uncoupled(batch), earth), rules, 8)


def weigh_stations(batch: Batch, stages: Stages) -> tuple[Batch, Outcome]:
    """Fit each station alone, and weigh the data of coupled ones by how well that goes."""
    rough = batch.rough
    outcome = first_look(batch, stages) if rough is None else _refit(batch, rough, stages)
    if not batch.coupled:
        return batch, outcome
    rms, has_data = station_rms(batch, outcome), batch.gates > 0
    unfittable, understated = far_from_fitting(batch, outcome), (rms > UNDERSTATED) & ~batch.trusted
    excess = ((rms**2 - 1) * batch.gates)[understated & ~unfittable].sum()
    # The others can make up for a few, so the true target holds. And once errors have been
    # estimated, a misfit at most stations is a fault of the system, which must show.
    common = batch.settings.errors == "auto" and understated.sum() > has_data.sum() / 2
    if excess < _TOLERATED_EXCESS * batch.gates.sum() or common:
        understated = unfittable
    weight = 1 / np.where(understated, _OVERFITTED * rms, 1.0)
    component = components(batch.neighbours)
    supported = np.bincount(component, has_data & ~unfittable)[component] > 0
    weight[unfittable & supported] = 0.0
    # Such a station's own model may be wild, so it starts as the usual station does.
    good = has_data & (weight > 0)
    usual = {p: np.median(table[good], axis=0) for p, table in outcome.earth.items()}
    earth = Earth({p: np.where(good[:, None], outcome.earth[p], usual[p]) for p in usual})
    return attrs.evolve(batch, data_weight=weight, rough=None), outcome._replace(earth=earth)
