"""The order of stations along lines, which may be bent, unsorted or unlabelled."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from .._utils.types import Floats, Indices
from .placeholders import distance_if_far
from .soundings import Soundings

_STRAY = 2  # stations that may branch off a line and still belong to it


class Line(NamedTuple):
    """Stations in order along a line."""

    name: str
    stations: Indices
    distance: Floats  # along the line in m, or the station's number in it if not `located`
    located: bool


def find_lines(soundings: Soundings) -> list[Line]:
    """Sort every station into a line."""
    return trace_lines(np.c_[soundings.x, soundings.y], soundings.line)


def trace_lines(xy: Floats, labels: Iterable[str]) -> list[Line]:
    """Sort positions into lines: by label, or for the label ``""`` by their pattern.

    Stations without a position keep their order, in a line of their own for each label. So do
    the few that lie far from all others, which would otherwise squeeze a section to nothing.
    """
    members: dict[tuple[str, bool], list[int]] = {}
    known = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]) & (distance_if_far(xy) == 0)
    for station, key in enumerate(zip(labels, known.tolist(), strict=True)):
        members.setdefault(key, []).append(station)
    lines = []
    for (name, located), listed in members.items():
        stations = np.array(listed)
        if not located:
            lines.append(Line(name, stations, np.arange(1.0, stations.size + 1), False))
            continue
        # Sorted, distinct places make the result independent of the stations' order.
        places, place = np.unique(xy[stations], axis=0, return_inverse=True)
        paths = _paths(places, split=not name)
        rank = np.argsort(np.concatenate(paths))[place.ravel()]
        order = np.argsort(rank, kind="stable")
        ends = np.searchsorted(rank[order], np.cumsum([path.size for path in paths]))
        for number, along in enumerate(np.split(stations[order], ends[:-1]), start=1):
            steps = np.hypot(*np.diff(xy[along], axis=0).T)
            title = name if len(paths) == 1 else f"unnamed {number}"
            lines.append(Line(title, along, np.r_[0, np.cumsum(steps)], True))
    return lines


def triangulation_edges(places: Floats) -> Indices:
    """Delaunay edges between distinct places; a chain if they lie on a straight line."""
    centred = places - places.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if len(places) < 3 or spread[1] <= 1e-6 * spread[0]:
        order = np.argsort(centred @ axes[0])
        return np.sort(np.c_[order[:-1], order[1:]], axis=1)
    mesh = spatial.Delaunay(centred)
    # Points too close to tell apart are left out of the triangles; tie them to the nearest.
    edges = np.vstack([mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), mesh.coplanar[:, ::2]])
    return distinct_pairs(edges)


def distinct_pairs(pairs: np.ndarray) -> Indices:
    """Each pair once, with the lower index first."""
    ordered = np.sort(pairs, axis=1).astype(np.int64)
    return np.stack(np.divmod(np.unique(ordered @ [2**32, 1]), 2**32), axis=1)


def _paths(places: Floats, split: bool) -> list[Indices]:
    """Orders of places along the shortest tree that joins them; one only, unless `split`."""
    edges = triangulation_edges(places)
    # The slight stretch makes a square grid fall into rows.
    lengths = np.hypot(*((places[edges[:, 0]] - places[edges[:, 1]]) * [1, 1 + 1e-6]).T)
    tree = csgraph.minimum_spanning_tree(sparse.csr_matrix((lengths, edges.T), (len(places),) * 2))
    if split and len(places) > 3:
        tree = _without_rungs(tree.tocoo(), places)
    tree = (tree + tree.T).tocsr()
    waiting, paths = _pieces(tree, np.arange(len(places))), []
    while waiting:
        nodes = waiting.pop()
        along, branches = _trunk(tree[nodes][:, nodes], places[nodes], split)
        paths.append(nodes[along])
        waiting += [nodes[branch] for branch in branches]
    return sorted(paths, key=min)


def _without_rungs(tree: sparse.coo_matrix, places: Floats) -> sparse.csr_matrix:
    """Cut the long links that cross at right angles from one line to the next."""
    nearest = spatial.KDTree(places).query(places, k=2)[1][:, 1]
    heading = (places[nearest] - places) @ [1, 1j]
    link = (places[tree.row] - places[tree.col]) @ [1, 1j]
    across = [np.abs(np.cos(np.angle(link / heading[end]))) < 0.6 for end in (tree.row, tree.col)]
    keep = ~(across[0] & across[1] & (tree.data > 1.5 * np.median(tree.data)))
    return sparse.csr_matrix((tree.data[keep], (tree.row[keep], tree.col[keep])), tree.shape)


def _pieces(tree: sparse.csr_matrix, nodes: Indices) -> list[Indices]:
    """The connected parts of `tree` among `nodes`."""
    if nodes.size == 0:
        return []
    labels = csgraph.connected_components(tree[nodes][:, nodes], directed=False)[1]
    return np.split(nodes[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def _trunk(tree: sparse.csr_matrix, places: Floats, split: bool) -> tuple[Indices, list[Indices]]:
    """Nodes in order along the tree's longest path, and the long branches if they are `split`."""
    start = csgraph.dijkstra(tree, indices=0).argmax()
    from_start = csgraph.dijkstra(tree, indices=start)
    end = from_start.argmax()
    from_end = csgraph.dijkstra(tree, indices=end)
    span = places[end] - places[start]
    forwards = 1 if span[np.abs(span).argmax()] >= 0 else -1  # eastwards or northwards
    along = np.argsort(forwards * (from_start - from_end), kind="stable")
    aside = np.flatnonzero(from_start + from_end > from_start[end] * (1 + 1e-12))
    branches = [piece for piece in _pieces(tree, aside) if split and piece.size > _STRAY]
    return along[~np.isin(along, np.concatenate([[], *branches]))], branches
