"""A 3D mesh that fits a survey."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from discretize import TensorMesh, TreeMesh
from numpy.typing import ArrayLike

from .._utils import checks
from .._utils.types import Floats
from ..appraisal.queries import check_result, mean_resistivity, typical_doi
from ..errors import InputError
from ..kernel.diffusion import diffusion_depth
from ..survey.positions import ground_elevation, loop_outlines
from .interpolation import Interpolator, positions_within_survey
from .transfer import ground_at

if TYPE_CHECKING:
    from ..result.result import Result

MAX_CELLS = 50_000_000

_DEFAULT_CORE_CELLS = 1_000_000  # at most
_LAYERS_TO_DOI = 20
_GROWTH = 1.4  # from one padding cell to the next


def build_mesh(
    result: Result,
    *,
    kind: str = "tensor",
    cell_size: float | tuple[float, float, float] | None = None,
    depth: float | None = None,
    padding: float | None = None,
    topography: ArrayLike | None = None,
) -> TensorMesh | TreeMesh:
    """Build a 3D mesh around the stations and their loops.

    Parameters
    ----------
    result : Result
        The inversion that the mesh is to hold.
    kind : {"tensor", "tree"}, default "tensor"
        A `discretize.TensorMesh` or a `discretize.TreeMesh`.
    cell_size : float or (float, float, float), optional
        Size of the finest cells in m. By default half the stations' spacing across and a
        twentieth of `depth` down, enlarged if the core would pass a million cells.
    depth : float, optional
        Depth of the core below the lowest station, in m. By default the depth of investigation
        that nine in ten stations stay within.
    padding : float, optional
        Least distance from the core to each side, top and bottom, in m. By default twice the
        diffusion depth of the last gate in use, as a simulation needs; 0 suits viewing.
    topography : (n, 3) array_like, optional
        Points on the ground in m, in place of the stations' elevations.

    Returns
    -------
    discretize.TensorMesh or discretize.TreeMesh
        In the stations' coordinates, z up. Flat ground lies on a cell face.
    """
    checks.choice("kind", kind, ("tensor", "tree"))
    check_result(result)
    depth = typical_doi(result, 90) if depth is None else checks.positive("depth", depth)
    padding = (
        _diffusion_padding(result) if padding is None else checks.number("padding", padding, 0)
    )
    stations = positions_within_survey(result.soundings)
    within = np.isfinite(stations[:, 0])
    points = np.concatenate([stations[within], loop_outlines(result.soundings[within])])
    if topography is None:
        elevation = ground_elevation(result.soundings)[within]
    else:
        elevation = ground_at(result, points, topography)
    low = np.r_[points.min(axis=0), elevation.min() - depth]
    high = np.r_[points.max(axis=0), elevation.max()]
    if cell_size is None:
        size = _default_size(Interpolator(stations).step, depth, high - low)
    else:
        given = [cell_size] * 3 if np.isscalar(cell_size) else cell_size
        sizes = checks.numbers("cell_size", given, np.inf, 3)
        size = np.array([checks.positive("cell_size", item) for item in sizes])

    counts = np.ceil((high - low) / size - 1e-9) + [2, 2, 0]  # a spare cell on each side
    corner = np.r_[(low + high)[:2] / 2 - counts[:2] * size[:2] / 2, high[2] - counts[2] * size[2]]
    if kind == "tensor":
        return _tensor(corner, counts, size, padding)
    _check_size(min(counts[:2].prod(), 25.0 * len(points)) * depth / size[2])
    mesh = _empty_tree(corner, counts, size, padding)
    # Finest under the stations and the wires, down to `depth`; a tree coarsens by itself.
    points = np.unique(np.round(points / size[:2]), axis=0) * size[:2]
    ground = ground_at(result, points, topography)
    margin = max(1.5 * size[:2].max(), Interpolator(stations, depth).spacing / 2)
    mesh.refine_box(
        np.c_[points - margin, ground - depth], np.c_[points + margin, ground + size[2]], -1
    )
    return mesh


def _diffusion_padding(result: Result) -> float:
    data = result.soundings
    last = data.time[data.used].max(initial=0)
    elapsed = max(last - min(system.waveform.end for system in data.systems.values()), 0)
    return 2 * float(diffusion_depth(elapsed, mean_resistivity(result)))


def _default_size(step: float, depth: float, extent: Floats) -> Floats:
    down = depth / _LAYERS_TO_DOI
    across = min(max(step / 2, down), depth / 2) if step else min(2 * down, extent[:2].min() / 2)
    size = np.array([across, across, down])
    while np.prod(extent / size + 3) > _DEFAULT_CORE_CELLS:
        size *= [1.2, 1.2, 1.05]
    scale = 10 ** (np.floor(np.log10(size)) - 1)
    return np.round(size / scale) * scale


def _tensor(corner: Floats, counts: Floats, size: Floats, padding: float) -> TensorMesh:
    # The sum of a geometric series, solved for its number of terms.
    extra = np.ceil(np.log1p(padding / size * (1 - 1 / _GROWTH)) / np.log(_GROWTH))
    _check_size(np.prod(counts + 2 * extra))
    pads = [h * _GROWTH ** np.arange(1, n + 1) for h, n in zip(size, extra, strict=True)]
    widths = [
        np.r_[pad[::-1], np.full(int(n), h), pad]
        for pad, n, h in zip(pads, counts, size, strict=True)
    ]
    return TensorMesh(widths, corner - [pad.sum() for pad in pads])


def _empty_tree(corner: Floats, counts: Floats, size: Floats, padding: float) -> TreeMesh:
    # The middle of the tree is a face at every level; the highest ground goes there.
    middle = corner + counts * size * [0.5, 0.5, 1]
    cells = 2 ** np.ceil(np.log2(np.maximum(2 * (middle - corner + padding) / size, 4)))
    _check_size(cells.max() * 100)  # the tree keeps the widths of its finest level
    widths = [np.full(int(n), h) for n, h in zip(cells, size, strict=True)]
    return TreeMesh(widths, middle - cells * size / 2, diagonal_balance=True)


def _check_size(cells: float) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"the mesh would have about {cells:.2g} cells, above the limit of {MAX_CELLS:,}; "
            "choose a larger cell size"
        )
