"""``errors="auto"``: fit each station roughly, and let the error model judge the residuals."""

import attrs
import numpy as np

from .._utils.types import Floats
from ..parameters import Earth
from ..processing.couplings import Coupling
from ..processing.error_model import Findings, fit_findings, noise_findings
from ..processing.weighing import Weighing, candidates, weigh, with_errors
from ..regularization.neighbours import Neighbours
from ..simulation.preliminary_fit import linear_fit
from ..survey.soundings import Soundings
from .batch import batch_data
from .methods.single_stations import first_look, second_look
from .preparation import make_batch
from .settings import Settings
from .stages import Stages

# A rougher fit would take up the very faults that are looked for.
_LEAST_BETA = 1.0


def estimate_data_errors(
    soundings: Soundings, stages: Stages, guess: Earth | None = None
) -> tuple[Weighing, Earth]:
    """Fit with room for every fault, and again with those that were found; also the last models."""
    judged, count = candidates(soundings), len(soundings)

    table = stages.by_chunks("Measuring the noise", _cautious, judged)
    data, alone = with_errors(soundings, judged, Findings(*table.T)), Neighbours([], [], count)
    settings = Settings(method="minimum-structure", robust=True)
    batch = make_batch(data, np.arange(count), alone, settings, [], stages, guess)
    earth = first_look(batch, stages, _LEAST_BETA).earth
    table = stages.by_chunks("Estimating errors", _judge, judged, earth, table)
    for _ in range(2):
        # One decay alone proves distortion only if an earth that tries to fit it fails.
        found = Findings(*table.T)
        # Smooth couplings are fitted too, so that each model speaks for its own station's data.
        shared, cable = found.common_distortion, found.coupling * (found.cause == Coupling.CABLE)
        granted = found._replace(distortion=shared, coupling=cable, misfit=0 * shared)
        data = with_errors(soundings, judged, granted)
        batch = attrs.evolve(batch, data=batch_data(data, stages.workers))
        earth = second_look(batch, earth, stages, _LEAST_BETA).earth
        table = stages.by_chunks("Estimating errors", _judge, judged, earth, table)
        # So does a system whose distortion, seen from one fit, vanishes from the next.
        if Findings(*table.T).common_distortion[shared > 0.05 * found.signal].all():
            break
    return weigh(soundings, judged, Findings(*table.T)), earth


def _cautious(soundings: Soundings) -> Floats:
    return np.transpose(noise_findings(soundings, cautious=True))


def _judge(soundings: Soundings, earth: Earth, before: Floats) -> Floats:
    if not soundings.used.any():
        return before
    return np.transpose(fit_findings(soundings, linear_fit(soundings, earth), Findings(*before.T)))
