"""The reweighting of roughness for sharp models, and of data for a robust misfit."""

from typing import Any

import numpy as np
from simpeg.directives import DirectiveList, UpdateIRLS

from .._utils.types import Mask
from ..optimization.robust_misfit import THRESHOLD
from .base import GroupDirective, State
from .cooling import CoolToTarget

#: Differences of log resistivity well below the threshold are smoothed; larger ones are jumps.
FIRST_THRESHOLD = 0.4
_ROUNDS = 9
_THRESHOLD_COOLING = 1.3
LAST_THRESHOLD = FIRST_THRESHOLD / _THRESHOLD_COOLING**_ROUNDS


class Sharpen(UpdateIRLS):
    """SimPEG's IRLS on a fixed schedule, so that no sounding depends on others in its batch.

    It leaves beta and the stop to `HoldTarget`.
    """

    def __init__(self) -> None:
        super().__init__(
            cooling_factor=1.0,
            irls_cooling_factor=_THRESHOLD_COOLING,
            verbose=False,
        )

    def validate(self, directiveList: DirectiveList | None = None) -> bool:
        """Need no ``UpdatePreconditioner``; the optimizer has its own."""
        return True

    def initialize(self) -> None:
        """Reweight at once, as the start is a smooth model that fits."""
        super().initialize()
        self.reg.objfcts[0].norms = self.metrics.input_norms[0]
        self.metrics.start_irls_iter = 0
        self.state = {"rounds": np.array(0), "model": self.invProb.model}

    @property
    def state(self) -> State:
        """The number of rounds, and the model that gave the weights; setting it reweights."""
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        self._state, regularization = state, self.reg.objfcts[0]
        # Round by round, as SimPEG divides, so that a resumed run agrees to the last bit.
        cooling = [_THRESHOLD_COOLING] * int(state["rounds"])
        regularization.irls_threshold = float(np.divide.reduce([FIRST_THRESHOLD, *cooling]))
        regularization.update_weights(state["model"])

    def adjust_cooling_schedule(self) -> None:
        """Leave beta alone."""

    def stopping_criteria(self) -> bool:
        """Never stop the run."""
        self.reg.objfcts[0].model = self.invProb.model
        return False

    def endIter(self) -> None:
        """Lower the threshold and reweight, until the schedule ends."""
        if not self.finished:
            super().endIter()
            self._state = {"rounds": self.state["rounds"] + 1, "model": self.invProb.model}

    @property
    def finished(self) -> bool:
        """Whether the weights are final."""
        return bool(self.state["rounds"] >= _ROUNDS)


class HoldTarget(CoolToTarget):
    """Keep each group at its target, or at the fit it starts with, while `sharpen` runs."""

    def __init__(self, sharpen: Sharpen, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._sharpen = sharpen

    def validate(self, directiveList: DirectiveList | None = None) -> bool:
        """Accept `Sharpen`, which does not touch beta."""
        return True

    def initialize(self) -> None:
        """Note the fit to hold."""
        super().initialize()
        self.state["target"] = np.maximum(self._target, self.state["squares"])

    def _finish_groups(self, done: Mask) -> None:
        super()._finish_groups(done & self._sharpen.finished)


class GraduateThreshold(GroupDirective):
    """Widen a robust misfit's threshold for soundings that are still far from fitting.

    Otherwise most of their gates would count as outliers, and pull too weakly.
    """

    def initialize(self) -> None:
        """Set the first thresholds."""
        super().initialize()
        self.endIter()

    def endIter(self) -> None:
        """Follow the geometric mean of each sounding's residuals, which is 0.53 for noise."""
        data = self._problem.data
        logs = np.log(np.abs(self._point().fit.residual) + 0.01)
        gates = np.maximum(np.bincount(data.block, minlength=data.count), 1)
        usual = np.exp(np.bincount(data.block, logs, data.count) / gates)
        self.state = {"widening": np.maximum(usual, 1.0)}

    @property
    def state(self) -> State:
        """The factor on each sounding's threshold; setting it changes the misfit."""
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        self._state = state
        if state:
            widening = state["widening"][self._problem.data.block]
            self.dmisfit.objfcts[0].threshold = THRESHOLD * widening
