"""The sampling of a survey, station by station, on threads or on a cluster."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from ..._utils.types import Floats
from ...kernel.compiling import thread_count
from ...parallel.workers import Workers
from ...parameters import Earth
from .checkpoint import Checkpoint
from .earths import Prior
from .priors import with_boreholes
from .station import Job, sample_station
from .ties import Ties

if TYPE_CHECKING:
    from ...inversion.known_values import Known
    from ...result.result import Result

_AT_ONCE = 8  # stations for each thread; only their jobs and rows are held beside the tables


class Sampling:
    """The jobs of a survey, about its `smooth` inversion."""

    def __init__(
        self,
        smooth: Result,
        prior: Prior,
        known: Sequence[Known],
        coupled: bool,
        samples: int,
        seed: int,
    ) -> None:
        self._smooth, self._top, self._samples, self._seed = smooth, smooth.top, samples, seed
        by_station = defaultdict(list)
        for item in known:
            by_station[item.station].append(item)
        self._plain = with_boreholes(prior, [])
        self._logged = {place: with_boreholes(prior, rows) for place, rows in by_station.items()}
        self.ties = None
        if coupled and len(smooth.neighbours):
            earth = Earth.of(smooth.resistivity, smooth.thickness)
            self.ties = Ties(smooth.soundings, earth, smooth.neighbours)

    def _job(self, station: int) -> Job:
        smooth = self._smooth
        prior, boreholes = self._logged.get(station, self._plain)
        return Job(
            station=smooth.soundings[station],
            smooth=np.array([self._top[station], 1 / smooth.resistivity[station]]),
            doi=float(smooth.doi[station]),
            tie=self.ties.at(station) if self.ties else None,
            boreholes=boreholes,
            prior=prior,
            samples=self._samples,
            seed=(self._seed, station),
        )

    def run(
        self,
        finished: Iterator[tuple[int, dict[str, Floats]]],
        checkpoint: Checkpoint | None,
        workers: Workers | None,
        report: Callable[[str], None],
    ) -> dict[str, Floats]:
        """The tables of an `Ensemble`; the stations that are not `finished` are sampled."""
        count = len(self._top)
        tables: dict[str, Floats] = {}
        waiting = np.ones(count, dtype=bool)

        def keep(station: int, row: dict[str, Floats]) -> None:
            for name, values in row.items():
                if name not in tables:
                    tables[name] = np.empty((count, *values.shape), values.dtype)
                tables[name][station] = values
            waiting[station] = False

        for station, row in finished:
            keep(station, row)
        left, began = np.flatnonzero(waiting).tolist(), time.monotonic()
        report(f"Sampling: {count - len(left):,} of {count:,} stations")
        for done, (station, row) in enumerate(self._rows(left, workers), start=1):
            keep(station, row)
            if checkpoint:
                checkpoint.add(station, row)
            minutes = (time.monotonic() - began) / done * (len(left) - done) / 60
            report(
                f"Sampling: {count - len(left) + done:,} of {count:,} stations, "
                f"{minutes:.1f} min to go"
            )
        return tables

    def _rows(
        self, stations: list[int], workers: Workers | None
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        size = _AT_ONCE * (workers.threads if workers else thread_count())
        pool = ThreadPoolExecutor(thread_count())
        try:
            for first in range(0, len(stations), size):
                group = stations[first : first + size]
                jobs = [self._job(station) for station in group]
                rows = (workers.ask if workers else pool.map)(sample_station, jobs)
                yield from zip(group, rows, strict=True)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
