"""From the units of a user's table to those of the data table."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._utils.text import some
from ..._utils.types import Floats
from ...errors import InputError
from ...survey.placeholders import is_mark
from .. import units
from ..file_contents import Assumption
from ..systems.system_file import SystemFile
from ..text_file import at_line
from .columns import NamedTable

_STANDARD = "V/Am2"
_LARGEST_VALUE = 1.0  # V/(A m²)
_LATE_TIME = Assumption(
    "The values are late-time apparent resistivities, and are turned back into voltages with the "
    "table's own times. All-time or ramp-corrected resistivities would be read wrongly."
)
_FACTOR = re.compile(r"(?!1(?:[.,]0*)?\s*A?$)\d")  # a number other than one
_FRACTIONS = Assumption(
    "The errors are in percent, and all below 0.25 %. If they are fractions, name the column "
    "'Error (fraction)'.",
    warn=True,
)
_SCALES = re.compile(r"current|^amps?\b|^i\s*[(\[_]m?a|turns|gain|area|coil.?size|电流", re.I)


def in_seconds(table: NamedTable, role: str, settings: SystemFile) -> Floats:
    """The column of times, widths, or opening or closing times, in s."""
    column = table.column(role)
    given = settings.units.get("time")
    if role != "time" and table.unit(column):
        given = None
    unit = _unit_of(table, column, given, units.seconds)
    if not unit and role != "time" and "time" in table:
        unit = _unit_of(table, table.column("time"), settings.units.get("time"), units.seconds)
    return units.to_seconds(table.numbers(column, required=role == "time"), unit or "s")


def normalised(
    table: NamedTable, time: Floats, settings: SystemFile, notes: list[Assumption]
) -> tuple[Floats, Floats, int]:
    """Values and errors by row and column, like `time`, and the `area_power` that they need."""
    given = settings.units
    value_columns, error_columns = table.roles["value"], table.roles.get("error", [])
    if error_columns and len(error_columns) != len(value_columns):
        if len(value_columns) == 1:
            table.column("error")
        raise InputError(f"{len(value_columns)} value columns, but {len(error_columns)} for errors")
    value = np.empty((len(table), len(value_columns)))
    error = np.full_like(value, np.nan)
    powers, stated, in_percent = set(), False, False
    for k, column in enumerate(value_columns):
        unit = _unit_of(table, column, given.get("value"), units.value_unit)
        stated = stated or bool(unit)
        unit = unit or ("ohm-m" if "apparent_resistivity" in table else _STANDARD)
        factor, power = _factor(table, unit, settings, notes)
        powers.add(power)
        value[:, k] = _without_marks(table, column, factor, settings, notes) * factor
        if error_columns:
            own = _unit_of(table, error_columns[k], given.get("error"), _error_unit)
            relative = units.RELATIVE.get(units.plain(own))
            in_percent = relative == units.RELATIVE["%"]
            size = np.nan_to_num(np.abs(value[:, k]))
            if own and not relative:
                factor, power = _factor(table, own, settings, notes)
                powers.add(power)
                if units.value_unit(own).resistivity != units.value_unit(unit).resistivity:
                    raise InputError(f"errors in {own} cannot go with values in {unit}")
            factor = size * relative if relative else factor
            factor = np.where(table.in_percent(error_columns[k]), size, factor)
            marks = _without_marks(table, error_columns[k], factor, settings, notes)
            error[:, k] = marks * factor
            # A mark for no error beside a value means that the error is unknown.
            error[np.isnan(marks) & ~np.isnan(table.numbers(error_columns[k]) + value[:, k]), k] = 0
        if units.value_unit(unit).resistivity:
            rate = units.from_late_time(time[:, k], value[:, k])
            value[:, k], error[:, k] = rate, 1.5 * error[:, k] * np.abs(rate / value[:, k])
            notes.append(_LATE_TIME)
    error[np.isnan(value) & (error < 0)] = np.nan
    if in_percent and 0 < np.nanmax(error / np.abs(value), initial=0, where=value != 0) < 2.5e-3:
        notes.append(_FRACTIONS)
    if len(powers) > 1:
        raise InputError("the units of values and errors are not per the same area")
    if not stated and "apparent_resistivity" not in table:
        notes += _unapplied_scales(table)
    return value, error, powers.pop()


def _without_marks(
    table: NamedTable,
    column: int,
    factor: Floats | float,
    settings: SystemFile,
    notes: list[Assumption],
) -> Floats:
    """A column's numbers, less the marks for no value where, times `factor`, they cannot be one."""
    numbers = table.numbers(column)
    numbers[numbers == settings.units.get("missing", np.nan)] = np.nan
    impossible = np.abs(numbers * factor) > _LARGEST_VALUE
    if "apparent_resistivity" in table:
        impossible = np.abs(numbers) > 1e4
    marks = is_mark(numbers) & (impossible | (numbers < -999))
    if marks.any():
        notes.append(Assumption(f"The value {numbers[marks][0]:g} marks a missing gate."))
    return np.where(marks, np.nan, numbers)


