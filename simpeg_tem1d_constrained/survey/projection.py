"""Coordinate reference systems, whose axes need not be in true metres."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS

_STEP = 100.0  # of the grid, over which its scale is measured


@lru_cache(maxsize=16)
def parse_crs(name: str) -> CRS:
    """The horizontal part of the system called `name`."""
    import pyproj

    try:
        crs = pyproj.CRS(name)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(f"unknown crs {name[:60]!r}; give one such as EPSG:32615") from None
    if crs.is_geocentric:
        raise InputError(
            f"the crs {name[:60]} is geocentric, so its x and y are not horizontal; give a "
            "projected one such as EPSG:32615, or EPSG:4326 for degrees"
        )
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def crs_title(name: str) -> str:
    """`name`, or the system's own name where that is a whole definition."""
    return parse_crs(name).name if name.startswith("PROJCRS[") else name


def metres_per_unit(name: str) -> float:
    """The length in m of the unit of a projected system's axes."""
    crs = parse_crs(name)
    return crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0


def in_metres(name: str) -> str:
    """The same projection with its axes in metres."""
    if metres_per_unit(name) == 1:
        return name
    crs = parse_crs(name)
    definition = crs.to_json_dict()
    definition.pop("id", None)
    definition["name"] += ", in metres"
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return crs.from_json_dict(definition).to_wkt()


@lru_cache(maxsize=16)
def scale_error(name: str, x: float, y: float) -> float:
    """By what fraction distances in a projected system exceed those on the ground at (x, y)."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    crs = parse_crs(name)
    if not (crs.is_projected and (datum := crs.geodetic_crs) and (ellipsoid := crs.get_geod())):
        return 0.0
    try:
        inverse = Transformer.from_crs(crs, datum, always_xy=True)
    except ProjError:
        return 0.0
    angles = np.array(inverse.transform([x + _STEP, x, x], [y, y, y + _STEP]))
    # A few old systems count their angles in grads.
    angles *= np.degrees(datum.axis_info[0].unit_conversion_factor)
    with np.errstate(all="ignore"):
        errors = _STEP / np.array(ellipsoid.line_lengths(*angles.tolist())) - 1
    return float(max(errors, key=abs)) if np.isfinite(errors).all() else 0.0
