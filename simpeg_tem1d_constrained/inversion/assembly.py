"""The SimPEG parts of one inversion."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from simpeg import data_misfit, maps
from simpeg.inverse_problem import BaseInvProblem
from simpeg.objective_function import ComboObjectiveFunction
from simpeg.optimization import StoppingCriteria
from simpeg.regularization import Sparse

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..maps import simulation_maps
from ..optimization.gauss_newton import SparseGaussNewton
from ..optimization.robust_misfit import RobustDataMisfit
from ..optimization.split_problem import Linear, SplitProblem
from ..parameters import (
    PARAMETERS,
    PHASE_SHARE,
    RESISTIVITY,
    THICKNESS,
    Earth,
    ModelLayout,
    Parameter,
)
from ..regularization.base import Rows
from ..regularization.polarization import LeastPolarization
from ..regularization.priors import Ceiling, Prior, Reference
from ..regularization.roughness import (
    DepthRoughness,
    ElevationRoughness,
    LateralRoughness,
    VerticalRoughness,
)
from ..simulation.stitched import Simulation1DStitched
from .batch import Batch
from .settings import Weight
from .starting_models import resampled

_REFERENCE_WEIGHT = 0.03  # beside the vertical roughness
_DAMPED_ROUGHNESS = 0.02  # per layer; damping alone lets many thin layers ring
_FIXED_SUM = 1.0001  # std_factor of a fixed depth, which bounds cannot hold
_LARGEST_STEP = 2.0
_ABSOLUTE = ("depth", "polarization")  # terms that are not taken about a reference model


class Weights(NamedTuple):
    """Of the couplings: numbers, or arrays per layer."""

    lateral: Weight = 0.0
    thickness: Weight = 0.0
    depth: Weight = 0.0


class Assembly:
    """Simulation, misfit, regularization and bounds for a batch, starting from `earth`.

    Parameters that `earth` lacks start from the batch's guess. `expected` centres the priors of
    parameters that have a spread, but no start of their own.
    """

    def __init__(
        self,
        batch: Batch,
        earth: Earth,
        *,
        weights: Weights = Weights(),  # noqa: B008
        sharp: bool = False,
        expected: Mapping[Parameter, Floats] | None = None,
    ) -> None:
        if batch.guess is not None and batch.guess.keys() - earth.keys():
            earth = Earth(resampled(batch.guess, earth.thickness) | earth)
        self.batch, self._earth, settings = batch, earth, batch.settings
        count, layers = earth.resistivity.shape
        free = [p for p in earth if p != THICKNESS or settings.layered]
        self.layout = layout = ModelLayout(layers, free)
        held: dict[str, Any] = {p.keyword: table for p, table in earth.items() if p not in layout}
        self.simulation = Simulation1DStitched(
            batch.data.survey, **held, **simulation_maps(layout, count)
        )
        kind = RobustDataMisfit if settings.robust else data_misfit.L2DataMisfit
        self.misfit = kind(data=batch.data, simulation=self.simulation)
        self.misfit.W = np.repeat(batch.data_weight, batch.gates) / batch.data.standard_deviation

        ends = {p: p.bounds for p in layout} | {RESISTIVITY: batch.bounds}
        thickest = np.maximum(3 * batch.scales.deep, 10)[:, None]
        # A bound must not part what a coupling joins.
        highs: dict[Parameter, Floats | float] = {p: high for p, (_, high) in ends.items()}
        highs |= {THICKNESS: thickest.max() if batch.coupled else thickest}
        start = layout.to_model(earth, count)
        lower = layout.to_model({p: low for p, (low, _) in ends.items()}, count)
        upper = layout.to_model(highs, count)
        for p in layout:
            if batch.guess is not None and p in batch.guess:
                absent = ~batch.guess[p].any(axis=1)
                upper[absent, layout[p]] = lower[absent, layout[p]]
        usual: dict[Parameter, Floats | float] = {p: p.start for p in layout if p.start is not None}
        usual.update(expected or {})
        self.priors = self._priors(start, lower, upper, layout.to_model(earth | usual, count))
        self.lower, self.upper = _flat(lower), _flat(upper)
        self.start = self._optimizer(1).projection(np.clip(start.ravel(), self.lower, self.upper))

        self.terms = self._terms(weights)
        terms = list(self.terms.values())
        self.regularization = ComboObjectiveFunction(terms)
        if sharp:
            self.regularization = Sparse(
                terms[0].regularization_mesh,
                objfcts=terms,
                norms=[
                    2 if isinstance(term, Reference | LeastPolarization) else 0 for term in terms
                ],
                alpha_x=1.0,
                irls_scaled=False,
            )
        # Setting it keeps SimPEG from announcing that it takes the starting model instead.
        reference = self.start
        if batch.reference is not None:
            reference = layout.to_model(
                {**earth, **usual, RESISTIVITY: batch.reference}, count
            ).ravel()
        for term in [self.regularization] if sharp else terms:
            term.reference_model = reference
        for name, term in self.terms.items():
            term.reference_model_in_smooth = batch.reference is not None and name not in _ABSOLUTE

    def _terms(self, weights: Weights) -> dict[str, Rows]:
        batch, layout, neighbours = self.batch, self.layout, self.batch.neighbours
        rough = 0.0 if batch.settings.layered else 1.0
        if batch.settings.method == "marquardt":
            rough *= _DAMPED_ROUGHNESS * layout.layers
        # The last layer of one parameter is not tied to the first of the next.
        between = layout.table({p: np.arange(p.count(layout.layers)) > 0 for p in layout})[0, 1:]
        terms: dict[str, Rows] = {
            "vertical": VerticalRoughness(len(batch), layout.size, weight=rough * between)
        }
        if batch.reference is not None:
            own = layout.table({RESISTIVITY: _REFERENCE_WEIGHT}, len(batch))
            terms["reference"] = Reference(own.ravel())
        if rough and PHASE_SHARE in layout:
            terms["polarization"] = LeastPolarization(layout, len(batch))
        if not batch.coupled:
            return terms
        lateral = {
            p: _lateral_weight(p, weights, layout.layers)
            for p in layout
            if p.count(layout.layers) and p.lateral_weight
        }
        elevation = batch.soundings.elevation if batch.settings.couple_at == "elevation" else None
        if elevation is not None and THICKNESS not in layout:
            for p in [p for p in lateral if p.per == "layer"]:
                level: Rows = ElevationRoughness(
                    neighbours, self._earth.thickness[0], elevation, weight=lateral.pop(p)
                )
                if only := self._only(p):  # a stock `Sparse` would replace the term's mapping
                    rows = level.f_m_deriv(np.zeros(level.nP)) @ only["mapping"].P
                    level = Rows(rows, level.W.diagonal() ** 2)
                terms["lateral" if p == RESISTIVITY else p.name] = level
        if elevation is not None and THICKNESS in lateral:
            lateral[THICKNESS][0] = 0  # over level interfaces, the top layer follows the ground
        for name in dict.fromkeys(p.lateral_weight for p in lateral):
            own = layout.table({p: w for p, w in lateral.items() if p.lateral_weight == name})[0]
            terms[f"other {name}" if name in terms else name] = LateralRoughness(
                neighbours, layout.size, weight=own
            )
        if THICKNESS in lateral:
            depth = _by_layer("depth", weights, layout.layers - 1)
            terms["depth"] = DepthRoughness(
                neighbours,
                layout.layers,
                elevation=elevation,
                weight=depth,
                **self._only(*PARAMETERS),
            )
        return terms

    def _only(self, *parameters: Parameter) -> dict[str, Any]:
        """The mapping of a term that knows of no other parameters, if there are any."""
        index = np.hstack([self.layout.index(p, len(self.batch)) for p in parameters]).ravel()
        whole = index.size == self.start.size
        return {} if whole else {"mapping": maps.Projection(self.start.size, index)}

    def _priors(
        self, start: Floats, lower: Floats, upper: Floats, usual: Floats
    ) -> ComboObjectiveFunction | None:
        """Write fixed values into the first tables, and return the terms of the other priors."""
        batch, layout, rows = self.batch, self.layout, []
        terms: list[Rows] = []
        # A spread holds for a station's layers together, however many there are.
        if weights := {p: p.spread**-2 / p.count(layout.layers) for p in layout if p.spread}:
            terms.append(Reference(layout.table(weights, len(batch)).ravel()))
            terms[0].reference_model = usual.ravel()
        for known in batch.known:
            for places in known.places(layout, self._earth.thickness[known.station]):
                at = known.station, places
                if known.std_factor == 1:
                    start[at] += np.log(known.value / np.exp(start[at]).sum())
                if known.std_factor == 1 and len(places) == 1:
                    lower[at] = upper[at] = np.log(known.value)
                else:
                    index = known.station * layout.size + np.array(places)
                    rows.append((index, known.value, max(known.std_factor, _FIXED_SUM)))
        if rows:
            indices, values, factors = zip(*rows, strict=True)
            terms.append(Prior(start.size, indices, np.array(values), np.array(factors)))
        if THICKNESS in layout and (deepest := batch.settings.max_depth):
            if any(
                k.parameter in ("thickness", "depth") and k.value > deepest for k in batch.known
            ):
                raise InputError("a prior's depth or thickness reaches beyond max_depth")
            # A step that `_DepthLimited` cuts short lands on this term, so the next one feels it.
            index = layout.index(THICKNESS, len(batch))
            terms.append(Ceiling(start.size, index, deepest / _FIXED_SUM, _FIXED_SUM))
        return ComboObjectiveFunction(terms) if terms else None

    def _optimizer(self, iterations: int) -> SparseGaussNewton:
        settings, kind = self.batch.settings, SparseGaussNewton
        if settings.layered and settings.max_depth:
            index = self.layout.index(THICKNESS, len(self.batch))
            kind = partial(_DepthLimited, index, settings.max_depth)  # type: ignore[assignment]
        optimizer = kind(
            lower=self.lower,
            upper=self.upper,
            priors=self.priors,
            step_limit=self._step_limit if settings.max_change else _LARGEST_STEP,
            maxIter=iterations,
            maxIterLS=6,
            verbose=False,
        )
        optimizer.stoppers = [StoppingCriteria.iteration]  # the directives decide the rest
        return optimizer

    def inverse_problem(self, iterations: int = 1) -> BaseInvProblem:
        """A new inverse problem, with its optimizer."""
        parts = self.misfit, self.regularization, self._optimizer(iterations)
        return BaseInvProblem(*parts, print_version=False, init_bfgs=False)

    def linearised(self, beta: Floats | None = None) -> tuple[SplitProblem, Linear]:
        """The problem and its derivatives at the start, with a `beta` given per station."""
        problem = SplitProblem(self.inverse_problem(), self.start, priors=self.priors)
        if beta is not None:
            problem.beta = beta[np.unique(problem.group, return_index=True)[1]]
        return problem, problem.linearise(problem.evaluate(self.start))

    def _step_limit(self, model: Floats) -> tuple[Floats, Floats]:
        shares = dict.fromkeys(self.layout, np.inf)
        resistivity = self.layout.from_model(model).resistivity
        share = self.layout.table(
            shares | {RESISTIVITY: (self.batch.settings.max_change or np.inf) / resistivity},
            len(self.batch),
        )
        down = -np.log1p(-np.minimum(share, -np.expm1(-_LARGEST_STEP)))
        return down.ravel(), np.minimum(np.log1p(share), _LARGEST_STEP).ravel()

    def earth(self, model: Floats) -> Earth:
        """The layers of `model`."""
        return Earth(self._earth | self.layout.from_model(model))


class _DepthLimited(SparseGaussNewton):
    """Keeps the sum of the thicknesses at each row of `index` within `deepest` m."""

    def __init__(self, index: Indices, deepest: float, **options: Any) -> None:
        super().__init__(**options)
        self._index, self._deepest = index, deepest

    def projection(self, x: Floats) -> Floats:
        """Shrink the free thicknesses of stations that reach too deep."""
        x, free = x.copy(), (self.lower < self.upper)[self._index]
        loose, fixed = ((np.exp(x[self._index]) * p).sum(1, keepdims=True) for p in (free, ~free))
        share = (self._deepest - fixed) / np.maximum(loose, THICKNESS.bounds[0])
        x[self._index] += free * (share < 1 - 1e-13) * np.log(np.clip(share, 1e-6, 1))
        return x


def _flat(table: Floats) -> Floats:
    """As a vector, which takes no memory if all values are equal."""
    return table.ravel() if np.ptp(table) else np.broadcast_to(table.flat[0], table.size)


def _lateral_weight(parameter: Parameter, weights: Weights, layers: int) -> Floats:
    """A value for a whole station is tied as firmly as all its layers together."""
    if parameter.per == "station":
        return _by_layer(parameter.lateral_weight, weights, layers).sum(keepdims=True)
    return _by_layer(parameter.lateral_weight, weights, parameter.count(layers))


def _by_layer(name: str, weights: Weights, count: int) -> Floats:
    weight = getattr(weights, name)
    if np.size(weight) not in (1, count):
        raise InputError(
            f"{name}_weight needs one number, or {count}: one for each layer that it couples"
        )
    return np.full(count, weight, dtype=float)
