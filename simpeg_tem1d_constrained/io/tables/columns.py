"""What the columns of a table mean, from their names."""

import fnmatch
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..._utils.columns import shortened, uniform
from ..._utils.types import Floats, Texts
from .. import units
from ..file_contents import POSITION_ROLES
from ..text_file import Document, FileError, NotDataError, at_line
from .cells import Header, Table, find_header

# Other names for a column, as `_key` spells them, best first.
_ALIASES = {
    "station": "stationname stationid stationno sounding soundingname soundingid name site stn sta "
    "stationnumber stano soundingno soundingnumber siteid sitename point pointid pointname id "
    "测点 点号 测点号",
    "line": "lineno linename lineid linenumber profile 测线 线号 测线号",
    "time": "times gatetime t 时间",
    "value": "values dbdt dbzdt voltage 感应电动势",
    "error": "errors err std stdev stddev standarddeviation uncertainty 误差 stderr errorbar",
    "width": "gatewidth",
    "channel": "moment",
    "component": "comp cmp",
    "x": "easting east utmx utme",
    "y": "northing north utmy utmn",
    "elevation": "elev z 高程 ele topo rl groundelevation orthometricheight ellipsoidalheight",
    "latitude": "lat 纬度",
    "longitude": "lon long lng 经度",
    "loop_x": "txx",
    "loop_y": "txy",
    "loop_latitude": "looplat",
    "loop_longitude": "looplon",
    "loop_height": "txheight",
    "receiver_height": "rxheight",
    "open": "timeopen opentime gateopen topen gatestart",
    "close": "timeclose closetime gateclose tclose gateend",
    "current": "txcurrent currenta amps 电流",
    "apparent_resistivity": "rhoa rhoapp apprho appres appresistivity apparentres ρa 视电阻率 "
    "latetimeresistivity latetimeapparentresistivity resistivity rho res",
    "resistivity": "rho",
    "note": "notes comment comments remark remarks reason why",
}
TEXT = ("station", "line", "channel", "component", "reason", "parameter", "action", "note")
_UNIT_APART = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_UNIT_JOINED = re.compile(
    r"(.+?)[\s_/,]+(?:in[\s_])?"
    r"([muμn]?s(?:ec)?|m|km|ft(?:_?a?m?sl)?|feet|us_?ft|ft_?us|met(?:er|re)s?|m_?a(?:m?s|\.s\.)l\.?|deg|degrees"
    r"|%|pct|percent|rel|relative|fraction|ohm.?m|[muμnp]?[vt][/_].*)",
    re.I,
)
_UNIT_FIRST = re.compile(r"(%|pct|percent|relative|rel)[\s_.]*(err.*|st.?d.*|unc.*)", re.I)
# Words that say more about a position, as in UTM_Easting or Lat_WGS84.
_QUALIFIERS = re.compile(
    r"utm\d*[ns]?(?=$|east|north|[xy]$)|wgs84|gps|nad83|etrs89|coord(inate)?|a?m?sl$|dd$"
)


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\s_./#-]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """A column's name and the unit in it, as in ``Time (ms)`` or ``time_ms``."""
    name = unicodedata.normalize("NFKC", name).strip()[:200]
    if found := _UNIT_FIRST.fullmatch(name):
        rest, unit = split_unit(found[2])
        return rest, unit or found[1]
    name = re.sub(r"(?i)(?<=[^\W_])(%|pct|percent)$", r" \1", name)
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
    loose = [_QUALIFIERS.sub("", key) for key in bare]
    spellings = [
        (keys, {k for c, k in enumerate(keys) if c not in taken}) for keys in (bare, loose)
    ]
    if _every_usual_name(tuple(roles)).isdisjoint([*bare, *loose]):  # as in most rows of data
        return found
    for role in (role for role in roles if role not in mapping):
        for keys, free in spellings[: 1 + (role in POSITION_ROLES)]:
            if role not in found and (usual := [key for key in _usual_names(role) if key in free]):
                columns = [c for c, key in enumerate(keys) if key == usual[0] and c not in taken]
                found[role] = _preferred(role, columns, names)
    return found


