"""The `Weighing` of a large survey, from those of its parts."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.types import Indices, Texts
from ..survey.soundings import Soundings, gates_of
from .weighing import Weighing

Arrays = dict[str, np.ndarray]
_BY_STATION = ("expected_rms", "coupling", "gain")


def as_arrays(weighing: Weighing) -> Arrays:
    """What `weighing` adds to the soundings, in small arrays that can be sent and saved."""
    arrays = {name: getattr(weighing, name) for name in _BY_STATION}
    for name, texts in (("reason", weighing.soundings.reason), ("cause", weighing.cause)):
        codes, distinct = pd.factorize(texts)
        arrays[name] = codes.astype(np.min_scalar_type(distinct.size))
        arrays[f"{name}s"] = np.array(json.dumps(list(distinct)))
    summary = np.array(json.dumps(weighing.channels))
    return arrays | {"error": weighing.soundings.error, "channels": summary}


def joined(soundings: Soundings, parts: Sequence[Arrays], stations: Indices) -> Weighing:
    """From `as_arrays` of parts of `soundings`, which hold these `stations` one after another."""
    gates = gates_of(soundings, stations)

    def texts(name: str) -> Texts:
        lists = [json.loads(str(part[f"{name}s"])) for part in parts]
        if len(distinct := set().union(*lists)) == 1:
            return np.array(list(distinct), dtype=object)
        pairs = zip(lists, parts, strict=True)
        return placed([np.array(own, dtype=object)[part[name]] for own, part in pairs], gates)

    error = placed([part["error"] for part in parts], gates)
    return Weighing(
        soundings=soundings.replace(error=error, reason=texts("reason"), provisional=False),
        stated=soundings.standard_deviation,
        cause=np.broadcast_to(texts("cause"), error.shape),
        channels=_channels([json.loads(str(part["channels"])) for part in parts]),
        **{name: placed([part[name] for part in parts], stations) for name in _BY_STATION},
    )


def placed(pieces: list[np.ndarray], rows: Indices) -> np.ndarray:
    """One array, in which the rows of `pieces` go to these `rows`."""
    values = np.concatenate(pieces)
    whole = np.empty_like(values)
    whole[rows] = values
    return whole


def _channels(summaries: list[dict[str, dict[str, Any]]]) -> dict[str, dict[str, object]]:
    """Counts add up, and a median becomes the median of the parts' medians."""
    whole: dict[str, dict[str, object]] = {}
    for name in dict.fromkeys(name for summary in summaries for name in summary):
        rows, whole[name] = [summary[name] for summary in summaries if name in summary], {}
        for key in rows[0]:
            values = [row[key] for row in rows if row[key] is not None]
            if key == "causes":
                whole[name][key] = dict(sum(map(Counter, values), Counter[str]()).most_common())
            elif key.startswith("gates"):
                whole[name][key] = sum(values)
            else:
                way = max if key == "distorted_until" else np.median
                whole[name][key] = float(way(values)) if values else None
    return whole
