"""The faults of an instrument that mimic polarized or viscous ground: offsets and polarity."""

from collections.abc import Sequence

import numpy as np

from ..._utils.types import Floats, Mask
from ...parameters import Earth
from ...survey.soundings import Soundings
from ..assembly import Assembly
from ..stages import Stages
from .effects import Effect
from .elimination import Elimination
from .symptoms import decays_with_errors
from .trial_fits import Trials, with_data

_ROUNDS = (0.15, 0.03, 0.0)  # shares of the offset that are added to the errors, as it settles


def best_with_faults(
    soundings: Soundings, effects: Sequence[Effect], start: Earth, stages: Stages, title: str
) -> Floats:
    """Each station's least objective, if its decays may have an offset or the wrong sign."""
    decays = decays_with_errors(soundings)
    votes = np.sign(decays.value) * (np.abs(decays.value) > 3 * decays.error)
    turned: Mask = np.zeros(soundings.value.size, dtype=bool)
    turned[decays.gate] = np.bincount(decays.decay, votes)[decays.decay] < 0
    best = _with_offsets(soundings, effects, start, stages, title)
    if turned.any():
        some = np.unique(soundings.sounding[turned])
        other = soundings.replace(value=np.where(turned, -soundings.value, soundings.value))[some]
        best[some] = np.minimum(
            best[some], _with_offsets(other, effects, start.at(some), stages, title)
        )
    return best


def _with_offsets(
    soundings: Soundings, effects: Sequence[Effect], start: Earth, stages: Stages, title: str
) -> Floats:
    decays, used = decays_with_errors(soundings), soundings.used
    station = soundings.sounding[decays.gate]
    # Stations are fitted apart, so one column serves the first decay of each, and so on.
    rank = decays.decay - decays.decay[np.searchsorted(station, station)]
    columns = np.zeros((rank.max() + 1, used.size))
    columns[rank, decays.gate] = 1
    last = np.zeros(used.size)
    last[decays.gate] = decays.at(decays.value, decays.length)
    offset, errors = last - np.abs(last) / 2, soundings.standard_deviation
    first = soundings.replace(value=soundings.value - offset, error=np.hypot(errors, last / 2))
    trials = Trials(first, stages, title)
    outcome, owner = trials.search(effects, None, start), soundings.sounding[used]
    values, errors, offset, columns = (
        a[..., used] for a in (soundings.value, errors, offset, columns)
    )
    batch = trials.batch
    for share in _ROUNDS:
        reduced = Elimination(Assembly(batch, outcome.earth))
        rest = [reduced.unexplained(column) for column in columns]
        hessian = np.array([[reduced.by_station(c * r) for c in columns] for r in rest]).T
        gradient = np.array([reduced.by_station(c * reduced.pull) for c in columns]).T
        step = -np.linalg.pinv(hessian) @ gradient[..., None]
        offset = offset + np.sum(step[owner, :, 0].T * columns, axis=0)
        batch = with_data(batch, values - offset, np.hypot(errors, share * offset))
        outcome = trials.fit(batch, outcome.earth)
    return outcome.objective
