"""The data misfit of an inverse problem: its residuals, gradient and Gauss-Newton Hessian."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from simpeg.data_misfit import L2DataMisfit
from simpeg.objective_function import BaseObjectiveFunction, ComboObjectiveFunction
from simpeg.simulation import BaseSimulation

from .._utils.types import Floats
from ..errors import UnsupportedError
from ..linalg.conjugate_gradients import Gram, Preconditioner
from ..linalg.penalty import Penalty
from ..simulation.meta_parts import meta_parts
from ..simulation.stitched import Simulation1DStitched
from .robust_misfit import RobustDataMisfit, cauchy_losses, cauchy_weights, trimmed_squares


def leaves(
    objective: BaseObjectiveFunction | None, multiplier: float = 1.0
) -> Iterator[tuple[float, BaseObjectiveFunction]]:
    """The terms of a nested sum that count, each with its overall multiplier."""
    if isinstance(objective, ComboObjectiveFunction):
        for factor, term in zip(objective.multipliers, objective.objfcts, strict=True):
            yield from leaves(term, multiplier * float(factor or 0))
    elif objective is not None and multiplier:
        yield multiplier, objective


class Fit(NamedTuple):
    """How a model fits the data."""

    predicted: Floats
    residual: Floats  # weighted by the errors
    misfit: Floats  # per block, as minimised
    squares: Floats  # per block, as compared with the target
    fields: dict[int, object]  # of each misfit's simulation, by the misfit's id


class DataTerm:
    """The misfits of an inverse problem, split by soundings where the model allows.

    Attributes
    ----------
    count : int
        Number of blocks: the soundings, or 1 if the model does not separate into them.
    block : ndarray of int
        The block of each datum.
    """

    def __init__(self, dmisfit: BaseObjectiveFunction, model: Floats) -> None:
        self._dmisfit = dmisfit
        self._last: tuple[tuple[Floats, ...], tuple[Floats, Gram]] | None = None
        misfits = [misfit for _, misfit in leaves(dmisfit)]
        for misfit in misfits:
            if type(misfit).__call__ not in (L2DataMisfit.__call__, RobustDataMisfit.__call__):
                raise UnsupportedError(
                    f"{type(misfit).__name__} is not supported here; use L2DataMisfit or "
                    "RobustDataMisfit"
                )
        simulation, weights = misfits[0].simulation, sparse.csr_matrix(misfits[0].W)
        self._robust = any(isinstance(misfit, RobustDataMisfit) for misfit in misfits)
        self._by_sounding = (
            len(misfits) == 1
            and isinstance(simulation, Simulation1DStitched)
            and weights.count_nonzero() == np.count_nonzero(weights.diagonal())
            and simulation.linearize(model).separates
        )
        self.count = simulation.n_soundings if self._by_sounding else 1
        total = sum(misfit.W.shape[0] for misfit in misfits)
        self.block = np.zeros(total, int)
        if self._by_sounding:
            self.block = simulation.linearize(model).engine.sounding

    @property
    def weights(self) -> Floats:
        """One over each datum's standard deviation."""
        return np.concatenate([misfit.W.diagonal() for _, misfit in leaves(self._dmisfit)])

    def fit(self, model: Floats, with_jacobian: bool = False) -> Fit:
        """Simulate `model`; the Jacobian costs little more, if it is likely to be needed."""
        parts, fields = [], {}
        for multiplier, misfit in leaves(self._dmisfit):
            simulation = misfit.simulation
            eager = with_jacobian and self._by_sounding
            own = simulation.linearize(model).data if eager else _fields(simulation, model)
            predicted, fields[id(misfit)] = simulation.dpred(model, f=own), own
            residual = misfit.W @ (predicted - misfit.data.dobs)
            losses = (
                cauchy_losses(residual, misfit.threshold)
                if isinstance(misfit, RobustDataMisfit)
                else residual**2
            )
            parts.append((predicted, np.sqrt(multiplier) * residual, multiplier * losses))
        predicted, residual, losses = (np.concatenate(part) for part in zip(*parts, strict=True))
        if not np.isfinite(predicted).all():
            losses = np.where(np.isfinite(losses), losses, np.inf)
        elif not np.isfinite(residual).all():
            raise UnsupportedError("the data hold NaN; leave missing gates out of the survey")
        total = np.bincount(self.block, losses, self.count).astype(float, copy=False)
        squares = trimmed_squares(residual, self.block, total) if self._robust else total
        return Fit(predicted, residual, total, squares, fields)

    def record(self, model: Floats, fit: Fit) -> None:
        """Have SimPEG's sum note the value of each misfit, without simulating again."""
        self._dmisfit(model, f=[fit.fields.get(id(part)) for part in self._dmisfit.objfcts])

    def derivatives(self, model: Floats, fit: Fit) -> tuple[Floats, Gram]:
        """The gradient and the Gauss-Newton Hessian."""
        if self._last and all(
            map(np.array_equal, (model, fit.residual, fit.misfit), self._last[0])
        ):
            return self._last[1]
        self._last = None  # frees the blocks before new ones are made
        gradient, hessian, first = np.zeros(model.size), 0, 0
        for multiplier, misfit in leaves(self._dmisfit):
            simulation, weights = misfit.simulation, misfit.W
            residual = fit.residual[first : first + weights.shape[0]] / np.sqrt(multiplier)
            first += residual.size
            shares = 2 * multiplier * _loss_weights(misfit, residual)
            if self._by_sounding:
                gradient += simulation.Jtvec(model, weights.T @ (shares * residual))
                hessian = simulation.linearize(model).gram(shares * weights.diagonal() ** 2)
            else:
                rows = sparse.csr_matrix(weights @ _jacobian(simulation, model))
                gradient += rows.T @ (shares * residual)
                hessian = hessian + rows.T @ sparse.diags(shares) @ rows
        gram = cast(Gram, hessian if self._by_sounding else _Assembled(hessian))
        self._last = (model.copy(), fit.residual, fit.misfit), (gradient, gram)
        return gradient, gram

    def noise(self, model: Floats, fit: Fit, random: np.random.Generator) -> Floats:
        """A random vector whose covariance is half the Hessian, for a single misfit."""
        ((multiplier, misfit),) = leaves(self._dmisfit)
        shares = multiplier * _loss_weights(misfit, fit.residual)
        draws = np.sqrt(shares) * random.standard_normal(fit.residual.size)
        return misfit.simulation.Jtvec(model, misfit.W.T @ draws)


