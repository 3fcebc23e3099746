"""Layered models of data from which the 3D effects have been taken out.

Each round takes the difference between the models' responses in 3D and in 1D off the measured
data, and inverts them again. That converges over gentle structure. Over a compact body it does
not, and the misfit in 3D may go on falling a little while the models leave the truth. So a round
counts only if it takes a good share off that misfit, and its data still fit layers.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._utils.types import Floats, Mask
from ..errors import UnsupportedError
from ..inversion.options import FLAGS, METHODS
from ..inversion.settings import WEIGHTS
from ..mesh3d.prediction import rescaled
from ..mesh3d.verdict import Misfit
from ..regularization.neighbours import Neighbours
from ..result.result import Result
from .invert import invert

ROUNDS_KEY = "corrections_3d"  # in the settings of a corrected result
FIT_KEY = "rms_of_corrected_data"

_OF_THE_DATA = ("soundings", "stated_error", "error_cause", "noise", "parameters")
_LEAST_GAIN = 1 / 3  # share of the squared misfit beyond that in 1D, for a round to count
_WORSE_FIT = 1.1  # corrected data that fit this much worse than the measured ones fit no layers
_GOOD_ENOUGH = 1.05  # 3D RMS over 1D RMS
_MIXED = 3  # the latest rounds, from which the next is extrapolated


class Round(NamedTuple):
    """Layered models, and how they fare."""

    result: Result  # of the corrected data
    predicted: Floats  # in 3D
    layered: Misfit  # to the corrected data
    solid: Misfit  # in 3D, to the measured data


def options_to_repeat(result: Result) -> dict[str, Any]:
    """The options of `invert` that give models like those of `result`, on the same layers."""
    settings = result.settings
    if settings.get(ROUNDS_KEY):
        raise UnsupportedError("this result is already corrected; correct the original one")
    if result.method not in METHODS:
        raise UnsupportedError(
            "corrections invert the data again, which cannot be done for a hand-built inversion; "
            "check it without corrections"
        )
    if settings.get("priors") or settings.get("reference") == "given":
        raise UnsupportedError(
            "a result does not keep its priors or a reference for each station, so corrections "
            "cannot honour them; check it without corrections, or invert without those"
        )
    options = {name: settings[name] for name in FLAGS if settings.get(name) is not None}
    for name in ("priors", "average", "solve_for"):  # the result's soundings have the last two
        options.pop(name, None)
    # Corrected data change faster sideways. Under the first weights, models would ring to fit them.
    for name in _chosen_weights(result):
        options.pop(name, None)
    if options.get("start") == "given":
        options["start"] = result.resistivity
    if options.get("neighbours") == "given":
        xy = np.c_[result.soundings.x, result.soundings.y]
        apart = np.linalg.norm(np.diff(xy[result.neighbours], axis=1)[:, 0], axis=1)
        options["neighbours"] = Neighbours(result.neighbours, apart, len(xy))
    if options.get("model") != "layered" and np.all(result.thickness == result.thickness[0]):
        options.pop("max_depth", None)
        options["thicknesses"] = result.thickness[0]
    plain = {"errors": "stated", "polarization": "off", "viscosity": "off"}
    return options | plain | {"method": result.method}


def _chosen_weights(result: Result) -> list[str]:
    return [name for name in WEIGHTS if name in result.settings.get("chosen_from_data", ())]


def correct(
    first: Round,
    rounds: int,
    checked: Mask,
    simulate: Callable[[Result], Floats],
    report: Callable[[str], None],
) -> tuple[list[Round], str]:
    """The rounds that count, from `first` on, and why there were no more."""
    measured, options = first.result.soundings, options_to_repeat(first.result)
    usual = max(first.layered.overall, 1.0)
    if first.layered.overall > _WORSE_FIT * options.get("target_rms", 1.0):
        options["target_rms"] = first.layered.overall
    kept, inverted, proposed = [first], [measured.value[checked]], []
    for number in range(1, rounds + 1):
        last = kept[-1]
        if last.solid.overall <= _GOOD_ENOUGH * usual:
            return kept, "the models fit in 3D as they do in 1D"
        report(f"Correction {number}: inverting")
        value, error = measured.value.copy(), measured.standard_deviation.copy()
        solid, flat = last.predicted[checked], last.result.predicted[checked]
        proposed.append(flat + rescaled(value[checked] - solid, solid, flat))
        inverted.append(_mixed(np.array(inverted), np.array(proposed), error[checked]))
        value[checked] = inverted[-1]
        error[checked] = rescaled(error[checked], solid, flat)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the result keeps them
            data = measured.replace(value=value, error=error, error_floor=0.0)
            result = invert(data, quiet=True, **options)
        layered = Misfit.of(data, result.predicted, checked)
        if layered.overall > _WORSE_FIT * max(usual, options.get("target_rms", 1.0)):
            return kept, f"the data of round {number} fit no layers (RMS {layered.overall:.2f})"
        predicted = simulate(result)
        new = Round(result, predicted, layered, Misfit.of(measured, predicted, checked))
        before, after = (each.solid.overall**2 - first.layered.overall**2 for each in (last, new))
        if after > (1 - _LEAST_GAIN) * before:
            return kept, f"round {number} gained too little (3D RMS {new.solid.overall:.2f})"
        kept.append(new)
    return kept, "no more were asked for"


def _mixed(inverted: Floats, proposed: Floats, error: Floats) -> Floats:
    """The next data to invert, by Anderson mixing of each round's data and what it proposed.

    Diffusion blurs the ground sideways, so a plain round recovers only a share of what is missing.
    """
    proposed, change = proposed[-_MIXED:], ((proposed - inverted) / error)[-_MIXED:]
    shares = np.linalg.lstsq(np.diff(change, axis=0).T, change[-1])[0]
    return proposed[-1] - shares @ np.diff(proposed, axis=0)


def marked(kept: list[Round], checked: Mask, note: str) -> Result:
    """The last round's models with the measured data, and a response that includes 3D effects."""
    first, last = kept[0].result, kept[-1]
    settings = first.settings | {ROUNDS_KEY: len(kept) - 1}
    result = last.result
    if kept[1:]:
        settings |= {name: result.settings[name] for name in _chosen_weights(first)}
        settings[FIT_KEY] = last.layered.overall
        predicted = np.where(checked, last.predicted, result.predicted)
        measured = {name: getattr(first, name) for name in _OF_THE_DATA}
        result = replace(result, predicted=predicted, **measured)
    return replace(result, settings=settings, warnings=(note, *result.warnings))
