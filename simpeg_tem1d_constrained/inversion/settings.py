"""The options of an inversion, checked once."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._utils import checks, limits
from ..directives.cmd import RULES
from ..errors import InputError
from ..regularization.neighbours import Neighbours
from ..survey.lines import find_lines
from ..survey.soundings import Soundings

COUPLED = ("lci", "wlci", "sci")
METHODS = ("occam", "minimum-structure", "cmd", "marquardt", *COUPLED)
MODELS = ("smooth", "layered", "sharp")
WEIGHTS = ("lateral_weight", "thickness_weight", "depth_weight")
_MOST_WEIGHT = 1e12


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `invert` that shape the result; None is chosen from the data."""

    method: str
    model: Any = None
    layers: Any = None
    max_depth: Any = None
    thicknesses: Any = None
    start: Any = None
    bounds: Any = None
    lateral_weight: Any = None
    thickness_weight: Any = None
    depth_weight: Any = None
    target_rms: float = 1.0
    neighbours: Any = None
    max_distance: Any = None
    couple_at: Any = None
    reference: Any = None
    robust: bool = False
    max_iterations: int = 50
    max_change: Any = None
    cmd_rule: Any = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        if self.model is None:
            vars(self)["model"] = "layered" if self.method in ("marquardt", "wlci") else "smooth"
        for name, check in _CHECKS.items():
            if getattr(self, name) is not None or name in ("target_rms", "max_iterations"):
                vars(self)[name] = check(name, getattr(self, name))
        if self.robust not in (True, False):
            raise InputError(f"robust must be True or False, not {self.robust!r}")
        vars(self)["robust"] = bool(self.robust)
        self._check_pairing()
        self._check_layers()
        if self.start is not None and self.bounds is not None:
            low, high = self.bounds
            if np.min(self.start) < low or np.max(self.start) > high:
                raise InputError(f"start must lie within the bounds {low:g} to {high:g} Ω·m")

    def _check_pairing(self) -> None:
        coupled = self.method in COUPLED
        if self.layered and not coupled and self.method != "marquardt":
            raise InputError(
                f"{self.method} trades misfit against the roughness of fixed layers, so it has "
                "no layered model; use method marquardt"
            )
        if self.model == "sharp" and self.method == "marquardt":
            raise InputError("marquardt has no roughness to sharpen; use a layered model")
        together = (*WEIGHTS, "neighbours", "max_distance", "couple_at")
        needs = {
            **dict.fromkeys(together, (coupled, "method lci, wlci or sci")),
            "cmd_rule": (self.method == "cmd", "method cmd"),
            "reference": (
                not self.layered and self.method != "marquardt",
                "a smooth or sharp model with a roughness term; otherwise use priors",
            ),
        }
        for name, (met, what) in needs.items():
            if getattr(self, name) is not None and not met:
                raise InputError(f"{name} needs {what}, but this is {self.model} {self.method}")
        for name in WEIGHTS[1:]:
            if np.any(getattr(self, name)) and (not self.layered or self.layers == 1):
                raise InputError(f"{name} needs a layered model with two layers or more")
        if isinstance(self.neighbours, Neighbours) and self.max_distance is not None:
            raise InputError("max_distance cannot change neighbours that are given as pairs")

    def _check_layers(self) -> None:
        counts = {} if self.layers is None else {"layers": self.layers}
        for name, extra in (("thicknesses", 1), ("start", 0), ("reference", 0)):
            if np.ndim(getattr(self, name)):
                counts[name] = np.shape(getattr(self, name))[-1] + extra
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} for {count}" for name, count in counts.items())
            raise InputError(f"the options disagree on the number of layers: {listed}")
        if counts:
            vars(self)["layers"] = _CHECKS["layers"]("layers", next(iter(counts.values())))
        if self.thicknesses is not None and (self.thicknesses.ndim != 1 or self.max_depth):
            raise InputError("thicknesses must be one list, and cannot go with max_depth")
        if self.layers == 1 and self.max_depth:
            raise InputError("one layer is a half-space: it has no max_depth")
        if self.layers is None and any(np.ndim(getattr(self, name)) for name in WEIGHTS):
            raise InputError("weights per layer need the number of layers; give layers")

    @property
    def layered(self) -> bool:
        """Whether thicknesses are free."""
        return self.model == "layered"

    @property
    def weights(self) -> dict[str, Any]:
        """The couplings' weights, with those filled in that follow from `lateral_weight`."""
        lateral, thickness, depth = (getattr(self, name) for name in WEIGHTS)
        if lateral is not None and thickness is None:
            thickness = lateral[:-1] if np.size(lateral) > 1 else lateral
        if lateral is not None and depth is None and not np.any(lateral):
            depth = 0.0
        return {"lateral": lateral, "thickness": thickness, "depth": depth}

    def as_json(self) -> dict[str, Any]:
        """The settings as plain values; tables with a row per station are only named."""

        def plain(value: Any) -> Any:
            if isinstance(value, Neighbours) or np.ndim(value) > 1:
                return "given"
            return np.asarray(value).tolist()

        return {item.name: plain(getattr(self, item.name)) for item in fields(self)}


def default_method(soundings: Soundings) -> str:
    """``occam`` for one sounding or no positions, ``lci`` for one line, ``sci`` for more."""
    places = np.c_[soundings.x, soundings.y]
    places = places[np.isfinite(soundings.x)]
    if len(places) < 2 or not np.ptp(places, axis=0).any():
        return "occam"
    return "lci" if sum(line.located for line in find_lines(soundings)) == 1 else "sci"


def _array(name: str, values: Any, dimensions: int, high: float, zero: bool = False) -> Any:
    if np.isscalar(values):
        return checks.number(name, values, 0, high) if zero else checks.positive(name, values, high)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers") from None
    if array.size == 0 and name != "thicknesses":
        raise InputError(f"{name} is empty")
    if array.ndim > dimensions:
        raise InputError(f"{name} has too many dimensions: {array.shape}")
    for extreme in (array.min(), array.max()) if array.size else ():
        _array(name, float(extreme), 0, high, zero)
    return array


_CHECKS: dict[str, Any] = {
    "model": lambda name, value: checks.choice(name, value, MODELS),
    "layers": lambda name, value: checks.whole(name, value, 1, limits.MAX_LAYERS),
    "max_depth": lambda name, value: checks.positive(name, value, limits.MAX_METRES),
    "thicknesses": lambda name, value: np.array(_array(name, value, 1, limits.MAX_METRES)),
    "start": lambda name, value: _array(name, value, 2, 1e10),
    "reference": lambda name, value: _array(name, value, 2, 1e10),
    "bounds": checks.bounds,
    **dict.fromkeys(WEIGHTS, lambda name, value: _array(name, value, 1, _MOST_WEIGHT, zero=True)),
    "target_rms": checks.positive,
    "neighbours": lambda name, value: (
        value
        if isinstance(value, Neighbours)
        else checks.choice(name, value, ("lines", "delaunay", "directions"))
    ),
    "max_distance": checks.positive,
    "couple_at": lambda name, value: checks.choice(name, value, ("depth", "elevation")),
    "max_iterations": lambda name, value: checks.whole(name, value, 1),
    "max_change": checks.positive,
    "cmd_rule": lambda name, value: checks.choice(name, value, RULES),
}
