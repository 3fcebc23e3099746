"""The measuring system: loop, receiver and waveform.

Field names are the keys of ``system.toml``.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._utils import checks, limits
from .._utils.types import Floats
from ..errors import DataWarning, InputError
from .frozen import store_checked
from .polygons import crossing, signed_area
from .waveform import Waveform
from .wire import Wire

_SMALLEST_LOOP = 1e-2  # m


@dataclass(frozen=True, kw_only=True)
class Loop:
    """A horizontal transmitter loop; give one of `size`, `radius` and `vertices`.

    Parameters
    ----------
    size : float or (float, float), optional
        Sides of a rectangle along x and y, in m; one number for a square.
    radius : float, optional
        Radius of a circle, in m.
    vertices : (n, 2) array_like, optional
        Corners of a polygon about the loop's centre, in m. They may run either way
        round, closed or not: the moment always points up.
    height : float, default 0
        Height above the ground, in m.
    rotation : float, default 0
        Turn of the loop and of the receiver's offset about the loop's centre, in degrees
        anticlockwise seen from above.
    """

    size: Any = None
    radius: float | None = None
    vertices: Sequence[Sequence[float]] | None = None
    height: float = 0.0
    rotation: float = 0.0

    def __post_init__(self) -> None:
        given = [key for key in ("size", "radius", "vertices") if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "has none"
            raise InputError(f"the loop needs one of size, radius and vertices, but {found}")
        clean: dict[str, object] = {
            "height": checks.number("loop.height", self.height, 0, limits.MAX_METRES),
            "rotation": checks.number("loop.rotation", self.rotation),
        }
        if self.size is not None:
            sides = [self.size] * 2 if np.isscalar(self.size) else self.size
            sides = checks.numbers("loop.size", sides, limits.MAX_METRES, 2)
            clean["size"] = tuple(checks.number("loop.size", s, _SMALLEST_LOOP) for s in sides)
        elif self.radius is not None:
            clean["radius"] = checks.number(
                "loop.radius", self.radius, _SMALLEST_LOOP, limits.MAX_METRES
            )
        else:
            clean["vertices"] = _polygon(self.vertices)
        store_checked(self, **clean)

    @property
    def corners(self) -> Floats | None:
        """Corners before rotation, anticlockwise and not closed, in m; None for a circle."""
        if self.size is not None:
            return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * np.array(self.size) / 2
        return None if self.vertices is None else np.array(self.vertices)

    @property
    def area(self) -> float:
        """Area in m²."""
        corners = self.corners
        return np.pi * (self.radius or 0) ** 2 if corners is None else signed_area(corners)


def _polygon(vertices: object) -> tuple[tuple[float, ...], ...]:
    """Distinct corners in anticlockwise order."""
    listed = checks.sequence("loop.vertices", vertices)
    limits.check_count("loop vertices", len(listed), limits.MAX_VERTICES)
    points = [checks.numbers("each of loop.vertices", p, limits.MAX_METRES, 2) for p in listed]
    points = [p for p, after in zip(points, points[1:] + points[:1], strict=True) if p != after]
    if len(points) < 3 or abs(signed_area(points)) < _SMALLEST_LOOP**2:
        cause = crossing(np.array(points)) if len(points) > 3 else ""
        raise InputError(
            f"loop.vertices enclose no area; give three or more corners in order. {cause}".strip(
                ". "
            )
        )
    points = points if signed_area(points) > 0 else points[::-1]
    if cause := crossing(np.array(points)):
        warnings.warn(cause, DataWarning, stacklevel=4)
    return tuple(points)


@dataclass(frozen=True, kw_only=True)
class Filter:
    """A low-pass filter in the receiver.

    Parameters
    ----------
    cutoff : float
        Cut-off frequency in Hz.
    order : {1, 2}, default 1
        With ``s = i f / cutoff``, order 1 is ``1 / (1 + s)`` and order 2 is
        ``1 / (1 + 2 damping s + s²)``.
    damping : float, optional
        For order 2 only. The default, ``1 / sqrt(2)``, is a Butterworth filter.
    """

    cutoff: float
    order: int = 1
    damping: float | None = None

    def __post_init__(self) -> None:
        store_checked(self, cutoff=checks.number("filter cutoff", self.cutoff, 1.0, 1e12))
        store_checked(self, order=checks.whole("filter order", self.order, 1, 2))
        if self.damping is not None:
            if self.order == 1:
                raise InputError("filter damping needs order = 2")
            store_checked(self, damping=checks.number("filter damping", self.damping, 0.05, 100.0))

    @property
    def poles(self) -> tuple[complex, ...]:
        """Poles of the transfer function, in rad/s."""
        angular = 2 * np.pi * self.cutoff
        if self.order == 1:
            return (complex(-angular),)
        damping = self.damping or 0.5**0.5
        root = complex(damping**2 - 1) ** 0.5
        return (angular * (root - damping), angular * (-root - damping))


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The receiver, which stands at the station.

    Parameters
    ----------
    coincident : bool, default False
        The transmitter loop is also the receiver; values are averages over its area.
    offset : (float, float), default (0, 0)
        Position from the loop's centre before rotation, in m. A station that has its own
        ``loop_x`` and ``loop_y`` takes its position from those.
    height : float, default 0
        Height above the ground, in m.
    filters : sequence of Filter, default ()
        Low-pass filters in series.
    time_shift : float, default 0
        Added to the gate times before modelling, in s.
    quantity : {"dbdt", "b"}, default "dbdt"
        Values are ``-dB/dt`` in V/(A m²), or ``B`` in T/A.
    """

    coincident: bool = False
    offset: Sequence[float] = (0.0, 0.0)
    height: float = 0.0
    filters: Sequence[Filter] = ()
    time_shift: float = 0.0
    quantity: str = "dbdt"

    def __post_init__(self) -> None:
        if not isinstance(self.coincident, bool | np.bool_):
            raise InputError(f"receiver.coincident must be true or false, not {self.coincident!r}")
        filters = checks.sequence("receiver.filters", self.filters)
        store_checked(
            self,
            coincident=bool(self.coincident),
            offset=checks.numbers("receiver.offset", self.offset, limits.MAX_METRES, 2),
            height=checks.number("receiver.height", self.height, 0, limits.MAX_METRES),
            filters=tuple(_part(Filter, item, "receiver.filters") for item in filters),
            time_shift=checks.number("receiver.time_shift", self.time_shift, -1.0, 1.0),
            quantity=checks.choice("receiver.quantity", self.quantity, ("dbdt", "b")),
        )
        limits.check_count("filter poles", len(self.poles), limits.MAX_FILTER_POLES)
        if self.coincident and (any(self.offset) or self.height):
            raise InputError("a coincident receiver is the loop itself: it has no offset or height")

    @property
    def poles(self) -> tuple[complex, ...]:
        """Poles of all the filters, in rad/s."""
        return tuple(pole for item in self.filters for pole in item.poles)


