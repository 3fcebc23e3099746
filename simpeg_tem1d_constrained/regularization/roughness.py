"""Differences between layers, and between neighbouring soundings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._utils import checks
from .._utils.types import Floats, Indices, Mask
from ..errors import InputError
from ..linalg.penalty import Product
from ..parameters import THICKNESS, ModelLayout
from .base import differences
from .layout import SoundingRows
from .neighbours import Neighbours, distance_weights


class VerticalRoughness(SoundingRows):
    """The sum of squared differences between adjacent layers of each sounding.

    Parameters
    ----------
    n_soundings, n_layers : int
        The model holds one value per layer, sounding after sounding.
    weight : float or (n_layers - 1,) array_like, default 1
        Weight of each interface.
    **kwargs
        ``mapping``, ``reference_model`` and ``reference_model_in_smooth``, as for
        SimPEG's smoothness terms. For another norm, put the term in a stock ``Sparse``.
    """

    def __init__(
        self, n_soundings: int, n_layers: int, *, weight: ArrayLike = 1.0, **kwargs: Any
    ) -> None:
        shape = checks.whole("n_soundings", n_soundings, 1), checks.whole("n_layers", n_layers, 1)
        count, layers = shape
        steps = differences(np.arange(1, layers), np.arange(layers - 1), layers)
        operator = Product(sparse.identity(count, format="csr"), steps)
        if np.ndim(weight) > 1:
            weights = checks.table("weight", weight, (count, layers - 1))
            super().__init__(operator, weights, layers, **kwargs)
        else:
            pair = np.ones(count), checks.table("weight", weight, (layers - 1,))
            super().__init__(operator, pair, layers, **kwargs)


class LateralRoughness(SoundingRows):
    """The sum of squared differences of each parameter between neighbouring soundings.

    With fixed layers it couples resistivities at equal depth. With `LayeredMaps` it couples
    resistivities and thicknesses.

    Parameters
    ----------
    neighbours : Neighbours
        The pairs to couple.
    n_parameters : int
        Parameters of one sounding; the model holds them sounding after sounding.
    weight : float or (n_parameters,) array_like, default 1
        Weight of each parameter, at the median distance between neighbours.
    distance_power : float, default 1
        Weights fall as distance to this power.
    **kwargs
        As for `VerticalRoughness`.
    """

    def __init__(
        self,
        neighbours: Neighbours,
        n_parameters: int,
        *,
        weight: ArrayLike = 1.0,
        distance_power: float = 1.0,
        **kwargs: Any,
    ) -> None:
        _check(neighbours)
        size = checks.whole("n_parameters", n_parameters, 1)
        weights = (
            distance_weights(neighbours, distance_power),
            checks.table("weight", weight, (size,)),
        )
        across = differences(neighbours.pairs[:, 0], neighbours.pairs[:, 1], neighbours.n_soundings)
        operator = Product(across, sparse.identity(size, format="csr"))
        super().__init__(operator, weights, size, **kwargs)


class ElevationRoughness(SoundingRows):
    """Lateral differences at equal elevation, for fixed layers under topography.

    Each layer of the lower station is compared with the mean of its neighbour's layers over
    the same elevations. On level ground this is `LateralRoughness`.

    Parameters
    ----------
    neighbours : Neighbours
        The pairs to couple.
    thicknesses : (n_layers - 1,) array_like
        In m, the same under every station.
    elevation : (n_soundings,) array_like
        Of the ground, in m.
    weight, distance_power, **kwargs
        As for `LateralRoughness`, with one weight per layer.
    """

    def __init__(
        self,
        neighbours: Neighbours,
        thicknesses: ArrayLike,
        elevation: ArrayLike,
        *,
        weight: ArrayLike = 1.0,
        distance_power: float = 1.0,
        **kwargs: Any,
    ) -> None:
        _check(neighbours)
        if np.ndim(thicknesses) != 1:
            raise InputError("thicknesses must be a list, in m, with one fewer than the layers")
        thickness = checks.table("thicknesses", thicknesses, (np.size(thicknesses),))
        size = thickness.size + 1
        edges = np.r_[0, np.cumsum(thickness), thickness.sum() + thickness.max(initial=1.0)]
        rise = _rise(neighbours, elevation)
        lower, higher = np.where(rise > 0, neighbours.pairs.T, neighbours.pairs.T[::-1])
        top, bottom = (np.abs(rise)[:, None] + part for part in (edges[:-1], edges[1:]))
        rows = np.arange(top.size).reshape(top.shape)
        shape = (top.size, size * neighbours.n_soundings)

        def entries(
            values: Floats, station: Indices, layer: Indices, keep: Mask
        ) -> sparse.csr_matrix:
            columns = size * station[:, None] + layer
            return sparse.csr_matrix((values[keep], (rows[keep], columns[keep])), shape)

        operator = entries(np.ones(top.shape), lower, np.arange(size), rows >= 0)
        floors = np.r_[edges[1:-1], np.inf]
        layer, reached = np.searchsorted(floors, top, side="right"), top
        while (reached < bottom).any():
            further = np.minimum(floors[layer], bottom)
            share = (further - reached) / (bottom - top)
            operator -= entries(share, higher, layer, share > 1e-12)
            layer, reached = np.minimum(layer + 1, size - 1), further
        super().__init__(
            operator, _pair_weights(neighbours, weight, size, distance_power), size, **kwargs
        )


class DepthRoughness(SoundingRows):
    """Differences of log interface depth between neighbours, for `LayeredMaps` models.

    The depth of interface j is the sum of the first j thicknesses, so the term is not linear.
    The model, or what ``mapping`` gives, must be laid out as by `LayeredMaps`.

    Parameters
    ----------
    neighbours : Neighbours
        The pairs to couple.
    n_layers : int
        The half-space included.
    elevation : (n_soundings,) array_like, optional
        Of the ground, in m. If given, interfaces are drawn to equal elevation: each depth is
        measured from the higher ground of the pair.
    weight, distance_power, **kwargs
        As for `LateralRoughness`, with one weight per interface.
    """

    _linear = False

    def __init__(
        self,
        neighbours: Neighbours,
        n_layers: int,
        *,
        elevation: ArrayLike | None = None,
        weight: ArrayLike = 1.0,
        distance_power: float = 1.0,
        **kwargs: Any,
    ) -> None:
        _check(neighbours)
        layers = checks.whole("n_layers", n_layers, 2)
        self._pairs = neighbours.pairs
        rise = np.zeros(len(self._pairs)) if elevation is None else _rise(neighbours, elevation)
        self._cover = np.maximum([rise, -rise], 0).T[..., None]
        layout = ModelLayout(layers)
        self._thicknesses = layout.index(THICKNESS, neighbours.n_soundings)[self._pairs]
        first, second = self._thicknesses.swapaxes(0, 1)
        pattern = differences(first, second, layout.size * neighbours.n_soundings)
        weights = _pair_weights(neighbours, weight, layers - 1, distance_power)
        super().__init__(pattern, weights, layout.size, **kwargs)
        if self.reference_model_in_smooth:
            raise InputError("DepthRoughness cannot be taken about a reference model")

    def _depths(self, values: Floats) -> tuple[Floats, Floats]:
        """Thicknesses and depths, indexed by pair, end and interface."""
        thickness = np.exp(values[self._thicknesses])
        return thickness, np.cumsum(thickness, axis=-1) + self._cover

    def _rows(self, values: Floats) -> Floats:
        depth = self._depths(values)[1]
        return np.log(depth[:, 0] / depth[:, 1]).ravel()

    def _rows_deriv(self, values: Floats) -> sparse.csr_matrix:
        thickness, depth = self._depths(values)
        count = thickness.shape[-1]
        interface, above = np.tril_indices(count)
        slopes = thickness[..., above] / depth[..., interface] * [[1], [-1]]
        rows = count * np.arange(len(self._pairs))[:, None, None] + interface + [[0], [0]]
        columns = self._thicknesses[..., above]
        parts = slopes.ravel(), (rows.ravel(), columns.ravel())
        return sparse.csr_matrix(parts, self._operator.shape)


def _pair_weights(neighbours: Neighbours, weight: ArrayLike, size: int, power: float) -> Floats:
    return np.outer(distance_weights(neighbours, power), checks.table("weight", weight, (size,)))


def _check(neighbours: object) -> None:
    if not isinstance(neighbours, Neighbours):
        raise InputError(
            f"neighbours must be Neighbours, as from Neighbours.along_lines(xy); "
            f"not {type(neighbours).__name__}"
        )


def _rise(neighbours: Neighbours, elevation: ArrayLike) -> Floats:
    """How much higher the second station of each pair stands, in m."""
    ground = np.asarray(elevation, dtype=float)
    if ground.shape != (neighbours.n_soundings,) or not np.isfinite(ground[neighbours.pairs]).all():
        raise InputError("coupling at equal elevation needs the elevation of every station")
    return np.diff(ground[neighbours.pairs], axis=1).ravel()
