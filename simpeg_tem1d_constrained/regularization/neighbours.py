"""Which soundings are coupled."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, spatial
from scipy.sparse import csgraph

from .._utils import checks
from .._utils.types import Floats, Indices, Texts
from ..errors import InputError
from ..survey.lines import distinct_pairs, trace_lines, triangulation_edges

_LINE_GAP = 4.0  # usual spacings along a line
_AREA_GAP = 3.0  # usual distances between lines
_WIDEST = 25.0  # usual distances to the nearest station
_CLOSEST = 0.1  # of the median distance; closer stations are coupled no more strongly


class Neighbours:
    """Pairs of soundings whose models should be alike.

    Use `along_lines`, `delaunay` or `by_direction` to find them from positions.

    Parameters
    ----------
    pairs : (n_pairs, 2) array_like of int
        Indices of soundings, from zero.
    distances : (n_pairs,) array_like
        In m.
    n_soundings : int
        Number of soundings, lone ones included.
    """

    def __init__(self, pairs: ArrayLike, distances: ArrayLike, n_soundings: int) -> None:
        self.n_soundings = checks.whole("n_soundings", n_soundings, 1)
        self.pairs: Indices = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self.distances: Floats = checks.table("distances", distances, (len(self.pairs),))
        inside = (self.pairs >= 0) & (self.pairs < self.n_soundings)
        if not inside.all() or np.any(self.pairs[:, 0] == self.pairs[:, 1]):
            raise InputError(f"each pair needs two different soundings from 0 to {n_soundings - 1}")
        apart = self.distances[self.distances > 0]
        #: Distance in m at which a coupling has its stated weight.
        self.median_distance = float(np.median(apart)) if apart.size else 1.0

    def __repr__(self) -> str:
        return f"<Neighbours: {len(self.pairs)} pairs among {self.n_soundings} soundings>"

    @classmethod
    def along_lines(
        cls,
        xy: ArrayLike,
        line: Sequence[object] | Texts | None = None,
        *,
        max_distance: float | None = None,
    ) -> Neighbours:
        """Couple each station to the next along its line.

        Parameters
        ----------
        xy : (n, 2) or (n,) array_like
            Positions, or distances along one profile, in m and in any order.
        line : sequence, optional
            The line of each station. By default lines are traced from the positions.
        max_distance : float, optional
            Longest coupling in m; by default four times the line's median spacing.

        Notes
        -----
        If no station has a position, they are coupled in the order given. Otherwise a station
        without one stays alone.
        """
        xy = _positions(xy)
        labels = [""] * len(xy) if line is None else [str(label) for label in line]
        if len(labels) != len(xy):
            raise InputError(f"there are {len(xy)} positions but {len(labels)} line names")
        lines = trace_lines(xy, labels)
        lines = [item for item in lines if item.located] or lines
        overall = _spacing(np.concatenate([np.diff(item.distance) for item in lines]))
        pairs, distances = [], []
        for item in lines:
            steps = np.diff(item.distance)
            usual = _spacing(steps) if steps.size > 2 else overall
            near = steps <= _longest(max_distance, _LINE_GAP * usual)
            pairs.append(np.c_[item.stations[:-1], item.stations[1:]][near])
            distances.append(steps[near])
        return cls(np.vstack(pairs), np.concatenate(distances), len(xy))

    @classmethod
    def delaunay(cls, xy: ArrayLike, *, max_distance: float | None = None) -> Neighbours:
        """Couple the stations that share an edge of their Delaunay triangulation.

        Parameters
        ----------
        xy : (n, 2) array_like
            Positions in m. A station without one stays alone.
        max_distance : float, optional
            Longest coupling in m. By default three times the usual distance between lines,
            and at most 25 times the median distance to the nearest station.
        """
        return cls._in_area(xy, max_distance, lambda places, edges, radius: edges)

    @classmethod
    def by_direction(
        cls, xy: ArrayLike, *, directions: int = 8, max_distance: float | None = None
    ) -> Neighbours:
        """Couple each station to the nearest one in each direction, within a radius.

        Parameters
        ----------
        xy : (n, 2) array_like
            Positions in m. A station without one stays alone.
        directions : int, default 8
            Number of equal sectors, of which the first is centred on +x.
        max_distance : float, optional
            The radius in m; the default is that of `delaunay`.
        """
        sectors = checks.whole("directions", directions, 1, 64)
        return cls._in_area(
            xy, max_distance, lambda places, edges, radius: _nearest(places, sectors, radius)
        )

    @classmethod
    def _in_area(
        cls,
        xy: ArrayLike,
        max_distance: float | None,
        connect: Callable[[Floats, Indices, float], Indices],
    ) -> Neighbours:
        xy = _positions(xy)
        located = np.flatnonzero(np.isfinite(xy).all(axis=1))
        places, first, place = np.unique(
            xy[located], axis=0, return_index=True, return_inverse=True
        )
        # Repeated stations hang on the first one at their place.
        pairs = np.c_[first[place.ravel()], np.arange(located.size)]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        if len(places) > 1:
            edges = triangulation_edges(places)
            radius = _longest(max_distance, _area_gap(places, edges))
            edges = connect(places, edges, radius)
            pairs = np.vstack([pairs, first[edges[_lengths(places, edges) <= radius]]])
        return cls(located[pairs], _lengths(xy, located[pairs]), len(xy))


def distance_weights(neighbours: Neighbours, power: float = 1.0) -> Floats:
    """Return ``(median_distance / distance) ** power`` for each pair.

    Distances count as at least a tenth of the median, so repeated stations stay finite.
    """
    ratio = np.maximum(neighbours.distances / neighbours.median_distance, _CLOSEST)
    return ratio ** -checks.number("distance_power", power, 0, 4)


def components(neighbours: Neighbours) -> Indices:
    """A label for each sounding, shared by those that a chain of pairs joins."""
    shape = (neighbours.n_soundings,) * 2
    graph = sparse.csr_matrix((np.ones(len(neighbours.pairs)), neighbours.pairs.T), shape)
    return csgraph.connected_components(graph, directed=False)[1]


def among(neighbours: Neighbours, stations: Indices, parts: Indices | None = None) -> Neighbours:
    """The pairs among `stations` and within their `parts`, renumbered; weights stay."""
    number = np.full(neighbours.n_soundings, -1)
    number[stations] = np.arange(stations.size)
    pairs = number[neighbours.pairs]
    keep = (pairs >= 0).all(axis=1)
    if parts is not None:
        keep &= parts[pairs[:, 0]] == parts[pairs[:, 1]]
    chosen = Neighbours(pairs[keep], neighbours.distances[keep], stations.size)
    chosen.median_distance = neighbours.median_distance
    return chosen


def _positions(xy: ArrayLike) -> Floats:
    array = np.asarray(xy, dtype=float)
    if array.ndim == 1:
        array = np.c_[array, np.zeros_like(array)]
    if array.ndim != 2 or array.shape[1] not in (2, 3) or len(array) == 0:
        raise InputError(f"positions must have shape (n, 2), not {array.shape}")
    return array[:, :2]


def _lengths(places: Floats, pairs: Indices) -> Floats:
    return np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)


def _longest(given: float | None, default: float) -> float:
    return (default if given is None else checks.positive("max_distance", given)) * (1 + 1e-9)


def _spacing(steps: Floats) -> float:
    """The usual step, leaving out repeats that differ only by the error of positioning."""
    if not steps.any():
        return 0.0
    apart = steps[steps > 0.1 * np.quantile(steps, 0.7, method="lower")]
    return float(np.quantile(apart, 0.5, method="lower"))


def _area_gap(places: Floats, edges: Indices) -> float:
    # Gabriel's edges, with no station in the circle on them, leave out the hull's slivers.
    lengths, tree = _lengths(places, edges), spatial.KDTree(places)
    clear = tree.query(places[edges].mean(axis=1))[0] >= 0.499 * lengths
    between_lines = np.quantile(lengths[clear], 0.72, method="lower")
    closest = tree.query(places, k=min(3, len(places)))[0][:, 1:]
    return float(min(_AREA_GAP * between_lines, _WIDEST * _spacing(closest.ravel())))


def _nearest(places: Floats, sectors: int, radius: float) -> Indices:
    tree, found = spatial.KDTree(places), []
    crowd = int(tree.query_ball_point(places, radius, return_length=True).max())
    for rows in np.array_split(np.arange(len(places)), 1 + len(places) * crowd // 2_000_000):
        close = spatial.KDTree(places[rows]).sparse_distance_matrix(
            tree, radius, output_type="ndarray"
        )
        close = np.sort(close[close["v"] > 0], order=["v", "j"])
        bearing = np.angle((places[close["j"]] - places[rows[close["i"]]]) @ [1, 1j])
        sector = np.floor(bearing / (2 * np.pi) * sectors + 0.5).astype(int) % sectors
        best = close[np.unique(close["i"] * sectors + sector, return_index=True)[1]]
        found.append(np.c_[rows[best["i"]], best["j"]])
    return distinct_pairs(np.vstack(found))
