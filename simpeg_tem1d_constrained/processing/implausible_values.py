"""Decays whose size, sign, errors or length show a slip rather than an earth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.constants import mu_0

from .._utils.columns import shortened
from .._utils.types import Floats, Mask
from ..survey.geometry import late_time_areas, layout
from ..survey.soundings import OUTSIDE_TIME_RANGE, Soundings
from ..survey.system import System
from ..survey.waveform import last_peak
from ..survey.wire import Wire
from .channel_overlap import disagreements
from .culling import NOISE, SIGN
from .decays import Decays, decays_of

# Ω·m: below the strongest brines, rare outside ice and fresh rock, and beyond any TEM system.
_LOWEST, _RESISTIVE, _HIGHEST = 0.05, 2e3, 5e4
# V/(A m²) at 1 ms: known to a few per cent, this is below the noise of the quietest surveys.
_WEAKEST = 2e-11
_LATE_SLOPE = -1.8  # steeper than the plateau before an offset receiver's change of sign


class Finding(NamedTuple):
    """The outcome of one check; ``{stations}`` in the text stands for their names."""

    kind: str
    text: str
    stations: Mask | None = None  # None for the whole survey


def apparent_resistivities(soundings: Soundings) -> pd.Series:
    """The median late-time resistivity in Ω·m of each station that has one."""
    decays = decays_of(soundings, soundings.used & (soundings.component == "z"))
    resistivity = pd.Series(_late_time(soundings, decays))
    return resistivity.groupby(soundings.sounding[decays.gate]).median().dropna()


def largest_field(radius: float, heights: Floats | float) -> Floats | float:
    """B in T/A on the axis of a loop over a perfect conductor, for the sum of both `heights`.

    The field of a layered earth starts below this and decays as a sum of exponentials, so that
    its rate times the time stays below a third of it.
    """
    return mu_0 * radius**2 / (2 * (radius**2 + heights**2) ** 1.5)


def value_findings(soundings: Soundings) -> Iterator[Finding]:
    """Check the measured values, including those that were culled as noise or for their sign."""
    measured = ~np.isnan(soundings.value)
    if not measured.any():
        return
    explained = np.zeros(len(soundings), dtype=bool)
    judged = soundings.used.copy()
    judged[~judged] = pd.Index(soundings.reason[~judged]).isin([SIGN, NOISE, OUTSIDE_TIME_RANGE])
    decays = decays_of(soundings, judged & measured & (soundings.value != 0))
    if len(decays := decays[~decays.on_time] if decays.on_time.any() else decays):
        for check in (_sizes, _errors, _signs, _single_gates, _overlaps):
            for finding in check(soundings, decays):
                if finding.kind in ("errors", "sign") and finding.stations is not None:
                    explained |= finding.stations
                yield finding
    gates = np.diff(soundings.starts)
    yield Finding(
        "few gates",
        "There are only one or two gates at {stations}. If a sounding is split into pieces, check "
        "the columns for station and line.",
        (gates > 0) & (gates < 3),
    )
    in_use = _count(soundings, soundings.used)
    yield Finding("no gates", "No gate is left to use at {stations}.", (in_use == 0) & ~explained)


def _count(soundings: Soundings, gates: np.ndarray) -> np.ndarray:
    """How many of the chosen gates each station has."""
    return np.bincount(soundings.sounding[gates], minlength=len(soundings))


def _among(decays: Decays, gates: Mask) -> Decays:
    """Those of `decays` that are chosen in `gates`; no copy if all are."""
    chosen = gates[decays.gate]
    return decays if chosen.all() else decays[chosen]


def _by_gate(soundings: Soundings, decays: Decays) -> tuple[list[System], np.ndarray]:
    """The systems in use, and the index among them of each gate's."""
    codes, names = pd.factorize(soundings.channel[decays.gate[decays.starts]])
    return [soundings.systems[name] for name in names], codes[decays.decay]


def _rates(soundings: Soundings, decays: Decays) -> Floats:
    """The size of dB/dt for one ampere; for B, as if it fell at its late-time rate."""
    systems, own = _by_gate(soundings, decays)
    field = np.array([system.receiver.quantity == "b" for system in systems], dtype=bool)[own]
    peak = np.array([last_peak(system.waveform.nodes[1]) for system in systems])[own]
    return np.abs(decays.value / peak) * np.where(field, 1.5 / decays.delay, 1.0)


