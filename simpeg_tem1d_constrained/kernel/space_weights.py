"""Weights that hold the shape of the source, and the place and direction of the receiver.

``weights @ r(wavenumbers)`` is the secondary field H per ampere or per unit moment. A loop's
field is a line integral round the wire, with ``n`` the outward normal and ``d`` the vector from
the receiver to the wire::

    4 pi Hz = loop of (n . d) dl  int r k J1(k |d|) / |d| dk
    4 pi Hx = loop of  n_x    dl  int r k J0(k |d|) dk

A grounded wire has the same integrals along its path. Its ends add a horizontal field::

    4 pi (Hx, Hy) = [(-d_y, d_x) int r J1(k |d|) / |d| dk] from the first end to the last
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._utils.types import Floats, Indices
from .hankel import Hankel

_NEAR = 0.05  # m; the field is taken to be smooth over this distance from the wire
_CHUNK = 50_000  # quadrature points in hand at once


class Source(NamedTuple):
    """A polygon, a circle, a grounded wire or a dipole, about the origin."""

    corners: tuple[tuple[float, ...], ...] | None = None  # m, in the direction of the current
    radius: float | None = None  # m
    moment: tuple[float, ...] | None = None  # a dipole's direction
    coincident: bool = False  # the loop is its own receiver
    grounded: bool = False  # the corners are an open path

    @property
    def extent(self) -> float:
        """Greatest distance of the wire from the origin, in m."""
        return np.hypot(*np.transpose(self.corners)).max() if self.corners else self.radius or 0.0


class _Wire(NamedTuple):
    """Quadrature points on the wire, in one row per receiver."""

    distance: Floats
    across: Floats  # (n . d) dl
    normal: Floats  # n dl, with x and y along the first axis


def space_weights(source: Source, places: Floats, axes: Floats, hankel: Hankel) -> Floats:
    """Weights of receivers at `places` (n, 2), in m, that point along `axes` (n, 3)."""
    if source.coincident:
        return np.tile(_coincident(source, hankel), (len(places), 1))
    if source.moment is not None:
        return _dipole(np.array(source.moment), places, axes, hankel)
    weights = np.zeros((len(places), hankel.wavenumbers.size))
    for rows, wire in _wires(source, places):
        if axes[rows, 2].any():
            weights[rows] = hankel.weights(1, wire.distance, wire.across * axes[rows, 2:])
        if axes[rows, :2].any():
            weights[rows] += _j0(wire, axes[rows, :2], hankel, closed=not source.grounded)
    weights *= hankel.wavenumbers
    if source.grounded and axes[:, :2].any():
        x, y = np.moveaxis(np.array(source.corners)[[0, -1]] - places[:, None], -1, 0)
        weights += hankel.weights(1, np.hypot(x, y), (x * axes[:, 1:2] - y * axes[:, :1]) * [-1, 1])
    return weights / (4 * np.pi)


def wire_distance(source: Source, places: Floats) -> Floats:
    """Horizontal distance from each of `places` to the nearest point of the wire, in m."""
    if source.radius:
        return np.abs(np.hypot(*places.T) - source.radius)
    polygon = _Polygon(source)
    distances = []
    for block in np.array_split(places, 1 + len(places) * polygon.sides // _CHUNK):
        start, end, gap = polygon.stretches(block)
        distances.append(np.hypot(np.clip(0, start, end), gap).min(axis=1))
    return np.concatenate(distances)


def _j0(wire: _Wire, directions: Floats, hankel: Hankel, closed: bool = True) -> Floats:
    """Weights of the integral of ``(n . direction) J0`` along the wire."""
    factors = np.einsum("anp,na->np", wire.normal, directions)
    if closed:  # the normals cancel exactly, and late times depend on what is left of J0
        sizes = np.abs(factors)
        factors -= sizes * (factors.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1e-300))[:, None]
    return hankel.weights(0, wire.distance, factors)


def _coincident(source: Source, hankel: Hankel) -> Floats:
    """The mean of Hz over the loop: a double integral of ``(n . n') J0`` round the wire."""
    if source.radius is not None:
        places, normals = np.array([[source.radius, 0]]), np.array([[2 * np.pi * source.radius, 0]])
        area = np.pi * source.radius**2
    else:
        corners = np.array(source.corners)
        sides = np.roll(corners, -1, axis=0) - corners
        outward = sides[:, ::-1] * [1, -1]
        area = np.sum(corners * outward) / 2
        x, w = _gauss(max(4, 160 // len(corners)))  # these points crowd into the corners
        places = (corners[:, None] + x[:, None] * sides[:, None]).reshape(-1, 2)
        normals = (w[:, None] * outward[:, None]).reshape(-1, 2)
    parts = [_j0(wire, normals[rows], hankel) for rows, wire in _wires(source, places)]
    return np.vstack(parts).sum(axis=0) / (4 * np.pi * area)


def _dipole(moment: Floats, places: Floats, axes: Floats, hankel: Hankel) -> Floats:
    distance = np.hypot(*places.T)
    bearing = np.arctan2(places[:, 1], places[:, 0])
    outward = np.stack([np.cos(bearing), np.sin(bearing)], axis=1)
    moment_out, axis_out = outward @ moment[:2], np.sum(outward * axes[:, :2], axis=1)
    terms = (  # Bessel order, power of the wavenumber, factor
        (0, 2, moment[2] * axes[:, 2] + moment_out * axis_out),
        (1, 2, distance * (moment[2] * axis_out - moment_out * axes[:, 2])),
        (1, 1, axes[:, :2] @ moment[:2] - 2 * moment_out * axis_out),
    )
    parts = [
        hankel.weights(order, distance[:, None], factor[:, None]) * hankel.wavenumbers**power
        for order, power, factor in terms
    ]
    return np.sum(parts, axis=0) / (4 * np.pi)


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on the interval from 0 to 1."""
    x, w = np.polynomial.legendre.leggauss(count)
    return (x + 1) / 2, w / 2


def _graded(start: Floats, end: Floats, gap: Floats, count: int) -> tuple[Floats, Floats]:
    """Points from `start` to `end` that crowd towards zero on the scale of `gap`, and weights."""
    x, w = _gauss(count)
    low, high = np.arcsinh(start / gap)[..., None], np.arcsinh(end / gap)[..., None]
    stretched = low + (high - low) * x
    lengths = w * np.cosh(stretched)
    lengths *= ((end - start) / lengths.sum(axis=-1))[..., None]
    return gap[..., None] * np.sinh(stretched), lengths


def _wires(source: Source, places: Floats) -> Iterator[tuple[Indices, _Wire]]:
    """The wire as each receiver sees it, in groups that need equally many points."""
    shape = _Circle(source.radius) if source.radius else _Polygon(source)
    block = max(1, _CHUNK // shape.sides)
    for first in range(0, len(places), block):
        start, end, gap = shape.stretches(places[first : first + block])
        span = np.max(np.arcsinh(end / gap) - np.arcsinh(start / gap), axis=1)
        counts = shape.least + 4 * np.ceil(span).astype(int)
        for count in np.unique(counts):
            same = np.flatnonzero(counts == count)
            for rows in np.array_split(same, min(same.size, 1 + same.size * count // block)):
                along, lengths = _graded(start[rows], end[rows], gap[rows], count)
                yield first + rows, shape.wire(places[first + rows], along, lengths)


class _Polygon:
    least = 4

    def __init__(self, source: Source) -> None:
        corners = np.array(source.corners)
        sides = np.roll(corners, -1, axis=0) - corners
        if source.grounded:
            corners, sides = corners[:-1], sides[:-1]
        self.sides, self.lengths = len(corners), np.hypot(*sides.T)
        self.tangents = sides / self.lengths[:, None]
        self.normals = self.tangents[:, ::-1] * [1, -1]
        self.corners = corners

    def _projected(self, places: Floats, directions: Floats) -> Floats:
        return np.sum(self.corners * directions, axis=1) - places @ directions.T

    def stretches(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Each side's ends, measured from its point nearest the receiver, and its distance."""
        start = self._projected(places, self.tangents)
        gap = np.maximum(np.abs(self._projected(places, self.normals)), _NEAR)
        return start, start + self.lengths, gap

    def wire(self, places: Floats, along: Floats, lengths: Floats) -> _Wire:
        across = self._projected(places, self.normals)[..., None]
        normal = self.normals.T[:, None, :, None] * lengths
        rows = (len(places), -1)
        distance = np.hypot(along, across).reshape(rows)
        return _Wire(distance, (across * lengths).reshape(rows), normal.reshape(2, *rows))


class _Circle:
    sides, least = 2, 12

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def stretches(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The two half circles, measured from the point nearest the receiver, and its distance."""
        half = np.full((len(places), 1), np.pi * self.radius)
        gap = np.maximum(np.abs(np.hypot(*places.T) - self.radius), _NEAR)
        return half * [-1, 0], half * [0, 1], np.stack([gap, gap], axis=1)

    def wire(self, places: Floats, along: Floats, lengths: Floats) -> _Wire:
        turn = along.reshape(len(places), -1) / self.radius
        lengths = lengths.reshape(turn.shape)
        offset = np.hypot(*places.T)[:, None]
        bearing = np.arctan2(places[:, 1], places[:, 0])[:, None] + turn
        across = self.radius - offset * np.cos(turn)
        normal = np.stack([np.cos(bearing), np.sin(bearing)]) * lengths
        return _Wire(np.hypot(across, offset * np.sin(turn)), across * lengths, normal)
