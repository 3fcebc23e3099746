"""Positions of stations and loops: from a table, and from latitude and longitude."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from .._utils.text import folded, some
from .._utils.types import Indices
from ..errors import InputError
from .file_contents import POSITION_ROLES, Assumption, Columns, unused
from .systems.system_file import SystemFile
from .tables.columns import NamedTable
from .tables.positions import read_positions
from .text_file import NotDataError, located, open_document


def place_stations(
    stations: Columns, path: Path, user: SystemFile, notes: list[Assumption]
) -> bool:
    """Put the positions from the table at `path` in `stations`; say whether x and y changed."""
    document = open_document(path, user.encoding)
    with located(document):
        table = NamedTable.find(document, ["station"], ["line", *POSITION_ROLES])
        given = read_positions(table, table.labels("station"), {}, notes)
        if not given:
            raise NotDataError(
                f"no columns x and y, or latitude and longitude, among {some(table.names, 12)}",
                table.header_line,
            )
        row = _rows_by_name(table, stations, given, notes)
        lines = table.labels("line")
    notes += unused("columns of the coordinates", table.unused)
    known = row >= 0
    if not known.all():
        text = f"{document} has no row for {some(stations['station'][~known])}"
        spare = np.delete(table.labels("station"), row[known])
        hint = f" Its rows {some(spare)} match no station." if spare.size else ""
        notes.append(Assumption(f"{text}, which stay without a position from it.{hint}", warn=True))
    moved = "x" in given or "latitude" in given
    if moved:
        # The file's own positions may be in other coordinates, so none is kept beside the new.
        _move_loops_with_stations(stations, given, row)
        for role in ("x", "y", "latitude", "longitude", "in_metres", "stored"):
            stations.pop(role, None)
    for role, values in given.items():
        own = stations.get(role, np.nan)
        stations[role] = np.where(known & ~np.isnan(values[row]), values[row], own)
    if "line" in table:
        stations["line"] = np.where(known, lines[row], stations.get("line", ""))
    return moved


def _move_loops_with_stations(stations: Columns, given: Columns, row: Indices) -> None:
    """Keep each receiver's offset from its loop, unless the table places the loops too."""
    if "loop_x" not in stations or "x" not in stations:
        return
    for axis in "xy":
        loop = stations.pop(f"loop_{axis}")
        if "loop_x" not in given and "loop_latitude" not in given:
            stations[f"to_loop_{axis}"] = np.where(row >= 0, loop - stations[axis], np.nan)


def _as_number(name: str) -> str:
    """Spreadsheets turn 007 into 7, and instruments 7 into 7.0."""
    found = re.fullmatch(r"0*(\d+?)(?:\.0*)?", name)
    return found[1] if found else name


def _loosely(name: str) -> str:
    """M_011, m-11 and M11 are one name, but L1-11 and L11-1 are two."""
    return " ".join(re.findall(r"[^\W\d_]+|(?:^-)?[1-9]\d*|0(?!\d)|(?<=\d)\.\d+", name))


def _rows_by_name(
    table: NamedTable, stations: Columns, given: Columns, notes: list[Assumption]
) -> Indices:
    """The table's row for each station, or -1."""
    listed, names = list(table.labels("station")), list(stations["station"])
    by_line = "line" in table and len(set(listed)) < len(listed) and "line" in stations
    listed_lines = folded(table.labels("line")) if by_line else [""] * len(listed)
    lines = folded(stations["line"]) if by_line else [""] * len(names)
    places = np.nan_to_num(np.column_stack(list(given.values())), nan=np.inf)
    row = np.full(len(names), -1)
    attempts = (
        (listed, names),
        (folded(listed), folded(names)),
        (folded(listed), folded(stations["stem"])),
        (map(_as_number, listed), map(_as_number, names)),
    )
    for keys, wanted in attempts:
        rows: dict[tuple[str, str], list[int]] = {}
        for index, key in enumerate(zip(listed_lines, keys, strict=True)):
            rows.setdefault(key, []).append(index)
        for station, key in enumerate(zip(lines, wanted, strict=True)):
            if row[station] < 0 and key[1] and key in rows:
                row[station], *others = rows[key]
                for other in others:
                    if (places[other] != places[row[station]]).any():
                        cause = f"station {names[station]!r} is listed again with another position"
                        table.refuse(other, None, cause)
    # Names spelled in another way, where only one row and one station are left to match.
    spare = np.setdiff1d(np.arange(len(listed)), row).tolist()
    free = [(listed_lines[i], _loosely(*folded([listed[i]]))) for i in spare]
    lost = {i: (lines[i], _loosely(*folded([names[i]]))) for i in np.flatnonzero(row < 0).tolist()}
    rows_by_key, stations_by_key = Counter(free), Counter(lost.values())
    by_key = dict(zip(free, spare, strict=True))
    alike = [
        i for i, key in lost.items() if key[1] and rows_by_key[key] == stations_by_key[key] == 1
    ]
    if alike:
        row[alike] = [by_key[lost[i]] for i in alike]
        pairs = some(f"{listed[row[i]]} is {names[i]}" for i in alike)
        notes.append(Assumption(f"In the coordinates, {pairs}."))
    if (row < 0).all():
        raise InputError(
            f"none of its stations ({some(listed)}) is among those of the data ({some(names)})"
        )
    return row
