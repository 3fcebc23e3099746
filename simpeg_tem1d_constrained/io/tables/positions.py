"""The columns of a table that place a station or its loop."""

import numpy as np

from ..._utils.types import Floats, Texts
from ...survey.placeholders import is_mark, is_no_position
from ..file_contents import AXES_IN_DEGREES, GEOGRAPHIC, POSITION_ROLES, Assumption, Columns, Keys
from ..projecting import drop_placeholders
from ..text_file import FileError
from .columns import NamedTable


def read_positions(
    table: NamedTable, names: Texts, given: Keys, notes: list[Assumption]
) -> Columns:
    """The positions, heights and rotations of the rows `names`, in m and degrees.

    `given` is the system file's ``[units]``. ``in_metres`` is 1 where x had a unit of its own.
    """
    table.pass_over_empty(POSITION_ROLES)
    found = {role: table.floats(role) for role in POSITION_ROLES if role in table}
    for values in found.values():
        values[values == given.get("missing", np.nan)] = np.nan
    for plane, geographic in AXES_IN_DEGREES.items():
        for role in _worse_pair(found, plane, geographic):
            if found.pop(role, None) is not None:
                table.pass_over(role)
        for one, other in (plane, plane[::-1], geographic, geographic[::-1]):
            alone = one in found and other not in found
            if alone and one == "x":
                found[other] = found[one] * 0.0  # a profile given by distance alone
            elif alone and not (one in ("loop_x", "loop_y") and "x" in found):
                raise FileError(f"the column {one} needs {other} too", table.header_line)
            elif one in found and other in table:
                lone = np.isnan(found[other]) & ~np.isnan(found[one])
                table.check(lone, table.column(other), f"the number is missing beside {one}")
    drop_placeholders(found, names, notes)
    for role in (role for role in found if role in table):
        if role in GEOGRAPHIC:
            limit = 90 if "latitude" in role else 360
            cause = f"degrees must lie within ±{limit}"
            table.check(np.abs(found[role]) > limit, table.column(role), cause)
        elif role != "rotation":
            found[role] = found[role] * (table.metres(role, given.get("length")) or 1.0)
    for one, other in (("loop_x", "loop_y"), ("loop_y", "loop_x")):
        if one in found and other not in found:
            found[other] = found[one] * 0.0 + found[other.removeprefix("loop_")]
    if "x" in table and table.metres("x", given.get("length")):
        found["in_metres"] = np.ones(len(table))
    if "elevation" in table and "ellips" in table.names[table.column("elevation")].lower():
        notes.append(Assumption("The elevations are heights above the ellipsoid, not sea level."))
    return found


def _worse_pair(
    found: Columns, plane: tuple[str, str], geographic: tuple[str, str]
) -> tuple[str, ...]:
    """Of x and y and of degrees, the pair that places fewer rows; nothing if only one is there."""
    if plane[0] not in found or not set(geographic) & set(found):
        return ()
    if plane[1] not in found:
        return plane  # a distance along the line
    if not set(geographic) <= set(found):
        return geographic

    def placed(x: Floats, y: Floats) -> int:
        real = np.isfinite(x + y) & ~is_no_position(x, y)
        return int(real.sum() * ((x[real] != 0) | (y[real] != 0)).any())

    longitude, latitude = (found[role] for role in geographic)
    in_degrees = np.isfinite(longitude + latitude) & ~is_mark(latitude)
    in_degrees &= (longitude != 0) | (latitude != 0)
    return plane if in_degrees.sum() > placed(found[plane[0]], found[plane[1]]) else geographic
