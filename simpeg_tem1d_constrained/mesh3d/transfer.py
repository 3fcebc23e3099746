"""From layered models under stations to the cells of a 3D mesh."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from discretize import TensorMesh, TreeMesh
from numpy.typing import ArrayLike
from scipy import sparse
from simpeg.maps import IdentityMap

from .._utils import checks
from .._utils.types import Floats
from ..appraisal.queries import check_result, mean_resistivity, shared_doi, typical_doi
from ..errors import DataWarning, InputError, UnsupportedError
from ..survey.positions import ground_elevation, positions
from .interpolation import Interpolator

if TYPE_CHECKING:
    from ..result.result import Result

AIR_CONDUCTIVITY = 1e-8  # S/m
FADE_RATIO = 2.0  # the background alone remains at this many times the reach, or the DOI

_CELLS_AT_ONCE = 200_000
_COARSE = 4.0  # times the thinnest cell

Mesh: TypeAlias = TensorMesh | TreeMesh


class SoundingsToMesh(IdentityMap):
    """SimPEG map from log conductivity under the stations to log conductivity on a 3D mesh.

    The model is ``-log(result.resistivity).ravel()``: layers vary fastest, then stations.
    The map is affine, with the thicknesses and depths of investigation of `result`.
    ``maps.ExpMap() * SoundingsToMesh(result, mesh)`` gives S/m, as ``result.to_mesh`` does.

    Parameters
    ----------
    result : Result
        The inversion whose stations and layers are used. Stations without data are left out.
    mesh : discretize.TensorMesh or discretize.TreeMesh
        A 3D mesh in the stations' coordinates, with z up.
    background_resistivity : float, optional
        In Ω·m, for cells that the soundings say nothing about. By default the geometric mean
        of the models above their depths of investigation.
    reach : float, optional
        Horizontal distance from the nearest station, in m, up to which the models hold in full;
        at twice that only the background remains. By default the larger of the survey's spacing
        and its median depth of investigation. ``numpy.inf`` extends the models without end.
    fade_below_doi : bool, default True
        Fade to the background between each station's depth of investigation and twice that.
    topography : (n, 3) array_like, optional
        Points on the ground, in m. By default the stations' elevations, or 0 if they have none.

    Attributes
    ----------
    active_cells : ndarray of bool
        The cells whose centres are below ground. The others hold air, 1e-8 S/m.

    Notes
    -----
    Layers follow the ground. A cell takes the mean log conductivity over its own range of
    depth, interpolated linearly between the stations around it. A single sounding without a
    position fills the mesh from side to side.
    """

    def __init__(
        self,
        result: Result,
        mesh: TensorMesh | TreeMesh,
        *,
        background_resistivity: float | None = None,
        reach: float | None = None,
        fade_below_doi: bool = True,
        topography: ArrayLike | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh) or mesh.dim != 3:
            raise UnsupportedError("the mesh must be a 3D TensorMesh or TreeMesh of discretize")
        super().__init__(nP=check_result(result).resistivity.size)
        if background_resistivity is None:
            background_resistivity = mean_resistivity(result)
        background = -np.log(checks.positive("background_resistivity", background_resistivity))

        centres = mesh.cell_centers
        columns, column = np.unique(centres[:, 0] + 1j * centres[:, 1], return_inverse=True)
        columns = np.c_[columns.real, columns.imag]
        weights = _lateral_weights(result, columns, reach)
        depth = ground_at(result, columns, topography)[column] - centres[:, 2]
        half_height = mesh.h_gridded[:, 2] / 2
        self.active_cells = depth > 0

        doi = np.where(np.isfinite(result.doi) & fade_below_doi, shared_doi(result), np.inf)
        top = result.top
        blocks = []
        for start in range(0, mesh.n_cells, _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            blocks.append(_rows(weights[column[cells]], depth[cells], half_height[cells], top, doi))
        self._matrix = sparse.vstack(blocks, format="csr")
        on_ground = draped(result, topography)
        if self._matrix.nnz == 0:
            raise InputError(_no_overlap_message(on_ground, mesh))
        _check_datum(on_ground, mesh)
        rest = 1 - np.asarray(self._matrix.sum(axis=1)).ravel()
        self._offset = np.where(self.active_cells, rest * background, np.log(AIR_CONDUCTIVITY))

    @property
    def shape(self) -> tuple[int, int]:
        """Numbers of cells and of parameters."""
        return self._matrix.shape

    @property
    def is_linear(self) -> bool:
        """False: air and background add a constant."""
        return False

    def _transform(self, m: Floats) -> Floats:
        return self._matrix @ m + self._offset

    def deriv(self, m: Floats, v: Floats | None = None) -> sparse.csr_matrix | Floats:
        """The derivative as a sparse matrix, or its product with `v`."""
        return self._matrix if v is None else self._matrix @ v


def to_mesh(result: Result, mesh: Mesh, **options: Any) -> Floats:
    """Conductivity of each cell in S/m; the options are those of `SoundingsToMesh`."""
    transfer = SoundingsToMesh(result, mesh, **options)
    conductivity = np.exp(transfer * -np.log(result.resistivity).ravel())
    return np.where(transfer.active_cells, conductivity, AIR_CONDUCTIVITY)


def draped(result: Result, topography: ArrayLike | None) -> Result:
    """`result` with its stations on `topography`, if that is given."""
    if topography is None:
        return result
    xy = positions(result.soundings)
    located, elevation = np.isfinite(xy[:, 0]), np.full(len(xy), np.nan)
    elevation[located] = ground_at(result, xy[located], topography)
    return replace(result, soundings=result.soundings.replace(elevation=elevation))


def ground_at(result: Result, points: Floats, topography: ArrayLike | None = None) -> Floats:
    """Elevation of the ground in m at horizontal `points`."""
    if topography is None:
        known = np.c_[positions(result.soundings), ground_elevation(result.soundings)]
    else:
        known = np.asarray(topography, dtype=float)
        if known.ndim != 2 or known.shape[1] != 3 or not (known.size and np.isfinite(known).all()):
            raise InputError("topography must be rows of finite x, y and z in m")
        low, high = known[:, :2].min(axis=0), known[:, :2].max(axis=0)
        middle, span = np.nanmedian(positions(result.soundings), axis=0), (high - low).max()
        if np.ptp(known[:, 2]) and np.any((middle < low - span) | (middle > high + span)):
            raise InputError(
                f"the topography (x {low[0]:.0f} to {high[0]:.0f}, y {low[1]:.0f} to "
                f"{high[1]:.0f} m) misses the stations around {middle[0]:.0f}, {middle[1]:.0f}; "
                "are both in the same coordinates?"
            )
    if np.ptp(known[:, 2]) == 0:
        return np.full(len(points), known[0, 2])
    return Interpolator(known[:, :2]).weights(points) @ known[:, 2]


def _lateral_weights(result: Result, points: Floats, reach: float | None) -> sparse.csr_matrix:
    """Weights of the stations at `points`; rows sum to less than one beyond `reach`."""
    data = result.soundings
    xy = positions(data)
    unplaced = int(np.isnan(xy[:, 0]).sum())
    if unplaced:
        message = f"{unplaced} of {len(data)} stations have no position and are not on the mesh"
        warnings.warn(message, DataWarning, stacklevel=2)
    empty = result.gates_used == 0
    if np.isfinite(xy[~empty]).any():
        xy[empty] = np.nan
    footprint = typical_doi(result)
    stations = Interpolator(xy, footprint)
    if reach is None:
        reach = np.inf if np.isnan(data.x).all() else max(stations.spacing, footprint)
    elif reach != np.inf:
        reach = checks.positive("reach", reach)
    return sparse.diags(_fade(stations.nearest(points)[0], reach)) @ stations.weights(points)


def _rows(
    weights: sparse.csr_matrix, depth: Floats, half_height: Floats, top: Floats, doi: Floats
) -> sparse.csr_matrix:
    """Spread each cell's weight of a station over the layers that the cell overlaps."""
    entries = weights.tocoo()
    weight = entries.data * _fade(depth[entries.row], doi[entries.col])
    kept = (weight > 0) & (depth[entries.row] > 0)
    cell, station, weight = entries.row[kept], entries.col[kept], weight[kept]
    upper, lower = np.maximum(depth - half_height, 0)[cell], (depth + half_height)[cell]

    # Complex numbers sort by station and then by depth, so one search serves all stations.
    keys = (np.arange(len(top))[:, None] + 1j * top).ravel()
    first = np.searchsorted(keys, station + 1j * upper, side="right") - 1
    counts = np.searchsorted(keys, station + 1j * lower) - first
    entry = np.repeat(np.arange(cell.size), counts)
    layer = np.arange(entry.size) + (first + counts - np.cumsum(counts))[entry]
    bottom = np.c_[top[:, 1:], np.full(len(top), np.inf)].ravel()
    overlap = np.minimum(bottom[layer], lower[entry]) - np.maximum(top.flat[layer], upper[entry])
    values = (weight / (lower - upper))[entry] * overlap
    return sparse.csr_matrix((values, (cell[entry], layer)), (len(depth), top.size))


