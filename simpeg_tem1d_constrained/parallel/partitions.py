"""The plan of a survey, in partitions that the workers build and keep."""

from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from .._utils.types import Floats, Indices
from ..kernel.plan import Plan
from ..kernel.verified import Concern, one_per_quantity
from ..linalg.multilevel import BRANCHING
from ..simulation.from_soundings import label_codes, plan_soundings
from ..survey.soundings import Soundings
from .workers import Handle, Workers

_LARGEST_PARTITION = 16_384  # stations; each task costs the scheduler a few milliseconds


class Partitions:
    """Partitions of `span` consecutive stations, and a handle to each one's `Plan`.

    `span` is a power of the preconditioner's branching, so that its aggregates lie within one
    partition or are made of whole ones.
    """

    def __init__(self, soundings: Soundings, workers: Workers) -> None:
        self.workers, self.count = workers, len(soundings)
        self.levels = 1
        while BRANCHING ** (self.levels + 1) <= min(
            self.count / workers.threads, _LARGEST_PARTITION
        ):
            self.levels += 1
        self.span = BRANCHING**self.levels
        #: The first station of each partition but the first.
        self.cuts = np.arange(self.span, self.count, self.span)
        self.sounding = soundings.sounding[soundings.used]
        parts, extremes = np.split(np.arange(self.count), self.cuts), _extremes(soundings)
        self.handles = workers.hold(
            _plan, [soundings[np.r_[part, extremes]] for part in parts], list(map(len, parts))
        )
        self.concerns = one_per_quantity(chain(*workers.ask(_concerns, self.handles)))

    def held(self, function: Callable[..., object], *arguments: object) -> list[Handle]:
        """Run `function` on each partition; a list has an item for each, and the rest is shared."""
        return self.workers.hold(function, *self._columns(arguments))

    def joined(self, function: Callable[..., Floats], *arguments: object) -> Floats:
        """As `held`, but fetch the resulting arrays and join them."""
        return np.concatenate(self.workers.ask(function, *self._columns(arguments)))

    def _columns(self, arguments: Iterable[object]) -> list[list[object]]:
        return [a if isinstance(a, list) else [a] * len(self.handles) for a in arguments]

    def by_station(self, values: Floats) -> list[Floats]:
        """Cut a table or a flat vector, with equally many entries per station, into partitions."""
        return np.split(values.reshape(self.count, values.size // self.count), self.cuts)

    def by_datum(self, values: Floats) -> list[Floats]:
        """Cut a data vector into partitions."""
        return np.split(values, np.searchsorted(self.sounding, self.cuts))


def _extremes(soundings: Soundings) -> Indices:
    """The stations with the first and the last gate of each channel.

    Those gates set the kernel's quadrature, which is then the same in every partition.
    """
    used = soundings.used
    channel = label_codes(soundings.channel, list(soundings.systems))
    opens, closes = soundings.time - soundings.width / 2, soundings.time + soundings.width / 2
    gates = []
    for code in np.unique(channel[used]):
        own = np.flatnonzero(used & (channel == code))
        gates += [own[opens[own].argmin()], own[closes[own].argmax()]]
    return np.unique(soundings.sounding[gates])


def _plan(soundings: Soundings, count: int) -> Plan:
    return plan_soundings(soundings).first(count)


def _concerns(plan: Plan) -> list[Concern]:
    return plan.concerns
