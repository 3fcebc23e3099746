"""Soundings and lines over polarized and viscous ground whose earths are known."""

import earths
import numpy as np
import pandas as pd
from scipy import optimize
from spoiled_lines import FAULTS, SYSTEMS, spoiled

import simpeg_tem1d_constrained as tem

PLAIN_KINDS = ("clean", "noise", "offset", "reversed", "coupled", "line", "offset")


def random_layers(random):
    count = random.integers(2, 5)
    return 10 ** random.uniform(1, 3.3, count), 10 ** random.uniform(0.5, 1.7, count - 1)


def noisy(clean, random, drowned=0.0):
    """With 3 % noise, and a floor that reaches `drowned` times the last gates' size."""
    value = clean.value.reshape(len(clean), -1)
    time = clean.time[: value.shape[1]]
    floor = drowned * np.median(np.abs(value[:, -3:])) * np.sqrt(time[-2] / time)
    error = np.hypot(0.03 * value, floor).ravel()
    return clean.replace(
        value=clean.value + error * random.standard_normal(error.size), error=error
    )


def polarized_sounding(seed):
    """A random earth whose decay changes sign; each polarized layer has its own tau and c."""
    random = np.random.default_rng([seed, 1])
    system, gates = list(SYSTEMS.values())[seed % 3]
    planned = tem.Soundings(system, np.geomspace(*gates))
    while True:
        resistivity, thickness = random_layers(random)
        count = resistivity.size
        chosen = (np.arange(count) == random.integers(count)) | (random.random(count) < 0.2)
        cole = {
            "eta": chosen * random.uniform(0.1, 0.8, count),
            "tau": 10 ** random.uniform(-5, -2, count),
            "c": random.uniform(0.3, 0.9, count),
        }
        clean = tem.forward(planned, resistivity, thickness, **cole)
        data = noisy(clean, random, drowned=(0, 0.1)[seed % 2])
        if clean.value[0] > 0 and np.any(clean.value < -3 * data.error):
            return earths.Truth(data, resistivity[None], thickness[None])


def line(ground, count=20, seed=0):
    """A line over clay, permafrost or regolith."""
    along, one = np.linspace(0, 1, count), np.ones(count)
    system, resistivity, thickness, more = {
        "clay": (
            "central 40",
            [80, 25, 400],
            [5 + 5 * along, 12 + 10 * np.sin(3 * along)],
            {"eta": [0, 0.35, 0], "tau": 2e-3, "c": 0.6},
        ),
        "permafrost": (
            "coincident 25",
            [100, 1500, 60],
            [2 * one, 35 + 25 * along],
            {"eta": [0, 0.7, 0], "tau": 8e-5, "c": 0.9},
        ),
        "regolith": (
            "central 40",
            [40, 800],
            [12 + 14 * along],
            {"eta": [0.3, 0], "tau": 5e-4, "c": 0.5},
        ),
        "laterite": (
            "coincident 25",
            [150, 40, 500],
            [6 * one, 15 + 10 * along],
            {"dchi": [0.02, 0, 0]},
        ),
    }[ground]
    instrument, gates = SYSTEMS[system]
    planned = tem.Soundings(instrument, np.geomspace(*gates), x=20.0 * np.arange(count))
    layers = np.tile(resistivity, (count, 1)).astype(float), np.transpose(thickness)
    clean = tem.forward(planned, *layers, **more)
    return earths.Truth(noisy(clean, np.random.default_rng(seed), drowned=0.05), *layers)


def plain_survey(seed):
    """A sounding or a line without polarization: clean, or with one kind of fault or all."""
    random = np.random.default_rng([seed, 2])
    system, kind = list(SYSTEMS)[seed % 3], PLAIN_KINDS[seed % len(PLAIN_KINDS)]
    if kind in ("line", "coupled"):
        earth = random.choice(["dipping", "valley", "fault", "cover", "body"])
        faults = FAULTS if kind == "line" else ("cable",)
        made = spoiled(earth, system, drowned=random.uniform(0, 0.3), faults=faults, seed=seed)
        return made.data if kind == "line" else made.data[made.coupled.argmax()]
    instrument, gates = SYSTEMS[system]
    clean = tem.forward(tem.Soundings(instrument, np.geomspace(*gates)), *random_layers(random))
    data = noisy(clean, random, drowned=10 ** random.uniform(0, 2) * (kind == "noise"))
    if kind == "offset":  # of either sign, and far above the noise
        size = clean.value[-1] * 10 ** random.uniform(0, 1.7) * random.choice([-1, -1, 1])
        return data.replace(value=data.value + size, error=None, error_floor=0.03)
    if kind == "noise":
        return data.replace(error=None, error_floor=0.03)
    return data.replace(value=-data.value) if kind == "reversed" else data


def published_cole_cole(path):
    """A model of Aigner et al. by columns (thickness, rho, phase, its time, c), and its curve."""
    curve = pd.read_csv(path.with_name(f"{path.stem}_fit.csv")).to_numpy()
    return pd.read_csv(path).to_numpy()[:, 3:].T, curve[:, 0], curve[:, 1]


def glacier_residuals(path):
    """Our response of a published glacier model less theirs, over the size of the gates around.

    Phases are printed to 0.1 rad, so they are fitted within that rounding. The bedrock's "0.0" is
    about 0.01, which with c = 0.024 lowers its resistivity by a third. The receiver is central.
    """
    (thickness, rho, printed, peak, c), time, theirs = published_cole_cole(path)
    waveform = {"ramp": 5e-6, "time_zero": "ramp-start"}
    planned = tem.Soundings(tem.System(loop={"size": 50}, waveform=waveform), time)
    size, angle = np.maximum(np.abs(theirs), np.abs(np.r_[theirs[1:], 0])), np.pi * c / 2

    def residuals(phase):
        k = np.sin((angle - phase) / 2) / np.sin((angle + phase) / 2)
        ours = tem.forward(planned, rho, thickness[:-1], eta=1 - k**2, tau=peak / k ** (1 / c), c=c)
        return (4.3 * ours.value - theirs) / size

    ends = np.maximum(printed - 0.05, 1e-3), np.minimum(printed + 0.05, 0.6 * angle + printed)
    start = np.maximum(printed, 0.01)
    return optimize.least_squares(residuals, start, bounds=ends, diff_step=1e-3, max_nfev=15).fun
