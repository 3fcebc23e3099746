"""The one list of the options of `invert`, from which its signature and its flags are made.

It imports nothing heavy, so that the command's help is quick.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import attrs

from .._utils import limits

if TYPE_CHECKING:
    from distributed import Client

    from .._utils.types import Floats, PathLike
    from ..regularization.neighbours import Neighbours
    from .known_values import PriorTable

COUPLED = ("lci", "wlci", "sci")
METHODS = ("occam", "minimum-structure", "cmd", "marquardt", *COUPLED)
_WHEN = ("auto", "on", "off")
Kind = Literal[
    "choice", "switch", "count", "positive", "range", "list", "weights", "table", "names", "file"
]


class Flag(NamedTuple):
    """How an option is checked, and how the command offers it."""

    kind: Kind
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    most: float = math.inf


def _option(*flag: Any, default: object = None, **limit: Any) -> Any:
    return attrs.field(default=default, metadata={"flag": Flag(*flag, **limit)})


@attrs.frozen(kw_only=True, eq=False)
class Options:
    """See `invert` for what each means; None is chosen from the data."""

    model: str | None = _option(
        "choice",
        "KIND",
        "smooth, layered or sharp.  [default: layered for marquardt and wlci]",
        ("smooth", "layered", "sharp"),
    )
    layers: int | None = _option(
        "count", "N", "Number of layers, with the half-space.", most=limits.MAX_LAYERS
    )
    max_depth: float | None = _option(
        "positive", "M", "Depth of the half-space's top.", most=limits.MAX_METRES
    )
    thicknesses: Floats | None = _option(
        "list", "M,M,...", "The fixed layers, or a layered model's start.", most=limits.MAX_METRES
    )
    start: Floats | float | None = _option(
        "table", "OHM_M", "Starting resistivity, or a list by layer.", most=1e10
    )
    bounds: tuple[float, float] | None = _option(
        "range", "LOW HIGH", "Limits of resistivity in ohm-m."
    )
    lateral_weight: Floats | float | None = _option(
        "weights", "A", "Weight of differences between neighbours, or a list by layer.", most=1e12
    )
    thickness_weight: Floats | float | None = _option(
        "weights", "A", "The same for thicknesses.  [default: --lateral-weight]", most=1e12
    )
    depth_weight: Floats | float | None = _option(
        "weights", "B", "Weight of differences of interface depth, or a list.", most=1e12
    )
    neighbours: Neighbours | str | None = _option(
        "choice", "RULE", "lines, delaunay or directions.", ("lines", "delaunay", "directions")
    )
    max_distance: float | None = _option("positive", "M", "The longest coupling.")
    couple_at: str | None = _option(
        "choice", "LEVEL", "depth (the default) or elevation.", ("depth", "elevation")
    )
    reference: Floats | float | None = _option(
        "table", "OHM_M", "Reference resistivity, or a list by layer.", most=1e10
    )
    priors: PathLike | PriorTable | None = _option(
        "file", "FILE", "Table of known values at stations."
    )
    errors: str = _option(
        "choice",
        "RULE",
        "auto raises the errors where the data disprove them; stated does not.  [default: auto]",
        ("auto", "stated"),
        default="auto",
    )
    polarization: str = _option(
        "choice",
        "WHEN",
        "Solve for induced polarization: auto (where the data demand it), on or off.  "
        "[default: auto]",
        _WHEN,
        default="auto",
    )
    viscosity: str = _option(
        "choice", "WHEN", "The same for viscous magnetism.  [default: auto]", _WHEN, default="auto"
    )
    solve_for: Sequence[str] | None = _option(
        "names",
        "NAME,...",
        "Any of height, gain and time-shift; NAME=STD sets a prior's standard deviation.",
    )
    average: tuple[float, float] | None = _option(
        "range",
        "EARLY LATE",
        "Average along lines, over these widths in m at the first and last gates.",
    )
    target_rms: float = _option("positive", "R", "The misfit to reach.  [default: 1]", default=1.0)
    robust: bool = _option(
        "switch", "", "Keep outlying gates from shaping the model.", default=False
    )
    max_iterations: int = _option("count", "N", "The most in any stage.  [default: 50]", default=50)
    max_change: float | None = _option(
        "positive", "OHM_M", "Largest change of a resistivity in one iteration."
    )
    cmd_rule: str | None = _option(
        "choice", "RULE", "misfit-share (the default) or printed.", ("misfit-share", "printed")
    )
    # The command has these among its options of reading and of output:
    time_range: Sequence[float] | None = None
    error_floor: float | None = None
    checkpoint: PathLike | None = None
    resume: bool = False
    overwrite: bool = False
    client: Client | None = None
    quiet: bool = False
    progress: Callable[[str], None] | None = None


FLAGS: dict[str, Flag] = {f.name: f.metadata["flag"] for f in attrs.fields(Options) if f.metadata}
DEFAULTS = {field.name: field.default for field in attrs.fields(Options)}
