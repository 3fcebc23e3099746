"""From the units of a user's table to those of the data table."""

from collections.abc import Callable

import numpy as np

from ..._utils.types import Floats
from ...errors import InputError
from .. import units
from ..file_contents import Assumption
from ..systems.system_file import SystemFile
from ..text_file import at_line
from .columns import NamedTable

_STANDARD = "V/Am2"
_DUMMIES = (999, 9999, 99999, 999999, 999.25, 999.99, 9999.99, 99999.99, 1e30, 1e32)
_LARGEST_VALUE = 1.0  # V/(A m²)


def in_seconds(table: NamedTable, role: str, settings: SystemFile) -> Floats:
    """The time or width column in s."""
    column = table.column(role)
    fallback = table.unit(table.column("time")) if "time" in table else ""
    given = settings.units.get("time")
    if role == "width" and table.unit(column):
        given = None
    unit = _unit_of(table, column, given, units.seconds) or fallback or "s"
    return units.to_seconds(table.numbers(column, required=role == "time"), unit)


def normalised(
    table: NamedTable, settings: SystemFile, notes: list[Assumption]
) -> tuple[Floats, Floats, int]:
    """Values and errors by row and column, and the `area_power` that they still need."""
    given = settings.units
    value_columns, error_columns = table.roles["value"], table.roles.get("error", [])
    if error_columns and len(error_columns) != len(value_columns):
        if len(value_columns) == 1:
            table.column("error")
        raise InputError(f"{len(value_columns)} value columns, but {len(error_columns)} for errors")
    value = np.empty((len(table), len(value_columns)))
    error = np.full_like(value, np.nan)
    powers = set()
    with np.errstate(over="ignore", invalid="ignore"):
        for k, column in enumerate(value_columns):
            unit = _unit_of(table, column, given.get("value"), units.value_unit)
            factor, power = _factor(table, unit or _STANDARD, settings, notes)
            powers.add(power)
            value[:, k] = _without_dummies(_numbers(table, column, settings), factor, notes)
            if not error_columns:
                continue
            own = _unit_of(table, error_columns[k], given.get("error"), _error_unit)
            if units.plain(own) in units.RELATIVE:
                factor = np.nan_to_num(np.abs(value[:, k])) * units.RELATIVE[units.plain(own)]
            elif own:
                factor, power = _factor(table, own, settings, notes)
                powers.add(power)
            error[:, k] = _numbers(table, error_columns[k], settings) * factor
    error[np.isnan(value) & (error < 0)] = np.nan  # the dummy again
    if len(powers) > 1:
        raise InputError("the units of values and errors are not per the same area")
    return value, error, powers.pop()


def _numbers(table: NamedTable, column: int, settings: SystemFile) -> Floats:
    numbers = table.numbers(column)
    return np.where(numbers == settings.units.get("missing", np.nan), np.nan, numbers)


def _without_dummies(numbers: Floats, factor: Floats | float, notes: list[Assumption]) -> Floats:
    """`numbers` times `factor`, less the usual marks for no value where they cannot be one."""
    values = numbers * factor
    dummy = np.isin(np.abs(numbers), _DUMMIES) & (np.abs(values) > _LARGEST_VALUE)
    if dummy.any():
        notes.append(Assumption(f"The value {numbers[dummy][0]:g} marks a missing gate."))
    return np.where(dummy, np.nan, values)


def _error_unit(unit: str) -> float | units.ValueUnit:
    return units.RELATIVE.get(units.plain(unit)) or units.value_unit(unit)


def _unit_of(
    table: NamedTable, column: int, given: str | None, parse: Callable[[str], object]
) -> str:
    """The unit from the system file or the column's name; they may not disagree."""
    own = table.unit(column)
    if parse is units.value_unit and units.is_time(own):
        own = ""  # the name of a wide table's column, such as "10 (us)"
    with at_line(table.header_line, table.names[column]):
        if not given:
            if own:
                parse(own)
            return own
        meaning = parse(given)
        try:
            agree = parse(own) == meaning
        except InputError:
            return given  # the system file says what an unknown unit means
        if not agree:
            raise InputError(f"the system file gives another unit, {given!r}")
    return given


def _factor(
    table: NamedTable, name: str, settings: SystemFile, notes: list[Assumption]
) -> tuple[Floats | float, int]:
    unit, given = units.value_unit(name), settings.units
    factor: Floats | float = (
        unit.factor if unit.per_loop_area else unit.factor / given.get("turns", 1)
    )
    power = int(unit.per_loop_area)
    channels = ["", *settings.channels]
    receivers = [settings.parts(channel, {}).get("receiver", {}) for channel in channels]
    if unit.field != any(item.get("quantity") == "b" for item in receivers) and name != _STANDARD:
        needed = 'quantity = "b"' if unit.field else 'quantity = "dbdt"'
        raise InputError(f"values in {name} need {needed} under [receiver] in the system file")
    if not unit.per_ampere:
        if "current" in given:
            factor = factor / given["current"]
        elif "current" in table:
            current = table.floats("current", required=True)
            table.check(current <= 0, table.column("current"), "the current must be above zero")
            milli = units.plain(table.unit(table.column("current"))) == "ma"
            factor = factor / (current * (1e-3 if milli else 1.0))
        else:
            raise InputError(
                f"values in {name} are not per ampere; give a current column, or current (in A) "
                "under [units] in the system file"
            )
    if not unit.per_receiver_area:
        if "receiver_area" in given:
            factor = factor / given["receiver_area"]
        elif any(item.get("coincident") is True for item in receivers):
            factor, power = factor / given.get("turns", 1), -1
            notes.append(Assumption(f"Values in {name} are divided by the coincident loop's area."))
        else:
            raise InputError(
                f"values in {name} are not per m² of receiver; give receiver_area (in m², times "
                "its turns) under [units] in the system file"
            )
    for key, done in (("current", unit.per_ampere), ("receiver_area", unit.per_receiver_area)):
        if done and key in given:
            raise InputError(f"units.{key} does not apply: values in {name} are divided by it")
    return factor, power
