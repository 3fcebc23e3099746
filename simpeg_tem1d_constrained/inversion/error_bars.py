"""The error bars of an inversion's final models."""

import numpy as np

from .._utils.types import Floats
from ..appraisal.blur import total_variances
from ..appraisal.posterior import posterior_deviations
from ..directives.reweighting import LAST_THRESHOLD
from ..parameters import RESISTIVITY, THICKNESS, Earth, ModelLayout
from .assembly import Assembly, Weights
from .batch import Batch
from .stages import Outcome

_ALONE = 1.35  # factor on the variance of a station whose noise no neighbour averages
_CHUNK = 512  # stations
_AT_ONCE = 4  # chunks for each thread of a cluster


def error_bars(batch: Batch, outcome: Outcome, weights: Weights) -> tuple[dict[str, Floats], bool]:
    """The tables by their names in a `Result`, and whether they are exact rather than sampled."""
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
    own, depth, exact = posterior_deviations(*assembly.linearised(outcome.beta), fixed, slopes)
    errors = {p: p.transform.from_model(np.zeros(table.shape)) for p, table in earth.items()}
    errors |= layout.from_model(own)
    conditional = errors[RESISTIVITY]
    errors[RESISTIVITY] = np.maximum(conditional, _with_blur(batch, earth, layout))
    return {
        "conditional_std_factor": conditional,
        **{parameter.error_name: table for parameter, table in errors.items()},
        "depth_std_factor": np.exp(depth) if free_depths else errors[THICKNESS],
    }, exact


def _with_blur(batch: Batch, earth: Earth, layout: ModelLayout) -> Floats:
    """Factors on the resistivities that owe nothing to the regularization."""
    chunks = np.array_split(np.arange(len(batch)), -(-len(batch) // _CHUNK))
    workers = batch.workers if len(chunks) > 1 else None
    at_once = _AT_ONCE * workers.threads if workers else 1
    weight, deep, layered = batch.data_weight, batch.scales.deep, THICKNESS in layout
    parts: list[Floats] = []
    for first in range(0, len(chunks), at_once):
        calls = [
            (batch.soundings[some], earth.at(some), weight[some], deep[some], layered)
            for some in chunks[first : first + at_once]
        ]
        parts += (workers.ask if workers else map)(total_variances, *zip(*calls, strict=True))
    low, high = batch.bounds
    alone = ~np.isin(np.arange(len(batch)), batch.neighbours.pairs) & (not layered)
    variances = np.concatenate(parts) * np.where(alone, _ALONE, 1)[:, None]
    factors = np.minimum(np.exp(np.sqrt(variances)), np.sqrt(high / low))
    for known in batch.known:
        if known.parameter == RESISTIVITY.name:
            places = np.ravel(known.places(layout, earth.thickness[known.station]))
            at = known.station, places - layout[RESISTIVITY].start
            factors[at] = np.minimum(factors[at], known.std_factor)
    return factors
