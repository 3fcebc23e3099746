"""TEMcompany's XYZ exports of sTEM: a row per station, whose times are in the GEX file."""

import re

import numpy as np

from ...errors import InputError
from ...survey.placeholders import is_mark
from .. import units
from ..file_contents import POSITION_ROLES, Assumption, Entries, Reading, concatenated, unused
from ..noise import noise_level
from ..systems.channels import Channel, Geometry, describe
from ..systems.gex import missing_gex
from ..tables.cells import BLANKS, Header
from ..tables.columns import NamedTable, match_columns
from ..tables.positions import read_positions
from ..text_file import Document, NotDataError

_TITLE = re.compile(r"\bdbdt\d+_Ch\d", re.I)
_GATE = re.compile(r"(dbdt|stdf)(\d{1,6})_ch(\d{1,6})")
_QUOTED = re.compile(r"(?<!\S)'([^\n]{0,500}?)'(?!\S)")
_NO_CURRENT = 0.05  # A; or a tenth of the channel's usual current


def recognises(document: Document) -> bool:
    """Whether this is a TEMcompany export."""
    return bool(_TITLE.search(document.head))


def read(document: Document, geometry: Geometry | None) -> list[Reading]:
    """Read the stations, less the records that were taken with the transmitter off."""
    if geometry is None:
        raise missing_gex("TEMcompany", document)
    table = _table(document)
    notes = [Assumption("The values are taken to hold the GEX file's GateFactor already.")]
    stated = re.search(r"^[ \t]*/[ \t]*Unit[^\n\[]*\[(.*)\]", document.head, re.I | re.M)
    if not stated:
        notes.append(Assumption("The header names no unit; it is taken to be V/Am^4.", warn=True))
    unit = units.value_unit(stated[1] if stated else "V/Am4")
    if not (unit.per_ampere and unit.per_receiver_area) or unit.field or unit.resistivity:
        raise InputError("the values must be dB/dt per ampere and area, such as V/(A*m4)")
    names = (
        table.labels("station") if "station" in table else np.arange(1, len(table) + 1).astype(str)
    )
    series: dict[int, dict[str, dict[int, int]]] = {}
    for column, name in enumerate(table.names):
        if found := _GATE.fullmatch(name.lower()):
            series.setdefault(int(found[3]), {}).setdefault(found[1], {})[int(found[2])] = column
    tables, systems = [], {}
    for number, columns in series.items():
        if number not in geometry.channels:
            raise InputError(f"{geometry.name} has no [Channel{number}], which the data use")
        channel = geometry.channels[number]
        gates = _gates(table, number, columns, channel, geometry)
        if gates.pop("noise"):
            notes.append(Assumption("Records with no current are noise, and are left out."))
        if gates["time"].size:
            gates["value"], gates["error"] = (
                gates["value"] * unit.factor,
                gates["error"] * unit.factor,
            )
            systems[channel.name] = describe(channel, gates, geometry.name, notes)
            tables.append({**gates, "area_power": int(unit.per_loop_area)})
    if not tables:
        raise NotDataError("every record has no current, so it is noise")
    gates = concatenated(tables, "time")
    kept, gates["sounding"] = np.unique(gates["sounding"], return_inverse=True)
    stations = {"station": names, "line": table.labels("line")} | read_positions(
        table, names, {}, notes
    )
    notes += unused("columns", table.unused)
    return [Reading({key: column[kept] for key, column in stations.items()}, gates, systems, notes)]


def _table(document: Document) -> NamedTable:
    lines = document.head.split("\n")
    index = next(i for i, line in enumerate(lines) if _TITLE.search(line))
    separator = next((mark for mark in ";," if mark in lines[index]), BLANKS)
    names = lines[index].strip(" \t/").replace(separator, " ").split()
    text = _QUOTED.sub(lambda found: re.sub(r'[\s"]', "_", found[1]) or "-", document.text)
    roles = match_columns(names, ("station", "line", *POSITION_ROLES), {})
    return NamedTable(Document(document.path, text), Header(index + 1, separator, names), roles)


def _gates(
    table: NamedTable,
    number: int,
    columns: dict[str, dict[int, int]],
    channel: Channel,
    geometry: Geometry,
) -> Entries:
    """One channel's gates; ``noise`` says whether some records were left out."""
    order = sorted(columns.get("dbdt", ()))
    if len(order) != len(channel.gates) or sorted(columns.get("stdf", order)) != order:
        raise InputError(
            f"channel {number} has {len(order)} values and {len(columns.get('stdf', ()))} errors, "
            f"but {geometry}; is it this survey's GEX file?"
        )
    value, share = (
        np.column_stack([table.numbers(columns[kind][n]) for n in order])
        if kind in columns
        else np.full((len(table), len(order)), np.nan)
        for kind in ("dbdt", "stdf")
    )
    value[is_mark(value)], share[is_mark(share)] = np.nan, np.nan
    table.check((share < 0).sum(axis=1) > 0, None, "an error is negative")
    lower = [name.lower() for name in table.names]
    name = f"txcur_ch{number}"
    current = table.numbers(lower.index(name)) if name in lower else np.full(len(table), np.nan)
    quiet = np.abs(current) < max(_NO_CURRENT, 0.1 * min(channel.current, np.nanmax([0, *current])))
    time, error = channel.gates[:, 0], np.abs(value) * share
    if quiet.any():  # the file's own errors hold each station's noise, where it states them
        volts = (value * current[:, None])[quiet]
        level = noise_level(np.tile(time, len(volts)), volts.ravel(), time)
        error = np.where(error > 0, error, level / np.fmax(current[:, None], _NO_CURRENT))
    row, gate = np.nonzero(~np.isnan(value) & ~quiet[:, None])
    return {
        "sounding": row, "time": time[gate], "value": value[row, gate], "error": error[row, gate],
        "noise": quiet.any(),
    }  # fmt: skip
