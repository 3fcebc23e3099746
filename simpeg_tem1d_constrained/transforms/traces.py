"""Steps on traces that are sampled evenly in ln tau: depth conversion and multiples."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from scipy.constants import mu_0

from .._utils import checks
from .._utils.types import Floats
from ..errors import InputError
from ..survey.soundings import Soundings

if TYPE_CHECKING:
    from ..result.result import Result

_SMOOTHING = 0.4  # standard deviation in ln t
_MULTIPLES = (2, 3)
_HALF_WAVELET = 1.4  # as a factor on tau
_DIMMING = 3  # 1 is the true two-way loss; the rest offsets the side lobe


def smoothed(delay: Floats, values: Floats, wanted: Floats) -> Floats:
    """Local means of `values` (n, gates) at the `wanted` times; level beyond the gates.

    NaN in `delay` or `values` leaves a gate out.
    """
    known = ~np.isnan(delay + values)
    log_delay = np.where(known, np.log(delay), np.nan)
    ends = np.nanmin(log_delay, axis=1)[:, None], np.nanmax(log_delay, axis=1)[:, None]
    # Most surveys have few sets of gates, and the weights depend on nothing else.
    sets, which = np.unique(
        np.c_[*ends, np.nan_to_num(log_delay, nan=1e3)], axis=0, return_inverse=True
    )
    at = np.clip(np.log(wanted), sets[:, :1] - 1, sets[:, 1:2] + 1)
    distance = ((at[:, :, None] - sets[:, None, 2:]) / _SMOOTHING) ** 2 / 2
    weights = np.exp(distance.min(axis=2, keepdims=True) - distance)
    weights /= weights.sum(axis=2, keepdims=True)
    return (weights[which.ravel()] @ np.where(known, values, 0.0)[..., None])[..., 0]


def depth_of(tau: Floats, resistivity: Floats) -> Floats:
    """Depths in m of a wave that goes down and back at ``sqrt(resistivity / mu0)``."""
    return np.cumsum(np.sqrt(resistivity / mu_0) * np.diff(tau, prepend=0.0), axis=1) / 2


def layers_of(model: Result | float, soundings: Soundings) -> tuple[Floats, Floats]:
    """Resistivities and thicknesses, one row per station, of a number or an inversion's result."""
    if not hasattr(model, "thickness"):
        resistivity = checks.positive("depth_model", model)
        return np.full((len(soundings), 1), resistivity), np.empty((len(soundings), 0))
    model = cast("Result", model)
    if np.array_equal(model.soundings.station, soundings.station):  # lines may reuse names
        return model.resistivity, model.thickness
    keys = [pd.MultiIndex.from_arrays([s.line, s.station]) for s in (model.soundings, soundings)]
    if not keys[0].is_unique:
        raise InputError("the depth model repeats station names, so it must hold the same stations")
    rows = keys[0].get_indexer(keys[1])
    if np.any(rows < 0):
        raise InputError(f"the depth model has no station {soundings.station[rows.argmin()]!r}")
    return model.resistivity[rows], model.thickness[rows]


def depth_in_layers(tau: Floats, resistivity: Floats, thickness: Floats) -> Floats:
    """Depths in m, given that an interface returns at ``tau = 2 sum(h sqrt(mu0 sigma))``."""
    speed = np.sqrt(resistivity / mu_0) / 2
    depth, left = np.zeros((len(speed), tau.size)), np.tile(tau, (len(speed), 1))
    for layer in range(thickness.shape[1]):
        spent = np.minimum(left, (thickness[:, layer] / speed[:, layer])[:, None])
        depth += spent * speed[:, layer, None]
        left -= spent
    return depth + left * speed[:, -1:]


def dimmed_below_events(reflectivity: Floats, step: float) -> Floats:
    """Dim each sample by a power of ``1 - R²``, with R the strongest reflection above it.

    The top and the base of a layer reflect equally, and the transform's side lobe adds to the
    base. Like a transmission loss, this keeps the first of them the stronger. R is taken from
    a little higher up, so that an event neither dims nor shifts itself.
    """
    above = np.maximum.accumulate(np.abs(np.cumsum(reflectivity, axis=1)), axis=1) * step
    above = np.pad(above, ((0, 0), (round(np.log(_HALF_WAVELET) / step), 0)))[:, : above.shape[1]]
    return reflectivity * (1 - np.tanh(above) ** 2) ** _DIMMING


def without_multiples(traces: Floats, step: float) -> Floats:
    """Subtract the echoes of each trace's strongest event at twice and three times its tau.

    A wavelet keeps its width in ln tau, so an echo is a shifted copy of the event's main lobe.
    Its size is fitted by least squares, and cannot exceed the event's own.
    """
    samples = np.arange(traces.shape[1])
    peak = np.abs(traces).argmax(axis=1)[:, None]
    lobe = np.cumsum(np.diff(np.sign(traces), axis=1, prepend=0) != 0, axis=1)
    primary = np.where(lobe == np.take_along_axis(lobe, peak, axis=1), traces, 0.0)
    energy = np.maximum(np.sum(primary**2, axis=1), 1e-300)
    rest = traces - primary
    for order in _MULTIPLES:
        shift = round(np.log(order) / step)
        echo = np.where((samples >= shift) & (primary == 0), np.roll(primary, shift, axis=1), 0.0)
        rest -= np.clip(np.sum(rest * echo, axis=1) / energy, -1, 1)[:, None] * echo
    return primary + rest
