"""Rough models with polarization or viscosity, from which every later stage starts.

Unlike earths fit a polarized decay about equally well, and no step leads from one kind to another.
Coupled stations therefore all start from the kind that suits the survey best.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._utils.types import Indices, Mask
from ...parameters import Earth
from ...regularization.neighbours import Neighbours
from ...survey.soundings import Soundings
from ..stages import Outcome, Stages
from .effects import EFFECTS, Effect
from .trial_fits import Trials, joined, rows_of

_TITLE = "Finding starting models"
_SEEDS = 6  # stations whose models are tried at each other's places
_POOR = 1.5  # objective per gate, and times the usual one, from which a station searches alone
_CLEARLY = 15.0  # lower objective, for which a station leaves its neighbours' kind of earth
_TRACE = 1e-6  # of an effect's strength, which marks a station as having it


def rough_models(
    soundings: Soundings,
    where: dict[Effect, Mask],
    telling: Mask,
    neighbours: Neighbours,
    stages: Stages,
) -> Earth:
    """Models with each effect `where` it is wanted, and none of it elsewhere.

    The kind of earth is chosen at the `telling` stations.
    """
    effects = [effect for effect in EFFECTS if effect in where]
    kinds, kind = np.unique([where[effect] for effect in effects], axis=1, return_inverse=True)
    has_data = np.bincount(soundings.sounding[soundings.used], minlength=len(soundings)) > 0
    trials, earth = Trials(soundings, stages, _TITLE), Earth()
    for number, wanted in enumerate(kinds.T):
        own = [effect for effect, on in zip(effects, wanted, strict=True) if on]
        stations = np.flatnonzero((kind.ravel() == number) & has_data)
        if not stations.size:
            continue
        if own and len(neighbours.pairs):
            outcome = _together(trials, own, stations, telling[stations], neighbours)
        else:
            outcome = trials.search(own, stations)
        for p, table in outcome.earth.items():
            earth.setdefault(p, np.full((len(soundings), table.shape[1]), np.nan))[stations] = table
    layers = earth.resistivity.shape[1]
    for p in (p for effect in effects for p in effect.parameters):
        earth[p] = earth.pop(p, np.full((len(soundings), p.count(layers)), p.start))
    for table in earth.values():
        table[:] = np.where(np.isnan(table), np.nanmedian(table, axis=0), table)
    for effect in effects:
        strength = effect.parameters[0]
        earth[strength] = np.maximum(earth[strength], _TRACE) * where[effect][:, None]
    return earth


def _together(
    trials: Trials, effects: Sequence[Effect], stations: Indices, telling: Mask, ties: Neighbours
) -> Outcome:
    pool = stations[telling] if telling.any() else stations
    seeds = np.unique(pool[np.linspace(0, pool.size - 1, _SEEDS).round().astype(int)])
    count, own = seeds.size, trials.search(effects, seeds)
    donors = np.repeat(np.arange(count), count)
    crossed = trials.best_of(np.tile(seeds, count), [own.earth.at(donors)])
    # A station that nothing fits must not decide.
    scores = np.log(crossed.objective.reshape(count, count) + _CLEARLY).sum(axis=1)
    chosen = rows_of(crossed, count * scores.argmin() + np.arange(count))

    graph = sparse.csr_matrix((np.ones(len(ties.pairs)), ties.pairs.T), (ties.n_soundings,) * 2)
    nearest = csgraph.dijkstra(graph, directed=False, indices=seeds).argmin(axis=0)
    parts = np.array_split(stations, -(-stations.size // trials.MOST_FITS))
    outcome = joined([trials.best_of(some, [chosen.earth.at(nearest[some])]) for some in parts])
    each = outcome.objective / trials.batch.gates[stations]
    if (poor := np.flatnonzero(each > _POOR * max(1.0, np.median(each)))).size:
        again = trials.search(effects, stations[poor])
        outcome = outcome.improved(
            poor, again, again.objective < outcome.objective[poor] - _CLEARLY
        )
    return outcome
