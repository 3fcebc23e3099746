"""Weights of layered models, chosen by the marginal likelihood of the linearised problem.

A regularization is a Gaussian prior. The best weights are those under which the observed
data are most probable, all models considered: stiff ones cannot fit the data, and slack ones
spread their probability over data that were not seen.
"""

from typing import cast

import attrs
import numpy as np
from scipy import optimize

from .._utils.types import Floats
from ..appraisal.posterior import VAGUE
from ..linalg.blocks import Blocks
from ..linalg.tridiagonal import Slabs
from ..parameters import Earth
from ..regularization.neighbours import among
from .assembly import Assembly, Weights
from .batch import Batch
from .station_order import PATCH

_RANGE = (0.1, 1e4)


def likeliest_weights(
    batch: Batch, earth: Earth, given: Weights, guesses: dict[str, float]
) -> dict[str, float]:
    """Factors on the terms named in `guesses`, for models near `earth`.

    The terms are those of an `Assembly` with the `given` weights. Other terms stay as they are.
    """
    stations = np.arange(len(batch))
    # Cutting the survey into patches keeps the determinants cheap.
    cut = among(batch.neighbours, stations, stations // PATCH)
    if not len(cut.pairs):
        return guesses
    assembly = Assembly(attrs.evolve(batch, neighbours=cut), earth, weights=given)
    problem, linear = assembly.linearised()
    slabs, model = Slabs(problem.joined, problem.size), assembly.start
    noise = batch.settings.target_rms**2
    held = 2 * VAGUE + 1e12 * (assembly.lower == assembly.upper)
    data = slabs.arrange(0 * linear.prior_hessian, cast(Blocks, linear.gram).array / noise)
    priors = slabs.arrange(linear.prior_hessian)
    terms = {
        name: (term(model), term.deriv(model), slabs.arrange(term.deriv2(model)))
        for name, term in assembly.terms.items()
    }

    def deviance(logs: Floats) -> float:
        """Minus twice the log likelihood, up to a constant."""
        factors = dict(zip(guesses, np.exp(logs), strict=True))
        total, gradient = 0.0, linear.data_gradient / noise + linear.prior_gradient
        prior = priors.copy()
        for name, (value, slope, curvature) in terms.items():
            factor = factors.get(name, 1.0)
            total, gradient = total + factor * value, gradient + factor * slope
            prior += factor * curvature
        posterior = prior + data
        try:
            total += slabs.eliminate(posterior, held) - slabs.eliminate(prior, held)
        except np.linalg.LinAlgError:
            return 1e300
        return total - slabs.quadratic(posterior, gradient) / 2

    first = np.log(np.clip(list(guesses.values()), 5 * _RANGE[0], _RANGE[1]))
    best = optimize.minimize(
        deviance,
        first,
        method="Nelder-Mead",
        bounds=[np.log(_RANGE)] * first.size,
        options={
            "initial_simplex": first - 1.5 * np.eye(first.size + 1, first.size, -1),
            "xatol": 0.25,
            "fatol": 1.0,
            "maxfev": 100,
        },
    )
    return {
        name: float(f"{factor:.2g}") for name, factor in zip(guesses, np.exp(best.x), strict=True)
    }
