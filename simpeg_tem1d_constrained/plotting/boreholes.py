"""Borehole logs on a section."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from numpy.typing import ArrayLike

from .._utils.types import Floats
from ..errors import DataWarning, InputError
from ..survey.lines import Line
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings
from . import style

_NEAR = 0.1  # of the section's length; farther holes belong to other lines
_WIDTH = 0.015  # of the section's length
_NUMBERS = ["x", "y", "top", "bottom"]

Boreholes: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def draw_boreholes(
    ax: Axes, soundings: Soundings, line: Line, boreholes: Boreholes, colours: ScalarMappable
) -> None:
    """Draw each hole near `line` as a column, at the nearest point of the line."""
    table = _checked(boreholes)
    if not line.located:
        raise InputError("boreholes need stations with positions")
    path = np.c_[soundings.x, soundings.y][line.stations]
    length = float(np.ptp(ax.get_xlim()))
    down = 1 if ax.yaxis_inverted() else -1
    ground = ground_elevation(soundings)[line.stations] * (down < 0)
    paper = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
    text: dict[str, Any] = {"fontsize": "x-small", "bbox": paper, "clip_on": True, "zorder": 5}
    nearest = np.inf
    for name, log in table.groupby("name", sort=False, dropna=False):
        along, aside = _project(log[["x", "y"]].to_numpy()[0], path, line.distance)
        nearest = min(nearest, aside)
        if aside > _NEAR * length:
            continue
        collar = np.interp(along, line.distance, ground)
        top, bottom = (collar + down * log[end].to_numpy() for end in ("top", "bottom"))
        fill = colours.to_rgba(log["resistivity"].to_numpy())
        fill[log["resistivity"].isna().to_numpy()] = 1.0
        ax.bar(along, bottom - top, _WIDTH * length, top, color=fill, ec="black", lw=0.7, zorder=4)
        for middle, label in zip((top + bottom) / 2, log["label"], strict=True):
            if pd.notna(label) and label != "":
                ax.text(along + _WIDTH * length, middle, style.plain(label), va="center", **text)
        caption = style.plain(name) + (f" ({aside:.0f} m off)" if aside >= 1 else "")
        level = collar + down * 0.02 * np.ptp(ax.get_ylim())
        ax.text(along - _WIDTH * length, level, caption, ha="right", va="top", **text)
    if nearest > _NEAR * length:
        message = f"no borehole is near this line; the nearest is {nearest:.0f} m away"
        warnings.warn(message, DataWarning, stacklevel=3)


def _checked(boreholes: Boreholes) -> pd.DataFrame:
    try:
        table = pd.DataFrame(boreholes).reset_index(drop=True)
        table = table.reindex(columns=["resistivity", "label"]).join(table[["name", *_NUMBERS]])
        table = table.astype(dict.fromkeys([*_NUMBERS, "resistivity"], float))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "boreholes must be a table with the columns name, x, y, top and bottom (m), and "
            "resistivity (Ω·m) or label"
        ) from None
    sound = np.isfinite(table[_NUMBERS]).all(axis=1) & (table["bottom"] > table["top"])
    sound &= ~(table["resistivity"] <= 0)
    if not sound.all():
        raise InputError(
            f"borehole {table['name'][~sound].iloc[0]!r}: each interval needs x and y, a bottom "
            "below its top, and a resistivity above zero or none"
        )
    return table


def _project(point: Floats, path: Floats, distance: Floats) -> tuple[float, float]:
    """Distance along `path` of its point nearest to `point`, and the distance between them."""
    ways = np.diff(path, axis=0, append=path[-1:])
    share = np.sum((point - path) * ways, axis=1) / np.maximum(np.sum(ways**2, axis=1), 1e-12)
    share = share.clip(0, 1)
    aside = np.linalg.norm(path + share[:, None] * ways - point, axis=1)
    best = np.nanargmin(aside)
    return (distance + share * np.diff(distance, append=distance[-1]))[best], aside[best]
