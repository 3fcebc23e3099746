"""The weights of a group of curves, made as fine as an earth's polarization demands."""

import numpy as np

from .._utils.types import Complexes, Floats, Indices
from .curves import SMOOTH, Batch, Weights
from .hankel import hankel
from .lane_math import WIDTH
from .lanes import pack
from .materials import bounds_of_blocks
from .space_weights import Source, space_weights
from .time_weights import Pulse, time_weights

_MEMORY = 8.0  # a node s shapes lags up to this many times 1 / |s|
# Polarization spreads the singularities from the negative real axis of s over a wedge. Each
# grade serves wedges up to its half-angle. Their decays oscillate with the wavenumber, so the
# wide ones also need a finer grid.
_WEDGES = np.radians([0, 10, 20, 30, 39, 47, 54, 60, 65, 69, 73, 77, 80])
_REFINEMENTS = (1, 1, 1, 1, 1.25, 1.25, 1.25, 1.5, 2, 2, 3, 4, 4)

SpaceCache = dict[tuple[Source, bytes, float], Floats]


def _largest_chargeability(wedge: float | Floats, c: Floats) -> Floats:
    """Beyond it, the phase of ``s sigma(s)`` reaches 180 degrees outside the wedge."""
    q = np.minimum(np.tan(wedge / 2) / np.tan(c * (np.pi - wedge) / 2), 1)
    return 4 * q / (1 + q) ** 2


def hold_chargeability(eta: Floats, c: Floats) -> Floats:
    """`eta`, lowered where even the finest grade would not do."""
    return np.minimum(eta, _largest_chargeability(_WEDGES[-1], c))


def grades(eta: Floats, c: Floats) -> Indices:
    """The grade of weights that each sounding needs, from tables with a column per layer."""
    grade = np.zeros(len(eta), dtype=np.int64)
    for wedge in _WEDGES[:-1]:
        beyond = (eta > _largest_chargeability(wedge, c)).any(axis=1)
        if not beyond.any():
            break
        grade += beyond
    return grade


class GradedWeights:
    """Builds each grade of weights when it is first needed.

    Parameters
    ----------
    layouts : (n, 5) ndarray
        Each distinct receiver's (x, y) in m and its direction.
    gates : ndarray of complex
        Each distinct gate's centre, plus its width times i, in s.
    known : dict
        Weights in space, shared with other groups; channels often differ in their pulse alone.
    """

    def __init__(
        self,
        source: Source,
        layouts: Floats,
        pulse: Pulse,
        gates: Complexes,
        density: float,
        known: SpaceCache,
    ) -> None:
        self._source, self._layouts, self._known = source, layouts, known
        self._pulse, self._gates, self._density = pulse, gates, density
        self._built: dict[tuple[int, bool], Weights] = {}
        self.at(0)

    def at(self, grade: int, magnetic: bool = False) -> Weights:
        """The weights of a grade, for an earth that is `magnetic` or not."""
        static = magnetic and not self._pulse.derivative
        if (grade, static) not in self._built:
            self._built[grade, static] = self._build(grade, static)
        return self._built[grade, static]

    def _build(self, grade: int, static: bool) -> Weights:
        source, layouts, density = self._source, self._layouts, self._density
        timing = time_weights(
            self._pulse, self._gates.real, self._gates.imag, density, _WEDGES[grade], static
        )
        if not self._built:
            self._primary_share = timing.primary_share
        fineness = min(density * _REFINEMENTS[grade], 6.0)
        grid, key = hankel(fineness), (source, layouts.tobytes(), fineness)
        if key not in self._known:
            self._known[key] = space_weights(source, layouts[:, :2], layouts[:, 2:], grid)
        slowest = np.minimum.accumulate(np.abs(timing.nodes)[::-1])[::-1]
        lags = np.minimum(timing.latest, _MEMORY / slowest[::WIDTH])
        if static:
            lags[0] = np.inf
        return Weights(
            nodes=pack(timing.nodes),
            log_nodes=pack(np.log(timing.nodes)),
            time=pack(timing.weights).ravel(),
            earliest=timing.earliest,
            block_lags=lags,
            block_bounds=bounds_of_blocks(timing.nodes),
            density=float(density),
            smooth=SMOOTH / fineness,
            wavenumbers=grid.wavenumbers,
            space=self._known[key],
            reach=np.hypot(*layouts[:, :2].T) + source.extent,
        )

    def primary(self, batch: Batch) -> Floats:
        """What the filters still hold of the source's own field at each gate; empty if nothing."""
        if not self._primary_share.any():
            return np.empty(0)
        # The steady field is that of the source's image, with r = 1.
        weights, geometry, rise = self.at(0), batch.geometry, batch.rise
        distinct, which = np.unique(geometry + 1j * np.abs(rise), return_inverse=True)
        decay = np.exp(-np.outer(distinct.imag, weights.wavenumbers))
        field = np.einsum("ij,ij->i", weights.space[distinct.real.astype(int)], decay)[which]
        side = np.where(rise == 0, self._source.grounded, np.sign(rise))
        field *= np.where(self._layouts[geometry, 4] == 0, side, 1)
        field = np.repeat(field * batch.scale, np.diff(batch.first_gate))
        return field * self._primary_share[batch.row]
