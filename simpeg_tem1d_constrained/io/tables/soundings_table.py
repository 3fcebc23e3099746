"""Read the data table, and users' own tables in long or wide form."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.columns import factorized, looked_up, shortened, uniform
from ..._utils.text import some
from ..._utils.types import Floats, Indices, Texts
from ...errors import InputError
from ...survey.soundings import COMPONENTS
from .. import units
from ..file_contents import (
    Assumption,
    Entries,
    Parts,
    Reading,
    concatenated,
    first_rows,
    gate_windows,
    group_rows,
    unused,
)
from ..systems.channels import Geometry, describe, receiver_above_loop
from ..systems.system_file import SystemFile, load_system, overridden
from ..text_file import Document, FileError
from .columns import NamedTable
from .data_table import SYSTEM_FILE
from .positions import read_positions
from .scaling import in_seconds, normalised
from .table_shapes import column_times, open_table

_TABLE_SETTINGS = ("columns", "units", "gates")


def read_data_table(document: Document, user: SystemFile) -> list[Reading]:
    """Read a table with the user's system file, or the ``system.toml`` beside it."""
    settings, beside = table_settings(document.path, user)
    return [table_reading(open_table(document, settings), document, settings, beside)]


def table_settings(path: Path, user: SystemFile) -> tuple[SystemFile, SystemFile]:
    """The user's settings, completed by the ``system.toml`` beside `path`; and that file."""
    # A system with a loop of its own stands alone: it must not inherit a stray ramp.
    alone = user.has_loop or user.geometry or not path.with_name(SYSTEM_FILE).is_file()
    beside = SystemFile() if alone else load_system(path.with_name(SYSTEM_FILE))
    own = {key: getattr(user, key) or getattr(beside, key) for key in _TABLE_SETTINGS}
    settings = replace(user, **own, stored=user.stored or beside.stored)
    settings.common = overridden(beside.common, user.common)
    settings.channels = {**beside.channels, **user.channels}
    if "sign" in user.units:  # applied later, to every file
        settings.units = {**settings.units, "sign": 1}
    return settings, beside


def table_reading(
    table: NamedTable, document: Document, settings: SystemFile, beside: SystemFile
) -> Reading:
    """The soundings of a table whose columns have their roles."""
    notes = [Assumption(text) for text in beside.assumptions]
    with np.errstate(all="ignore"):
        stations, gates = _arranged(table, settings, document, notes)
    notes += unused("columns", table.unused)
    if table.remarks:
        names = some(map(repr, dict.fromkeys(table.remarks)))
        notes.append(Assumption(f"The brackets in {names} hold a remark, not a unit."))
    gates["value"] = gates["value"] * settings.units.get("sign", 1)
    if settings.stored:
        stations |= {"in_metres": 1.0, "stored": 1.0}
    if settings.geometry:
        gates, systems = _described(gates, settings.geometry, notes)
        if "loop_height" in stations and "receiver_height" not in stations:
            parts = settings.parts(*next(iter(systems.items())))
            stations["receiver_height"] = np.maximum(
                stations["loop_height"] + receiver_above_loop(parts), 0
            )
    else:
        channels = list(pd.unique(shortened(gates["channel"])))
        if channels == [""] and len(settings.channels) == 1:
            gates["channel"], channels = next(iter(settings.channels)), list(settings.channels)
        systems = {name: beside.parts(name, {}) for name in channels}
    joins_by = ("station", "line", "x", "y", "loop_x", "loop_y")
    return Reading(stations, gates, systems, notes, beside.crs, joins_by)


