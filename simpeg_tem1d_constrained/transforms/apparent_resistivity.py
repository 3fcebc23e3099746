"""Apparent resistivity and apparent depth of every gate."""

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.constants import mu_0

from .._utils.types import Floats, Mask, Texts
from ..kernel.diffusion import diffusion_depth
from ..simulation.from_soundings import label_codes
from ..survey.geometry import late_time_areas
from ..survey.soundings import COMPONENTS, Soundings
from . import gates
from .half_space import MOST_ROOTS, HalfSpaces

NOT_POSITIVE = "value is not positive"
NO_SOLUTION = "no half-space gives this value"
LATE_REVERSAL = "sign reverses at late time"

_SHRINKING = 4.0  # extra cost of a fall in resistivity that makes the depth shrink
_FAR_BELOW = 3.0  # in log resistivity
_SCATTER = 0.15  # in log resistivity; gates that scatter by this much count half
_LEAST_WEIGHT = 0.02
_LATE_ROOT_BONUS = 1e-4  # in log resistivity; decides only where continuity does not


def apparent_depth(soundings: Soundings, resistivity: Floats) -> Floats:
    """Per gate, the depth in m at which its resistivity is drawn: half the diffusion depth."""
    return diffusion_depth(gates.delays(soundings), resistivity) / 2


def late_time_resistivity(soundings: Soundings) -> tuple[Floats, Texts]:
    """Per gate, the resistivity in Ω·m or NaN, and why there is none; only the area counts."""
    reason = gates.first_reasons(soundings, vertical_only=True)
    area = late_time_areas(soundings)
    gates.mark(reason, ~(soundings.value * area > 0), NOT_POSITIVE)
    time = np.where(reason == "", gates.delays(soundings), np.nan)
    voltage = soundings.value * np.where(gates.is_field(soundings), 1.5 / time, 1.0)
    # Yang et al. (2022), eq. 1, per square metre of receiver.
    return mu_0 / (4 * np.pi * time) * (2 * mu_0 * area / (5 * time * voltage)) ** (2 / 3), reason


def all_time_resistivity(soundings: Soundings) -> tuple[Floats, Texts]:
    """The same for the half-space that gives each datum with the true loop and waveform."""
    reason = gates.first_reasons(soundings, vertical_only=False)
    resistivity = np.full(reason.size, np.nan)
    for batch, span in gates.batches(soundings):
        wanted = reason[span] == ""
        if wanted.any():
            half_spaces = HalfSpaces(batch, wanted)
            resistivity[span], reversed_ = match_half_spaces(batch, wanted, half_spaces)
            gates.mark(reason[span], reversed_, LATE_REVERSAL)
    gates.mark(reason, np.isnan(resistivity), NO_SOLUTION)
    return resistivity, reason


def match_half_spaces(
    soundings: Soundings, wanted: Mask, half_spaces: HalfSpaces
) -> tuple[Floats, Mask]:
    """Per gate, the resistivity in ohm m or NaN, and whether a late reversal is to blame."""
    time = gates.step_off_times(soundings)
    roots = np.full((time.size, MOST_ROOTS), np.nan)
    roots[wanted] = half_spaces.roots(soundings.value[wanted])
    roots[soundings.value == 0] = np.nan  # a dead gate, not a sign change met exactly
    # The channels of a station continue one another, but each component is a curve apart.
    curve, names = pd.factorize(
        3 * soundings.sounding + label_codes(soundings.component, COMPONENTS)
    )

    # Outside the loop, early times have the other sign; late noise must not be taken for them.
    strength = np.zeros(time.size)
    strength[wanted] = (soundings.value * time)[wanted] * half_spaces.late_sign
    rows = gates.in_rows(curve, time, wanted, names.size)
    along = np.where(rows >= 0, strength[rows], 0.0)
    past_peak = np.arange(rows.shape[1]) > along.argmax(axis=1)[:, None]
    # A lone stray gate ahead of a stronger, reversed early decay is no peak.
    peaked = along.max(axis=1) > 1e-3 * np.abs(along).max(axis=1)
    reversed_ = np.zeros(time.size, dtype=bool)
    reversed_[rows[past_peak & peaked[:, None] & (along < 0)]] = True

    solvable = ~np.isnan(roots[:, 0]) & ~reversed_
    rows = gates.in_rows(curve, time, solvable, names.size)
    resistivity = np.full(time.size, np.nan)
    chosen = _most_continuous(roots[rows], np.log(np.where(rows >= 0, time[rows], 1)), rows >= 0)
    resistivity[rows[rows >= 0]] = np.exp(chosen[rows >= 0])
    return resistivity, reversed_


def _most_continuous(roots: Floats, log_time: Floats, present: Mask) -> Floats:
    """From `roots` (curves, gates, candidates), the path that varies least along each curve.

    On a wrong branch the apparent depth shrinks with time, which is charged on top. Weighing
    whole paths, not one step at a time, also serves curves that never reach late time.
    """
    count, length, candidates = roots.shape
    every, weight = np.arange(count), _gate_weights(np.where(present, roots[..., 0], np.nan))
    cost = np.where(np.isnan(roots[:, 0]), np.inf, 0.0)
    came_from = np.empty((length, count, candidates), dtype=np.int8)
    for gate in range(1, length):
        change = roots[:, gate, :, None] - roots[:, gate - 1, None, :]
        elapsed = (log_time[:, gate] - log_time[:, gate - 1])[:, None, None]
        # The cap keeps one noisy gate from outweighing the trend of many.
        shrinking = np.clip(-change - elapsed, 0, 2 * elapsed)
        # Far below the late root, a branch must earn its place; beside it, continuity decides.
        aside = np.minimum((roots[:, gate, :1] - roots[:, gate]) / _FAR_BELOW, 1)[:, :, None]
        step = np.abs(change) + _SHRINKING * shrinking + aside * elapsed
        total = cost[:, None, :] + weight[:, gate, None, None] * step
        total[np.isnan(total)] = np.inf
        live = present[:, gate, None]
        came_from[gate] = np.where(live, total.argmin(axis=2), np.arange(candidates))
        cost = np.where(live, total.min(axis=2), cost)
    cost[:, 0] -= _LATE_ROOT_BONUS
    choice = cost.argmin(axis=1)
    path = np.empty((count, length))
    for gate in range(length - 1, -1, -1):
        path[:, gate] = roots[every, gate, choice]
        choice = came_from[gate, every, choice]
    return path


def _gate_weights(curves: Floats) -> Floats:
    """How much each gate counts in the choice of a branch: little where its curve is ragged.

    Files often lack errors, so the curve's own scatter is the measure.
    """
    scatter = np.zeros(curves.shape)
    scatter[:, 1:-1] = np.nan_to_num(np.abs(np.diff(curves, 2, axis=1)))
    scatter = ndimage.maximum_filter1d(scatter, 5, axis=1)
    return np.maximum(1 / (1 + (scatter / _SCATTER) ** 2), _LEAST_WEIGHT)
