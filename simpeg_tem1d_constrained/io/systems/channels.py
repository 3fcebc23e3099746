"""Channels with their own lists of gates, as GEX and .stm files describe them."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils.text import some
from ..._utils.types import Floats, Indices, Mask
from ...errors import InputError
from ...survey.polygons import encloses
from ...survey.waveform import last_peak
from ..file_contents import Assumption, Entries, Keys, Parts, gate_windows

_TIME_MATCH = 5e-3  # exports round times to four digits
_REMOVED, _HORIZONTAL = "removed by the GEX file", "horizontal component of a moving frame"


class Channel(NamedTuple):
    """One moment and component of a system."""

    name: str
    parts: Parts
    gates: Floats  # centre, open and close in s, before the shift
    notes: Sequence[Assumption] = ()
    component: str = "z"
    shift: float = 0.0  # s
    in_use: slice = slice(None)  # of the gates
    current: float = 0.0  # the usual one in A, if stated
    scale: float = 0.0  # of the system's data over V/(A m⁴), if stated

    def match(self, times: Floats) -> tuple[Indices, Mask, Floats, float]:
        """Find `times` among the gates, whichever centre they name and with or without the shift.

        Returns the nearest gate, whether it is the same, its time as listed, and the shift held.
        """
        if not self.gates.size:
            return np.zeros(times.size, dtype=int), np.zeros(times.size, dtype=bool), times, 0.0
        centre, opens, closes = self.gates.T
        trials = []
        for listed in (centre, (opens + closes) / 2, np.sqrt(np.abs(opens * closes))):
            for shift in (self.shift, 0.0):
                index = np.abs(times[:, None] - listed - shift).argmin(axis=1)
                off = np.abs(listed[index] + shift - times) / np.fmax(np.abs(times), 1e-12)
                found = (index, off <= _TIME_MATCH, listed[index], shift)
                trials.append((np.fmin(off, _TIME_MATCH * 1.01).sum(), found))
        return min(trials, key=lambda trial: trial[0])[1]


class Geometry(NamedTuple):
    """The channels of a GEX file, or of one or more .stm files, by their numbers."""

    name: str
    channels: dict[int, Channel]

    @property
    def vertical(self) -> list[Channel]:
        """The channels of the z component."""
        return [channel for channel in self.channels.values() if channel.component == "z"]

    def __str__(self) -> str:
        listed = (f"{item.name} ({len(item.gates)} gates)" for item in self.channels.values())
        return f"{self.name} has {some(listed, 8)}"

    def called(self, label: str) -> Channel:
        """The channel that a table means by `label`: ``LM``, ``low``, ``1`` or ``Ch1``."""
        number = re.fullmatch(r"(?:ch|channel|segment)?\W?0*(\d{1,9})(\.0*)?", label, re.I)
        exact = [item for item in self.channels.values() if item.name.lower() == label.lower()]
        if not exact and number and int(number[1]) in self.channels:
            return self.channels[int(number[1])]
        found = exact or _sharing_words(label, self.vertical)
        if not found and len(self.vertical) == 1:
            found = self.vertical
        if len(found) != 1:
            raise InputError(f"the channel {label!r} is not in the system: {self}")
        return found[0]

    def with_gates(self, count: int, label: str, taken: Collection[str]) -> Channel:
        """The channel of `count` columns called `label`, other than those `taken`."""
        free = [
            item for item in self.vertical if len(item.gates) == count and item.name not in taken
        ]
        if not free:
            raise InputError(f"there are {count} columns {label!r}, but {self}")
        if len(found := _sharing_words(label, free) or free) > 1:
            raise InputError(
                f"the columns {label!r} fit several channels: {self}; begin their names with the "
                "channel's, or add a channel column"
            )
        return found[0]


def _sharing_words(label: str, channels: Iterable[Channel]) -> list[Channel]:
    def words(name: str) -> set[str]:
        name = re.sub(
            r"\b(l)ow\W?(moment)?|\b(h)igh\W?(moment)?", r"\1\3m ", name.lower().replace("_", " ")
        )
        return {re.sub(r"(?<=^[lh]m)z$", "", word) for word in re.findall(r"[^\W\d]+", name)}

    shared = [(len(words(label) & words(item.name)), item) for item in channels]
    most = max((count for count, _ in shared), default=0)
    return [item for count, item in shared if count == most > 0]


def describe(
    channel: Channel, gates: Entries, source: str, notes: list[Assumption], *, exported: bool = True
) -> Parts:
    """Give `gates` the windows and flags of `channel`, from the file `source`; return its system.

    Gates that were not `exported` with that file may have times of their own.
    """
    parts = {part: dict(table) for part, table in channel.parts.items()}
    notes += channel.notes
    times, gate = np.unique(gates["time"], return_inverse=True)
    index, matched, listed, shift = channel.match(times)
    if matched.any() and shift != channel.shift:
        parts["receiver"]["time_shift"] = channel.shift
        notes.append(Assumption("The gate times lack the system's time shift, which is added."))
    if not matched.all():
        kind = "system" if channel.scale else "GEX"
        text = (
            f"{np.sum(~matched)} of {matched.size} gate times of {channel.name} are not in "
            f"{source}, and take no width or shift from it. Is it this survey's {kind} file?"
        )
        notes.append(Assumption(text, warn=exported or bool(matched.any())))
    reason = np.full(times.size, _HORIZONTAL if channel.component != "z" else "", dtype=object)
    if matched.any():
        middle, width = gate_windows(listed, *channel.gates[index, 1:].T)
        gates["time"] = np.where(matched & (middle != listed), middle + shift, times)[gate]
        gates["width"] = np.where(matched[gate], width[gate], gates.get("width", 0.0))
        removed = matched & ~np.isin(index, np.arange(len(channel.gates))[channel.in_use])
        reason[removed & (reason == "") & (not gates.get("reviewed"))] = _REMOVED
    own = np.asarray(gates.get("reason", ""), dtype=object)
    gates["reason"], gates["channel"] = np.where(own == "", reason[gate], own), channel.name
    if channel.component != "z":
        gates["component"] = channel.component
    return parts


def receiver_above_loop(parts: Parts) -> float:
    """How far the receiver is above the loop in m, which holds as both are lifted."""
    return parts.get("receiver", {}).get("height", 0.0) - parts.get("loop", {}).get("height", 0.0)


def measured_waveform(
    times: list[float], currents: list[float], frequency: float, notes: list[Assumption]
) -> Keys:
    """A list of currents as fractions of the last pulse's peak; it repeats if it is one pulse."""
    if abs((peak := last_peak(currents)) - 1) > 0.02:
        currents = [current / peak + 0.0 for current in currents]
        notes.append(Assumption(f"The waveform is divided by its last pulse's peak, {peak:g}."))
    waveform: Keys = {"times": times, "currents": currents}
    one_pulse = min(currents) > -0.5 * max(currents) and currents[0] == currents[-1] == 0
    if one_pulse and frequency > 0 and times[-1] - times[0] <= 0.5 / frequency * (1 + 1e-10):
        waveform["frequency"] = frequency
    return waveform


def aarhus_polygon(
    corners: list[list[float]], transmitter: Floats, receiver: Floats, notes: list[Assumption]
) -> tuple[Keys, list[float]]:
    """A polygon's vertices and the receiver's offset, from x and y in a frame with z down.

    The corners and the receiver share the frame's origin; the transmitter's x and y mean nothing.
    """
    points, place = np.array(corners).reshape(-1, 2), receiver[:2]
    if len(points) > 2:
        if encloses(points, place - transmitter[:2]) and not encloses(points, place):
            text = (
                "A polygon's corners place it, not the transmitter's x and y, so the receiver is "
                "outside the loop. If it was inside, set receiver.offset."
            )
            notes.append(Assumption(text, ["receiver.offset"], warn=True))
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        if np.hypot(*centre) > 0.25 * np.ptp(points, axis=0).max():
            points, place = points - centre, place - centre
    vertices = [[x, 0.0 - y] for x, y in points.tolist()]
    return {"vertices": vertices}, [float(place[0]), 0.0 - float(place[1])]
