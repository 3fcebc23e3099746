"""What a reader found in a file, before the user's settings are applied."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.columns import factorized
from .._utils.text import some
from .._utils.types import Floats, Indices
from ..survey.soundings import GATE_TEXT, STATION_NUMBERS, STATION_TEXT

Keys = dict[str, Any]  # one table of system.toml
Parts = dict[str, Keys]  # by part of the system
Columns = dict[str, np.ndarray]
Entries = dict[str, Any]  # columns, where a single value stands for all rows

AXES_IN_DEGREES = {
    ("x", "y"): ("longitude", "latitude"),
    ("loop_x", "loop_y"): ("loop_longitude", "loop_latitude"),
}
GEOGRAPHIC = ("latitude", "longitude", "loop_latitude", "loop_longitude")
POSITION_ROLES = (*STATION_NUMBERS, *GEOGRAPHIC)
FLAGGED = "flagged in the file"
RAMP_KEYS = ("waveform.ramp", "waveform.times")
CLOCK_KEYS = ("waveform.time_zero", "waveform.times")


class Assumption(NamedTuple):
    """Something taken for granted, unless the system file names one of `settled_by`."""

    text: str
    settled_by: Sequence[str] = ()
    warn: bool = False


FRONT_GATE = Assumption("The front gate is not modelled.")


def unused(what: str, names: Iterable[str]) -> list[Assumption]:
    """A note that lists the columns or keys that were not read; a numbered series counts once."""
    series: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        series.setdefault(re.sub(r"\d+(?=\D*$)", "#", name), []).append(name[:40])
    listed = [
        f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(run) for run in series.values()
    ]
    return [Assumption(f"These {what} are not used: {some(listed, 60)}.")] if listed else []


class HeaderKeys(dict[str, str]):
    """The keys of a file's header, which remembers those that were asked for."""

    def __init__(self) -> None:
        self.asked: set[str] = set()

    def text(self, key: str, default: str = "") -> str:
        """The text under `key`, or `default` if it is missing or empty."""
        self.asked.add(key)
        return self.get(key) or default

    @property
    def unused(self) -> list[str]:
        """The keys that hold something and were never asked for."""
        return [key for key, text in self.items() if text and key not in self.asked]


@dataclass
class Reading:
    """Some soundings of one file.

    Attributes
    ----------
    stations, gates : dict
        Arguments of `Soundings`, as flat arrays or single values; ``station`` and ``time`` are
        always whole lists. Stations may have ``latitude`` and the like, their file's ``stem``,
        ``in_metres`` (x and y are in m, whatever the unit of `crs`),
        ``stored`` (this package wrote them),
        ``placeholder`` (the position looks like the instrument's default) and
        ``needs_loop_position`` (the receiver is away from the centre, but the file does not say
        where). Gates may have ``reviewed`` (the file says which to use) and ``area_power``: the
        power of the loop's area by which the value is to be multiplied, once the loop is settled.
    systems : dict
        The file's own description of each channel, complete or not.
    joins_by : sequence of str
        Station columns that, when equal, show that another file holds other channels of the
        same sounding.
    """

    stations: Entries
    gates: Entries
    systems: dict[str, Parts]
    assumptions: list[Assumption] = field(default_factory=list)
    crs: str | None = None
    joins_by: Sequence[str] = ()
    source: str = ""
    kind: str = ""


def first_rows(codes: Indices) -> Indices:
    """The first row of each group, for `codes` that count up in order of appearance."""
    return np.flatnonzero(codes > np.maximum.accumulate(np.r_[-1, codes[:-1]]))


def group_rows(*columns: np.ndarray) -> Indices:
    """Number the distinct combinations of `columns` in order of appearance; NaN is a value."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, distinct = factorized(column)
        if len(distinct) > 1 or (len(distinct) and own.min() < 0):
            codes = _renumbered(codes * (len(distinct) + 1) + own)
    return codes


def _renumbered(keys: Indices) -> Indices:
    """Codes in order of appearance; keys that never fall need no table of those seen."""
    if np.all(keys[1:] >= keys[:-1]):
        return np.cumsum(np.r_[False, keys[1:] != keys[:-1]])
    return pd.factorize(keys)[0]


def gate_windows(time: Floats, opens: Floats, closes: Floats) -> tuple[Floats, Floats]:
    """The middles and widths of gates, whose stated `time` may be a geometric or weighted centre.

    A time stays as it is where it is the middle to within rounding, or lies outside its gate.
    """
    middle, width = (opens + closes) / 2, np.nan_to_num(closes - opens)
    aside = np.abs(middle - time)
    return np.where((aside > 6e-4 * np.abs(time)) & (aside <= width / 2), middle, time), width


def concatenated(tables: Sequence[Entries], key: str, *, copy: bool = True) -> Columns:
    """Stack tables of columns, as long as their column `key`; gaps are NaN, zero or empty.

    Without `copy`, the columns of a lone table are read-only views.
    """
    fill: Entries = dict.fromkeys((*GATE_TEXT, *STATION_TEXT, "stem"), "")
    kinds = dict.fromkeys(fill, object)
    fill |= {"component": "z", "width": 0.0, "area_power": 0, "sounding": 0}
    fill |= dict.fromkeys(("placeholder", "needs_loop_position", "reviewed"), False)

    def column(table: Entries, name: str) -> np.ndarray:
        entries = np.asarray(table.get(name, fill.get(name, np.nan)), dtype=kinds.get(name))
        return np.broadcast_to(entries, len(table[key]))

    names = dict.fromkeys(name for table in tables for name in table)
    join = np.concatenate if copy or len(tables) > 1 else itemgetter(0)
    return {name: join([column(table, name) for table in tables]) for name in names}
