"""Aarhus Workbench XYZ exports: inversion data (``_dat``), and averaged or raw data."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils.types import Floats, Indices, Texts
from ...errors import InputError
from ...processing.implausible_values import largest_field
from ...survey.system import Loop, system_from_dict
from .. import units
from ..file_contents import (
    Assumption,
    Entries,
    Parts,
    Reading,
    concatenated,
    first_rows,
    group_rows,
    unused,
)
from ..number_parsing import number, numbers, words
from ..systems.channels import describe, receiver_above_loop
from ..systems.gex import missing_gex
from ..systems.system_file import SystemFile
from ..tables.cells import BLANKS, Header, Table
from ..text_file import Document, FileError, NotDataError, at_line

_TEXT = ("LINE_NO", "LINE", "RECORD", "DATE", "TIME")
_TITLES = re.compile(r"\b(DATA_(dB/dt_)?[01]|DBDT_Ch\d+GT[01]|RHO_(I_)?[01])\b", re.I)


class _Export:
    """The header and the columns of an export."""

    def __init__(self, document: Document) -> None:
        self.keys: dict[str, list[tuple[int, str]]] = {}
        lines = [(i, line.strip()) for i, line in enumerate(document.head.split("\n"))]
        slashed = [(i, line[1:].strip()) for i, line in lines if line.startswith("/")]
        titles = [n for n, (_, line) in enumerate(slashed) if _TITLES.search(line)]
        if not titles:
            raise InputError("no header line names the column DATA_1 or DBDT_Ch1GT1")
        key = ""
        for index, line in slashed[: titles[0]]:
            if re.fullmatch(
                r"DUMMY|DATA UNIT|COORDINATE SYSTEM|LENGTH UNIT|GATE TIMES.*", line, re.I
            ):
                key = line.upper()[:10]
            else:
                self.keys.setdefault(key, []).append((index + 1, line))
                key = key if key == "GATE TIMES" else ""
        index, title = slashed[titles[0]]
        self.names = words(title.upper().replace("_DB/DT_", "_"))
        if any(name.startswith("RHO_") for name in self.names):
            raise NotDataError("this Workbench export holds models; give the _dat export")
        separator = next((mark for mark in ";," if mark in title), BLANKS)
        text = [column for column, name in enumerate(self.names) if name in _TEXT]
        self.table = Table(document, Header(index + 1, separator, self.names), text)
        self.dummy = number(self.value("DUMMY") or "9999", "DUMMY", missing=True)

    def value(self, key: str) -> str:
        return self.keys.get(key[:10], [(0, "")])[0][1]

    def numbers(self, *names: str) -> Floats:
        """Row by row, the first of the columns `names` that has a number."""
        found = np.full(len(self.table), np.nan)
        for name in names:
            if name in self.names and np.isnan(found).any():
                column = self.table.numbers(self.names.index(name))
                found = np.where(np.isnan(found) & (column != self.dummy), column, found)
        return found

    def lengths(self, *names: str) -> Floats:
        """Like `numbers`, in m."""
        feet = units.plain(self.value("LENGTH UNIT")) in ("feet", "foot", "ft")
        return self.numbers(*names) * (units.metres("ft") if feet else 1.0)

    def series(self, prefix: str) -> list[str]:
        """The numbered columns in their order; versions count from 0 or from 1."""
        found = (re.fullmatch(rf"{prefix}(\d{{1,9}})", name) for name in self.names)
        return [name for _, name in sorted((int(match[1]), match[0]) for match in found if match)]

    def text(self, *names: str) -> Texts:
        for name in names:
            if name in self.names:
                return self.table.text(self.names.index(name))
        return np.full(len(self.table), "", dtype=object)


class _Block(NamedTuple):
    """The gates of one channel."""

    row: Indices
    time: Floats
    value: Floats
    relative_error: Floats


def recognises(document: Document) -> bool:
    """Whether this is a Workbench export."""
    marks = r"^[ \t]*/[ \t]*(Aarhus Workbench|GATE TIMES|WB VERSION)"
    return bool(re.search(marks, document.head, re.I | re.M))


def read(document: Document, user: SystemFile, in_folder: bool) -> list[Reading]:
    """Read an export whose system is in a GEX file, or else in the user's system file."""
    export, geometry = _Export(document), user.geometry
    notes = [Assumption("Workbench values already hold the GEX file's GateFactor.")]
    processed = bool(export.series("DATA_"))
    if processed and not export.series("DATASTD_"):
        if in_folder:
            raise NotDataError("this Workbench export holds a model's response")
        notes.append(Assumption("This export has no DATASTD: it may be a model's response."))
    blocks = _blocks(export, processed)
    if geometry is None and not user.has_loop:
        raise missing_gex("Workbench", document)
    unit_name = _unit_name(export, notes)
    unit = units.value_unit(unit_name or "V/Am4")
    if not (unit.per_ampere and unit.per_receiver_area) or unit.field or unit.resistivity:
        raise InputError(f"DATA UNIT is {export.value('DATA UNIT')!r}; export dB/dt in V/Am^4")

    stations, sounding = _stations(export)
    systems: dict[str, Parts] = {}
    tables = []
    for index, block in blocks.items():
        gates: Entries = {
            "sounding": sounding[block.row],
            "time": block.time,
            "value": block.value * unit.factor,
            "error": np.abs(block.value) * unit.factor * block.relative_error,
            "area_power": int(unit.per_loop_area),
            "channel": str(index),
            "reviewed": processed,
        }
        systems[str(index)] = {}
        if geometry:
            if index not in geometry.channels:
                raise InputError(f"{geometry.name} has no [Channel{index}], which the data use")
            channel = geometry.channels[index]
            del systems[str(index)]
            systems[channel.name] = describe(channel, gates, geometry.name, notes)
        tables.append(gates)
    _add_heights(stations, export, first_rows(sounding), next(iter(systems.values())), notes)
    if any(np.any(parts.get("receiver", {}).get("offset", 0)) for parts in systems.values()):
        notes.append(Assumption("The frame heads along +x, which does not matter to z data in 1D."))
    code = re.search(r"epsg:\s*([1-9]\d*)", export.value("COORDINATE SYSTEM"), re.I)
    crs = f"EPSG:{code[1]}" if code else None
    joined = concatenated(tables, "time")
    if not unit_name:
        _settle_unit(joined, stations, user.parts(*next(iter(systems.items()))), notes)
    others = (
        text for _, text in export.keys.get("", ()) if re.fullmatch(r"[A-Z]+ [A-Z ()]+", text)
    )
    notes += unused("keys", others)
    notes += unused("columns", export.table.unused)
    return [Reading(stations, joined, systems, notes, crs)]


