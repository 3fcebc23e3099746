"""Linear interpolation between stations, for grids, lines and scattered points alike."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from .._utils.types import Floats, Indices, Mask
from ..survey.placeholders import distance_if_far
from ..survey.positions import positions
from ..survey.soundings import Soundings

_CANDIDATES = 12  # nearest stations among which the second end of a segment is sought
_WIDEST_CIRCLE = 2.0  # circumradius of a usable triangle, in spacings; slivers have huge ones


def positions_within_survey(soundings: Soundings) -> Floats:
    """As `positions`, but NaN for far stations, which would shrink the rest to a dot."""
    xy = positions(soundings)
    return np.where(distance_if_far(xy)[:, None] > 0, np.nan, xy)


class Interpolator:
    """Weights of stations at other points.

    Inside a well-shaped Delaunay triangle the weights are barycentric. Elsewhere a point is
    projected on the segment from its nearest station to the next one beyond it, so that along
    a single line the result is linear and across it constant. Repeated positions are averaged.

    Parameters
    ----------
    xy : (n, 2) ndarray
        Positions in m. Stations at NaN get no weight.
    footprint : float
        The width in m that a sounding can speak for; it bounds `spacing` across wide gaps.
    """

    def __init__(self, xy: Floats, footprint: float = np.inf) -> None:
        located = np.flatnonzero(np.isfinite(xy).all(axis=1))
        self._origin = xy[located].mean(axis=0)  # map coordinates would cost Qhull its precision
        self._sites, site, repeats = np.unique(
            xy[located] - self._origin, axis=0, return_inverse=True, return_counts=True
        )
        site = site.ravel()
        self._average = sparse.csr_matrix(
            (1 / repeats[site], (site, located)), (len(self._sites), len(xy))
        )
        self._tree = KDTree(self._sites)
        self._footprint = footprint

    @cached_property
    def _triangulation(self) -> Delaunay | None:
        try:
            return Delaunay(self._sites)
        except QhullError:  # fewer than three stations, or a straight line
            return None

    @cached_property
    def _sides(self) -> Floats:
        """The three sides of each triangle, as vectors."""
        if self._triangulation is None:
            return np.empty((0, 3, 2))
        corners = self._sites[self._triangulation.simplices]
        return corners - np.roll(corners, 1, axis=1)

    @cached_property
    def step(self) -> float:
        """Median distance to the nearest other station in m; 0 for a lone station."""
        if len(self._sites) < 2:
            return 0.0
        return float(np.median(self._tree.query(self._sites, 2)[0][:, 1]))

    @cached_property
    def spacing(self) -> float:
        """The usual gap to bridge in m: between lines on a grid, else between stations."""
        longest = np.linalg.norm(self._sides, axis=2).max(axis=1)
        across = np.median(longest) if longest.size else 0.0
        return max(self.step, float(min(across, 2 * self._footprint)))

    def nearest(self, points: Floats) -> tuple[Floats, Indices]:
        """Distance in m from each point to the nearest station, and that station."""
        distance, site = self._tree.query(points - self._origin)
        return distance, self._average.indices[self._average.indptr[site]]

    def weights(self, points: Floats) -> sparse.csr_matrix:
        """A matrix, points by stations, whose rows sum to one."""
        points = points - self._origin
        sites, shares = self._on_segments(points)
        if self._triangulation is not None:
            triangle = self._triangulation.find_simplex(points)
            inside = np.flatnonzero((triangle >= 0) & self._well_shaped()[triangle])
            affine = self._triangulation.transform[triangle[inside]]
            two = np.einsum("nij,nj->ni", affine[:, :2], points[inside] - affine[:, 2])
            sites[inside] = self._triangulation.simplices[triangle[inside]]
            shares[inside] = np.c_[two, 1 - two.sum(axis=1)].clip(0, 1)
        rows = np.arange(0, sites.size + 1, 3)
        shape = (len(points), len(self._sites))
        return sparse.csr_matrix((shares.ravel(), sites.ravel(), rows), shape) @ self._average

    def _well_shaped(self) -> Mask:
        a, b = self._sides[:, 0], self._sides[:, 1]
        area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        product = np.linalg.norm(self._sides, axis=2).prod(axis=1)
        return product < 4 * area * _WIDEST_CIRCLE * self.spacing

    def _on_segments(self, points: Floats) -> tuple[Indices, Floats]:
        near = self._tree.query(points, np.arange(min(_CANDIDATES, len(self._sites))) + 1)[1]
        start = self._sites[near[:, 0]]
        ways = self._sites[near] - start[:, None]
        along = np.einsum("nkj,nj->nk", ways, points - start)
        rows, beyond = np.arange(len(points)), np.argmax(along > 0, axis=1)
        squared = np.sum(ways[rows, beyond] ** 2, axis=1)
        share = along[rows, beyond] / np.where(squared > 0, squared, 1)
        sites = np.c_[near[:, 0], near[rows, beyond], near[:, 0]]
        return sites, np.c_[1 - share, share, 0 * share]
