"""What the columns of a table mean, from their names."""

import fnmatch
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..._utils.types import Floats, Texts
from .. import units
from ..text_file import Document, FileError, NotDataError, at_line
from .cells import Header, Table, find_header

# Other names for a column, as `_key` spells them, best first.
_ALIASES = {
    "station": "stationname stationid stationno sounding soundingname soundingid name site stn "
    "point id 测点 点号 测点号",
    "line": "lineno linename lineid linenumber profile 测线 线号 测线号",
    "time": "times gatetime t 时间",
    "value": "values dbdt dbzdt voltage 感应电动势",
    "error": "errors err std stdev stddev standarddeviation uncertainty 误差",
    "width": "gatewidth",
    "channel": "moment",
    "component": "comp cmp",
    "x": "easting east utmx utme",
    "y": "northing north utmy utmn",
    "elevation": "elev z 高程",
    "latitude": "lat 纬度",
    "longitude": "lon long lng 经度",
    "loop_x": "txx",
    "loop_y": "txy",
    "loop_latitude": "looplat",
    "loop_longitude": "looplon",
    "resistivity": "rho",
}
TEXT = ("station", "line", "channel", "component", "reason", "parameter")
_UNIT_APART = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_UNIT_JOINED = re.compile(
    r"(.+?)[\s_/,]+(?:in[\s_])?([muμn]?s(?:ec)?|m|km|ft|deg|%|pct|percent|ohm.?m|[muμnp]?[vt][/_].*)",
    re.I,
)


def _key(name: str) -> str:
    return re.sub(r"[\s_./-]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """A column's name and the unit in it, as in ``Time (ms)`` or ``time_ms``."""
    name = unicodedata.normalize("NFKC", name).strip()[:200]
    found = _UNIT_APART.fullmatch(name) or _UNIT_JOINED.fullmatch(name)
    return (found[1].strip(), found[2].strip()) if found else (name, "")


def match_columns(
    names: Sequence[str], roles: Collection[str], mapping: Mapping[str, Sequence[str]]
) -> dict[str, list[int]]:
    """The columns that play each role: those that `mapping` names, or else by usual names."""
    whole = [_key(name) for name in names]
    bare = [_key(split_unit(name)[0]) for name in names]

    def called(wanted: str) -> list[int]:
        for keys in (whole, bare):
            if wanted in keys:
                return [column for column, key in enumerate(keys) if key == wanted]
        if "*" not in wanted:
            return []
        pattern = wanted.replace("[", "[[]")
        return [column for column, key in enumerate(whole) if fnmatch.fnmatchcase(key, pattern)]

    found = {}
    for role, wanted in mapping.items():
        groups = [called(_key(name)) for name in wanted]
        if all(groups):
            found[role] = [column for group in groups for column in group]
    taken = {column for group in found.values() for column in group}
    free = {key for column, key in enumerate(bare) if column not in taken}
    for role in roles:
        if role not in mapping:
            usual = [key for key in _usual_names(role) if key in free]
            if usual:
                found[role] = [
                    c for c, key in enumerate(bare) if key == usual[0] and c not in taken
                ]
    return found


@lru_cache
def _usual_names(role: str) -> list[str]:
    return [_key(role), *_ALIASES.get(role, "").split()]


class NamedTable(Table):
    """A table whose columns are asked for by their roles."""

    def __init__(self, document: Document, header: Header, roles: dict[str, list[int]]) -> None:
        text = [column for role in TEXT for column in roles.get(role, ())]
        super().__init__(document, header, text)
        self.roles = roles
        self.header_line = header.line

    @classmethod
    def find(
        cls, document: Document, required: Sequence[str], optional: Sequence[str]
    ) -> "NamedTable":
        """Read the table in `document` that has the `required` columns."""
        roles = (*required, *optional)
        header = find_header(document, lambda names: len(match_columns(names, roles, {})))
        found = match_columns(header.names, roles, {})
        require(header, found, required)
        return cls(document, header, found)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def plays(self, column: int) -> bool:
        """Whether `column` has a role."""
        return any(column in columns for columns in self.roles.values())

    @property
    def unused(self) -> list[str]:
        """The names of the columns that have no role."""
        return [name for column, name in enumerate(self.names) if name and not self.plays(column)]

    def column(self, role: str) -> int:
        """The one column that plays `role`."""
        first, *others = self.roles[role]
        if others:
            names = " and ".join(repr(self.names[column]) for column in (first, others[0]))
            raise FileError(f"both {names} could be the {role} column", self.header_line)
        return first

    def unit(self, column: int) -> str:
        """The unit in the name of a column, if any."""
        return split_unit(self.names[column])[1]

    def labels(self, role: str) -> Texts:
        """The text of a role's columns, joined by hyphens; empty if it has none."""
        parts = [self.text(column) for column in self.roles.get(role, ())]
        if len({self.names[column].lower() for column in self.roles.get(role, ())}) < len(parts):
            self.column(role)
        joined = parts[0] if parts else np.full(len(self), "", dtype=object)
        for part in parts[1:]:
            joined = joined + "-" + part
        return joined

    def floats(self, role: str, *, required: bool = False) -> Floats:
        """The numbers of a role's column; NaN if it has none."""
        if role not in self:
            return np.full(len(self), np.nan)
        return self.numbers(self.column(role), required=required)

    def lengths(self, role: str, unit: str | None = None) -> Floats:
        """The numbers of a role's column in metres, by the unit in its name or else `unit`."""
        if role not in self:
            return self.floats(role)
        column = self.column(role)
        with at_line(self.header_line, self.names[column]):
            factor = units.metres(unit or self.unit(column) or "m")
        return self.floats(role) * factor


def require(
    header: Header, found: Collection[str], required: Sequence[str], hint: str = ""
) -> None:
    """Refuse a table that lacks one of the `required` roles."""
    if missing := [role for role in required if role not in found]:
        seen = ", ".join(repr(name[:30]) for name in header.names[:12])
        more = ", ..." if len(header.names) > 12 else ""
        raise NotDataError(
            f"no column for {' or '.join(map(repr, missing))} "
            f"among {seen or 'the numbers; the table needs a header'}{more}{hint}",
            header.line,
        )
