"""From a stock SimPEG time-domain survey to the kernel's plan."""

import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0
from simpeg.electromagnetics.time_domain import Survey, receivers, sources

from .._utils import limits
from .._utils.types import Floats, Indices
from ..errors import AccuracyWarning, DataWarning, InputError, UnsupportedError
from ..kernel.plan import Curves, Plan
from ..kernel.space_weights import Source
from ..kernel.time_weights import Pulse
from ..survey.system import signed_area
from .stock_waveforms import stock_pulse

# Whether each receiver measures a rate of change, and its factor on B.
_RECEIVERS = {
    receivers.PointMagneticFluxTimeDerivative: (True, 1.0),
    receivers.PointMagneticFluxDensity: (False, 1.0),
    receivers.PointMagneticFieldTimeDerivative: (True, 1 / mu_0),
    receivers.PointMagneticField: (False, 1 / mu_0),
}
_ROUNDING = 1e-6  # m
_GENTLE = 0.2  # a wire's relief over its span, up to which it can be taken as level
#: The attribute in which `to_simpeg` leaves a receiver's z, its source's z and both heights.
HEIGHTS = "tem1d_heights"


class _Receiver(NamedTuple):
    """A stock receiver, with one row of `positions` per location."""

    kind: tuple[Source, Pulse]
    positions: Floats
    origin: Floats
    axis: Floats
    scale: float
    times: Floats
    heights: tuple[float, float]  # of source and receiver in m, from `to_simpeg`; else NaN


class StockCurves(NamedTuple):
    """A stock survey as arrays; a curve is one location of one receiver."""

    kinds: list[tuple[Source, Pulse]]
    # One entry per curve:
    kind: Indices
    sounding: Indices
    positions: Floats  # (x, y, z) of the receiver, in m
    origins: Floats  # (x, y, z) of the source, in m
    axes: Floats
    scales: Floats  # from B per unit source to the data's unit
    heights: Floats  # of source and receiver above the ground, in m
    # One entry per datum:
    curve: Indices
    times: Floats


def plan_stock_survey(
    survey: Survey,
    topo: Floats | None,
    sounding_index: Indices | None,
    density: float,
    as_stock: bool = False,
) -> tuple[Plan, Floats]:
    """The forward operator of `survey`, and the (x, y) of each sounding in m."""
    read = read_stock_survey(survey, topo, sounding_index, as_stock)
    groups = [
        Curves(
            *kind,
            sounding=read.sounding[curves],
            place=read.positions[curves, :2] - read.origins[curves, :2],
            axis=read.axes[curves],
            height=np.maximum(read.heights[curves].sum(axis=1), 0),
            rise=read.heights[curves, 1] - read.heights[curves, 0],
            scale=read.scales[curves],
            curve=np.searchsorted(curves, read.curve[slots]),
            centre=read.times[slots],
            width=np.zeros(slots.size),
            slot=slots,
        )
        for kind, curves, slots in zip(
            read.kinds, _members(read.kind), _members(read.kind[read.curve]), strict=True
        )
    ]
    first = np.unique(read.sounding, return_index=True)[1]
    return Plan(groups, density), read.positions[first, :2]


