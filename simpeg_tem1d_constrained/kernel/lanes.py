"""A numba type that holds eight complex numbers in vector registers.

With it the recursion reads like scalar code, yet always runs as packed instructions, whatever
the compiler's loop vectoriser would have decided. In memory one such value is 16 floats: the
real parts and then the imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._utils.types import Complexes, Floats
from . import lane_math
from .lane_math import VECTOR, WIDTH, Lanes, Reals

_P = ParamSpec("_P")
_R = TypeVar("_R")
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])


class _LanesType(types.Type):
    pass


_LANES = _LanesType(name="ComplexLanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def pack(values: Complexes) -> Floats:
    """Lay the last axis out as `load` reads it; its length must be a multiple of the width."""
    blocks = values.reshape(*values.shape[:-1], -1, 1, WIDTH)
    return np.concatenate([blocks.real, blocks.imag], axis=-2).reshape(*values.shape[:-1], -1)


def _lowering(emit: Callable[..., object]) -> Callable[..., ir.Value]:
    """Adapt `emit`, which takes a builder, `Lanes`, and arrays as pointers to vectors, to numba."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        def unwrap(kind: types.Type, value: ir.Value) -> Lanes | ir.Value:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                return builder.bitcast(array.data, VECTOR.as_pointer())
            if kind != _LANES:
                return value
            return Lanes(*(Reals(builder, builder.extract_value(value, part)) for part in (0, 1)))

        def wrap(result: object) -> ir.Value:
            if isinstance(result, tuple):
                return context.make_tuple(builder, signature.return_type, list(map(wrap, result)))
            if isinstance(result, Lanes):
                pair = builder.insert_value(ir.Constant(_PAIR, None), result.real.value, 0)
                return builder.insert_value(pair, result.imag.value, 1)
            return context.get_dummy_value() if result is None else result

        return wrap(emit(builder, *map(unwrap, signature.args, values)))

    return lower


def _instruction(
    result: types.Type,
) -> Callable[[Callable[Concatenate[ir.IRBuilder, _P], _R]], Callable[_P, _R]]:
    """Make an emitter callable from compiled code, without its first argument."""
    define: Callable[..., Any] = intrinsic
    return lambda emit: define(wraps(emit)(lambda _, *kinds: (result(*kinds), _lowering(emit))))


def _define(symbol: Callable[[Lanes, Lanes], Lanes]) -> None:
    """Give an operator its meaning for lanes on the left, and lanes or a float on the right."""
    type_callable(symbol)(
        lambda _: lambda a, b: _LANES if a == _LANES and b in (_LANES, types.float64) else None
    )
    for right in (_LanesType, types.float64):
        lower_builtin(symbol, _LanesType, right)(_lowering(lambda _, a, b: symbol(a, b)))


for _symbol in (operator.add, operator.sub, operator.mul):
    _define(_symbol)

_unary, _twofold = _instruction(_LANES), _instruction(types.UniTuple(_LANES, 2))
exp = _unary(lambda _, z: lane_math.exponential(z))
reciprocal = _unary(lambda _, z: lane_math.reciprocal(z))
root_and_reciprocal = _twofold(lambda _, z: lane_math.root_and_reciprocal(z))


def layer_series(terms: int) -> tuple[Callable[[Lanes], tuple[Lanes, Lanes]], float]:
    """`lane_math.layer_series` with so many terms, and the size up to which it is good to 1e-9."""
    # That is enough: a series errs only in what a layer reflects, not in the far larger field.
    limit = (1e-9 * math.factorial(2 * terms)) ** (1 / terms)
    return _twofold(lambda _, z: lane_math.layer_series(z, terms)), limit


@_instruction(_LANES)
def filled(builder: ir.IRBuilder, value: float) -> Lanes:
    """The same real number in every lane."""
    return Lanes(Reals(builder, value), Reals(builder, 0.0))


@_instruction(types.boolean)
def any_real_above(builder: ir.IRBuilder, z: Lanes, bound: float) -> bool:
    """Whether the real part of any lane exceeds `bound`."""
    bits = builder.bitcast(z.real.above(bound), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _addresses(builder: ir.IRBuilder, vectors: ir.Value, index: ir.Value) -> list[ir.Value]:
    first = builder.add(index, index)
    return [builder.gep(vectors, [builder.add(first, first.type(part))]) for part in (0, 1)]


@_instruction(_LANES)
def load(builder: ir.IRBuilder, array: Floats, index: int) -> Lanes:
    """Read value number `index` of a contiguous array of floats."""
    places = _addresses(builder, array, index)
    return Lanes(*(Reals(builder, builder.load(place, align=8)) for place in places))


@_instruction(types.none)
def store(builder: ir.IRBuilder, array: Floats, index: int, z: Lanes) -> None:
    """Write value number `index` of a contiguous array of floats."""
    for part, place in zip((z.real, z.imag), _addresses(builder, array, index), strict=True):
        builder.store(part.value, place, align=8)


@_instruction(types.float64)
def real_sum(builder: ir.IRBuilder, z: Lanes) -> float:
    """The sum of the real parts of all lanes."""
    vector, width = z.real.value, WIDTH
    while width > 1:
        width //= 2
        kind = ir.VectorType(ir.IntType(32), width)
        lower, upper = (
            builder.shuffle_vector(vector, vector, ir.Constant(kind, [*range(at, at + width)]))
            for at in (0, width)
        )
        vector = builder.fadd(lower, upper)
    return builder.extract_element(vector, ir.IntType(32)(0))