def _preferred(role: str, columns: list[int], names: Sequence[str]) -> list[int]:
    """Of columns that say the same in other units, the plainest."""
    if role == "error":
        absolute = [
            c for c in columns if units.plain(split_unit(names[c])[1]) not in units.RELATIVE
        ]
        return absolute or columns
    distinct = len({_key(names[column]) for column in columns}) == len(columns)
    if role in POSITION_ROLES and distinct:
        return [min(columns, key=lambda column: len(names[column]))]
    return columns


@lru_cache
def _every_usual_name(roles: tuple[str, ...]) -> frozenset[str]:
    return frozenset(name for role in roles for name in _usual_names(role))


@lru_cache
def _usual_names(role: str) -> list[str]:
    return [_key(role), *_ALIASES.get(role, "").split()]


class NamedTable(Table):
    """A table whose columns are asked for by their roles."""

    def __init__(self, document: Document, header: Header, roles: dict[str, list[int]]) -> None:
        text = [column for role in TEXT for column in roles.get(role, ())]
        super().__init__(document, header, text)
        self.roles = roles
        self.remarks: list[str] = []  # names whose brackets hold no unit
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

    def pass_over(self, role: str) -> None:
        """Take `role` from its columns, which then count as unused."""
        self._read -= set(self.roles.pop(role))

    def pass_over_empty(self, roles: Collection[str]) -> None:
        """Give each of `roles` whose column is empty to another of its usual names, if any."""
        for role in (role for role in roles if role in self):
            while role in self and all(map(self.is_empty, self.roles[role])):
                self.pass_over(role)
                taken = {column for columns in self.roles.values() for column in columns}
                left = [
                    "" if column in taken or self.is_empty(column) else name
                    for column, name in enumerate(self.names)
                ]
                self.roles |= match_columns(left, [role], {})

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

    def unit_in_remark(self, column: int, parse: Callable[[str], object]) -> str:
        """The unit that `parse` finds in a column's name; a remark with none is kept for a note."""
        remark = self.unit(column)
        if not (unit := units.within(remark, parse)) and remark:
            self.remarks.append(self.names[column])
        return unit

    def labels(self, role: str, *, held: bool = False) -> Texts:
        """The text of a role's columns, joined by hyphens; empty if it has none.

        With `held`, a label that is typed once holds until the next.
        """
        parts = [self.text(column) for column in self.roles.get(role, ())]
        parts = [_held(part) for part in parts] if held else parts
        if len({self.names[column].lower() for column in self.roles.get(role, ())}) < len(parts):
            self.column(role)
        joined = parts[0] if parts else uniform("", len(self))
        for part in parts[1:]:
            joined = joined + "-" + part
        return joined

    def floats(self, role: str, *, required: bool = False) -> Floats:
        """The numbers of a role's column; NaN if it has none."""
        if role not in self:
            return np.full(len(self), np.nan)
        return self.numbers(self.column(role), required=required)

    def metres(self, role: str, unit: str | None = None) -> float | None:
        """Metres in `unit`, or else in the unit in the name of a role's column; None if neither."""
        column = self.column(role)
        with at_line(self.header_line, self.names[column]):
            unit = unit or self.unit_in_remark(column, units.metres)
            return units.metres(unit) if unit else None

    def lengths(self, role: str) -> Floats:
        """The numbers of a role's column in metres; NaN if it has none."""
        return self.floats(role) * ((role in self and self.metres(role)) or 1.0)


def _held(labels: Texts) -> Texts:
    """Fill the blanks under a label, unless it stands in several rows: then blank means none."""
    typed = shortened(labels) != ""
    if typed.all() or not typed.any():
        return labels
    above = np.maximum.accumulate(np.where(typed, np.arange(labels.size), 0))
    once = np.r_[True, labels[1:] != labels[:-1]]
    return np.where(once[above], labels[above], labels)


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
