"""From SimPEG's waveforms to the kernel's piecewise-linear pulse."""

from collections.abc import Callable

import numpy as np
from simpeg.electromagnetics.time_domain import sources

from .._utils import limits
from .._utils.types import Floats
from ..errors import InputError, UnsupportedError
from ..kernel.time_weights import Pulse
from ..survey.waveform import Waveform

_CURVED = (
    sources.VTEMWaveform,
    sources.ExponentialWaveform,
    sources.QuarterSineRampOnWaveform,
    sources.HalfSineWaveform,
)
_CHORDS = 400  # straight pieces for each stretch of a curved waveform
_HISTORY = 1.0  # s; how far before zero a waveform without nodes is followed
_SHORTEST = 1e-10  # s; a piece this short is a jump
# A piece is straight once its middle is this near the chord: a share of its own change in
# current, plus a share of the peak current.
_OF_CHANGE, _OF_PEAK = 5e-4, 1e-7
_ADVICE = "give its times and currents as a PiecewiseLinearWaveform"


def stock_pulse(waveform: sources.BaseWaveform, last_gate: float) -> Pulse:
    """The current of any `waveform`, as far as it matters for gates up to `last_gate`, in s."""
    # A subclass that draws its own curve must not be taken for its parent.
    stock = type(waveform).eval.__module__ == sources.__name__
    if stock and isinstance(waveform, sources.StepOffWaveform):
        return Pulse((waveform.off_time,) * 2, (1.0, 0.0))
    if not (stock and hasattr(waveform, "time_nodes")):
        times, currents = _sampled(waveform, last_gate)
    elif isinstance(waveform, sources.PiecewiseLinearWaveform):
        times, currents = waveform.times, waveform.currents
    elif isinstance(waveform, sources.RampOffWaveform):
        times, currents = waveform.time_nodes, np.array([1.0, 0.0])
    elif isinstance(waveform, _CURVED):
        times = _divided(waveform.time_nodes)
        currents = np.array([waveform.eval(time) for time in times])
    else:
        times, currents = np.r_[waveform.ramp_on, waveform.ramp_off], np.array([0.0, 1, 1, 0])
    checked = Waveform(times=times.tolist(), currents=currents.tolist())
    return Pulse(checked.times, checked.currents)


def _divided(nodes: Floats) -> Floats:
    places = np.linspace(0, nodes.size - 1, _CHORDS * (nodes.size - 1) + 1)
    return np.interp(places, np.arange(nodes.size), nodes)


def _sampled(waveform: sources.BaseWaveform, last_gate: float) -> tuple[Floats, Floats]:
    """Times in s and currents of a waveform that is known only through its ``eval``."""
    name = type(waveform).__name__

    def current(times: Floats) -> Floats:
        values = np.empty(times.size)
        for index, time in enumerate(times):
            try:
                values[index] = np.asarray(waveform.eval(time), dtype=float).item()
            except (ValueError, NotImplementedError):  # as an interpolator does beyond its table
                values[index] = np.nan
        return values

    nodes = np.asarray(getattr(waveform, "time_nodes", ()), dtype=float)
    times = (
        np.unique(_divided(nodes)) if nodes.size > 1 else _trial_times(waveform, current, last_gate)
    )
    times, currents = _refined(times, current, name)
    known = np.flatnonzero(np.isfinite(currents))
    if known.size < 2 or np.ptp(known) >= known.size:
        raise InputError(f"{name}.eval does not give a current throughout the pulse; {_ADVICE}")
    if np.ptp(currents[known]) == 0:
        raise InputError(f"the current of {name} never changes, so it induces nothing")
    return times[known], currents[known]


def _trial_times(
    waveform: sources.BaseWaveform, current: Callable[[Floats], Floats], last_gate: float
) -> Floats:
    """Times that crowd towards zero and the off-time, from the waveform's start on."""
    end, steps = max(last_gate, waveform.off_time, 0.0), np.geomspace(1e-8, _HISTORY, 240)
    near = np.add.outer([0.0, waveform.off_time], np.r_[-steps, 0.0, steps]).ravel()
    times = np.unique(np.r_[near[near <= end], np.linspace(0, end, _CHORDS)].round(13))
    # SimPEG's time stepping begins at zero, so a function may mean nothing before a pulse that
    # starts there.
    after = current(times[times >= 0])
    starts = (after[0] == 0 or waveform.has_initial_fields) and np.any(np.abs(after[1:]) > 0)
    return times[times >= 0] if starts and waveform.off_time >= 0 else times


def _refined(
    times: Floats, current: Callable[[Floats], Floats], name: str
) -> tuple[Floats, Floats]:
    """Halve each piece until it is straight, which also finds corners, jumps and a table's ends."""
    currents, unsure = current(times), np.arange(times.size - 1)
    while (unsure := unsure[np.diff(times)[unsure] > _SHORTEST]).size:
        middles, left, right = (
            (times[unsure] + times[unsure + 1]) / 2,
            currents[unsure],
            currents[unsure + 1],
        )
        found, peak = current(middles), np.fmax.reduce(np.abs(currents))
        bent = (
            np.abs(found - (left + right) / 2) > _OF_CHANGE * np.abs(right - left) + _OF_PEAK * peak
        )
        bent |= np.isnan(left) != np.isnan(right)
        at = unsure[bent] + 1
        times, currents = np.insert(times, at, middles[bent]), np.insert(currents, at, found[bent])
        unsure = np.add.outer(at + np.arange(at.size), [-1, 0]).ravel()
        if times.size > limits.MAX_WAVEFORM_NODES:
            raise UnsupportedError(f"{name} has too much detail to follow; {_ADVICE}")
    return times, currents
