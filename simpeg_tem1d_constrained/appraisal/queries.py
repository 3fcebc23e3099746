"""Values read off the layered models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..parameters import REPORTED, Earth

if TYPE_CHECKING:
    from ..result.result import Result

_FALLBACK_DEPTH = 100.0  # m
_ROUGHNESS_LEVELS = 50
_SAME_GROUND = 0.1  # of the depth of investigation: stations this close see the same ground there


def has_free_interfaces(result: Result) -> bool:
    """Whether thicknesses were inverted for, as in a layered model."""
    return bool(np.any(result.thickness_std_factor != 1))


def earth_of(result: Result) -> Earth:
    """The layers with all that shapes their response, as `predict` takes them."""
    more = {p: result.parameters[p.name] for p in REPORTED if p.name in result.parameters}
    layered = {p: table for p, table in more.items() if p.per == "layer"}
    return Earth(Earth.of(result.resistivity, result.thickness) | layered)


def solved_tables(result: Result, per: str) -> dict[str, Floats]:
    """Those of ``result.parameters`` that have a value `per` layer, station or channel."""
    names = (name for p in REPORTED if p.per == per for name in (p.name, p.error_name))
    return {name: result.parameters[name] for name in names if name in result.parameters}


def resistivity_at(result: Result, depth: ArrayLike) -> Floats:
    """Each station's resistivity in Ω·m at a depth in m, or at one each; NaN above ground."""
    depth = np.broadcast_to(depth, result.doi.shape)
    layer = np.sum(result.top[:, 1:] <= depth[:, None], axis=1)
    return np.where(depth >= 0, result.resistivity[np.arange(layer.size), layer], np.nan)


def resolved_resistivity(result: Result) -> Floats:
    """The resistivities of all layers that begin above the depth of investigation, flat."""
    return result.resistivity[~(result.top > result.doi[:, None])]


def shared_doi(result: Result) -> Floats:
    """Each station's depth of investigation in m, or a deeper one of a close, coupled neighbour.

    A towed system records its shallow and deep moments a few metres apart. Both see the same
    ground, so the shallow stations must not cut stripes into sections and meshes.
    """
    data, doi = result.soundings, result.doi.copy()
    own, other = np.r_[result.neighbours, result.neighbours[:, ::-1]].T
    apart = np.hypot(data.x[own] - data.x[other], data.y[own] - data.y[other])
    close = apart <= _SAME_GROUND * result.doi[other]
    np.fmax.at(doi, own[close], result.doi[other[close]])
    return doi


def typical_doi(result: Result, percentile: float = 50) -> float:
    """A percentile of the depths of investigation in m, or a stand-in where none is known."""
    known = result.doi[np.isfinite(result.doi) & (result.doi > 0)]
    if known.size:
        return float(np.percentile(known, percentile))
    return float(result.top.max()) or _FALLBACK_DEPTH


def shown_depth(result: Result, stations: list[int] | slice = slice(None)) -> float:
    """How deep in m a picture of some stations should go: somewhat past what they resolve.

    A half-space is not shown to more than three times the depth of its top.
    """
    doi = result.doi[stations]
    doi = doi[np.isfinite(doi) & (doi > 0)]
    seen = float(np.percentile(doi, 90)) if doi.size else typical_doi(result, 90)
    deepest = float(result.thickness[stations].sum(axis=-1).max())
    return min(1.25 * seen, 3 * deepest or np.inf)


def mean_resistivity(result: Result) -> float:
    """Geometric mean of resistivity in Ω·m, by thickness, above the depth of investigation."""
    doi = np.where(np.isfinite(result.doi) & (result.doi > 0), result.doi, typical_doi(result))
    spans = np.diff(np.minimum(result.top, doi[:, None]), append=doi[:, None], axis=1)
    return float(np.exp(np.average(np.log(result.resistivity), weights=spans)))


def roughness(result: Result, pairs: Indices, depth: float) -> tuple[float, float]:
    """Vertical and lateral roughness above `depth` m, in decades, comparable across layerings.

    Vertical: the summed size of the steps in log10 resistivity, averaged over the stations.
    Lateral: the RMS difference in log10 resistivity at equal depth between the `pairs` of
    stations; NaN without pairs.
    """
    steps = np.abs(np.diff(np.log10(result.resistivity), axis=1))
    vertical = float(np.sum(steps, where=result.top[:, 1:] < depth) / len(steps))
    if len(pairs) == 0:
        return vertical, np.nan
    levels = (np.arange(_ROUGHNESS_LEVELS) + 0.5) * depth / _ROUGHNESS_LEVELS
    slices = (np.log10(resistivity_at(result, level)) for level in levels)
    return vertical, float(np.sqrt(np.mean([np.mean(np.diff(s[pairs]) ** 2) for s in slices])))


def check_result(result: Result) -> Result:
    """Return `result`, if it is one."""
    if not hasattr(result, "doi"):
        raise InputError(f"this needs a Result, as invert returns; not {type(result).__name__}")
    return result
