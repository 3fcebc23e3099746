"""Priors and fixed values, from a table to the parameters of a model."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from pandas import DataFrame

from .._utils import checks
from .._utils.types import Floats
from ..errors import InputError
from ..parameters import PARAMETERS, RESISTIVITY, THICKNESS, ModelLayout
from ..survey.soundings import Soundings

PriorTable: TypeAlias = DataFrame | Sequence[dict[str, object]]

_COLUMNS = ("station", "line", "parameter", "layer", "top", "bottom", "value", "std_factor")


class Known(NamedTuple):
    """One row of the table of priors."""

    station: int
    parameter: str
    layer: int | None  # from 1; None for an interval
    interval: tuple[float, float] | None  # m
    value: float
    std_factor: float  # 1 if fixed

    @property
    def layers_needed(self) -> int:
        """The fewest layers in which this prior has a meaning."""
        return (self.layer or 1) + (self.parameter != "resistivity")

    def places(self, layout: ModelLayout, thickness: Floats) -> list[list[int]]:
        """For each quantity that is known, its places in `layout`, under these layers in m."""
        layers, first = layout.layers, layout[RESISTIVITY].start
        if self.layers_needed > layers:
            raise InputError(
                f"a prior on the {self.parameter} of layer {self.layer} needs at least "
                f"{self.layers_needed} layers, but there are {layers}"
            )
        if self.interval is not None:
            if THICKNESS in layout:
                raise InputError("in a layered model, a prior needs a layer, not top and bottom")
            base = np.cumsum(thickness)
            centres = np.r_[base - thickness / 2, base[-1:] + thickness[-1:] / 2]
            inside = np.flatnonzero((centres >= self.interval[0]) & (centres <= self.interval[1]))
            nearest = [np.searchsorted(base, np.mean(self.interval))]
            return [[first + int(layer)] for layer in (inside if inside.size else nearest)]
        assert self.layer is not None
        if self.parameter == "resistivity":
            return [[first + self.layer - 1]]
        if THICKNESS not in layout:
            raise InputError(f"a prior on a {self.parameter} needs a layered model")
        above = [layout[THICKNESS].start + layer for layer in range(self.layer)]
        return [above if self.parameter == "depth" else above[-1:]]


def known_values(table: PriorTable, soundings: Soundings) -> list[Known]:
    """Check the rows of a DataFrame, or a list of dictionaries, against the stations."""
    rows = (
        table.to_dict("records") if hasattr(table, "to_dict") else checks.sequence("priors", table)
    )
    stations: dict[str, list[int]] = {}
    for index, name in enumerate(soundings.station):
        stations.setdefault(name, []).append(index)
    folded = {name.casefold(): indices for name, indices in stations.items()}
    known: list[Known] = []
    fixed: dict[int, list[Known]] = {}
    for number, row in enumerate(rows, start=1):
        try:
            if not isinstance(row, dict) or set(row) - set(_COLUMNS):
                raise InputError(f"the known columns are {', '.join(_COLUMNS)}")
            given = {key: item for key, item in row.items() if item is not None and item == item}
            name = str(given.get("station"))
            found = stations.get(name) or folded.get(name.casefold(), [])
            if line := str(given.get("line", "")):
                found = [index for index in found if soundings.line[index] == line]
            if len(found) != 1:
                raise InputError(f"there are {len(found) or 'no'} stations named {name!r}")
            known.append(_checked(found[0], given))
            if known[-1].std_factor == 1 and known[-1].layer is not None:
                _check_fixed(fixed.setdefault(found[0], []), known[-1])
        except InputError as error:
            raise InputError(f"priors, row {number}: {error}") from None
    return known


def _check_fixed(earlier: list[Known], new: Known) -> None:
    """Add `new` to a station's fixed values, unless no model could hold them all."""
    earlier.append(new)
    values = {(item.parameter, item.layer): item.value for item in earlier[::-1]}
    possible = np.isclose(values[new.parameter, new.layer], new.value)
    depth, exact = 0.0, True  # the least depth of each interface, and whether it is known
    for layer in range(1, max(item.layer or 0 for item in earlier) + 1):
        exact &= ("thickness", layer) in values
        depth += values.get(("thickness", layer), 0.0)
        if (given := values.get(("depth", layer))) is not None:
            possible &= np.isclose(given, depth, rtol=1e-3) if exact else given > depth
            depth, exact = given, True
    if not possible:
        raise InputError(f"this fixed {new.parameter} contradicts the station's other fixed values")


def _checked(station: int, row: dict[str, Any]) -> Known:
    kinds = (*(parameter.name for parameter in PARAMETERS), "depth")
    parameter = checks.choice("parameter", row.get("parameter"), kinds)
    layer = interval = None
    if "top" in row or "bottom" in row:
        if "layer" in row or parameter != "resistivity":
            raise InputError("top and bottom stand in place of layer, for a resistivity")
        top = checks.number("top", row.get("top"), 0)
        interval = top, checks.number("bottom", row.get("bottom"), top)
    else:
        layer = checks.whole("layer", row.get("layer"), 1)
    value = checks.positive("value", row.get("value"))
    factor = checks.number("std_factor", row.get("std_factor", 1.0), 1)
    return Known(station, parameter, layer, interval, value, factor)
