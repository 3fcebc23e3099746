"""Known earths under a 40 m loop, and the scores of intervals that should hold them."""

from dataclasses import replace

import numpy as np
from earths import at_depths, observe, profile


def _observed(resistivity, thickness, seed, **columns):
    survey = profile(len(thickness), 40, (1e-5, 5e-3, 28), **columns)
    return observe(survey, resistivity, thickness, seed)


def _resistivities(random, *shape):
    return np.exp(random.uniform(np.log(3), np.log(500), shape))


def four_layers(stations, seed=0):
    """Unrelated earths of 3 to 500 Ω·m, with layers 6 to 50 m thick."""
    random = np.random.default_rng([seed, 2])
    resistivity = _resistivities(random, stations, 4)
    return _observed(resistivity, random.uniform(6, 50, (stations, 3)), seed)


def gradational(stations, seed=0):
    """Unrelated earths whose log resistivity runs straight between four random depths."""
    random = np.random.default_rng([seed, 3])
    edges = np.r_[0, np.geomspace(1, 200, 70)]
    knots = np.cumsum(random.uniform(6, 50, (stations, 4)), axis=1) - 6
    values = np.log(_resistivities(random, stations, 4))
    logs = [np.interp(edges * 1.04, *pair) for pair in zip(knots, values, strict=True)]
    return _observed(np.exp(logs), np.tile(np.diff(edges), (stations, 1)), seed)


def drifting(stations, seed=0, throw=0.0, rows=1):
    """Four layers whose thicknesses and resistivities drift, on `rows` lines 40 m apart.

    Halfway along, a fault thickens the top layer by `throw` m.
    """
    random = np.random.default_rng([seed, 4])
    x, y = (
        part.ravel() for part in np.meshgrid(20.0 * np.arange(stations), 40.0 * np.arange(rows))
    )
    lengths, phases = random.uniform(400, 1200, (2, 7)), random.uniform(0, 2 * np.pi, 7)
    waves = np.sin(2 * np.pi * np.c_[x, y] @ (1 / lengths) + phases)
    contrasts = np.roll([(5, 30), (80, 400)] * 2, seed, axis=0)
    resistivity = np.exp(random.uniform(*np.log(contrasts).T) + 0.2 * waves[:, :4])
    thickness = random.uniform(10, 40, 3) * np.exp(0.3 * waves[:, 4:])
    thickness[x > x.mean(), 0] += throw
    return _observed(resistivity, thickness, seed, x=x, y=y, line=y.astype(int))


def faulted(stations, seed=0):
    return drifting(stations, seed, throw=25.0)


DEPTHS = np.arange(2.5, 200, 5)


def scores(low, high, truth, doi):
    """Coverage, and mean interval score in decades, of 90 % intervals at `DEPTHS` above `doi`."""
    low, high, true = np.log10([low, high, at_depths(truth, DEPTHS)])[:, doi[:, None] > DEPTHS]
    outside = np.maximum(low - true, 0) + np.maximum(true - high, 0)
    return float(np.mean(outside == 0)), float(np.mean(high - low + 20 * outside))


def bar_scores(result, truth, factor=None):
    """Of the error bars above the depth of investigation, at depths even in their logarithm.

    Returns the coverage of the 90 % interval, the median deviation in ln ρ, and the mean error
    under the wider half of the bars over that under the narrower half.
    """
    depths = np.geomspace(2, 600, 80)
    seen = depths < result.doi[:, None]
    error = np.abs(np.log(at_depths(result, depths) / at_depths(truth, depths)))[seen]
    bars = replace(result, resistivity=result.std_factor if factor is None else factor)
    deviation = np.log(at_depths(bars, depths))[seen]
    narrow, wide = np.array_split(error[np.argsort(deviation)], 2)
    return np.mean(error <= 1.645 * deviation), np.median(deviation), wide.mean() / narrow.mean()
