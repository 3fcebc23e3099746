"""Units of times, lengths and measured values."""

import re
import unicodedata
from typing import NamedTuple, TypeVar

import numpy as np

from .._utils.types import Floats
from ..errors import InputError

Times = TypeVar("Times", float, Floats)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "毫": "m", "微": "u", "纳": "n"}
_METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "米", "masl", "ma.s.l."), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    "km": 1e3,
    "cm": 1e-2,
}
_TIME = re.compile(r"([mun]?)(s|secs?|seconds?|秒)")
RELATIVE = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "fraction": 1.0, "relative": 1.0, "rel": 1.0}


class ValueUnit(NamedTuple):
    """How values in some unit become V/(A m²), or T/A."""

    factor: float
    per_ampere: bool = True
    per_receiver_area: bool = True
    per_loop_area: bool = False
    field: bool = False  # B and not its rate of change


def plain(unit: str) -> str:
    """`unit` in lower case, with no blanks, brackets or signs of multiplication."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u")
    for word, letter in _PREFIX_WORDS.items():
        text = text.replace(word, letter)
    return re.sub(r"[\s()\[\]*·⋅×^]", "", text)


def seconds(unit: str) -> float:
    """Seconds in one `unit`."""
    found = _TIME.fullmatch(plain(unit))
    if not found:
        raise InputError(f"unknown unit of time {unit!r}; use s, ms, us or ns")
    return _PREFIXES[found[1]]


def is_time(unit: str) -> bool:
    """Whether `unit` is a unit of time."""
    return bool(_TIME.fullmatch(plain(unit)))


def to_seconds(times: Times, unit: str) -> Times:
    """`times` in s, as the very floats that they would be if typed in s."""
    if (factor := seconds(unit)) == 1:
        return times
    distinct, index = np.unique(times, return_inverse=True)
    scaled = np.array([float(f"{time * factor:.15g}") for time in distinct.tolist()])
    return scaled[index] if isinstance(times, np.ndarray) else scaled.item()


def metres(unit: str) -> float:
    """Metres in one `unit`."""
    if plain(unit) not in _METRES:
        raise InputError(f"unknown unit of length {unit!r}; use m, km or ft")
    return _METRES[plain(unit)]


def value_unit(unit: str) -> ValueUnit:
    """Understand a unit such as ``uV/A``, ``nV/(A m²)``, ``V/Am^4``, ``nT/s`` or ``pT/A``."""
    text = re.sub(r"amp(ere)?s?", "a", plain(unit))
    text = re.sub("volts?", "v", text).replace("_per_", "/").replace("per", "/")
    found = re.fullmatch(r"([munpf]?)([vt])((?:[/_.-]?(?:a|s|m2|m4)){0,4})", text)
    if found:
        below = re.findall(r"a|s|m2|m4", found[3])
        tesla = found[2] == "t"
        areas = tesla + below.count("m2") + 2 * below.count("m4")
        if areas <= 2 and below.count("a") <= 1 and below.count("s") <= tesla:
            field = tesla and "s" not in below
            return ValueUnit(_PREFIXES[found[1]], "a" in below, areas > 0, areas > 1, field)
    raise InputError(f"unknown unit of value {unit!r}; use one such as V/Am2, uV/A, nT/s or V/Am4")
