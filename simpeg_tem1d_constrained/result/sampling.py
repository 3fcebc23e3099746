"""Values read off the layered models."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .section import Floats, Section

_DEPTH_WITHOUT_CLUES = 100.0  # m
_ROUGHNESS_LEVELS = 50
_SAME_GROUND = 0.1  # of the depth of investigation: stations this close see the same ground there


def has_free_interfaces(section: Section) -> bool:
    """Whether thicknesses were inverted for, as in a layered model."""
    return bool(np.any(section.thickness_std_factor != 1))


def resistivity_at(section: Section, depth: ArrayLike) -> Floats:
    """Each station's resistivity in Ω·m at a depth in m, or at one each; NaN above ground."""
    depth = np.broadcast_to(depth, section.doi.shape)
    layer = np.sum(section.top[:, 1:] <= depth[:, None], axis=1)
    return np.where(depth >= 0, section.resistivity[np.arange(layer.size), layer], np.nan)


def resolved_resistivity(section: Section) -> Floats:
    """The resistivities of all layers that begin above the depth of investigation, flat."""
    return section.resistivity[~(section.top > section.doi[:, None])]


def shared_doi(section: Section) -> Floats:
    """Each station's depth of investigation in m, or a deeper one of a close, coupled neighbour.

    A towed system records its shallow and deep moments a few metres apart. Both see the same
    ground, so the shallow stations must not cut stripes into sections and meshes.
    """
    data, doi = section.soundings, section.doi.copy()
    own, other = np.r_[section.neighbours, section.neighbours[:, ::-1]].T
    apart = np.hypot(data.x[own] - data.x[other], data.y[own] - data.y[other])
    close = apart <= _SAME_GROUND * section.doi[other]
    np.fmax.at(doi, own[close], section.doi[other[close]])
    return doi


def typical_doi(section: Section, percentile: float = 50) -> float:
    """A percentile of the depths of investigation in m, or a stand-in where none is known."""
    known = section.doi[np.isfinite(section.doi) & (section.doi > 0)]
    if known.size:
        return float(np.percentile(known, percentile))
    return float(section.top.max()) or _DEPTH_WITHOUT_CLUES


def shown_depth(section: Section, stations: Any = slice(None)) -> float:
    """How deep in m a picture of some stations should go: somewhat past what they resolve.

    A half-space is not shown to more than three times the depth of its top.
    """
    doi = section.doi[stations]
    doi = doi[np.isfinite(doi) & (doi > 0)]
    seen = float(np.percentile(doi, 90)) if doi.size else typical_doi(section, 90)
    deepest = float(section.thickness[stations].sum(axis=-1).max())
    return min(1.25 * seen, 3 * deepest or np.inf)


def mean_resistivity(section: Section) -> float:
    """Geometric mean of resistivity in Ω·m, by thickness, above the depth of investigation."""
    doi = np.where(np.isfinite(section.doi) & (section.doi > 0), section.doi, typical_doi(section))
    spans = np.diff(np.minimum(section.top, doi[:, None]), append=doi[:, None], axis=1)
    return float(np.exp(np.average(np.log(section.resistivity), weights=spans)))


def roughness(section: Section, pairs: NDArray[np.int64], depth: float) -> tuple[float, float]:
    """Vertical and lateral roughness above `depth` m, in decades, comparable across layerings.

    Vertical: the summed size of the steps in log10 resistivity, averaged over the stations.
    Lateral: the RMS difference in log10 resistivity at equal depth between the `pairs` of
    stations; NaN without pairs.
    """
    steps = np.abs(np.diff(np.log10(section.resistivity), axis=1))
    vertical = float(np.sum(steps, where=section.top[:, 1:] < depth) / len(steps))
    if len(pairs) == 0:
        return vertical, np.nan
    levels = (np.arange(_ROUGHNESS_LEVELS) + 0.5) * depth / _ROUGHNESS_LEVELS
    slices = (np.log10(resistivity_at(section, level)) for level in levels)
    return vertical, float(np.sqrt(np.mean([np.mean(np.diff(s[pairs]) ** 2) for s in slices])))