def _fade(distance: Floats, limit: float | Floats) -> Floats:
    """1 up to `limit`, falling smoothly to 0 at `FADE_RATIO` times that."""
    beyond = np.clip((distance / np.maximum(limit, 1e-9) - 1) / (FADE_RATIO - 1), 0, 1)
    return 1 - beyond**2 * (3 - 2 * beyond)


def _check_datum(result: Result, mesh: Mesh) -> None:
    """Warn if the ground lies in the padding, where an unrelated datum would put it."""
    ground, height = ground_elevation(result.soundings), mesh.h_gridded[:, 2]
    centre = mesh.cell_centers[:, 2]
    near = (centre + height >= ground.min()) & (centre - height <= ground.max())
    if height[near].min(initial=np.inf) > _COARSE * height.min():
        fine = centre[height < 1.01 * height.min()]
        warnings.warn(
            f"the ground at the stations, z = {np.median(ground):.0f} m, lies far from the mesh's "
            f"finest cells at z = {fine.min():.0f} to {fine.max():.0f} m; {_datum_advice(result)}",
            DataWarning,
            stacklevel=3,
        )


def _datum_advice(result: Result) -> str:
    if np.isnan(result.soundings.elevation).all():
        return "the stations have no elevations, so give topography, or put the ground at z = 0"
    return "are both in the same coordinates?"


def _no_overlap_message(result: Result, mesh: Mesh) -> str:
    def extent(points: Floats) -> str:
        ranges = zip("xyz", np.nanmin(points, 0), np.nanmax(points, 0), strict=True)
        return ", ".join(f"{axis} {low:.0f} to {high:.0f}" for axis, low, high in ranges)

    stations = np.c_[positions(result.soundings), ground_elevation(result.soundings)]
    return (
        f"no cell of the mesh ({extent(mesh.cell_centers)} m) lies in the ground that the "
        f"soundings ({extent(stations)} m) have seen; {_datum_advice(result)}"
    )
