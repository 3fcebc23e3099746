"""LLVM instructions for arithmetic on vectors of real and complex numbers.

A call into the C library would handle one number at a time, so the exponential, sine and
cosine are range-reduced polynomials here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from llvmlite import ir
from numba.core import cgutils

WIDTH = 8  # LLVM splits these vectors to fit processors with narrower registers
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52

_EXP = [1 / math.factorial(n) for n in range(12)]
_COS = [(-1) ** n / math.factorial(2 * n) for n in range(10)]
_SIN = [(-1) ** n / math.factorial(2 * n + 1) for n in range(9)]


class Reals:
    """A vector of floats whose operators emit instructions."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value | float) -> None:
        if isinstance(value, int | float):
            value = ir.Constant(VECTOR, [float(value)] * WIDTH)
        elif value.type != VECTOR:
            lane = ir.IntType(32)
            first = builder.insert_element(ir.Constant(VECTOR, None), value, lane(0))
            everywhere = ir.Constant(ir.VectorType(lane, WIDTH), [0] * WIDTH)
            value = builder.shuffle_vector(first, first, everywhere)
        self.builder, self.value = builder, value

    def like(self, other: Reals | ir.Value | float) -> Reals:
        """`other` as a vector of the same builder."""
        return other if isinstance(other, Reals) else Reals(self.builder, other)

    def _emit(self, instruction: str, other: Reals | float) -> Reals:
        emit = getattr(self.builder, instruction)
        return self.like(emit(self.value, self.like(other).value, flags=_FUSE))

    def __add__(self, other: Reals | float) -> Reals:
        return self._emit("fadd", other)

    def __sub__(self, other: Reals | float) -> Reals:
        return self._emit("fsub", other)

    def __mul__(self, other: Reals | float) -> Reals:
        return self._emit("fmul", other)

    def __neg__(self) -> Reals:
        return self.like(self.builder.fneg(self.value))

    def reciprocal(self) -> Reals:
        """One over each lane."""
        return self.like(1.0)._emit("fdiv", self)

    def call(self, name: str) -> Reals:
        """Apply one of LLVM's own functions, such as ``sqrt``."""
        kind = ir.FunctionType(VECTOR, [VECTOR])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, full_name)
        return self.like(self.builder.call(function, [self.value]))

    def above(self, bound: float) -> ir.Value:
        """A mask of the lanes above `bound`."""
        return self.builder.fcmp_ordered(">", self.value, self.like(bound).value)

    def where(self, mask: ir.Value, other: Reals | float) -> Reals:
        """These lanes under `mask`, and those of `other` elsewhere."""
        return self.like(self.builder.select(mask, self.value, self.like(other).value))

    def polynomial(self, coefficients: Sequence[float]) -> Reals:
        """Evaluate even and odd powers apart, which halves the chain of dependent steps."""
        square = self * self
        halves = []
        for part in (coefficients[0::2], coefficients[1::2]):
            total = self.like(part[-1])
            for coefficient in part[-2::-1]:
                total = total * square + coefficient
            halves.append(total)
        return halves[1] * self + halves[0]

    def with_bits(self, instruction: str, rounded: Reals, shift: int) -> Reals:
        """Combine the bits with the whole number in `rounded`, moved `shift` places up."""
        builder = self.builder
        places = ir.Constant(_INTEGERS, [shift] * WIDTH)
        moved = builder.shl(builder.bitcast(rounded.value, _INTEGERS), places)
        bits = getattr(builder, instruction)(builder.bitcast(self.value, _INTEGERS), moved)
        return self.like(builder.bitcast(bits, VECTOR))


@dataclass
class Lanes:
    """A vector of complex numbers; compiled code has the same operators (see `lanes`)."""

    real: Reals
    imag: Reals

    def __add__(self, z: Lanes | Reals | float) -> Lanes:
        if isinstance(z, Lanes):
            return Lanes(self.real + z.real, self.imag + z.imag)
        return Lanes(self.real + z, self.imag)

    def __sub__(self, z: Lanes | Reals | float) -> Lanes:
        if isinstance(z, Lanes):
            return Lanes(self.real - z.real, self.imag - z.imag)
        return Lanes(self.real - z, self.imag)

    def __mul__(self, z: Lanes | Reals | float) -> Lanes:
        x, y = self.real, self.imag
        if isinstance(z, Lanes):
            return Lanes(x * z.real - y * z.imag, x * z.imag + y * z.real)
        return Lanes(x * z, y * z)


def reciprocal(z: Lanes) -> Lanes:
    """One over `z`."""
    x, y = z.real, z.imag
    scale = (x * x + y * y).reciprocal()
    return Lanes(x * scale, -(y * scale))


def root_and_reciprocal(z: Lanes) -> tuple[Lanes, Lanes]:
    """The square root of `z` in the upper half plane, and one over it, for one division."""
    x, y = z.real, z.imag
    size = (x * x + y * y).call("sqrt")
    larger = ((size + x.call("fabs")) * 0.5).call("sqrt")
    shared = (larger * size).reciprocal()
    smaller = y * 0.5 * size * shared
    right = x.above(0.0)
    real, imaginary = larger.where(right, smaller), smaller.where(right, larger)
    over_size = larger * shared
    return Lanes(real, imaginary), Lanes(real * over_size, -(imaginary * over_size))


def exponential(z: Lanes) -> Lanes:
    """The exponential of `z` in the left half plane, to 1e-13."""
    x, y = z.real, z.imag
    # The floor keeps products of several results clear of slow subnormal numbers.
    visible = x.above(-80.0)
    x, y = x.where(visible, -80.0), y.where(visible, 0.0)
    twos = x * (1 / math.log(2)) + _ROUNDER
    size = (x - (twos - _ROUNDER) * math.log(2)).polynomial(_EXP).with_bits("add", twos, 52)
    half_turns = y * (1 / math.pi) + _ROUNDER
    angle = y - (half_turns - _ROUNDER) * math.pi
    size = size.with_bits("xor", half_turns, 63)
    square = angle * angle
    return Lanes(size * square.polynomial(_COS), size * angle * square.polynomial(_SIN))


def layer_series(z: Lanes, terms: int) -> tuple[Lanes, Lanes]:
    """``C = cosh(sqrt(z))`` and ``(C - sinh(sqrt(z)) / sqrt(z)) / z``, from their power series."""
    x, y = z.real, z.imag
    twice, size = x + x, x * x + y * y

    def summed(coefficients: Sequence[float]) -> Lanes:
        # Dividing by the real quadratic with root z takes half the work of Horner's rule.
        high, low = x.like(coefficients[-1]), x.like(coefficients[-2])
        for coefficient in coefficients[-3::-1]:
            high, low = twice * high + low, x.like(coefficient) - size * high
        return Lanes(x * high + low, y * high)

    return (
        summed([1 / math.factorial(2 * n) for n in range(terms)]),
        summed([(2 * n + 2) / math.factorial(2 * n + 3) for n in range(terms - 1)]),
    )
