"""Read layered models from ``models.csv``."""

from typing import NamedTuple

import numpy as np

from ..._utils import limits
from ..._utils.types import Floats, Indices, Mask, PathLike, Texts
from ...kernel.plan import MAGNETISM, POLARIZATION
from ...parameters import OPTIONAL_PARAMETERS
from ..file_contents import first_rows, group_rows
from ..text_file import FileError, located, open_document
from .columns import NamedTable

_OPTIONAL = ("station", "line", "x", "y", "elevation", "layer", "top", "bottom", "thickness")
_MATERIALS = {p.name: p for p in OPTIONAL_PARAMETERS if p.per == "layer"}


class Models(NamedTuple):
    """One layered model per station; the station is ``""`` if the file names none."""

    station: Texts
    line: Texts
    resistivity: Floats  # (n_stations, n_layers), Ω·m
    thickness: Floats  # (n_stations, n_layers - 1), m
    optional: dict[str, Floats]  # shaped like the resistivity, by the keywords of `forward`


def read_models(path: PathLike) -> Models:
    """Read a table with a row per layer: ``resistivity`` and ``top``, ``bottom`` or ``thickness``.

    Models with fewer layers than others have their half-space split to match.
    """
    document = open_document(path)
    with located(document):
        table = NamedTable.find(
            document, ["resistivity"], (*_OPTIONAL, *_MATERIALS, "eta", "phase")
        )
        resistivity = table.floats("resistivity", required=True)
        table.check(resistivity <= 0, table.column("resistivity"), "it must be above zero")
        station, line = table.labels("station", held=True), table.labels("line", held=True)
        model = group_rows(station, line)
        by = next((role for role in ("layer", "top") if role in table), None)
        order = np.lexsort((table.floats(by, required=True) if by else model, model))
        counts = np.bincount(model)
        limits.check_count("layers", counts.max(), limits.MAX_LAYERS)
        layer = np.empty_like(order)
        layer[order] = np.arange(order.size) - np.repeat(np.cumsum(counts) - counts, counts)
        last = layer == counts[model] - 1
        thickness = _thicknesses(table, order, layer, last)
        materials = _materials(table)

    def by_layer(column: Floats) -> Floats:
        values = np.repeat(column[order][last[order], None], counts.max(), axis=1)
        values[model, layer] = column
        return values

    thicknesses = np.ones((counts.size, counts.max() - 1))
    thicknesses[model[~last], layer[~last]] = thickness[~last]
    first = first_rows(model)
    optional = {keyword: by_layer(column) for keyword, column in materials.items()}
    return Models(station[first], line[first], by_layer(resistivity), thicknesses, optional)


def _materials(table: NamedTable) -> dict[str, Floats]:
    """The columns of polarization and magnetism; an empty cell takes SimPEG's default."""
    found: dict[str, Floats] = {}
    for role, parameter in (_MATERIALS | {"eta": _MATERIALS["chargeability"]}).items():
        if role in table:
            if parameter.keyword in found:
                raise FileError("give chargeability or eta, not both", table.header_line)
            default = (POLARIZATION | MAGNETISM)[parameter.keyword]
            values, (low, high) = np.nan_to_num(table.floats(role), nan=default), parameter.allowed
            wrong = (values < low) | (values > high)
            table.check(wrong, table.column(role), f"it must lie {parameter.allowed_text}")
            found[parameter.keyword] = values
    if "phase" in table and "eta" not in found:
        raise FileError("a phase alone is not read; give the chargeability", table.header_line)
    return found


def _thicknesses(table: NamedTable, order: Indices, layer: Indices, last: Mask) -> Floats:
    """The thickness of each row's layer, from whichever columns there are; they must agree."""
    above, below = np.empty_like(order), np.empty_like(order)
    above[order], below[order] = np.roll(order, 1), np.roll(order, -1)
    top, bottom = table.lengths("top"), table.lengths("bottom")
    if "top" in table:
        table.check((layer == 0) & (top != 0), table.column("top"), "a model starts at depth 0")
    given = {
        "top": top[below] - top,
        "bottom": bottom - np.where(layer == 0, 0.0, bottom[above]),
        "thickness": table.lengths("thickness"),
    }
    roles = [role for role in given if role in table]
    if not roles:
        if last.all():
            return top
        raise FileError("no column top, bottom or thickness", table.header_line)
    thickness = given[roles[0]]
    table.check(~last & ~(thickness > 0), table.column(roles[0]), "the layer has no thickness")
    for role in roles[1:]:
        differs = ~last & (np.abs(given[role] - thickness) > 1e-2 + 1e-3 * thickness)
        table.check(differs, table.column(role), f"it does not agree with the column {roles[0]}")
    return thickness
