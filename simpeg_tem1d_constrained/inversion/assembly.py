"""The SimPEG parts of one inversion."""

from typing import Any, NamedTuple

import numpy as np
from simpeg import data_misfit, inverse_problem, maps
from simpeg.objective_function import ComboObjectiveFunction
from simpeg.optimization import StoppingCriteria
from simpeg.regularization import Sparse

from .._utils.types import Floats
from ..errors import InputError
from ..maps import LayeredMaps
from ..optimization.gauss_newton import SparseGaussNewton
from ..optimization.robust_misfit import RobustDataMisfit
from ..optimization.split_problem import Linear, SplitProblem
from ..regularization.priors import Ceiling, Prior, Reference
from ..regularization.roughness import (
    DepthRoughness,
    ElevationRoughness,
    LateralRoughness,
    VerticalRoughness,
)
from ..simulation.stitched import Simulation1DStitched
from .batch import Task
from .starting_models import Earth

_THINNEST = 0.1  # m
_REFERENCE_WEIGHT = 0.03  # beside the vertical roughness
_DAMPED_ROUGHNESS = 0.02  # per layer; damping alone lets many thin layers ring
_FIXED_SUM = 1.0001  # std_factor of a fixed depth, which bounds cannot hold
_LARGEST_STEP = 2.0


class Weights(NamedTuple):
    """Of the couplings: numbers, or arrays per layer."""

    lateral: Any = 0.0
    thickness: Any = 0.0
    depth: Any = 0.0


