"""An inverse problem seen as independent groups of soundings."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph
from simpeg.inverse_problem import BaseInvProblem
from simpeg.objective_function import BaseObjectiveFunction

from .._utils.types import Floats, Mask
from ..errors import InputError
from ..linalg.conjugate_gradients import Gram, NormalMatrix
from ..linalg.penalty import Penalty
from .data_term import DataTerm, Fit
from .model_term import ModelTerm

Scalar = TypeVar("Scalar", bound=np.generic)
StepLimit = float | Callable[[Floats], tuple[Floats, Floats]]

_RIDGE = 1e-11  # of the diagonal; keeps parameters that nothing constrains in place
_PINNED = 1e12  # times the diagonal; holds a parameter on its bound


class Point(NamedTuple):
    """A model, and the terms of its objective per group."""

    model: Floats
    fit: Fit
    misfit: Floats
    squares: Floats  # the misfit that is compared with the target
    roughness: Floats
    prior: Floats

    def objective(self, beta: Floats) -> Floats:
        """The objective of each group."""
        return self.misfit + beta * self.roughness + self.prior


class Linear(NamedTuple):
    """Gradients and Gauss-Newton Hessians at a point."""

    point: Point
    data_gradient: Floats
    model_gradient: Floats
    prior_gradient: Floats
    gram: Gram
    model_hessian: Penalty
    prior_hessian: Penalty


class Move(NamedTuple):
    """What the last iteration did."""

    before: Point
    after: Point
    beta: Floats
    length: Floats  # per group, as a share of the full step; zero if it did not move
    held_back: Mask  # per group: the step limit, not the data, kept the gain small
    # Per block, for the full step:
    promised: Floats  # fall of the objective, by the linearisation
    excess: Floats  # how far the misfit came out above its linearisation
    squared_size: Floats

    @property
    def gain(self) -> Floats:
        """The share by which each group's objective fell."""
        before, after = self.before.objective(self.beta), self.after.objective(self.beta)
        return (before - after) / np.maximum(before, 1e-300)


