"""Two ways in which a wavefield explains the decays of a batch of stations.

Arrays have one row per station, with its gates in order of time and NaN times as padding. The
unknowns are the wavefield at the nodes divided by `scale`, which makes them all of one size.
`rows` selects stations.
"""

import numpy as np

from .._utils.types import Floats, Indices, Mask
from . import traces, wavefield_operator
from .half_space import RESISTIVITY_RANGE, HalfSpaces
from .tikhonov import Rows, matvec

_TOP_FREEDOM = 10.0  # change in ln rho at time zero per unit of its unknown
_REACH = (0.3, 6.0)  # of a station's nodes, in roots of its first and of its last time


class Direct:
    """The decay itself is the transform of the wavefield, as in the paper."""

    linear = True

    def __init__(self, time: Floats, value: Floats, nodes: Floats, weights: Floats) -> None:
        # The constant wavefield that would give each datum, kept from dipping at sign changes.
        level = np.nan_to_num(np.abs(value) * np.sqrt(np.pi * time))
        level = np.maximum.accumulate(level[:, ::-1], axis=1)[:, ::-1]
        level = np.maximum(level, 1e-30 * level[:, :1])
        self.envelope = level / np.sqrt(np.pi * time)
        self.scale = np.exp(traces.smoothed(time, np.log(level), nodes**2 / 2))
        self._matrices = np.nan_to_num(wavefield_operator.pulse_decay(time, nodes))
        self._matrices *= weights * self.scale[:, None, :]

    def predict(self, model: Floats, rows: Rows) -> Floats:
        """The data."""
        return matvec(self._matrices[rows], model)

    def jacobian(self, model: Floats, rows: Rows) -> Floats:
        """Their derivatives (stations, gates, nodes)."""
        return self._matrices[rows]

    def allows(self, model: Floats, rows: Rows) -> Mask:
        """Per station, whether the data can be predicted at all."""
        return np.ones(len(model), dtype=bool)


class Reflections:
    """The wavefield is what returns from below, with the half-space's response taken out.

    Let rho(t) be the half-space that has the true field B at time t. B depends on the product
    rho t alone, so the voltage is ``half_space(rho, t) * (1 + d ln rho / d ln t)``. That leaves
    no trace of the loop, the receiver's place or the spreading in ``f = -(d ln rho / dt) / 4``,
    which is the decay that the operator transforms. An interface then is a pulse at its own tau
    whose area is about its reflection coefficient. Subtracting a half-space instead would leave
    a wavelet whose shape and delay depend on the loop, so that channels could not share a trace.

    `gate` numbers the gates for `half_spaces`, `is_voltage` is false for those that hold B.
    `log_top` is ln rho at time zero; with `free_top` it is only a first guess.
    """

    linear = False

    def __init__(
        self,
        time: Floats,
        nodes: Floats,
        half_spaces: HalfSpaces,
        gate: Indices,
        log_top: Floats,
        is_voltage: Mask,
        free_top: bool,
    ) -> None:
        self._half_spaces, self._gate, self._log_top = half_spaces, gate, log_top[:, None]
        self.scale = np.broadcast_to(1 / nodes, (len(time), nodes.size))
        first, last = np.sqrt(time[:, :1]), np.sqrt(np.nanmax(time, axis=1, keepdims=True))
        # A station has the same nodes whatever else is in the survey.
        own = (nodes >= _REACH[0] * first) & (nodes <= _REACH[1] * last)
        weights = -4 * wavefield_operator.STEP * own[:, None, :]
        steps = wavefield_operator.step_decay(time, nodes)
        slopes = wavefield_operator.pulse_decay(time, nodes) * (time * is_voltage)[..., None]
        # One more unknown shifts the whole curve, and costs almost nothing in the norm.
        self._freedom = _TOP_FREEDOM * free_top
        self.to_log_resistivity, self._to_slope = (
            np.pad(np.nan_to_num(part) * weights, ((0, 0), (0, 0), (0, 1)), constant_values=last)
            for part, last in ((steps, self._freedom), (slopes, 0.0))
        )

    def log_top(self, model: Floats) -> Floats:
        """The fitted ln rho at time zero."""
        return self._log_top[:, 0] + self._freedom * model[:, -1]

    def log_apparent(self, model: Floats) -> Floats:
        """The ln all-time resistivity at the gates that a small loop would show.

        Unlike that of a large loop, it has one branch and no gap.
        """
        stretch = np.clip(1 + matvec(self._to_slope, model), 0.1, None)
        return self._log_resistivity(model, slice(None)) - np.log(stretch) / 1.5

    def allows(self, model: Floats, rows: Rows) -> Mask:
        """Per station, whether the resistivity stays among the tabulated half-spaces."""
        low, high = np.log(RESISTIVITY_RANGE)
        log_resistivity = self._log_resistivity(model, rows)
        return ((log_resistivity >= low) & (log_resistivity <= high)).all(axis=1)

    def _log_resistivity(self, model: Floats, rows: Rows) -> Floats:
        return self._log_top[rows] + matvec(self.to_log_resistivity[rows], model)

    def _factors(self, model: Floats, rows: Rows) -> tuple[Floats, Floats, Floats]:
        log_resistivity = self._log_resistivity(model, rows)
        value, derivative = self._half_spaces.response(self._gate[rows], log_resistivity)
        return value, derivative, 1 + matvec(self._to_slope[rows], model)

    def predict(self, model: Floats, rows: Rows) -> Floats:
        """The data."""
        value, _, stretch = self._factors(model, rows)
        return value * stretch

    def jacobian(self, model: Floats, rows: Rows) -> Floats:
        """Their derivatives (stations, gates, nodes)."""
        value, derivative, stretch = self._factors(model, rows)
        by_resistivity = (derivative * stretch)[..., None] * self.to_log_resistivity[rows]
        return by_resistivity + value[..., None] * self._to_slope[rows]


DecayModel = Direct | Reflections
