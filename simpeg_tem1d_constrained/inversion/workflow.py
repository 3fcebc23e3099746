"""From soundings and settings to a section."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..survey.soundings import Soundings
from . import smooth
from .assembly import Weights
from .batch import Task
from .diagnostics import appraise, judge, outliers, predict
from .known_values import Known
from .layered import fit_layered
from .settings import COUPLED, Settings
from .stages import Outcome, Runner
from .starting_models import Scales, half_space_scales, smooth_thicknesses
from .station_order import arrange, neighbour_rule

if TYPE_CHECKING:
    pass


_BOUNDS = (0.1, 1e4)  # Ω·m, unless the data or the other options lie near or beyond them


def invert_section(
    soundings: Soundings, settings: Settings, known: list[Known], runner: Runner
) -> dict[str, Any]:
    """Run the method that `settings` name."""
    began = time.perf_counter()
    order, task = _prepare(soundings, settings, known, runner)
    weights = Weights()
    if settings.layered:
        task, outcome, weights = fit_layered(task, runner)
    else:
        thickness = smooth_thicknesses(task.scales, settings)
        if len(task.neighbours.pairs):
            task, outcome, weights = smooth.fit_together(task, thickness, runner)
        else:
            outcome = smooth.fit_alone(task, thickness, runner)
        if settings.model == "sharp":
            outcome = smooth.sharpen(task, outcome, weights, runner)

    tables, exact = appraise(task, outcome, weights, runner)
    verdict = judge(task, outcome, tables["doi"])
    back = np.argsort(order)
    tables |= {"flag": verdict.flag, **outcome.earth._asdict()}
    tables = {name: table[back] for name, table in tables.items()}
    predicted = runner.by_chunks(
        "Predicting every gate", predict, soundings, tables["resistivity"], tables["thickness"]
    )
    return dict(
        soundings=soundings,
        predicted=predicted,
        neighbours=order[task.neighbours.pairs],
        method=settings.method,
        settings=_as_used(task, outcome, weights)
        | {"uncertainty": "exact" if exact else "sampled"},
        converged=verdict.converged,
        iterations=len(outcome.history) - 1,
        seconds=time.perf_counter() - began,
        history=dict(zip(("rms", "beta", "phi_m"), outcome.history.T.copy(), strict=True)),
        warnings=(*verdict.warnings, *(outliers(soundings, predicted) if settings.robust else ())),
        **tables,
    )


def _prepare(
    soundings: Soundings, settings: Settings, known: list[Known], runner: Runner
) -> tuple[Indices, Task]:
    soundings.to_data()  # refuses data that cannot be fitted
    order, neighbours = arrange(soundings, settings)
    ordered, number = soundings[order], np.argsort(order)
    if settings.couple_at == "elevation" and np.isnan(ordered.elevation[neighbours.pairs]).any():
        raise InputError("coupling at equal elevation needs the elevation of every station")
    table = runner.by_chunks("Fitting half-spaces", half_space_scales, ordered)
    scales = Scales(*np.where(np.isnan(table), np.nanmedian(table, axis=0), table).T)
    start, reference = (_by_station(name, settings, order) for name in ("start", "reference"))
    return order, Task(
        soundings=ordered,
        settings=settings,
        neighbours=neighbours,
        scales=scales,
        bounds=_bounds(settings, scales, known),
        trust=np.ones(len(soundings)),
        known=[item._replace(station=int(number[item.station])) for item in known],
        start=start,
        reference=reference,
        workers=runner.workers,
    )


def _by_station(name: str, settings: Settings, order: Indices) -> Floats | None:
    if getattr(settings, name) is None:
        return None
    table = np.atleast_2d(getattr(settings, name))
    if len(table) not in (1, order.size):
        raise InputError(f"{name} has {len(table)} rows, but there are {order.size} stations")
    return np.broadcast_to(table, (order.size, table.shape[1]))[order]


def _bounds(settings: Settings, scales: Scales, known: list[Known]) -> tuple[float, float]:
    values = [item.value for item in known if item.parameter == "resistivity"]
    if settings.bounds is not None:
        if values and (min(values) < settings.bounds[0] or max(values) > settings.bounds[1]):
            raise InputError("a prior's resistivity lies outside the bounds")
        return settings.bounds
    usual = np.quantile(scales.resistivity, [0.1, 0.9]) * [0.2, 5]
    given = [np.ravel(table) for table in (settings.start, settings.reference) if table is not None]
    wanted = np.log10(np.concatenate([_BOUNDS, usual, values, *given]))
    return 10.0 ** np.floor(wanted.min()), 10.0 ** np.ceil(wanted.max())


def _as_used(task: Task, outcome: Outcome, weights: Weights) -> dict[str, Any]:
    """The settings, with what was chosen from the data filled in and listed."""
    settings, earth = task.settings, outcome.earth
    found: dict[str, Any] = {
        "layers": earth.resistivity.shape[1],
        "bounds": list(map(float, task.bounds)),
    }
    if not settings.layered:
        found["max_depth"] = float(f"{earth.thickness[0].sum():.12g}")
    if len(task.neighbours.pairs):
        for name in Weights._fields if settings.layered else ("lateral",):
            found[f"{name}_weight"] = np.asarray(getattr(weights, name)).tolist()
    used = settings.as_json()
    chosen = [name for name in (*found, "start") if used[name] is None]
    used |= {name: found[name] for name in chosen if name in found}
    if settings.lateral_weight is not None and "thickness_weight" in chosen:
        chosen.remove("thickness_weight")
    if settings.method in COUPLED:
        used["neighbours"] = used["neighbours"] or neighbour_rule(settings)
        used["couple_at"] = used["couple_at"] or "depth"
    return used | {
        "priors": len(task.known),
        "error_floor": task.soundings.error_floor,
        "chosen_from_data": chosen,
    }
