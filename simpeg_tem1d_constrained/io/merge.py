"""Join the readings of several files into one survey."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils import limits
from .._utils.text import some
from .._utils.types import Indices, Texts
from ..errors import InputError
from .file_contents import (
    Assumption,
    Columns,
    Parts,
    Reading,
    concatenated,
    first_rows,
    group_rows,
)


class Merged(NamedTuple):
    """All stations and gates, with channel names that each stand for one system."""

    stations: Columns
    gates: Columns
    systems: dict[str, Parts]
    sources: dict[str, str]  # the first file of each channel
    crs: str | None


def merge(readings: Sequence[Reading], notes: list[Assumption]) -> Merged:
    """Stack `readings`, whose stations are numbered on, and channels renamed, in place."""
    names: dict[tuple[str, str], str] = {}
    systems: dict[str, Parts] = {}
    sources = {}
    for reading in readings:
        renamed = {}
        for name, parts in reading.systems.items():
            key = (name, repr(parts))
            if key not in names:
                names[key] = f"{name}-{len(systems) + 1}".lstrip("-") if name in systems else name
                while names[key] in systems:
                    names[key] += "+"
                systems[names[key]], sources[names[key]] = parts, reading.source
            renamed[name] = names[key]
        if any(old != new for old, new in renamed.items()):
            codes, old = pd.factorize(np.atleast_1d(np.asarray(reading.gates["channel"], object)))
            reading.gates["channel"] = np.array([renamed[name] for name in old], object)[codes]
            reading.systems = {renamed[name]: parts for name, parts in reading.systems.items()}

    starts = np.cumsum([0, *(len(item.stations["station"]) for item in readings)])
    for item, start in zip(readings, starts, strict=False):
        item.gates["sounding"] = item.gates.get("sounding", 0) + start
    stations = concatenated([item.stations for item in readings], "station")
    gates = concatenated([item.gates for item in readings], "time", copy=False)
    if len(readings) > 1:
        same = _same_stations(readings, stations, starts)
        gates["sounding"] = same[gates["sounding"]]
        stations = {name: column[first_rows(same)] for name, column in stations.items()}
    _drop_placeholders(stations, notes)
    references = {item.crs: item.source for item in readings if item.crs}
    if len(references) > 1:
        found = some(f"{source} is in {crs}" for crs, source in references.items())
        raise InputError(f"the files are in different coordinate systems: {found}")
    return Merged(stations, gates, systems, sources, next(iter(references), None))


def _same_stations(readings: Sequence[Reading], stations: Columns, starts: Indices) -> Indices:
    """Number the stations, alike where files hold different channels of one sounding."""
    same = np.arange(starts[-1])
    seen: dict[tuple[str, ...], tuple[int, set[tuple[str, str]]]] = {}
    for reading, start, stop in zip(readings, starts, starts[1:], strict=False):
        if not reading.joins_by:
            continue
        components = set(np.atleast_1d(reading.gates.get("component", "z")))
        held = {(channel, axis) for channel in reading.systems for axis in components}
        columns = [stations[name][start:stop] for name in reading.joins_by if name in stations]
        for index, values in enumerate(zip(*columns, strict=True), start):
            first, before = seen.setdefault(tuple(map(str, values)), (index, set()))
            if before.isdisjoint(held):
                same[index] = first
                before |= held
    return group_rows(same)


def _drop_placeholders(stations: Columns, notes: list[Assumption]) -> None:
    """A default such as (0, 0) is a position only as the origin of a local grid."""
    doubtful = stations.pop("placeholder", np.array(False))
    if not doubtful.any():
        return
    others = np.hypot(stations["x"], stations["y"])[~doubtful]
    if np.sum(others < limits.MAX_METRES) >= doubtful.sum():
        return
    for name in {"x", "y", "elevation"} & set(stations):
        stations[name] = np.where(doubtful, np.nan, stations[name])
    notes.append(
        Assumption(
            "Positions such as (0, 0) or (1, 1) are placeholders, and not used.", ["coordinates"]
        )
    )


def distinct_names(names: Texts, lines: Texts | str, stems: Texts | None = None) -> Texts:
    """Station names that are unique on each line: ``file:name`` or ``name (2)`` for repeats."""
    lines = np.broadcast_to(np.asarray(lines, dtype=object), names.shape)
    group = group_rows(names, lines)
    if group.max() + 1 == group.size:
        return names
    if stems is not None:
        files = np.bincount(group[first_rows(group_rows(group, stems))])
        return distinct_names(np.where(files[group] > 1, stems + ":" + names, names), lines)
    taken, count, names = set(zip(names, lines, strict=True)), Counter[int](), names.copy()
    for index in np.setdiff1d(np.arange(names.size), first_rows(group)):
        name = names[index]
        while (names[index], lines[index]) in taken:
            count[group[index]] += 1
            names[index] = f"{name} ({count[group[index]] + 1})"
        taken.add((names[index], lines[index]))
    return names