class Assembly:
    """Simulation, misfit, regularization and bounds for a task, starting from `earth`."""

    def __init__(
        self,
        task: Task,
        earth: Earth,
        *,
        layered: bool = False,
        weights: Weights = Weights(),  # noqa: B008
        sharp: bool = False,
    ) -> None:
        self.task, self.layered, self._thickness = task, layered, earth.thickness
        count, self.layers = earth.resistivity.shape
        self.size = 2 * self.layers - 1 if layered else self.layers
        layering: dict[str, Any]
        self.lower: Floats
        self.upper: Floats
        self.start: Floats
        if layered:
            parts = LayeredMaps(count, self.layers)
            layering = {"rhoMap": parts.rhoMap, "thicknessesMap": parts.thicknessesMap}
        else:
            layering = {"rhoMap": maps.ExpMap(nP=count * self.size), "thicknesses": earth.thickness}
        self.simulation = Simulation1DStitched(task.data.survey, **layering)
        self.simulation._built = task.engine()
        kind = RobustDataMisfit if task.settings.robust else data_misfit.L2DataMisfit
        self.misfit = kind(data=task.data, simulation=self.simulation)
        self.misfit.W = np.repeat(task.trust, task.gates) / task.data.standard_deviation

        self.start = np.log(np.hstack(earth) if layered else earth.resistivity)
        self.lower, self.upper = (np.full(self.start.shape, np.log(end)) for end in task.bounds)
        self.lower[:, self.layers :] = np.log(_THINNEST)
        self.upper[:, self.layers :] = np.log(np.maximum(3 * task.scales.deep, 10))[:, None]
        if len(task.neighbours.pairs):  # a bound must not part what a coupling joins
            self.upper[:, self.layers :] = self.upper[:, self.layers :].max(initial=0)
        self.priors = self._priors()
        self.lower, self.upper = self.lower.ravel(), self.upper.ravel()
        self.start = self._confined(np.clip(self.start.ravel(), self.lower, self.upper))

        self.terms = self._terms(weights)
        terms = list(self.terms.values())
        self.regularization = ComboObjectiveFunction(terms)
        if sharp:
            self.regularization = Sparse(
                terms[0].regularization_mesh,
                objfcts=terms,
                norms=[2 if isinstance(term, Reference) else 0 for term in terms],
                alpha_x=1.0,
                irls_scaled=False,
            )
        # Setting it keeps SimPEG from announcing that it takes the starting model instead.
        reference = self.start if task.reference is None else self._reference()
        for term in [self.regularization] if sharp else terms:
            term.reference_model = reference
        for name, term in self.terms.items():
            term.reference_model_in_smooth = task.reference is not None and name != "depth"

    def _reference(self) -> Floats:
        assert self.task.reference is not None
        return np.log(np.broadcast_to(self.task.reference, (len(self.task), self.layers))).ravel()

    def _terms(self, weights: Weights) -> dict[str, Any]:
        task, layers, neighbours = self.task, self.layers, self.task.neighbours
        rough = 0.0 if self.layered else 1.0
        if task.settings.method == "marquardt":
            rough *= _DAMPED_ROUGHNESS * layers
        terms: dict[str, Any] = {"vertical": VerticalRoughness(len(task), self.size, weight=rough)}
        if task.reference is not None:
            terms["reference"] = Reference(self.start.size, _REFERENCE_WEIGHT)
        if not len(neighbours.pairs):
            return terms
        level = task.settings.couple_at == "elevation"
        elevation = task.soundings.elevation if level else None
        lateral = _by_layer("lateral_weight", weights.lateral, layers)
        if level and not self.layered:
            terms["lateral"] = ElevationRoughness(
                neighbours, self._thickness[0], task.soundings.elevation, weight=lateral
            )
            return terms
        lateral = np.pad(lateral, (0, self.size - layers))
        terms["lateral"] = LateralRoughness(neighbours, self.size, weight=lateral)
        if self.size > layers:
            thickness = np.pad(
                _by_layer("thickness_weight", weights.thickness, layers - 1), (layers, 0)
            )
            thickness[
                layers
            ] *= not level  # over level interfaces, the top layer follows the ground
            depth = _by_layer("depth_weight", weights.depth, layers - 1)
            terms["thickness"] = LateralRoughness(neighbours, self.size, weight=thickness)
            terms["depth"] = DepthRoughness(neighbours, layers, elevation=elevation, weight=depth)
        return terms

    def _priors(self) -> Any:
        """Write fixed values into the bounds, and return the terms of the others."""
        task, rows, terms = self.task, [], []
        for known in task.known:
            thickness = None if self.layered else self._thickness[known.station]
            for places in known.places(self.layers, thickness):
                at = known.station, places
                if known.std_factor == 1:
                    self.start[at] += np.log(known.value / np.exp(self.start[at]).sum())
                if known.std_factor == 1 and len(places) == 1:
                    self.lower[at] = self.upper[at] = np.log(known.value)
                else:
                    index = known.station * self.size + np.array(places)
                    rows.append((index, known.value, max(known.std_factor, _FIXED_SUM)))
        if rows:
            index, values, factors = zip(*rows, strict=True)
            terms.append(Prior(self.start.size, index, np.array(values), np.array(factors)))
        if self.layered and task.settings.max_depth:
            index = np.arange(self.start.size).reshape(self.start.shape)[:, self.layers :]
            deepest = task.settings.max_depth
            if any(k.parameter != "resistivity" and k.value > deepest for k in task.known):
                raise InputError("a prior's depth or thickness reaches beyond max_depth")
            # A step that `_confined` has cut short lands on this term, so the next one feels it.
            terms.append(Ceiling(self.start.size, index, deepest / _FIXED_SUM, _FIXED_SUM))
        return ComboObjectiveFunction(terms) if terms else None

    def inverse_problem(self, iterations: int = 1) -> Any:
        """A new inverse problem, with its optimizer."""
        optimizer = SparseGaussNewton(
            lower=self.lower,
            upper=self.upper,
            priors=self.priors,
            step_limit=self._step_limit if self.task.settings.max_change else _LARGEST_STEP,
            maxIter=iterations,
            maxIterLS=6,
            verbose=False,
        )
        optimizer._confine = self._confined
        optimizer.stoppers = [StoppingCriteria.iteration]  # the directives decide the rest
        return inverse_problem.BaseInvProblem(
            self.misfit, self.regularization, optimizer, print_version=False, init_bfgs=False
        )

    def linearised(self, beta: Floats | None = None) -> tuple[SplitProblem, Linear]:
        """The problem and its derivatives at the start, with a `beta` given per station."""
        problem = SplitProblem(self.inverse_problem(), self.start, priors=self.priors)
        if beta is not None:
            problem.beta = beta[np.unique(problem.group, return_index=True)[1]]
        return problem, problem.linearise(problem.evaluate(self.start))

    def _confined(self, model: Floats) -> Floats:
        """`model` with its free thicknesses shrunk where they reach below ``max_depth``."""
        deepest = self.task.settings.max_depth
        if not (self.layered and deepest):
            return model
        table = model.reshape(-1, self.size).copy()
        logs = table[:, self.layers :]
        free = (self.lower < self.upper).reshape(table.shape)[:, self.layers :]
        loose, fixed = ((np.exp(logs) * part).sum(axis=1, keepdims=True) for part in (free, ~free))
        share = (deepest - fixed) / np.maximum(loose, _THINNEST)
        logs += free * np.log(np.clip(share, 1e-6, 1))
        return table.ravel()

    def _step_limit(self, model: Floats) -> tuple[Floats, Floats]:
        share = self.task.settings.max_change / np.exp(model).reshape(-1, self.size)
        share[:, self.layers :] = np.inf
        down = -np.log1p(-np.minimum(share, -np.expm1(-_LARGEST_STEP)))
        return down.ravel(), np.minimum(np.log1p(share), _LARGEST_STEP).ravel()

    def earth(self, model: Floats) -> Earth:
        """The layers of `model`."""
        values = np.exp(model).reshape(-1, self.size)
        thickness = values[:, self.layers :] if self.layered else self._thickness
        return Earth(values[:, : self.layers], thickness)


def _by_layer(name: str, weight: Any, count: int) -> Floats:
    if np.size(weight) not in (1, count):
        raise InputError(f"{name} needs one number, or {count}: one for each layer that it couples")
    return np.broadcast_to(np.asarray(weight, dtype=float), count)
