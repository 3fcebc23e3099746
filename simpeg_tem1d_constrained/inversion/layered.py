"""Inversion for the resistivities and thicknesses of a few layers."""

import numpy as np

from .._utils.types import Floats
from ..directives.damping import StopWhenSettled
from .assembly import Assembly, Weights
from .batch import Task
from .marginal_likelihood import likeliest_weights
from .smooth import scout, station_rms
from .stages import Outcome, Runner
from .starting_models import Earth, segmented, spread_interfaces
from .station_order import sample

_MOST_LAYERS = 7
# Weights under which a rough start does not fall into separate local minima.
_STIFF = {"lateral": 300.0, "thickness": 20.0, "depth": 30.0}
_ROUGHLY = 0.01  # tolerance of the stages that only lead up to the last
_FINELY = 1e-4
_DEPTH_RANGES = ((0.3, 0.4), (0.1, 0.12), (0.7, 0.8))  # shares of the two diffusion depths


def fit_layered(task: Task, runner: Runner) -> tuple[Task, Outcome, Weights]:
    """Invert with the number of layers given, or with the fewest that the data ask for."""
    task, scouted = scout(task, runner)
    some = sample(task, scouted.earth)
    part, smooth = task.subset(some), scouted.earth.at(some)
    if not len(task.neighbours.pairs):
        layers = task.settings.layers or _fewest_layers(part, smooth, runner)[0]
        return task, _alone(task, scouted.earth, layers, runner), Weights()

    if task.settings.layers:
        layers = task.settings.layers
        choice, trial = _stiffly(part, smooth, layers, runner)
    else:
        layers, choice, trial = _fewest_layers(part, smooth, runner)
    weights, lead = _choose_weights(part, trial, runner)
    if len(part) < len(task):
        start = _starts(task, scouted.earth, layers)[choice]
        lead = _run(task, start, _stiff(task), runner, "Inverting stiffly")
    # In a large survey, the last small gains only slide along equivalent models.
    tolerance = _FINELY * np.clip(np.sqrt(len(task) / 25), 1, 5)
    return (
        task,
        _run(task, lead.earth, weights, runner, "Inverting", tolerance).after(lead),
        weights,
    )


def _run(
    task: Task,
    earth: Earth,
    weights: Weights,
    runner: Runner,
    title: str,
    tolerance: float = _ROUGHLY,
) -> Outcome:
    assembly = Assembly(task, earth, layered=True, weights=weights)
    rules = [StopWhenSettled(tolerance=tolerance)]
    return runner.run(title, assembly, rules, task.settings.max_iterations, damping=0.003)


def _starts(task: Task, smooth: Earth, layers: int) -> list[Earth]:
    """Starting models: the smooth ones cut into layers, and half-spaces cut at several depths."""
    shape, scales, given = (len(task), layers), task.scales, task.settings.thicknesses
    resistivity = scales.resistivity[:, None] if task.start is None else task.start
    cuts = [
        spread_interfaces(top * scales.shallow, base * scales.deep, layers)
        for top, base in (_DEPTH_RANGES if layers > 1 else _DEPTH_RANGES[:1])
    ]
    if given is not None:
        cuts = [np.broadcast_to(given, (len(task), layers - 1))]
    starts = [Earth(np.broadcast_to(resistivity, shape), thickness) for thickness in cuts]
    return [segmented(smooth, layers), *starts] if task.start is None and given is None else starts


def _alone(task: Task, smooth: Earth, layers: int, runner: Runner) -> Outcome:
    """Damped least squares; stations that miss the target try the other starts."""
    first, *others = _starts(task, smooth, layers)
    outcome = _run(task, first, Weights(), runner, "Inverting", _FINELY)
    for start in others:
        poor = np.flatnonzero(station_rms(task, outcome) > 1)
        if poor.size:
            again = _run(
                task.subset(poor), start.at(poor), Weights(), runner, "Trying other starts", _FINELY
            )
            outcome = outcome.improved(
                poor, again, again.objective < 0.98 * outcome.objective[poor]
            )
    return outcome


def _stiff(task: Task) -> Weights:
    """The user's weights, raised to be stiff; a weight of zero stays zero."""
    pairs = zip(task.settings.weights.values(), _STIFF.values(), strict=True)
    return Weights(*(low if w is None else np.maximum(w, low) * np.sign(w) for w, low in pairs))


def _stiffly(task: Task, smooth: Earth, layers: int, runner: Runner) -> tuple[int, Outcome]:
    """The number of the best start under stiff coupling, and where it led."""
    trials, scores = [], []
    for start in _starts(task, smooth, layers):
        trials.append(_run(task, start, _stiff(task), runner, f"Trying {layers} layers"))
        scores.append(trials[-1].objective.sum())
        # Of equally good ones the first is taken, whose unresolved parts are the smooth model's.
        as_good = np.array(scores) <= (1 + _ROUGHLY) * min(scores) + 1
        choice = int(as_good.argmax())
        if as_good.sum() > 1 and _misfit(task, trials[choice]) <= 1.1:
            break
    return choice, trials[choice]


def _fewest_layers(task: Task, smooth: Earth, runner: Runner) -> tuple[int, int, Outcome]:
    """Add layers until the data are fitted, or until one more gains too little."""
    needed = max([2] + [known.layers_needed for known in task.known])
    best = None
    for layers in range(needed, max(needed, _MOST_LAYERS) + 1):
        if len(task.neighbours.pairs):
            choice, trial = _stiffly(task, smooth, layers, runner)
        else:
            choice, trial = 0, _alone(task, smooth, layers, runner)
        if best is not None and _misfit(task, trial) > 0.9 * _misfit(task, best[2]):
            break
        best = layers, choice, trial
        if _misfit(task, trial) <= 1:
            break
    assert best is not None
    return best


def _misfit(task: Task, outcome: Outcome) -> float:
    """Misfit over its target, with the worst stations held back so that they cannot rule."""
    rms: Floats = station_rms(task, outcome)
    limit = 3 * max(1.0, np.median(rms[task.gates > 0]))
    return float(np.minimum(rms, limit) ** 2 @ task.gates / task.gates[task.trust > 0].sum())


def _choose_weights(task: Task, lead: Outcome, runner: Runner) -> tuple[Weights, Outcome]:
    """The weights, with those not given chosen from the data, and models close to theirs."""
    given = task.settings.weights
    if lead.earth.thickness.shape[1] == 0:
        given |= {"thickness": 0.0, "depth": 0.0}
    free = {name: _STIFF[name] for name, weight in given.items() if weight is None}
    for round_number in range(3 if free else 0):
        if round_number:
            trial = _run(task, lead.earth, Weights(**given | free), runner, "Choosing weights")
            lead = trial.after(lead)
        units = Weights(**given | dict.fromkeys(free, 1.0))
        before, free = free, likeliest_weights(task, lead.earth, units, free)
        if all(0.5 < (free[name] + 3) / (before[name] + 3) < 2 for name in free):
            break
    return Weights(**given | free), lead