def _unit_name(export: _Export, notes: list[Assumption]) -> str:
    """The unit; empty where the header names only the quantity, as some before 6.3 do."""
    if units.plain(text := export.value("DATA UNIT")) in ("db/dt", "dbdt"):
        return ""
    if text:
        return found[1] if (found := re.search(r"\[(.*)\]", text)) else text
    notes.append(Assumption("DATA UNIT is missing, and is taken to be V/Am^4.", warn=True))
    return "V/Am4"


def _settle_unit(gates: Entries, stations: Entries, parts: Parts, notes: list[Assumption]) -> None:
    """Values of no stated unit are per m⁴, unless no earth could then give them."""
    loop = system_from_dict(parts).loop
    area = loop.area if isinstance(loop, Loop) else 1.0
    heights = sum(stations.get(name, np.zeros(1)) for name in ("loop_height", "receiver_height"))
    ceiling = largest_field((area / np.pi) ** 0.5, np.median(np.nan_to_num(heights)))
    if np.median(np.abs(gates["value"] * area * gates["time"])) > ceiling:
        gates["area_power"] = 0
        notes.append(
            Assumption("DATA UNIT is just dB/dt; by their size, the values are in V/Am^2.")
        )
    else:
        text = "DATA UNIT is just dB/dt, and is taken to be V/Am^4; check the resistivities."
        notes.append(Assumption(text, warn=not gates["reviewed"].all()))


