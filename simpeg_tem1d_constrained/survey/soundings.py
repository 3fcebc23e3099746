"""Many soundings as a few arrays."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks, limits
from .._utils.types import Floats, Indices, Mask, Texts
from ..errors import InputError
from .system import System

if TYPE_CHECKING:
    from simpeg.data import Data
    from simpeg.electromagnetics.time_domain import Survey

DEFAULT_ERROR_FLOOR = 0.03
COMPONENTS = ("x", "y", "z")
OUTSIDE_TIME_RANGE = "outside time range"
MISSING = "missing"

STATION_TEXT = ("station", "line")
STATION_NUMBERS = (
    "x", "y", "elevation", "loop_x", "loop_y", "loop_height", "receiver_height", "rotation"
)  # fmt: skip
GATE_TEXT = ("channel", "component", "reason")
GATE_NUMBERS = ("time", "width", "value", "error")
_SURVEY_WIDE = ("systems", "error_floor", "crs", "assumptions")


class Soundings:
    """TEM soundings: read-only arrays with one entry per station or one per gate.

    Parameters
    ----------
    systems : System or dict of str to System
        The system of each channel. A lone system has the channel name ``""``.
    time : array_like
        Gate centres in s, on the waveform's clock. Without `sounding`, the gate arguments
        broadcast to ``(n_stations, n_gates)``.
    value : array_like, optional
        V per A per m² of receiver area, for one transmitter turn. This is ``-dB/dt`` with z
        up, so a normal decay inside the loop is positive. NaN marks a missing gate. Leave it
        out to describe a survey for forward modelling.
    error : array_like, optional
        One standard deviation, in the unit of `value`; NaN or zero where unknown.
    sounding : array_like of int, optional
        The station of each gate, counted from zero, when the gate arguments are flat lists.
    width : array_like, default 0
        Gate widths in s.
    channel : array_like of str, optional
        The key in `systems` of each gate; needed when there are several systems.
    component : array_like of {"x", "y", "z"}, default "z"
        Along the survey's axes.
    reason : array_like of str, default ""
        Why a gate is left out of inversions; empty for gates in use.
    provisional : array_like of bool, default False
        Marks gates that only a culling rule left out, which an inversion may take back. It is
        false for gates in use, and is not written to files.
    trusted : array_like of bool, default False
        Marks gates that an inversion must neither set aside nor give a larger error. It is not
        written to files.
    station, line : array_like of str, optional
        Names. Stations are numbered from 1 by default, and lines have no name.
    x, y, elevation : array_like, optional
        Position of the receiver and elevation of the ground, in m; NaN where unknown.
    loop_x, loop_y : array_like, optional
        Centre of the station's loop, in m; where NaN, it follows from the receiver's offset.
    loop_height, receiver_height, rotation : array_like, optional
        Per station, in m and degrees, in place of the system's; NaN keeps the system's.
    error_floor : float, optional
        Smallest standard deviation, as a fraction of the value. By default 0 when `error`
        is given and 0.03 when it is not.
    crs : str, optional
        Coordinate reference system of `x` and `y`, such as ``"EPSG:32615"``.
    assumptions : sequence of str, default ()
        What had to be assumed in reading the data.

    Notes
    -----
    Each argument is also an attribute. Gates are kept flat, grouped by station and otherwise
    in the order given. ``len(soundings)`` counts stations, and ``soundings[index]`` selects
    some of them.
    """

    systems: dict[str, System]
    sounding: Indices
    time: Floats
    width: Floats
    value: Floats
    error: Floats
    channel: Texts
    component: Texts
    reason: Texts
    station: Texts
    line: Texts
    x: Floats
    y: Floats
    elevation: Floats
    loop_x: Floats
    loop_y: Floats
    loop_height: Floats
    receiver_height: Floats
    rotation: Floats
    _provisional = _trusted = b""  # a bit per gate, or nothing if none is set
    # Comparing texts is slow, so the answer is kept, apart from the attributes.
    __slots__ = ("__dict__", "__weakref__", "_used")
    _used: tuple[Texts, Mask] | None

    def __init__(
        self,
        systems: System | Mapping[str, System],
        time: ArrayLike,
        value: ArrayLike | None = None,
        error: ArrayLike | None = None,
        *,
        sounding: ArrayLike | None = None,
        width: ArrayLike = 0.0,
        channel: ArrayLike | None = None,
        component: ArrayLike = "z",
        reason: ArrayLike = "",
        provisional: ArrayLike = False,
        trusted: ArrayLike = False,
        station: ArrayLike | None = None,
        line: ArrayLike = "",
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        elevation: ArrayLike | None = None,
        loop_x: ArrayLike | None = None,
        loop_y: ArrayLike | None = None,
        loop_height: ArrayLike | None = None,
        receiver_height: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
        error_floor: float | None = None,
        crs: str | None = None,
        assumptions: Sequence[str] = (),
    ) -> None:
        given = locals()
        self.systems = _named_systems(systems)
        if channel is None:
            if len(self.systems) > 1:
                raise InputError("with several systems, give the channel of each gate")
            given = {**given, "channel": next(iter(self.systems))}
        if error_floor is None:
            error_floor = DEFAULT_ERROR_FLOOR if error is None else 0.0
        self.error_floor = checks.number("the error floor", error_floor, 0, 1)
        self.crs = crs
        self.assumptions = tuple(assumptions)

        stations = {name: _array(name, given[name]) for name in STATION_TEXT + STATION_NUMBERS}
        gates = {name: _array(name, given[name]) for name in GATE_TEXT + GATE_NUMBERS}
        if sounding is None:
            shape = _common_shape(gates, (1, 1))
            count = _common_shape(stations, shape[:1])[0]
            shape = (count, *shape[1:])
            index = np.repeat(np.arange(count), shape[1])
        else:
            index = np.asarray(sounding)
            if index.ndim != 1 or index.dtype.kind not in "iu" or np.any(index < 0):
                raise InputError("sounding must be a flat list of station indices from zero")
            shape = _common_shape(gates, index.shape)
            count = _common_shape(stations, (1,))[0]
            count = count if count > 1 else int(index.max(initial=0)) + 1
            if index.shape != shape or index.max(initial=0) >= count:
                raise InputError("sounding must give one of the stations for each gate")
        if index.size == 0:
            raise InputError("there are no gates")
        if station is None:
            stations["station"] = _array("station", np.arange(1, count + 1))
        if y is None:
            stations["y"] = stations["x"] * 0.0  # a profile given by distance alone
        order = np.argsort(index, kind="stable") if np.any(np.diff(index) < 0) else slice(None)
        self.sounding = _frozen(index.astype(np.int64)[order])
        for name, array in stations.items():
            setattr(self, name, _frozen(np.broadcast_to(array, (count,))))
        for name, array in gates.items():
            # A single value stays a view of itself, so unused columns cost no memory.
            flat = array.reshape(-1) if array.size == 1 else np.broadcast_to(array, shape).ravel()
            setattr(self, name, _frozen(np.broadcast_to(flat, index.shape)[order]))
        if value is not None:
            missing = np.isnan(self.value) & (self.reason == "")
            if missing.any():
                self.reason = _frozen(_with_reason(self.reason, missing, MISSING))
        marks = {name: _array(name, given[name]) == 1 for name in ("provisional", "trusted")}
        if any(mask.any() for mask in marks.values()):
            _common_shape(marks, shape)
            self._mark(*(np.broadcast_to(mask, shape).ravel()[order] for mask in marks.values()))
        self._check()

    def _mark(self, provisional: Mask, trusted: Mask) -> None:
        marks = provisional & ~self.used if provisional.any() else provisional, trusted
        self._provisional, self._trusted = (
            np.packbits(m).tobytes() if m.any() else b"" for m in marks
        )

    def _unpacked(self, packed: bytes) -> Mask:
        if not packed:
            return np.broadcast_to(False, self.time.shape)
        return _frozen(
            np.unpackbits(np.frombuffer(packed, np.uint8), count=self.time.size).view(bool)
        )

    def _check(self) -> None:
        faults = {
            f"the time must be a number within ±{limits.MAX_SECONDS:g} s": ~(
                np.abs(self.time) <= limits.MAX_SECONDS
            ),
            "the gate width must be zero or more": ~(
                (self.width >= 0) & (self.width <= limits.MAX_SECONDS)
            ),
            "the value is infinite": np.isinf(self.value),
            "the error is negative or infinite": (self.error < 0) | np.isinf(self.error),
            "the component must be x, y or z": _outside(self.component, COMPONENTS),
            f"the channel must be one of {list(self.systems)}": _outside(
                self.channel, list(self.systems)
            ),
        }
        for cause, wrong in faults.items():
            if wrong.any():
                gate = int(wrong.argmax())
                owner = self.sounding[gate]
                place = f"station {self.station[owner]!r}, gate {gate - self.starts[owner] + 1}"
                raise InputError(f"{place}: {cause}")
        limits.check_count("gates in a sounding", np.diff(self.starts).max(), limits.MAX_GATES)
        station_faults = {
            **{f"{name} is infinite": np.isinf(getattr(self, name)) for name in STATION_NUMBERS},
            "x and y go together": np.isnan(self.x) != np.isnan(self.y),
            "loop_x and loop_y go together": np.isnan(self.loop_x) != np.isnan(self.loop_y),
            "loop_x and loop_y need x and y": np.isnan(self.x) & ~np.isnan(self.loop_x),
            "a height is below ground": (self.loop_height < 0) | (self.receiver_height < 0),
        }
        for cause, wrong in station_faults.items():
            if wrong.any():
                raise InputError(f"station {self.station[wrong.argmax()]!r}: {cause}")

    def __len__(self) -> int:
        return self.station.size

    def __repr__(self) -> str:
        return (
            f"<Soundings: {len(self)} stations, {self.used.sum()} of {self.time.size} gates used>"
        )

    def __getitem__(self, index: int | slice | Sequence[int] | np.ndarray) -> Soundings:
        chosen = np.atleast_1d(np.arange(len(self))[index])
        first, after = np.searchsorted(self.sounding, [chosen, chosen + 1])
        owner, gates = np.repeat(np.arange(chosen.size), after - first), gates_between(first, after)
        if chosen.size == 0:
            raise InputError("the selection holds no station")
        subset = copy.copy(self)
        subset.sounding, subset._used = _frozen(owner), None
        for name in STATION_TEXT + STATION_NUMBERS:
            setattr(subset, name, _frozen(getattr(self, name)[chosen]))
        for name in GATE_TEXT + GATE_NUMBERS:
            column = getattr(self, name)
            uniform = column.strides == (0,)
            taken = np.broadcast_to(column[:1], gates.shape) if uniform else column[gates]
            setattr(subset, name, _frozen(taken))
        subset._mark(_bits(self._provisional, gates), _bits(self._trusted, gates))
        return subset

    @property
    def starts(self) -> Indices:
        """Index of each station's first gate, followed by the number of gates."""
        return np.searchsorted(self.sounding, np.arange(len(self) + 1))

    @property
    def used(self) -> Mask:
        """Whether each gate takes part in simulations and inversions."""
        if self.reason.strides == (0,):
            return np.repeat(self.reason[:1] == "", self.reason.size)
        kept = getattr(self, "_used", None)
        if kept is None or kept[0] is not self.reason:
            self._used = kept = self.reason, self.reason == ""
        return kept[1].copy()

    @property
    def provisional(self) -> Mask:
        """Whether each gate is left out only by a culling rule, and may be taken back."""
        return self._unpacked(self._provisional)

    @property
    def trusted(self) -> Mask:
        """Whether the user has vouched for each gate and its error."""
        return self._unpacked(self._trusted)

    @property
    def standard_deviation(self) -> Floats:
        """Per gate, the larger of `error` and `error_floor` times the size of the value."""
        return np.fmax(self.error, self.error_floor * np.abs(self.value))

    def replace(self, **changes: Any) -> Soundings:
        """Return a copy with other values for some of the constructor's arguments.

        Gate arrays are flat, as the attributes are.
        """
        names = (*STATION_TEXT, *STATION_NUMBERS, *GATE_TEXT, *GATE_NUMBERS, *_SURVEY_WIDE)
        arguments = {name: getattr(self, name) for name in (*names, "sounding")}
        for name in (*GATE_TEXT, *GATE_NUMBERS):
            if arguments[name].strides == (0,):
                arguments[name] = arguments[name][:1]
        if "value" not in changes and np.isnan(self.value).all():
            arguments["value"] = None
        if "x" in changes and np.isnan(self.y).all():
            arguments["y"] = None
        if "error" in changes and np.isnan(self.error).all() and np.isnan(self.value).all():
            arguments["error_floor"] = None  # first data for a planned survey
        changed = Soundings(**{**arguments, **changes})
        if not np.array_equal(changed.sounding, self.sounding):
            return changed
        if "sounding" not in changes:  # what has not changed is held once
            for name in {"sounding", "channel", "component", *GATE_NUMBERS} - changes.keys():
                setattr(changed, name, getattr(self, name))
        if self._provisional or self._trusted:
            still = self.provisional & (changed.reason == self.reason)
            changed._mark(
                changed.provisional if "provisional" in changes else still,
                changed.trusted if "trusted" in changes else self.trusted,
            )
        return changed

    def cull(self, gates: ArrayLike, reason: str) -> Soundings:
        """Return a copy in which some gates are left out of inversions.

        Parameters
        ----------
        gates : array_like of bool
            One entry per gate. Gates that are already out keep their first reason, but are no
            longer `provisional`.
        reason : str
            Why; it appears in ``fit.csv``.
        """
        mask = np.asarray(gates)
        if mask.dtype != bool or mask.shape != self.time.shape or not reason:
            raise InputError("cull needs one true or false per gate, and a reason")
        culled = copy.copy(self)
        culled.reason = _frozen(_with_reason(self.reason, mask & self.used, reason))
        culled._mark(self.provisional & ~mask, self.trusted)
        return culled

    def within(self, time_range: Sequence[float]) -> Soundings:
        """Return a copy that uses only gates from ``time_range[0]`` to ``time_range[1]`` s."""
        first, last = checks.numbers("the time range", time_range, np.inf, 2)
        if not first < last:
            raise InputError(f"the time range must rise, not run from {first:g} to {last:g} s")
        # The margin keeps a gate whose time was converted from µs or ms with rounding.
        outside = (self.time < first - 1e-9 * abs(first)) | (self.time > last + 1e-9 * abs(last))
        if outside.all():
            raise InputError(
                f"no gate lies in the time range {first:g} to {last:g} s; the gates run from "
                f"{self.time.min():g} to {self.time.max():g} s"
            )
        return self.cull(outside, OUTSIDE_TIME_RANGE)

    @staticmethod
    def from_simpeg(data: Data, *, topo: ArrayLike | None = None) -> Soundings:
        """Return the soundings of a stock ``Data``, with a station at each receiver position.

        Values and errors change from SimPEG's sign and units to ours. Each kind of source and
        waveform becomes a channel.

        Parameters
        ----------
        data : simpeg.data.Data
            Of a ``time_domain.Survey``. Without standard deviations, the error floor is 3 %.
        topo : (3,) or (n_stations, 3) array_like, optional
            A point on the ground in m, or one for each station; only z counts. By default the
            ground lies at z = 0, as in SimPEG, or where `to_simpeg` had it.
        """
        from ..simulation.array_survey import as_soundings

        return as_soundings(data, topo)

    def to_data(self) -> Data:
        """Return the gates in use as SimPEG data for ``Simulation1DStitched(survey=self)``."""
        from ..simulation.array_survey import as_data

        return as_data(self)

    def to_simpeg(self) -> tuple[Survey, Data]:
        """Return the gates in use as a stock ``time_domain.Survey`` and its ``Data``.

        Values take SimPEG's sign, and stations that share a loop share a source. Gate widths,
        filters, repetition and coincident loops have no stock form and are left out with a
        warning; ``Result.to_simpeg`` corrects the data for them.
        """
        from ..simulation.to_simpeg import stock_survey

        return stock_survey(self)


