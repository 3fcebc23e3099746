"""``edits.csv``: a row for each of a user's decisions about gates."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.atomic import replace_file
from ..._utils.text import some
from ..._utils.types import Floats, PathLike
from ...processing.edits import ACTIONS, ERROR, Edit, apply_edits, describe_idle
from ...survey.soundings import Soundings
from .. import units
from ..text_file import FileError, at_line, located, open_document
from .cells import find_header
from .columns import NamedTable, match_columns, require
from .csv_writer import write_csv

EDITS_FILE = "edits.csv"

_COLUMNS = ("station", "channel", "time_from", "time_to", "action", "value")
_AS_NEEDED = ("line", "component", "note")


def edited_by(path: PathLike, soundings: Soundings) -> tuple[Soundings, list[str]]:
    """The soundings after the edits in `path`, and what to warn of."""
    edits = read_edits(path)
    edited, idle = apply_edits(soundings, edits)
    return edited, [f"{path}: {describe_idle(edits, idle)}."] if idle else []


def read_edits(path: PathLike) -> list[Edit]:
    """Read a table of edits. Only ``action`` is required, and there may be no rows."""
    document, roles = open_document(path), (*_COLUMNS, *_AS_NEEDED)
    with located(document):
        header = find_header(document, lambda names: len(match_columns(names, roles, {})))
        found = match_columns(header.names, roles, {})
        require(header, found, ["action"])
        if not any(line.strip(f" \t{header.separator}") for line in document.lines[header.line :]):
            return []
        table = NamedTable(document, header, found)
        action = np.array([text.lower() for text in table.labels("action")], dtype=object)
        names = {role: table.labels(role) for role in ("station", "channel", *_AS_NEEDED)}
        first, last, value = _seconds(table, "time_from"), _seconds(table, "time_to"), _share(table)
        # An empty cell means all, so a misspelt column would widen every edit.
        if others := [name for name in table.unused if not table.is_empty(table.names.index(name))]:
            raise FileError(
                f"unknown column {some(map(repr, others))}; the columns are {', '.join(roles)}",
                header.line,
            )
        faults = {
            f"the action must be one of {', '.join(ACTIONS)}": ~np.isin(action, ACTIONS),
            "time_from is later than time_to": first > last,
            "error needs a value above 0 and up to 1; 0.1 is 10 %": (action == ERROR)
            & ~((value > 0) & (value <= 1)),
            "only the action error takes a value": (action != ERROR) & ~np.isnan(value),
        }
        for cause, wrong in faults.items():
            table.check(wrong, None, cause)
    numbers = {"time_from": first, "time_to": last, "value": value}
    cells = {name: np.where(np.isnan(each), np.array(None), each) for name, each in numbers.items()}
    cells |= {"action": action, **names}
    return [Edit(*row) for row in zip(*(cells[name] for name in Edit._fields), strict=True)]


def write_edits(edits: Sequence[Edit], path: Path) -> None:
    """Put `edits` on the disk at `path`; whatever happens, it holds these or the earlier ones."""
    frame = pd.DataFrame(edits, columns=list(Edit._fields))
    frame = frame.astype(dict.fromkeys(("time_from", "time_to", "value"), float))
    draft = path.with_name(f".{path.name}.new")
    try:
        write_csv(frame[[*_COLUMNS, *(name for name in _AS_NEEDED if frame[name].any())]], draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _seconds(table: NamedTable, role: str) -> Floats:
    if role not in table or not (unit := table.unit(table.column(role))):
        return table.floats(role)
    with at_line(table.header_line, table.names[table.column(role)]):
        scale = units.seconds(unit)
    return scale * table.floats(role)


def _share(table: NamedTable) -> Floats:
    value = table.floats("value")
    if "value" not in table:
        return value
    column = table.column("value")
    scale = units.RELATIVE.get(units.plain(table.unit(column)), 1.0)
    return np.where(table.in_percent(column), value, scale * value)
