"""Error and cost of polarized and magnetic layers, at default settings."""

import sys
import warnings
from pathlib import Path
from time import process_time

import numpy as np
from scipy.constants import mu_0

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import references

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.simulation.from_soundings import plan_soundings

COLE_COLE = [(0.1, 0.5), (0.5, 0.5), (0.5, 0.7), (0.7, 0.6), (0.95, 0.5), (0.5, 1), (0.8, 0.9)]
CASES = [{"eta": eta, "c": c} for eta, c in COLE_COLE] + [{"dchi": 0.01}, {"mu": 2 * mu_0}]


def errors(case, count=40):
    random = np.random.default_rng(0)
    for trial in range(count):
        radius, sigma = 10 ** random.uniform(0.5, 2.3), 10 ** random.uniform(-3.5, 0, 3)
        affected = (random.random(3) < 0.5) | (np.arange(3) == trial % 3)
        plain = {"eta": 0, "c": 0.5, "dchi": 0, "mu": mu_0}
        given = {name: np.where(affected, value, plain[name]) for name, value in case.items()}
        given |= {"sigma": sigma, "thicknesses": 10 ** random.uniform(0, 2, 2)}
        given |= {"tau": 10 ** random.uniform(-6, -2, 3)}
        time, expected = references.by_long_filters(radius, 5e-6, 27, **given)
        planned = tem.Soundings(tem.System(loop={"radius": radius}), time)
        got = tem.Simulation1DStitched(planned, **given).dpred()
        yield (references.relative_error(got, expected) * (np.abs(expected) > 1e-15)).max()


def half_space_errors(case, count=8):
    random, time = np.random.default_rng(0), np.geomspace(5e-6, 1e-2, 14)
    for _ in range(count):
        radius = 10 ** random.uniform(0.5, 2.3)
        given = case | {"sigma": 10 ** random.uniform(-3.5, 0), "tau": 10 ** random.uniform(-6, -2)}
        expected = references.polarized_half_space(radius, time, **given)
        planned = tem.Soundings(tem.System(loop={"radius": radius}), time)
        got = tem.Simulation1DStitched(planned, **given).dpred()
        yield (references.relative_error(got, expected) * (np.abs(expected) > 1e-15)).max()


def cost(case, count=100):
    time = np.geomspace(1e-5, 1e-2, 30)
    plan = plan_soundings(tem.Soundings(tem.System(loop={"radius": 50}), time, x=range(count)))
    sigma = 10 ** np.random.default_rng(0).uniform(-2.5, -1, (count, 30))
    thickness = np.tile(np.geomspace(2, 40, 29), (count, 1))

    def seconds(wanted, **more):
        start = process_time()
        plan.evaluate(sigma, thickness, ["sigma", *wanted], **more)
        return process_time() - start

    wanted = ["eta", "tau", "c"] if "eta" in case else list(case)
    own, plain = np.min([(seconds(wanted, tau=1e-3, **case), seconds([])) for _ in range(6)], 0)
    return own / plain


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in CASES:
        print(f"{case!s:32} largest error {max(errors(case)):.1e}, cost {cost(case):.1f}")
    for c in (0.7, 1):
        case = {"eta": references.chargeability(0.9, c), "c": c}
        worst = max(half_space_errors(case))
        print(f"half-spaces, 0.9 rad, c = {c:<6} largest error {worst:.1e}, cost {cost(case):.1f}")
