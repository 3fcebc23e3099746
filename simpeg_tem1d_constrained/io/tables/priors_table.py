"""Read what is known beforehand about some layers, as from boreholes."""

import re
import warnings

import numpy as np
import pandas as pd

from ..._utils import limits
from ..._utils.text import some
from ..._utils.types import PathLike
from ...errors import DataWarning
from ..text_file import located, open_document
from .columns import NamedTable

PARAMETERS = ("resistivity", "thickness", "depth")


def read_priors(path: PathLike) -> pd.DataFrame:
    """Read a table with a row per known value.

    Returns
    -------
    DataFrame
        ``station`` and ``line`` (text; empty if not given), ``parameter`` (resistivity, thickness
        or depth), ``layer`` (from 1; NaN where ``top`` and ``bottom`` give a resistivity's interval
        in m, and those NaN otherwise), ``value`` (Ω·m or m) and ``std_factor`` (1 is fixed).
    """
    document = open_document(path)
    with located(document):
        optional = ("line", "layer", "top", "bottom", "std_factor")
        table = NamedTable.find(document, ("station", "parameter", "value"), optional)
        parameter = pd.Series(table.labels("parameter"), dtype=object).str.lower()
        layer, top, bottom = table.floats("layer"), table.lengths("top"), table.lengths("bottom")
        value = table.floats("value", required=True)
        if not re.search("ohm|Ω", table.unit(table.column("value")), re.IGNORECASE):
            value = np.where(parameter == "resistivity", value, table.lengths("value"))
        std_factor = np.nan_to_num(table.floats("std_factor"), nan=1.0)
        names = pd.DataFrame({role: table.labels(role) for role in ("station", "line")})
        if table.unused:
            fixed = "; with no std_factor, the values are fixed" * ("std_factor" not in table)
            text = f"{document}: these columns are not used: {some(table.unused, 12)}{fixed}"
            warnings.warn(text, DataWarning, stacklevel=3)
        by_layer, interval = ~np.isnan(layer), ~np.isnan(top) | ~np.isnan(bottom)
        faults = {
            f"the parameter must be one of {', '.join(PARAMETERS)}": ~parameter.isin(PARAMETERS),
            "the value must be above zero": value <= 0,
            "std_factor must be 1 (fixed) or more; 1.1 is about 10 %": std_factor < 1,
            "give either a layer, or top and bottom": by_layer == interval,
            f"the layer must be a whole number from 1 to {limits.MAX_LAYERS}": by_layer
            & ((layer < 1) | (layer > limits.MAX_LAYERS) | (layer % 1 != 0)),
            "only a resistivity can have top and bottom": interval & (parameter != "resistivity"),
            "top must be zero or more, and bottom deeper": interval
            & ~((top >= 0) & (bottom > top)),
        }
        for cause, wrong in faults.items():
            table.check(np.asarray(wrong), None, cause)
    return names.assign(
        parameter=parameter, layer=layer, top=top, bottom=bottom, value=value, std_factor=std_factor
    )
