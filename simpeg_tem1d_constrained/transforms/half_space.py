"""Every half-space that explains a datum.

The kernel gives each gate's response on a grid of resistivities, once for all gates that share
a geometry and a time. The response is analytic in log resistivity, so a local polynomial
through the grid is as good as the kernel itself, and roots cost no further forward run.
"""

from functools import cache

import numpy as np
import pandas as pd

from .._utils.types import Floats, Indices, Mask
from ..simulation.from_soundings import label_codes, plan_soundings
from ..survey.geometry import layout
from ..survey.soundings import COMPONENTS, Soundings
from .gates import channel_codes

RESISTIVITY_RANGE = (1e-2, 1e6)  # ohm m
MOST_ROOTS = 4

_LOG_GRID = np.log(np.geomspace(*RESISTIVITY_RANGE, 65))
_STEP = _LOG_GRID[1] - _LOG_GRID[0]
_POINTS = 10  # of each local polynomial
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_POINTS) - (_POINTS - 1) / 2))
_HALVINGS = 22
# Near the wire the response has shallow extremes that would hide between the grid's nodes.
_FINE = np.linspace(0, _LOG_GRID.size - 1, 4 * _LOG_GRID.size - 3)  # in grid steps
# At an extreme, an error in the response returns as its square root in the resistivity.
_DENSITY = 1.5
_GRAZING = 1e-6  # a datum this little beyond an extreme is within the kernel's error of it


class HalfSpaces:
    """The responses of all half-spaces at the masked `gates`, which the methods keep in order."""

    def __init__(self, soundings: Soundings, gates: Mask) -> None:
        distinct, self._row = _distinct_gates(soundings, gates)
        plan = plan_soundings(soundings, distinct, _DENSITY)
        no_layers = np.empty((len(soundings), 0))
        self._table = np.stack(
            [plan.response(np.full((len(soundings), 1), np.exp(-x)), no_layers) for x in _LOG_GRID],
            axis=1,
        )

    @property
    def late_sign(self) -> Floats:
        """Sign of each gate's response on resistive ground, that is, at late time."""
        return np.sign(self._table[self._row, -9])  # the last decade may be lost in rounding

    def response(self, gate: Indices, log_resistivity: Floats) -> tuple[Floats, Floats]:
        """Values of the numbered gates, each over its own half-space, and their derivatives."""
        place = (np.clip(log_resistivity, *_LOG_GRID[[0, -1]]).ravel() - _LOG_GRID[0]) / _STEP
        powers, centre = _polynomials(self._table, self._row[gate.ravel()], place)
        value, slope = (_evaluate(p, place - centre) for p in (powers, _derivative(powers)))
        return value.reshape(gate.shape), slope.reshape(gate.shape) / _STEP

    def roots(self, values: Floats) -> Floats:
        """Log resistivities (n, `MOST_ROOTS`) that give `values`, highest first, then NaN."""
        places, levels = self._monotonic_stretches()
        above = levels[self._row] > values[:, None]
        gate, cell = np.nonzero((above[:, 1:] != above[:, :-1])[:, ::-1])
        rank = np.arange(gate.size) - np.searchsorted(gate, gate)
        gate, cell, rank = (part[rank < MOST_ROOTS] for part in (gate, cell, rank))
        cell, row = _FINE.size - 2 - cell, self._row[gate]
        powers, centre = _polynomials(self._table, row, _FINE[cell])
        powers[-1] -= values[gate]
        ends = places[row, cell] - centre, places[row, cell + 1] - centre
        found = centre + _bisect(powers, *ends, rising=above[gate, cell + 1])
        roots = np.full((values.size, MOST_ROOTS), np.nan)
        roots[gate, rank] = _LOG_GRID[0] + _STEP * found
        return roots

    def _monotonic_stretches(self) -> tuple[Floats, Floats]:
        """The grid with a node moved onto each extreme, so that close roots are kept apart."""
        levels = self._table @ _refinement()
        rising = levels[:, 1:] > levels[:, :-1]
        row, before = np.nonzero(rising[:, 1:] != rising[:, :-1])
        node = before + 1
        powers, centre = _polynomials(self._table, row, _FINE[node])
        slopes = _derivative(powers)
        turn = _bisect(slopes, _FINE[before] - centre, _FINE[node + 1] - centre, rising[row, node])
        places = np.tile(_FINE, (len(levels), 1))
        places[row, node] = centre + turn
        extreme = _evaluate(powers, turn)
        levels[row, node] = extreme + np.where(rising[row, node], -1, 1) * _GRAZING * abs(extreme)
        return places, levels


@cache
def _refinement() -> Floats:
    """The matrix that carries values from the grid to the fine grid."""
    row, place = np.arange(_LOG_GRID.size).repeat(_FINE.size), np.tile(_FINE, _LOG_GRID.size)
    powers, centre = _polynomials(np.eye(_LOG_GRID.size), row, place)
    return _evaluate(powers, place - centre).reshape(_LOG_GRID.size, -1)


def _polynomials(table: Floats, row: Indices, place: Floats) -> tuple[Floats, Floats]:
    """Coefficients round each `place`, highest power first, and their centres in grid steps."""
    first = np.clip(place.astype(np.int64) + 1 - _POINTS // 2, 0, _LOG_GRID.size - _POINTS)
    samples = table[row, first + np.arange(_POINTS)[:, None]]
    return _TO_POWERS @ samples, (first + (_POINTS - 1) / 2).astype(float)


def _derivative(powers: Floats) -> Floats:
    return powers[:-1] * np.arange(_POINTS - 1, 0, -1)[:, None]


def _evaluate(powers: Floats, x: Floats) -> Floats:
    total = powers[0].copy()
    for coefficient in powers[1:]:
        total *= x
        total += coefficient
    return total


def _bisect(powers: Floats, low: Floats, high: Floats, rising: Mask) -> Floats:
    """Where each polynomial crosses zero between `low` and `high`."""
    middle, step = (low + high) / 2, np.where(rising, 1, -1) * (high - low) / 4
    for _ in range(_HALVINGS):
        middle -= step * np.sign(_evaluate(powers, middle))
        step /= 2
    return middle


def _distinct_gates(soundings: Soundings, gates: Mask) -> tuple[Mask, Indices]:
    """A mask of one gate of each kind, and for every masked gate the number of its kind."""
    chosen = np.flatnonzero(gates)
    channel, owner = channel_codes(soundings)[chosen], soundings.sounding[chosen]
    geometry = np.empty((chosen.size, 5))
    systems = list(soundings.systems.values())
    for code, mine in pd.Series(channel).groupby(channel).indices.items():
        geometry[mine] = np.column_stack(layout(soundings, systems[code], owner[mine]))
    keys = np.c_[
        geometry.round(6) + 0.0,
        channel,
        label_codes(soundings.component, COMPONENTS)[chosen],
        soundings.time[chosen],
        soundings.width[chosen],
    ]
    kind = pd.DataFrame(keys).groupby(list(range(keys.shape[1])), sort=False).ngroup().to_numpy()
    distinct = np.zeros(gates.size, dtype=bool)
    distinct[chosen[np.unique(kind, return_index=True)[1]]] = True
    return distinct, kind