def _late_time(soundings: Soundings, decays: Decays) -> Floats:
    area = np.abs(late_time_areas(soundings, decays.gate[decays.starts]))[decays.decay]
    with np.errstate(all="ignore"):
        ratio = mu_0 * area / (20 * _rates(soundings, decays))
        resistivity = mu_0 / np.pi * ratio ** (2 / 3) / decays.delay ** (5 / 3)
    return np.where((decays.value * area != 0) & (decays.delay > 0), resistivity, np.nan)


def _ceilings(soundings: Soundings, decays: Decays) -> Floats:
    """Per gate, a field in T/A that no earth exceeds; infinite near the wire."""
    systems, own = _by_gate(soundings, decays)
    ceilings = np.full(len(decays), np.inf)  # filled at the first gate of each decay
    for index, system in enumerate(systems):
        if isinstance(system.loop, Wire):
            continue
        first = decays.starts[own[decays.starts] == index]
        where = layout(soundings, system, soundings.sounding[decays.gate[first]])
        corners, radius = system.loop.corners, system.loop.radius or 0.0
        inner = outer = radius
        if corners is not None:
            perimeter = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).sum()
            radius, outer = 2 * system.loop.area / perimeter, np.hypot(*corners.T).max()
            inner = radius - np.hypot(*corners.mean(axis=0))
        offset = np.hypot(*where.offset.T)
        field = largest_field(radius, 0.0) * (5 if system.receiver.coincident else 1)
        field = np.where((offset < inner / 2) | (offset > 1.5 * outer), field, np.inf)
        heights = where.loop_height + where.receiver_height
        dipole = mu_0 * system.loop.area / (2 * np.pi * heights**3)
        ceilings[first] = np.fmin(field, dipole) * (1 + (system.receiver.quantity == "b"))
    return ceilings[decays.starts][decays.decay]


def _sizes(soundings: Soundings, decays: Decays) -> Iterator[Finding]:
    decays = _among(decays, soundings.used & (shortened(soundings.component) == "z"))
    if not len(decays):
        return
    rate, station = _rates(soundings, decays), soundings.sounding[decays.gate]
    by_station = pd.Series(_late_time(soundings, decays)).groupby(station)
    least, median, most = (
        column.reindex(range(len(soundings))).to_numpy()
        for column in (by_station.min(), by_station.median(), by_station.max())
    )
    advice = "check the units of time and value, and the loop's size."
    # The late-time formula overestimates at early times, so only its least value can be too high.
    low, high = median < _LOWEST, least > _HIGHEST
    for apparent, absurd in ((median, low), (least, high)):
        if absurd.any():
            near = f"Apparent resistivities near {np.median(apparent[absurd]):.2g} ohm-m"
            yield Finding("units", f"{near} at {{stations}} are absurd: {advice}", absurd)
    strong = rate * decays.delay > _ceilings(soundings, decays)
    yield Finding(
        "units",
        f"The values at {{stations}} are larger than any earth gives with this loop: {advice}",
        (_count(soundings, decays.gate[strong]) > 0.4 * _count(soundings, decays.gate)) & ~low,
    )
    weak = (rate * np.sqrt(decays.delay / 1e-3) < _WEAKEST) & (10 * decays.error < decays.value)
    # Ground that is resistive throughout has a flat curve, where a scaled one keeps its shape.
    resistive = (median > _RESISTIVE * np.where(most > 1.5 * least, 1, 3.5)) & (
        least > _RESISTIVE / 2
    )
    faint = resistive & (_count(soundings, decays.gate[weak]) > 1) & ~high
    if 2 * faint.sum() > len(soundings):  # a few such stations are more likely resistive ground
        yield Finding(
            "units",
            f"The values at {{stations}} mean about {np.median(median[faint]):,.0f} ohm-m, and end "
            f"below the noise of any instrument. Unless the ground is that resistive, {advice} "
            "Values 1,000 times too small give 100 times the resistivity.",
            faint,
        )


def _errors(soundings: Soundings, decays: Decays) -> Iterator[Finding]:
    clear = _count(soundings, decays.gate[np.abs(decays.value) > decays.error])
    yield Finding(
        "errors",
        "The errors exceed the values at {stations}. Errors are in the unit of the values; name "
        "a column of percentages 'Error (%)', and one of fractions 'Error (fraction)'.",
        (10 * clear < _count(soundings, decays.gate)),
    )