def _unapplied_scales(table: NamedTable) -> list[Assumption]:
    """Warn of a current or an area beside values that may not have been divided by it."""
    names = [
        name
        for name in table.unused
        if _SCALES.search(name) and any(map(_FACTOR.match, table.cells(table.names.index(name))))
    ]
    text = (
        f"The column {some(map(repr, names))} is not applied: values with no unit are taken to be "
        "per ampere and per m² of receiver already. If they are, call their column "
        "'value (V/Am2)'. To divide by a current column, call it 'value (V/m2)'; for an area or "
        "turns, give the unit and receiver_area or turns under [units] in the system file."
    )
    return [Assumption(text, warn=True)] if names else []


def _error_unit(unit: str) -> float | units.ValueUnit:
    if re.fullmatch(r"(rel\.?|relative),? ?(in )?%", unit.strip(), re.I):
        unit = "%"
    return units.RELATIVE.get(units.plain(unit)) or units.value_unit(unit)


def _unit_of(
    table: NamedTable, column: int, given: str | None, parse: Callable[[str], object]
) -> str:
    """The unit from the system file or the column's name; they may not disagree."""
    # A wide table's column is named by its time, as in "10 (us)".
    timed = parse is not units.seconds and units.is_time(table.unit(column))
    with at_line(table.header_line, table.names[column]):
        meaning = given and parse(given)
        try:
            own = "" if timed else table.unit_in_remark(column, parse)
        except InputError:
            if given:
                return given  # the system file says what an unknown unit means
            raise
        if given and own and parse(own) != meaning:
            raise InputError(f"the system file gives another unit, {given!r}")
    return given or ("%" if own.endswith("%") else own)


def _factor(
    table: NamedTable, name: str, settings: SystemFile, notes: list[Assumption]
) -> tuple[Floats | float, int]:
    unit, given = units.value_unit(name), settings.units
    factor: Floats | float = (
        unit.factor if unit.per_loop_area else unit.factor / given.get("turns", 1)
    )
    power = int(unit.per_loop_area)
    channels = ["", *settings.channels]
    own = next(iter(settings.geometry.channels.values())).parts if settings.geometry else {}
    receivers = [settings.parts(channel, own).get("receiver", {}) for channel in channels]
    if unit.field != any(item.get("quantity") == "b" for item in receivers) and name != _STANDARD:
        needed = 'quantity = "b"' if unit.field else 'quantity = "dbdt"'
        raise InputError(f"values in {name} need {needed} under [receiver] in the system file")
    if not unit.per_ampere:
        if "current" in given:
            factor = factor / given["current"]
        elif "current" in table:
            current = pd.Series(table.floats("current")).ffill().to_numpy()
            table.check(np.isnan(current), table.column("current"), "the number is missing or NaN")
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
