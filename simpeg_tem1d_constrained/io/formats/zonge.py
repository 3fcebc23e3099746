"""Zonge's legacy AVG files from TEMAVG, with the units of the ``.mde`` beside them."""

import re

import numpy as np

from ...errors import InputError
from .. import units
from ..file_contents import (
    CLOCK_KEYS,
    RAMP_KEYS,
    Assumption,
    Parts,
    Reading,
    concatenated,
    unused,
)
from ..noise import stack_repeats
from ..number_parsing import NUMBER, number
from ..text_file import Document, at_line, open_document

_Group = tuple[float, str]  # station and transmitter, or repetition rate and component
_Gate = tuple[float, float, float, bool]  # time, value, error, and whether it is kept
_KEY = re.compile(r"\s*\$\s*(?:TEM\s*:)?\s*([\w.]+)\s*=(.*)", re.I)
_NEEDED = ("station", "time", "magnitude")
_READ_COLUMNS = (*_NEEDED, "skp", "tx", "freq", "cmp", "%mag")
_READ_KEYS = ("array", "txramp", "txdx", "txdy", "txarea", "rxarea", "line.name", "unit.time",
              "unit.dbdt", "unit.length")  # fmt: skip
_KEEP = 2  # in the skp column
_NOTES = [Assumption("Zonge times count from the end of the ramp.", CLOCK_KEYS)]


def recognises(document: Document) -> bool:
    """Whether this is a Zonge AVG file."""
    marks = r"^[ \t]*(\\\s*TEMAVG|\$\s*TEM\s*:|\$\s*Survey\.Type\s*=\s*TEM|skp\s+Tx\s+Station)"
    return bool(re.search(marks, document.head, re.I | re.M))


def read(document: Document) -> list[Reading]:
    """Read each station, with a channel for each repetition rate."""
    keys = _companion_keys(document)
    notes = list(_NOTES)
    if "unit.time" not in keys or "unit.dbdt" not in keys:
        notes.append(Assumption("No .mde file names the units: they are ms and µV/A."))
    names: list[str] = []
    stations: dict[_Group, dict[_Group, list[_Gate]]] = {}
    headers: dict[_Group, dict[str, str]] = {}
    for index, line in enumerate(document.lines, 1):
        cells = re.sub(r"(?<=\d)-(?=[\d.])", " -", line).split()  # full columns run together
        if found := _KEY.match(line):
            keys = {**keys, found[1].lower(): found[2].strip(' \t"')}
        elif not cells or cells[0][0] in "\\$/!":
            continue
        elif set(_NEEDED) <= {cell.lower() for cell in cells}:
            names = [cell.lower() for cell in cells]
        elif names:
            with at_line(index):
                place, channel, gate = _row(cells, names)
            stations.setdefault(place, {}).setdefault(channel, []).append(gate)
            headers.setdefault(place, keys)
    if not stations:
        raise InputError(
            "no rows under the columns Station, Time and Magnitude; only the legacy AVG layout "
            "is read, so load other layouts as a table with [columns] in a system file"
        )
    notes += unused("columns", (name for name in names if name not in _READ_COLUMNS))
    notes += unused("keys", (key for key, text in keys.items() if text and key not in _READ_KEYS))
    return [_station(place[0], stations[place], headers[place], notes) for place in stations]


def _companion_keys(document: Document) -> dict[str, str]:
    for suffix in (".mde", ".MDE"):
        if (path := document.path.with_suffix(suffix)).is_file():
            matches = map(_KEY.match, open_document(path).lines)
            return {found[1].lower(): found[2].strip(' \t"') for found in matches if found}
    return {}


def _row(cells: list[str], names: list[str]) -> tuple[_Group, _Group, _Gate]:
    if len(cells) != len(names):
        raise InputError(f"{len(cells)} cells under {len(names)} column names")
    row = dict(zip(names, cells, strict=True))
    component = row.get("cmp", "Hz").lower()[-1]
    if component not in "xyz":
        raise InputError(f"the component must be Hx, Hy or Hz, not {row['cmp']!r}")
    value = number(row["magnitude"], "Magnitude", missing=True)
    percent = number(row.get("%mag", "*"), "%Mag", missing=True)
    if percent < 0:
        raise InputError("the error is negative")
    good = number(row.get("skp", str(_KEEP)), "skp") >= _KEEP
    return (
        (number(row["station"], "Station"), row.get("tx", "")),
        (number(row.get("freq", "0"), "Freq"), component),
        (number(row["time"], "Time"), value, abs(value) * percent / 100, good),
    )


