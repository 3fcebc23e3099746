"""Stations that are inverted together, with all that is known of them beforehand."""

import attrs
import numpy as np
from simpeg.data import Data

from .._utils.types import Floats, Indices, Mask
from ..parallel.remote_engine import RemoteSurvey
from ..parallel.workers import Workers
from ..parameters import Earth
from ..regularization.neighbours import Neighbours, among
from ..simulation.array_survey import ArraySurvey, as_data
from ..survey.soundings import Soundings
from .known_values import Known
from .settings import Settings
from .starting_models import Scales

_FEW = 256  # stations of a subset that are sooner inverted here than sent to a cluster
_LEAN = 8192  # stations, beyond which the Jacobian is kept in single precision


@attrs.frozen(kw_only=True, eq=False)
class Batch:
    """Stations in the order of the inversion; arrays have one row per station."""

    data: Data  # its survey keeps the kernel's weights, so copies of the batch share them
    settings: Settings
    neighbours: Neighbours
    scales: Scales
    bounds: tuple[float, float]  # Ω·m
    data_weight: Floats  # factor on the weights of a station's data
    expected_rms: Floats  # of the true earth, with these errors
    known: list[Known]
    start: Floats | None  # Ω·m, if the user gave one
    reference: Floats | None  # Ω·m
    # Rough models, if more than resistivity and thickness is free. A parameter that is zero
    # throughout a station's model is held there.
    guess: Earth | None = None
    rough: Earth | None = None  # plain models that nearly fit, from the estimate of the errors
    least_depth: float = 0.0  # m, which fixed layers of our choice must reach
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

    @property
    def trusted(self) -> Mask:
        """Whether the user has vouched for any gate of each station."""
        data = self.soundings
        return np.bincount(data.sounding[data.trusted], minlength=len(self)) > 0

    @property
    def target_rms(self) -> Floats:
        """The misfit at which each station is to end."""
        return self.settings.target_rms * self.expected_rms

    def subset(self, stations: Indices) -> "Batch":
        """Some of the stations, with the couplings among them."""
        workers = self.workers if stations.size > _FEW else None
        if workers is self.workers and np.array_equal(stations, np.arange(len(self))):
            return self
        number = {int(station): place for place, station in enumerate(stations)}
        return attrs.evolve(
            self,
            workers=workers,
            data=batch_data(self.soundings[stations], workers, self.data.survey.density),
            neighbours=among(self.neighbours, stations),
            scales=Scales(*(part[stations] for part in self.scales)),
            data_weight=self.data_weight[stations],
            expected_rms=self.expected_rms[stations],
            known=[
                k._replace(station=number[k.station]) for k in self.known if k.station in number
            ],
            guess=None if self.guess is None else self.guess.at(stations),
            rough=None if self.rough is None else self.rough.at(stations),
            start=None if self.start is None else self.start[stations],
            reference=None if self.reference is None else self.reference[stations],
        )


def batch_data(soundings: Soundings, workers: Workers | None, density: float = 1.0) -> Data:
    """SimPEG's data, whose simulations run on `workers`, or else here at this `density`."""
    lean = len(soundings) > _LEAN
    if workers:
        return as_data(soundings, RemoteSurvey(soundings, workers, lean))
    return as_data(soundings, ArraySurvey(soundings, density, lean))
