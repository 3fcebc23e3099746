"""The course of an inversion, from soundings and settings to the fields of a result."""

import time
from typing import Any

import attrs
import numpy as np

from .._utils.types import Indices
from ..appraisal.depth_of_investigation import depth_of_investigation
from ..errors import InputError, Notice
from ..processing.averaging import averaged
from ..processing.weighing import Weighing, as_stated, with_station_weights
from ..simulation.forward import predict
from ..survey.soundings import Soundings
from . import diagnostics
from .assembly import Weights
from .batch import Batch
from .data_errors import estimate_data_errors
from .error_bars import error_bars
from .extras.calibration import Calibration, calibrate
from .extras.choice import choose_effects
from .extras.crossings import restated, widened
from .extras.reported import with_reported
from .known_values import Known
from .methods.layered import fit_layered
from .methods.single_stations import far_from_fitting
from .methods.smooth import fit_smooth
from .preparation import make_batch
from .settings import Settings
from .stages import Outcome, Stages
from .station_order import arrange

_DOI_TITLE = "Depth of investigation"
_DOI_MARGIN = 1.15  # the final models may see deeper than the rough ones
_DOI_SAMPLE = 1024  # stations that settle how deep the layers reach


def run_inversion(
    soundings: Soundings, settings: Settings, known: list[Known], stages: Stages
) -> tuple[dict[str, Any], list[Notice]]:
    """Run the method that `settings` name; return a result's fields, and what to warn of."""
    began = time.perf_counter()
    order, batch, weighing, system = _prepare(soundings, settings, known, stages)
    batch, outcome, weights = (fit_layered if settings.layered else fit_smooth)(batch, stages)
    errors, exact = error_bars(batch, outcome, weights, stages)
    models, parameters = with_reported(batch, outcome.earth, errors)

    if settings.errors == "auto":
        if not batch.coupled:
            batch = attrs.evolve(
                batch, data_weight=np.where(far_from_fitting(batch, outcome), 0.0, 1.0)
            )
        weighing = with_station_weights(weighing, batch.data_weight)
    doi = stages.by_chunks(_DOI_TITLE, depth_of_investigation, weighing.soundings, outcome.earth)
    if batch.least_depth and outcome.earth.thickness.shape[1] > 2:
        doi = np.minimum(doi, outcome.earth.top[:, -1])
    verdict = diagnostics.judge(batch, outcome, doi, weighing)

    back = np.argsort(order)
    soundings, earth = weighing.soundings[back], outcome.earth.at(back)
    gates = np.argsort(order[weighing.soundings.sounding], kind="stable")
    predicted = stages.by_chunks("Predicting every gate", predict, soundings, earth)
    outliers = diagnostics.outliers(soundings, predicted) if settings.robust else []
    return dict(
        soundings=soundings,
        **{name: table[back] for name, table in models.items()},
        parameters={name: table[back] for name, table in (parameters | system.tables).items()},
        doi=doi[back],
        flag=verdict.labels[back],
        predicted=predicted,
        stated_error=weighing.stated[gates],
        error_cause=weighing.cause[gates],
        noise=weighing.channels,
        neighbours=order[batch.neighbours.pairs],
        method=settings.method,
        settings=_as_used(batch, outcome, weights)
        | {"uncertainty": "exact" if exact else "sampled"},
        converged=verdict.converged,
        iterations=len(outcome.history) - 1,
        seconds=time.perf_counter() - began,
        history=dict(zip(("rms", "beta", "phi_m"), outcome.history.T.copy(), strict=True)),
    ), system.notices + verdict.notices + outliers


def _prepare(
    soundings: Soundings, settings: Settings, known: list[Known], stages: Stages
) -> tuple[Indices, Batch, Weighing, Calibration]:
    """Put the stations in order, and settle which gates are fitted and to what errors."""
    order, neighbours = arrange(soundings, settings)
    ordered, rough = soundings[order], None
    if settings.couple_at == "elevation" and np.isnan(ordered.elevation[neighbours.pairs]).any():
        raise InputError("coupling at equal elevation needs the elevation of every station")
    ordered, guess, polarized, notices = choose_effects(ordered, settings, neighbours, stages)
    system = calibrate(ordered, order, neighbours, settings, known, stages, guess)
    ordered, notices = system.soundings, notices + system.notices
    weighing = as_stated(ordered)
    if settings.errors == "auto":
        weighing, rough = estimate_data_errors(widened(ordered, polarized), stages, guess)
        weighing = restated(weighing, ordered) if polarized.any() else weighing
    if settings.average is not None:
        weighing = averaged(weighing, settings.average)
    batch = make_batch(weighing.soundings, order, neighbours, settings, known, stages, guess)
    depth = 0.0
    if rough and not (settings.layered or settings.max_depth or settings.thicknesses is not None):
        some = slice(None, None, -(-len(batch) // _DOI_SAMPLE))
        sample = weighing.soundings[some], rough.at(some)
        doi = stages.by_chunks(_DOI_TITLE, depth_of_investigation, *sample)
        depth = _DOI_MARGIN * doi.max()
    rough = rough if guess is None else None
    batch = attrs.evolve(batch, expected_rms=weighing.expected_rms, rough=rough, least_depth=depth)
    return order, batch, weighing, system._replace(notices=notices)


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
