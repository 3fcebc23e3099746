"""The sampler's prior, from a smooth inversion, the user's ranges and boreholes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._utils import checks
from ..._utils.types import Floats
from ...errors import InputError
from ..queries import typical_doi
from . import walk
from .earths import Prior

if TYPE_CHECKING:
    from ...inversion.known_values import Known
    from ...result.result import Result

MOST_LAYERS = 30
_LAYERS = 8
_MARGIN = 2.0  # beyond the smooth models' extremes
_UNSEEN = 10.0  # to either side of their median, which a thin or deep layer may reach unnoticed
_RESISTIVE = 1000.0  # Ω·m; TEM data rarely rule out a resistor
_NOISE = (1.0, 10.0)
_FIXED = 0.005  # standard deviation of the logarithm of a fixed value
_KINDS = {
    "resistivity": walk.RESISTIVITY_OF_LAYER,
    "thickness": walk.THICKNESS_OF_LAYER,
    "depth": walk.BASE_OF_LAYER,
}


def checked_ranges(
    bounds: Sequence[float] | None,
    depth_range: Sequence[float] | None,
    layers: int | Sequence[int] | None,
    noise: float | Sequence[float] | None,
) -> dict[str, tuple[float, float]]:
    """The ranges that were given, by their names in a `Prior`."""
    given: dict[str, tuple[float, float]] = {}
    if bounds is not None:
        given["resistivity"] = checks.bounds("bounds", checks.numbers("bounds", bounds, 1e8, 2))
    if depth_range is not None:
        given["depth"] = checks.bounds(
            "depth_range", checks.numbers("depth_range", depth_range, 1e5, 2)
        )
    if layers is not None:
        low, high = (checks.whole("layers", end, 1, MOST_LAYERS) for end in _ends("layers", layers))
        given["layers"] = low, high
    if noise is not None:
        least, most = (checks.number("noise", end, 0.01, 1000) for end in _ends("noise", noise))
        given["noise"] = least, most
    return given


def _ends(name: str, given: float | Sequence[float]) -> tuple[float, ...]:
    low, high = checks.numbers(name, given if np.ndim(given) else [given, given], np.inf, 2)
    if low > high:
        raise InputError(f"{name} must rise, not run from {low:g} to {high:g}")
    return low, high


def chosen_prior(
    smooth: Result, known: Sequence[Known], given: dict[str, tuple[float, float]]
) -> Prior:
    """A prior that holds the `smooth` models and the `known` values, but for the `given` ranges."""
    trusted = (smooth.top < smooth.doi[:, None]) & (smooth.flag == "")[:, None]
    cells = trusted if trusted.any() else ~trusted
    seen, factor = smooth.resistivity[cells], smooth.std_factor[cells]
    logged = [item.value for item in known if item.parameter == "resistivity"]
    # Smooth models overshoot beside a boundary, so an extreme counts less its error bar.
    least, most, median = (seen * factor).min(), (seen / factor).max(), np.median(seen)
    low = min(min([least, *logged]) / _MARGIN, median / _UNSEEN)
    high = max(max([most, *logged]) * _MARGIN, median * _UNSEEN, _RESISTIVE)
    lengths = [item.value for item in known if item.parameter != "resistivity"]
    ends = [end for item in known for end in item.interval or () if end]
    depths = [smooth.top[0, 1] / 2, max(typical_doi(smooth, 90), 10 * smooth.top[0, 1])]
    depths += [factor * length for length in (*lengths, *ends) for factor in (0.5, 2)]
    needed = max((item.layers_needed for item in known), default=1)
    prior = Prior(
        resistivity=_rounded(low, high),
        depth=_rounded(min(depths), max(depths)),
        layers=(1, min(_LAYERS + max(needed, _most_rows(known)) - 1, MOST_LAYERS)),
        noise=_NOISE,
    )._replace(**given)  # type: ignore[arg-type]

    if needed > prior.layers[1]:
        raise InputError(
            f"the priors need {needed} layers, but there are at most {prior.layers[1]}"
        )
    for item in known:
        name, (low, high) = "bounds", prior.resistivity
        if item.parameter != "resistivity":
            below_the_top = item.parameter == "thickness" and item.layer != 1
            name, low, high = "depth range", 0 if below_the_top else prior.depth[0], prior.depth[1]
        if not low <= item.value <= high:
            raise InputError(
                f"a prior's {item.parameter} of {item.value:g} lies outside the {name}"
            )
    return prior


def _most_rows(known: Sequence[Known]) -> int:
    """The most intervals that are logged at one station; each may need a layer."""
    return int(np.bincount([0, *(1 + item.station for item in known if item.interval)]).max())


def _rounded(low: float, high: float) -> tuple[float, float]:
    return float(f"{low:.2g}"), float(f"{high:.2g}")


def with_boreholes(prior: Prior, known: Sequence[Known]) -> tuple[Prior, Floats]:
    """One station's prior, and what is `known` there as the rows of a `walk.Target`."""
    rows = np.zeros((len(known), 6))
    for row, item in zip(rows, known, strict=True):
        if item.parameter not in _KINDS:
            raise InputError(f"a prior on {item.parameter} has no meaning in sampling")
        if item.interval is None:
            row[:2] = _KINDS[item.parameter], (item.layer or 1) - 1
        else:
            top, bottom = item.interval
            row[:4] = walk.RESISTIVITY_OF_INTERVAL, 0, top, max(bottom, top + 0.01)
        row[4:] = np.log(item.value), 1 / max(np.log(item.std_factor), _FIXED)
    fewest = max([prior.layers[0], *(item.layers_needed for item in known)])
    return prior._replace(layers=(fewest, prior.layers[1])), rows
