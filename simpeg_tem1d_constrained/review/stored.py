"""A saved result as the input of a review."""

from pathlib import Path
from typing import Any

import numpy as np

from ..api.corrections import FIT_KEY
from ..inversion.options import DEFAULTS, FLAGS, METHODS
from ..inversion.settings import default_method
from ..processing.edits import DROPPED
from ..processing.weighing import UNFITTABLE
from ..result.result import Result
from ..survey.soundings import Soundings


def result_file(inputs: list[Path]) -> Path | None:
    """The ``result.nc`` that `inputs` name, if they name a result."""
    file = inputs[0] / "result.nc" if inputs[0].is_dir() else inputs[0]
    return file if len(inputs) == 1 and file.suffix == ".nc" and file.is_file() else None


def stated_soundings(result: Result, restore_dropped: bool) -> Soundings:
    """The result's soundings with the errors that they had before any was raised.

    Gates that were set aside stay so, but for whole stations, which an edit may cure.
    """
    data = result.soundings
    back = np.isin(data.reason, [UNFITTABLE, DROPPED] if restore_dropped else [UNFITTABLE])
    raised = data.standard_deviation != result.stated_error
    return data.replace(
        error=np.where(raised, result.stated_error, data.error),
        reason=np.where(back, "", data.reason),
    )


def why_inverted_anew(result: Result) -> str:
    """Why an edit cannot go on from the models of `result`; empty if it can."""
    if result.method not in METHODS:
        return f"the result is {result.method}, so its data are inverted anew by a method of ours"
    if FIT_KEY in result.settings:
        return "the result's data are inverted anew, without the 3D corrections; check it again"
    return ""


def given_options(result: Result) -> dict[str, Any]:
    """The options that were given to the inversion, and not filled in by it."""
    if result.method not in METHODS:
        return {}
    used = {"errors": "stated", **result.settings}  # as results were before there was a choice
    implied = {
        "model": "layered" if result.method in ("marquardt", "wlci") else "smooth",
        "neighbours": "delaunay" if result.method == "sci" else "lines",
        "couple_at": "depth",
        "thickness_weight": used.get("lateral_weight"),
        "priors": used.get("priors"),  # only their number is recorded
        "average": used.get("average"),  # the values are averaged already
        "solve_for": used.get("solve_for"),  # and corrected already
    }
    options = {
        name: value
        for name in FLAGS
        if name not in used.get("chosen_from_data", ())
        and (value := used.get(name)) not in (None, "given", DEFAULTS[name], implied.get(name))
    }
    if "thicknesses" in options:
        options.pop("max_depth", None)
    usual = result.method == default_method(result.soundings)
    return options if usual else {"method": result.method, **options}