def gates_of(soundings: Soundings, stations: Indices) -> Indices:
    """The gates of `stations`, in the order that ``soundings[stations]`` has them."""
    starts = soundings.starts
    return gates_between(starts[stations], starts[stations + 1])


def gates_between(first: Indices, after: Indices) -> Indices:
    """The gates from each of `first` to just before its `after`, one run after another."""
    counts = after - first
    return np.arange(counts.sum()) + np.repeat(after - np.cumsum(counts), counts)


def _named_systems(systems: object) -> dict[str, System]:
    named = {"": systems} if isinstance(systems, System) else systems
    if not (isinstance(named, Mapping) and named):
        raise InputError("systems must be a System, or a dictionary of them by channel name")
    if not all(isinstance(item, System) for item in named.values()):
        raise InputError("each channel's system must be a System")
    return {str(name): item for name, item in named.items()}


def _array(name: str, values: ArrayLike | None) -> np.ndarray:
    """A private copy: floats, or text as Python strings."""
    if name in STATION_TEXT + GATE_TEXT:
        array = np.array("" if values is None else values, dtype=object)
        if set(map(type, array.flat)) - {str}:
            array = np.array([str(item) for item in array.flat], dtype=object).reshape(array.shape)
        return array
    try:
        return np.array(np.nan if values is None else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def _common_shape(arrays: dict[str, np.ndarray], shape: tuple[int, ...]) -> tuple[int, ...]:
    for name, array in arrays.items():
        pairs = zip(array.shape[::-1], shape[::-1], strict=False)
        if array.ndim > len(shape) or any(a != b and 1 not in (a, b) for a, b in pairs):
            raise InputError(f"{name} has shape {array.shape}, which does not fit {shape}")
        shape = np.broadcast_shapes(shape, array.shape)
    return shape


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _bits(packed: bytes, places: Indices) -> Mask:
    if not packed:
        return np.zeros(places.size, dtype=bool)
    return np.frombuffer(packed, np.uint8)[places >> 3] & (128 >> (places & 7)) > 0


def _outside(labels: Texts, allowed: Sequence[str]) -> Mask:
    unknown = set(labels[:1] if labels.strides == (0,) else labels) - set(allowed)
    return labels == min(unknown) if unknown else np.zeros(1, dtype=bool)


def _with_reason(reasons: Texts, mask: Mask, reason: str) -> Texts:
    changed = reasons.copy()
    changed[mask] = reason
    return changed