@dataclass(frozen=True, kw_only=True)
class System:
    """Everything that turns an earth into the values of one channel.

    Parameters
    ----------
    loop : Loop or Wire
        The transmitter.
    receiver : Receiver, optional
        By default an unfiltered coil on the ground at the loop's centre.
    waveform : Waveform, optional
        By default a step-off at time zero.

    Notes
    -----
    Each part may also be a dictionary of its arguments, as in ``system.toml``.
    """

    loop: Loop | Wire
    receiver: Receiver = field(default_factory=Receiver)
    waveform: Waveform = field(default_factory=Waveform)

    def __post_init__(self) -> None:
        loop: object = self.loop
        grounded = isinstance(loop, Wire) or (isinstance(loop, Mapping) and "path" in loop)
        for name, kind in (PARTS | {"loop": Wire} if grounded else PARTS).items():
            store_checked(self, **{name: _part(kind, getattr(self, name), name)})
        if grounded and self.receiver.coincident:
            raise InputError("a grounded wire cannot be its own receiver; set coincident to false")


Part = System | Loop | Wire | Receiver | Waveform | Filter
PARTS: dict[str, type] = {"loop": Loop, "receiver": Receiver, "waveform": Waveform}


def system_from_dict(table: Mapping[str, Any]) -> System:
    """Build a system from nested dictionaries; unknown keys are errors."""
    _check_keys(table, list(PARTS), "the system")
    if "loop" not in table:
        raise InputError("no loop is given; add [loop] with size, radius or vertices")
    return System(**table)


def system_to_dict(part: Part) -> dict[str, Any]:
    """Nested dictionaries and lists of the values of a system that are not defaults."""

    def plain(value: object) -> object:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return system_to_dict(value) if isinstance(value, Part) else value

    changed = (f.name for f in fields(part) if getattr(part, f.name) != f.default)
    table = {name: plain(getattr(part, name)) for name in changed}
    return {name: value for name, value in table.items() if value != {}}


def _part(kind: type, value: object, name: str) -> object:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a {kind.__name__} or a table of its keys, not {value!r}")
    _check_keys(value, [f.name for f in fields(kind)], name)
    if kind is Filter and "cutoff" not in value:
        raise InputError(f"each of {name} needs a cutoff in Hz")
    return kind(**value)


def _check_keys(table: Mapping[str, object], known: list[str], name: str) -> None:
    for key in table:
        if key not in known:
            hint = f"; {key} goes under [units]" * (key in ("turns", "current", "receiver_area"))
            raise InputError(f"unknown key {key!r} in {name}; known keys: {', '.join(known)}{hint}")