def _signs(soundings: Soundings, decays: Decays) -> Iterator[Finding]:
    systems, own = _by_gate(soundings, decays)
    if not (decays.value < 0).any() and not any(isinstance(s.loop, Wire) for s in systems):
        return
    turned_off = np.array([_turns_off(system) for system in systems])[own]
    # On the right of a grounded wire's current, a normal decay is negative.
    decays = replace(decays, value=decays.value * np.sign(late_time_areas(soundings, decays.gate)))
    vertical = soundings.component[decays.gate] == "z"
    decays = decays[
        turned_off & vertical & decays.settled & (np.abs(decays.value) > 2 * decays.error)
    ]
    if not (decays.value < 0).any():
        return
    size, negative = np.abs(decays.value), decays.value < 0
    early = decays.place < (decays.length + 1) // 2

    def share(among: Mask) -> Floats:
        total = np.bincount(decays.decay, among)
        return (np.bincount(decays.decay, among & negative) / total)[decays.decay]

    largest = size == np.maximum.reduceat(size, decays.starts)[decays.decay]
    inside = decays.anywhere(largest & negative) & (share(early) >= 0.75)
    # Outside the loop the early gates may well be negative, but not a long, steep decay.
    span = np.log(decays.shifted(decays.delay, 1) / decays.delay)
    slope = np.log(decays.shifted(size, 1) / size) / span
    steep = negative & decays.shifted(negative, 1, False) & (slope < _LATE_SLOPE)
    length = np.bincount(decays.decay, np.where(steep, span, 0.0))[decays.decay]
    last_steep = decays.last(steep)
    recovers = decays.anywhere(decays.run(~negative, 3) & (decays.place > last_steep))
    outside = (length > np.log(10)) & ~recovers
    flipped = np.where(decays.positive, inside, outside) & (decays.length > 2)
    reversed_ = _count(soundings, decays.gate[flipped]) > 0
    turns = decays.positive & ~flipped & (decays.place > decays.first(~negative))
    reason = soundings.reason[decays.gate]
    # Noise of unknown size is negative for several gates now and then, but never smooth.
    smooth = decays.run(negative, 3) & (np.abs(slope - decays.shifted(slope, 1)) * span < 0.4)
    lasting = decays.run(smooth, 4) | decays.run(negative & (reason == SIGN), 3)
    lasting |= decays.run(negative & (decays.error > 0) & (reason != NOISE), 3)
    polarized = _count(soundings, decays.gate[turns & lasting]) > 0
    if 2 * polarized.sum() >= len(soundings):  # the others turned before their first gate
        polarized, reversed_ = polarized | reversed_, np.zeros_like(reversed_)
    remedy = (
        "If the polarity is reversed, set sign = -1 under [units] in the system file, or negate "
        "the arrays: values are -dB/dt, the opposite of SimPEG's sign."
        if 2 * reversed_.sum() > len(soundings)
        else "Was a coil or a cable reversed there? If so, negate those values."
    )
    if polarized.any():
        remedy += " Or they turn before their first gate, as other stations' do later."
    yield Finding(
        "sign",
        "The values at {stations} have the wrong sign: they are negative, where a normal decay "
        f"is positive. {remedy} If the receiver was elsewhere, give its position.",
        reversed_,
    )
    yield Finding(
        "polarization",
        "The decay turns negative at {stations}, which no layered resistivity model gives: "
        "induced polarization or coupling affects the earlier gates too.",
        polarized,
    )


def _turns_off(system: System) -> bool:
    currents = system.waveform.nodes[1]
    return bool(currents[-1] < last_peak(currents) / 2 > 0)


def _single_gates(soundings: Soundings, decays: Decays) -> Iterator[Finding]:
    yield Finding(
        "channels",
        "Each gate at {stations} is a channel of its own, so its decay cannot be checked. A "
        "channel is a moment or a repetition rate; leave gate numbers out.",
        (_count(soundings, decays.gate) > 6)
        & (_count(soundings, decays.gate[decays.length > 1]) == 0),
    )


def _overlaps(soundings: Soundings, decays: Decays) -> Iterator[Finding]:
    for one, other, ratio, until in disagreements(soundings, _among(decays, soundings.used)):
        wrong = ~np.isnan(ratio)
        yield Finding(
            "channels",
            f"At {{stations}}, channel {one!r} is {np.median(ratio[wrong]):.2g} times channel "
            f"{other!r} where they overlap, up to {until:.2g} s, and no earth fits both. Check "
            "their currents, turns and gains, or start the time range later.",
            wrong,
        )
