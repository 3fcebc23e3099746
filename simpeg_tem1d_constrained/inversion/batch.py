"""Stations that are inverted together, with all that is known of them beforehand."""

import attrs
import numpy as np
from simpeg.data import Data

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..parallel.remote_engine import RemoteSurvey
from ..parallel.workers import Workers
from ..parameters import RESISTIVITY
from ..regularization.neighbours import Neighbours, among
from ..simulation.array_survey import as_data
from ..survey.soundings import Soundings
from .known_values import Known
from .settings import Settings
from .starting_models import Scales

_FEW = 256  # stations of a subset that are sooner inverted here than sent to a cluster


@attrs.frozen(kw_only=True, eq=False)
class Batch:
    """Stations in the order of the inversion; arrays have one row per station."""

    data: Data  # its survey keeps the kernel's weights, so copies of the batch share them
    settings: Settings
    neighbours: Neighbours
    scales: Scales
    bounds: tuple[float, float]  # Ω·m
    data_weight: Floats  # factor on the weights of a station's data
    known: list[Known]
    start: Floats | None  # Ω·m, if the user gave one
    reference: Floats | None  # Ω·m
    workers: Workers | None = None

    def __len__(self) -> int:
        return len(self.soundings)

    @property
    def soundings(self) -> Soundings:
        """The stations and their gates."""
        return self.data.survey.soundings

    @property
    def gates(self) -> Indices:
        """The number of gates in use at each station."""
        return self.data.survey.vnD

    @property
    def coupled(self) -> bool:
        """Whether any two stations are neighbours."""
        return len(self.neighbours.pairs) > 0

    def subset(self, stations: Indices) -> "Batch":
        """Some of the stations, with the couplings among them."""
        workers = self.workers if stations.size > _FEW else None
        if workers is self.workers and np.array_equal(stations, np.arange(len(self))):
            return self
        number = {int(station): place for place, station in enumerate(stations)}
        return attrs.evolve(
            self,
            workers=workers,
            data=_data(self.soundings[stations], workers),
            neighbours=among(self.neighbours, stations),
            scales=Scales(*(part[stations] for part in self.scales)),
            data_weight=self.data_weight[stations],
            known=[
                k._replace(station=number[k.station]) for k in self.known if k.station in number
            ],
            start=None if self.start is None else self.start[stations],
            reference=None if self.reference is None else self.reference[stations],
        )


def make_batch(
    ordered: Soundings,
    order: Indices,
    neighbours: Neighbours,
    scales: Scales,
    settings: Settings,
    known: list[Known],
    workers: Workers | None,
) -> Batch:
    """The batch of a whole survey, whose stations have been put in this `order`."""
    number = np.argsort(order)
    return Batch(
        data=_data(ordered, workers),
        settings=settings,
        neighbours=neighbours,
        scales=scales,
        start=_by_station("start", settings.start, order),
        reference=_by_station("reference", settings.reference, order),
        bounds=_bounds(settings, scales, known),
        data_weight=np.ones(order.size),
        known=[item._replace(station=int(number[item.station])) for item in known],
        workers=workers,
    )


def _data(soundings: Soundings, workers: Workers | None) -> Data:
    return as_data(soundings, RemoteSurvey(soundings, workers) if workers else None)


def _by_station(name: str, values: Floats | float | None, order: Indices) -> Floats | None:
    if values is None:
        return None
    table = np.atleast_2d(values)
    if len(table) not in (1, order.size):
        raise InputError(f"{name} has {len(table)} rows, but there are {order.size} stations")
    return np.broadcast_to(table, (order.size, table.shape[1]))[order]


def _bounds(settings: Settings, scales: Scales, known: list[Known]) -> tuple[float, float]:
    """The user's, or the usual ones widened by decades for the data and the other options."""
    values = [item.value for item in known if item.parameter == RESISTIVITY.name]
    if settings.bounds is not None:
        if values and (min(values) < settings.bounds[0] or max(values) > settings.bounds[1]):
            raise InputError("a prior's resistivity lies outside the bounds")
        return settings.bounds
    usual = np.quantile(scales.resistivity, [0.1, 0.9]) * [0.2, 5]
    given = [np.ravel(table) for table in (settings.start, settings.reference) if table is not None]
    wanted = np.log10(np.concatenate([RESISTIVITY.bounds, usual, values, *given]))
    return 10.0 ** np.floor(wanted.min()), 10.0 ** np.ceil(wanted.max())
