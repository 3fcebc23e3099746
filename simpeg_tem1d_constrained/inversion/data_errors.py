"""``errors="auto"``: fit each station roughly, and let the error model judge the residuals."""

import gc
from functools import partial

import attrs
import numpy as np

from .._utils.types import Indices
from ..directives.base import State
from ..parameters import RESISTIVITY, THICKNESS, Earth
from ..processing.couplings import Coupling, places_on_lines, unbroken_runs
from ..processing.error_model import fit_findings, noise_findings
from ..processing.joining import as_arrays, joined, placed
from ..processing.weighing import Weighing, as_stated, candidates, weigh, with_errors
from ..regularization.neighbours import Neighbours
from ..simulation.preliminary_fit import linear_fit
from ..simulation.rough_kernel import rough_density
from ..survey.soundings import Soundings
from .batch import batch_data
from .methods.single_stations import FINER, first_look, second_look
from .preparation import make_batch
from .settings import Settings
from .stages import Stages, chunks
from .starting_models import subdivided

_TITLE = "Estimating errors"
# A rougher fit would take up the very faults that are looked for.
_LEAST_BETA = 1.0


def estimate_data_errors(
    soundings: Soundings, stages: Stages, guess: Earth | None = None
) -> tuple[Weighing, Earth]:
    """The errors, and the last rough models; each part of a large survey is judged on its own."""
    places = places_on_lines(soundings)
    if len(chunks(len(soundings))) == 1:
        return _estimate(soundings, places, stages, guess)
    # Parts follow the lines: where one is cut, a station has witnesses on one side only.
    along = np.argsort(places, kind="stable")
    runs = [np.sort(along[some]) for some in chunks(len(soundings))]
    estimate, stations = partial(_estimate_part, len(soundings)), np.concatenate(runs)
    parts = stages.saved_chunks(_TITLE, estimate, runs, soundings, places, guess)
    free = dict.fromkeys([RESISTIVITY, THICKNESS, *(guess or ())])
    earths = [Earth({p: part[p.name] for p in free if p.name in part}) for part in parts]
    # One part may have needed thinner layers, and another may have no data.
    finest = max(filter(None, earths), key=lambda earth: earth.thickness.shape[1], default=None)
    if finest is None:
        return _estimate(soundings, places, stages, guess)  # which says so
    for number, (earth, part) in enumerate(zip(earths, parts, strict=True)):
        if not earth:
            earths[number] = finest.at(np.zeros(part["gain"].size, dtype=np.int64))
        elif earth.thickness.shape[1] < finest.thickness.shape[1]:
            earths[number] = subdivided(earth, FINER)
    whole = Earth({p: placed([earth[p] for earth in earths], stations) for p in free})
    return joined(soundings, parts, stations), whole


def _estimate_part(total: int, soundings: Soundings, places: Indices, guess: Earth | None) -> State:
    if not candidates(soundings).used.any():
        return as_arrays(as_stated(soundings))
    silent, share = Stages(lambda text: None), len(soundings) / total
    weighing, earth = _estimate(soundings, places, silent, guess, share)
    gc.collect()  # SimPEG's parts refer to each other, so their arrays would linger
    return as_arrays(weighing) | {p.name: table for p, table in earth.items()}


def _estimate(
    soundings: Soundings, places: Indices, stages: Stages, guess: Earth | None, share: float = 1
) -> tuple[Weighing, Earth]:
    """Fit with room for every fault, and again with those that were found."""
    judged, count, lines = candidates(soundings), len(soundings), unbroken_runs(places)
    stages.report("Measuring the noise")
    found = noise_findings(judged, cautious=True)
    data, alone = with_errors(soundings, judged, found), Neighbours([], [], count)
    settings = Settings(method="minimum-structure", robust=True)
    batch = make_batch(data, np.arange(count), alone, settings, [], stages, guess)
    earth = first_look(batch, stages, _LEAST_BETA).earth
    density = rough_density(data, earth)
    stages.report(_TITLE)
    found = fit_findings(judged, linear_fit(judged, earth, density), found, lines, share)
    for _ in range(2):
        # One decay alone proves distortion only if an earth that tries to fit it fails.
        # Smooth couplings are fitted too, so that each model speaks for its own station's data.
        shared, cable = found.common_distortion, found.coupling * (found.cause == Coupling.CABLE)
        granted = found._replace(distortion=shared, coupling=cable, misfit=0 * shared)
        data, clear = with_errors(soundings, judged, granted), shared > 0.05 * found.signal
        batch = attrs.evolve(batch, data=batch_data(data, stages.workers, density))
        earth = second_look(batch, earth, stages, _LEAST_BETA).earth
        stages.report(_TITLE)
        found = fit_findings(judged, linear_fit(judged, earth), found, lines, share)
        # So does a system whose distortion, seen from one fit, vanishes from the next.
        if found.common_distortion[clear].all():
            break
    return weigh(soundings, judged, found), earth
