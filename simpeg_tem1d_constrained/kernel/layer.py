"""The field ``E`` and its slope ``G = -dE/dz``, carried from the base of one layer to its top.

Each function also returns the two local derivatives: the integral of ``E²`` over the layer, and
``u² E² - G²``, which is the same at every depth in it.
"""

from .compiling import inlined
from .lane_math import Lanes
from .lanes import layer_series

_short_series, _VERY_THIN = layer_series(4)
_middle_series, _FAIRLY_THIN = layer_series(7)
#: The largest size of ``(u h)²`` for `across_thin`; a longer series would gain nothing.
_long_series, THIN = layer_series(12)
_Carried = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def across_thin(u_squared: Lanes, h: float, size: float, field: Lanes, slope: Lanes) -> _Carried:
    """By power series in ``(u h)²``, of at most `size`, with no root, exponential or division."""
    argument = u_squared * (h * h)
    if size <= _VERY_THIN:
        even, rest = _short_series(argument)
    elif size <= _FAIRLY_THIN:
        even, rest = _middle_series(argument)
    else:
        even, rest = _long_series(argument)
    odd = even - argument * rest  # sinh(u h) / (u h), as `even` is cosh(u h)
    rise, shared = slope * h, odd * field
    field, slope = even * field + odd * rise, even * slope + u_squared * shared * h
    integral = (field * (shared + field) - slope * (shared + rest * rise) * h) * (0.5 * h)
    return field, slope, integral, u_squared * field * field - slope * slope


@inlined
def across_thick(
    u: Lanes, over_u: Lanes, decay: Lanes, h: float, field: Lanes, slope: Lanes
) -> _Carried:
    """By the waves down and up. With ``decay = exp(-2 u h)``, the field is scaled by its root."""
    half_over_u = over_u * 0.5
    down = slope * half_over_u + field * 0.5
    up_at_base = field - down
    up = up_at_base * decay
    cross = down * up
    squares = (down * down + up_at_base * up) * (half_over_u - decay * half_over_u)
    return down + up, u * (down - up), cross * (2 * h) + squares, cross * u * u * 4.0
