"""Weights that hold the waveform, its repetition, the gates and the filters.

Ramps, earlier pulses and gate averages are integrals of ``exp(s t)``, so all of them fold into
one matrix in closed form, and cost nothing when a model is evaluated.
"""

from typing import NamedTuple

import numpy as np

from .._utils.types import Complexes, Floats, Mask
from .contour import Contour

_SIMULTANEOUS = 1e-10  # s; a change of current this shortly before a gate has not been felt yet
_STATIC = 1e-30  # 1/s; as good as zero, and it has a logarithm
_PULSES = 7  # the alternating sum over earlier pulses is then right to 1e-5
_SETTLED = 25.0  # e-foldings after which a filter has forgotten the turn-off


class Pulse(NamedTuple):
    """A piecewise-linear current, and the filters through which its response is seen."""

    times: tuple[float, ...]  # s
    currents: tuple[float, ...]
    half_period: float = 0.0  # s; zero for a single pulse
    poles: tuple[complex, ...] = ()  # rad/s
    derivative: bool = True  # the field's rate of change, not the field

    @property
    def end(self) -> float:
        """When the current stops changing, in s."""
        return float(np.array(self.times)[1:][np.diff(self.currents) != 0][-1])


class TimeWeights(NamedTuple):
    """``Re(weights @ F(nodes))`` are the gate values of a transfer function ``F``."""

    nodes: Complexes
    weights: Complexes
    earliest: float  # shortest lag in s; zero if even the fastest decays reach the gates
    latest: float  # longest lag in s
    primary_share: Floats  # per gate, the share of the primary field that the filters still hold


def time_weights(
    pulse: Pulse, centres: Floats, widths: Floats, density: float, wedge: float, static: bool
) -> TimeWeights:
    """Build the weights of gates with the given centres and widths, in s.

    `wedge` is that of `Contour.spanning`. With `static`, the first node is s = 0: magnetic
    ground answers a steady current too.
    """
    times, currents = np.array(pulse.times), np.array(pulse.currents)
    changing = np.diff(currents) != 0
    ramps = _Ramps(times[:-1][changing], times[1:][changing], np.diff(currents)[changing])
    opens, closes = centres - widths / 2, centres + widths / 2
    signs = np.ones(opens.size)
    repeats = _repeat_factors() if pulse.half_period else np.ones(1)
    if pulse.half_period:
        # A gate beyond the next turn-on belongs to that pulse, which has the other sign.
        later = np.floor((opens - ramps.starts[0] - 2 * _SIMULTANEOUS) / pulse.half_period)
        opens, closes = opens - later * pulse.half_period, closes - later * pulse.half_period
        signs = 1 - 2 * (later % 2)

    # Each entry is a pulse, as its delay and its factor; only the first two can meet a gate.
    pulses = [(-count * pulse.half_period, factor) for count, factor in enumerate(repeats)]
    if pulse.half_period:
        pulses.append((pulse.half_period, -1.0))
    corners = np.union1d(ramps.starts, ramps.ends)
    earliest = min(_shortest_lag(corners + delay, np.r_[opens, closes]) for delay, _ in pulses)
    latest = float(closes.max() - ramps.starts[0] + (repeats.size - 1) * pulse.half_period)
    if not np.isfinite(earliest):  # every gate comes before the current changes
        earliest = latest = 1.0

    poles = _distinct(np.array(pulse.poles, dtype=complex))
    ringing = poles.real * earliest > -_SETTLED
    # Poles on the real axis or in the wedge lie safely inside the contour.
    own_nodes = ringing & (poles.imag > 0) & (np.angle(poles) < np.pi - wedge)
    contour = Contour.spanning(earliest, latest, density, int(own_nodes.sum()) + static, wedge)
    on_contour, shares = contour.quadrature()
    nodes = np.r_[on_contour, poles[own_nodes]]
    quadrature = np.r_[
        shares * np.prod(poles / (poles - on_contour[:, None]), axis=1),
        2 * _residues(poles, own_nodes) * contour.missed_share(poles[own_nodes]),
    ]

    order = 0 if pulse.derivative else 1
    weights = np.zeros((opens.size, nodes.size), dtype=complex)
    for delay, factor in pulses:
        weights += factor * ramps.response(nodes, opens - delay, closes - delay, order)
    weights *= signs[:, None] * quadrature

    since_off = opens - ramps.ends[-1]
    off = since_off > _SIMULTANEOUS
    if pulse.half_period:
        off &= closes < ramps.starts[0] + pulse.half_period
    quiet = off & (since_off > _SETTLED / np.min(-poles.real, initial=np.inf))
    weights[quiet] = _cancel_powers(weights[quiet], nodes, since_off[quiet], order)
    instantaneous = ringing.any() or not (quiet | (closes <= ramps.starts[0])).all()
    primary = weights.sum(axis=1).real + order * (currents[0] - currents[-1])
    primary_share = np.where(off & ~quiet, primary, 0.0)
    if static:
        # Once all is quiet, a constant F must give the last current exactly.
        steady = np.where(quiet, currents[-1] - weights.sum(axis=1).real, currents[0])
        nodes, weights = np.r_[_STATIC, nodes], np.c_[steady, weights]
    return TimeWeights(nodes, weights, 0.0 if instantaneous else earliest, latest, primary_share)