def _arranged(
    table: NamedTable, settings: SystemFile, document: Document, notes: list[Assumption]
) -> tuple[Entries, Entries]:
    """Stations and gates, whether a row is a gate, a station, or one gate of many stations."""
    long = "time" in table or "open" in table
    channel = table.labels("channel", held=True)[:, None]
    width = uniform(0.0, len(table))
    if "width" in table:
        width = np.nan_to_num(in_seconds(table, "width", settings))
        table.check(width < 0, table.column("width"), "the width is negative")
    if long:
        time, middle, width = _row_times(table, width, settings)
    else:
        time, channel = column_times(table, channel, settings)
        middle = time
    shape = (len(table), len(table.roles["value"]))
    value, error, area_power = normalised(table, np.broadcast_to(time, shape), settings, notes)
    reason = table.labels("reason")
    for k, column in enumerate(table.roles.get("error", ())):
        table.check(error[:, k] < 0, column, "the error is negative")
        unknown = np.isnan(error[:, k]) & ~np.isnan(value[:, k]) & (shortened(reason) == "")
        table.check(unknown, column, "the error is missing or NaN; write 0 if it is unknown")

    stations, sounding = _stations(table, long, settings, document, notes)
    sounding = sounding[:, None]
    if long and shape[1] > 1:
        if len(stations["station"]) > 1:
            table.column("value")
        stations = {"station": [table.names[column] for column in table.roles["value"]]}
        sounding = np.arange(shape[1])
    columns = {
        "row": np.arange(len(table))[:, None], "sounding": sounding, "time": middle, "value": value,
        "error": error, "width": width[:, None], "channel": channel, "reason": reason[:, None],
        "component": _components(table)[:, None],
    }  # fmt: skip
    gates: Entries = {
        name: np.broadcast_to(own, shape).reshape(-1) for name, own in columns.items()
    }
    if (beyond := np.isnan(gates["time"])).any():  # the row's channel has fewer gates
        extra = (beyond & ~np.isnan(gates["value"])).reshape(shape).any(axis=1)
        table.check(extra, None, f"more values than its channel has gates: {settings.geometry}")
        gates = {name: column[~beyond] for name, column in gates.items()}
    if "widths" in settings.gates:
        gates["width"] = _listed_widths(gates["time"], settings)
    if long and "channel" in table and _numbers_gates(gates, settings):
        gates["channel"] = uniform("", gates["time"].size)
        name = table.names[table.roles["channel"][0]]
        notes.append(Assumption(f"The column {name!r} numbers the gates; they are one channel."))
    _refuse_repeats(table, gates.pop("row"), stations, gates)
    return stations, {**gates, "area_power": area_power, "reviewed": "reason" in table}


def _row_times(
    table: NamedTable, width: Floats, settings: SystemFile
) -> tuple[Floats, Floats, Floats]:
    """Each row's stated time and the middle of its gate, as columns, and its width."""
    time = middle = in_seconds(table, "time" if "time" in table else "open", settings)
    if all(role in table and table.holds_numbers(table.column(role)) for role in ("open", "close")):
        opens, closes = (in_seconds(table, role, settings) for role in ("open", "close"))
        if "time" not in table:
            table.check(closes < opens, table.column("close"), "the gate closes before it opens")
            time = (opens + closes) / 2
        if ((opens <= time) & (time <= closes)).all():
            middle, width = gate_windows(time, opens, closes)
        else:
            table.pass_over("open")
            table.pass_over("close")
    elif "time" not in table:
        raise FileError(
            "every gate needs the times at which it opens and closes", table.header_line
        )
    return time[:, None], middle[:, None], width


def _numbers_gates(gates: Entries, settings: SystemFile) -> bool:
    """Whether every channel is a single gate of a decay, as in PROTEM's or Crone's usage."""
    labels = pd.unique(gates["channel"])
    if labels.size < 3 or any(map(settings.for_channel, labels)):
        return False
    decay = group_rows(gates["sounding"], gates["component"])
    return all(group_rows(decay, gates[key]).max() + 1 == decay.size for key in ("channel", "time"))


def _refuse_repeats(table: NamedTable, row: Indices, stations: Entries, gates: Entries) -> None:
    distinct = group_rows(*(gates[name] for name in ("sounding", "channel", "component", "time")))
    if distinct.max() + 1 < distinct.size:
        again = np.setdiff1d(np.arange(distinct.size), first_rows(distinct))[0]
        name = stations["station"][gates["sounding"][again]]
        hint = f" (not used: {some(table.unused)}; see [columns])" if table.unused else ""
        table.refuse(
            row[again],
            None,
            f"station {name!r} has the time {gates['time'][again]:g} s twice; tell repeats apart "
            f"by the station, line or channel column{hint}",
        )


