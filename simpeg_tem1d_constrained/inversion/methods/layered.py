"""Inversion for the resistivities and thicknesses of a few layers."""

from typing import Any, NamedTuple

import numpy as np

from ..._utils.types import Floats
from ...directives.damping import StopWhenSettled
from ...parameters import PARAMETERS, Earth
from ..assembly import Assembly, Weights
from ..batch import Batch
from ..stages import Outcome, Stages
from ..starting_models import segmented, spread_interfaces
from ..station_order import sample_patches
from .level_beds import level_beds, rearranged
from .marginal_likelihood import likeliest_weights
from .single_stations import station_rms, weigh_stations

_MOST_LAYERS = 7
# Weights under which a rough start does not fall into separate local minima.
_STIFF = Weights(lateral=300.0, thickness=20.0, depth=30.0)
_LEVEL = Weights(lateral=10.0, thickness=1000.0, depth=1000.0)  # of beds that hold bodies
_COST_OF_A_WEIGHT = 4.0  # in deviance; chance alone gains about 1 from each
_WITHIN_REACH = 30.0  # the deviance that further rounds may make up
_LEAD_IN_TOLERANCE = 0.01  # tolerance of the stages that only lead up to the last
_FINAL_TOLERANCE = 1e-4
_DEPTH_RANGES = ((0.3, 0.4), (0.1, 0.12), (0.7, 0.8))  # shares of the two diffusion depths


class _Candidate(NamedTuple):
    weights: Weights
    lead: Outcome  # models close to those of these weights
    deviance: float


def fit_layered(batch: Batch, stages: Stages) -> tuple[Batch, Outcome, Weights]:
    """Invert with the number of layers given, or with the fewest that the data ask for."""
    batch, coarse = weigh_stations(batch, stages)
    some = sample_patches(batch, coarse.earth)
    part, smooth = batch.subset(some), coarse.earth.at(some)
    if not batch.coupled:
        layers = batch.settings.layers or _fewest_layers(part, smooth, stages)[0]
        return batch, _alone(batch, coarse.earth, layers, stages), Weights()

    if batch.settings.layers:
        layers = batch.settings.layers
        choice, trial = _best_stiff_start(part, smooth, layers, stages)
    else:
        layers, choice, trial = _fewest_layers(part, smooth, stages)
    chosen = _choose_weights(part, trial, stages, _STIFF)
    bodies = _with_bodies(part, smooth, chosen, stages)
    weights, lead, _ = bodies or chosen
    if len(part) < len(batch):
        if bodies:
            tables = {p: np.median(table, axis=0)[None] for p, table in lead.earth.items()}
            start = Earth(tables).at(np.zeros(len(batch), int))
            ties = Weights(weights.lateral, *map(np.maximum, weights[1:], _STIFF[1:]))
        else:
            start, ties = _starts(batch, coarse.earth, layers)[choice], _stiff(batch)
        lead = _run(batch, start, ties, stages, "Inverting with strong ties")
    # In a large survey, the last small gains only slide along equivalent models.
    tolerance = _FINAL_TOLERANCE * np.clip(np.sqrt(len(batch) / 25), 1, 5)
    return (
        batch,
        _run(batch, lead.earth, weights, stages, "Inverting", tolerance).after(lead),
        weights,
    )


def _run(
    batch: Batch,
    earth: Earth,
    weights: Weights,
    stages: Stages,
    title: str,
    tolerance: float = _LEAD_IN_TOLERANCE,
) -> Outcome:
    assembly = Assembly(batch, earth, weights=weights)
    rules = [StopWhenSettled(tolerance=tolerance)]
    # Checkpoints of format 1 know nothing of the stages in which we weigh each layer.
    extra = batch.settings.lateral_weight is None and np.ndim(weights.lateral) > 0
    iterations = batch.settings.max_iterations
    return stages.run(title, assembly, rules, iterations, damping=0.003, extra=extra)


def _starts(batch: Batch, smooth: Earth, layers: int) -> list[Earth]:
    """Starting models: the smooth ones cut into layers, and half-spaces cut at several depths."""
    shape, scales, given = (len(batch), layers), batch.scales, batch.settings.thicknesses
    resistivity = scales.resistivity[:, None] if batch.start is None else batch.start
    cuts = [
        spread_interfaces(top * scales.shallow, base * scales.deep, layers)
        for top, base in (_DEPTH_RANGES if layers > 1 else _DEPTH_RANGES[:1])
    ]
    if given is not None:
        cuts = [np.broadcast_to(given, (len(batch), layers - 1))]
    starts = [Earth.of(np.broadcast_to(resistivity, shape), thickness) for thickness in cuts]
    return [segmented(smooth, layers), *starts] if batch.start is None and given is None else starts


def _alone(batch: Batch, smooth: Earth, layers: int, stages: Stages) -> Outcome:
    """Damped least squares; stations that miss the target try the other starts."""
    first, *others = _starts(batch, smooth, layers)
    outcome = _run(batch, first, Weights(), stages, "Inverting", _FINAL_TOLERANCE)
    for start in others:
        poor = np.flatnonzero(station_rms(batch, outcome) > 1)
        if poor.size:
            again = _run(
                batch.subset(poor),
                start.at(poor),
                Weights(),
                stages,
                "Trying other starts",
                _FINAL_TOLERANCE,
            )
            outcome = outcome.improved(
                poor, again, again.objective < 0.98 * outcome.objective[poor]
            )
    return outcome


