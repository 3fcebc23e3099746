"""CSV output that keeps every float exact and that spreadsheets do not run as formulas."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._utils.columns import factorized
from ..._utils.types import Indices, PathLike
from .float_text import GAP, Letters, float_letters, padded

_ROWS_AT_ONCE = 16_384  # their numbers stay in the cache
_BYTES_AT_ONCE = 2**24
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|^#')


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` as UTF-8 without its index; NaN is an empty cell, booleans are lower case."""
    columns = [
        column.array if isinstance(column.dtype, pd.CategoricalDtype) else column.to_numpy()
        for _, column in frame.items()
    ]
    with open(path, "wb") as file:
        file.write(b",".join(map(_text_cell, frame.columns)) + b"\n")
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            file.writelines(_rows([column[start : start + _ROWS_AT_ONCE] for column in columns]))


def restore_text(cell: str) -> str:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _rows(columns: list[np.ndarray | pd.Categorical]) -> Iterator[bytes]:
    """The text of the rows, laid out as a table of letters whose gaps are then closed."""
    count, cells = len(columns[0]), [_cells(column) for column in columns]
    widths = [
        own.shape[1] if isinstance(own, np.ndarray) else max(map(len, own)) for own, _ in cells
    ]
    ends = np.cumsum(np.add(widths, 1)) - 1
    if count > 1 and count * ends[-1] > _BYTES_AT_ONCE:  # a very long cell widens every row
        for half in (slice(count // 2), slice(count // 2, None)):
            yield from _rows([column[half] for column in columns])
        return
    rows = np.full((count, ends[-1] + 1), ord(","), np.uint8)
    for (own, codes), width, end in zip(cells, widths, ends, strict=True):
        letters = own if isinstance(own, np.ndarray) else padded(own, width)
        rows[:, end - width : end] = letters.take(codes, axis=0)
    rows[:, -1] = ord("\n")
    yield rows.tobytes().translate(None, GAP)


def _cells(column: np.ndarray | pd.Categorical) -> tuple[Letters | list[bytes], Indices]:
    """The distinct cells and an empty one, and which of them each row has."""
    codes, distinct = factorized(column) if isinstance(column, np.ndarray) else column.factorize()
    if column.dtype.kind == "f":
        letters = float_letters(distinct.astype(float))
        return np.vstack([letters, padded([b""], letters.shape[1])]), codes
    spell = _boolean_cell if column.dtype.kind == "b" else _text_cell
    return [*map(spell, np.asarray(distinct).tolist()), b""], codes


def _boolean_cell(value: object) -> bytes:
    return b"true" if value else b"false"


def _text_cell(value: object) -> bytes:
    text = str(value)
    if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode("utf-8", "backslashreplace")
