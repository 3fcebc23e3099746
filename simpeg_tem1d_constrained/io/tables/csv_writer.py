"""CSV output that keeps every float exact and that spreadsheets do not run as formulas."""

import re

import numpy as np
import pandas as pd

from ..._utils.types import PathLike, Texts

_ROWS_AT_ONCE = 100_000
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|^#')


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` as UTF-8 without its index; NaN is an empty cell, booleans are lower case."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(_text_cell(name) for name in frame.columns) + "\n")
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            rows = frame.iloc[start : start + _ROWS_AT_ONCE]
            columns = [_cells(column) for _, column in rows.items()]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def restore_text(cell: str) -> str:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cells(column: pd.Series) -> Texts:
    # Most columns repeat a few values, so each distinct one is formatted once.
    codes, distinct = pd.factorize(column)
    kind = column.dtype.kind
    spell = repr if kind in "fiu" else _boolean_cell if kind == "b" else _text_cell
    return np.array([*map(spell, distinct.tolist()), ""], dtype=object)[codes]


def _boolean_cell(value: object) -> str:
    return "true" if value else "false"


def _text_cell(value: object) -> str:
    text = str(value)
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
