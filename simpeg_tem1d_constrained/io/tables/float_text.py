"""The text of many floats at once, letter for letter as ``repr`` gives it.

Each float is scaled to 17 digits in twice the working precision, and rounded to the fewest digits
that still lie nearer to it than to its neighbours. Close calls are left to ``repr``.
"""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..._utils.types import Floats, Indices, Mask

Letters = NDArray[np.uint8]  # a row of UTF-8 per cell, with `GAP` anywhere in it
GAP = b"\xff"  # never part of UTF-8

_WIDTH = 32  # six letters for "-0.000", 18 for the digits and their point, then the exponent
_LARGEST = 1e250  # beyond this, and below its inverse, the scaling could overflow
_CLOSE = 1e-6  # of the 17th digit; the scaling is exact to 1e-14 of it
_TENS = 10 ** np.arange(18)
_FOUR_DIGITS = (np.arange(10_000)[:, None] // _TENS[3::-1] % 10).astype(np.uint8).view(np.uint32)


def padded(cells: list[bytes], width: int) -> Letters:
    """`cells` as rows of `width` letters."""
    joined = b"".join([cell.ljust(width, GAP) for cell in cells])
    return np.frombuffer(joined, np.uint8).reshape(len(cells), width)


def float_letters(values: Floats) -> Letters:
    """The shortest text that reads back as each of `values`."""
    size = np.abs(values)
    usual = (size > 1 / _LARGEST) & (size < _LARGEST)
    digits, exponent, sure = _shortest(np.where(usual, size, 1.0))
    count = np.full(values.size, 17)
    rows = np.arange(values.size)
    for ten in _TENS[1:17]:
        own = digits[rows]
        rows = rows[own // ten * ten == own]
        count[rows] -= 1
    lowest = exponent.min(initial=0)
    layouts = np.concatenate([_layouts(e) for e in range(lowest, exponent.max(initial=0) + 1)])
    letters = layouts.take(((exponent - lowest) * 17 + count - 1) * 2 + (values < 0), axis=0)

    # A zero among the digits leaves room for the point.
    after = _TENS[16 - np.where((exponent > 0) & (exponent < 16), exponent, 0)]
    digits += digits // after * after * 9
    words = letters.view(np.uint32)
    for word in range(5, 0, -1):
        rest = digits // 10_000
        words[:, word] |= _FOUR_DIGITS.take(digits - rest * 10_000)
        digits = rest
    others = np.flatnonzero(~(usual & sure))
    letters[others] = padded([repr(value).encode() for value in values[others].tolist()], _WIDTH)
    return letters


def _shortest(size: Floats) -> tuple[Indices, Indices, Mask]:
    """17 digits that end in as many zeros as may be, the power of ten, and whether that is sure."""
    exponent = np.floor(np.log10(size)).astype(np.int64)
    lowest = exponent.min(initial=0)
    scales = np.array([_power(16 - e) for e in range(lowest, exponent.max(initial=0) + 1)])
    scale, remainder = scales.T.take(exponent - lowest, axis=1)
    # Dekker's product: `rounded + error` is the scaled number.
    rounded, (a, b), (c, d) = size * scale, _halves(size), _halves(scale)
    error = (a * c - rounded) + a * d + b * c + b * d + size * remainder
    whole = rounded.astype(np.int64)
    hundreds = whole // 100 * 100
    rest = (whole - hundreds) + error
    fraction, power = np.frexp(size)
    reach = np.ldexp(scale, power - 54)  # half the way to the next float: from 0.55 to 11.1
    sure = fraction != 0.5  # below a power of two, the floats are closer together
    last = rest
    for step in (1, 10, 100):
        nearest = np.rint(rest / step) * step
        off = np.abs(nearest - rest)
        sure &= (np.abs(off - reach) > _CLOSE) & (step / 2 - off > _CLOSE)
        last = np.where(off < reach, nearest, last)
    digits = hundreds + last.astype(np.int64)
    return digits, exponent, sure & (digits > _TENS[16]) & (digits < _TENS[17])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two parts of 26 bits, whose products are exact."""
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high


@cache
def _power(exponent: int) -> tuple[float, float]:
    """The float nearest to a power of ten, and what it lacks."""
    exact = Fraction(10) ** exponent
    return float(exact), float(exact - Fraction(float(exact)))


@cache
def _layouts(exponent: int) -> Letters:
    """For 1 to 17 digits and either sign, the text with a zero in place of each digit."""
    cells = []
    for count in range(1, 18):
        before, after = "", ""
        if 0 <= exponent < 16:
            digits = "0" * (exponent + 1) + "." + "0" * max(count - exponent - 1, 1)
        elif -4 <= exponent < 0:
            before, digits = "0." + "0" * (-exponent - 1), "0 " + "0" * (count - 1)
        else:
            digits, after = ("0." + "0" * (count - 1)).rstrip("."), f"e{exponent:+03}"
        cells += [f"{sign + before:6}{digits:18}{after}" for sign in ("", "-")]
    return padded([cell.encode().replace(b" ", GAP) for cell in cells], _WIDTH)