class _Ramps(NamedTuple):
    """The stretches of a pulse over which the current changes; a jump has no length."""

    starts: Floats
    ends: Floats
    changes: Floats

    def response(self, s: Complexes, opens: Floats, closes: Floats, order: int) -> Complexes:
        """The factor on ``F(s)`` in each gate, for the field (order 1) or its rate (order 0)."""
        result = np.zeros((opens.size, s.size), dtype=complex)
        widths = closes - opens
        finished = np.searchsorted(self.ends, opens - _SIMULTANEOUS)
        begun = np.searchsorted(self.starts, closes - _SIMULTANEOUS)
        for count in np.unique(finished[finished > 0]):
            gates, end = finished == count, self.ends[count - 1]
            spread = _mean_exp(np.outer(self.ends[:count] - self.starts[:count], s))
            delay = np.exp(np.outer(end - self.ends[:count], s))
            spectrum = self.changes[:count] @ (delay * spread)
            decay = np.exp(np.outer(opens[gates] - end, s))
            result[gates] = decay * _mean_exp(np.outer(widths[gates], s)) * spectrum / s**order
        for gate in np.flatnonzero(begun > finished):
            live = _Ramps(*(part[finished[gate] : begun[gate]] for part in self))
            if widths[gate] > _SIMULTANEOUS:
                start, stop = (live.since(s, edge[gate], order + 1) for edge in (opens, closes))
                result[gate] += (stop - start) / widths[gate]
            else:
                result[gate] += live.since(s, closes[gate], order)
        return result

    def since(self, s: Complexes, time: float, order: int) -> Complexes:
        """The response at `time`, integrated `order` times, to ramps that may still be running."""

        def onset(moments: Floats) -> Complexes:
            felt = (time - moments > _SIMULTANEOUS)[:, None]
            return np.where(felt, np.exp(np.outer(np.maximum(time - moments, 0), s)), 0)

        lengths = (self.ends - self.starts)[:, None]
        sudden = lengths <= _SIMULTANEOUS
        gradual = (onset(self.starts) - onset(self.ends)) / (s * np.where(sudden, 1, lengths))
        return self.changes @ np.where(sudden, onset(self.ends), gradual) / s**order


def _mean_exp(z: Complexes) -> Complexes:
    """The mean of ``exp`` along the straight line from 0 to z."""
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)


def _shortest_lag(corners: Floats, edges: Floats) -> float:
    """The least time from a corner of the waveform to a later edge of a gate."""
    before = np.searchsorted(corners, edges - _SIMULTANEOUS)
    return float(np.min((edges - corners[before - 1])[before > 0], initial=np.inf))


def _repeat_factors() -> Floats:
    """Factors on the last few pulses that stand for the endless alternating series.

    The earlier ones follow Cohen, Rodriguez Villegas and Zagier's (2000) acceleration: the
    quotient of a shifted Chebyshev polynomial by ``1 + x``.
    """
    chebyshev = np.polynomial.Chebyshev.basis(_PULSES - 1, domain=[1, 0])
    polynomial = chebyshev.convert(kind=np.polynomial.Polynomial)
    quotient = (1 - polynomial / polynomial(-1.0)) // np.polynomial.Polynomial([1, 1])
    return np.r_[1.0, -quotient.coef]


def _distinct(poles: Complexes) -> Complexes:
    """Move repeated complex poles slightly apart, so that each has a residue."""
    moved = poles.copy()
    for pole in set(poles[poles.imag != 0]):
        same = np.flatnonzero(poles == pole)
        moved[same] *= 1 + 1e-3 * (np.arange(same.size) - (same.size - 1) / 2)
    return moved


def _residues(poles: Complexes, chosen: Mask) -> Complexes:
    """Residues of the filters' transfer function at the chosen poles."""
    others = [(poles[index], np.delete(poles, index)) for index in np.flatnonzero(chosen)]
    return np.array([-pole * np.prod(rest / (rest - pole)) for pole, rest in others], dtype=complex)


def _cancel_powers(weights: Complexes, nodes: Complexes, lags: Floats, order: int) -> Complexes:
    """Adjust the weights so that ``s**order`` and the next two powers give exactly nothing.

    They must after turn-off, and late on resistive ground those terms of ``F`` outweigh the
    signal up to a billionfold. The change is as small as the contour's error.
    """
    scaled = lags[:, None] * nodes
    powers = np.stack([scaled**power for power in range(order, order + 3)], axis=1)
    directions = np.abs(weights[:, None]) ** 2 * powers.conj()
    gram = np.einsum("gmk,gnk->gmn", powers, directions).real
    errors = np.einsum("gmk,gk->gm", powers, weights).real
    amounts = np.linalg.pinv(gram, hermitian=True) @ errors[..., None]
    return weights - (amounts * directions).sum(axis=1)
