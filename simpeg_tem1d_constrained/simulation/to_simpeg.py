"""Soundings as a stock SimPEG time-domain survey, for a 3D simulation."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from simpeg.data import Data
from simpeg.electromagnetics import time_domain as tdem

from .._utils.types import Floats, Indices
from ..errors import AccuracyWarning, InputError
from ..survey.geometry import layout, rotated
from ..survey.positions import ground_elevation, positions
from ..survey.soundings import Soundings
from ..survey.system import System
from ..survey.waveform import Waveform
from ..survey.wire import Wire
from .from_simpeg import HEIGHTS
from .from_soundings import plan_soundings

_JUMP = 1e-9  # s; SimPEG drops a jump in the current, so it becomes a ramp this short
_PIECE = 10.0  # m, of a wire that follows the ground
_SAME_PLACE = 3  # loops that agree to this many decimals of a metre are one source
_Ground = Callable[[Floats], Floats]
_SourceAndGates = tuple[tdem.Src.BaseTDEMSrc, Indices]


def stock_survey(soundings: Soundings, ground: _Ground | None = None) -> tuple[tdem.Survey, Data]:
    """The gates in use as stock objects; warns of what those cannot describe.

    `ground` gives the elevation in m at (n, 2) points, if wires are to follow it.
    """
    if lost := beyond_stock(soundings):
        warnings.warn(
            f"SimPEG's survey leaves out the {', '.join(lost)}; to have the data corrected for "
            "that, invert them and call to_simpeg on the result",
            AccuracyWarning,
            stacklevel=3,
        )
    if not soundings.used.any():
        raise InputError("no gate is in use")
    pairs = [pair for name in soundings.systems for pair in _sources(soundings, name)]
    pairs.sort(key=lambda pair: pair[1].min())
    if ground is not None:
        _drape(soundings, pairs, ground)
    survey = tdem.Survey([source for source, _ in pairs])
    gates = np.concatenate([gates for _, gates in pairs])
    if np.isnan(soundings.value[gates]).any():  # a survey that is only planned
        return survey, Data(survey)
    fields = [name for name, item in soundings.systems.items() if item.receiver.quantity == "b"]
    sign = np.where(np.isin(soundings.channel[gates], fields), 1.0, -1.0)
    deviation = np.nan_to_num(soundings.standard_deviation[gates])
    return survey, Data(survey, dobs=sign * soundings.value[gates], standard_deviation=deviation)


def _drape(soundings: Soundings, pairs: list[_SourceAndGates], ground: _Ground) -> None:
    """Cut the sides of level polygons into pieces, and keep each at its height above `ground`."""
    pairs = [pair for pair in pairs if isinstance(pair[0], tdem.Src.LineCurrent)]
    if not pairs:
        return
    wires, elevation = [], ground_elevation(soundings)
    for source, gates in pairs:
        corners = source.location
        pieces = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1) / _PIECE).astype(int)
        sides = map(partial(np.linspace, endpoint=False), corners[:-1], corners[1:], pieces)
        stations = np.unique(soundings.sounding[gates])
        wires.append(np.vstack([*sides, corners[-1]]) - [0, 0, elevation[stations].mean()])
    levels = ground(np.vstack(wires)[:, :2])
    ends = np.cumsum([len(wire) for wire in wires])[:-1]
    for (source, _), wire, level in zip(pairs, wires, np.split(levels, ends), strict=True):
        source.location = wire + np.outer(level, [0, 0, 1])


def beyond_stock(soundings: Soundings) -> list[str]:
    """The features of the systems that SimPEG's sources and receivers do not have."""
    systems = soundings.systems.values()
    present = {
        "gate widths": soundings.width[soundings.used].any(),
        "receiver filters": any(item.receiver.filters for item in systems),
        "earlier pulses": any(item.waveform.frequency for item in systems),
        "average over the coincident loop": any(item.receiver.coincident for item in systems),
    }
    return [name for name, found in present.items() if found]


def corrected_to_stock(
    soundings: Soundings, resistivity: Floats, thickness: Floats, predicted: Floats, **more: Floats
) -> Soundings:
    """The data that a system within SimPEG's means would have measured.

    The difference between the two systems' responses to the layered models is added to the
    data, so that each residual, and its standard deviation, stays as it was. The layers are as for
    `Plan.evaluate`, with their `resistivity` at infinite frequency.
    """
    if not beyond_stock(soundings):
        return soundings
    systems = {name: _within_stock(item) for name, item in soundings.systems.items()}
    changes: dict[str, object] = {"systems": systems, "width": 0.0}
    if any(item.receiver.coincident for item in soundings.systems.values()):
        # A coincident receiver ignores these columns, and a point receiver would not.
        changes.update(loop_x=np.nan, loop_y=np.nan, receiver_height=soundings.loop_height)
    simple = soundings.replace(**changes)
    value, used = soundings.value.copy(), soundings.used
    value[used] += (
        plan_soundings(simple).response(1 / resistivity, thickness, None, **more) - predicted[used]
    )
    return simple.replace(value=value, error=soundings.standard_deviation, error_floor=0.0)


