"""Checks that turn a user's numbers into floats, or into an error that names them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from .types import Floats


def number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    """Return `value` as a finite float between `low` and `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < np.inf:
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if float(value) < low:
        raise InputError(f"{name} must be at least {low:g}, not {float(value):g}")
    if float(value) > high:
        raise InputError(f"{name} must be at most {high:g}, not {float(value):g}")
    return float(value)


def positive(name: str, value: object, high: float = np.inf) -> float:
    """Return `value` as a finite float above zero."""
    if (checked := number(name, value, high=high)) <= 0:
        raise InputError(f"{name} must be above zero, not {checked:g}")
    return checked


def whole(name: str, value: object, low: int, high: float = np.inf) -> int:
    """Return `value` as an integer between `low` and `high`, both included."""
    if (checked := number(name, value, low, high)) % 1:
        raise InputError(f"{name} must be a whole number, not {checked:g}")
    return int(value if isinstance(value, int | np.integer) else checked)


def boolean(name: str, value: object) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def sequence(name: str, values: Any) -> list[Any]:
    """Return `values` as a list; text and scalars are refused."""
    if isinstance(values, str) or not (isinstance(values, Sequence) or np.ndim(values) > 0):
        raise InputError(f"{name} must be a list, not {values!r}")
    return list(values)


def numbers(name: str, values: object, bound: float, count: int | None = None) -> tuple[float, ...]:
    """Return `values` as floats no larger in size than `bound`; exactly `count`, if given."""
    items = sequence(name, values)
    if count is not None and len(items) != count:
        raise InputError(f"{name} must hold {count} numbers, not {len(items)}")
    return tuple(number(name, item, -bound, bound) for item in items)


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """Return `value` if it is one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; not {value!r}")
    return value


def bounds(name: str, values: object) -> tuple[float, float]:
    """Return `values` as a lower and a higher float, both above zero."""
    low, high = (positive(name, item) for item in numbers(name, values, np.inf, 2))
    if not low < high:
        raise InputError(f"{name} must rise, not run from {low:g} to {high:g}")
    return low, high


def table(name: str, values: object, shape: tuple[int, ...]) -> Floats:
    """Return `values` as finite floats, none negative, broadcast to `shape`."""
    try:
        array = np.broadcast_to(np.asarray(values, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or {shape[-1]} for each sounding") from None
    if not np.all((array >= 0) & np.isfinite(array)):
        raise InputError(f"{name} must be finite and not negative")
    return array
