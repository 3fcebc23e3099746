"""The one conversion of all positions to metres, from degrees, feet or another projection."""

import numpy as np

from .._utils.text import some
from .._utils.types import Floats, Texts
from ..errors import InputError
from ..survey.placeholders import is_mark, is_no_height, is_no_position
from ..survey.projection import crs_title, in_metres, metres_per_unit, parse_crs
from .file_contents import AXES_IN_DEGREES, Assumption, Columns

WGS84 = "EPSG:4326"
_DEGREE = 111e3  # m


def drop_placeholders(columns: Columns, names: Texts, notes: list[Assumption]) -> None:
    """Put NaN in place of positions and heights such as (0, 0) and -9999."""

    def drop(roles: tuple[str, ...], wrong: np.ndarray, what: str) -> None:
        if wrong.any():
            marks = ", ".join(f"{columns[role][wrong][0]:g}" for role in roles)
            stations = some(dict.fromkeys(names[wrong]))
            text = f"The {what} of {stations} is a placeholder ({marks}), and is taken as unknown."
            notes.append(Assumption(text, ["coordinates"] * (what == "position"), warn=True))
            columns.update({role: np.where(wrong, np.nan, columns[role]) for role in roles})

    for plane, geographic in AXES_IN_DEGREES.items():
        what = "position" if "x" in plane else "loop position"
        if set(plane) <= set(columns):
            drop(plane, is_no_position(columns[plane[0]], columns[plane[1]]), what)
        if set(geographic) <= set(columns):
            longitude, latitude = (columns[role] for role in geographic)
            zero = (longitude == 0) & (latitude == 0)
            lost = zero.all() | is_no_position(longitude, latitude, _DEGREE)
            drop(geographic, lost | is_mark(longitude) | is_mark(latitude), what)
    for role in sorted({"elevation", "loop_height", "receiver_height"} & set(columns)):
        drop((role,), is_no_height(columns[role]), role.replace("_", " "))


def to_metres(
    stations: Columns, own: str | None, wanted: str | None, notes: list[Assumption]
) -> str | None:
    """Bring all positions into one projection in metres, in place, and return its name.

    `own` is the system that the files name, and `wanted` that of the system file.
    """
    stated_in_metres = stations.pop("in_metres", np.array(0)) == 1
    stored = (stations.pop("stored", np.array(0)) == 1).all() and stated_in_metres.all()
    source = _source(stations, own, wanted)
    datum = next((crs for crs in (source, wanted) if crs and parse_crs(crs).is_geographic), WGS84)
    if source == datum:
        for plane, geographic in AXES_IN_DEGREES.items():
            for axis, angle in zip(plane, geographic, strict=True):
                if axis in stations:
                    stations[angle] = np.fmax(stations.pop(axis), stations.get(angle, np.nan))
        source = None
    drop_placeholders(stations, stations["station"], notes)
    target = wanted if wanted and not parse_crs(wanted).is_geographic else source
    if np.isfinite(stations.get("latitude", np.nan)).any():
        target = target or _utm_zone(stations["longitude"], stations["latitude"])
    as_stored = stored and source == target
    crs = target if as_stored or not target else in_metres(target)
    if source and crs and not as_stored and np.isfinite(stations.get("x", np.nan)).any():
        _from_grid(stations, source, crs, stated_in_metres, notes)
    for plane, geographic in AXES_IN_DEGREES.items():
        longitude, latitude = (stations.pop(angle, np.array(np.nan)) for angle in geographic)
        if not (known := np.isfinite(latitude + longitude)).any():
            continue
        if not crs:
            raise InputError("loops in latitude and longitude need the stations' crs")
        for axis, values in zip(plane, _transformed(longitude, latitude, datum, crs), strict=True):
            stations[axis] = np.where(known, values, stations.get(axis, np.nan))
        name = "WGS 84" if datum == WGS84 else datum
        text = f"Latitude and longitude are on {name}, projected to {crs_title(crs)}."
        notes.append(Assumption(text))
    for axis in "xy":
        if f"to_loop_{axis}" in stations:
            stations[f"loop_{axis}"] = stations[axis] + stations.pop(f"to_loop_{axis}")
    return crs


def _source(stations: Columns, own: str | None, wanted: str | None) -> str | None:
    """The system that x and y are in: the files' own, unless their size shows it to be wrong."""
    if not (own and wanted and np.isfinite(stations.get("x", np.nan)).any()):
        return own or wanted
    degrees = (
        np.nanmedian(np.abs(stations["x"])) <= 360 and np.nanmedian(np.abs(stations["y"])) <= 90
    )
    mistaken = parse_crs(own).is_geographic != degrees == parse_crs(wanted).is_geographic
    return wanted if mistaken else own


def _from_grid(
    stations: Columns, source: str, crs: str, stated_in_metres: np.ndarray, notes: list[Assumption]
) -> None:
    factor = np.where(stated_in_metres, 1.0, metres_per_unit(source))
    if (factor != 1).any():
        text = (
            f"x and y are taken to be in {parse_crs(source).axis_info[0].unit_name}, the unit of "
            f"{source}, and turned into metres; elevations are not. If they are in metres already, "
            "name the columns so: 'x (m)'."
        )
        notes.append(Assumption(text))
    moved = parse_crs(in_metres(source)) != parse_crs(crs)
    if moved:
        text = f"The positions are in {crs_title(source)}, and are projected to {crs_title(crs)}."
        notes.append(Assumption(text, warn=True))
    for x, y in (plane for plane in AXES_IN_DEGREES if plane[0] in stations):
        pair = stations[x] * factor, stations[y] * factor
        stations[x], stations[y] = _transformed(*pair, in_metres(source), crs) if moved else pair


def _transformed(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    known = np.isfinite(x + y)
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
        moved = np.array(transformer.transform(x.tolist(), y.tolist()))
    except ProjError:
        moved = np.full((2, x.size), np.inf)
    if not np.isfinite(moved[:, known]).all():
        raise InputError(
            f"the positions cannot be projected from {crs_title(source)} to {crs_title(target)}"
        )
    return np.where(known, moved[0], np.nan), np.where(known, moved[1], np.nan)


def _utm_zone(longitude: Floats, latitude: Floats) -> str:
    middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(longitude)))))
    hemisphere = 32600 if np.nanmedian(latitude) >= 0 else 32700
    return f"EPSG:{hemisphere + int((middle + 180) // 6) % 60 + 1}"