def _stiff(batch: Batch) -> Weights:
    """The user's weights, raised to be stiff; a weight of zero stays zero."""
    pairs = zip(batch.settings.weights.values(), _STIFF, strict=True)
    return Weights(*(low if w is None else np.maximum(w, low) * np.sign(w) for w, low in pairs))


def _best_stiff_start(
    batch: Batch, smooth: Earth, layers: int, stages: Stages
) -> tuple[int, Outcome]:
    """The number of the best start under stiff coupling, and where it led."""
    trials, scores = [], []
    for start in _starts(batch, smooth, layers):
        trials.append(_run(batch, start, _stiff(batch), stages, f"Trying {layers} layers"))
        scores.append(trials[-1].objective.sum())
        # Of equally good ones the first is taken, whose unresolved parts are the smooth model's.
        as_good = np.array(scores) <= (1 + _LEAD_IN_TOLERANCE) * min(scores) + 1
        choice = int(as_good.argmax())
        if as_good.sum() > 1 and _misfit(batch, trials[choice]) <= 1.1:
            break
    return choice, trials[choice]


def _fewest_layers(batch: Batch, smooth: Earth, stages: Stages) -> tuple[int, int, Outcome]:
    """Add layers until the data are fitted, or until one more gains too little."""
    needed = max([2] + [known.layers_needed for known in batch.known])
    best = None
    for layers in range(needed, max(needed, _MOST_LAYERS) + 1):
        if batch.coupled:
            choice, trial = _best_stiff_start(batch, smooth, layers, stages)
        else:
            choice, trial = 0, _alone(batch, smooth, layers, stages)
        if best is not None and _misfit(batch, trial) > 0.9 * _misfit(batch, best[2]):
            break
        best = layers, choice, trial
        if _misfit(batch, trial) <= 1:
            break
    assert best is not None
    return best


def _misfit(batch: Batch, outcome: Outcome) -> float:
    """Misfit over its target, with the worst stations held back so that they cannot rule."""
    rms: Floats = station_rms(batch, outcome)
    limit = 3 * max(1.0, np.median(rms[batch.gates > 0]))
    return float(
        np.minimum(rms, limit) ** 2 @ batch.gates / batch.gates[batch.data_weight > 0].sum()
    )


def _choose_weights(
    batch: Batch, lead: Outcome, stages: Stages, guesses: Weights, hopeless: float = np.inf
) -> _Candidate:
    """The weights, with those not given chosen from the data, and models close to theirs.

    The search ends early at a deviance above `hopeless`.
    """
    given: dict[str, Any] = batch.settings.weights
    if lead.earth.thickness.shape[1] == 0:
        given |= {"thickness": 0.0, "depth": 0.0}
    free = {name: getattr(guesses, name) for name, weight in given.items() if weight is None}
    deviance = np.nan
    for round_number in range(3 if free else 0):
        if round_number:
            trial = _run(batch, lead.earth, Weights(**given | free), stages, "Choosing weights")
            lead = trial.after(lead)
        units = Weights(**given | dict.fromkeys(free, 1.0))
        before, (free, deviance) = free, likeliest_weights(batch, lead.earth, units, free)
        change = np.hstack([(free[name] + 3) / (before[name] + 3) for name in free])
        if np.all((change > 0.5) & (change < 2)) or deviance > hopeless:
            break
    return _Candidate(Weights(**given | free), lead, deviance)


def _with_bodies(
    batch: Batch, smooth: Earth, usual: _Candidate, stages: Stages
) -> _Candidate | None:
    """Beds that hold bodies, if the data clearly prefer them to the `usual` models.

    One lateral weight spreads a body over all layers, or passes it off as a change of thickness.
    A weight for each layer leaves it in its own bed, but needs a start that has that bed.
    """
    settings, (_, first) = batch.settings, usual.lead.earth.resistivity.shape
    if batch.known or any(weight is not None for weight in settings.weights.values()):
        return None  # the user has said what the layers are, or how they are tied
    if (
        not 1 < first <= _MOST_LAYERS
        or len(usual.lead.earth) > len(PARAMETERS)
        or np.isnan(usual.deviance)
    ):
        return None

    def tried(start: Earth, guesses: Weights, rival: _Candidate) -> _Candidate:
        layers = start.resistivity.shape[1]
        trial = _run(batch, start, guesses, stages, f"Trying bodies in {layers} beds")
        found = _choose_weights(batch, trial, stages, guesses, rival.deviance + _WITHIN_REACH)
        return found._replace(deviance=found.deviance + _COST_OF_A_WEIGHT * layers)

    counts = range(first, (first if settings.layers else _MOST_LAYERS) + 1)
    layers = counts[:2][-1]  # a spare one, if allowed
    given = batch.start is not None or settings.thicknesses is not None
    start = _starts(batch, smooth, layers)[0] if given else level_beds(smooth, layers)
    best = tried(start, _LEVEL._replace(lateral=np.full(layers, _LEVEL.lateral)), usual)
    while best.deviance < usual.deviance:
        for start, lateral in rearranged(best.lead.earth, np.asarray(best.weights.lateral), counts):
            found = tried(start, _LEVEL._replace(lateral=lateral), best)
            if found.deviance < best.deviance - 1:
                best = found
                break
        else:
            return best
    return None
