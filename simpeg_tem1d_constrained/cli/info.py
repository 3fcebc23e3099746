"""``tem1d info``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from .options import Inputs, ReadOptions, printable, reads_data

if TYPE_CHECKING:
    from ..survey.soundings import Soundings
    from ..survey.system import Receiver, System
    from ..survey.waveform import Waveform

_STATIONS_LISTED = 60


@reads_data
def info(inputs: Inputs, reading: ReadOptions) -> None:
    """Show what was read, and every assumption made."""
    soundings = reading.read(inputs)
    parts = (_overview, _channels, _stations, _assumptions)
    typer.echo("\n\n".join("\n".join(map(printable, part(soundings))) for part in parts))


def _overview(data: Soundings) -> Iterator[str]:
    import numpy as np

    from ..survey.projection import crs_title

    lines = len(set(data.line) - {""})
    yield f"{_count(len(data), 'station')}" + (f" on {_count(lines, 'line')}" if lines else "")
    located = ~np.isnan(data.x)
    if located.any():
        x, y = data.x[located], data.y[located]
        yield (
            f"Positions: {located.sum():,} known; x {x.min():.1f} to {x.max():.1f} m, "
            f"y {y.min():.1f} to {y.max():.1f} m"
            + (f" ({crs_title(data.crs)})" if data.crs else "")
        )
    else:
        yield "Positions: none"
    if (placed := ~np.isnan(data.loop_x)).any():
        loops = np.unique(data.loop_x[placed] + 1j * data.loop_y[placed]).size
        yield f"Loops: {_count(loops, 'position')}, for {_count(placed.sum(), 'station')}"
    yield f"Gates: {data.used.sum():,} of {data.time.size:,} used"
    for reason, count in Counter(data.reason[~data.used]).most_common():
        yield f"  {count:,} {reason}"
    yield f"Errors: the larger of the file's own and {100 * data.error_floor:g} % of the value"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _channels(data: Soundings) -> Iterator[str]:
    import pandas as pd

    gates = pd.Series(data.time).groupby(data.channel).agg(["size", "min", "max"])
    for name in (name for name in data.systems if name in gates.index):
        system, (count, first, last) = data.systems[name], gates.loc[name]
        title = f"Channel {name}" if name else "System"
        yield f"{title}: {_count(int(count), 'gate')} from {first:g} to {last:g} s"
        yield f"  loop: {_loop(system)}"
        yield f"  receiver: {_receiver(system.receiver)}"
        yield f"  waveform: {_waveform(system.waveform)}"


def _listed(*phrases: object) -> str:
    return ", ".join(phrase for phrase in phrases if isinstance(phrase, str))


def _loop(system: System) -> str:
    from ..survey.wire import Wire

    loop = system.loop
    if isinstance(loop, Wire):
        return f"grounded wire, {loop.length:.4g} m long"
    return _listed(
        loop.size and "{:g} x {:g} m".format(*loop.size),
        loop.radius and f"radius {loop.radius:g} m",
        loop.vertices and f"{len(loop.vertices)} corners, {loop.area:g} m2",
        loop.height and f"{loop.height:g} m up",
        loop.rotation and f"turned {loop.rotation:g} degrees",
    )


def _receiver(receiver: Receiver) -> str:
    return _listed(
        "B" if receiver.quantity == "b" else "dB/dt",
        receiver.coincident and "coincident loop",
        any(receiver.offset) and "offset ({:g}, {:g}) m".format(*receiver.offset),
        receiver.height and f"{receiver.height:g} m up",
        *(f"low-pass {item.cutoff / 1e3:g} kHz of order {item.order}" for item in receiver.filters),
        receiver.time_shift and f"times shifted by {receiver.time_shift:g} s",
    )


def _waveform(waveform: Waveform) -> str:
    if waveform.times:
        shape = f"{len(waveform.times)} nodes, off at {waveform.end:g} s"
    elif waveform.ramp:
        shape = f"ramp of {waveform.ramp:g} s, time zero at {waveform.time_zero}"
    else:
        shape = "step-off at time zero"
    return _listed(
        shape,
        waveform.on_time and f"on for {waveform.on_time:g} s",
        waveform.frequency and f"bipolar at {waveform.frequency:g} Hz",
    )


def _stations(data: Soundings) -> Iterator[str]:
    import numpy as np

    from ..processing.implausible_values import apparent_resistivities

    shown = data[:_STATIONS_LISTED]
    apparent = apparent_resistivities(shown)
    width = max(len("Station"), *map(len, shown.station))
    yield f"{'Station':{width}}  Gates used  From (s)  To (s)    Apparent ohm-m"
    for index, name in enumerate(shown.station):
        own = shown.sounding == index
        times = shown.time[own & shown.used]
        row = f"{name:{width}}  {times.size:>3} of {own.sum():<3}"
        if times.size:
            row += f"  {times.min():.2e}  {times.max():.2e}  {apparent.get(index, np.nan):.4g}"
        yield row
    if len(data) > len(shown):
        yield f"and {len(data) - len(shown):,} more"


def _assumptions(data: Soundings) -> Iterator[str]:
    yield "Assumptions:" if data.assumptions else "Assumptions: none"
    for text in data.assumptions:
        yield f"  - {text}"
