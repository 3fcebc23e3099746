"""The gates and errors between two whole inversions."""

from typing import NamedTuple

import numpy as np

from .._utils.types import Mask, Texts
from ..output.station_payload import raised_errors
from ..processing.weighing import UNFITTABLE
from ..survey.soundings import Soundings

KEPT, RAISED = "kept by edit", "error raised by edit"


class Decisions(NamedTuple):
    """What a whole inversion set aside or took back, and the errors that it raised."""

    given: Soundings
    weighed: Soundings
    causes: Texts  # per gate, why its error was raised
    gain_solved: bool  # so that `weighed` has other values than were `given`

    def in_scale(self, soundings: Soundings) -> Soundings:
        """`soundings` with their values and errors corrected for the gain, as `weighed` is."""
        if not self.gain_solved:
            return soundings
        old, new = self.given.value, self.weighed.value
        factor = np.divide(new, old, out=np.ones(old.size), where=np.abs(old) > 0)
        return soundings.replace(value=new, error=soundings.error * factor)

    def applied_to(self, edited: Soundings) -> Soundings:
        """`edited` with those decisions held, wherever no edit has overruled them since."""
        given, edited, weighed = self.in_scale(self.given), self.in_scale(edited), self.weighed
        overruled = edited.reason != given.reason
        overruled |= (edited.trusted != given.trusted) | (edited.provisional != given.provisional)
        before, now = given.standard_deviation, edited.standard_deviation
        other_error = (now > before) | (now < before)
        # The edit may be just what lets a station be fitted.
        touched = np.bincount(given.sounding[overruled | other_error], minlength=len(given)) > 0
        overruled |= touched[given.sounding] & (weighed.reason == UNFITTABLE)
        raised = np.where(weighed.standard_deviation > before, weighed.standard_deviation, np.nan)
        error = np.where(other_error, np.fmax(raised, edited.error), weighed.error)
        return weighed.replace(
            reason=np.where(overruled, edited.reason, weighed.reason),
            error=np.where(edited.trusted & ~given.trusted, edited.error, error),
            trusted=edited.trusted,
        )


def remarks(
    read: Soundings, edited: Soundings, held: Soundings, decisions: Decisions | None
) -> Texts:
    """Per gate in use, why its use and why its error are not as they were `read`."""
    use, error = np.full((2, read.time.size), "", dtype=object)
    taken_back = held.used & ~read.used
    use[taken_back] = "taken back from " + read.reason[taken_back]
    use[edited.trusted] = KEPT
    error[edited.standard_deviation > read.standard_deviation] = RAISED
    if decisions is not None:
        causes, stated = decisions.causes, decisions.in_scale(edited).standard_deviation
        raised = (held.standard_deviation > stated * (1 + 1e-9)) & (causes != "")
        error[raised] = raised_errors(causes[raised])
    both = (use != "") & (error != "")
    use[both] += "; "  # the page parts them there
    return np.where(held.used, use + error, "")


def differing_stations(before: Soundings, after: Soundings) -> Mask:
    """Whether each station has other gates in use, or other errors."""
    differs = before.used != after.used
    differs |= after.used & (before.standard_deviation != after.standard_deviation)
    return np.bincount(after.sounding[differs], minlength=len(after)) > 0
