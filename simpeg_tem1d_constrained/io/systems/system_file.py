"""``system.toml``: the system, changes to an instrument file's system, and column mappings."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np
import tomli_w

from ..._utils import checks, limits
from ...errors import InputError
from ...survey.soundings import GATE_NUMBERS, GATE_TEXT, STATION_TEXT, Soundings
from ...survey.system import PARTS, System, system_to_dict
from ..file_contents import POSITION_ROLES, Keys, Parts
from ..text_file import located, open_document
from . import gex, stm
from .channels import Geometry

FORMAT_VERSION = 1
COLUMN_ROLES = (*STATION_TEXT, *POSITION_ROLES, *GATE_TEXT, *GATE_NUMBERS,
                "current", "open", "close", "apparent_resistivity")  # fmt: skip

_PARTS = {name: [item.name for item in fields(kind)] for name, kind in PARTS.items()}
_PARTS["wire"] = ["path"]  # once read, it stands in the loop's place
_TABLES = {
    "columns": COLUMN_ROLES,
    "units": (
        "time", "value", "error", "length", "current", "receiver_area", "turns", "missing", "sign"
    ),
    "gates": ("times", "widths"),
}  # fmt: skip
_TOP = (*_PARTS, "channels", *_TABLES, "crs", "encoding", "assumptions", "format_version")
# Naming a key of one of these groups drops the keys of the others.
_ALTERNATIVES = {
    "loop": ({"size"}, {"radius"}, {"vertices"}, {"path"}),
    "waveform": ({"ramp", "time_zero", "on_time", "ramp_on"}, {"times", "currents"}),
}


@dataclass
class SystemFile:
    """What the user says about the system and the tables; any part may be missing."""

    name: str = ""
    common: Parts = field(default_factory=dict)
    channels: dict[str, Parts] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    units: Keys = field(default_factory=dict)
    gates: dict[str, tuple[float, ...]] = field(default_factory=dict)
    crs: str | None = None
    encoding: str | None = None
    assumptions: Sequence[str] = ()
    geometry: Geometry | None = None
    stored: bool = False  # written by this package, beside a table in metres
    complete: bool = False  # a System object: it replaces all that a file says

    def parts(self, channel: str, own: Parts) -> Parts:
        """A file's `own` system for `channel`, with the keys named here in place of its own."""
        changed = overridden({} if self.complete else own, self.common)
        return overridden(changed, self.for_channel(channel))

    def for_channel(self, channel: str) -> Parts:
        """The keys given for `channel` alone, whatever the case of its name."""
        by_case = {name.casefold(): parts for name, parts in self.channels.items()}
        return self.channels.get(channel, by_case.get(channel.casefold(), {}))

    def names_key(self, channel: str, keys: Sequence[str]) -> bool:
        """Whether one of `keys`, such as ``waveform.ramp``, is given for `channel`."""
        given = overridden(self.common, self.for_channel(channel))
        named = {f"{part}.{key}" for part, table in given.items() for key in table}
        return (self.complete and any("." in key for key in keys)) or not named.isdisjoint(keys)

    @property
    def has_loop(self) -> bool:
        """Whether a loop's shape is given, for any channel."""
        shapes = ("loop.size", "loop.radius", "loop.vertices", "loop.path")
        return any(self.names_key(channel, shapes) for channel in ("", *self.channels))


def overridden(own: Parts, changes: Parts) -> Parts:
    """`own` with the keys of `changes`, less the keys that those exclude."""
    merged = {part: dict(table) for part, table in own.items()}
    for part, table in changes.items():
        kept = merged.get(part, {})
        groups = _ALTERNATIVES.get(part, ())
        dropped = set()
        if any(group & set(table) for group in groups):
            dropped = {key for group in groups if not group & set(table) for key in group}
        if "times" in table:
            dropped.add("frequency")  # a table of currents may hold its own earlier pulses
        if "path" in table:
            dropped |= {"height", "rotation"}
        if table.get("coincident") is True:
            dropped = {"offset", "height"}
        merged[part] = {**{key: kept[key] for key in kept if key not in dropped}, **table}
    return merged


