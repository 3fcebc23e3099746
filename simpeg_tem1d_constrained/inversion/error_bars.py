"""The error bars of an inversion's final models."""

from functools import partial

import numpy as np

from .._utils.types import Floats
from ..appraisal.blur import total_variances
from ..appraisal.posterior import posterior_deviations
from ..directives.reweighting import LAST_THRESHOLD
from ..parameters import RESISTIVITY, THICKNESS, Earth, ModelLayout
from .assembly import Assembly, Weights
from .batch import Batch
from .stages import Outcome, Stages

_TITLE = "Uncertainty"
_ALONE = 1.35  # factor on the variance of a station whose noise no neighbour averages


def error_bars(
    batch: Batch, outcome: Outcome, weights: Weights, stages: Stages
) -> tuple[dict[str, Floats], bool]:
    """The tables by their names in a `Result`, and whether they are exact rather than sampled."""
    stages.report(_TITLE)
    earth = outcome.earth
    stages.tidy(batch)
    layout, own, depth, exact = _conditional(batch, outcome, weights)
    batch.data.survey.release()
    stages.tidy(batch)
    errors = {p: p.transform.from_model(np.zeros(table.shape)) for p, table in earth.items()}
    errors |= layout.from_model(own)
    conditional = errors[RESISTIVITY]
    errors[RESISTIVITY] = np.maximum(conditional, _with_blur(batch, earth, layout, stages))
    return {
        "conditional_std_factor": conditional,
        **{parameter.error_name: table for parameter, table in errors.items()},
        "depth_std_factor": np.exp(depth) if THICKNESS in layout else errors[THICKNESS],
    }, exact


def _conditional(
    batch: Batch, outcome: Outcome, weights: Weights
) -> tuple[ModelLayout, Floats, Floats, bool]:
    """The parameters' layout, and their `posterior_deviations` with those of the depths."""
    earth, sharp = outcome.earth, batch.settings.model == "sharp"
    assembly = Assembly(batch, earth, weights=weights, sharp=sharp)
    if sharp:
        assembly.regularization.irls_threshold = LAST_THRESHOLD
        assembly.regularization.update_weights(assembly.start)
    layout, free_depths = assembly.layout, THICKNESS in assembly.layout
    # Derivatives of the logarithms of interface depths, by the station's parameters.
    slopes = np.zeros((len(batch), layout.layers - 1 if free_depths else 0, layout.size))
    if free_depths:
        slopes[..., layout[THICKNESS]] = np.tril(earth.thickness[:, None] / earth.top[:, 1:, None])
    fixed = assembly.lower == assembly.upper
    return layout, *posterior_deviations(*assembly.linearised(outcome.beta), fixed, slopes)


def _with_blur(batch: Batch, earth: Earth, layout: ModelLayout, stages: Stages) -> Floats:
    """Factors on the resistivities that owe nothing to the regularization."""
    layered, tables = THICKNESS in layout, (earth, batch.data_weight, batch.scales.deep)
    function = partial(total_variances, layered=layered)
    variances = stages.by_chunks(_TITLE, function, batch.soundings, *tables)
    low, high = batch.bounds
    alone = ~np.isin(np.arange(len(batch)), batch.neighbours.pairs) & (not layered)
    variances *= np.where(alone, _ALONE, 1)[:, None]
    factors = np.minimum(np.exp(np.sqrt(variances)), np.sqrt(high / low))
    for known in batch.known:
        if known.parameter == RESISTIVITY.name:
            places = np.ravel(known.places(layout, earth.thickness[known.station]))
            at = known.station, places - layout[RESISTIVITY].start
            factors[at] = np.minimum(factors[at], known.std_factor)
    return factors