def _quantity(keys: dict[str, str], key: str, default_unit: str) -> tuple[float, str]:
    """A header value such as ``450.0 us``; zero if it is not there."""
    found = re.match(rf"({NUMBER})\s*(.*)", keys.get(key.lower()) or "0")
    if not found:
        raise InputError(f"{key} must be a number, not {keys[key.lower()][:40]!r}")
    return number(found[1], key), found[2] or default_unit


def _length(keys: dict[str, str], key: str, power: int = 1) -> float:
    value, unit = _quantity(keys, key, "m")
    return value * units.metres(units.plain(unit).removesuffix("2")) ** power


def _station(
    position: float,
    decays: dict[_Group, list[_Gate]],
    keys: dict[str, str],
    notes: list[Assumption],
) -> Reading:
    notes, array = list(notes), keys.get("array", "").lower()
    parts, scale = _system(keys, notes), _scale(keys)
    systems, stacks = {}, []
    for (frequency, component), rows in decays.items():
        name = f"{frequency:g}Hz" if frequency > 0 else ""
        repetition = {"frequency": frequency} if frequency > 0 else {}
        systems[name] = {**parts, "waveform": {**parts["waveform"], **repetition}}
        time, value, error, good = np.array(rows).T
        # The times are the windows' geometric centres, which stand for the windows' averages.
        gates = {
            "time": units.to_seconds(time, keys.get("unit.time", "ms")),
            "value": value * scale,
            "error": error * scale,
            "good": good > 0,
            "width": np.zeros(time.size),
            "weight": np.ones(time.size),
        }
        stacks.append({**stack_repeats(gates), "channel": name, "component": component})
        if np.unique(time).size < time.size:
            notes.append(Assumption("Repeated readings of a station are averaged."))
    unit = keys.get("unit.length", "m")
    text = f"Station numbers are distances in {unit} along a straight line."
    notes.append(Assumption(text, ["coordinates"]))
    stations = {"station": [f"{position:.12g}"], "x": position * units.metres(unit), "y": 0.0}
    stations["in_metres"] = 1.0
    stations["line"] = keys.get("line.name", "")
    stations["needs_loop_position"] = bool(re.search("fixed|fxl|moving|mvl|slingram", array))
    return Reading(stations, concatenated(stacks, "time"), systems, notes)


def _system(keys: dict[str, str], notes: list[Assumption]) -> Parts:
    ramp, unit = _quantity(keys, "TXramp", "us")
    if not ramp:
        notes.append(Assumption("TXramp is zero or missing: the turn-off is a step.", RAMP_KEYS))
    parts: Parts = {"waveform": {"ramp": units.to_seconds(ramp, unit), "time_zero": "ramp-end"}}
    sides, area = [_length(keys, "TXdx"), _length(keys, "TXdy")], _length(keys, "TXarea", 2)
    if min(sides) > 0:
        parts["loop"] = {"size": sides}
    elif area > 0:
        parts["loop"] = {"size": area**0.5}
        notes.append(
            Assumption("The loop is a square of area TXarea, with one turn.", ["loop.size"])
        )
    if re.search("coinc|single|col", keys.get("array", ""), re.I):
        parts["receiver"] = {"coincident": True}
    return parts


def _scale(keys: dict[str, str]) -> float:
    """From Magnitude to V/(A m²) for one turn."""
    unit = units.value_unit(keys.get("unit.dbdt", "uV/A"))
    if not unit.per_ampere or unit.field or unit.per_loop_area:
        raise InputError(f"Unit.dBdt is {keys['unit.dbdt']!r}; export uV/A or nV/Am2")
    receiver = 1.0 if unit.per_receiver_area else _length(keys, "RXarea", 2)
    if receiver <= 0:
        raise InputError("the header has no RXarea, by which the values must be divided")
    # TXarea is the loop's area times its turns.
    outline = _length(keys, "TXdx") * _length(keys, "TXdy")
    turns = np.round(_length(keys, "TXarea", 2) / outline) if outline > 0 else 1.0
    return float(unit.factor / receiver / max(turns, 1.0))