def read_stock_survey(
    survey: Survey, topo: Floats | None, sounding_index: Indices | None, as_stock: bool
) -> StockCurves:
    """The geometry and the gates of `survey`.

    With `as_stock`, no wire is closed, and one that is not level lies at its mean height.
    """
    if not isinstance(survey, Survey):
        raise InputError(
            f"survey must be a time_domain.Survey or Soundings, not {type(survey).__name__}"
        )
    listed = _read(survey, as_stock)
    if not listed:
        raise InputError("the survey has no receivers")
    # From here on, arrays have one entry per receiver location, or one per datum.
    sizes = np.array([len(item.positions) for item in listed])
    owner = np.repeat(np.arange(len(listed)), sizes)
    positions = np.vstack([item.positions for item in listed])
    origins, axes, scales, known = (
        np.array([getattr(item, name) for item in listed])[owner]
        for name in ("origin", "axis", "scale", "heights")
    )
    times = np.concatenate([item.times for item in listed])
    if not all(np.isfinite(part).all() for part in (positions, origins, times)):
        raise InputError("a position or a time in the survey is not a finite number")
    gates = np.array([item.times.size for item in listed])
    repeats = np.repeat(sizes, gates)
    times = np.repeat(times, repeats)
    first_location = np.repeat(np.cumsum(sizes) - sizes, gates)
    starts = np.cumsum(repeats) - repeats
    location = np.arange(times.size) + np.repeat(first_location - starts, repeats)

    sounding = _soundings(positions, sounding_index)
    heights = (
        np.c_[origins[:, 2], positions[:, 2]] - _ground(topo, sounding.max() + 1)[sounding, None]
    )
    if topo is None:
        heights = np.where(np.isnan(known), heights, known)
    _check_heights(heights)

    numbers: dict[tuple[Source, Pulse], int] = defaultdict(lambda: len(numbers))
    group = np.array([numbers[item.kind] for item in listed])[owner]
    return StockCurves(
        list(numbers), group, sounding, positions, origins, axes, scales, heights, location, times
    )


def known_heights(source: sources.BaseTDEMSrc, receiver: receivers.BaseRx) -> tuple[float, float]:
    """Their heights in m, if `to_simpeg` made them and they have not moved; or else NaN."""
    left = getattr(receiver, HEIGHTS, None)
    if not left or np.any(receiver.locations[:, 2] != left[0]):
        return np.nan, np.nan
    return left[2:] if np.all(source.location[..., 2] == left[1]) else (np.nan, np.nan)


def check_above_ground(survey: Survey, topo: Floats | None) -> None:
    """Refuse a source or a receiver below one flat ground, without building a plan."""
    ground = _ground(topo, 1)[0]
    for source in survey.source_list:
        level = np.min(source.location[..., 2])
        for rx in source.receiver_list:
            if topo is not None or np.isnan(known_heights(source, rx)[0]):
                lowest = rx.locations[:, -1].min() + level * rx.use_source_receiver_offset
                _check_heights(np.array([[level, lowest]]) - ground)


def _check_heights(heights: Floats) -> None:
    for name, own in zip(("source", "receiver"), heights.T, strict=True):
        if np.any(own < -_ROUNDING):
            raise InputError(f"a {name} lies below the ground; set topo to the ground's elevation")


def _members(labels: Indices) -> list[Indices]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _read(survey: Survey, as_stock: bool) -> list[_Receiver]:
    listed = []
    pulses: dict[int, Pulse] = {}
    gates = (rx.times for source in survey.source_list for rx in source.receiver_list)
    last_gate = max((np.fmax.reduce(times, initial=0.0) for times in gates), default=0.0)
    for source in survey.source_list:
        shape, origin, strength = _source(source, as_stock)
        if id(source.waveform) not in pulses:
            pulses[id(source.waveform)] = stock_pulse(source.waveform, last_gate)
        for receiver in source.receiver_list:
            kinds = [kind for kind in type(receiver).__mro__ if kind in _RECEIVERS]
            if not kinds:
                raise UnsupportedError(
                    f"{type(receiver).__name__} receivers are not supported; use one of "
                    + ", ".join(kind.__name__ for kind in _RECEIVERS)
                )
            derivative, factor = _RECEIVERS[kinds[0]]
            positions = receiver.locations
            if positions.shape[1] != 3 or receiver.times.size == 0:
                raise InputError("each receiver needs x, y and z, and at least one time")
            listed.append(
                _Receiver(
                    (shape, pulses[id(source.waveform)]._replace(derivative=derivative)),
                    positions + origin if receiver.use_source_receiver_offset else positions,
                    origin,
                    receiver.orientation,
                    strength * factor,
                    receiver.times,
                    known_heights(source, receiver),
                )
            )
    return listed


