"""The options of the commands that invert."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Method = Annotated[
    str | None,
    _option(
        "NAME",
        "occam, minimum-structure, cmd, marquardt, lci, wlci or sci.  "
        "[default: occam for one sounding, lci for one line, sci for more]",
    ),
]


@dataclass(frozen=True)
class InversionOptions:
    """The keywords of `invert`, as flags."""

    model: Annotated[
        str | None,
        _option("KIND", "smooth, layered or sharp.  [default: layered for marquardt and wlci]"),
    ] = None
    layers: Annotated[int | None, _option("N", "Number of layers, with the half-space.")] = None
    max_depth: Annotated[float | None, _option("M", "Depth of the half-space's top.")] = None
    thicknesses: Annotated[
        str | None, _option("M,M,...", "The fixed layers, or a layered model's start.")
    ] = None
    start: Annotated[str | None, _option("OHM_M", "Starting resistivity, or a list by layer.")] = (
        None
    )
    bounds: Annotated[
        tuple[float, float] | None, _option("LOW HIGH", "Limits of resistivity in ohm-m.")
    ] = None
    lateral_weight: Annotated[
        str | None, _option("A", "Weight of differences between neighbours, or a list by layer.")
    ] = None
    thickness_weight: Annotated[
        str | None, _option("A", "The same for thicknesses.  [default: --lateral-weight]")
    ] = None
    depth_weight: Annotated[
        str | None, _option("B", "Weight of differences of interface depth, or a list.")
    ] = None
    neighbours: Annotated[str | None, _option("RULE", "lines, delaunay or directions.")] = None
    max_distance: Annotated[float | None, _option("M", "The longest coupling.")] = None
    couple_at: Annotated[str | None, _option("LEVEL", "depth (the default) or elevation.")] = None
    reference: Annotated[
        str | None, _option("OHM_M", "Reference resistivity, or a list by layer.")
    ] = None
    priors: Annotated[Path | None, _option("FILE", "Table of known values at stations.")] = None
    target_rms: Annotated[float, _option("R", "The misfit to reach.  [default: 1]")] = 1.0
    robust: Annotated[
        bool, _option("", "Keep outlying gates from shaping the model.", "--robust")
    ] = False
    max_iterations: Annotated[int, _option("N", "The most in any stage.  [default: 50]")] = 50
    max_change: Annotated[
        float | None, _option("OHM_M", "Largest change of a resistivity in one iteration.")
    ] = None
    cmd_rule: Annotated[str | None, _option("RULE", "misfit-share (the default) or printed.")] = (
        None
    )

    def keywords(self) -> dict[str, Any]:
        """The options with their lists of numbers parsed."""
        keywords = dict(vars(self))
        for name in (
            "thicknesses",
            "start",
            "reference",
            "lateral_weight",
            "thickness_weight",
            "depth_weight",
        ):
            if (text := keywords[name]) is None:
                continue
            try:
                numbers = [float(part) for part in text.split(",")]
            except ValueError:
                flag = "--" + name.replace("_", "-")
                raise InputError(
                    f"{flag} needs numbers with commas between, not {text!r}"
                ) from None
            keywords[name] = numbers if numbers[1:] or name == "thicknesses" else numbers[0]
        return keywords
