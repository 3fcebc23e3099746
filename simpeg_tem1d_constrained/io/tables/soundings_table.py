"""Read the data table, and users' own tables in long or wide form."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils import limits
from ..._utils.text import some
from ..._utils.types import Floats, Indices, Texts
from ...errors import InputError
from ...survey.soundings import COMPONENTS
from .. import units
from ..file_contents import Assumption, Entries, Reading, first_rows, group_rows, unused
from ..number_parsing import NUMBER, to_float
from ..systems.system_file import COLUMN_ROLES, SystemFile, load_system, overridden
from ..text_file import Document, FileError, NotDataError, at_line
from .cells import find_header
from .columns import NamedTable, match_columns, require, split_unit
from .data_table import SYSTEM_FILE
from .positions import read_positions
from .scaling import in_seconds, normalised

_ROLES = (*COLUMN_ROLES, "current")
_TIME_NAME = re.compile(rf"(?:t\s*[=_]?\s*)?({NUMBER})[\s_]*[(\[]?([a-zµμ]*)[)\]]?", re.I)
_HINT = "; other names go under [columns] in the system file"
_TABLE_SETTINGS = ("columns", "units", "gates")


def read_data_table(document: Document, user: SystemFile) -> list[Reading]:
    """Read a table with the user's system file, or the ``system.toml`` beside it."""
    beside = _system_beside(document.path, user)
    settings = replace(
        user, **{key: getattr(user, key) or getattr(beside, key) for key in _TABLE_SETTINGS}
    )
    settings.common = overridden(beside.common, user.common)
    table, gate_times = _open(document, settings)
    notes = [Assumption(text) for text in beside.assumptions]
    stations, gates = _arranged(table, gate_times, settings, document, notes)
    notes += unused("columns", table.unused)
    if "sign" not in user.units:
        gates["value"] *= settings.units.get("sign", 1)
    channels = list(pd.unique(gates["channel"]))
    if channels == [""] and len(named := {**beside.channels, **user.channels}) == 1:
        gates["channel"], channels = next(iter(named)), list(named)
    systems = {name: beside.parts(name, {}) for name in channels}
    joins_by = ("station", "line", "x", "y", "loop_x", "loop_y")
    return [Reading(stations, gates, systems, notes, beside.crs, joins_by)]


def _system_beside(path: Path, user: SystemFile) -> SystemFile:
    # A system file with a loop of its own stands alone: it must not inherit a stray ramp.
    beside = path.with_name(SYSTEM_FILE)
    if user.has_loop or not beside.is_file():
        return SystemFile()
    return load_system(beside)


def _open(document: Document, settings: SystemFile) -> tuple[NamedTable, Floats | None]:
    """The table, and the time in s of each value column if it is wide."""
    mapping = settings.columns

    def score(names: list[str]) -> float:
        found = match_columns(names, _ROLES, mapping)
        return len(found) + len(found.keys() & {"time", "value"})

    header = find_header(document, score)
    roles = match_columns(header.names, _ROLES, mapping)
    for role, names in mapping.items():
        if role not in roles:
            raise NotDataError(
                f"no column {some(map(repr, names))}, which "
                f"{settings.name} gives as columns.{role}; the columns are "
                f"{some(header.names, 12)}",
                header.line,
            )
    repeated = "value" not in mapping and "value" in roles  # a name twice, not a wide table
    timed = [i for i, name in enumerate(header.names) if _TIME_NAME.fullmatch(name)]
    if "value" not in roles and len(timed) > 1 and len(roles) > 0 and "time" not in mapping:
        roles["value"] = timed
        roles.pop("time", None)  # in a wide table that is the time of day
    if "value" not in roles:
        roles |= _numbered_columns(header.names)
    with at_line(header.line):
        limits.check_count("value columns", len(roles.get("value", ())), limits.MAX_GATES)
    several = len(roles.get("value", ())) > 1 and not repeated
    if several and settings.gates and "time" not in mapping:
        roles.pop("time", None)
    wide = several and "time" not in roles
    required = ["value"] if wide else ["time", "value"]
    require(header, roles, required if mapping or wide else ["station", *required], _HINT)
    table = NamedTable(document, header, roles)
    if not several:
        table.column("value")
    return table, _column_times(table, settings) if wide else None


def _numbered_columns(names: list[str]) -> dict[str, list[int]]:
    """Columns such as ``gate1``, ``gate2`` and ``err1``, ``err2``, where there is no doubt."""
    series: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        if found := re.fullmatch(r"(\D+)(\d{1,9})\]?", split_unit(name)[0].lower()):
            members = series.setdefault(found[1], [])
            if int(found[2]) == len(members) + 1:
                members.append(column)
    roles: dict[str, list[int]] = {}
    for prefix, columns in series.items():
        role = "error" if re.search("err|std|sd|noise|unc", prefix) else "value"
        if len(columns) > 2 and roles.setdefault(role, columns) != columns:
            return {}
    return roles if "value" in roles else {}


def _column_times(table: NamedTable, settings: SystemFile) -> Floats:
    columns, unit = table.roles["value"], settings.units.get("time", "s")
    if times := settings.gates.get("times"):
        if len(times) != len(columns):
            raise InputError(
                f"{len(columns)} value columns, but {len(times)} gates.times in {settings.name}"
            )
        return units.to_seconds(np.array(times), unit)
    found = [_TIME_NAME.fullmatch(table.names[column]) for column in columns]
    named = [(to_float(match[1]), match[2]) for match in found if match]
    if len(named) < len(columns) or named == [(i + 1, "") for i in range(len(named))]:
        raise FileError(
            "the names of the value columns are not times; give "
            "them under [gates] in the system file as times = [...]",
            table.header_line,
        )
    with at_line(table.header_line):
        return np.array([units.to_seconds(time, own or unit) for time, own in named])


