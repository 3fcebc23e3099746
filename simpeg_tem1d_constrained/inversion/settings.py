"""The options of an inversion, checked once."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._utils import checks
from .._utils.types import Floats
from ..errors import InputError
from ..parameters import SYSTEM_PARAMETERS, Parameter
from ..regularization.neighbours import Neighbours
from ..survey.lines import find_lines
from ..survey.soundings import Soundings
from .options import COUPLED, DEFAULTS, FLAGS, METHODS, Flag, Options

WEIGHTS = ("lateral_weight", "thickness_weight", "depth_weight")
_WIDEST_PRIORS = {"height": 100.0, "gain": 1.0, "time-shift": 1e-3}  # m, a share and s
Weight = Floats | float  # for all layers, or for each


@attrs.frozen(kw_only=True, eq=False)
class Settings(Options):
    """A method, and options that have a meaning for it."""

    method: str

    def __attrs_post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        if self.model is None:
            self._fill("model", "layered" if self.method in ("marquardt", "wlci") else "smooth")
        for name, flag in FLAGS.items():
            if getattr(self, name) is not DEFAULTS[name]:
                self._fill(name, _checked(name, getattr(self, name), flag))
        self._check_pairing()
        self._check_layers()
        if self.start is not None and self.bounds is not None:
            low, high = self.bounds
            if np.min(self.start) < low or np.max(self.start) > high:
                raise InputError(f"start must lie within the bounds {low:g} to {high:g} Ω·m")
        if (self.resume or self.overwrite) and self.checkpoint is None:
            raise InputError(f"{'resume' if self.resume else 'overwrite'} needs a checkpoint file")

    def _fill(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_pairing(self) -> None:
        if self.layered and not self.coupled and self.method != "marquardt":
            raise InputError(
                f"{self.method} trades misfit against the roughness of fixed layers, so it has "
                "no layered model; use method marquardt"
            )
        if self.model == "sharp" and self.method == "marquardt":
            raise InputError("marquardt has no roughness to sharpen; use a layered model")
        together = (*WEIGHTS, "neighbours", "max_distance", "couple_at")
        needs = {
            **dict.fromkeys(together, (self.coupled, "method lci, wlci or sci")),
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
            self._fill("layers", _checked("layers", next(iter(counts.values())), FLAGS["layers"]))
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
    def coupled(self) -> bool:
        """Whether the method ties neighbours together."""
        return self.method in COUPLED

    @property
    def neighbour_rule(self) -> Neighbours | str:
        """The neighbours, or the name of the rule that finds them."""
        return self.neighbours or ("delaunay" if self.method == "sci" else "lines")

    @property
    def system_priors(self) -> dict[Parameter, float | None]:
        """What `solve_for` names, each with its standard deviation if one was given."""
        return _system_priors(self.solve_for or ())

    @property
    def shaping(self) -> dict[str, Any]:
        """The options that shape the result, but for the priors and those that change the data."""
        return {name: getattr(self, name) for name in ("method", *FLAGS) if name != "priors"}

    @property
    def weights(self) -> dict[str, Weight | None]:
        """The couplings' weights, with those filled in that follow from `lateral_weight`."""
        lateral, thickness, depth = (getattr(self, name) for name in WEIGHTS)
        if lateral is not None and thickness is None:
            thickness = lateral[:-1] if np.size(lateral) > 1 else lateral
        if lateral is not None and depth is None and not np.any(lateral):
            depth = 0.0
        return {"lateral": lateral, "thickness": thickness, "depth": depth}

    def as_json(self) -> dict[str, Any]:
        """The settings as plain values; tables with a row per station are only named."""
        return {
            name: "given"
            if isinstance(value, Neighbours) or np.ndim(value) > 1
            else np.asarray(value).tolist()
            for name, value in self.shaping.items()
        }


def default_method(soundings: Soundings) -> str:
    """``occam`` for one sounding or no positions, ``lci`` for one line, ``sci`` for more."""
    places = np.c_[soundings.x, soundings.y]
    places = places[np.isfinite(soundings.x)]
    if len(places) < 2 or not np.ptp(places, axis=0).any():
        return "occam"
    return "lci" if sum(line.located for line in find_lines(soundings)) == 1 else "sci"


def _checked(name: str, value: Any, flag: Flag) -> object:
    match flag.kind:
        case "choice" if not (name == "neighbours" and isinstance(value, Neighbours)):
            return checks.choice(name, value, flag.choices)
        case "switch":
            if value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}")
            return bool(value)
        case "count":
            return checks.whole(name, value, 1, flag.most)
        case "positive":
            return checks.positive(name, value, flag.most)
        case "names":
            items = value.split(",") if isinstance(value, str) else checks.sequence(name, value)
            _system_priors(items)
            return tuple(sorted(item.strip().replace("_", "-") for item in items)) or None
        case "range":
            return checks.bounds(name, value)
        case "list" | "weights" | "table":
            numbers = _numbers(name, value, flag)
            return np.array(numbers) if flag.kind == "list" else numbers
    return value


def _system_priors(items: Sequence[object]) -> dict[Parameter, float | None]:
    known, priors = {p.name.replace("_", "-"): p for p in SYSTEM_PARAMETERS}, {}
    for item in items:
        name, given, spread = str(item).strip().replace("_", "-").partition("=")
        parameter = known[checks.choice("each of solve_for", name, tuple(known))]
        if parameter in priors:
            raise InputError(f"solve_for names {name} twice")
        try:
            number = float(spread) if given else None
        except ValueError:
            raise InputError(f"solve_for: {name}= needs a number, not {spread!r}") from None
        what, most = f"the standard deviation of {name}", _WIDEST_PRIORS[name]
        priors[parameter] = None if number is None else checks.positive(what, number, most)
    return priors


def _numbers(name: str, values: Any, flag: Flag) -> Floats | float:
    if np.isscalar(values):
        if flag.kind == "weights":
            return checks.number(name, values, 0, flag.most)
        return checks.positive(name, values, flag.most)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers") from None
    if array.size == 0 and flag.kind != "list":
        raise InputError(f"{name} is empty")
    if array.ndim > (2 if flag.kind == "table" else 1):
        raise InputError(f"{name} has too many dimensions: {array.shape}")
    for extreme in (array.min(), array.max()) if array.size else ():
        _numbers(name, float(extreme), flag)
    return array
