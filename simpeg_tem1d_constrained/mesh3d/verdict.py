"""Whether layered models that fit in 1D still fit in 3D, station by station and in words."""

from typing import NamedTuple

import numpy as np

from .._utils.text import some
from .._utils.types import Floats, Mask, Texts
from ..processing.weighing import MISFIT, UNFITTABLE
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings

THREE_D = "3D effects"
NOT_CHECKED = "not checked"
SURVEY_LIMIT = 1.3  # on the 3D RMS, in units of the 1D RMS or of 1 if that is more

_STATION_LIMIT = 1.5  # the same for one station; chance alone allows more with few gates
_POOR_FIT = 1.5
_RAISED = 1.5  # the factor on a station's errors that would hide such a misfit
_RELIEF = 0.05  # off a plane, as a share of the survey's width
_NARROW = 0.1  # the width of a survey that is one line, as a share of its length


class Misfit(NamedTuple):
    """The root mean square of residuals in standard deviations."""

    stations: Floats  # NaN for those without a checked gate
    overall: float
    gates: Floats  # the number at each station

    @classmethod
    def of(cls, soundings: Soundings, predicted: Floats, checked: Mask) -> "Misfit":
        """Of `predicted` at the `checked` gates."""
        residual = (soundings.value - predicted)[checked] / soundings.standard_deviation[checked]
        owner = soundings.sounding[checked]
        gates = np.bincount(owner, minlength=len(soundings)).astype(float)
        with np.errstate(invalid="ignore"):
            stations = np.sqrt(np.bincount(owner, residual**2, len(soundings)) / gates)
        return cls(stations, float(np.sqrt(np.mean(residual**2))), gates)


def flags(layered: Misfit, solid: Misfit) -> Texts:
    """For each station, whether its fit in 3D is clearly worse than that in 1D."""
    limit = np.maximum(_STATION_LIMIT, 1 + 2 / np.sqrt(np.maximum(solid.gates, 1)))
    flag = np.full(solid.gates.size, "", dtype=object)
    flag[solid.stations > limit * np.fmax(layered.stations, 1)] = THREE_D
    flag[solid.gates == 0] = NOT_CHECKED
    return flag


def stands(layered: Misfit, solid: Misfit) -> bool:
    """Whether the survey as a whole fits about as well in 3D as in 1D."""
    return solid.overall <= SURVEY_LIMIT * max(layered.overall, 1)


def in_words(soundings: Soundings, layered: Misfit, solid: Misfit) -> str:
    """The verdict, and what to do about it."""
    flag = flags(layered, solid)
    worst = [i for i in np.argsort(-solid.stations) if flag[i] == THREE_D]
    fit = f"the models fit to RMS {layered.overall:.2f} in 1D and {solid.overall:.2f} in 3D"
    where = (
        f"{len(worst)} of {np.count_nonzero(solid.gates)} checked stations "
        f"({some(soundings.station[worst])})"
    )
    if not stands(layered, solid):
        place = f"Under {where}" if worst else "Throughout"
        return (
            f"The layered picture does not stand: {fit}. {place}, the ground changes sideways "
            "too fast for layers, so depths and resistivities may be well off, and a body is "
            "likely to be sharper and stronger than it is shown."
        )
    if layered.overall > _POOR_FIT:
        return (
            f"The check cannot tell: {fit}. 3D effects may hide in so poor a fit; see to the "
            "errors and the system first."
        )
    if worst:
        return f"The layered picture stands, except under {where}: {fit}."
    return f"The layered picture stands: {fit}."


def excused(data: Soundings, stated_error: Floats, cause: Texts) -> Mask:
    """The stations whose errors were raised, or gates set aside, for what 3D effects also cause."""
    raised = np.isin(cause, [MISFIT, "coupling"]) & data.used
    weight = np.ones(raised.size)
    weight[raised] = stated_error[raised] / data.standard_deviation[raised]
    weight[data.reason == UNFITTABLE] = 0
    counted = data.used | (weight == 0)
    gates, left = (np.bincount(data.sounding, w * counted, len(data)) for w in (1, weight**2))
    return left * _RAISED**2 < gates


def caveats(soundings: Soundings, placed: Mask, doubtful: Mask) -> list[str]:
    """What the check had to assume about the data, and the ground around the `placed` stations."""
    xy = np.c_[soundings.x, soundings.y][placed]
    xy = xy - xy.mean(axis=0)
    length, width = np.ptp(xy @ np.linalg.svd(xy, full_matrices=False)[2].T, axis=0)
    found = []
    if not placed.all():
        found.append(
            "Stations without a position or without gates in use were left out "
            f"({some(soundings.station[~placed])}); if no layers fitted them, suspect 3D effects."
        )
    if doubtful.any():
        found.append(
            "The inversion raised the errors of stations that fit no layers or depart from their "
            f"neighbours ({some(soundings.station[doubtful])}). 3D effects may hide in those "
            "errors; to see, invert with the errors as stated and check again."
        )
    if width < _NARROW * length:
        found.append(
            "The stations lie along one line, so the ground was taken not to change across it; "
            "a body beside the line goes unnoticed."
        )
    plane, ground = np.c_[xy, np.ones(len(xy))], ground_elevation(soundings)[placed]
    relief = np.ptp(ground - plane @ np.linalg.lstsq(plane, ground)[0])
    if relief > _RELIEF * length:
        found.append(
            f"The ground departs from a plane by {relief:.0f} m, but was modelled as level: the "
            "effect of the relief itself is not checked."
        )
    return found
