"""The columns of a table that place a station or its loop."""

import numpy as np

from ..file_contents import AXES_IN_DEGREES, GEOGRAPHIC, POSITION_ROLES, Columns
from ..text_file import FileError
from .columns import NamedTable


def read_positions(table: NamedTable, length_unit: str | None) -> Columns:
    """Those columns of `table` that place a station or its loop, in m and degrees."""
    found = {}
    for role in (role for role in POSITION_ROLES if role in table):
        angle = role in GEOGRAPHIC or role == "rotation"
        found[role] = table.floats(role) if angle else table.lengths(role, length_unit)
        if role in GEOGRAPHIC:
            limit = 90 if "latitude" in role else 360
            cause = f"degrees must lie within ±{limit}"
            table.check(np.abs(found[role]) > limit, table.column(role), cause)
    for plane, geographic in AXES_IN_DEGREES.items():
        if plane[0] in found and plane[1] in found and not np.isnan(found[plane[0]]).all():
            found = {role: values for role, values in found.items() if role not in geographic}
        elif plane[0] in found and geographic[0] in found:
            del found[plane[0]]  # a distance along the line
        for one, other in (plane, plane[::-1], geographic, geographic[::-1]):
            alone = one in found and other not in found
            if alone and one == "x":
                found[other] = found[one] * 0.0  # a profile given by distance alone
            elif alone and one in ("loop_x", "loop_y") and "x" in found:
                found[other] = found[one] * 0.0 + found[other.removeprefix("loop_")]
            elif alone:
                raise FileError(f"the column {one} needs {other} too", table.header_line)
            elif one in found and other in table:
                lone = np.isnan(found[other]) & ~np.isnan(found[one])
                table.check(lone, table.column(other), f"the number is missing beside {one}")
    return found
