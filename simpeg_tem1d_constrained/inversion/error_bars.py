"""The error bars of an inversion's final models."""

import numpy as np

from .._utils.types import Floats
from ..appraisal.posterior import posterior_deviations
from ..directives.reweighting import LAST_THRESHOLD
from ..parameters import THICKNESS
from .assembly import Assembly, Weights
from .batch import Batch
from .stages import Outcome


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
    return {
        **{parameter.error_name: table for parameter, table in errors.items()},
        "depth_std_factor": np.exp(depth) if free_depths else errors[THICKNESS],
    }, exact
