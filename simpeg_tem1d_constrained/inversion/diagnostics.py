"""Flags and warnings about the final models."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Mask, Texts
from ..directives.base import ON_TARGET
from ..errors import AccuracyWarning, ConvergenceWarning, Notice
from ..kernel.verified import earth_concerns
from ..optimization.robust_misfit import OUTLIER
from ..survey.positions import looks_like_degrees
from ..survey.soundings import Soundings
from .batch import Batch
from .smooth import UNDERSTATED
from .stages import Outcome

_POOR = 2.0  # times the target RMS
_FEW_FIXED_LAYERS = 10


class StationFlag(Enum):
    """Why a station's model should not be trusted: a label, and what it means."""

    POOR_FIT = (
        "poor fit",
        "the RMS is over twice the target; no layered earth fits there, or none like the "
        "neighbours'",
    )
    UNFITTABLE = (
        "cannot be fitted",
        "cannot be fitted even alone; the model there follows the neighbours",
    )
    NO_DATA = "no data", "no gate is in use; the model there is the neighbours' or the start"

    def __init__(self, label: str, meaning: str) -> None:
        self.label, self.meaning = label, meaning


class Verdict(NamedTuple):
    """Whether the run and each station can be trusted."""

    converged: bool
    flags: dict[StationFlag, Mask]
    notices: list[Notice]

    @property
    def labels(self) -> Texts:
        """Per station, the label of its last flag, or an empty text."""
        labels = np.full(self.flags[StationFlag.NO_DATA].size, "", dtype=object)
        for flag, stations in self.flags.items():
            labels[stations] = flag.label
        return labels


def judge(batch: Batch, outcome: Outcome, doi: Floats) -> Verdict:
    """Flag stations, and say what the user should know."""
    settings, gates, left_out = batch.settings, batch.gates, batch.data_weight == 0
    squares = outcome.squares / np.where(left_out, 1, batch.data_weight) ** 2
    flags = {
        StationFlag.POOR_FIT: squares > (_POOR * settings.target_rms) ** 2 * gates,
        StationFlag.UNFITTABLE: left_out,
        StationFlag.NO_DATA: gates == 0,
    }
    rms = np.sqrt(squares.sum() / gates[~left_out].sum())
    converged = bool(rms <= ON_TARGET * settings.target_rms and not left_out.any())
    notices = [] if converged else [_missed_target(batch, rms)]
    for flag, stations in flags.items():
        notices += _about(batch, stations, flag.meaning)
    notices += _of_positions(batch)
    resistivity, seen = outcome.earth.resistivity, outcome.earth.top <= doi[:, None]
    if settings.bounds is None:
        notices += _about(
            batch,
            np.any(seen & (resistivity < 2 * batch.bounds[0]), axis=1),
            f"a layer is near the bound of {batch.bounds[0]:g} Ω·m. "
            "Distorted first or last gates do that: try a shorter time range",
        )
    missed = squares > (UNDERSTATED * settings.target_rms) ** 2 * gates
    notices += _about(
        batch,
        (batch.data_weight < 1) & ~left_out & missed,
        "not fitted to the errors even alone, so those were scaled up for the inversion. "
        "Every RMS uses the stated errors; an error floor may be needed",
    )
    if not converged and flags[StationFlag.POOR_FIT].sum() > (gates > 0).sum() / 2:
        notices.append(_likely_cause(batch, resistivity.shape[1]))
    concerns = batch.data.survey.plan.concerns + earth_concerns(1 / resistivity[seen])
    return Verdict(converged, flags, notices + [Notice(str(c), AccuracyWarning) for c in concerns])


def _missed_target(batch: Batch, rms: float) -> Notice:
    where = "; the" if batch.data_weight.all() else " at every station; elsewhere the"
    measure = "robust RMS" if batch.settings.robust else "RMS"
    target = batch.settings.target_rms
    text = f"the target RMS of {target:g} was not reached{where} {measure} is {rms:.2f}"
    return Notice(text, ConvergenceWarning)


def _of_positions(batch: Batch) -> list[Notice]:
    notices = []
    if batch.coupled:
        lone = np.bincount(batch.neighbours.pairs.ravel(), minlength=len(batch)) == 0
        notices += _about(batch, lone, "no neighbour to be coupled to")
        if np.isnan(batch.soundings.x).all():
            notices.append(
                Notice("the stations have no positions, so they are coupled in the order read")
            )
    if looks_like_degrees(batch.soundings):
        notices.append(Notice("x and y look like degrees, but are taken as m"))
    return notices


def _likely_cause(batch: Batch, layers: int) -> Notice:
    """What else than the earth may be to blame, when most stations fit badly."""
    if not batch.settings.layered and layers < _FEW_FIXED_LAYERS:
        return Notice(f"the {layers} layers have fixed depths; a layered model would move them")
    priors = "the priors, " if batch.known else ""
    return Notice(f"most stations fit badly: check {priors}the units, the system and the errors")


def outliers(soundings: Soundings, predicted: Floats) -> list[Notice]:
    """What a robust misfit set aside, since the result's RMS still counts every gate."""
    used = soundings.used
    residual = (soundings.value - predicted)[used] / soundings.standard_deviation[used]
    inside = np.abs(residual) <= OUTLIER
    if inside.all() or not inside.any():
        return []
    rest = np.sqrt(np.mean(residual[inside] ** 2))
    return [
        Notice(
            f"{np.sum(~inside):,} of {inside.size:,} gates lie over {OUTLIER:g} errors from the "
            f"fit and were taken as outliers; the RMS of the rest is {rest:.2f}"
        )
    ]


def _about(batch: Batch, stations: Mask, text: str) -> list[Notice]:
    names = tuple(batch.soundings.station[stations])
    return [Notice(text, stations=names)] if names else []