def _source(source: sources.BaseTDEMSrc, as_stock: bool) -> tuple[Source, Floats, float]:
    """The shape, its origin in m, and the current or moment."""
    name = type(source).__name__
    if isinstance(source, sources.RawVec_Grounded) or not isinstance(
        source, sources.MagDipole | sources.LineCurrent
    ):
        raise UnsupportedError(
            f"{name} sources are not supported; use CircularLoop, LineCurrent or MagDipole"
        )
    if abs(source.mu / mu_0 - 1) > 1e-6:
        raise UnsupportedError(f"{name} with a mu other than that of free space is not supported")
    if isinstance(source, sources.LineCurrent):
        return *_polygon(source.location, as_stock), source.current
    if not isinstance(source, sources.CircularLoop):
        return Source(moment=tuple(source.orientation)), source.location, source.moment
    if np.abs(source.orientation[:2]).max() > 1e-9:
        raise UnsupportedError("a tilted CircularLoop is not supported; use a MagDipole")
    strength = source.current * source.n_turns * source.orientation[2]
    return Source(radius=source.radius), source.location, strength


def _polygon(path: Floats, as_stock: bool) -> tuple[Source, Floats]:
    limits.check_count("loop vertices", len(path), limits.MAX_VERTICES)
    if (relief := np.ptp(path[:, 2])) > _ROUNDING:
        if not as_stock or relief > _GENTLE * np.ptp(path[:, :2], axis=0).max():
            raise UnsupportedError("a LineCurrent that is not horizontal is not supported")
        warnings.warn(
            "a LineCurrent is not horizontal; as in SimPEG, it is laid level at its mean height",
            AccuracyWarning,
            stacklevel=2,
        )
        path = np.c_[path[:, :2], np.full(len(path), path[:, 2].mean())]
    corners = (path[:, :2] - path[0, :2]).round(6)
    corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]]
    grounded = bool(corners[-1].any())
    if not grounded:
        corners = corners[:-1]
        if len(corners) < 3:
            raise InputError("a closed LineCurrent needs three or more corners")
    elif not as_stock and _lacks_last_side(corners):
        grounded = False
        warnings.warn(
            "a LineCurrent does not end where it starts; the gap is no longer than a side, so it "
            "is closed into a loop. For a grounded wire of this shape, add points along its sides",
            DataWarning,
            stacklevel=2,
        )
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    source = Source(corners=tuple(map(tuple, corners - middle)), grounded=grounded)
    return source, path[0] + np.r_[middle, 0]


def _lacks_last_side(corners: Floats) -> bool:
    longest = np.hypot(*np.diff(corners, axis=0).T).max()
    return bool(signed_area(corners)) and np.hypot(*corners[-1]) <= longest + 10 * _ROUNDING


def distinct_rows(table: Floats) -> tuple[Indices, Indices]:
    """Number the rows that differ by over 1e-6 as they first appear, and give where that is."""
    _, first, label = np.unique(table.round(6), axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[label.ravel()], np.sort(first)


def _soundings(positions: Floats, given: Indices | None) -> Indices:
    """The sounding of each receiver location."""
    if given is None:
        return distinct_rows(positions[:, :2])[0]
    if given.shape != (len(positions),) or given.dtype.kind not in "iu":
        raise InputError(f"sounding_index needs an integer for each of {len(positions)} locations")
    if not np.array_equal(np.unique(given), np.arange(given.max() + 1)):
        raise InputError("sounding_index must count from zero and skip no number")
    return given.astype(np.int64)


def _ground(topo: Floats | None, count: int) -> Floats:
    """The elevation of the ground at each sounding, in m."""
    if topo is None:
        return np.zeros(count)
    if topo.shape not in ((3,), (1, 3), (count, 3)) or not np.isfinite(topo).all():
        raise InputError(f"topo must be one (x, y, z) point, or one for each of {count} soundings")
    return np.broadcast_to(topo[..., 2], count).astype(float)
