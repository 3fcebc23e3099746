"""``polarization`` and ``viscosity``: where the data demand them, and the models to start from.

A symptom picks the suspects. At those, fits with the effect compete with fits without it, which
may blame an offset, the polarity or distorted first gates instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._utils.types import Floats, Indices, Mask
from ...errors import Notice
from ...parameters import Earth
from ...processing.error_model import SHARED, noise_findings
from ...regularization.neighbours import Neighbours, components
from ...survey.soundings import Soundings
from ..settings import Settings
from ..stages import Stages
from .crossings import crossing_errors, with_reversed_gates
from .effects import EFFECTS, POLARIZATION, Effect
from .rivals import best_with_faults
from .rough_models import rough_models
from .symptoms import decays_with_errors
from .trial_fits import Trials

_PROOF = 20.0  # fall of the objective, which is twice the log of a ratio of probabilities
_FITS = 1.6  # misfit per gate, up to which a fit counts as one
_NEARLY_FITS, _FAR_BETTER = 6.0, 3.0  # where neighbours agree: this, and a ratio to the rival's
_WITNESSES, _MOST_TRIED = 3, 6  # stations; a fence or a cable spoils one or two
_NEAREST = 4


class Choice(NamedTuple):
    """The data with their negative gates, and what is to be solved for."""

    soundings: Soundings
    guess: Earth | None  # see `Batch`
    polarized: Mask  # per station
    notices: list[Notice]


class _Evidence(NamedTuple):
    """Objectives of trial fits, by station."""

    gates: Indices
    misfit: Floats  # per gate, with the effect
    plain: Floats
    faulty: Floats  # the better of that and the fits with faults
    added: Floats

    def better(self, rival: Floats, lone: bool) -> Mask:
        """Where the effect fits, and clearly better than the `rival`."""
        fits = self.misfit < _FITS
        if not lone:
            fits |= (self.misfit < _NEARLY_FITS) & (rival > _FAR_BETTER * self.added)
        return fits & (rival - self.added > _PROOF)


def choose_effects(
    soundings: Soundings, settings: Settings, neighbours: Neighbours, stages: Stages
) -> Choice:
    """Settle which effects are solved for at which stations."""
    count, modes = len(soundings), {e: getattr(settings, e.option) for e in EFFECTS}
    nowhere = np.zeros(count, dtype=bool)
    whole = soundings if modes[POLARIZATION] == "off" else with_reversed_gates(soundings)
    where = {effect: ~nowhere for effect, mode in modes.items() if mode == "on"}
    # The stated errors are the least, so most surveys are cleared without measuring their noise.
    suspects = _suspects(whole, [effect for effect, mode in modes.items() if mode == "auto"])
    if not (where or suspects):
        return Choice(soundings, None, nowhere, [])
    measured, lenient = trial_data(whole)
    suspects, notices = _suspects(measured, list(suspects)), []
    for effect, strength in list(suspects.items()):
        shared = [e for e, s in suspects.items() if np.mean(s[strength > 0] > 0) >= 0.5]
        others = [e for e in EFFECTS if e != effect and (e in where or e in shared)]
        found, said = _judge(effect, others, strength, lenient, neighbours, stages)
        notices += said
        if found.any():
            where[effect] = found
        else:
            del suspects[effect]
    if not where:
        return Choice(soundings, None, nowhere, notices)
    polarized = where.get(POLARIZATION, nowhere)
    telling = sum(suspects.values(), np.zeros(count)) > 0
    guess = rough_models(measured, where, telling, neighbours, stages)
    return Choice(with_reversed_gates(soundings, polarized), guess, polarized, notices)


def _suspects(soundings: Soundings, effects: Sequence[Effect]) -> dict[Effect, Indices]:
    """For the effects whose symptom is more than a lone station's, how many gates show it."""
    found: dict[Effect, Indices] = {}
    if effects and len(decays := decays_with_errors(soundings)):
        for effect in effects:
            with np.errstate(all="ignore"):
                gates = decays.gate[effect.symptom(soundings, decays)]
            strength = np.bincount(soundings.sounding[gates], minlength=len(soundings))
            if _in_company(soundings, strength > 0).any():
                found[effect] = strength
    return found


