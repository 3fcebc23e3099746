"""Synthetic surveys over known earths, and measures of what was recovered."""

from typing import NamedTuple

import numpy as np

import simpeg_tem1d_constrained as tem

WET_ZONES = ((70, 130, 40, 60), (310, 390, 40, 60), (90, 150, 120, 140))  # x, then depth, in m


class Truth(NamedTuple):
    data: tem.Soundings
    resistivity: np.ndarray
    thickness: np.ndarray

    @property
    def depth(self):
        return np.cumsum(self.thickness, axis=1)


def observe(survey, resistivity, thickness, seed=0, noise=0.03):
    """Data from a kernel twice as dense as the one that inverts them."""
    earth = [
        np.broadcast_to(part, (len(survey), np.shape(part)[-1])).astype(float)
        for part in (resistivity, thickness)
    ]
    return Truth(
        tem.forward(survey, *earth, noise=noise, random_seed=seed, kernel_density=2), *earth
    )


def profile(stations, loop=100, gates=(1e-5, 1e-2, 30), fixed=False, **columns):
    """Stations 20 m apart; each has its own loop, unless `fixed` has them share loops."""
    x = 20.0 * np.arange(stations)
    if fixed:
        span = 20 * (np.max(loop) // 30)
        columns |= {"loop_x": span * (x // span + 0.5) - 10, "loop_y": 0}
    system = tem.System(loop=tem.Loop(size=loop))
    return tem.Soundings(system, np.geomspace(*gates), **{"x": x} | columns)


def dipping(middle, tops=(50, 170), stations=25, seed=0, thickness=50, host=100, **survey):
    """A dipping layer of resistivity `middle`."""
    layers = np.c_[np.linspace(*tops, stations), np.full(stations, thickness)]
    return observe(profile(stations, **survey), [host, middle, host], layers, seed)


def coal_seams(lower=120, stations=24, seed=0, **survey):
    """Two resistive seams with three wet zones."""
    survey = profile(stations, **survey)
    resistivity = np.tile([100.0, 300, 100, 200, 100], (stations, 1))
    for (left, right, *_), layer, wet in zip(WET_ZONES, (1, 1, 3), (50, 50, 30), strict=True):
        resistivity[(survey.x >= left) & (survey.x <= right), layer] = wet
    return observe(survey, resistivity, [40, 20, lower - 60, 20], seed)


def basalt(seed=0, resistivity=(40, 800, 15), cover=60, rim=80, bowl=220, lines=11):
    """A bowl of basalt; 11 lines have 486 stations, in 600 by 300 m loops of 6 or 12."""
    middle = lines // 2
    places = [
        (40.0 * step, 100.0 * line)
        for line in range(lines)
        for step in (range(-12, 54) if line == middle else range(42))
    ]
    x, y = np.transpose(places)
    side = np.sign(y - 100 * middle)
    pair = (np.abs(y - 100 * middle) - 100) // 200
    survey = tem.Soundings(
        tem.System(loop=tem.Loop(size=(600, 300))),
        np.geomspace(5e-4, 2e-2, 30),
        x=x,
        y=y,
        line=y.astype(int),
        loop_x=100 + 240 * (x // 240),
        loop_y=100 * middle + side * (150 + 200 * pair),
    )
    shape = np.exp(-(((x - 820) / 600) ** 2) - ((y - 100 * middle) / 400) ** 2)
    thickness = np.c_[cover * (1 + np.sin(x / 300) / 3), rim + bowl * shape]
    return observe(survey, resistivity, thickness, seed)


def random_earths(seed=0, loop=200, gates=(2e-5, 1e-2, 30), span=(10, 1000), layer=(15, 100)):
    """100 unrelated four-layer earths, with receivers up to 40 % of the side off centre."""
    random = np.random.default_rng([seed, 1])
    x, y = random.uniform(-0.4, 0.4, (2, 100)) * loop
    survey = profile(100, loop, gates, x=x, y=y, loop_x=0, loop_y=0)
    resistivity = np.exp(random.uniform(*np.log(span), (100, 4)))
    return observe(survey, resistivity, random.uniform(*layer, (100, 3)), seed)


def at_depths(earth, depths):
    """Resistivity by station and depth."""
    layer = (np.cumsum(earth.thickness, axis=1)[:, None] <= np.c_[depths]).sum(axis=2)
    return np.take_along_axis(earth.resistivity, layer, axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def model_error(result, truth, deepest=250):
    """RMS error of log10 resistivity, from 5 m down."""
    depths = np.linspace(5, deepest, 100)
    return rms(np.log10(at_depths(result, depths) / at_depths(truth, depths)))


def wet_zone_contrasts(result, lower=120):
    """Resistivity of each zone's dry seam, and of the ground between the left two, over theirs."""
    x = result.soundings.x
    zones = [*WET_ZONES[:2], (*WET_ZONES[2][:2], lower, lower + 20)]
    dry = (x > 190) & (x < 270)
    contrasts = []
    for left, right, top, bottom in zones:
        seam = np.log(at_depths(result, np.linspace(top, bottom, 9))).mean(axis=1)
        contrasts.append(np.exp(seam[dry].mean() - seam[(x > left) & (x < right)].mean()))
    depths = np.arange(35.0, lower + 46)
    column = np.exp(np.log(at_depths(result, depths)[(x > 90) & (x < 130)]).mean(axis=0))
    # The highest ridge that has a lower value both above and below it.
    floor = np.maximum(np.minimum.accumulate(column), np.minimum.accumulate(column[::-1])[::-1])
    return [*contrasts, (column / floor).max()]
