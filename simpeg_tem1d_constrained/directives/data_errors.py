"""The error model of ``errors="auto"``, inside a hand-built inversion."""

from typing import Any

import numpy as np
from simpeg import directives

from .._utils import checks
from ..errors import UnsupportedError
from ..parameters import Earth
from ..processing.couplings import places_on_lines, unbroken_runs
from ..processing.error_model import fit_findings, noise_findings
from ..processing.weighing import weigh
from ..simulation.array_survey import ArraySurvey
from ..simulation.preliminary_fit import linear_fit
from ..simulation.stitched import Simulation1DStitched
from ..survey.soundings import Soundings

_NEAR = 2.0  # median residual, in errors, below which a model is worth judging the data by


class UpdateDataErrors(directives.InversionDirective):
    """Reweight the data from the residuals, as ``invert(errors="auto")`` does.

    The run begins with the noise that the gates' scatter shows, and with room for distorted first
    gates and for offsets. Once the model nearly fits, the errors are estimated from its residuals,
    and the misfit's ``W`` is replaced. List it before the directive that sets beta.

    Parameters
    ----------
    updates : int, default 3
        The most times that the errors are estimated again.

    Attributes
    ----------
    soundings : Soundings
        Once the run has begun, the survey with the errors in use. Gates that were set aside have
        their reason, and a weight of zero.
    """

    soundings: Soundings

    def __init__(self, *, updates: int = 3, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.updates = checks.whole("updates", updates, 1)

    def initialize(self) -> None:
        """Set the first weights."""
        misfit, *others = self.dmisfit.objfcts
        ours = isinstance(misfit.simulation, Simulation1DStitched)
        if others or not (ours and isinstance(misfit.simulation.survey, ArraySurvey)):
            raise UnsupportedError(
                "UpdateDataErrors needs one misfit, of a Simulation1DStitched built on Soundings"
            )
        survey = misfit.simulation.survey.soundings
        value, error = survey.value.copy(), survey.error.copy()
        value[survey.used], error[survey.used] = misfit.data.dobs, 1 / misfit.W.diagonal()
        self._stated, self._done = survey.replace(value=value, error=error, error_floor=0), 0
        self._found = noise_findings(self._stated, cautious=True)
        self._reweight()

    def endIter(self) -> None:
        """Estimate the errors again, if the model is near enough."""
        misfit, model = self.dmisfit.objfcts[0], self.invProb.model
        if (
            self._done == self.updates
            or np.median(np.abs(misfit.W @ misfit.residual(model))) > _NEAR
        ):
            return
        simulation, count = misfit.simulation, len(self._stated)
        resistivity = np.reshape(simulation.rho, (count, -1))
        thickness = np.ravel([] if simulation.thicknesses is None else simulation.thicknesses)
        earth = Earth.of(resistivity, np.resize(thickness, (count, resistivity.shape[1] - 1)))
        fit, lines = linear_fit(self._stated, earth), unbroken_runs(places_on_lines(self._stated))
        self._found = fit_findings(self._stated, fit, self._found, lines)
        self._done += 1
        self._reweight()

    def _reweight(self) -> None:
        self.soundings = weigh(self._stated, self._stated, self._found).soundings
        weights = self.soundings.used / self.soundings.standard_deviation
        self.dmisfit.objfcts[0].W = weights[self._stated.used]
