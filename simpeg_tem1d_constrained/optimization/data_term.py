"""The data misfit of an inverse problem: its residuals, gradient and Gauss-Newton Hessian."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from simpeg.data_misfit import L2DataMisfit
from simpeg.objective_function import ComboObjectiveFunction

from .._utils.types import Floats
from ..errors import UnsupportedError
from ..simulation.stitched import Simulation1DStitched
from .robust_misfit import RobustDataMisfit, trimmed_squares


def leaves(objective: Any, multiplier: float = 1.0) -> Iterator[tuple[float, Any]]:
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


class DataTerm:
    """The misfits of an inverse problem, split by soundings where the model allows.

    Attributes
    ----------
    count : int
        Number of blocks: the soundings, or 1 if the model does not separate into them.
    block : ndarray of int
        The block of each datum.
    """

    def __init__(self, dmisfit: Any, model: Floats) -> None:
        self._dmisfit = dmisfit
        self._linear_at: tuple[Any, ...] = ()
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
            and simulation._separates(model)
        )
        self.count = simulation.n_soundings if self._by_sounding else 1
        total = sum(misfit.W.shape[0] for misfit in misfits)
        self.block = simulation._engine.sounding if self._by_sounding else np.zeros(total, int)

    @property
    def weights(self) -> Floats:
        """One over each datum's standard deviation."""
        return np.concatenate([misfit.W.diagonal() for _, misfit in leaves(self._dmisfit)])

    def fit(self, model: Floats, with_jacobian: bool = False) -> Fit:
        """Simulate `model`; the Jacobian costs little more, if it is likely to be needed."""
        parts = []
        for multiplier, misfit in leaves(self._dmisfit):
            simulation = misfit.simulation
            eager = with_jacobian and self._by_sounding
            predicted = simulation._linearise(model) if eager else simulation.dpred(model)
            residual = misfit.W @ (predicted - misfit.data.dobs)
            losses = (
                misfit._losses(residual) if isinstance(misfit, RobustDataMisfit) else residual**2
            )
            parts.append((predicted, np.sqrt(multiplier) * residual, multiplier * losses))
        predicted, residual, losses = (np.concatenate(part) for part in zip(*parts, strict=True))
        if not np.isfinite(predicted).all():
            losses = np.where(np.isfinite(losses), losses, np.inf)
        elif not np.isfinite(residual).all():
            raise UnsupportedError("the data hold NaN; leave missing gates out of the survey")
        total: Any = np.bincount(self.block, losses, self.count)
        squares = trimmed_squares(residual, self.block, total) if self._robust else total
        return Fit(predicted, residual, total, squares)

    def derivatives(self, model: Floats, fit: Fit) -> tuple[Floats, Any]:
        """The gradient, and the Hessian with the methods of `kernel.blocks.Blocks`."""
        state = (model, fit.residual, fit.misfit)
        if self._linear_at and all(map(np.array_equal, state, self._linear_at)):
            return self._linear_at[-1]
        self._linear_at = ()  # frees the blocks before new ones are made
        gradient, hessian, first = np.zeros(model.size), 0, 0
        for multiplier, misfit in leaves(self._dmisfit):
            simulation, weights = misfit.simulation, misfit.W
            residual = fit.residual[first : first + weights.shape[0]] / np.sqrt(multiplier)
            first += residual.size
            robust = isinstance(misfit, RobustDataMisfit)
            shares = (
                2 * multiplier * (misfit._shares(residual) if robust else np.ones(residual.size))
            )
            if self._by_sounding:
                gradient += simulation.Jtvec(model, weights.T @ (shares * residual))
                hessian = simulation._gram(model, shares * weights.diagonal() ** 2)
            else:
                rows = sparse.csr_matrix(weights @ _jacobian(simulation, model))
                gradient += rows.T @ (shares * residual)
                hessian = hessian + rows.T @ sparse.diags(shares) @ rows
        derivatives = gradient, hessian if self._by_sounding else _Assembled(hessian)
        self._linear_at = (model.copy(), fit.residual, fit.misfit, derivatives)
        return derivatives

    def noise(self, model: Floats, fit: Fit, random: np.random.Generator) -> Floats:
        """A random vector whose covariance is half the Hessian, for a single misfit."""
        ((multiplier, misfit),) = leaves(self._dmisfit)
        shares = multiplier * (misfit._shares(fit.residual) if self._robust else 1.0)
        draws = np.sqrt(shares) * random.standard_normal(fit.residual.size)
        return misfit.simulation.Jtvec(model, misfit.W.T @ draws)


class _Assembled:
    """A Hessian without block structure, which is solved directly."""

    def __init__(self, matrix: Any) -> None:
        self.times, self.diagonal, self._matrix = matrix.dot, matrix.diagonal, matrix

    def preconditioner(self, penalty: Any, extra: Floats, coupled: bool) -> Any:
        total = self._matrix + penalty + sparse.diags(extra)
        return splu(total.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def _jacobian(simulation: Any, model: Floats) -> Any:
    if hasattr(simulation, "getJ"):
        return simulation.getJ(model)
    if isinstance(getattr(simulation, "simulations", None), list) and not any(
        kind in type(simulation).__name__ for kind in ("Sum", "Repeated", "Dask", "Multiprocessing")
    ):
        parts = zip(simulation.simulations, simulation.mappings, strict=True)
        return sparse.vstack(
            [sparse.csr_matrix(_jacobian(s, to * model)) @ to.deriv(model) for s, to in parts]
        )
    raise UnsupportedError(f"{type(simulation).__name__} has no getJ, which this optimizer needs")
