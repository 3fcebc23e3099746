"""Lines over known earths, with the faults of field data added on purpose."""

from typing import NamedTuple

import earths
import numpy as np

import simpeg_tem1d_constrained as tem

FAULTS = ("offset", "early", "spike", "cable", "fence", "gain")
SYSTEMS = {  # and the first and last gates in s, and their number
    "central 40": (tem.System(loop={"size": 40}), (1e-5, 5e-3, 28)),
    "coincident 25": (
        tem.System(
            loop={"size": 25},
            receiver={"coincident": True},
            waveform={"ramp": 1.5e-6, "time_zero": "ramp-start"},
        ),
        (6e-6, 1e-3, 30),
    ),
    "central 100": (
        tem.System(loop={"size": 100}, waveform={"ramp": 2e-5, "time_zero": "ramp-end"}),
        (2e-5, 1e-2, 26),
    ),
}


def geology(name, count):
    """Resistivities and thicknesses of each station."""
    along, one = np.linspace(0, 1, count), np.ones(count)
    body = np.abs(np.arange(count) - count // 2) <= 1
    resistivity, thickness = {
        "dipping": ([100, 10, 100], [25 + 35 * along, 30 * one]),
        "valley": ([25, 300], [12 + 35 * np.exp(-(((along - 0.5) / 0.2) ** 2))]),
        "fault": ([200, 15], [np.where(along < 0.45, 20, 50)]),
        "cover": ([8, 150, 20], [2.5 + np.sin(7 * along), 45 + 10 * along]),
        "body": (np.c_[80 * one, np.where(body, 8, 80), 80 * one], [25 * one, 20 * one]),
    }[name]
    return np.broadcast_to(resistivity, (count, len(thickness) + 1)), np.transpose(thickness)


class Line(NamedTuple):
    truth: earths.Truth  # its data have noise alone, and their true errors
    data: tem.Soundings  # with the faults, and no stated errors
    coupled: np.ndarray  # stations with a cable, a fence or a wrong gain
    good: np.ndarray  # gates that the faults moved by less than their noise, at other stations

    @property
    def culled_by_expert(self):
        """The spoiled data with their true errors, and without any gate that is not `good`."""
        return self.truth.data.replace(value=self.data.value).cull(~self.good, "spoiled")


def spoiled(earth="dipping", system="central 40", *, drowned=0.2, faults=FAULTS, count=40, seed=0):
    """A line whose last `drowned` share of gates lies below the noise."""
    random = np.random.default_rng([seed, len(earth), len(system)])
    instrument, gates = SYSTEMS[system]
    time = np.geomspace(*gates)
    survey = tem.Soundings(instrument, time, x=20.0 * np.arange(count))
    truth = earths.observe(survey, *geology(earth, count), noise=0)
    clean = truth.data.value.reshape(count, -1)
    gate = round((1 - drowned) * (time.size - 1))
    noise = np.median(clean[:, gate]) * np.sqrt(time[gate] / time)
    error = np.hypot(0.03 * clean, noise)
    noisy = clean + error * random.standard_normal(clean.shape)

    change, coupled = np.zeros(clean.shape), np.zeros(count, dtype=bool)
    if "offset" in faults:
        change += 1.5 * noise[-1] * random.standard_normal((count, 1))
    if "early" in faults:
        since = (time - time[0]) / (time[3] - time[0])
        shapes = [np.exp(-3 * since), np.exp(-2.5 * since) * np.cos(6 * since)]
        tail, ringing = (random.uniform(0.4, 1.5) * shape for shape in shapes)
        saturation = np.tanh(1.2 * clean / clean[:, :1]) * clean[:, :1] / 1.2 / clean - 1
        change += clean * [tail, ringing, saturation][seed % 3]
    if "spike" in faults:
        hit = random.random(clean.shape) < 0.01
        change += hit * random.choice([-1, 1], hit.shape) * error * random.uniform(8, 30, hit.shape)
    places = random.permutation(np.arange(2, count - 3, 6))
    places = places[(np.abs(places - count // 2) > 2) | (earth != "body")]
    kinds = [kind for kind in ("fence", "cable", "gain", "fence") if kind in faults]
    for station, kind in zip(places, kinds, strict=False):
        hit = slice(station, station + (1 if kind == "gain" else random.integers(1, 3)))
        at = random.integers(gate // 3, 3 * gate // 4)
        bump = random.uniform(0.7, 3) * clean[hit, [at]] * np.exp(1 - time / time[at])
        change[hit] += {
            "fence": bump,
            "cable": bump * np.sin(random.uniform(2, 7) * time / time[at] + random.uniform(0, 6)),
            "gain": noisy[hit] * random.choice([-0.5, -0.3, 0.5, 1]),
        }[kind]
        coupled[hit] = True
    return Line(
        truth._replace(data=survey.replace(value=noisy.ravel(), error=error.ravel())),
        survey.replace(value=(noisy + change).ravel()),
        coupled,
        ((np.abs(change) < error) & ~coupled[:, None]).ravel(),
    )


def model_error(result, truth, deepest):
    """RMS error of log10 resistivity, evenly in log depth from 2 m to `deepest`."""
    depths = np.geomspace(2, deepest, 60)
    return earths.rms(np.log10(earths.at_depths(result, depths) / earths.at_depths(truth, depths)))


def invented_conductors(result, truth):
    """Stations that show, above their depth of investigation, a third of all that lies near."""
    depths = np.geomspace(1, result.doi.max(), 80)
    around = [np.maximum(depths * 2**step + 5 * step, 0) for step in np.linspace(-1, 1, 9)]
    near = np.min([earths.at_depths(truth, each) for each in around], axis=0)
    return ((earths.at_depths(result, depths) < near / 3) & (depths < result.doi[:, None])).any(1)
