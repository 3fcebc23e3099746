"""Files that were cut short in the middle of their last row."""

import re
from collections.abc import Iterable

import numpy as np

from ..survey.placeholders import is_mark
from .file_contents import Assumption
from .text_file import Document, FileError

_CELLS = re.compile(r"[ \t]*[;|,][ \t]*|[ \t]+")
_NUMBER = re.compile(r"[+-]?(\d{1,20})\.?(\d{0,30})(?:[eEdD]([+-]?\d{1,3}))?")
_COMPARED = 4  # rows above the last


def check_ending(document: Document) -> list[Assumption]:
    """Refuse a last number that has lost its exponent, and warn of one that may have lost digits.

    A whole file nearly always ends with a line break; otherwise its last cell should look like
    those above it, or failing any, like the one before it.
    """
    if document.text[-1] in "\n \t":
        return []
    lines = document.text[-100_000:].split("\n")[-_COMPARED - 1 :]
    *above, last = (_CELLS.split(line.strip()) for line in lines)
    above = [row for row in above if len(row) == len(above[-1]) >= len(last)]
    column = _numbers(row[len(last) - 1] for row in above)
    like = column or [match for match in _numbers(last[-2:-1]) if match[3] and len(last) > 5]
    if not (like and (own := _NUMBER.fullmatch(last[-1]))):
        return []
    line = document.text.count("\n") + 1
    exponents = [match[3] for match in like if match[3]]
    largest = max(map(_size, like))
    shorter = bool(exponents) and len(own[3] or "") < min(map(len, exponents))
    lost_exponent = shorter and len(own[1]) == 1 and _size(own) > 5 * largest
    if lost_exponent and column and _size(own) > 300 * largest:
        raise FileError(f"the file is cut short in its last number, {own[0]!r}", line)
    decimals = {len(match[2]) for match in like}
    fewer_decimals = len(like) > 1 == len(decimals) and len(own[2]) < min(decimals) > 1
    if lost_exponent or (fewer_decimals and not own[3]) or (column and len(last) < len(above[-1])):
        text = f"{document}, line {line}: the last row is shorter than the others; is it cut short?"
        return [Assumption(text, warn=True)]
    return []


def _numbers(cells: Iterable[str]) -> list[re.Match[str]]:
    """The cells that are numbers, and not marks for none."""
    found = (_NUMBER.fullmatch(cell) for cell in cells)
    return [match for match in found if match and not is_mark(np.array(_size(match)))]


def _size(number: re.Match[str]) -> float:
    return float(f"{number[1]}.{number[2]}0e{number[3] or 0}")
