"""A data misfit that outliers cannot dominate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from simpeg.data import Data
from simpeg.data_misfit import L2DataMisfit
from simpeg.simulation import BaseSimulation

from .._utils.types import Floats, Indices
from ..errors import InputError

#: A gate this many standard deviations off does not count towards a robust fit's target.
OUTLIER = 4.0
THRESHOLD = 3.0
_MOST_OUTLIERS = 0.3  # share of a sounding's gates


class RobustDataMisfit(L2DataMisfit):
    """Cauchy's misfit, ``sum(c² ln(1 + r² / c²))`` over the error-weighted residuals r.

    It is least squares for small residuals, and the pull of a gate fades as it departs.
    Huber's misfit would not do: where errors are a share of the value, a gate that drops out
    has a tiny error, and would still outweigh all the others.

    Parameters
    ----------
    data : simpeg.data.Data
        Values and standard deviations.
    simulation : simpeg.simulation.BaseSimulation
        Predicts the data.
    threshold : float or (n_data,) array_like, default 3
        The residual c, in standard deviations, at which a gate's weight is halved.
    """

    def __init__(
        self,
        data: Data,
        simulation: BaseSimulation,
        *,
        threshold: ArrayLike = THRESHOLD,
        **kwargs: Any,
    ) -> None:
        super().__init__(data=data, simulation=simulation, **kwargs)
        self.threshold = np.asarray(threshold, dtype=float)
        if not np.all(self.threshold > 0):
            raise InputError("threshold must be above zero")

    def __call__(self, m: Floats, f: object = None) -> float:
        """Return the misfit of model `m`."""
        return float(cauchy_losses(self.W @ self.residual(m, f=f), self.threshold).sum())

    def deriv(self, m: Floats, f: object = None) -> Floats:
        """Return the gradient."""
        residual = self.W @ self.residual(m, f=f)
        return 2 * self.simulation.Jtvec(
            m, self.W.T @ (cauchy_weights(residual, self.threshold) * residual), f=f
        )

    def deriv2(self, m: Floats, v: Floats, f: object = None) -> Floats:
        """Return the reweighted Gauss-Newton Hessian times `v`."""
        shares = cauchy_weights(self.W @ self.residual(m, f=f), self.threshold)
        change = self.W @ self.simulation.Jvec(m, v, f=f)
        return 2 * self.simulation.Jtvec(m, self.W.T @ (shares * change), f=f)


def cauchy_losses(residual: Floats, threshold: Floats | float) -> Floats:
    """Each gate's part of Cauchy's misfit."""
    return threshold**2 * np.log1p((residual / threshold) ** 2)


def cauchy_weights(residual: Floats, threshold: Floats | float) -> Floats:
    """Each gate's weight in Cauchy's misfit, relative to least squares."""
    return 1 / (1 + (residual / threshold) ** 2)


def trimmed_squares(residual: Floats, sounding: Indices, losses: Floats) -> Floats:
    """Each sounding's sum of squares, as if its few outliers fitted like its other gates.

    One with many keeps its robust `losses`, so that no single gate steers the choice of beta.
    """
    count = losses.size
    inside = np.abs(residual) <= OUTLIER
    gates, kept = np.bincount(sounding, minlength=count), np.bincount(sounding, inside, count)
    trimmed = np.bincount(sounding, inside * residual**2, count) * gates / np.maximum(kept, 1)
    few = kept >= (1 - _MOST_OUTLIERS) * gates
    return np.where(few, trimmed, losses)
