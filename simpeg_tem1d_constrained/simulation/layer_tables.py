"""Users' values of the layers' properties, checked and shaped with one row per sounding."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils import limits
from .._utils.types import Floats
from ..errors import InputError
from ..kernel.plan import MAGNETISM
from ..parameters import Parameter

_Number = TypeVar("_Number", bound=np.generic)


def per_sounding(values: NDArray[_Number], count: int, width: int) -> NDArray[_Number]:
    """A (count, width) table from all its values, from one row's, or from one value."""
    rows = count if values.size == count * width else 1
    table = values.reshape(rows, values.size // rows)
    return table if table.shape == (count, width) else np.broadcast_to(table, (count, width))


def layer_tables(
    sigma: ArrayLike, thicknesses: ArrayLike | None, count: int, mapped: bool
) -> tuple[Floats, Floats]:
    """Conductivities and thicknesses of `count` soundings.

    A line search may try negative values through a linear map, so `mapped` ones are let through
    to the kernel, which clips them.
    """
    conductivity = np.asarray(sigma, dtype=float)
    thickness = np.asarray([] if thicknesses is None else thicknesses, dtype=float)
    for name, table in (("conductivity", conductivity), ("thickness", thickness)):
        # `argmin` finds a NaN too.
        if table.size and not table.item(table.argmin()) >= (-np.inf if mapped else 0):
            raise InputError(f"a layer's {name} is negative or not a number")
        if table.ndim > 1 and len(table) not in (1, count):
            raise InputError(
                f"a table of layers needs a row for each of {count} soundings, but has the "
                f"shape {table.shape}"
            )
    for layers in (conductivity.size // count, conductivity.size):
        fits = layers and conductivity.size in (layers, count * layers)
        if fits and thickness.size in (layers - 1, count * (layers - 1)):
            limits.check_count("layers", layers, limits.MAX_LAYERS)
            return per_sounding(conductivity, count, layers), per_sounding(
                thickness, count, layers - 1
            )
    raise InputError(
        f"{conductivity.size} conductivities and {thickness.size} thicknesses do not fit {count} "
        "soundings: each needs one more conductivity than thicknesses"
    )


def optional_table(
    parameter: Parameter, values: ArrayLike, count: int, layers: int, mapped: bool
) -> Floats:
    """The values of an optional parameter; `mapped` is as for `layer_tables`."""
    name, width = parameter.keyword, parameter.count(layers)
    try:
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, equally many for each sounding") from None
    if not mapped or np.isnan(table).any():
        parameter.check(table)
    if table.ndim == 2 and len(table) in (1, count) and table.shape[1] in (1, width):
        return np.broadcast_to(table, (count, width))
    if table.ndim < 2 and table.size in (1, width, count * width):
        return per_sounding(table, count, width)
    each = f"each of {layers} layers, or one for each layer of " * (parameter.per == "layer")
    raise InputError(
        f"{name} has shape {table.shape}; give one value, one for {each}each of {count} soundings"
    )


def check_viscous_times(tables: Mapping[str, Floats]) -> None:
    """Refuse a viscous layer whose range of time constants is empty, or starts at zero."""
    if tables.keys() & {"tau1", "tau2"}:
        viscous, short, long = (tables.get(key, MAGNETISM[key]) for key in ("dchi", "tau1", "tau2"))
        if np.any(np.greater(viscous, 0) & ((short >= long) | (short == 0))):
            raise InputError("in a viscous layer, tau2 must be above tau1, and that above zero")
