"""Units of times, lengths and measured values."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.constants import mu_0

from .._utils.types import Floats
from ..errors import InputError

Times = TypeVar("Times", float, Floats)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "毫": "m", "微": "u", "纳": "n"}
_METRES = {
    **dict.fromkeys(
        ("m", "meter", "meters", "metre", "metres", "米", "masl", "ma.s.l.", "ma.s.l"), 1.0
    ),
    **dict.fromkeys(("ft", "feet", "foot", "ftamsl", "ftasl", "ftmsl"), 0.3048),
    **dict.fromkeys(
        (
            "usft",
            "ftus",
            "usfeet",
            "usfoot",
            "ussurveyfeet",
            "ussurveyfoot",
            "ussurveyft",
            "surveyfeet",
            "sft",
        ),
        1200 / 3937,
    ),
    **dict.fromkeys(("mamsl", "mahd", "mod", "müm", "münn"), 1.0),
    **dict.fromkeys(("km", "kilometers", "kilometres"), 1e3),
    **dict.fromkeys(("yd", "yard", "yards"), 0.9144),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    "cm": 1e-2,
    "mm": 1e-3,
}
_TIME = re.compile(r"([mun]?)(s|secs?|seconds?|秒)")
_GRID = re.compile(r"/?\b(utm|zone|wgs|nad|etrs|gda|mga|epsg)[\s:-]*\d*\s*([ns]\b)?/?", re.I)
_NO_REMARK = re.compile(
    r"[/%°]|^(x?10+(-?\d+)?|x?1?e-?\d+|x\d+|[munpfk]?[vtas]|[munp]|h|hrs?|hours?|min|minutes?|days?|pp[mt]"
    r"|counts?|deg|degrees?|inch|inches|chains?|log\d*|ln|db|ohm.?m?|ω.?m?|all-?time|early.*|thousands?"
    r"|[munp]?(se[ck]|volt|tesla).*|f(ee|oo)t.*|fuß|pied?s?|kilo.*|p(er|ro)[cz]ent.*|мк?с)$"
)
RELATIVE = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "fraction": 1.0, "relative": 1.0, "rel": 1.0}


class ValueUnit(NamedTuple):
    """How values in some unit become V/(A m²), or T/A."""

    factor: float
    per_ampere: bool = True
    per_receiver_area: bool = True
    per_loop_area: bool = False
    field: bool = False  # B and not its rate of change
    resistivity: bool = False  # late-time apparent resistivity, which needs the gate's time


def plain(unit: str) -> str:
    """`unit` in lower case, with no blanks, brackets or signs of multiplication."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u")
    for word, letter in _PREFIX_WORDS.items():
        text = text.replace(word, letter)
    return re.sub(r"[\s()\[\]*·⋅×^]", "", text)


def within(remark: str, parse: Callable[[str], object]) -> str:
    """The unit in a remark such as ``m amsl``; empty if it has none, as in ``UTM``.

    `parse` refuses what is not a unit of the wanted kind. Its error stands for a remark that holds
    another kind of unit or a factor, which must not be passed over.
    """
    split = re.split(r"[\s,;]+|[)\]]\s*[(\[]", _GRID.sub(" ", remark))
    words = [word.rstrip(".") for word in split if word.strip(".")][:12]
    runs = [(i, i + n) for n in range(len(words), 0, -1) for i in range(len(words) - n + 1)]
    unit, rest = "", words
    for start, stop in runs:
        try:
            parse(candidate := " ".join(words[start:stop]))
        except InputError:
            continue
        unit, rest = candidate, words[:start] + words[stop:]
        break
    if any(_NO_REMARK.search(plain(word)) for word in rest if word not in ("N", "S")):
        parse(remark)
    return unit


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
    if (name := re.sub("[_-]", "", plain(unit))) not in _METRES:
        raise InputError(f"unknown unit of length {unit!r}; use m, km or ft")
    return _METRES[name]


def value_unit(unit: str) -> ValueUnit:
    """Understand a unit such as ``uV/A``, ``nV/(A m²)``, ``V/Am^4``, ``nT/s`` or ``pT/A``."""
    if re.fullmatch(r"(ohms?|ω)[-_.]?m(et(er|re)s?)?", plain(unit)):
        return ValueUnit(1.0, per_loop_area=True, resistivity=True)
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


def from_late_time(time: Floats, resistivity: Floats) -> Floats:
    """The values in V/(A m⁴) that have these late-time resistivities in Ω·m, and their signs."""
    with np.errstate(all="ignore"):
        size = mu_0 / 20 * (mu_0 / np.pi / np.abs(resistivity)) ** 1.5 * time**-2.5
    return np.where(np.isfinite(size), np.copysign(size, resistivity), np.nan)
