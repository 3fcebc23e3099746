"""A numba type that holds eight complex numbers in vector registers.

With it the recursion reads like scalar code, yet always runs as packed instructions, whatever
the compiler's loop vectoriser would have decided. In memory one such value is 16 floats: the
real parts and then the imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._utils.types import Complexes, Floats
from . import lane_math
from .lane_math import VECTOR, WIDTH, Complex, Reals

_instruction: Any = intrinsic  # callers omit the first argument, which type checkers cannot know
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexLanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def pack(values: Complexes) -> Floats:
    """Lay the last axis out as `load` reads it; its length must be a multiple of the width."""
    blocks = values.reshape(*values.shape[:-1], -1, 1, WIDTH)
    return np.concatenate([blocks.real, blocks.imag], axis=-2).reshape(*values.shape[:-1], -1)


def _split(builder: Any, pair: Any) -> Complex:
    real, imaginary = (Reals(builder, builder.extract_value(pair, part)) for part in (0, 1))
    return real, imaginary


def _join(builder: Any, z: Complex) -> Any:
    pair = builder.insert_value(ir.Constant(_PAIR, None), z[0].value, 0)
    return builder.insert_value(pair, z[1].value, 1)


def _define(symbol: Any, with_lanes: Callable[..., Complex], with_float: Any) -> None:
    """Give an operator its meaning for lanes on the left, and lanes or a float on the right."""

    @type_callable(symbol)
    def result_type(context: Any) -> Any:
        return lambda a, b: _LANES if a == _LANES and b in (_LANES, types.float64) else None

    @lower_builtin(symbol, _LanesType, _LanesType)
    def emit_with_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _join(builder, with_lanes(*(_split(builder, value) for value in values)))

    @lower_builtin(symbol, _LanesType, types.float64)
    def emit_with_float(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _join(builder, with_float(_split(builder, values[0]), Reals(builder, values[1])))


_define(operator.add, lambda a, b: (a[0] + b[0], a[1] + b[1]), lambda a, b: (a[0] + b, a[1]))
_define(operator.sub, lambda a, b: (a[0] - b[0], a[1] - b[1]), lambda a, b: (a[0] - b, a[1]))
_define(operator.mul, lane_math.multiply, lambda a, b: (a[0] * b, a[1] * b))


def _unary(emit: Callable[[Complex], Complex]) -> Any:
    def typed(typing: Any, z: Any) -> Any:
        return _LANES(_LANES), lambda _, builder, __, values: _join(
            builder, emit(_split(builder, values[0]))
        )

    return intrinsic(typed)


exp = _unary(lane_math.exponential)
reciprocal = _unary(lane_math.reciprocal)


def _two_results(emit_both: Callable[[Complex], tuple[Complex, Complex]]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = emit_both(_split(builder, values[0]))
        return context.make_tuple(builder, signature.return_type, [_join(builder, z) for z in both])

    def typed(typing: Any, z: Any) -> Any:
        return types.UniTuple(_LANES, 2)(_LANES), emit

    return intrinsic(typed)


root_and_reciprocal = _two_results(lane_math.root_and_reciprocal)


def layer_series(terms: int) -> tuple[Any, float]:
    """`lane_math.layer_series` with so many terms, and the size up to which it is good to 1e-13."""
    limit = (1e-13 * math.factorial(2 * terms)) ** (1 / terms)
    return _two_results(lambda z: lane_math.layer_series(z, terms)), limit


@_instruction
def filled(typing: Any, value: Any) -> Any:
    """The same real number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _join(builder, (Reals(builder, values[0]), Reals(builder, 0.0)))

    return _LANES(types.float64), emit


@_instruction
def any_real_above(typing: Any, z: Any, bound: Any) -> Any:
    """Whether the real part of any lane exceeds `bound`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(_split(builder, values[0])[0].above(values[1]), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_LANES, types.float64), emit


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    vectors = builder.bitcast(array.data, VECTOR.as_pointer())
    first = builder.add(values[1], values[1])
    return [builder.gep(vectors, [builder.add(first, first.type(part))]) for part in (0, 1)]


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read value number `index` of a contiguous array of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _addresses(context, builder, signature, values)
        real, imaginary = (Reals(builder, builder.load(place, align=8)) for place in places)
        return _join(builder, (real, imaginary))

    return _LANES(array, types.int64), emit


@_instruction
def store(typing: Any, array: Any, index: Any, z: Any) -> Any:
    """Write value number `index` of a contiguous array of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _addresses(context, builder, signature, values)
        for part, place in zip(_split(builder, values[2]), places, strict=True):
            builder.store(part.value, place, align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _LANES), emit


@_instruction
def real_sum(typing: Any, z: Any) -> Any:
    """The sum of the real parts of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = builder.extract_value(values[0], 0), WIDTH
        while width > 1:
            width //= 2
            lower, upper = (
                builder.shuffle_vector(
                    vector,
                    vector,
                    ir.Constant(ir.VectorType(ir.IntType(32), width), [*range(at, at + width)]),
                )
                for at in (0, width)
            )
            vector = builder.fadd(lower, upper)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), emit
