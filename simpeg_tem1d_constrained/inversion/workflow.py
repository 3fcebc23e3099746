"""The course of an inversion, from soundings and settings to the fields of a result."""

import time
from typing import Any

import numpy as np

from .._utils.types import Indices
from ..appraisal.depth_of_investigation import depth_of_investigation
from ..errors import InputError, Notice
from ..simulation.forward import predict
from ..survey.soundings import Soundings
from . import diagnostics
from .assembly import Weights
from .batch import Batch, make_batch
from .error_bars import error_bars
from .known_values import Known
from .layered import fit_layered
from .settings import Settings
from .smooth import fit_smooth
from .stages import Outcome, Stages
from .starting_models import Scales, half_space_scales
from .station_order import arrange


def run_inversion(
    soundings: Soundings, settings: Settings, known: list[Known], stages: Stages
) -> tuple[dict[str, Any], list[Notice]]:
    """Run the method that `settings` name; return a result's fields, and what to warn of."""
    began = time.perf_counter()
    order, batch = _prepare(soundings, settings, known, stages)
    batch, outcome, weights = (fit_layered if settings.layered else fit_smooth)(batch, stages)

    doi = stages.by_chunks(
        "Depth of investigation", depth_of_investigation, batch.soundings, outcome.earth
    )
    stages.report("Uncertainty")
    errors, exact = error_bars(batch, outcome, weights)
    verdict = diagnostics.judge(batch, outcome, doi)
    back = np.argsort(order)
    earth = outcome.earth.at(back)
    predicted = stages.by_chunks("Predicting every gate", predict, soundings, earth)
    notices = verdict.notices + (
        diagnostics.outliers(soundings, predicted) if settings.robust else []
    )
    return dict(
        soundings=soundings,
        **{parameter.name: table for parameter, table in earth.items()},
        **{name: table[back] for name, table in errors.items()},
        doi=doi[back],
        flag=verdict.labels[back],
        predicted=predicted,
        neighbours=order[batch.neighbours.pairs],
        method=settings.method,
        settings=_as_used(batch, outcome, weights)
        | {"uncertainty": "exact" if exact else "sampled"},
        converged=verdict.converged,
        iterations=len(outcome.history) - 1,
        seconds=time.perf_counter() - began,
        history=dict(zip(("rms", "beta", "phi_m"), outcome.history.T.copy(), strict=True)),
        warnings=tuple(map(str, notices)),
    ), notices


def _prepare(
    soundings: Soundings, settings: Settings, known: list[Known], stages: Stages
) -> tuple[Indices, Batch]:
    soundings.to_data()  # refuses data that cannot be fitted
    order, neighbours = arrange(soundings, settings)
    ordered = soundings[order]
    if settings.couple_at == "elevation" and np.isnan(ordered.elevation[neighbours.pairs]).any():
        raise InputError("coupling at equal elevation needs the elevation of every station")
    table = stages.by_chunks("Fitting half-spaces", half_space_scales, ordered)
    scales = Scales(*np.where(np.isnan(table), np.nanmedian(table, axis=0), table).T)
    return order, make_batch(ordered, order, neighbours, scales, settings, known, stages.workers)


def _as_used(batch: Batch, outcome: Outcome, weights: Weights) -> dict[str, Any]:
    """The settings, with what was chosen from the data filled in and listed."""
    settings, earth = batch.settings, outcome.earth
    found: dict[str, object] = {
        "layers": earth.resistivity.shape[1],
        "bounds": list(map(float, batch.bounds)),
    }
    if not settings.layered:
        found["max_depth"] = float(f"{earth.thickness[0].sum():.12g}")
    if batch.coupled:
        for name in Weights._fields if settings.layered else ("lateral",):
            found[f"{name}_weight"] = np.asarray(getattr(weights, name)).tolist()
    used = settings.as_json()
    chosen = [name for name in (*found, "start") if used[name] is None]
    used |= {name: found[name] for name in chosen if name in found}
    if settings.lateral_weight is not None and "thickness_weight" in chosen:
        chosen.remove("thickness_weight")
    if settings.coupled:
        used["neighbours"] = used["neighbours"] or settings.neighbour_rule
        used["couple_at"] = used["couple_at"] or "depth"
    return used | {
        "priors": len(batch.known),
        "error_floor": batch.soundings.error_floor,
        "chosen_from_data": chosen,
    }