def _blocks(export: _Export, processed: bool) -> dict[int, _Block]:
    """The gates that have values, by channel number."""
    blocks = {}
    for line, text in export.keys.get("GATE TIMES", ()):
        with at_line(line):
            labelled = re.match(r"Gates for channel\s*(\d{1,9})\s*:(.*)", text, re.I)
            if not labelled and not (processed and re.match(r"[-+.\d]", text)):
                continue
            times = np.array(numbers(labelled[2] if labelled else text, "each gate time"))
            value_name, error_name = (
                (f"DBDT_CH{labelled[1]}GT", f"DBDT_STD_CH{labelled[1]}GT")
                if labelled
                else ("DATA_", "DATASTD_")
            )
            names = export.series(value_name)
            count = len(names)
            if count != times.size or not count:
                raise InputError(f"{times.size} gate times, but {count} columns {value_name}n")
        value, error = (
            np.column_stack([export.numbers(name.replace(value_name, prefix)) for name in names])
            for prefix in (value_name, error_name)
        )
        export.table.check((error < 0).sum(axis=1) > 0, None, "an error is negative")
        channel = np.nan_to_num(export.numbers("SEGMENT", "SEGMENTS"), nan=1.0)
        if labelled:
            channel[:] = int(labelled[1])
        for index in np.unique(channel):
            row, gate = np.nonzero(~np.isnan(value) & (channel == index)[:, None])
            if row.size:
                _check_rising(times, np.unique(gate), line)
                blocks[int(index)] = _Block(row, times[gate], value[row, gate], error[row, gate])
    if not blocks:
        raise InputError("there are no GATE TIMES in the header, or no values under them")
    return blocks


def _check_rising(times: Floats, gates: Indices, line: int) -> None:
    if (falls := np.diff(times[gates]) <= 0).any():
        before, after = gates[falls.argmax() :][:2]
        raise FileError(
            f"the gate times do not rise (gate {before + 1} is at {times[before]:g} s "
            f"and gate {after + 1} at {times[after]:g} s), so the header is damaged; export again",
            line,
        )


def _stations(export: _Export) -> tuple[Entries, Indices]:
    """The stations, and the station of each row; the moments of one record share a station."""
    line, record = export.text("LINE_NO", "LINE"), export.text("RECORD")
    x, y = export.numbers("UTMX", "X"), export.numbers("UTMY", "Y")
    x, y = x + 0 * y, y + 0 * x
    if "RECORD" in export.names:
        sounding = group_rows(line, record)
    else:
        sounding = group_rows(line, x, y, export.text("DATE"), export.text("TIME"))
    # A second row of the same channel is another sounding.
    channel = group_rows(sounding, export.numbers("SEGMENT", "SEGMENTS", "CHANNEL_NO"))
    sounding = group_rows(sounding, pd.Series(channel).groupby(channel).cumcount().to_numpy())
    first = first_rows(sounding)
    names = record[first] if "RECORD" in export.names else np.arange(1, first.size + 1).astype(str)
    stations = {"station": names, "line": line[first], "x": x[first], "y": y[first]}
    return {**stations, "elevation": export.lengths("ELEVATION", "TOPO")[first]}, sounding


def _add_heights(
    stations: Entries,
    export: _Export,
    first: Indices,
    parts: Parts,
    notes: list[Assumption],
) -> None:
    """Airborne frames: the GEX file's heights count from the frame's altitude."""
    names = ("TX_ALTITUDE", "INVALT", "ALTITUDE_[M]", "ALT", "ALTITUDE_A-PRIORI_[M]")
    altitude = export.lengths(*names)[first]
    if not (altitude > 0).any():
        return
    altitude[altitude <= 0] = np.nan
    measured = export.lengths("RX_ALTITUDE")[first]
    stations["loop_height"] = altitude
    stations["receiver_height"] = np.where(
        measured > 0, measured, altitude + receiver_above_loop(parts)
    )
    notes.append(Assumption("The frame is level, at the file's (inverted, if given) altitude."))
