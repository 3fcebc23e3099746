"""What every transform needs to know about the gates."""

from collections.abc import Callable, Iterator

import numpy as np

from .._utils.types import Floats, Indices, Mask, Texts
from ..errors import InputError
from ..simulation.from_soundings import label_codes
from ..survey.soundings import Soundings
from ..survey.system import System

ON_TIME = "before the end of the turn-off"
HORIZONTAL = "horizontal component"

_GATES_AT_ONCE = 30_000  # bounds the memory in use, whatever the size of the survey


def check_measured(soundings: Soundings) -> None:
    """Refuse anything but soundings with at least one value in use."""
    if not isinstance(soundings, Soundings):
        raise InputError(f"an image needs Soundings, not {type(soundings).__name__}; see read()")
    if not (soundings.used & ~np.isnan(soundings.value)).any():
        raise InputError("no gate is left with a value to image")


def channel_codes(soundings: Soundings) -> Indices:
    """Per gate, the place of its channel among the systems."""
    return label_codes(soundings.channel, list(soundings.systems))


def per_gate(soundings: Soundings, of_system: Callable[[System], float]) -> Floats:
    """A property of each gate's system."""
    return np.array([of_system(s) for s in soundings.systems.values()])[channel_codes(soundings)]


def delays(soundings: Soundings) -> Floats:
    """Per gate, the time since the end of the turn-off, in s."""
    return soundings.time + per_gate(soundings, lambda s: s.receiver.time_shift - s.waveform.end)


def step_off_times(soundings: Soundings) -> Floats:
    """Per gate, about when a step-off would give the same value, in s; 0 for on-time gates."""
    delay = np.maximum(delays(soundings), 0)
    return np.sqrt(delay * (delay + per_gate(soundings, _turn_off_time)))


def _turn_off_time(system: System) -> float:
    times, currents = system.waveform.nodes
    strongest = np.abs(currents) >= 0.99 * np.abs(currents).max()
    return max(system.waveform.end - times[strongest][-1], 0.0)


def is_field(soundings: Soundings) -> Mask:
    """Per gate, whether the value is B and not -dB/dt."""
    return per_gate(soundings, lambda system: system.receiver.quantity == "b") > 0


def first_reasons(soundings: Soundings, *, vertical_only: bool) -> Texts:
    """Per gate, why it cannot be imaged whatever its value; empty if it can."""
    reason = np.array(soundings.reason)
    mark(reason, delays(soundings) <= 0, ON_TIME)
    if vertical_only:
        mark(reason, soundings.component != "z", HORIZONTAL)
    return reason


def mark(reason: Texts, gates: Mask, cause: str) -> None:
    """Give `cause` to those of the masked gates that have no reason yet."""
    reason[gates & (reason == "")] = cause


def batch_size(soundings: Soundings) -> int:
    """How many stations to work on at once."""
    return max(1, _GATES_AT_ONCE // int(np.diff(soundings.starts).max()))


def batches(soundings: Soundings) -> Iterator[tuple[Soundings, slice]]:
    """Runs of whole stations, and where their gates lie among all the gates."""
    starts, step = soundings.starts, batch_size(soundings)
    for first in range(0, len(soundings), step):
        last = min(first + step, len(soundings))
        yield soundings[first:last], slice(starts[first], starts[last])


def in_rows(owner: Indices, key: Floats, chosen: Mask, count: int) -> Indices:
    """The chosen gates with one row per owner, sorted by `key`; short rows end in -1."""
    gates = np.flatnonzero(chosen)
    gates = gates[np.lexsort((key[gates], owner[gates]))]
    sizes = np.bincount(owner[gates], minlength=count)
    rows = np.full((count, max(sizes.max(), 1)), -1)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = gates
    return rows
