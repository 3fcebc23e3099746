"""Averages along each line, over windows that widen at late times, for dense towed data."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..survey.lines import find_lines
from .decays import decays_of
from .weighing import Weighing

_SAME_PLACE = 0.5  # m; receivers this alike, seen from their loops, measure the same thing


def averaged(weighing: Weighing, widths: tuple[float, float]) -> Weighing:
    """Replace each gate by its mean over a window, whose width in m grows with log time.

    Coupled stations neither give nor take. The part of an error beyond its decay's least relative
    one falls with the root of the number of gates averaged.
    """
    data = weighing.soundings
    line, along = np.full(len(data), -1), np.zeros(len(data))
    for number, each in enumerate(find_lines(data)):
        line[each.stations], along[each.stations] = number if each.located else -1, each.distance
    decays = decays_of(data, data.used & ((line >= 0) & (weighing.coupling == 0))[data.sounding])
    decays = decays[~decays.on_time]
    gate, station = decays.gate, data.sounding[decays.gate]
    geometry = [data.x - data.loop_x, data.y - data.loop_y, data.loop_height, data.receiver_height]
    keys = [line[station], data.channel[gate], data.component[gate], data.time[gate]]
    keys += [np.nan_to_num(np.round(part / _SAME_PLACE), nan=np.inf)[station] for part in geometry]
    group = pd.DataFrame(dict(enumerate(keys))).groupby(list(range(len(keys)))).ngroup().to_numpy()
    logs = np.log(decays.delay)
    width = np.interp(logs, [logs.min(initial=0), logs.max(initial=-np.inf)], widths)
    # Moving each group to a range of its own lets one search find every window.
    place = along[station] + group * (along.max() + 2 * widths[1])
    order = np.argsort(place)
    first, last = (np.searchsorted(place[order], place + side * width) for side in (-0.5, 0.5001))
    count = last - first
    if not np.any(count > 1):
        raise InputError(
            f"average {widths[0]:g} {widths[1]:g}: no two stations of a line lie within half of "
            "those widths in m, with the same gates and the same place in their loops"
        )

    def mean(values: np.ndarray) -> np.ndarray:
        sums = pd.Series(values[order]).groupby(group[order]).cumsum().to_numpy()
        return (sums[last - 1] - sums[first] + values[order][first]) / count

    error, value = data.standard_deviation, data.value.copy()
    relative = error[gate] / np.maximum(np.abs(decays.value), 1e-300)
    floor = np.minimum(np.minimum.reduceat(relative, decays.starts)[decays.decay], 1)
    random = np.maximum(error[gate] ** 2 - (floor * decays.value) ** 2, 0)
    value[gate] = mean(decays.value)
    error[gate] = np.sqrt((floor * value[gate]) ** 2 + mean(random) / count)
    note = "the values are averages over {:g} m at the first gate to {:g} m at the last".format(
        *widths
    )
    data = data.replace(value=value, error=error, assumptions=(*data.assumptions, note))
    return weighing._replace(soundings=data, stated=np.fmin(weighing.stated, error))
