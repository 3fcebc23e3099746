"""All the weights of a survey, built once and applied to any number of models."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Floats, Indices, Mask
from .compiling import run_all, spans
from .curves import DERIVATIVES, Batch, respond
from .materials import ETA, TAU1, TAU2, C
from .space_weights import Source
from .time_weights import Pulse
from .verified import one_per_quantity, system_concerns
from .weights import GradedWeights, SpaceCache, grades, hold_chargeability

#: SimPEG's defaults, in the order of the rows of `materials`' tables.
POLARIZATION = {"eta": 0.0, "tau": 1.0, "c": 0.5}
MAGNETISM = {"mu": mu_0, "dchi": 0.0, "tau1": 1e-10, "tau2": 10.0}
_POLARIZING, _MAGNETIZING = frozenset(POLARIZATION), frozenset(MAGNETISM)
# Extreme trial models of a line search are held to these, so that results stay finite.
_LIMITS = {
    "sigma": (1e-12, 1e8),
    "thicknesses": (0.0, 1e7),
    "eta": (0.0, 1 - 1e-6),
    "c": (1e-6, 1.0),
    "mu": (1e-2 * mu_0, 1e6 * mu_0),
    "dchi": (0.0, 1e6),
    "h": (0.0, 1e7),
    **dict.fromkeys(("tau", "tau1", "tau2"), (1e-20, 1e12)),
}
_GRAIN = 200  # curves times layers that make a thread worth starting


@dataclass(frozen=True)
class Curves:
    """Decay curves that share a source and a pulse; a curve is one receiver over one model."""

    source: Source
    pulse: Pulse
    # One entry per curve:
    sounding: Indices  # which model lies below
    place: Floats  # (x, y) of the receiver from the source, in m
    axis: Floats  # (x, y, z) direction of the receiver
    height: Floats  # of the source plus that of the receiver, in m
    rise: Floats  # of the receiver above the source, in m
    scale: Floats  # from B per unit source to the data's unit
    # One entry per gate:
    curve: Indices
    centre: Floats  # s
    width: Floats  # s
    slot: Indices  # place in the data vector


class _Group(NamedTuple):
    batch: Batch
    weights: GradedWeights
    primary: Floats  # per gate, what is left of the source's own field; empty if nothing


class Plan:
    """The forward operator of a survey.

    Parameters
    ----------
    groups : iterable of Curves
        Their slots together number the data from zero.
    density : float
        Factor on the number of wavenumbers and Laplace nodes.

    Attributes
    ----------
    sounding : ndarray of int
        The sounding of each datum.
    lags : ndarray
        Each datum's time after turn-off in s; during the pulse, the time left until then.
    concerns : list of Concern
        How the survey leaves the verified range.
    """

    def __init__(self, groups: Iterable[Curves], density: float = 1.0) -> None:
        groups = list(groups)
        known: SpaceCache = {}
        self.groups = [_group(curves, density, known) for curves in groups]
        found = (system_concerns(c.source, c.pulse, c.place, c.height, c.centre) for c in groups)
        self.concerns = one_per_quantity(chain.from_iterable(found))
        self.sounding = np.empty(sum(curves.slot.size for curves in groups), dtype=np.int64)
        self.lags = np.empty(self.sounding.size)
        for curves in groups:
            self.sounding[curves.slot] = curves.sounding[curves.curve]
            self.lags[curves.slot] = np.abs(curves.centre - curves.pulse.end)

    def first(self, count: int) -> "Plan":
        """The same weights for the first `count` soundings, whose data must also come first."""
        plan, own = copy.copy(self), self.sounding < count
        kept = np.arange(self.sounding.max() + 1) < count
        plan.groups = [
            _Group(_select(batch, kept), weights, primary[own[batch.slot][: primary.size]])
            for batch, weights, primary in self.groups
        ]
        plan.sounding, plan.lags = self.sounding[own], self.lags[own]
        return plan

    def response(
        self, conductivity: Floats, thickness: Floats, only: Mask | None = None, **more: Floats
    ) -> Floats:
        """The data alone; see `evaluate`."""
        return self.evaluate(conductivity, thickness, (), only, None, **more)[0]

    def evaluate(
        self,
        conductivity: Floats,
        thickness: Floats,
        wanted: Sequence[str],
        only: Mask | None = None,
        jacobian: Floats | None = None,
        **more: Floats,
    ) -> tuple[Floats, Floats]:
        """Data, and each datum's derivatives by the parameters of its own sounding.

        Parameters
        ----------
        conductivity, thickness : (n, L) and (n, L - 1) ndarray
            In S/m at infinite frequency, and in m.
        wanted : sequence of str
            Of `curves.DERIVATIVES` and ``"h"``: what the Jacobian's columns belong to, in turn.
        only : (n,) ndarray of bool, optional
            The soundings to evaluate; the data of the others are meaningless.
        jacobian : ndarray, optional
            Where to write the rows.
        **more : ndarray
            Any of `POLARIZATION` and `MAGNETISM`, as (n, L) or what broadcasts to that, and
            ``h`` (n, 1): the source's height in m, which the receivers follow.
        """
        count, layers = shape = conductivity.shape
        sigma = _held("sigma", conductivity, np.empty(shape))
        thick = _held("thicknesses", thickness, np.empty((count, layers - 1)))
        polarization = magnetism = None
        if not _POLARIZING.isdisjoint(wanted) or ("eta" in more and np.any(more["eta"])):
            polarization = _table(POLARIZATION, more, shape)
        if not _MAGNETIZING.isdisjoint(wanted) or (more and _is_magnetic(more)):
            magnetism = _table(MAGNETISM, more, shape)
        parts = [(0, only)]
        if polarization is not None:
            polarization[:, ETA] = hold_chargeability(polarization[:, ETA], polarization[:, C])
            grade = grades(polarization[:, ETA], polarization[:, C])
            chosen = np.ones(count, dtype=bool) if only is None else only
            parts = [(each, chosen & (grade == each)) for each in np.unique(grade[chosen])]
        if magnetism is not None:
            magnetism[:, TAU2] = np.maximum(magnetism[:, TAU2], magnetism[:, TAU1] * (1 + 1e-6))
        earth, grain = (sigma, thick, polarization, magnetism), 1 + _GRAIN // layers

        entries = column_entries(tuple(wanted), layers)
        values = np.zeros(self.sounding.size)
        by_height = np.zeros(values.size if "h" in wanted else 0)
        if jacobian is None:
            jacobian = np.empty((values.size, entries.size))
        calls = []
        for batch, graded, _ in self.groups:
            if "h" in more:
                height = _held("h", more["h"], np.empty((count, 1)))[batch.sounding, 0]
                batch = batch._replace(height=np.maximum(2 * height + batch.rise, 0))
            for each, mask in parts:
                own = batch if mask is None else _select(batch, mask)
                if own.sounding.size == 0:
                    continue
                weights = graded.at(each, magnetism is not None)
                runs = [(weights, *earth, entries, values, jacobian)]
                if by_height.size:  # the height enters as exp(-2 wavenumber h)
                    slope = weights._replace(space=-2 * weights.wavenumbers * weights.space)
                    runs.append((slope, *earth, entries[:0], by_height, jacobian))
                for run in runs:
                    for span in spans(own.sounding.size, grain):
                        calls.append((*span, own, *run))
        run_all(respond, calls)
        if by_height.size:
            rows = slice(None) if only is None else only[self.sounding]
            jacobian[rows, entries.argmin()] = by_height[rows]
        for batch, _, primary in self.groups:
            if primary.size:
                values[batch.slot] += primary
        return values, jacobian


def _is_magnetic(given: dict[str, Floats]) -> bool:
    # Scripts spell mu_0 as 4e-7 pi, which differs from today's value by 1e-10.
    permeable = "mu" in given and np.any(np.abs(given["mu"] / mu_0 - 1) > 1e-9)
    return bool(permeable or ("dchi" in given and np.any(given["dchi"] > 1e-14)))


def _held(name: str, values: Floats | float, out: Floats) -> Floats:
    low, high = _LIMITS[name]
    return np.minimum(np.fmax(values, low, out=out), high, out=out)


def _table(defaults: dict[str, float], given: dict[str, Floats], shape: tuple[int, ...]) -> Floats:
    table = np.empty((shape[0], len(defaults), shape[1]))
    for row, (name, default) in enumerate(defaults.items()):
        _held(name, given.get(name, default), table[:, row])
    return table


@lru_cache
def column_entries(wanted: tuple[str, ...], layers: int) -> Indices:
    """The place of each column in a block's sums; the height's holds the value, at first."""
    places: list[int] = []
    for name in wanted:
        first = 0 if name == "h" else 1 + layers * DERIVATIVES.index(name)
        places += range(first, first + {"h": 1, "thicknesses": layers - 1}.get(name, layers))
    return np.array(places, dtype=np.int64)


def _select(batch: Batch, soundings: Mask) -> Batch:
    """The curves of `batch` that lie over the masked soundings."""
    keep = soundings[batch.sounding]
    if keep.all():
        return batch
    counts = np.diff(batch.first_gate)
    gates = np.repeat(keep, counts)
    per_curve = ("sounding", "geometry", "height", "rise", "scale")
    return batch._replace(
        **{name: getattr(batch, name)[keep] for name in per_curve},
        first_gate=np.r_[0, np.cumsum(counts[keep])],
        row=batch.row[gates],
        slot=batch.slot[gates],
    )


def _group(curves: Curves, density: float, known: SpaceCache) -> _Group:
    gates, row = np.unique(curves.centre + 1j * curves.width, return_inverse=True)
    # Rounding to a micrometre lets receivers share weights despite large coordinates.
    layouts = np.c_[curves.place.round(6), curves.axis] + 0.0
    distinct, geometry = np.unique(layouts, axis=0, return_inverse=True)
    weights = GradedWeights(curves.source, distinct, curves.pulse, gates, density, known)
    order = np.argsort(curves.curve, kind="stable")
    batch = Batch(
        sounding=np.array(curves.sounding, dtype=np.int64),
        geometry=geometry.ravel(),
        height=np.array(curves.height, dtype=float),
        rise=np.array(curves.rise, dtype=float),
        scale=mu_0 * curves.scale,
        first_gate=np.r_[0, np.cumsum(np.bincount(curves.curve, minlength=len(layouts)))],
        row=row[order],
        slot=curves.slot[order].astype(np.int64),
    )
    return _Group(batch, weights, weights.primary(batch))
