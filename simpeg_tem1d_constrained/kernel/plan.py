"""All the weights of a survey, built once and applied to any number of models."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Floats, Indices, Mask
from . import recursion
from .compiling import run_all, spans
from .hankel import hankel
from .lane_math import WIDTH
from .lanes import pack
from .recursion import Batch
from .space_weights import Source, space_weights
from .time_weights import Pulse, time_weights
from .verified import one_per_quantity, system_concerns

# Extreme trial models of a line search are held to these, so that results stay finite.
_CONDUCTIVITIES = (1e-12, 1e8)  # S/m
_THICKNESSES = (0.0, 1e7)  # m
_MEMORY = 8.0  # a node s shapes lags up to this many times 1 / |s|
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
        self.wavenumbers = hankel(density).wavenumbers
        groups = list(groups)
        self.batches = _batches(groups, density)
        found = (system_concerns(c.source, c.pulse, c.place, c.height, c.centre) for c in groups)
        self.concerns = one_per_quantity(chain.from_iterable(found))
        self.sounding = np.empty(sum(batch.slot.size for batch in self.batches), dtype=np.int64)
        self.lags = np.empty(self.sounding.size)
        for curves in groups:
            self.sounding[curves.slot] = curves.sounding[curves.curve]
            self.lags[curves.slot] = np.abs(curves.centre - curves.pulse.end)

    def first(self, count: int) -> "Plan":
        """The same weights for the first `count` soundings, whose data must also come first."""
        plan, own = copy.copy(self), self.sounding < count
        kept = np.arange(self.sounding.max() + 1) < count
        plan.batches = [_select(batch, kept) for batch in self.batches]
        plan.sounding, plan.lags = self.sounding[own], self.lags[own]
        return plan

    def response(self, conductivity: Floats, thickness: Floats, only: Mask | None = None) -> Floats:
        """Data over layers of `conductivity` (n, L) in S/m and `thickness` (n, L - 1) in m.

        With `only`, a mask of soundings, the data of the others are meaningless.
        """
        return self.evaluate(conductivity, thickness, recursion.VALUES, only)[0]

    def evaluate(
        self,
        conductivity: Floats,
        thickness: Floats,
        wanted: int,
        only: Mask | None = None,
        jacobian: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Data, and each datum's derivatives by the parameters of its own sounding.

        The columns are the L conductivities, followed by the L - 1 thicknesses if `wanted`.
        Rows are written into `jacobian`, if that is given.
        """
        count, layers = conductivity.shape
        sigma = _held(conductivity, (count, layers), *_CONDUCTIVITIES)
        thick = _held(thickness, (count, layers - 1), *_THICKNESSES)
        values = np.zeros(self.sounding.size)
        if jacobian is None:
            jacobian = np.empty((values.size, (0, layers, 2 * layers - 1)[wanted]))
        batches = self.batches if only is None else [_select(b, only) for b in self.batches]
        calls = [
            (*span, batch, self.wavenumbers, sigma, thick, wanted, values, jacobian)
            for batch in batches
            for span in spans(batch.sounding.size, 1 + _GRAIN // layers)
        ]
        run_all(recursion.respond, calls)
        for batch in self.batches:
            if batch.primary.size:
                values[batch.slot] += batch.primary
        return values, jacobian


def _held(values: Floats, shape: tuple[int, ...], low: float, high: float) -> Floats:
    return np.minimum(np.fmax(values, low), high, out=np.empty(shape))


def _select(batch: Batch, soundings: Mask) -> Batch:
    """The curves of `batch` that lie over the masked soundings."""
    keep = soundings[batch.sounding]
    if keep.all():
        return batch
    counts = np.diff(batch.first_gate)
    gates = np.repeat(keep, counts)
    return batch._replace(
        **{key: getattr(batch, key)[keep] for key in ("sounding", "geometry", "height", "scale")},
        first_gate=np.r_[0, np.cumsum(counts[keep])],
        row=batch.row[gates],
        slot=batch.slot[gates],
    )


def _batches(groups: Iterable[Curves], density: float) -> list[Batch]:
    batches, grid = [], hankel(density)
    known: dict[tuple[Source, bytes], Floats] = {}  # channels often differ in their pulse alone
    for curves in groups:
        gates, row = np.unique(curves.centre + 1j * curves.width, return_inverse=True)
        timing = time_weights(curves.pulse, gates.real, gates.imag, density)
        # Rounding to a micrometre lets receivers share weights despite large coordinates.
        layouts = np.c_[curves.place.round(6), curves.axis] + 0.0
        distinct, geometry = np.unique(layouts, axis=0, return_inverse=True)
        key = (curves.source, distinct.tobytes())
        if key not in known:
            known[key] = space_weights(curves.source, distinct[:, :2], distinct[:, 2:], grid)
        order = np.argsort(curves.curve, kind="stable")
        slowest = np.minimum.accumulate(np.abs(timing.nodes)[::-1])[::-1]
        primary = np.empty(0)
        if timing.primary_share.any():
            field = _primary_field(curves, known[key], geometry.ravel(), grid.wavenumbers)
            primary = (field[curves.curve] * timing.primary_share[row])[order]
        batches.append(
            Batch(
                nodes=pack(timing.nodes),
                time_weights=pack(timing.weights).ravel(),
                earliest=timing.earliest,
                block_lags=np.minimum(timing.latest, _MEMORY / slowest[::WIDTH]),
                block_bounds=recursion.bounds_of_blocks(timing.nodes),
                density=float(density),
                space_weights=known[key],
                reach=np.hypot(*distinct[:, :2].T) + curves.source.extent,
                sounding=np.array(curves.sounding, dtype=np.int64),
                geometry=geometry.ravel(),
                height=np.array(curves.height, dtype=float),
                scale=mu_0 * curves.scale,
                first_gate=np.r_[0, np.cumsum(np.bincount(curves.curve, minlength=len(layouts)))],
                row=row[order],
                slot=curves.slot[order].astype(np.int64),
                primary=primary,
            )
        )
    return batches


def _primary_field(
    curves: Curves, weights: Floats, geometry: Indices, wavenumbers: Floats
) -> Floats:
    """A loop's steady field at each receiver, which is that of its image with r = 1."""
    distinct, which = np.unique(geometry + 1j * np.abs(curves.rise), return_inverse=True)
    decay = np.exp(-np.outer(distinct.imag, wavenumbers))
    field = np.einsum("ij,ij->i", weights[distinct.real.astype(int)], decay)[which]
    return mu_0 * curves.scale * field * np.where(curves.axis[:, 2] == 0, np.sign(curves.rise), 1)
