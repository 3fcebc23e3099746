"""From a stock SimPEG survey and its data to soundings."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from simpeg.data import Data

from .._utils.types import Floats, Indices, Mask, Texts
from ..errors import DataWarning, InputError, UnsupportedError
from ..kernel.space_weights import Source
from ..kernel.time_weights import Pulse
from ..survey.geometry import rotated
from ..survey.polygons import signed_area
from ..survey.soundings import COMPONENTS, Soundings
from ..survey.system import Loop, Receiver, System
from ..survey.waveform import Waveform, last_peak
from ..survey.wire import Wire
from .from_simpeg import StockCurves, distinct_rows

_DIPOLE_RADIUS = 0.5  # m, of the loop that stands for a dipole
_CORNER_DECIMALS = 4  # of a metre; loops that agree so far, once turned, are one loop
_CARRIED = 3.0  # m; what is higher is flown
_WIDEST_FLOWN, _HIGHEST_FLOWN = 36.0, 200.0  # m
_Parts = tuple[Loop | Wire, Waveform, str]  # the last is the receiver's quantity


class Converted(NamedTuple):
    """Soundings, and how they lie in the stock survey."""

    soundings: Soundings
    sounding: Indices  # the stock survey's, for each station
    datum: Indices  # the place in the stock data of each gate
    unit: Floats  # the stock value of each gate, over ours


class _Transmitter(NamedTuple):
    """A source and its pulse in the terms of a `System`."""

    parts: _Parts
    centre: Floats  # (x, y) from the source's origin, in m
    rotation: float  # degrees
    factor: float  # its field over that of the parts


def measured(data: Data) -> tuple[Floats, Floats, Texts]:
    """Values, standard deviations (NaN where there is none), and why any datum is left out."""
    deviations = np.full(data.dobs.size, np.nan)
    if data.relative_error is not None or data.noise_floor is not None:
        deviations = np.array(data.standard_deviation, dtype=float)
    reasons = np.where(np.isinf(deviations), "infinite error", "").astype(object)
    deviations[np.isinf(deviations) | (deviations == 0)] = np.nan
    return data.dobs, deviations, reasons


def stock_soundings(curves: StockCurves, data: Data) -> Converted:
    """A station for each receiver position of each sounding, with the `data` in our units."""
    if data.dobs.size != curves.times.size:
        raise InputError(
            f"there are {data.dobs.size:,} data, but the survey has {curves.times.size:,}"
        )
    station, first = distinct_rows(np.c_[curves.sounding, curves.positions[:, :2]])
    component = np.abs(curves.axes).argmax(axis=1)
    sense = curves.axes[np.arange(component.size), component]
    if np.any(np.abs(curves.axes).sum(axis=1) > np.abs(sense) * (1 + 1e-9)):
        raise UnsupportedError("Soundings hold x, y and z components, but a receiver is tilted")
    transmitters = [_transmitter(*kind) for kind in curves.kinds]
    unit = curves.scales * sense * np.array([item.factor for item in transmitters])[curves.kind]
    systems, channel, columns = _channels(curves, transmitters, station, first)

    datum = np.argsort(station[curves.curve], kind="stable")
    curve = curves.curve[datum]
    value, error, reason = (part[datum] for part in measured(data))
    names = [""] if len(systems) == 1 else [str(number + 1) for number in range(len(systems))]
    dipole = f"a MagDipole is taken as a loop of {_DIPOLE_RADIUS:g} m radius with the same moment"
    soundings = Soundings(
        dict(zip(names, systems, strict=True)),
        curves.times[datum],
        None if np.isnan(value).all() else value / unit[curve],
        None if np.isnan(error).all() else error / np.abs(unit[curve]),
        sounding=station[curve],
        channel=np.array(names, dtype=object)[channel[curve]],
        component=np.array(COMPONENTS, dtype=object)[component[curve]],
        reason=reason,
        x=curves.positions[first, 0],
        y=curves.positions[first, 1],
        elevation=(curves.positions[:, 2] - curves.heights[:, 1])[first],
        assumptions=[dipole] * any(source.moment is not None for source, _ in curves.kinds),
    ).replace(**columns)
    return Converted(soundings, curves.sounding[first], datum, unit[curve])


def warn_if_flown(curves: StockCurves) -> None:
    """Warn of heights above z = 0 that are more likely the ground's elevation."""
    heavy = np.array([s.grounded or 2 * s.extent > _WIDEST_FLOWN for s, _ in curves.kinds])
    heights = curves.heights[:, 0]
    odd = heights > np.where(heavy[curves.kind], _CARRIED, _HIGHEST_FLOWN)
    odd &= heights == curves.origins[:, 2]
    if odd.any():
        warnings.warn(
            f"the ground is taken at z = 0, so a source is flown at {heights[odd].max():g} m. If "
            "that is the ground's elevation, call Soundings.from_simpeg(data, topo=...)",
            DataWarning,
            stacklevel=4,
        )