class _Assembled:
    """A Hessian without block structure, which is solved directly."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        self.times, self.diagonal, self._matrix = matrix.dot, matrix.diagonal(), matrix

    def preconditioner(self, penalty: Penalty, extra: Floats, coupled: bool) -> Preconditioner:
        total = self._matrix + penalty.tocsr() + sparse.diags(extra)
        return splu(total.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def _loss_weights(misfit: L2DataMisfit, residual: Floats) -> Floats:
    robust = isinstance(misfit, RobustDataMisfit)
    return cauchy_weights(residual, misfit.threshold) if robust else np.ones(residual.size)


def _fields(simulation: BaseSimulation, model: Floats) -> object:
    """None for a simulation that has only a ``dpred``."""
    return None if type(simulation).fields is BaseSimulation.fields else simulation.fields(model)


def _jacobian(simulation: BaseSimulation, model: Floats) -> sparse.spmatrix | Floats:
    if hasattr(simulation, "getJ"):
        return simulation.getJ(model)
    if parts := meta_parts(simulation):
        return sparse.vstack(
            [sparse.csr_matrix(_jacobian(s, to * model)) @ to.deriv(model) for s, to in parts]
        )
    raise UnsupportedError(f"{type(simulation).__name__} has no getJ, which this optimizer needs")
