"""Signs that soundings were misread or mistyped, whether they come from files or from arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._utils.text import folded, some
from .._utils.types import Mask
from ..errors import InputError
from ..survey import polygons, projection
from ..survey.placeholders import distance_if_far, is_no_height
from ..survey.positions import looks_like_degrees
from ..survey.soundings import Soundings
from ..survey.waveform import last_peak
from ..survey.wire import Wire
from .implausible_values import Finding, value_findings

_LONGEST_RAMP = 0.02  # s
_LATEST = 5.0  # s
_PEAK_TOLERANCE = 0.1
_SCALE_TOLERANCE = 0.01
_LEAST_CLIFF = 50.0  # m


class Concern(NamedTuple):
    """Something that a user should look at before trusting a model."""

    kind: str  # such as "sign", "polarization", "units", "errors" or "far"
    text: str
    stations: Mask  # those that it is about; all, if it is about the survey
    reported: bool  # `read` has warned of it already

    def __str__(self) -> str:
        return self.text


def concerns(soundings: Soundings) -> list[Concern]:
    """All that looks wrong with `soundings`, culled or not, each with its remedy."""
    found = []
    with np.errstate(all="ignore"):
        for check in (_system, _names, _places, _crs, value_findings):
            for kind, text, stations in check(soundings):
                if stations is None:
                    stations = np.ones(len(soundings), dtype=bool)
                elif stations.any():
                    every = stations.all() and len(soundings) > 1
                    names = "every station" if every else some(soundings.station[stations])
                    text = text.replace("{stations}", names)
                else:
                    continue
                found.append(Concern(kind, text, stations, text in soundings.assumptions))
    return list({concern.text: concern for concern in found}.values())


def _system(soundings: Soundings) -> Iterator[Finding]:
    if soundings.time.max() > _LATEST:
        text = f"The gates run to {soundings.time.max():g} s: check the unit of time."
        yield Finding("units", text)
    for system in soundings.systems.values():
        if (ramp := system.waveform.ramp or 0) > _LONGEST_RAMP:
            text = f"The ramp lasts {ramp:g} s: give it in seconds, as 100e-6 for 100 µs."
            yield Finding("waveform", text)
        if abs((peak := last_peak(system.waveform.nodes[1])) - 1) > _PEAK_TOLERANCE:
            yield Finding(
                "waveform",
                f"The waveform's last pulse peaks at {peak:g}, not 1, so the modelled values are "
                f"{peak:g} times those of one ampere. If the data are per ampere, the "
                f"resistivities will be wrong: divide waveform.currents by {peak:g}.",
            )
        if isinstance(system.loop, Wire) or system.loop.vertices is None:
            continue
        corners = np.array(system.loop.vertices)
        unplaced = np.isnan(soundings.loop_x).any() and not any(system.receiver.offset)
        if text := polygons.crossing(corners):
            yield Finding("loop", text)
        elif unplaced and not (system.receiver.coincident or polygons.encloses(corners, (0, 0))):
            yield Finding(
                "loop",
                "The receiver is at (0, 0), which loop.vertices do not enclose. For a central "
                "loop, give the corners about its centre, or set receiver.offset = "
                "[{:g}, {:g}].".format(*corners.mean(axis=0)),
            )


def _names(soundings: Soundings) -> Iterator[Finding]:
    for kind in ("station", "line", "channel"):
        labels = list(soundings.systems) if kind == "channel" else getattr(soundings, kind)
        distinct = pd.unique(np.asarray(labels, dtype=object))
        keys = pd.Index([name.rstrip(".") for name in folded(distinct)])
        if alike := distinct[keys.duplicated(keep=False)].tolist():
            text = f"The {kind}s {some(alike)} are spelled almost alike, but kept apart."
            yield Finding("names", text)


def _places(soundings: Soundings) -> Iterator[Finding]:
    if looks_like_degrees(soundings):
        yield Finding(
            "degrees",
            "x and y look like degrees: as metres, the stations lie centimetres apart. If they "
            'are longitude and latitude, name the columns so, or set crs = "EPSG:4326" in the '
            "system file; project arrays to metres.",
        )
    xy = np.c_[soundings.x, soundings.y]
    distance = distance_if_far(xy)
    yield Finding(
        "far",
        f"The position of {{stations}} is {'up to ' * bool(np.count_nonzero(distance) > 1)}"
        f"{distance.max() / 1e3:,.0f} km from the other stations, so it is left off their line. "
        "Check for a placeholder, a typing slip, or x and y swapped.",
        distance > 0,
    )
    odd = is_no_height(soundings.elevation)
    known = np.flatnonzero(np.isfinite(soundings.x + soundings.elevation) & ~odd)
    elevation = soundings.elevation[known]
    if known.size > 2 and np.ptp(elevation) > _LEAST_CLIFF and np.abs(xy[known]).max() < 1e100:
        apart, nearest = KDTree(xy[known]).query(xy[known], 3)
        # Steeper than 45° to both of its neighbours, which agree with each other.
        steps = np.abs(elevation[nearest] - elevation[:, None])[:, 1:]
        agree = np.ptp(elevation[nearest[:, 1:]], axis=1) < steps.min(axis=1) / 2
        odd[known] = agree & (steps > np.fmax(apart[:, 1:], _LEAST_CLIFF)).all(axis=1)
    yield Finding(
        "elevation",
        f"The elevation of {{stations}} ({some(f'{z:g}' for z in soundings.elevation[odd])} m) "
        "does not fit the ground around it. Correct it, or leave it empty if it is unknown.",
        odd,
    )


def _crs(soundings: Soundings) -> Iterator[Finding]:
    located = np.isfinite(soundings.x)
    if not (isinstance(name := soundings.crs, str) and name and located.any()):
        return
    try:
        crs = projection.parse_crs(name)
    except InputError as error:
        yield Finding("crs", f"The positions cannot be placed on a map: {error}.")
        return
    middle = (float(np.median(axis[located])) for axis in (soundings.x, soundings.y))
    if crs.is_geographic or projection.metres_per_unit(name) != 1:
        yield Finding(
            "crs",
            f"x and y are taken as metres, but the axes of {crs.name} are in "
            f"{crs.axis_info[0].unit_name}: project the positions to a system in metres.",
        )
    elif abs(error_of_scale := projection.scale_error(name, *middle)) > _SCALE_TOLERANCE:
        yield Finding(
            "crs",
            f"In {projection.crs_title(name)}, distances here have a scale error of "
            f"{100 * error_of_scale:+.1f} %, which distorts the spacing of stations and their "
            "offsets from loops. Use the UTM zone, or a local grid.",
        )