def _witnesses(count: int) -> int:
    """How many of `count` stations must prove an effect."""
    return 1 if count <= 2 else min(_WITNESSES, count // 2 + 1)


def _unrelated(soundings: Soundings) -> bool:
    """Whether the stations have no places, by which they could vouch for each other."""
    places = np.c_[soundings.x, soundings.y][np.isfinite(soundings.x)]
    return len(places) < max(_WITNESSES, len(soundings) / 2) or not np.ptp(places, axis=0).any()


def _in_company(soundings: Soundings, marked: Mask) -> Mask:
    """Those `marked` stations that are not one or two among many others."""
    if marked.sum() < _witnesses(marked.size):
        return np.zeros_like(marked)
    if marked.mean() > 0.5 or _unrelated(soundings):
        return marked
    located = np.flatnonzero(np.isfinite(soundings.x))
    places, own = np.c_[soundings.x, soundings.y][located], marked[located]
    nearest = KDTree(places).query(places[own], min(_NEAREST + 1, located.size))[1]
    found = np.zeros(marked.size, dtype=bool)
    found[located[own]] = own[nearest].sum(axis=1) >= _WITNESSES
    return found


def trial_data(soundings: Soundings) -> tuple[Soundings, Soundings]:
    """With errors that cover the scatter, and with room for distorted first gates as well."""
    found, error = noise_findings(soundings, cautious=True), soundings.standard_deviation.copy()
    error[soundings.used] = found.noise
    error = crossing_errors(soundings.replace(error=error))
    measured = soundings.replace(error=error).cull(~(error > 0), "no error")
    early = np.zeros(error.size)
    early[soundings.used] = SHARED * found.distortion
    return measured, measured.replace(error=np.hypot(error, early))


def _judge(
    effect: Effect,
    others: list[Effect],
    strength: Indices,
    data: Soundings,
    neighbours: Neighbours,
    stages: Stages,
) -> tuple[Mask, list[Notice]]:
    """The stations that get `effect`, and what to say of that."""
    count, coupled, suspect = len(data), len(neighbours.pairs) > 0, strength > 0
    found, tried = np.zeros(count, dtype=bool), np.flatnonzero(_in_company(data, suspect))
    tried = np.sort(tried[np.argsort(-strength[tried], kind="stable")[:_MOST_TRIED]])
    needed = _witnesses(count)
    evidence = _weigh(effect, others, data[tried], stages, needed)
    proved = evidence.better(evidence.faulty, needed == 1)
    if proved.sum() < needed:
        open_ = evidence.better(evidence.plain, needed == 1)
        text = (
            f"{effect.symptom_text}, which {effect.option} would explain, but an offset or "
            f"reversed polarity does too, so it was not added; set {effect.option} on to compare"
        )
        return found, [_about(data, tried[open_], text)] if open_.sum() >= needed else []
    found[tried[proved]] = True
    if coupled:  # a milder effect, which cannot be proved, is likely all around
        group = components(neighbours)
        found = np.isin(group, group[_in_company(data, suspect)])
    elif (rest := np.flatnonzero(suspect & ~found)).size:
        more = _weigh(effect, others, data[rest], stages, needed=1)
        # Beside polarized stations, a doubtful one is more likely polarized than faulty.
        found[rest] = more.better(more.faulty if _unrelated(data) else more.plain, lone=False)
    without, with_it = (
        np.median((table / evidence.gates)[proved]) for table in (evidence.faulty, evidence.added)
    )
    text = (
        f"{effect.symptom_text}, so {effect.option} is solved for at {found.sum():,} of {count:,} "
        f"stations: it lowers the trial fits' misfit per gate from {without:.3g} to {with_it:.2g}. "
        f"Resistivities are less certain for it; set {effect.option} off to leave it out"
    )
    return found, [_about(data, np.flatnonzero(suspect & found), text)]


def _weigh(
    effect: Effect, others: list[Effect], data: Soundings, stages: Stages, needed: int
) -> _Evidence:
    """Run each trial only at stations that can still prove `effect`, if `needed` of them can."""
    title, both = f"Testing for {effect.option}", [e for e in EFFECTS if e in (effect, *others)]
    trials = Trials(data, stages, title)
    gates, some = trials.batch.gates, np.arange(len(data))
    none, endless = np.zeros(gates.size), np.full(gates.size, np.inf)
    evidence = _Evidence(gates, endless.copy(), none.copy(), none, endless)
    if effect.costly:
        evidence.plain[:] = trials.search(others).objective
        some = np.flatnonzero(evidence.plain > _PROOF + gates / 2)  # which noise alone leaves
    if some.size < needed:
        return evidence
    added = trials.search(both, some)
    evidence.added[some] = added.objective
    evidence.misfit[some] = trials.misfits(some, added.earth) / gates[some]
    # The starts with the effect may have found a plain earth that the others missed.
    bare = Earth({p: table for p, table in added.earth.items() if p not in effect.parameters})
    if (near := np.flatnonzero(evidence.misfit[some] < _NEARLY_FITS)).size >= needed:
        plain = trials.search(others, some[near], bare.at(near))
        evidence.plain[some[near]] = plain.objective
    if (better := np.flatnonzero(evidence.better(evidence.plain, needed == 1))).size >= needed:
        start = bare.at(np.searchsorted(some, better))
        faulty = effect.fault_price + best_with_faults(data[better], others, start, stages, title)
        evidence.faulty[better] = np.minimum(evidence.plain[better], faulty)
    return evidence


def _about(soundings: Soundings, stations: Indices, text: str) -> Notice:
    return Notice(text, stations=tuple(soundings.station[stations]))
