"""A user's own decisions about gates, which overrule the automatic ones."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils.text import folded, some
from .._utils.types import Indices, Mask, Texts
from ..survey.soundings import Soundings, gates_between

DROP, KEEP, ERROR = ACTIONS = ("drop", "keep", "error")
DROPPED = "dropped by edit"  # the reason of such gates

_DIGITS = 7  # of the times that are written
_MARGIN = 1e-6  # so that a time of that many digits still names its gate


class Edit(NamedTuple):
    """An action on the gates that match; an empty name or a missing time matches all."""

    action: str
    station: str = ""
    line: str = ""
    channel: str = ""
    component: str = ""
    time_from: float | None = None  # s
    time_to: float | None = None
    value: float | None = None  # for ``error``: the least error, as a fraction of the value
    note: str = ""

    def __str__(self) -> str:
        action = f"error {100 * self.value:g} %" if self.value is not None else self.action
        names = ("station", "line", "channel", "component")
        parts = [f"{name} {getattr(self, name)}" for name in names if getattr(self, name)]
        if self.time_from is not None and self.time_from == self.time_to:
            parts.append(f"at {self.time_from:g} s")
        elif ends := [
            f"{word} {time:g}"
            for word, time in (("from", self.time_from), ("to", self.time_to))
            if time is not None
        ]:
            parts.append(" ".join(ends) + " s")
        return f"{action}: {', '.join(parts) or 'all gates'}"


class Edited(NamedTuple):
    """Soundings after their edits."""

    soundings: Soundings
    idle: dict[int, str]  # by place in the list, the edits that did nothing, and why


def apply_edits(soundings: Soundings, edits: Sequence[Edit]) -> Edited:
    """Apply `edits` in order.

    Of ``drop`` and ``keep`` the last holds, and of several errors the largest. None changes a
    gate without a value.
    """
    if not edits:
        return Edited(soundings, {})
    finder, idle = _GateFinder(soundings), {}
    measured = ~np.isnan(soundings.value)
    usable = measured & (soundings.standard_deviation > 0)
    dropped, kept = np.zeros((2, soundings.time.size), dtype=bool)
    floor = np.zeros(soundings.time.size)
    for place, edit in enumerate(edits):
        matched = finder.gates(edit)
        gates = matched[(usable if edit.action == KEEP else measured)[matched]]
        if not matched.size:
            idle[place] = finder.why_none(edit)
        elif not gates.size:
            idle[place] = "its gates are blank"
        if edit.action == ERROR:
            floor[gates] = np.maximum(floor[gates], edit.value or 0.0)
        else:
            dropped[gates], kept[gates] = edit.action == DROP, edit.action == KEEP
    raised = np.fmax(soundings.error, floor * np.abs(soundings.value))
    edited = soundings.replace(
        reason=np.where(dropped | kept, "", soundings.reason),
        error=np.where(floor > 0, raised, soundings.error),
        trusted=(soundings.trusted | kept) & ~dropped,
    )
    return Edited(edited.cull(dropped, DROPPED), idle)


def describe_idle(edits: Sequence[Edit], idle: dict[int, str]) -> str:
    """A sentence on the edits that did nothing."""
    listed = some((f"{place + 1} ({edits[place]}; {why})" for place, why in idle.items()), 5)
    return f"edits {listed} match nothing" if len(idle) > 1 else f"edit {listed} matches nothing"


def edits_of_stations(soundings: Soundings, stations: Indices, action: Edit) -> list[Edit]:
    """`action` on every gate of each of `stations`."""
    repeats = len(set(folded(soundings.station))) < len(soundings)
    return [
        action._replace(
            station=soundings.station[index], line=soundings.line[index] if repeats else ""
        )
        for index in stations
    ]


def edits_of_gates(soundings: Soundings, gates: Indices, action: Edit) -> list[Edit]:
    """`action` on just these `gates`, with a row for each run of times."""
    chosen = np.zeros(soundings.time.size, dtype=bool)
    chosen[gates] = True
    stations, starts, edits = np.unique(soundings.sounding[gates]), soundings.starts, []
    for index, whole in zip(stations, edits_of_stations(soundings, stations, action), strict=True):
        own = np.arange(starts[index], starts[index + 1])
        if chosen[own].all():
            edits.append(whole)
            continue
        for edit, curve in _curves(soundings, own, whole):
            ends = np.flatnonzero(np.diff(chosen[curve], prepend=False, append=False))
            edits += [_timed(edit, soundings, curve[a:b]) for a, b in ends.reshape(-1, 2)]
    return edits


def edits_of_times(soundings: Soundings, gates: Indices, action: Edit) -> list[Edit]:
    """`action` at all stations, over the times that `gates` span in each of their channels."""
    return [_timed(edit, soundings, curve) for edit, curve in _curves(soundings, gates, action)]


def _curves(soundings: Soundings, gates: Indices, edit: Edit) -> Iterator[tuple[Edit, Indices]]:
    """For each channel and component among `gates`, `edit` narrowed to it and its gates by time."""
    gates = gates[np.argsort(soundings.time[gates], kind="stable")]
    channel, component = soundings.channel[gates], soundings.component[gates]
    several = bool(np.any(soundings.component != "z")) if soundings.component.strides[0] else False
    for name, axis in sorted(set(zip(channel, component, strict=True))):
        narrowed = edit._replace(
            channel=name if len(soundings.systems) > 1 else "", component=axis if several else ""
        )
        yield narrowed, gates[(channel == name) & (component == axis)]


def _timed(edit: Edit, soundings: Soundings, gates: Indices) -> Edit:
    first, last = (float(f"{time:.{_DIGITS}g}") for time in soundings.time[gates[[0, -1]]])
    return edit._replace(time_from=first, time_to=last)


class _Names:
    """Finds a name as it is spelled, or failing that whatever its case."""

    def __init__(self, names: Texts) -> None:
        self.distinct = list(dict.fromkeys(names))
        self._exact = {name: code for code, name in enumerate(self.distinct)}
        self._codes = np.fromiter(map(self._exact.__getitem__, names), np.int64, names.size)

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        codes: dict[str, list[int]] = {}
        for code, name in enumerate(folded(self.distinct)):
            codes.setdefault(name, []).append(code)
        return codes

    def match(self, name: str, among: Indices | slice = slice(None)) -> Mask:
        codes = self._codes[among]
        if not name:
            return np.ones(codes.size, dtype=bool)
        if name in self._exact:
            return codes == self._exact[name]
        return np.isin(codes, self._folded.get(folded([name])[0], []))


class _GateFinder:
    """The gates that an edit names."""

    def __init__(self, soundings: Soundings) -> None:
        self._time, self._starts = soundings.time, soundings.starts
        kinds = ("station", "line", "channel", "component")
        self._names = {kind: _Names(getattr(soundings, kind)) for kind in kinds}

    def gates(self, edit: Edit) -> Indices:
        names, starts = self._names, self._starts
        stations = names["station"].match(edit.station) & names["line"].match(edit.line)
        gates = gates_between(starts[:-1][stations], starts[1:][stations])
        wanted = names["channel"].match(edit.channel, gates)
        wanted &= names["component"].match(edit.component, gates)
        if edit.time_from is not None:
            wanted &= self._time[gates] >= edit.time_from - _MARGIN * abs(edit.time_from)
        if edit.time_to is not None:
            wanted &= self._time[gates] <= edit.time_to + _MARGIN * abs(edit.time_to)
        return gates[wanted]

    def why_none(self, edit: Edit) -> str:
        for kind, names in self._names.items():
            if not names.match(getattr(edit, kind)).any():
                return f"no such {kind} among {some(map(repr, names.distinct), 3)}"
        times = self._time[self.gates(edit._replace(time_from=None, time_to=None))]
        if not times.size:
            return "no gate has all these names"
        wanted = edit.time_from or edit.time_to or 0.0
        return f"the nearest gate is at {times[np.abs(times - wanted).argmin()]:.{_DIGITS}g} s"
