"""Files that were cut short in the middle of their last row."""

import re

from .file_contents import Assumption
from .text_file import Document, FileError

_CELLS = re.compile(r"[ \t]*[;|,][ \t]*|[ \t]+")
_PARTS = re.compile(r"[+-]?(\d*)\.?(\d*)(?:[eEdD]([+-]?\d*))?")
_COMPARED = 4  # rows above the last


def check_ending(document: Document) -> list[Assumption]:
    """Refuse a last number that has lost its exponent, and warn of one that may have lost digits.

    A whole file nearly always ends with a line break; otherwise its last cell should look like
    those above it.
    """
    if document.text[-1] in "\n \t":
        return []
    *above, last = (
        _CELLS.split(line.strip())
        for line in document.text[-100_000:].split("\n")[-_COMPARED - 1 :]
    )
    above = [row for row in above if len(row) == len(above[-1]) >= len(last)]
    found = [_PARTS.fullmatch(row[len(last) - 1]) for row in (*above, last)]
    others, own = [match for match in found[:-1] if match], found[-1]
    if len(others) < 2 or own is None:
        return []
    line = document.text.count("\n") + 1
    exponents = [int(match[3]) for match in others if re.fullmatch(r"-\d{1,3}", match[3] or "")]
    if len(exponents) == len(others) and own[0] != "0":
        exponent = int(own[3]) if re.fullmatch(r"[+-]?\d{1,3}", own[3] or "") else 0
        leading_zeros = len(own[2]) - len(own[2].lstrip("0")) if own[1] in ("", "0") else 0
        if exponent - leading_zeros > max(exponents) + 2 and len(own[1]) < 2:
            raise FileError(f"the file is cut short in its last number, {own[0]!r}", line)
    decimals = {len(match[2]) for match in others}
    shorter = len(decimals) == 1 and len(own[2]) < min(decimals) > 1 and not own[3]
    if shorter or len(last) < len(above[-1]):
        text = f"{document}, line {line}: the last row is shorter than the others; is it cut short?"
        return [Assumption(text, warn=True)]
    return []
