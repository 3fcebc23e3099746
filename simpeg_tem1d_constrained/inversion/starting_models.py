"""Depths, layers and starting models from the data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.types import Floats, Indices
from ..kernel.diffusion import diffusion_depth
from ..maps import log_spaced_thicknesses
from ..parameters import THICKNESS, Earth
from ..simulation.from_soundings import plan_soundings
from ..simulation.preliminary_fit import gate_kinds
from ..survey.soundings import Soundings
from .settings import Settings

_TRIED = np.geomspace(0.01, 1e5, 15)  # Ω·m
_BETWEEN = 4  # interpolated steps from one of those to the next
_AS_GOOD = 2.0  # times the least misfit of a half-space
# Of thickness from layer to layer. Coarser layers cannot fit the top of a strong conductor.
_GROWTH = 1.08
_DEEP_GROWTH, _MOST_DEEPER = 1.25, 10  # of layers that are added below those
_SMOOTH_LAYERS = (30, 40)
_FEW_LAYERS = 20
_MOST_SEGMENTS = 10


class Scales(NamedTuple):
    """What half-spaces tell of each station."""

    resistivity: Floats  # of the best half-space, in Ω·m
    shallow: Floats  # diffusion depth at the first gate, in m
    deep: Floats  # and at the last


def half_space_scales(soundings: Soundings, signed: bool = True) -> Floats:
    """One row of `Scales` per station; NaN for one without data.

    Unless `signed`, only the sizes of the values count, as over polarized ground.
    """
    used, count = soundings.used, len(soundings)
    if not used.any():
        return np.full((count, 3), np.nan)
    plan = plan_soundings(soundings)
    owner, lags = plan.sounding, np.log(np.maximum(plan.lags, 1e-7))
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, owner, lags)
    np.maximum.at(last, owner, lags)
    progress = (lags - first[owner]) / np.maximum(last - first, 1e-9)[owner]
    windows = (np.ones(owner.size), progress <= 0.35, (progress >= 0.65) | (lags == last[owner]))

    # The inverse hyperbolic sine is a logarithm that survives noise and changes of sign.
    noise = soundings.standard_deviation[used]
    observed = np.arcsinh(soundings.value[used] / noise)
    # Most stations have the same gates, whose responses are computed once.
    _, example, kind = np.unique(gate_kinds(plan), return_index=True, return_inverse=True)
    only = np.bincount(owner[example], minlength=count) > 0
    responses = [
        plan.response(np.full((count, 1), 1 / r), np.empty((count, 0)), only)[example]
        for r in _TRIED
    ]
    places = np.arange((_TRIED.size - 1) * _BETWEEN) / _BETWEEN
    window, gate = np.nonzero(windows)
    sums = sparse.csr_matrix(
        (np.ones(gate.size), (window * count + owner[gate], gate)), (3 * count, owner.size)
    )
    scores = np.empty((places.size, 3, count))
    for row, place in zip(scores, places, strict=True):
        low, high, share = responses[int(place)], responses[int(place) + 1], place % 1
        size = np.abs(low) ** (1 - share) * np.abs(high) ** share
        sign = np.sign((high if share > 0.5 else low)[kind] if signed else observed)
        row[:] = (sums @ np.abs(np.arcsinh(sign * size[kind] / noise) - observed)).reshape(3, count)
    best, early, late = _TRIED[0] * (_TRIED[1] / _TRIED[0]) ** places[_late_branch(scores)]
    # A part of the curve can also be matched on the wrong branch, decades away.
    early, late = (np.clip(part, best / 30, best * 30) for part in (early, late))
    with np.errstate(invalid="ignore", over="ignore"):
        shallow, deep = diffusion_depth(np.exp([first, last]), np.array([early, late]))
        rows = np.c_[best, np.minimum(shallow, deep / 3), deep]
    return np.where(np.isfinite(first)[:, None], rows, np.nan)


def _late_branch(scores: Floats) -> Indices:
    """Along the first axis, the most resistive local minimum that is about as good as any.

    Each voltage is also given by a very conductive half-space, on its early-time branch. That
    can match a layered earth slightly better, but is a start from which no inversion returns.
    """
    padded = np.pad(scores, ((1, 1), (0, 0), (0, 0)), constant_values=np.inf)
    dip = (scores <= padded[:-2]) & (scores <= padded[2:])
    good = dip & (scores <= _AS_GOOD * scores.min(axis=0))
    good[-1] = scores.argmin(axis=0) == len(scores) - 1  # beyond the noise, the score is level
    return np.where(good.any(axis=0), len(scores) - 1 - good[::-1].argmax(axis=0), 0)


def smooth_thicknesses(scales: Scales, settings: Settings, least_depth: float) -> Floats:
    """Fixed layers that reach the depths which the last gates sense, and `least_depth` m."""
    if settings.thicknesses is not None:
        return settings.thicknesses
    depth = settings.max_depth or float(f"{np.quantile(scales.deep, 0.7):.2g}")
    first = float(np.clip(0.1 * np.median(scales.shallow), depth / 600, depth / 100))
    if settings.layers:
        depth = max(depth, float(f"{least_depth:.2g}"))
    if settings.max_depth and settings.layers:
        first = depth / 150  # the same options then give the same layers for any data
    layers = settings.layers or int(
        np.clip(1 + np.log1p(depth / first * (_GROWTH - 1)) / np.log(_GROWTH), *_SMOOTH_LAYERS)
    )
    if layers <= 2:
        return np.full(
            layers - 1, settings.max_depth or np.median(np.sqrt(scales.shallow * scales.deep)) / 2
        )
    first = min(first * max(1.0, _FEW_LAYERS / layers) ** 1.5, depth / (layers - 1))
    thickness = log_spaced_thicknesses(layers, depth, first=first)
    deeper = thickness[-1] * _DEEP_GROWTH ** np.arange(
        1, 1 + (0 if settings.layers else _MOST_DEEPER)
    )
    return np.r_[thickness, deeper[depth + np.cumsum(deeper) - deeper < least_depth]]


def spread_interfaces(shallow: Floats, deep: Floats, layers: int) -> Floats:
    """Thicknesses of layers whose interfaces divide two depths evenly in the logarithm."""
    shares = (np.arange(layers - 1) + 0.5) / max(layers - 1, 1)
    return np.diff(shallow[:, None] * (deep / shallow)[:, None] ** shares, axis=1, prepend=0)


def resampled(earth: Earth, thickness: Floats) -> Earth:
    """A smooth `earth` on other layers, interpolated between the layers' centres."""
    count = len(earth.resistivity)
    thickness = np.broadcast_to(thickness, (count, thickness.shape[-1]))
    if thickness.shape[1] == 0:
        return _relayered(earth, thickness, lambda table: table.mean(axis=1, keepdims=True))
    old, new = (np.log(_centres(part)) for part in (earth.thickness, thickness))
    # Moving each station's depths to a range of their own lets one call do them all.
    apart = 100.0 * np.arange(count)[:, None]
    new = np.clip(new, old[:, :1], old[:, -1:])
    return _relayered(
        earth, thickness, lambda table: np.interp(new + apart, (old + apart).ravel(), table.ravel())
    )


