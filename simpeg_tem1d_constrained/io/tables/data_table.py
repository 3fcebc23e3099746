"""Write the data table: ``data.csv`` with its ``system.toml``."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._utils.atomic import staged
from ..._utils.columns import shortened
from ..._utils.types import Indices, PathLike, Texts
from ...survey.soundings import MISSING, STATION_NUMBERS, Soundings
from ..merge import distinct_names
from ..systems.system_file import write_system
from .csv_writer import write_csv

DATA_FILE, SYSTEM_FILE = "data.csv", "system.toml"


def write_data(
    soundings: Soundings,
    folder: PathLike,
    *,
    overwrite: bool = False,
    reviewed: bool = False,
    _inputs: Iterable[PathLike | None] = (),  # files never to replace
) -> None:
    """Write soundings as ``data.csv`` and ``system.toml``, with every number exact.

    Parameters
    ----------
    soundings : Soundings
        Culled gates are written too, with their reasons. The errors are the soundings' own,
        without the floor.
    folder : path
        Made if need be. Both files appear, or neither.
    overwrite : bool, default False
        Whether to replace existing files.
    reviewed : bool, default False
        Write the ``reason`` column even if it is empty, so that `read` does not cull again.
    """
    with staged(folder, overwrite=overwrite, inputs=_inputs) as stage:
        write_csv(_frame(soundings, reviewed), stage / DATA_FILE)
        write_system(soundings, stage / SYSTEM_FILE)


def _frame(data: Soundings, reviewed: bool) -> pd.DataFrame:
    """The required columns, and those that differ from their defaults."""
    owner = data.sounding
    columns: dict[str, object] = {
        "station": _by_station(distinct_names(data.station, data.line), owner)
    }
    if (data.line != "").any():
        columns["line"] = _by_station(data.line, owner)
    for name in STATION_NUMBERS:
        if not np.isnan(getattr(data, name)).all():
            columns[name] = getattr(data, name)[owner]
    for name, default in (("channel", ""), ("component", "z"), ("time", np.nan), ("width", 0.0)):
        if (shortened(getattr(data, name)) != default).any():
            columns[name] = getattr(data, name)
    columns["value"] = data.value
    if not np.isnan(data.error).all():
        columns["error"] = np.where(np.isnan(data.value), data.error, np.nan_to_num(data.error))
    if reviewed or (~data.used & (data.reason != MISSING)).any():
        columns["reason"] = data.reason
    return pd.DataFrame(columns, copy=False)


def _by_station(labels: Texts, owner: Indices) -> pd.Categorical:
    codes, distinct = pd.factorize(labels)
    return pd.Categorical.from_codes(codes[owner], distinct)