def _arranged(
    table: NamedTable,
    gate_times: Floats | None,
    settings: SystemFile,
    document: Document,
    notes: list[Assumption],
) -> tuple[Entries, Entries]:
    """Stations and gates, whether a row is a gate, a station, or one gate of many stations."""
    value, error, area_power = normalised(table, settings, notes)
    per_row = value.shape[1]
    reason = table.labels("reason")
    for k, column in enumerate(table.roles.get("error", ())):
        table.check(error[:, k] < 0, column, "the error is negative")
        unknown = np.isnan(error[:, k]) & ~np.isnan(value[:, k]) & (reason == "")
        table.check(unknown, column, "the error is missing or NaN; write 0 if it is unknown")

    stations, sounding = _stations(table, settings, document, notes)
    row = np.repeat(np.arange(len(table)), per_row)
    gates: Entries = {
        "sounding": sounding[row],
        "value": value.ravel(),
        "error": error.ravel(),
        "area_power": area_power,
        "channel": table.labels("channel")[row],
        "component": _components(table)[row],
        "reason": reason[row],
        "reviewed": "reason" in table,
    }
    if gate_times is None:
        gates["time"] = in_seconds(table, "time", settings)[row]
    else:
        gates["time"] = np.tile(gate_times, len(table))
    if gate_times is None and per_row > 1:
        if len(stations["station"]) > 1:
            table.column("value")
        stations = {"station": [table.names[column] for column in table.roles["value"]]}
        gates["sounding"] = np.tile(np.arange(per_row), len(table))
    if "width" in table:
        gates["width"] = np.nan_to_num(in_seconds(table, "width", settings))[row]
        table.check(gates["width"][::per_row] < 0, table.column("width"), "the width is negative")
    if "widths" in settings.gates:
        gates["width"] = _listed_widths(gates["time"], settings)
    keys = [gates[name] for name in ("sounding", "channel", "component", "time")]
    distinct = group_rows(*keys)
    if distinct.max() + 1 < distinct.size:
        again = np.setdiff1d(np.arange(distinct.size), first_rows(distinct))[0]
        name = stations["station"][gates["sounding"][again]]
        table.refuse(
            row[again],
            None,
            f"station {name!r} has the time {gates['time'][again]:g} s twice; tell repeats apart "
            "by the station, line or channel column",
        )
    return stations, gates


def _listed_widths(time: Floats, settings: SystemFile) -> Floats:
    unit = settings.units.get("time", "s")
    times, widths = (
        units.to_seconds(np.array(settings.gates[k]), unit) for k in ("times", "widths")
    )
    distinct, gate = np.unique(time, return_inverse=True)
    order = np.argsort(times)
    nearest = order[np.searchsorted((times[order][1:] + times[order][:-1]) / 2, distinct)]
    if (off := ~np.isclose(times[nearest], distinct, rtol=1e-3, atol=0)).any():
        raise InputError(
            f"the time {distinct[off][0]:g} s is not in gates.times of {settings.name}"
        )
    return widths[nearest][gate]


def _components(table: NamedTable) -> Texts:
    codes, labels = pd.factorize(table.labels("component"))
    axes = [re.sub(r"^(h|b|db)|/?dt$", "", label.lower()) or "z" for label in labels]
    unknown = np.array([axis not in COMPONENTS for axis in axes])
    if unknown.any():
        table.check(unknown[codes], table.column("component"), "the component must be x, y or z")
    return np.array(axes, dtype=object)[codes]


def _stations(
    table: NamedTable, settings: SystemFile, document: Document, notes: list[Assumption]
) -> tuple[Entries, Indices]:
    """The columns with one entry per station, and the station of each row."""
    name, line = table.labels("station"), table.labels("line")
    numbers = read_positions(table, name, settings.units, notes)
    if "station" in table:
        table.check(name == "", table.roles["station"][0], "the station has no name")
    elif "time" not in table and "channel" not in table:
        name = np.arange(1, len(table) + 1).astype(str).astype(object)
    elif places := [numbers[key] for key in ("x", "y", "latitude", "longitude") if key in numbers]:
        name = (group_rows(*places) + 1).astype(str).astype(object)
        notes.append(Assumption("There is no station column; stations are told by position."))
    else:
        name = np.full(len(table), document.sheet or document.path.stem, dtype=object)
        if len(table.roles["value"]) == 1:
            notes.append(Assumption("There is no station column; each file is one station."))
    sounding = group_rows(name, line)
    loops = [key for key in numbers if key.startswith("loop_") and key != "loop_height"]
    for key in loops:
        numbers[key] = _filled(numbers[key], sounding)
    sounding = group_rows(sounding, *(numbers[key] for key in loops))  # one sounding per loop
    first = first_rows(sounding)
    stations: Entries = {"station": name[first], "line": line[first]}
    for key, values in numbers.items():
        stations[key] = _filled(values, sounding)[first]
        differs = np.abs(values - stations[key][sounding]) > (1e-8 if "itude" in key else 1e-3)
        if differs.any():
            cause = f"station {name[differs.argmax()]!r} has another {key} in an earlier row"
            table.check(differs, table.column(key), cause)
    return stations, sounding


def _filled(values: Floats, groups: Indices) -> Floats:
    """Fill gaps from the group's first value: people often type a position only once."""
    if not np.isnan(values).any():
        return values
    return np.where(np.isnan(values), pd.Series(values).groupby(groups).transform("first"), values)
