"""Any table that people save: find its header, and read its columns as numbers or text."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from operator import methodcaller
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from ..._utils import limits
from ..._utils.columns import factorized, looked_up
from ..._utils.types import Floats, Indices, Mask, Texts
from ...errors import InputError
from ..number_parsing import to_float
from ..text_file import Document, FileError
from .csv_writer import restore_text

BLANKS = " "  # as a separator: any run of blanks
# From pandas 3.1 on, floats are read exactly by default and the option is on its way out.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
_MAX_COLUMNS = 3 * limits.MAX_GATES
_LETTERS_AT_ONCE = 2**23  # a large table is never held line by line
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]))?')
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_LONE_UNIT = re.compile(r"[(\[]?([muµμn]?s|k?m|ft|%|[muµμnp]?[VT]/.+)[)\]]?")
_CAPTION = re.compile(r"\s*[^\W\d]{2}")
_COMMENT = re.compile(r"\s*(#(?!\d)|//)")
_UNUSUAL_START = re.compile(r"\n(?!-?[^\W_])")


class Header(NamedTuple):
    """Where a table starts."""

    line: int  # from one; zero if the names come from another file
    separator: str
    names: list[str]


class _Block(NamedTuple):
    """Some data rows, none wider than the header."""

    source: str  # the document's own text, if they needed no change
    span: slice
    line_numbers: Indices
    sample: list[str]  # the first row, and some others


def find_header(document: Document, score: Callable[[list[str]], float]) -> Header:
    """The first line, and the separator, that give the names with the highest `score`."""
    best, best_score = Header(1, ",", []), -1.0
    for index, line in enumerate(document.head.split("\n")):
        if not re.search(r"[^\W\deE]", line):
            continue
        for separator in _SEPARATORS:
            names = _split(line.lstrip("#/% ").rstrip(), separator)
            # Among equals, the real separator wins over blanks inside the names.
            if len(names) <= _MAX_COLUMNS and (found := score(names)) > best_score:
                best, best_score = Header(index + 1, separator, names), found
    return best


def _split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


class Table:
    """The rows under `header`; the columns numbered in `text` are never taken for numbers."""

    def __init__(self, document: Document, header: Header, text: Collection[int] = ()) -> None:
        self.names = list(header.names)
        while self.names and not self.names[-1]:
            self.names.pop()
        blocks = list(_blocks(document.text, header, len(self.names)))
        if blocks and (units := _unit_row(_split(blocks[0].sample[0], header.separator), text)):
            pairs = itertools.zip_longest(self.names, units[: len(self.names)], fillvalue="")
            self.names = [f"{name} {unit}".strip() for name, unit in pairs]
            source, span, numbers, sample = blocks[0]
            span = slice(span.start + len(sample[0]) + 1, span.stop)
            blocks[:1] = [_Block(source, span, numbers[1:], sample[1:])] * (numbers.size > 1)
        if not blocks:
            raise FileError("there are no rows under the header", header.line)
        self.line_numbers = np.concatenate([block.line_numbers for block in blocks])
        self._read: set[int] = set()
        sample = [row for block in blocks for row in block.sample]
        self._decimal = _decimal_mark(sample, header.separator, text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # mixed columns are sorted out in `numbers`
            frames = [self._parsed(block, header.separator, text) for block in blocks]
            self._frame = pd.concat(frames, ignore_index=True)

    def _parsed(self, block: _Block, separator: str, text: Collection[int]) -> pd.DataFrame:
        try:
            frame = pd.read_csv(
                io.BytesIO(block.source[block.span].encode("utf-8", "replace")),
                sep=r"\s+" if separator == BLANKS else separator,
                names=range(len(self.names)),
                index_col=False,
                dtype=dict.fromkeys(text, object),
                decimal="." if separator == "," else self._decimal,
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                **_EXACT_FLOATS,
            )
        except (ValueError, OverflowError) as error:
            raise InputError(f"the table cannot be read: {error}") from None
        if len(frame) != block.line_numbers.size:
            raise InputError("the table has a quotation mark that is never closed")
        return frame

    def __len__(self) -> int:
        return len(self._frame)

    @property
    def unused(self) -> list[str]:
        """The names of the columns that were never read."""
        return [name for column, name in enumerate(self.names) if name and column not in self._read]

    def is_empty(self, column: int) -> bool:
        """Whether a column has nothing in it."""
        return bool(self._frame[column].isna().all())

    def cells(self, column: int) -> list[str]:
        """The distinct cells of a column, without counting it as read."""
        return [str(cell).strip() for cell in self._frame[column].dropna().unique()]

    def holds_numbers(self, column: int) -> bool:
        """Whether every cell of a column is a plain number."""
        cells = self._frame[column]
        return cells.dtype.kind in "fiu" and bool(cells.notna().all())

    def in_percent(self, column: int) -> Mask:
        """Whether each cell is written as ``10%``, which `numbers` gives as 0.1."""
        if self._frame[column].dtype.kind in "fiu":
            return np.zeros(len(self), dtype=bool)
        return (
            self._frame[column]
            .astype(str)
            .str.rstrip()
            .str.endswith("%")
            .to_numpy(bool, na_value=False)
        )

    def refuse(self, row: int | np.integer, column: int | None, cause: str) -> NoReturn:
        """Raise an error that names the line of `row` and the column."""
        name = None if column is None else self.names[column]
        raise FileError(cause, self.line_numbers[row], name)

    def check(self, wrong: Mask, column: int | None, cause: str) -> None:
        """Refuse the first row that is `wrong`."""
        if wrong.any():
            self.refuse(wrong.argmax(), column, cause)

    def text(self, column: int) -> Texts:
        """A column as trimmed text."""
        self._read.add(column)
        codes, cells = factorized(self._frame[column].to_numpy())
        labels = [*(restore_text(str(cell).strip()) for cell in cells.tolist()), ""]
        return looked_up(np.array(labels, dtype=object), codes)

    def numbers(self, column: int, *, required: bool = False) -> Floats:
        """A column as finite floats; missing cells are NaN unless the column is `required`."""
        self._read.add(column)
        cells = self._frame[column]
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(float, copy=True)
        else:
            codes, distinct = pd.factorize(cells)
            parsed = np.full(len(distinct) + 1, np.nan)
            for code, cell in enumerate(distinct):
                try:
                    parsed[code] = cell if isinstance(cell, float) else self._number(str(cell))
                except InputError as error:
                    self.refuse((codes == code).argmax(), column, str(error))
            values = parsed[codes]
        self.check(np.isinf(values), column, "the number is infinite")
        if required:
            self.check(np.isnan(values), column, "the number is missing or NaN")
        return values

    def _number(self, cell: str) -> float:
        text = unicodedata.normalize("NFKC", cell).strip()
        if text.endswith("%") and text.count("%") == 1:
            return self._number(text[:-1]) / 100
        other = "," if self._decimal == "." else "."
        grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}((?:\1\d{3})*(?:[.,]\d+)?)", text)
        if grouped and (grouped[2] or grouped[1] not in ".,"):
            text = text.replace(grouped[1], "")
        elif grouped and grouped[1] == other:
            raise InputError(
                f"{text!r} is ambiguous: other numbers have {self._decimal!r} as their decimal "
                "mark; save the table without thousands separators"
            )
        try:
            return to_float(text)
        except ValueError:
            raise InputError(f"{cell.strip()[:40]!r} is not a number") from None


def _blocks(text: str, header: Header, width: int) -> Iterator[_Block]:
    """The data rows under `header`, a block at a time."""
    above = list(itertools.islice(_lines(text, 0), header.line))
    title = above[-1] if above else ""
    start, line = sum(map(len, above)) + len(above), header.line + 1
    end = len(text) - text.endswith("\n")
    while start < end:
        stop = text.find("\n", start + _LETTERS_AT_ONCE)
        stop = end if stop < 0 else stop
        part = text[start:stop]
        if count := _count_if_tidy(part, title, header.separator, width):
            places = np.unique(np.linspace(0, len(part) - 1, 1000).astype(int)).tolist()
            starts = dict.fromkeys(part.rfind("\n", 0, place) + 1 for place in places)
            sample = [next(_lines(part, place)) for place in starts]
            yield _Block(text, slice(start, stop), line + np.arange(count), sample)
        else:
            lines = part.split("\n")
            first = line == header.line + 1
            rows, kept, count = _tidy_rows(
                lines, _lines(text, stop + 1), line, first, title, header.separator, width
            )
            # A quoted cell may run on beyond the block.
            beyond = itertools.islice(_lines(text, stop + 1), count - len(lines))
            stop += sum(len(taken) + 1 for taken in beyond)
            if rows:
                part = "\n".join(rows)
                yield _Block(part, slice(0, None), line + kept, rows[:: len(rows) // 200 + 1])
        start, line = stop + 1, line + count


def _lines(text: str, start: int) -> Iterator[str]:
    """The lines of `text` from the letter at `start` on."""
    while start <= len(text):
        stop = text.find("\n", start)
        stop = len(text) if stop < 0 else stop
        yield text[start:stop]
        start = stop + 1


def _count_if_tidy(part: str, title: str, separator: str, width: int) -> int:
    """The number of lines in `part` if `_tidy_rows` is sure to keep each as it is; else zero."""
    if separator == BLANKS or _UNUSUAL_START.match("\n" + part[:2]) or _UNUSUAL_START.search(part):
        return 0
    row = separator * (width - 1)
    others = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    skeleton = part.encode("utf-8", "replace").translate(None, others) + b"\n"
    count = skeleton.count(b"\n")
    tidy = skeleton == f"{row}\n".encode() * count and row not in part and title not in part
    return count if tidy else 0


def _tidy_rows(
    lines: list[str],
    later: Iterator[str],
    start: int,
    first: bool,
    title: str,
    separator: str,
    width: int,
) -> tuple[list[str], Indices, int]:
    """The data rows among `lines`, their places, and how many lines they take, `later` ones too.

    The lines are numbered from `start`; `first` says whether they follow the header's `title`.
    """
    spaced, filler = separator == BLANKS, f' \t"{separator}-=_'
    rows, count = np.array(lines, dtype=object), len(lines)

    def each(function: Callable[..., int], items: Iterable[object] = rows) -> Indices:
        return np.fromiter(map(function, items), np.int64, rows.size)

    # Only the few rows that are out of the ordinary are looked at one by one.
    counts = (
        each(len, map(str.split, rows)) if spaced else each(methodcaller("count", separator)) + 1
    )
    odd = (counts != width) | (each(methodcaller("count", '"')) % 2 == 1)
    kept = (rows != title) & (each(len, map(methodcaller("lstrip", filler), rows)) > 0)
    marked = each(methodcaller("startswith", ("#", "/", " #", " /"))) > 0
    if width > 2 and not spaced:  # a caption fills only the first cell
        trimmed = map(methodcaller("rstrip", separator), rows)
        for row in np.flatnonzero(each(methodcaller("count", separator), trimmed) == 0).tolist():
            unit = first and row == 0 and _LONE_UNIT.fullmatch(rows[row].rstrip(separator))
            kept[row] &= bool(unit) or not _CAPTION.match(rows[row])
    for row in np.flatnonzero(kept & (odd | marked)).tolist():
        line = lines[row]
        if _COMMENT.match(line) and (counts[row] != width or line[1:2] in " #/"):
            kept[row] = False
        if kept[row] and odd[row]:
            following = itertools.chain(map(lines.__getitem__, range(row, len(lines))), later)
            cells, taken = (
                (_split(line, BLANKS), 1)
                if spaced
                else _quoted_cells(following, separator, start + row)
            )
            kept[row + 1 : row + taken] = False
            rows[row] = _refitted(cells, width, separator, start + row)
            count = max(count, row + taken)
    return rows[kept].tolist(), np.flatnonzero(kept), count


def _quoted_cells(lines: Iterator[str], separator: str, line_number: int) -> tuple[list[str], int]:
    """The cells of the row with which `lines` start, and how many lines it takes."""
    following = (line + "\n" for line in lines)
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    if not cells or (cells[-1].endswith("\n") and next(lines, None) is None):
        raise FileError("a quotation mark is never closed", line_number)
    return cells, reader.line_num


def _refitted(cells: list[str], width: int, separator: str, line_number: int) -> str:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    filled = [cell for cell in cells if cell.strip()]
    if len(cells) > width == len(filled):
        cells = filled  # a doubled separator
    if len(cells) > width or (separator == BLANKS and len(cells) < width):
        hint = "; are there decimal commas?" if separator == "," else ""
        raise FileError(f"{len(cells)} cells under {width} column names{hint}", line_number)
    cells += [""] * (width - len(cells))
    return separator.join('"' + cell.replace('"', '""') + '"' if cell else "" for cell in cells)


def _unit_row(cells: list[str], text: Collection[int]) -> list[str]:
    """The cells in brackets if this row holds units; otherwise nothing."""
    filled = [cell for column, cell in enumerate(cells) if cell.strip("-") and column not in text]
    enough = len(filled) > 1 or any(_LONE_UNIT.fullmatch(cell) for cell in filled)
    if not enough or any(re.match(r"[+-]?[.,]?\d|nan$", cell, re.I) for cell in filled):
        return []
    return [
        "" if not cell.strip("-") else cell if _BRACKETED.fullmatch(cell) else f"({cell})"
        for cell in cells
    ]


def _decimal_mark(rows: Sequence[str], separator: str, text: Collection[int]) -> str:
    """The mark of most numbers that leave no doubt: 0,5 or 1,25 but not 1,250."""
    marks = []
    for row in rows[:: len(rows) // 200 + 1]:
        for column, cell in enumerate(_split(row, separator)):
            found = re.fullmatch(r"[+-]?[\d., ']{0,30}([.,])\d+([eEdD][+-]?\d+)?", cell)
            if found and column not in text:
                doubtful = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", cell)
                marks.append((found[1], 1e-6 if doubtful else 1.0))
    commas = sum(weight if mark == "," else -weight for mark, weight in marks)
    return "," if commas > (0.5 if separator == "," else 0) else "."
