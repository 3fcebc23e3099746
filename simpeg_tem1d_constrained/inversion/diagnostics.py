"""Flags and warnings about the final models."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from .._utils.text import some
from .._utils.types import Floats, Mask, Texts
from ..directives.base import ON_TARGET
from ..errors import AccuracyWarning, ConvergenceWarning, Notice
from ..kernel.verified import earth_concerns
from ..optimization.robust_misfit import OUTLIER
from ..processing.couplings import Coupling
from ..processing.weighing import DISTORTED, Weighing, stands_out
from ..survey.soundings import Soundings
from .batch import Batch
from .methods.single_stations import UNDERSTATED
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
    GAIN = (
        "multiple of its neighbours",
        "check the current, the gain and the loop's size there",
    )
    FENCE = (
        "galvanic coupling",
        "a smooth bump that neither neighbour has, as a fence or a power line gives; those gates "
        "have little say. If it is the ground, keep them with edits, or use errors stated",
    )
    CABLE = (
        "capacitive coupling",
        "an oscillation that neither neighbour has, as a buried cable gives; those gates have "
        "little say",
    )
    NO_SIGNAL = (
        "no signal",
        "no decay stands out of the noise, so the model there says little; check the receiver",
    )
    NO_DATA = "no data", "no gate is in use; the model there is the neighbours' or the start"

    def __init__(self, label: str, meaning: str) -> None:
        self.label, self.meaning = label, meaning


_ALONE = {StationFlag.UNFITTABLE: "no layered earth fits, so the gates do not count in the RMS"}
_COUPLINGS = {cause: StationFlag[cause.name] for cause in Coupling if cause}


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


def judge(batch: Batch, outcome: Outcome, doi: Floats, weighing: Weighing) -> Verdict:
    """Flag stations, and say what the user should know."""
    settings, gates, left_out = batch.settings, batch.gates, batch.data_weight == 0
    squares = outcome.squares / np.where(left_out, 1, batch.data_weight) ** 2
    flags = {
        StationFlag.POOR_FIT: (squares > (_POOR * settings.target_rms) ** 2 * gates) & ~left_out,
        StationFlag.UNFITTABLE: left_out,
        StationFlag.NO_SIGNAL: _drowned(weighing),
        StationFlag.NO_DATA: gates == 0,
    }
    auto = settings.errors == "auto"
    rms = np.sqrt((outcome.squares if auto else squares)[~left_out].sum() / gates[~left_out].sum())
    converged = bool(rms <= ON_TARGET * settings.target_rms and not left_out.any())
    notices = [] if converged else [_missed_target(batch, rms)]
    for flag, stations in flags.items():
        shown = flag.meaning if batch.coupled else _ALONE.get(flag, flag.meaning)
        notices += _about(batch.soundings, stations, shown)
    flags = {flag: weighing.coupling == cause for cause, flag in _COUPLINGS.items()} | flags
    notices += error_notices(weighing) + _of_positions(batch)
    resistivity, seen = outcome.earth.resistivity, outcome.earth.top <= doi[:, None]
    low, high = batch.bounds
    if settings.bounds is None:
        notices += _about(
            batch.soundings,
            np.any(seen & (resistivity < 2 * low), axis=1),
            f"a layer is near the bound of {low:g} Ω·m. "
            "Distorted first or last gates do that: try a shorter time range",
        )
    held = seen & ((resistivity < 1.001 * low) | (resistivity > 0.999 * high))
    held = np.any(held, axis=1) & (squares > (ON_TARGET * settings.target_rms) ** 2 * gates)
    bounded = settings.bounds is not None and not converged and held.any()
    if bounded:
        text = f"the bounds of {low:g} to {high:g} Ω·m keep the model from fitting; widen them"
        notices += _about(batch.soundings, held, text)
    missed = squares > (UNDERSTATED * settings.target_rms) ** 2 * gates
    notices += _about(
        batch.soundings,
        (batch.data_weight < 1) & ~left_out & missed,
        "not fitted to the errors even alone, so those were scaled up for the inversion"
        + ("" if auto else ". Every RMS uses the stated errors; an error floor may be needed"),
    )
    if not (converged or bounded) and flags[StationFlag.POOR_FIT].sum() > (gates > 0).sum() / 2:
        notices.append(_likely_cause(batch, resistivity.shape[1]))
    concerns = batch.data.survey.plan.concerns + earth_concerns(
        1 / resistivity[seen],
        **{name: table[seen] for name, table in outcome.earth.optional.items()},
    )
    return Verdict(converged, flags, notices + [Notice(str(c), AccuracyWarning) for c in concerns])


def _drowned(weighing: Weighing) -> Mask:
    """The uncoupled stations that had clear gates until their errors were raised."""
    data = weighing.soundings
    before, after = (
        stands_out(data.sounding, data.value * data.used, error, len(data))
        for error in (weighing.stated, data.standard_deviation)
    )
    return before & ~after & (weighing.coupling == Coupling.NONE)


def error_notices(weighing: Weighing) -> list[Notice]:
    """Of the stations that depart from their neighbours, and of distorted first gates."""
    notices = []
    for cause, flag in _COUPLINGS.items():
        stations, text = weighing.coupling == cause, flag.meaning
        if cause == Coupling.GAIN:
            factors = some([f"{gain:.2g}" for gain in weighing.gain[stations]])
            text = f"the whole decay is {factors} times the neighbours', and has little say; {text}"
        notices += _about(weighing.soundings, stations, text)
    data = weighing.soundings
    lost = data.reason == DISTORTED
    stations = np.bincount(data.sounding, lost, len(data)) > 0
    return notices + _about(
        data,
        stations,
        f"the first gates, up to {data.time[lost].max(initial=0):.2g} s, are distorted and were "
        "set aside, so the top of the model is an average; check the ramp, damping and gain",
    )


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
        notices += _about(batch.soundings, lone, "no neighbour to be coupled to")
        if np.isnan(batch.soundings.x).all():
            notices.append(
                Notice("the stations have no positions, so they are coupled in the order read")
            )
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


def _about(soundings: Soundings, stations: Mask, text: str) -> list[Notice]:
    names = tuple(soundings.station[stations])
    return [Notice(text, stations=names)] if names else []
