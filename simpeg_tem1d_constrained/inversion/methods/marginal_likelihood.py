"""Weights of layered models, chosen by the marginal likelihood of the linearised problem.

A regularization is a Gaussian prior. The best weights are those under which the observed
data are most probable, all models considered: stiff ones cannot fit the data, and slack ones
spread their probability over data that were not seen.
"""

from collections.abc import Callable
from typing import cast

import attrs
import numpy as np
from scipy import optimize, sparse

from ..._utils.types import Floats
from ...appraisal.posterior import VAGUE
from ...linalg.blocks import Blocks
from ...linalg.tridiagonal import Slabs
from ...parameters import RESISTIVITY, THICKNESS, Earth
from ...regularization.neighbours import among
from ..assembly import Assembly, Weights
from ..batch import Batch
from ..settings import Weight
from ..station_order import PATCH

_RANGE = (0.1, 1e4)
_STEPS = (1.2, 0.6)  # in the logarithm of a weight, for each sweep over them
_LEAST_GAIN = 0.1  # of deviance, for such a step
_DAMPING = 200.0  # holds a step of ln(thickness) to about 0.1
_CONTRAST = 1.5  # the usual step of ln(resistivity) from one bed to the next


def likeliest_weights(
    batch: Batch, earth: Earth, given: Weights, guesses: dict[str, Weight]
) -> tuple[dict[str, Weight], float]:
    """Factors on the terms named in `guesses`, for models near `earth`, and their deviance.

    The terms are those of an `Assembly` with the `given` weights. Other terms stay as they are.
    A lateral guess for each layer gets a factor for each. The deviance is minus twice the log
    likelihood, up to a constant of the batch; it is NaN if no stations are coupled.
    """
    stations = np.arange(len(batch))
    # Cutting the survey into patches keeps the determinants cheap.
    cut = among(batch.neighbours, stations, stations // PATCH)
    if not len(cut.pairs):
        return guesses, np.nan
    assembly = Assembly(attrs.evolve(batch, neighbours=cut), earth, weights=given)
    problem, linear = assembly.linearised()
    slabs, model = Slabs(problem.joined, problem.size), assembly.start
    noise = batch.settings.target_rms**2
    held = 2 * VAGUE + 1e12 * (assembly.lower == assembly.upper)
    known = linear.prior_hessian.tocsr()
    data = slabs.arrange(0 * known, cast(Blocks, linear.gram).array / noise)
    priors = slabs.arrange(known)
    # Thin layers of extreme contrast explain much by small changes, so contrast must have a cost.
    contrasts = np.diff(np.log(earth.resistivity).mean(axis=0)) / _CONTRAST
    constant = assembly.misfit(model) / noise + contrasts @ contrasts
    if assembly.priors is not None:
        constant += assembly.priors(model)

    terms = []  # those with a free factor come first
    for name in dict.fromkeys([*guesses, *assembly.terms]):
        term = assembly.terms[name]
        slope, curvature = term.deriv(model), term.deriv2(model)
        if np.ndim(guesses.get(name, 1.0)):
            for index in assembly.layout.index(RESISTIVITY, len(batch)).T:
                own = sparse.diags(np.bincount(index, minlength=model.size), dtype=float).tocsr()
                terms.append((model @ own @ slope / 2, own @ slope, slabs.arrange(own @ curvature)))
        else:
            terms.append((term(model), slope, slabs.arrange(curvature)))
    values, slopes, curvatures = map(np.array, zip(*terms, strict=True))

    # Linearised, a thicker bed stands in for a stronger body, even one that the same step erases.
    by_layer = any(np.ndim(guess) for guess in guesses.values())
    damped = held + assembly.layout.table({THICKNESS: _DAMPING}, len(batch)).ravel()

    def deviance(logs: Floats) -> float:
        factors = np.r_[np.exp(logs), np.ones(values.size - logs.size)]
        gradient = linear.data_gradient / noise + linear.prior_gradient + factors @ slopes
        prior = priors + np.tensordot(factors, curvatures, 1)
        posterior = prior + data
        normal = posterior.copy() if by_layer else posterior
        try:
            occam = slabs.eliminate(posterior, held) - slabs.eliminate(prior, held)
            if by_layer:
                slabs.eliminate(normal, damped)
        except np.linalg.LinAlgError:
            return 1e300
        return constant + factors @ values + occam - slabs.quadratic(normal, gradient) / 2

    first = np.log(np.clip(np.hstack(list(guesses.values())), 5 * _RANGE[0], _RANGE[1]))
    logs, least = (_downhill if by_layer else _simplex)(deviance, first)
    rounded = (float(f"{factor:.2g}") for factor in np.exp(logs))
    return {
        name: np.fromiter(rounded, float, np.size(guess)) if np.ndim(guess) else next(rounded)
        for name, guess in guesses.items()
    }, least


def _simplex(deviance: Callable[[Floats], float], logs: Floats) -> tuple[Floats, float]:
    best = optimize.minimize(
        deviance,
        logs,
        method="Nelder-Mead",
        bounds=[np.log(_RANGE)] * logs.size,
        options={
            "initial_simplex": logs - 1.5 * np.eye(logs.size + 1, logs.size, -1),
            "xatol": 0.25,
            "fatol": 1.0,
            "maxfev": 100,
        },
    )
    return best.x, float(best.fun)


def _downhill(deviance: Callable[[Floats], float], logs: Floats) -> tuple[Floats, float]:
    """The nearest minimum, by short steps in one weight at a time; a simplex needs more."""
    least = deviance(logs)
    for step in _STEPS:
        for move in step * np.eye(logs.size):
            for sign in (1, -1):
                before = least
                while True:
                    trial = np.clip(logs + sign * move, *np.log(_RANGE))
                    if (value := deviance(trial)) > least - _LEAST_GAIN:
                        break
                    logs, least = trial, value
                if least < before:
                    break
    return logs, least
