"""Rough fits of single stations from many starts, all under the same roughness."""

from collections.abc import Sequence

import attrs
import numpy as np
from simpeg.data import Data

from ..._utils.types import Floats, Indices
from ...directives.damping import StopWhenSettled
from ...parameters import RESISTIVITY, Earth
from ...regularization.neighbours import Neighbours
from ...survey.soundings import Soundings
from ..assembly import Assembly
from ..batch import Batch
from ..methods.single_stations import coarse_thicknesses
from ..preparation import make_batch
from ..settings import Settings
from ..stages import Outcome, Stages
from .crossings import envelope
from .effects import Effect, Start
from .symptoms import decays_with_errors

_LOOSE = 0.25  # the relative error under which starts are first sorted
_FINALISTS = 3
_PLAIN_FACTORS = ((1, 1), (5, 5), (30, 0.3), (0.2, 5))  # on the half-space, at the top and below


class Trials:
    """Fits the stations of `soundings`, each alone."""

    MOST_FITS = 4096  # at once

    def __init__(self, soundings: Soundings, stages: Stages, title: str) -> None:
        count, self._stages, self._title = len(soundings), stages, title
        settings, alone = (
            Settings(method="minimum-structure", robust=True),
            Neighbours([], [], count),
        )
        quiet = Stages(lambda text: None, workers=stages.workers)
        self.batch = make_batch(
            soundings, np.arange(count), alone, settings, [], quiet, signed=False
        )

    def search(
        self, effects: Sequence[Effect], stations: Indices | None = None, *more: Earth
    ) -> Outcome:
        """The best fit that the starts of these `effects` lead to, or `more` of the `stations`."""
        stations = np.arange(len(self.batch)) if stations is None else stations
        starts = self._starts(effects, stations)
        starts += [Earth({p: earth[p] for p in starts[0]}) for earth in more]
        rows = np.arange(stations.size)
        parts = np.array_split(rows, -(-rows.size * len(starts) // self.MOST_FITS))
        return joined(
            [self.best_of(stations[some], [s.at(some) for s in starts]) for some in parts]
        )

    def best_of(self, stations: Indices, starts: list[Earth]) -> Outcome:
        """The best fit from `starts`, each of which has a row for each of `stations`."""
        count, earth = stations.size, stacked(starts)
        batch = self.batch.subset(np.tile(stations, len(starts)))
        # Tight errors make a sign change in the wrong place a wall, which no step crosses.
        loose = self._run(_loosened(batch), earth, 12, 0.02)
        ranks = np.argsort(loose.objective.reshape(-1, count), axis=0)[:_FINALISTS]
        rows = (count * ranks + np.arange(count)).ravel()
        final = self.fit(batch.subset(rows), loose.earth.at(rows))
        return rows_of(
            final, count * final.objective.reshape(-1, count).argmin(0) + np.arange(count)
        )

    def fit(self, batch: Batch, earth: Earth) -> Outcome:
        """Go on from `earth` to the nearest minimum."""
        return self._run(batch, earth, 30, 0.01)

    def misfits(self, stations: Indices, earth: Earth) -> Floats:
        """The data's part of each objective, outliers included."""
        return Assembly(self.batch.subset(stations), earth).linearised()[1].point.fit.misfit

    def _run(self, batch: Batch, earth: Earth, iterations: int, tolerance: float) -> Outcome:
        rules = [StopWhenSettled(tolerance=tolerance)]
        assembly = Assembly(batch, earth)
        return self._stages.run(self._title, assembly, rules, iterations, 0.003, extra=True)

    def _starts(self, effects: Sequence[Effect], stations: Indices) -> list[Earth]:
        batch, thickness = self.batch, coarse_thicknesses(self.batch)
        count, layers = len(batch), thickness.shape[1] + 1
        place, decays = np.linspace(0, 1, layers), decays_with_errors(batch.soundings)
        first, last = np.full(count, 1e-4), np.full(count, 1e-4)
        np.minimum.at(first, batch.soundings.sounding[decays.gate], decays.delay)
        np.maximum.at(last, batch.soundings.sounding[decays.gate], decays.delay)
        lists = [effect.starts(place, first[:, None], last[:, None]) for effect in effects]
        plain: list[Start] = [
            {RESISTIVITY: np.where(place < 0.6, top, low)} for top, low in _PLAIN_FACTORS
        ]
        others = {p: value for rest in lists[1:] for p, value in rest[0].items()}
        order = [RESISTIVITY, *(p for effect in effects for p in effect.parameters)]
        earths = []
        for start in lists[0] if lists else plain:
            tables = {p: (others | start)[p] + np.zeros((count, p.count(layers))) for p in order}
            tables[RESISTIVITY] *= batch.scales.resistivity[:, None]
            earths.append(Earth(Earth.of(tables[RESISTIVITY], thickness) | tables).at(stations))
        return earths


def with_data(batch: Batch, values: Floats, errors: Floats) -> Batch:
    """The same gates and kernel weights, with other data."""
    return attrs.evolve(batch, data=Data(batch.data.survey, values, standard_deviation=errors))


def _loosened(batch: Batch) -> Batch:
    soundings, decays = batch.soundings, decays_with_errors(batch.soundings)
    size = np.abs(soundings.value)
    size[decays.gate] = envelope(decays)
    errors = np.hypot(batch.data.standard_deviation, _LOOSE * size[soundings.used])
    return with_data(batch, batch.data.dobs, errors / 3)


def stacked(earths: Sequence[Earth]) -> Earth:
    """The stations of each earth in turn."""
    return Earth({p: np.concatenate([earth[p] for earth in earths]) for p in earths[0]})


def joined(parts: list[Outcome]) -> Outcome:
    """The stations of each outcome in turn."""
    earths, *tables, histories = zip(*parts, strict=True)
    beta, squares, objective = map(np.concatenate, tables)
    return Outcome(stacked(earths), beta, squares, objective, histories[0])


def rows_of(outcome: Outcome, rows: Indices) -> Outcome:
    """Some stations of `outcome`."""
    beta, squares, objective = (table[rows] for table in outcome[1:4])
    return Outcome(outcome.earth.at(rows), beta, squares, objective, outcome.history)