def _described(
    gates: Entries, geometry: Geometry, notes: list[Assumption]
) -> tuple[Entries, dict[str, Parts]]:
    """The gates with the channels, windows and flags of a GEX or .stm file, and their systems."""
    if len(geometry.vertical) > 1 and (gates["channel"] == "").all():
        gates["channel"] = _channels_by_time(gates["time"], geometry)
    tables, systems = [], {}
    for label in pd.unique(gates["channel"]):
        channel, rows = geometry.called(label), np.flatnonzero(gates["channel"] == label)
        if channel.name in systems:
            raise InputError(f"{label!r} and another channel both mean {channel.name}: {geometry}")
        own = {name: column[rows] if np.ndim(column) else column for name, column in gates.items()}
        systems[channel.name] = describe(channel, own, geometry.name, notes, exported=False)
        tables.append({**own, "row": rows})
    joined = concatenated(tables, "time")
    order = np.argsort(joined.pop("row"))
    return {name: column[order] for name, column in joined.items()}, systems


def _channels_by_time(time: Floats, geometry: Geometry) -> Texts:
    times, gate = np.unique(time, return_inverse=True)
    names = np.array([channel.name for channel in geometry.vertical], dtype=object)
    found = np.array([channel.match(times)[1] for channel in geometry.vertical])
    if (whole := found.all(axis=1)).sum() == 1:
        return np.repeat(names[whole], time.size)
    if (found.sum(axis=0) != 1).any():
        raise InputError(f"the table needs a channel column, since {geometry}")
    return names[found.argmax(axis=0)][gate]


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
    codes, labels = factorized(table.labels("component", held=True))
    axes = [re.sub(r"^(h|b|db)|/?dt$", "", label.lower()) or "z" for label in labels]
    unknown = np.array([axis not in COMPONENTS for axis in axes])
    if unknown.any():
        table.check(unknown[codes], table.column("component"), "the component must be x, y or z")
    return looked_up(np.array(axes, dtype=object), codes)


def _stations(
    table: NamedTable, long: bool, settings: SystemFile, document: Document, notes: list[Assumption]
) -> tuple[Entries, Indices]:
    """The columns with one entry per station, and the station of each row."""
    name, line = table.labels("station", held=True), table.labels("line", held=True)
    if (
        long
        and "station" in table
        and "station" not in settings.columns
        and _counts_rows(table, name)
    ):
        table.pass_over("station")
    rows = name if "station" in table else "line " + table.line_numbers.astype(str).astype(object)
    numbers = read_positions(table, rows, settings.units, notes)
    if "station" in table:
        table.check(name == "", table.roles["station"][0], "the station has no name")
    elif not long and "channel" not in table:
        name = np.arange(1, len(table) + 1).astype(str).astype(object)
    elif places := [numbers[key] for key in ("x", "y", "latitude", "longitude") if key in numbers]:
        if not np.isnan(places[0][1:2]).all():
            places = [np.nan_to_num(place, nan=np.inf) for place in places]
        places = [pd.Series(place).ffill().to_numpy() for place in places]  # typed once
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
    if loops:  # one sounding per loop
        sounding = group_rows(sounding, *(numbers[key] for key in loops))
    first = first_rows(sounding)
    stations: Entries = {"station": name[first], "line": line[first]}
    for key, values in numbers.items():
        stations[key] = _filled(values, sounding)[first]
        differs = np.abs(values - stations[key][sounding]) > (1e-8 if "itude" in key else 1e-3)
        if differs.any():
            cause = f"station {name[differs.argmax()]!r} has another {key} in an earlier row"
            table.check(differs, table.column(key), cause)
    return stations, sounding


def _counts_rows(table: NamedTable, names: Texts) -> bool:
    """Whether the column taken for stations is an ID that differs in every row of a long table."""
    title = table.names[table.roles["station"][0]].lower()
    return not title.startswith(("sta", "sounding")) and len(set(names)) == names.size > 2


def _filled(values: Floats, groups: Indices) -> Floats:
    """Fill gaps from the group's first value: people often type a position only once."""
    if not np.isnan(values).any():
        return values
    return np.where(np.isnan(values), pd.Series(values).groupby(groups).transform("first"), values)
