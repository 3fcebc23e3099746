"""Whether a table has a row or a column per gate, and the times of such columns."""

import re

import numpy as np
import pandas as pd

from ..._utils import limits
from ..._utils.text import some
from ..._utils.types import Floats, Texts
from ...errors import InputError
from .. import units
from ..number_parsing import NUMBER, to_float
from ..systems.channels import Geometry
from ..systems.system_file import COLUMN_ROLES, SystemFile
from ..text_file import Document, FileError, NotDataError, at_line
from .cells import Header, find_header
from .columns import NamedTable, match_columns, require, split_unit

_TIME_NAME = re.compile(rf"(?:t\s*[=_]?\s*)?({NUMBER})[\s_]*[(\[]?([a-zµμ]*)[)\]]?", re.I)
_HINT = "; other names go under [columns] in the system file"


def open_table(
    document: Document, settings: SystemFile, header: Header | None = None
) -> NamedTable:
    """The table in `document`. It is wide unless it has the role ``time`` or ``open``."""
    mapping = settings.columns

    def score(names: list[str]) -> float:
        found = match_columns(names, COLUMN_ROLES, mapping)
        return len(found) + len(found.keys() & {"time", "value"})

    header = header or find_header(document, score)
    roles = match_columns(header.names, COLUMN_ROLES, mapping)
    require_mapped(header, roles, settings)
    repeated = "value" not in mapping and "value" in roles  # a name twice, not a wide table
    if "apparent_resistivity" in mapping and "value" in mapping:
        raise InputError(f"{settings.name}: give columns.value or apparent_resistivity, not both")
    timed = [i for i, name in enumerate(header.names) if _TIME_NAME.fullmatch(name)]
    if "apparent_resistivity" in mapping:
        roles["value"], repeated = roles["apparent_resistivity"], False
    elif "value" not in roles and len(timed) > 1 and len(roles) > 0 and "time" not in mapping:
        roles["value"] = timed
        roles.pop("time", None)  # in a wide table that is the time of day
    elif "value" not in roles:
        roles |= _numbered_columns(header.names, many=bool(settings.geometry))
    if "value" not in roles and "apparent_resistivity" in roles and roles.keys() & {"time", "open"}:
        roles["value"], repeated = roles["apparent_resistivity"], True
    if "value" in roles and roles.get("apparent_resistivity") != roles["value"]:
        roles.pop("apparent_resistivity", None)
    with at_line(header.line):
        limits.check_count("value columns", len(roles.get("value", ())), limits.MAX_GATES)
    several = len(roles.get("value", ())) > 1 and not repeated
    if several and (settings.gates or settings.geometry) and "time" not in mapping:
        roles.pop("time", None)
    if "close" not in roles or (several and "time" not in roles and "open" not in mapping):
        roles.pop("open", None)
    required = ["value"] if several or "open" in roles else ["time", "value"]
    require(header, roles, required, _advice(roles))
    table = NamedTable(document, header, roles)
    if not several:
        table.column("value")
    return table


def require_mapped(header: Header, roles: dict[str, list[int]], settings: SystemFile) -> None:
    """Refuse a table that lacks a column that the system file names."""
    for role, names in settings.columns.items():
        if role not in roles:
            raise NotDataError(
                f"no column {some(map(repr, names))}, which {settings.name} gives as "
                f"columns.{role}; the columns are {some(header.names, 12 if header.line else 60)}",
                header.line,
            )


def _advice(roles: dict[str, list[int]]) -> str:
    if not roles.keys() & {"time", "value"}:
        if "apparent_resistivity" in roles:
            return "; is this a table of models, and not of measurements?"
        if "station" in roles and roles.keys() & {"x", "latitude", "elevation"}:
            return f"; if this is a table of positions, give it with --coordinates{_HINT}"
    return _HINT


def _numbered_columns(names: list[str], many: bool) -> dict[str, list[int]]:
    """Columns such as ``gate1``, ``gate2`` and ``err1``, ``err2``, where there is no doubt.

    With `many`, each channel may have a series of its own.
    """
    series: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        if found := re.fullmatch(r"(\D+)(\d{1,9})\]?", split_unit(name)[0].lower()):
            members = series.setdefault(found[1], [])
            if int(found[2]) == len(members) + 1:
                members.append(column)
    roles: dict[str, list[int]] = {}
    for prefix, columns in series.items():
        role = "error" if re.search("err|std|sd|noise|unc", prefix) else "value"
        if len(columns) > 2:
            if role in roles and not many:
                return {}
            roles.setdefault(role, []).extend(columns)
            if re.match(r"rho_?a|app.*res", prefix) and role == "value":
                roles["apparent_resistivity"] = roles[role]
    return roles if "value" in roles else {}


def column_times(table: NamedTable, channel: Texts, settings: SystemFile) -> tuple[Floats, Texts]:
    """The times in s and the channels of a wide table's values, to broadcast by row and column."""
    columns, unit = table.roles["value"], settings.units.get("time", "s")
    if times := settings.gates.get("times"):
        if len(times) != len(columns):
            raise InputError(
                f"{len(columns)} value columns, but {len(times)} gates.times in {settings.name}"
            )
        return units.to_seconds(np.array(times), unit), channel
    found = [_TIME_NAME.fullmatch(table.names[column]) for column in columns]
    named = [(to_float(match[1]), match[2]) for match in found if match]
    if len(named) == len(columns) and named != [(i + 1, "") for i in range(len(named))]:
        with at_line(table.header_line):
            return np.array([units.to_seconds(time, own or unit) for time, own in named]), channel
    if not settings.geometry:
        raise FileError(
            "the names of the value columns are not times; give them under [gates] in the system "
            "file as times = [...], or give a GEX or .stm file with --system",
            table.header_line,
        )
    if "channel" not in table:
        return _times_by_series([table.names[column] for column in columns], settings.geometry)
    codes, labels = pd.factorize(channel[:, 0])
    listed = np.full((len(labels), len(columns)), np.nan)
    for row, label in zip(listed, labels, strict=True):
        centres = settings.geometry.called(label).gates[: row.size, 0]
        row[: centres.size] = centres
    return listed[codes], channel


def _times_by_series(names: list[str], geometry: Geometry) -> tuple[Floats, Texts]:
    """Each numbered series of columns is a channel, or one series holds them all in order."""
    stems = np.array([re.sub(r"_?\d+(?=\D*$)", "", split_unit(name)[0]) for name in names], object)
    series = {stem: np.flatnonzero(stems == stem) for stem in pd.unique(stems)}
    time, channel = np.empty(len(names)), np.full(len(names), "", dtype=object)
    counts = [len(item.gates) for item in geometry.vertical]
    if len(series) == 1 < len(counts) and sum(counts) == len(names):
        labels = np.array([item.name for item in geometry.vertical], dtype=object)
        return np.concatenate([item.gates[:, 0] for item in geometry.vertical]), labels.repeat(
            counts
        )
    for stem, members in series.items():
        own = geometry.with_gates(members.size, stem, set(channel))
        time[members], channel[members] = own.gates[:, 0], own.name
    return time, channel
