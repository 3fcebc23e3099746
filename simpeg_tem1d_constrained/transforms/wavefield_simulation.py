"""The wavefield transform as parts for SimPEG's own inversion loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from simpeg import maps
from simpeg.simulation import LinearSimulation

from .._utils import checks, limits
from .._utils.types import Floats
from ..directives.base import BetaRule
from ..errors import InputError, UnsupportedError
from . import wavefield_operator
from .tikhonov import Tikhonov

_MOST_PARAMETERS = 5_000  # the directive works with dense matrices
_SETTLED = 1e-3  # change of the model, over its size


class WavefieldSimulation(LinearSimulation):
    """The decay ``f(t)`` of a wavefield ``u(tau)``, as a SimPEG linear simulation.

    ``f(t) = int tau exp(-tau² / 4t) u(tau) dtau / (2 sqrt(pi t³))``, after Xue et al. (2011).

    Parameters
    ----------
    times : array_like
        Since the turn-off, in s.
    tau : array_like, optional
        Rising pseudo-times of the model's samples, in sqrt(s). By default they are log-spaced,
        and reach far enough for all the `times`.
    model_map : simpeg.maps.IdentityMap, optional
        From the model to ``u``; by default the model is ``u``.

    Attributes
    ----------
    times, tau : ndarray
        As above.
    weights : ndarray
        Quadrature weights in sqrt(s), fitted so that ``u = 1`` gives ``1 / sqrt(pi t)``.

    Examples
    --------
    Recover a pulse at 0.03 sqrt(s) in SimPEG's own loop::

        import discretize
        import numpy as np
        from simpeg import data, data_misfit, inverse_problem, inversion, regularization

        import simpeg_tem1d_constrained as tem

        simulation = tem.WavefieldSimulation(np.geomspace(1e-5, 1e-2, 30))
        tau = simulation.tau
        decay = simulation.dpred(np.exp(-((np.log(tau / 0.03) / 0.5) ** 2)))
        observed = data.Data(simulation.survey, dobs=decay, relative_error=0.01)
        problem = inverse_problem.BaseInvProblem(
            data_misfit.L2DataMisfit(observed, simulation),
            regularization.Smallness(discretize.TensorMesh([np.ones(tau.size)])),
            tem.SparseGaussNewton(verbose=False),
        )
        loop = inversion.BaseInversion(problem, [tem.DiscrepancyPrinciple()])
        print(tau[loop.run(np.zeros(tau.size)).argmax()])
    """

    def __init__(
        self,
        times: ArrayLike,
        *,
        tau: ArrayLike | None = None,
        model_map: maps.IdentityMap | None = None,
    ) -> None:
        self.times = _positive("times", times)
        span = self.times.min(), self.times.max()
        if tau is None:  # weights that are fitted to a short span suit no other wavefield
            span = span[0] / 10, span[1] * 2
        self.tau = wavefield_operator.quadrature(*span)[0] if tau is None else _positive("tau", tau)
        if self.tau.size < 2 or np.any(np.diff(self.tau) <= 0):
            raise InputError("tau must hold two or more rising values")
        limits.check_count("values of tau", self.tau.size, _MOST_PARAMETERS)
        self.weights = wavefield_operator.fitted_weights(self.tau, *span)
        super().__init__(
            model_map=maps.IdentityMap(nP=self.tau.size) if model_map is None else model_map,
            G=wavefield_operator.pulse_decay(self.times, self.tau) * self.weights,
        )


class DiscrepancyPrinciple(BetaRule):
    """Set beta so that the misfit meets its target, by Newton's method on the linearised problem.

    Beta is the root of ``|W r| = target_rms sqrt(n) + operator_error sqrt(phi_m)``. It never
    falls below its most likely value, so noise above the target cannot make the model ring. A
    linear problem needs one exact Gauss-Newton step. The regularization needs a smallness term,
    and the model at most 5,000 parameters.

    Parameters
    ----------
    target_rms : float, default 1
        Root mean square of the error-weighted residuals to reach.
    operator_error : float, default 0
        Error of the weighted operator, per unit of the model's norm.
    """

    def __init__(
        self, *, target_rms: float = 1.0, operator_error: float = 0.0, **kwargs: Any
    ) -> None:
        super().__init__(target_rms, **kwargs)
        self.operator_error = checks.number("operator_error", operator_error, 0)

    def initialize(self) -> None:
        """Set the first beta."""
        limits.check_count("model parameters", self.invProb.model.size, _MOST_PARAMETERS)
        self._choose_beta()

    def endIter(self) -> None:
        """Set beta for the new model, and stop once that model is the solution."""
        model, solution = self.invProb.model, self._choose_beta()
        if np.linalg.norm(solution - model) <= _SETTLED * np.linalg.norm(solution):
            self.opt.stopNextIteration = True

    def finish(self) -> None:
        """Do not warn: the fit may stay above the target on purpose."""

    def _choose_beta(self) -> Floats:
        """Set beta, and return the solution of the linearised problem."""
        model, regularization = self.invProb.model, self.invProb.reg
        try:
            root = linalg.cholesky(_dense(regularization.deriv2(model)) / 2)
            if root.diagonal().min() < 1e-7 * root.diagonal().max():
                raise linalg.LinAlgError
        except linalg.LinAlgError:
            raise UnsupportedError(
                "DiscrepancyPrinciple needs a regularization with a smallness term"
            ) from None
        departure = linalg.cho_solve((root, False), regularization.deriv(model) / 2)
        rows, data = [], []
        for factor, misfit in zip(self.dmisfit.multipliers, self.dmisfit.objfcts, strict=True):
            weights = np.sqrt(factor) * misfit.W
            rows.append(weights @ _dense(misfit.simulation.getJ(model)))
            residual = misfit.data.dobs - misfit.simulation.dpred(model)
            data.append(weights @ residual + rows[-1] @ departure)
        matrix = linalg.solve_triangular(root, np.vstack(rows).T, trans="T").T
        problem, count = Tikhonov(matrix[None], np.concatenate(data)[None]), np.r_[len(matrix)]
        beta = problem.discrepancy(count, self.target_rms**2 * count, self.operator_error)
        self.invProb.beta = float(beta[0])
        return model - departure + linalg.solve_triangular(root, problem.model(beta)[0])


def _positive(name: str, values: ArrayLike) -> Floats:
    array = checks.table(name, values, (np.size(values),))
    if array.size == 0 or not np.all(array > 0):
        raise InputError(f"{name} must hold values above zero")
    return array


def _dense(matrix: sparse.spmatrix) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
