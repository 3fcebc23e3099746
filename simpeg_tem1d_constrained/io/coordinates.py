"""Positions of stations and loops: from a table, and from latitude and longitude."""

import re
from pathlib import Path

import numpy as np

from .._utils.text import folded, some
from .._utils.types import Floats, Indices
from ..errors import InputError
from .file_contents import AXES_IN_DEGREES, POSITION_ROLES, Assumption, Columns
from .systems.system_file import SystemFile
from .tables.columns import NamedTable
from .tables.positions import read_positions
from .text_file import NotDataError, located, open_document

WGS84 = "EPSG:4326"


def place_stations(
    stations: Columns, path: Path, user: SystemFile, notes: list[Assumption]
) -> bool:
    """Put the positions from the table at `path` in `stations`; say whether x and y changed."""
    document = open_document(path, user.encoding)
    with located(document):
        table = NamedTable.find(document, ["station"], ["line", *POSITION_ROLES])
        given = read_positions(table, None)
        if not given:
            raise NotDataError(
                f"no columns x and y, or latitude and longitude, among {some(table.names, 12)}",
                table.header_line,
            )
        row = _rows_by_name(table, stations, given)
    if table.unused:
        notes.append(
            Assumption(f"These columns of the coordinates are not used: {some(table.unused, 12)}.")
        )
    known = row >= 0
    if not known.all():
        text = f"{document} has no row for {some(stations['station'][~known])}"
        notes.append(Assumption(f"{text}, which stay without a position from it.", warn=True))
    moved = "x" in given or "latitude" in given
    if moved:
        # The file's own positions may be in other coordinates, so none is kept beside the new.
        _move_loops_with_stations(stations, given, row)
        for role in ("x", "y", "latitude", "longitude"):
            stations.pop(role, None)
    for role, values in given.items():
        own = stations.get(role, np.nan)
        stations[role] = np.where(known & ~np.isnan(values[row]), values[row], own)
    if "line" in table:
        stations["line"] = np.where(known, table.labels("line")[row], stations.get("line", ""))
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


def _rows_by_name(table: NamedTable, stations: Columns, given: Columns) -> Indices:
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
    if (row < 0).all():
        raise InputError(
            f"none of its stations ({some(listed)}) is among those of the data ({some(names)})"
        )
    return row


def _is_geographic(crs: str) -> bool:
    import pyproj

    try:
        return pyproj.CRS(crs).is_geographic
    except pyproj.exceptions.CRSError:
        raise InputError(f"unknown crs {crs[:60]!r}; give one such as EPSG:32615") from None


def project(stations: Columns, crs: str | None, notes: list[Assumption]) -> str | None:
    """Turn latitudes and longitudes into metres, in place; return the system they are then in."""
    if crs and _is_geographic(crs):
        for plane, geographic in AXES_IN_DEGREES.items():
            for axis, angle in zip(plane, geographic, strict=True):
                if axis in stations:
                    stations[angle] = np.fmax(stations.pop(axis), stations.get(angle, np.nan))
        datum, crs = crs, None
    else:
        datum = WGS84
    if np.isfinite(stations.get("latitude", np.nan)).any():
        crs = crs or _utm_zone(stations["longitude"], stations["latitude"])
    for plane, geographic in AXES_IN_DEGREES.items():
        longitude, latitude = (stations.pop(angle, np.array(np.nan)) for angle in geographic)
        if not (known := np.isfinite(latitude + longitude)).any():
            continue
        if crs is None:
            raise InputError("loops in latitude and longitude need the stations' crs")
        import pyproj

        transformer = pyproj.Transformer.from_crs(datum, crs, always_xy=True)
        metres = transformer.transform(longitude.tolist(), latitude.tolist())
        if not np.isfinite(np.array(metres)[:, known]).all():
            raise InputError(f"the latitudes and longitudes cannot be projected to {crs}")
        for axis, values in zip(plane, metres, strict=True):
            stations[axis] = np.where(known, values, stations.get(axis, np.nan))
        name = "WGS 84" if datum == WGS84 else datum
        notes.append(Assumption(f"Latitude and longitude are on {name}, projected to {crs}."))
    for axis in "xy":
        if f"to_loop_{axis}" in stations:
            stations[f"loop_{axis}"] = stations[axis] + stations.pop(f"to_loop_{axis}")
    return crs


def _utm_zone(longitude: Floats, latitude: Floats) -> str:
    middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(longitude)))))
    hemisphere = 32600 if np.nanmedian(latitude) >= 0 else 32700
    return f"EPSG:{hemisphere + int((middle + 180) // 6) % 60 + 1}"
