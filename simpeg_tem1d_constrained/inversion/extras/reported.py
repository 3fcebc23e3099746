"""From the unknowns of an inversion to the parameters that its result holds, with their errors."""

import attrs
import numpy as np

from ..._utils.types import Floats
from ...appraisal.posterior import posterior_deviations
from ...parameters import LOG, PARAMETERS, REPORTED, RESISTIVITY, Earth, Parameter, derivable
from ...regularization.neighbours import Neighbours
from ..assembly import Assembly
from ..batch import Batch

# Per layer: the weight of the roughness that real earths have, whatever was used to invert.
_PLAUSIBLE_BETA = 0.03


def with_reported(
    batch: Batch, earth: Earth, errors: dict[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The fields of a `Result` for layers and their `errors`, and its further ``parameters``."""
    errors, unknowns = dict(errors), [p for p in earth if p not in PARAMETERS]
    spread = {p: p.transform.to_model(errors.pop(p.error_name)) for p in unknowns}
    if unknowns and not batch.settings.layered:
        own = own_deviations(batch, earth)
        spread = {p: np.maximum(spread[p], own[p]) for p in unknowns}
        name, (low, high) = RESISTIVITY.error_name, batch.bounds
        traded = np.minimum(np.exp(own[RESISTIVITY]), np.sqrt(high / low))
        errors[name] = np.maximum(errors[name], traded)
    parameters: dict[str, Floats] = {}
    for p in (p for p in REPORTED if p in derivable(earth)):
        values = np.array(earth.derived(p))
        # The unknowns mostly trade against each other, so adding their variances errs high.
        error = np.sqrt(sum((slope * spread[s]) ** 2 for s, slope in earth.slopes(p).items()))
        error = np.exp(error / values) if p.transform is LOG else np.minimum(error, p.allowed[1])
        parameters |= {p.name: values, p.error_name: error}
    return {p.name: earth[p] for p in PARAMETERS} | errors, parameters


def own_deviations(
    batch: Batch, earth: Earth, expected: dict[Parameter, Floats] | None = None
) -> dict[Parameter, Floats]:
    """Of each station alone: what the parameters trade, a smooth section shares along its line."""
    count, layers = earth.resistivity.shape
    assembly = Assembly(
        attrs.evolve(batch, neighbours=Neighbours([], [], count)), earth, expected=expected
    )
    linearised = assembly.linearised(np.full(count, _PLAUSIBLE_BETA * layers))
    none = np.zeros((count, 0, assembly.layout.size))
    own = posterior_deviations(*linearised, assembly.lower == assembly.upper, none)[0]
    return {p: own[:, place] for p, place in assembly.layout.items()}