def _within_stock(system: System) -> System:
    receiver, waveform = system.receiver, system.waveform
    if waveform.frequency:
        on_time = waveform.on_time or (None if waveform.times else 0.25 / waveform.frequency)
        waveform = replace(waveform, frequency=None, on_time=on_time)
    height = system.loop.height if receiver.coincident else receiver.height
    receiver = replace(receiver, coincident=False, filters=(), height=height)
    return replace(system, receiver=receiver, waveform=waveform)


def _sources(soundings: Soundings, channel: str) -> Iterator[_SourceAndGates]:
    """One source for each distinct loop of a channel, with its gates in SimPEG's order."""
    system = soundings.systems[channel]
    gates = np.flatnonzero(soundings.used & (soundings.channel == channel))
    if gates.size == 0:
        return
    station = soundings.sounding[gates]
    xy, ground, where = positions(soundings), ground_elevation(soundings), layout(soundings, system)
    if np.isnan(xy[station]).any():
        name = soundings.station[station[np.isnan(xy[station, 0]).argmax()]]
        raise InputError(f"station {name!r} has no position; give it one or leave it out")
    loops = np.c_[xy - where.offset, where.rotation, where.loop_height]
    loop = np.unique(loops.round(_SAME_PLACE), axis=0, return_inverse=True)[1].ravel()[station]
    component = pd.factorize(soundings.component[gates])[0]
    order = np.lexsort((soundings.time[gates], component, station, loop))
    gates, keys = gates[order], np.c_[loop, station, component][order]
    starts = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
    curves = np.split(gates, starts[1:])
    first_curves = np.flatnonzero(np.diff(keys[starts, 0], prepend=-1))

    waveform, start = _stock_waveform(system.waveform)
    times = soundings.time + system.receiver.time_shift - start
    is_field = system.receiver.quantity == "b"
    kind = tdem.Rx.PointMagneticFluxDensity if is_field else tdem.Rx.PointMagneticFluxTimeDerivative
    places = np.c_[xy, ground + where.receiver_height]
    for first, end in zip(first_curves, [*first_curves[1:], len(curves)], strict=True):
        own, stations = curves[first:end], keys[starts[first:end], 1]
        receivers = [
            kind(places[[index]], times[curve], orientation=soundings.component[curve[0]])
            for index, curve in zip(stations, own, strict=True)
        ]
        x, y, rotation, height = loops[stations[0]]
        level = ground[np.unique(stations)]
        centre = np.array([x, y, level[0] + np.mean(level - level[0]) + height])
        for index, receiver in zip(stations, receivers, strict=True):
            # A stock survey has no ground, and these stations would otherwise seem to be flown.
            heights = places[index, 2], centre[2], height, where.receiver_height[index]
            setattr(receiver, HEIGHTS, tuple(map(float, heights)))
        yield _stock_source(system, centre, rotation, receivers, waveform), np.concatenate(own)


def _stock_source(
    system: System,
    centre: Floats,
    rotation: float,
    receivers: list[tdem.Rx.BaseRx],
    waveform: tdem.Src.BaseWaveform,
) -> tdem.Src.BaseTDEMSrc:
    corners = system.loop.corners
    if corners is None:
        radius = system.loop.radius
        return tdem.Src.CircularLoop(receivers, location=centre, radius=radius, waveform=waveform)
    path = corners if isinstance(system.loop, Wire) else np.concatenate([corners, corners[:1]])
    wire = centre + np.pad(rotated(path, rotation), ((0, 0), (0, 1)))
    return tdem.Src.LineCurrent(receivers, location=wire, waveform=waveform)


def _stock_waveform(waveform: Waveform) -> tuple[tdem.Src.BaseWaveform, float]:
    """SimPEG's waveform, and where its time zero lies on the gates' clock, in s."""
    times, currents = waveform.nodes
    if currents.tolist() == [1, 0]:  # SimPEG's turn-offs from a steady current start at zero
        ramp = float(times[1] - times[0])
        return tdem.Src.RampOffWaveform(ramp) if ramp else tdem.Src.StepOffWaveform(), times[0]
    for node in range(len(times) - 2, -1, -1):
        times[node] = min(times[node], times[node + 1] - _JUMP)
    return tdem.Src.PiecewiseLinearWaveform(times, currents), 0.0