def load_system(given: object) -> SystemFile:
    """Understand the `system` argument of `read`."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    loaded = [_load_one(item) for item in items]
    geometries = [item.geometry for item in loaded if item.geometry]
    others = [item for item in loaded if not item.geometry]
    channels = [channel for geometry in geometries for channel in geometry.channels.values()]
    if len(others) > 1 or (len(geometries) > 1 and not all(item.scale for item in channels)):
        raise InputError("give at most one system file and one GEX file, or several .stm files")
    if len({channel.name for channel in channels}) < len(channels):
        raise InputError("the .stm files name their channels, so their names must differ")
    chosen = (*others, *loaded, SystemFile())[0]
    if len(geometries) > 1:
        name = " and ".join(geometry.name for geometry in geometries)
        chosen.geometry = Geometry(name, dict(enumerate(channels, 1)))
    elif geometries:
        chosen.geometry = geometries[0]
    return chosen


def _load_one(given: object) -> SystemFile:
    if isinstance(given, System):
        return SystemFile("system", system_to_dict(given), complete=True)
    if isinstance(given, Mapping):
        if given and all(isinstance(item, System) for item in given.values()):
            channels = {str(name): system_to_dict(item) for name, item in given.items()}
            return SystemFile("system", channels=channels, complete=True)
        with located("system"):
            return _from_table("system", given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"system must be a path, a System or a dictionary, not {given!r}")
    document = open_document(given)
    with located(document), np.errstate(all="ignore"):  # absurd numbers are refused later
        if gex.recognises(document):
            return SystemFile(str(document), geometry=gex.read_gex(document))
        if stm.recognises(document):
            return SystemFile(str(document), geometry=stm.read_stm(document))
        try:
            table = tomllib.loads(document.text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"this is neither valid TOML nor a GEX file or .stm file: {error}"
            ) from None
        return _from_table(str(document), table)


def _from_table(name: str, table: Mapping[str, object]) -> SystemFile:
    version = checks.whole("format_version", table.get("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than this release reads ({FORMAT_VERSION}); "
            "upgrade simpeg_tem1d_constrained"
        )
    table = _checked(table, _TOP, "the file")
    tables = {key: _checked(table.get(key, {}), _TABLES[key], f"[{key}]") for key in _TABLES}
    channels = _checked(table.get("channels", {}), None, "[channels]")
    assumptions = checks.sequence("assumptions", table.get("assumptions", ()))
    return SystemFile(
        name,
        _parts(table, ""),
        {
            key: _parts(_checked(parts, list(_PARTS), f"[channels.{key}]"), f"channels.{key}.")
            for key, parts in channels.items()
        },
        {role: _column_names(role, names) for role, names in tables["columns"].items()},
        {key: _unit(key, value) for key, value in tables["units"].items()},
        _gates(tables["gates"]),
        _text("crs", table["crs"]) if "crs" in table else None,
        _encoding(table["encoding"]) if "encoding" in table else None,
        [_text("each assumption", item) for item in assumptions],
        stored="format_version" in table,
    )


def _checked(table: object, known: Sequence[str] | None, name: str) -> Keys:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of keys, not {table!r}")
    for key in table:
        if known is not None and key not in known:
            raise InputError(f"unknown key {key!r} in {name}; known keys: {', '.join(known)}")
    return {str(key): value for key, value in table.items()}


def _parts(table: Mapping[str, object], prefix: str) -> Parts:
    given = [part for part in _PARTS if part in table]
    parts = {part: _checked(table[part], _PARTS[part], f"[{prefix}{part}]") for part in given}
    if "wire" in parts:
        if "loop" in parts or "path" not in parts["wire"]:
            raise InputError(f"[{prefix}wire] needs a path, and takes the place of [{prefix}loop]")
        parts["loop"] = parts.pop("wire")
    return parts


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotation marks, not {value!r}")
    return value


def _encoding(value: object) -> str:
    try:
        b"a".decode(name := _text("encoding", value), "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {value!r}; use one such as gbk or cp1251") from None
    return name


def _column_names(role: str, names: object) -> list[str]:
    listed = names if isinstance(names, list | tuple) and names else [names]
    return [_text(f"columns.{role}", name) for name in listed]


def _unit(key: str, value: object) -> float | str:
    if key == "sign" and checks.number("units.sign", value) not in (1, -1):
        raise InputError(f"units.sign must be 1 or -1, not {value!r}")
    if key in ("missing", "sign"):
        return checks.number(f"units.{key}", value)
    if key in ("current", "receiver_area", "turns"):
        return checks.positive(f"units.{key}", value)
    return _text(f"units.{key}", value)


def _gates(table: Mapping[str, object]) -> dict[str, tuple[float, ...]]:
    if not table:
        return {}
    if "times" not in table:
        raise InputError("gates.widths needs gates.times")
    count = len(checks.sequence("gates.times", table["times"]))
    limits.check_count("gates.times", checks.whole("the number of gates.times", count, 1),
                       limits.MAX_GATES)  # fmt: skip
    return {
        key: checks.numbers(f"gates.{key}", values, 1e15, count)  # in the table's unit of time
        for key, values in table.items()
    }


def write_system(soundings: Soundings, path: Path) -> None:
    """Write all that the data table leaves out about `soundings`."""
    table: Keys = {"format_version": FORMAT_VERSION}
    if soundings.crs:
        table["crs"] = soundings.crs
    if soundings.assumptions:
        table["assumptions"] = list(soundings.assumptions)
    systems = {name: system_to_dict(system) for name, system in soundings.systems.items()}
    for parts in systems.values():
        if "path" in parts["loop"]:
            parts["wire"] = parts.pop("loop")
    for part, keys in next(iter(systems.values())).items():
        if all(parts.get(part) == keys for parts in systems.values()):
            table[part] = keys
    own = {
        name: {k: v for k, v in parts.items() if k not in table} for name, parts in systems.items()
    }
    if any(own.values()):
        table["channels"] = own
    path.write_text(tomli_w.dumps(table), encoding="utf-8", errors="replace")