def _transmitter(source: Source, pulse: Pulse) -> _Transmitter:
    centre, rotation, peak = np.zeros(2), 0.0, last_peak(pulse.currents)
    factor = -peak if pulse.derivative else peak
    loop: Loop | Wire
    if source.moment is not None:
        if np.abs(source.moment[:2]).max() > 1e-9:
            raise UnsupportedError("Soundings hold level loops, but a MagDipole is not vertical")
        loop = Loop(radius=_DIPOLE_RADIUS)
        factor *= source.moment[2] / loop.area
    elif source.corners is None:
        loop = Loop(radius=source.radius)
    elif source.grounded:
        loop = Wire(path=source.corners)
    else:
        corners = np.array(source.corners)
        if signed_area(corners) < 0:
            corners, factor = corners[::-1], -factor
        centre = corners.mean(axis=0)
        rotation = float(np.degrees(np.arctan2(*(corners[1] - corners[0])[::-1])))
        loop = _loop(rotated(corners - centre, -rotation).round(_CORNER_DECIMALS))
    waveform = _waveform(pulse.times, tuple(current / peak for current in pulse.currents))
    parts = loop, waveform, "dbdt" if pulse.derivative else "b"
    return _Transmitter(parts, centre, rotation, factor)


def _loop(corners: Floats) -> Loop:
    polygon = Loop(vertices=corners.tolist())
    box = Loop(size=np.ptp(corners, axis=0).tolist())
    return box if np.array_equal(np.asarray(box.corners), corners) else polygon


def _waveform(times: tuple[float, ...], currents: tuple[float, ...]) -> Waveform:
    if currents != (1, 0) or times[0] != 0:
        return Waveform(times=times, currents=currents)
    return Waveform(ramp=times[1], time_zero="ramp-start") if times[1] else Waveform()


def _channels(
    curves: StockCurves, transmitters: list[_Transmitter], station: Indices, first: Indices
) -> tuple[list[System], Indices, dict[str, Floats]]:
    """The fewest systems, the system of each curve, and the stations' own geometry."""
    numbers: dict[_Parts, int] = {}
    kind = np.array([numbers.setdefault(t.parts, len(numbers)) for t in transmitters])[curves.kind]
    parts = list(numbers)
    grounded = np.array([isinstance(loop, Wire) for loop, *_ in parts])[kind]
    centre = curves.origins[:, :2] + np.array([t.centre for t in transmitters])[curves.kind]
    rotation = np.array([t.rotation for t in transmitters])[curves.kind]
    # A loop's system places the receiver, and a wire's places the wire.
    place = np.where(
        grounded[:, None], centre, rotated(curves.positions[:, :2] - centre, -rotation)
    )
    loop_height, receiver_height = np.maximum(curves.heights, 0).T

    columns: dict[str, Floats] = {}
    in_systems = []
    for values, own, lacking in (
        (place, {"loop_x": centre[:, 0], "loop_y": centre[:, 1]}, False),
        (rotation, {"rotation": rotation}, False),
        (loop_height, {"loop_height": loop_height}, loop_height[grounded].any()),
        (receiver_height, {"receiver_height": receiver_height}, False),
    ):
        # What varies among stations goes in their columns, unless it also varies at a station.
        table = values.reshape(kind.size, -1).round(_CORNER_DECIMALS) + 0.0
        varies = lacking or not _agree(table, kind).all()
        listed = _agree(np.column_stack(list(own.values())), station) & varies
        columns |= {name: np.where(listed, column[first], np.nan) for name, column in own.items()}
        in_systems.append(np.where(listed[station, None], 0.0, table))
    geometry = np.hstack(in_systems)
    channel, examples = distinct_rows(np.c_[kind, geometry])
    return [_system(parts[kind[c]], geometry[c]) for c in examples], channel, columns


def _agree(table: Floats, label: Indices) -> Mask:
    """For each label, whether all its rows are the same."""
    first = np.unique(label, return_index=True)[1]
    apart = np.abs(table - table[first[label]]).max(axis=1) > 1e-6
    return np.bincount(label, apart) == 0


def _system(parts: _Parts, geometry: Floats) -> System:
    loop, waveform, quantity = parts
    *place, rotation, loop_height, receiver_height = geometry.tolist()
    if isinstance(loop, Loop):
        loop = replace(loop, height=loop_height, rotation=rotation)
    elif loop_height:
        raise UnsupportedError(
            "a grounded wire lies above the ground; set topo to the ground's elevation"
        )
    else:
        loop, place = Wire(path=(loop.corners + place).tolist()), [0.0, 0.0]
    receiver = Receiver(offset=place, height=receiver_height, quantity=quantity)
    return System(loop=loop, receiver=receiver, waveform=waveform)
