"""Negative gates as data: taken back from the culling, with sound errors at the crossing."""

import numpy as np

from ..._utils.types import Floats, Mask
from ...processing.culling import NOISE, RINGING, SIGN
from ...processing.decays import Decays, decays_of
from ...processing.weighing import Weighing
from ...survey.soundings import Soundings
from .symptoms import CLEAR, decays_with_errors

SIGN_CHANGE = "sign change"
_NOTED = 1.05  # times the stated error, from which the cause is named


def with_reversed_gates(soundings: Soundings, stations: Mask | bool = True) -> Soundings:
    """Take back what the culling rules took for a change of sign, at these `stations`."""
    doubtful = soundings.provisional & np.broadcast_to(stations, len(soundings))[soundings.sounding]
    if not doubtful.any():
        return soundings
    decays = decays_of(soundings, doubtful | soundings.used)
    reason = soundings.reason[decays.gate]
    lobe = decays.run((decays.value < -CLEAR * decays.error) & decays.positive, 3)
    # Ringing has several lobes. One long lobe between positive gates is the ground's.
    turns = decays.value * decays.shifted(decays.value, 1, 0.0) < 0
    rings = reason == RINGING
    single = decays.at(decays.count_from(turns & rings), 0 * decays.place) <= 2
    back = (reason == SIGN) | (rings & single & decays.anywhere(lobe & rings))
    # The scatter rule takes a dive through zero for noise, and all that follows it.
    back |= (reason == NOISE) & (decays.place <= decays.last(lobe) + 2) & decays.anywhere(lobe)
    taken = np.zeros(doubtful.size, dtype=bool)
    taken[decays.gate[back]] = True
    return soundings.replace(reason=np.where(taken & doubtful, "", soundings.reason))


def envelope(decays: Decays) -> Floats:
    """The size of each value, or where the decay dives towards zero, that of the gates around."""
    size = np.abs(decays.value)
    before, after = (decays.shifted(size, step) for step in (-1, 1))
    around = np.where(np.isnan(after), before / 2, np.fmin(before, (before + after) / 2))
    turns = decays.value * decays.shifted(decays.value, 1, 0.0) < 0
    beside = turns | decays.shifted(turns, -1, False)
    dip = size < np.minimum(before, after)
    return np.where(beside | dip, np.fmax(size, around), size)


def crossing_errors(soundings: Soundings) -> Floats:
    """Per gate, the standard deviation, with its relative part kept from vanishing at a crossing.

    A slight error of timing or geometry moves the crossing, so the gates beside it are no better
    known than those around them.
    """
    error, decays = soundings.standard_deviation.copy(), decays_with_errors(soundings)
    if len(decays):
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = decays.error / np.abs(decays.value)
            strong = decays.place <= decays.length // 2
            usual = np.minimum(decays.median(np.where(strong, relative, np.nan)), 0.1)
        error[decays.gate] = np.fmax(decays.error, usual * envelope(decays))
    return error


def widened(soundings: Soundings, stations: Mask) -> Soundings:
    """With `crossing_errors` at these `stations`, unless the user has vouched for the gate."""
    if not stations.any():
        return soundings
    error = crossing_errors(soundings)
    raised = (error > soundings.standard_deviation) & stations[soundings.sounding]
    return soundings.replace(error=np.where(raised & ~soundings.trusted, error, soundings.error))


def restated(weighing: Weighing, before: Soundings) -> Weighing:
    """A `weighing` of `widened` soundings, told against the errors that they had `before`."""
    stated = before.standard_deviation
    noted = (weighing.cause == "") & (weighing.stated > _NOTED * stated)
    cause = np.where(noted, np.array(SIGN_CHANGE, dtype=object), weighing.cause)
    return weighing._replace(stated=stated, cause=cause)