def _relayered(earth: Earth, thickness: Floats, convert: Callable[[Floats], Floats]) -> Earth:
    """`earth` on other layers, to which `convert` takes each table of transformed values."""
    changed = {
        p: p.transform.from_model(convert(p.transform.to_model(table)))
        for p, table in earth.items()
        if p.per == "layer"
    }
    return Earth({**earth, **changed, THICKNESS: thickness})


def subdivided(earth: Earth, parts: int) -> Earth:
    """The same earth with each layer but the half-space cut into equal `parts`."""
    shares = np.arange(1, parts) / parts
    depths = earth.top[:, :-1, None] + earth.thickness[..., None] * shares
    return earth.cut_at(depths.reshape(len(depths), -1))


def _centres(thickness: Floats) -> Floats:
    padded = np.hstack([thickness, thickness[:, -1:]])
    return np.cumsum(padded, axis=1) - padded / 2


def segmented(earth: Earth, layers: int) -> Earth:
    """The few layers that best match a smooth `earth` in log resistivity."""
    count, fine = earth.resistivity.shape
    depth = earth.top
    if layers > _MOST_SEGMENTS:
        return resampled(earth, spread_interfaces(depth[:, 1], depth[:, -1], layers))
    # Dynamic programming: `score[:, j]` is the best cut of the first j fine layers so far.
    sums = np.pad(np.cumsum(np.log(earth.resistivity), axis=1), ((0, 0), (1, 0)))
    score = np.where(np.arange(fine + 1) == 0, 0.0, -np.inf) + np.zeros((count, 1))
    cuts = np.zeros((layers, count, fine + 1), dtype=np.int16)
    for layer in range(layers):
        before, score = score, np.full_like(score, -np.inf)
        for end in range(1, fine + 1):
            trial = before[:, :end] + (sums[:, [end]] - sums[:, :end]) ** 2 / (end - np.arange(end))
            cuts[layer, :, end], score[:, end] = trial.argmax(axis=1), trial.max(axis=1)
    edges = np.full((count, layers + 1), fine)
    for layer in range(layers - 1, -1, -1):
        edges[:, layer] = cuts[layer, np.arange(count), edges[:, layer + 1]]

    def means(table: Floats) -> Floats:
        totals = np.pad(np.cumsum(table, axis=1), ((0, 0), (1, 0)))
        return np.diff(np.take_along_axis(totals, edges, axis=1)) / np.diff(edges)

    return _relayered(earth, np.diff(np.take_along_axis(depth, edges[:, :-1], axis=1)), means)
