"""ASEG-GDF2: a ``.dat`` of records, whose fields are defined in the ``.dfn`` beside it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._utils import checks, limits
from ..._utils.text import some
from ..._utils.types import Floats
from ...errors import InputError
from .. import units
from ..file_contents import POSITION_ROLES, Assumption, Reading, group_rows
from ..number_parsing import to_float
from ..systems.system_file import SystemFile
from ..tables.cells import Header
from ..tables.columns import NamedTable, match_columns
from ..tables.soundings_table import table_reading, table_settings
from ..tables.table_shapes import open_table, require_mapped
from ..text_file import Document, FileError, located, open_document

_DEFINITION = re.compile(r"\s*DEFN\b[^;]*?RT\s*=\s*(\w*)[^;]*;(.*)", re.I)
_FORMAT = re.compile(r"(\d{0,5})\s*([AIFEDGLX])\s*(\d{0,4})(?:\.\d+)?", re.I)
_HEIGHT = re.compile("height|altitude|radar|laser|clearance", re.I)
_OFFSETS = ("txrx_dx", "txrx_dy", "txrx_dz")  # forward, left and up, in m


class _Field(NamedTuple):
    name: str
    size: int  # above one for an array
    width: int
    unit: str
    null: str


def partner(path: Path, suffix: str) -> Path | None:
    """The file of the same name with `suffix`, in either case."""
    candidates = (path.parent / (path.stem + end) for end in (suffix, suffix.upper()))
    return next((other for other in candidates if other != path and other.is_file()), None)


def recognises(document: Document) -> bool:
    """Whether this is a ``.dfn``, or a ``.dat`` with one beside it."""
    defined = document.path.suffix.lower() == ".dat" and partner(document.path, ".dfn")
    return bool(defined or _DEFINITION.match(document.head.lstrip()[:200]))


def read(document: Document, user: SystemFile) -> list[Reading]:
    """Read a station from each record, with a channel for each array that is chosen."""
    if document.path.suffix.lower() == ".dat":
        definitions = open_document(partner(document.path, ".dfn") or document.path, user.encoding)
    elif records := partner(document.path, ".dat"):
        definitions, document = document, open_document(records, user.encoding)
    else:
        raise InputError("this ASEG-GDF2 definition has no .dat file of the same name beside it")
    with located(definitions.path.name):
        fields = _fields(definitions)
    cells = Document(document.path, _tab_separated(document, fields))
    settings, beside = table_settings(document.path, user)
    names = [f"{field.name} ({field.unit})" if field.unit else field.name for field in fields]
    if all(field.size == 1 for field in fields):
        table = open_table(cells, settings, Header(0, "\t", names))
        return [table_reading(table, document, settings, beside)]

    roles = match_columns(names, ("station", "line", "current", *POSITION_ROLES), settings.columns)
    require_mapped(Header(0, "", [field.name for field in fields]), roles, settings)
    if "apparent_resistivity" in roles:
        roles["value"] = roles["apparent_resistivity"]
    roles["value"] = roles.get("value") or _only_arrays(fields, settings)
    sizes = [[fields[index].size for index in roles.get(role, ())] for role in ("value", "error")]
    if sizes[1] and sizes[0] != sizes[1]:
        raise InputError(f"the value fields hold {sizes[0]} gates, but those of errors {sizes[1]}")
    by_system = _scaled_by_system([fields[index] for index in roles["value"]], settings)
    table = _table(cells, fields, roles, by_system)
    offsets = _offsets(table)
    reading = table_reading(table, document, settings, beside)
    if by_system and settings.geometry:
        for channel in settings.geometry.channels.values():
            for key in ("value", "error"):
                reading.gates[key][reading.gates["channel"] == channel.name] /= channel.scale
        reading.gates["area_power"] = 1
        text = "The values are for the moment and the output scaling of the .stm file."
        reading.assumptions.append(Assumption(text))
    if offsets is not None and len(reading.stations["station"]) == len(table):
        _place_receivers(reading, offsets, settings)
    heights = [name for name in table.unused if _HEIGHT.search(name)]
    if heights and "loop_height" not in reading.stations:
        text = (
            f"The loop is taken to be on the ground. If it was flown, name the field of its height "
            f"({some(heights)}?) as loop_height under [columns]."
        )
        reading.assumptions.append(Assumption(text, ["loop.height"], warn=True))
    return [reading]


def _fields(definitions: Document) -> list[_Field]:
    fields = []
    for index, line in enumerate(definitions.lines, 1):
        found = _DEFINITION.match(line)
        if not found or found[1].upper() in ("COMM", "PROJ"):
            continue
        for text in found[2].split(";"):
            name, form, notes = [*map(str.strip, text.split(":", 2)), "", ""][:3]
            if not form and ":" not in text:  # END DEFN, or the rest of a comment
                continue
            if not (shape := _FORMAT.fullmatch(form)):
                raise FileError(f"{form[:20]!r} is no format, such as F10.2 or 18E16.5", index)
            unit, null = (
                match[1].strip()
                if (match := re.search(rf"\b{key}\s*=([^,:]*)", notes, re.I))
                else ""
                for key in ("UNITS?", "NULL")
            )
            fields.append(_Field(name, int(shape[1] or 1) or 1, int(shape[3] or 1), unit, null))
    if not fields:
        raise InputError("no field is defined")
    limits.check_count("columns", sum(field.size for field in fields), 3 * limits.MAX_GATES)
    return fields


def _tab_separated(document: Document, fields: list[_Field]) -> str:
    """The records line by line, with NULL cells empty; cells that touch are told by their width."""
    columns = [field for field in fields for _ in range(field.size)]
    ends = np.cumsum([field.width for field in columns]).tolist()
    nulls = [(k, field.null) for k, field in enumerate(columns) if field.null]
    rows = []
    for index, line in enumerate(document.lines, 1):
        cells = [] if line.startswith(("COMM", "PROJ")) else line.replace('"', "'").split()
        if cells and len(cells) != len(columns):
            if len(line.rstrip()) > ends[-1] or len(line) < ends[-1]:
                cause = f"{len(cells)} cells in {len(line)} characters, but the .dfn defines"
                raise FileError(f"{cause} {len(columns)} in {ends[-1]}", index)
            line = line.replace("\t", " ").replace('"', "'")
            cells = [line[a:b].strip() for a, b in zip([0, *ends], ends, strict=False)]
        for k, null in nulls if cells else ():
            cells[k] = "" if _same_number(cells[k], null) else cells[k]
        rows.append("\t".join(cells))
    return "\n".join(rows)


def _same_number(cell: str, null: str) -> bool:
    try:
        return cell == null or abs(to_float(cell) / to_float(null) - 1) < 1e-6
    except (ValueError, ZeroDivisionError):
        return False


def _only_arrays(fields: list[_Field], settings: SystemFile) -> list[int]:
    """The arrays of values, if each channel has just one of its length."""
    arrays = {index: field for index, field in enumerate(fields) if field.size > 1}
    counts = (
        [len(channel.gates) for channel in settings.geometry.vertical] if settings.geometry else []
    )
    counts = [len(settings.gates["times"])] if settings.gates else counts
    fitting = [index for index, field in arrays.items() if field.size in counts]
    if fitting and sorted(arrays[index].size for index in fitting) == sorted(set(counts)):
        return fitting
    listed = some((f"{field.name} ({field.size})" for field in arrays.values()), 20)
    system = "" if counts else ", and give the .stm or GEX files with --system"
    raise InputError(
        f"choose among the ASEG-GDF2 fields {listed}: name them under [columns] in a system file, "
        f'as value = ["{next(iter(arrays.values())).name}"]{system}'
    )


def _scaled_by_system(values: list[_Field], settings: SystemFile) -> bool:
    """Whether the .stm files, and no unit, say what the values are."""
    if "value" in settings.units or "apparent_resistivity" in settings.columns:
        return False
    try:
        if all(units.value_unit(field.unit).per_ampere for field in values):
            return False
    except InputError:
        pass
    return bool(settings.geometry and all(c.scale for c in settings.geometry.channels.values()))


def _table(
    cells: Document, fields: list[_Field], roles: dict[str, list[int]], by_system: bool
) -> NamedTable:
    """The table with a column for each element of an array."""
    names: list[str] = []
    columns = []
    for index, field in enumerate(fields):
        used = [role for role, members in roles.items() if index in members]
        scaled = by_system and ("value" in used or "error" in used) and "%" not in field.unit
        unit = f" ({field.unit})" if field.unit and used and not scaled else ""
        if by_system and "value" in used:
            unit = " (V/Am2)"  # as they stand; the system's scale follows
        own = (
            [f"{field.name}_{n + 1}" for n in range(field.size)] if field.size > 1 else [field.name]
        )
        columns.append(list(range(len(names), len(names) + field.size)))
        names += [name + unit for name in own]
    placed = {
        role: [c for index in members for c in columns[index]] for role, members in roles.items()
    }
    counter = next((c for c, name in enumerate(names) if name.lower() in ("fiducial", "fid")), None)
    guessed = "station" not in placed and counter is not None
    if guessed and counter is not None:
        placed["station"] = [counter]
    table = NamedTable(cells, Header(0, "\t", names), placed)
    if guessed and group_rows(table.labels("station"), table.labels("line")).max() + 1 < len(table):
        table.pass_over("station")
    return table


def _offsets(table: NamedTable) -> Floats | None:
    names = [name.lower() for name in table.names]
    if _OFFSETS[0] not in names:
        return None
    zeros = np.zeros(len(table))
    return np.column_stack(
        [table.numbers(names.index(n)) if n in names else zeros for n in _OFFSETS]
    )


def _place_receivers(reading: Reading, offsets: Floats, settings: SystemFile) -> None:
    stations = reading.stations
    usual = np.nan_to_num(np.ma.median(np.ma.masked_invalid(offsets), axis=0).filled(0.0))
    offsets = np.where(np.isnan(offsets), usual, offsets)
    for name, parts in reading.systems.items():
        loop = settings.parts(name, parts).get("loop", {})
        height = max(checks.number("loop.height", loop.get("height", 0)) + usual[2], 0)
        place = {"offset": usual[:2].tolist(), "height": height * ("loop_height" not in stations)}
        parts["receiver"] = {**parts.get("receiver", {}), **place}
    named = any(settings.names_key(name, ["receiver.offset"]) for name in reading.systems)
    if (
        np.ptp(offsets[:, :2], axis=0).max() > 0
        and stations.keys() & {"x", "latitude"}
        and not named
    ):
        for axis, offset in zip("xy", offsets.T, strict=False):
            stations[f"to_loop_{axis}"] = -offset
    if "loop_height" in stations:
        stations["receiver_height"] = np.maximum(stations["loop_height"] + offsets[:, 2], 0)
    reading.assumptions[:] = [a for a in reading.assumptions if "offsets" not in a.settled_by]
    text = "TxRx_Dx, Dy and Dz place the receiver; the frame is level and heads along +x."
    reading.assumptions.append(Assumption(text))