class SplitProblem:
    """The objective of a SimPEG inverse problem, by groups that nothing couples.

    A block is a sounding, or the whole model if that does not separate into soundings. A group
    is a set of blocks that the regularization joins. Each has its own beta, step length and
    stop, so a batch gives what separate inversions would.
    """

    def __init__(
        self,
        inverse_problem: BaseInvProblem,
        model: Floats,
        *,
        priors: BaseObjectiveFunction | None = None,
        split: bool = True,
        step_limit: StepLimit = np.inf,
        rtol: float = 1e-3,
    ) -> None:
        self.inverse_problem, self._step_limit, self.rtol = inverse_problem, step_limit, rtol
        self.data = DataTerm(inverse_problem.dmisfit, model)
        count = self.data.count
        self.size = model.size // count
        self._roughness = ModelTerm(inverse_problem.reg, model, count)
        self._prior = ModelTerm(priors, model, count)
        self.joined = self._roughness.couplings(model) + self._prior.couplings(model)
        self.n_groups, self.group = csgraph.connected_components(self.joined, directed=False)
        self._coupled = self.n_groups < count
        if not (split and self._roughness.separable and self._prior.separable):
            self.n_groups, self.group = 1, np.zeros(count, dtype=int)
        self.n_data = np.bincount(
            self.group[self.data.block], self.data.weights != 0, self.n_groups
        )
        self.active = np.ones(self.n_groups, dtype=bool)
        self.damping = np.zeros(count)
        self.beta_factors = np.ones(self.n_groups)
        self.last_move: Move | None = None  # if the optimizer is ours
        self.cg_count = 0  # of the last step

    @property
    def beta(self) -> Floats:
        """The beta of each group; the inverse problem's own is their geometric mean."""
        return self.inverse_problem.beta * self.beta_factors

    @beta.setter
    def beta(self, values: Floats) -> None:
        self.inverse_problem.beta = float(np.exp(np.log(values).mean()))
        self.beta_factors = values / self.inverse_problem.beta

    def target(self, rms: Floats | float) -> Floats:
        """The misfit of each group when it has this RMS, given for all soundings or for each."""
        if np.ndim(rms) == 0:
            return np.square(rms) * np.maximum(self.n_data, 1)
        if np.size(rms) != self.data.count:
            raise InputError(f"target_rms needs one value, or one for each of {self.data.count}")
        gates = np.bincount(self.data.block, self.data.weights != 0, self.data.count)
        return np.where(self.n_data > 0, self.by_group(np.square(rms) * gates), 1.0)

    def by_group(self, values: Floats) -> Floats:
        """Sum values per block, or per parameter, over each group."""
        sums = values.reshape(self.group.size, -1).sum(1)
        return np.bincount(self.group, sums, self.n_groups).astype(float, copy=False)

    def spread(self, values: NDArray[Scalar]) -> NDArray[Scalar]:
        """Repeat values per group for each of its parameters."""
        return np.repeat(values[self.group], self.size)

    def bounds(self) -> tuple[Floats | float, Floats | float]:
        """The optimizer's lower and upper bounds."""
        lower, upper = (
            getattr(self.inverse_problem.opt, name, None) for name in ("lower", "upper")
        )
        return -np.inf if lower is None else lower, np.inf if upper is None else upper

    def evaluate(self, model: Floats, with_jacobian: bool = False) -> Point:
        """Simulate and regularize `model`."""
        fit = self.data.fit(model, with_jacobian)
        terms = (fit.misfit, fit.squares, self._roughness.values(model), self._prior.values(model))
        return Point(model, fit, *map(self.by_group, terms))

    def linearise(self, point: Point) -> Linear:
        """The derivatives at `point`."""
        model, terms = point.model, (self._roughness, self._prior)
        gradient, gram = self.data.derivatives(model, point.fit)
        return Linear(
            point,
            gradient,
            self._roughness.gradient(model),
            self._prior.gradient(model),
            gram,
            *(term.hessian(model) for term in terms),
        )

    def gradient(self, linear: Linear, beta: Floats) -> Floats:
        """The gradient of the whole objective."""
        weighted = self.spread(beta) * linear.model_gradient
        return linear.data_gradient + weighted + linear.prior_gradient

    def penalty(self, linear: Linear, beta: Floats) -> Penalty:
        """The Hessian of everything but the data."""
        return linear.model_hessian.scaled(beta[self.group]) + linear.prior_hessian

    def normal(
        self, linear: Linear, beta: Floats, extra: Floats | float = 0.0, pinned: Mask | bool = False
    ) -> NormalMatrix:
        """The Hessian plus ``diag(extra)``, with the `pinned` parameters held in place."""
        penalty = self.penalty(linear, beta)
        extra = self._with_ridge(linear.gram.diagonal, penalty, extra, pinned)
        return NormalMatrix(linear.gram, penalty, extra, self._coupled)

    def _with_ridge(
        self, data: Floats, penalty: Penalty, extra: Floats | float, pinned: Mask | bool
    ) -> Floats:
        diagonal = data + penalty.diagonal() + extra
        ridge = _RIDGE * np.repeat(data.reshape(-1, self.size).mean(axis=1), self.size)
        ridge += 1e-3 * _RIDGE * diagonal + (diagonal == 0)
        return extra + ridge + pinned * _PINNED * (diagonal + ridge)

    def noise(self, point: Point, beta: Floats, random: np.random.Generator) -> Floats:
        """A random vector whose covariance is half the Hessian."""
        return (
            self.data.noise(point.model, point.fit, random)
            + self.spread(np.sqrt(beta)) * self._roughness.noise(point.model, random)
            + self._prior.noise(point.model, random)
        )

    def step(self, linear: Linear, beta: Floats) -> Floats:
        """The damped Gauss-Newton step of the active groups."""
        model, gradient = linear.point.model, self.gradient(linear, beta)
        lower, upper = self.bounds()
        pinned = ((model <= lower) & (gradient >= 0)) | ((model >= upper) & (gradient <= 0))
        normal = self.normal(linear, beta, 2 * np.repeat(self.damping, self.size), pinned)
        free = self.spread(self.active) & ~pinned
        gradient *= free
        step = normal.solve(gradient, self.rtol)
        step *= -1.0 * free
        self.cg_count = normal.iterations
        return step

    def moved(self, model: Floats, step: Floats) -> Floats:
        """`model` plus `step`, with each parameter held to the step limit and the bounds."""
        return self.inverse_problem.opt.projection(
            np.clip(model + self.limited(model, step), *self.bounds())
        )

    def limited(self, model: Floats, step: Floats) -> Floats:
        """`step` from `model`, held to the step limit."""
        limit = self._step_limit
        down, up = limit(model) if callable(limit) else (limit, limit)
        return np.clip(step, -down, up)
