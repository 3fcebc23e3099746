"""A SimPEG optimizer that solves the sparse normal equations."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from simpeg.objective_function import BaseObjectiveFunction, ComboObjectiveFunction
from simpeg.optimization import Bounded, Minimize

from .._utils import checks
from .._utils.types import Floats
from ..errors import InputError, UnsupportedError
from ..regularization.layout import check_layout
from .data_term import leaves
from .split_problem import Linear, Move, Point, SplitProblem, StepLimit


class SparseGaussNewton(Bounded, Minimize):
    """Projected Gauss-Newton that solves the normal equations to a stated tolerance.

    With `Simulation1DStitched` and a model laid out sounding after sounding, it works on one
    small block per sounding. Soundings, or sets of them, that no term couples get their own
    step length, and from our directives their own beta and stop. Any other simulation with a
    ``getJ`` is solved by sparse factorisation.

    Parameters
    ----------
    lower, upper : float or ndarray, optional
        Bounds on the model. Equal bounds fix a parameter.
    step_limit : float or callable, default 2
        The most that any parameter may change in one iteration; 2 is a factor of 7.4 in a
        logarithmic model; give ``numpy.inf`` for a linear one. A callable takes the model, and
        returns the largest fall and rise.
    priors : simpeg.objective_function.BaseObjectiveFunction or list of them, optional
        Terms added to the objective without the factor beta, such as a `Prior`.
    cg_rtol : float, default 0.001
        Relative tolerance of the conjugate gradients that solve coupled soundings. They
        converge fastest when soundings that are close in the model are close on the ground.
    verbose : bool, default True
        Print SimPEG's table of iterations.
    **kwargs
        Options of ``simpeg.optimization.Minimize``, such as ``maxIter``.

    Attributes
    ----------
    cg_count : int
        Conjugate-gradient iterations of the last step; zero if it was solved directly.
    """

    name = "Sparse Gauss-Newton"

    def __init__(
        self,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        step_limit: StepLimit = 2.0,
        priors: BaseObjectiveFunction | list[BaseObjectiveFunction] | None = None,
        cg_rtol: float = 1e-3,
        verbose: bool = True,
        **kwargs: Any,
    ) -> None:
        if kwargs.get("use_WolfeCurvature") or not kwargs.get("require_decrease", True):
            raise UnsupportedError("SparseGaussNewton has only the plain Armijo line search")
        if lower is not None and upper is not None and np.any(np.greater(lower, upper)):
            raise InputError("a lower bound lies above its upper bound")
        if not callable(step_limit) and step_limit != np.inf:
            checks.positive("step_limit", step_limit)
        if isinstance(priors, list | tuple):
            priors = ComboObjectiveFunction(list(priors)) if priors else None
        super().__init__(lower=lower, upper=upper, **kwargs)
        self.step_limit, self.priors, self.verbose = step_limit, priors, verbose
        self.cg_rtol = checks.positive("cg_rtol", cg_rtol, 1)
        self.cg_count = 0
        self._problem: SplitProblem | None = None
        self._linear: Linear | None

    @property
    def split_problem(self) -> SplitProblem:
        """The running problem by independent groups of soundings, for directives."""
        if self.parent is None:
            raise UnsupportedError("SparseGaussNewton runs inside a BaseInvProblem")
        if self._problem is None:
            size = self.parent.model.size
            if any(np.size(bound) not in (1, size) for bound in (self.lower, self.upper)):
                raise InputError(
                    f"each bound needs one value, or one for each of {size} parameters"
                )
            self.parent.model = self.projection(self.parent.model)
            check_layout(
                [term for part in (self.parent.reg, self.priors) for _, term in leaves(part)],
                [getattr(misfit, "simulation", None) for _, misfit in leaves(self.parent.dmisfit)],
                self.parent.model,
            )
            self._problem = SplitProblem(
                self.parent,
                self.parent.model,
                priors=self.priors,
                step_limit=self.step_limit,
                rtol=self.cg_rtol,
            )
        return self._problem

    def projection(self, x: Floats) -> Floats:
        """Return `x` held to the bounds, which is `x` itself if it lies within them."""
        below = self.lower is not None and np.any(x < self.lower)
        above = self.upper is not None and np.any(x > self.upper)
        return super().projection(x) if below or above else x

    def minimize(self, evalFunction: Callable[..., object], x0: Floats) -> Floats:
        """Run SimPEG's loop from `x0`, and return the last model."""
        # The inverse problem's own function knows one beta only, and collects garbage each time.
        self._problem = self.split_problem
        try:
            return super().minimize(self._evaluate, x0)
        finally:
            self._problem = self._linear = None

    def _evaluate(
        self, model: Floats, return_g: bool = True, return_H: bool = True
    ) -> float | tuple[float, Floats, None]:
        problem, self._linear = self.split_problem, None
        point = problem.evaluate(model, with_jacobian=True)
        value = self._publish(point)
        if not return_g:
            self._record(point)
            return value
        self._linear = problem.linearise(point)
        return value, problem.gradient(self._linear, problem.beta), None

    def _publish(self, point: Point) -> float:
        """Leave the point where SimPEG's directives look for it, and return its objective."""
        parent = self.parent
        parent.model, parent.dpred = point.model, point.fit.predicted
        parent.phi_d, parent.phi_d_last = float(point.misfit.sum()), parent.phi_d
        parent.phi_m, parent.phi_m_last = float(point.roughness.sum()), parent.phi_m
        return float(point.objective(self.split_problem.beta).sum())

    def _record(self, point: Point) -> None:
        """Have SimPEG note each term's value, which its joint directives and tables read."""
        parent = self.parent
        if self.print_type == "ubc":  # only the inverse problem itself splits phi_m by axis
            last = parent.phi_d_last, parent.phi_m_last
            parent.evalFunction(point.model, return_g=False, return_H=False)
            parent.phi_d_last, parent.phi_m_last = last
        else:
            self.split_problem.data.record(point.model, point.fit)
            parent.reg(point.model)

    def findSearchDirection(self) -> Floats:
        """Return the Gauss-Newton step."""
        assert self._linear is not None
        self.split_problem.last_move = self.searchDirection = None  # to make room
        step = self.split_problem.step(self._linear, self.split_problem.beta)
        self.cg_count = self.split_problem.cg_count
        return step

    def modifySearchDirection(self, p: Floats) -> tuple[Floats, bool]:
        """Shorten the step of each group until its objective falls; otherwise it stays put."""
        problem, linear = self.split_problem, self._linear
        assert linear is not None
        before, beta = linear.point, problem.beta
        objective, length = before.objective(beta), problem.active.astype(float)
        worthwhile = -problem.by_group(self.g * p) > 1e-12 * objective
        for self.iterLS in range(self.maxIterLS + 1):  # noqa: B020
            model = problem.moved(self.xc, problem.spread(length) * p)
            change = model - self.xc
            if self.iterLS == 0:  # while the Hessian still holds
                promised, expected, size = self._forecast(linear, change)
            after = problem.evaluate(model, with_jacobian=True)
            if self.iterLS == 0:
                outcome = promised, after.fit.misfit - before.fit.misfit - expected, size
            slope = np.minimum(problem.by_group(self.g * change), 0)
            failed = (length > 0) & ~(after.objective(beta) <= objective + self.LSreduction * slope)
            if not failed.any():
                break
            again = worthwhile & (self.iterLS < self.maxIterLS - 1)
            length[failed] *= (self.LSshorten * again)[failed]
        wanted, allowed = (-problem.by_group(self.g * s) for s in (p, problem.limited(self.xc, p)))
        held_back = (length == 1) & (allowed < wanted / 2)
        problem.last_move = Move(before, after, beta, length, held_back, *outcome)
        self._LS_ft, self._linear = self._publish(after), None
        self._record(after)
        return model, True

    def _forecast(self, linear: Linear, change: Floats) -> tuple[Floats, ...]:
        """Per block: the promised fall of the objective, the misfit's change, and size squared."""

        def per_block(values: Floats) -> Floats:
            return values.reshape(linear.point.fit.misfit.size, -1).sum(axis=1)

        expected = per_block(change * (linear.data_gradient + linear.gram.times(change) / 2))
        return np.abs(per_block(self.g * change)) / 2, expected, per_block(change**2)

    def printInit(self, inLS: bool = False) -> None:
        """Print the head of the table, if `verbose`."""
        if self.verbose:
            super().printInit(inLS)

    def printIter(self, inLS: bool = False) -> None:
        """Print a row of the table, if `verbose`."""
        if self.verbose:
            super().printIter(inLS)

    def printDone(self, inLS: bool = False) -> None:
        """Print why the run stopped, if `verbose`."""
        if self.verbose:
            super().printDone(inLS)
