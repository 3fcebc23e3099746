"""Inversion for the resistivities and thicknesses of a few layers."""

from typing import Any

import numpy as np

from .._utils.types import Floats
from ..directives.damping import StopWhenSettled
from ..parameters import Earth
from .assembly import Assembly, Weights
from .batch import Batch
from .marginal_likelihood import likeliest_weights
from .single_stations import station_rms, weigh_stations
from .stages import Outcome, Stages
from .starting_models import segmented, spread_interfaces
from .station_order import sample_patches

_MOST_LAYERS = 7
# Weights under which a rough start does not fall into separate local minima.
_STIFF = {"lateral": 300.0, "thickness": 20.0, "depth": 30.0}
_LEAD_IN_TOLERANCE = 0.01  # tolerance of the stages that only lead up to the last
_FINAL_TOLERANCE = 1e-4
_DEPTH_RANGES = ((0.3, 0.4), (0.1, 0.12), (0.7, 0.8))  # shares of the two diffusion depths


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
    weights, lead = _choose_weights(part, trial, stages)
    if len(part) < len(batch):
        start = _starts(batch, coarse.earth, layers)[choice]
        lead = _run(batch, start, _stiff(batch), stages, "Inverting with strong ties")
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
    return stages.run(title, assembly, rules, batch.settings.max_iterations, damping=0.003)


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
    pairs = zip(batch.settings.weights.values(), _STIFF.values(), strict=True)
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


def _choose_weights(batch: Batch, lead: Outcome, stages: Stages) -> tuple[Weights, Outcome]:
    """The weights, with those not given chosen from the data, and models close to theirs."""
    given: dict[str, Any] = batch.settings.weights
    if lead.earth.thickness.shape[1] == 0:
        given |= {"thickness": 0.0, "depth": 0.0}
    free = {name: _STIFF[name] for name, weight in given.items() if weight is None}
    for round_number in range(3 if free else 0):
        if round_number:
            trial = _run(batch, lead.earth, Weights(**given | free), stages, "Choosing weights")
            lead = trial.after(lead)
        units = Weights(**given | dict.fromkeys(free, 1.0))
        before, free = free, likeliest_weights(batch, lead.earth, units, free)
        if all(0.5 < (free[name] + 3) / (before[name] + 3) < 2 for name in free):
            break
    return Weights(**given | free), lead
