"""The layout of a USF file: soundings, sweeps, keys and columns."""

import re
from collections import ChainMap
from dataclasses import dataclass, field

import numpy as np

from ..._utils import limits
from ...errors import InputError
from ..file_contents import Columns
from ..number_parsing import number, words
from ..text_file import FileError, at_line

_KEY = re.compile(r"(/+)\s*(\w+)\s*(?:[:=](.*))?")
_USUAL_DUMMY = 99999
_SOUNDING_KEYS = ("ARRAY", "SOUNDING_NAME", "SOUNDING_NUMBER", "LOCATION", "SWEEPS")


@dataclass
class Sweep:
    """One table of gates, with the keys that apply to it."""

    line: int
    keys: ChainMap[str, str]  # its own, then the sounding's, then the file's
    names: list[str] = field(default_factory=list)
    rows: list[tuple[int, str]] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)

    def text(self, key: str) -> str:
        """The text under `key`; empty if it is missing, or nothing but the file's DUMMY."""
        self.asked.add(key)
        texts = (keys[key] for keys in self.keys.maps if key in keys)
        return next((text for text in texts if not all(map(self.is_dummy, words(text)))), "")

    def is_dummy(self, word: str) -> bool:
        """Whether `word` stands for no value."""
        dummy = self.keys.get("DUMMY") or "dummy"
        if word.lower() in (dummy.lower(), "dummy"):
            return True
        try:
            return float(word) == float(dummy)
        except ValueError:
            return False

    def numbers(self, key: str, count: int = 0) -> list[float]:
        """The numbers under `key`, at least `count`, with NaN for a dummy; or none at all."""
        listed = words(self.text(key))
        if 0 < len(listed) < count:
            raise InputError(f"{key} needs {count} numbers, not {len(listed)}")
        return [np.nan if self.is_dummy(word) else number(word, key) for word in listed]

    def number(self, key: str, default: float = 0.0) -> float:
        """The number under `key`, or `default`."""
        value = number(text, key) if (text := self.text(key)) else default
        return default if abs(value) == _USUAL_DUMMY else value


def parse_sweeps(lines: list[str]) -> list[list[Sweep]]:
    """The sweeps of each sounding."""
    file_keys: dict[str, str] = {}
    soundings: list[list[Sweep]] = []
    pending: dict[str, str] = {}  # keys since the last table
    shared: dict[str, str] = {}
    sweep, start, started = None, 0, False
    for index, raw in enumerate(lines, 1):
        line = raw.strip(' \t;,"')
        if not line or line[0] in "!%#":
            continue
        if line[0] == "/":
            if not (found := _KEY.match(line)):
                continue
            started, key = True, found[2].upper()
            if key == "END":
                sweep = None if sweep and sweep.rows else sweep
                continue
            sweep = None
            if key == "SWEEP_NUMBER" and (not soundings or pending.keys() & set(_SOUNDING_KEYS)):
                shared, pending = pending, {}
                soundings.append([])
            start = start if pending else index
            (file_keys if len(found[1]) > 1 else pending)[key] = (found[3] or "").strip(' \t"')
        elif started and re.search(r"\bTIME\b", line, re.I):
            if not soundings or (
                "SWEEP_NUMBER" not in pending and pending.keys() & set(_SOUNDING_KEYS)
            ):
                shared, pending = pending, {}
                soundings.append([])
            sweep = Sweep(start, ChainMap(pending, shared, file_keys), words(line.upper()))
            soundings[-1].append(sweep)
            pending = {}
        elif sweep:
            sweep.rows.append((index, line))
        elif started and re.match(r"[-+.\d]", line):
            raise FileError("numbers come before a line of column names", index)
    if soundings and ("SWEEP_NUMBER" in pending or not soundings[-1]):
        raise FileError("this sweep has no gates; is the file cut short?", start)
    return [sweeps for sweeps in soundings if sweeps]


def sweep_columns(sweep: Sweep) -> Columns:
    """The sweep's columns by name."""
    dummy = sweep.keys.get("DUMMY", "dummy").lower()
    sweep.asked.add("DUMMY")
    with at_line(sweep.line):
        limits.check_count("gates in a sweep", len(sweep.rows), limits.MAX_GATES)
    rows = []
    for index, line in sweep.rows:
        cells = words(line)
        with at_line(index):
            if len(cells) != len(sweep.names):
                raise InputError(f"{len(cells)} numbers under {len(sweep.names)} column names")
            rows.append(
                [
                    np.nan
                    if cell.lower() in (dummy, "dummy")
                    else number(cell, name, missing=name != "TIME")
                    for cell, name in zip(cells, sweep.names, strict=True)
                ]
            )
    with at_line(sweep.line):
        if not rows:
            raise InputError("this sweep has no gates")
        if "VOLTAGE" not in sweep.names or "TIME" not in sweep.names:
            raise InputError(f"this sweep needs the columns TIME and VOLTAGE, not {sweep.names}")
    values = np.array(rows)
    if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", dummy):
        values[values == float(dummy)] = np.nan
    table = dict(zip(sweep.names, values.T, strict=True))
    for name in {"ERROR_BAR", "ST_DEV"} & set(table):
        if (negative := table[name] < 0).any():
            raise FileError("the error is negative", sweep.rows[negative.argmax()][0])
    return {name: column[~np.isnan(table["TIME"])] for name, column in table.items()}
