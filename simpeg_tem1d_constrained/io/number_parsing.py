"""Numbers as instruments and people spell them."""

import math
import re
import unicodedata

from ..errors import InputError

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
MISSING = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "null", "none", "*", "-", "--", "—", "–", "dummy")
)
_SPELLING = str.maketrans({"−": "-", "–": "-", ",": ".", "d": "e", "D": "e"})
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})$")  # Fortran drops the E from 1.0E-100


def to_float(text: str) -> float:
    """Read a number that may have a decimal comma or a Fortran exponent; NaN if missing.

    Raises ValueError for anything else.
    """
    if "_" in text:
        raise ValueError(text)
    try:
        return float(text)
    except ValueError:
        text = unicodedata.normalize("NFKC", text).strip().lstrip("'")
    if text.lower() in MISSING:
        return math.nan
    return float(_BARE_EXPONENT.sub(r"\1e\2", text.translate(_SPELLING)))


def number(text: str, what: str, *, missing: bool = False) -> float:
    """Read the finite number called `what`; with `missing`, NaN is allowed too."""
    try:
        value = to_float(text)
    except ValueError:
        value = math.inf
    if math.isinf(value) or (math.isnan(value) and not missing):
        raise InputError(f"{what} must be a number, not {text.strip()[:40]!r}")
    return value


def numbers(text: str, what: str, count: int | None = None) -> list[float]:
    """Read numbers apart by blanks, commas or semicolons; at least `count`, if given."""
    values = [number(word, what) for word in words(text)]
    if count is not None and len(values) < count:
        raise InputError(f"{what} needs {count} numbers, not {len(values)}")
    return values


def has_decimal_commas(text: str) -> bool:
    """Whether the numbers with exponents in `text` have commas for their decimal marks."""
    return bool(re.search(r"\d,\d+[eEdD][+-]", text)) and not re.search(r"\d\.\d*[eEdD][+-]", text)


def with_decimal_points(text: str) -> list[str]:
    """The lines of an instrument's file in which commas may also part the numbers."""
    return (re.sub(r"(?<=\d),(?=\d)", ".", text) if has_decimal_commas(text) else text).split("\n")


def words(text: str) -> list[str]:
    """Split at blanks, commas and semicolons."""
    return text.replace(",", " ").replace(";", " ").split()
