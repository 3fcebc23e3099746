"""Signs that the data were misread or are not those of a layered earth."""

import numpy as np
import pandas as pd
from scipy.constants import mu_0

from .._utils.text import folded, some
from ..survey.positions import looks_like_degrees
from ..survey.soundings import Soundings
from .culling import SIGN
from .decays import decays_of

# Ω·m: below the strongest brines, and above what any TEM system can measure.
_LOWEST, _HIGHEST = 0.05, 5e4
_LONGEST_RAMP = 0.02  # s
_LATEST = 5.0  # s


def apparent_resistivities(soundings: Soundings) -> pd.DataFrame:
    """The ``min`` and ``median`` late-time resistivity in Ω·m of each station that has one."""
    gates = soundings.used & (soundings.component == "z") & (np.abs(soundings.value) > 0)
    decays = decays_of(soundings, gates)
    decays = decays[decays.delay > 0]
    codes, names = pd.factorize(soundings.channel[decays.gate])
    systems = [soundings.systems[name] for name in names]
    area = np.array([system.loop.area for system in systems])[codes]
    field = np.array([system.receiver.quantity == "b" for system in systems], dtype=bool)[codes]
    with np.errstate(all="ignore"):
        rate = np.abs(decays.value) * np.where(field, 1.5 / decays.delay, 1.0)
        resistivity = (
            mu_0 / np.pi * (mu_0 * area / (20 * rate)) ** (2 / 3) / decays.delay ** (5 / 3)
        )
    return pd.Series(resistivity).groupby(soundings.sounding[decays.gate]).agg(["min", "median"])


def _spelled_twice(names: np.ndarray) -> list[str]:
    """Names that differ only in case, in a final full stop, or in how letters are encoded."""
    distinct = pd.unique(names)
    keys = pd.Index([name.rstrip(".") for name in folded(distinct)])
    return distinct[keys.duplicated(keep=False)].tolist()


def doubts(soundings: Soundings) -> list[str]:
    """What a user should look at before trusting a model."""
    found = []

    def of(stations: np.ndarray) -> str:
        every = stations.size == len(soundings) > 1
        return "every station" if every else some(soundings.station[stations])

    # The late-time formula overestimates at early times, so only its least value can be too high.
    apparent = apparent_resistivities(soundings)
    for column, absurd in (
        ("median", apparent["median"] < _LOWEST),
        ("min", apparent["min"] > _HIGHEST),
    ):
        if absurd.any():
            found.append(
                f"Apparent resistivities near {apparent[column][absurd].median():.2g} ohm-m at "
                f"{of(apparent.index[absurd].to_numpy())} are absurd: check the units of time and "
                "value, and the loop's size."
            )
    if soundings.time.max() > _LATEST:
        found.append(f"The gates run to {soundings.time.max():g} s: check the unit of time.")
    for kind in ("station", "line"):
        if alike := _spelled_twice(getattr(soundings, kind)):
            found.append(f"The {kind}s {some(alike)} are spelled almost alike, but kept apart.")
    ramp = max(system.waveform.ramp or 0 for system in soundings.systems.values())
    if ramp > _LONGEST_RAMP:
        found.append(f"The ramp lasts {ramp:g} s: give it in seconds, as 100e-6 for 100 µs.")
    if looks_like_degrees(soundings):
        found.append(
            "The stations lie centimetres apart. If x and y are longitude and latitude, name "
            'the columns so, or set crs = "EPSG:4326" in the system file.'
        )
    in_use = np.bincount(soundings.sounding[soundings.used], minlength=len(soundings))
    reversals = np.bincount(soundings.sounding[soundings.reason == SIGN], minlength=len(soundings))
    if reversals.sum() > 4 * in_use.sum():
        found.append(
            "Nearly all values are negative, where a decay inside the loop is positive. If the "
            "polarity is reversed, set sign = -1 under [units] in the system file; if the "
            "receiver was outside the loop, give its position."
        )
    elif (reversed_ := np.flatnonzero(reversals >= 3)).size:
        found.append(
            f"The decay turns negative at {of(reversed_)}, which no layered resistivity model "
            "gives: induced polarization or coupling affects the earlier gates too."
        )
    if (empty := np.flatnonzero(in_use == 0)).size and not np.isnan(soundings.value).all():
        found.append(f"No gate is left to use at {of(empty)}.")
    return found
