"""Stations as the scripts in ``report_page`` take them, for the report and for the review."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._utils.columns import factorized, looked_up
from .._utils.types import Floats, Indices, Texts
from ..parameters import DRAWN
from ..plotting.curves import value_label
from ..plotting.plan_views import MISFIT_COLOURS, misfit_limit
from ..survey.placeholders import distance_if_far
from ..survey.soundings import Soundings, gates_of

if TYPE_CHECKING:
    from ..result.result import Result


def station_payload(
    soundings: Soundings, result: Result | None, remarks: Texts, kept: Indices
) -> dict[str, object]:
    """The gates, fits and models of the stations in `kept`, in that order.

    Without a `result` there are only the gates. `remarks` has a text for each gate of
    `soundings`, which says why its error or its use is not as read.
    """
    data, gates = soundings[kept], gates_of(soundings, kept)
    curve = data.channel if np.all(data.component == "z") else data.channel + " " + data.component
    singles = {"time": data.time, "observed": data.value, "error": data.standard_deviation}
    if result is None:
        singles["predicted"] = np.full(gates.size, np.nan)
        singles["rms"] = singles["doi"] = np.full(kept.size, np.nan)
    else:
        singles |= {
            "predicted": result.predicted[gates],
            "top": np.pad(np.cumsum(result.thickness[kept], axis=1), ((0, 0), (1, 0))),
            "resistivity": result.resistivity[kept],
            "factor": result.std_factor[kept],
            "doi": result.doi[kept],
            "rms": result.station_rms[kept],
            **{
                p.name: result.parameters[p.name][kept]
                for p in DRAWN
                if p.name in result.parameters
            },
        }
    with np.errstate(over="ignore"):
        arrays = {name: values.astype("<f4") for name, values in singles.items()}
    arrays |= {**map_positions(soundings, kept), "starts": data.starts.astype("<u4")}
    lists = {}
    for name, texts in {"curve": curve, "reason": data.reason, "remark": remarks[gates]}.items():
        codes, labels = pd.factorize(texts)
        arrays[name] = codes.astype("u1" if len(labels) < 256 else "<u4")
        lists[f"{name}s"] = labels.tolist()
    return {
        "arrays": packed(arrays),
        "names": data.station.tolist(),
        "lines": data.line.tolist(),
        "flags": [""] * kept.size if result is None else result.flag[kept].tolist(),
        **lists,
        "layers": 0 if result is None else result.resistivity.shape[1],
        "valueLabel": value_label(data),
    }


def raised_errors(causes: Texts) -> Texts:
    """The remark on each gate whose error was raised for one of these `causes`."""
    codes, distinct = factorized(causes)
    remarks = [cause and f"error raised: {cause}" for cause in distinct]
    return looked_up(np.array(remarks, dtype=object), codes)


def map_positions(soundings: Soundings, kept: Indices) -> dict[str, Floats]:
    """``x`` and ``y``; none for a far station, which would shrink the rest of a map to a dot."""
    xy = np.c_[soundings.x, soundings.y].astype("<f8")
    xy[distance_if_far(xy) > 0] = np.nan
    return {"x": xy[kept, 0], "y": xy[kept, 1]}


def misfit_scale(rms: Floats) -> dict[str, object]:
    """The colours of a map of these misfits, and the misfit of the last."""
    # The palest colours would vanish on a white page.
    colours = colormaps[MISFIT_COLOURS](np.linspace(0.1, 1, 32))
    return {"limit": misfit_limit(rms), "colours": [to_hex(colour) for colour in colours]}


def worst_first(result: Result) -> Indices:
    """The flagged stations and then the others, each by falling misfit."""
    return np.lexsort((-np.nan_to_num(result.station_rms), result.flag == ""))


def packed(arrays: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """Little-endian arrays as their type and their bytes in base64, for ``unpack``."""
    return {
        name: [array.dtype.str[1:], base64.b64encode(array.tobytes()).decode()]
        for name, array in arrays.items()
    }
