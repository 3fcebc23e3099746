"""Time per sounding beside stock SimPEG and empymod, in one run: python bench_kernel.py."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="2")

import time

import empymod
import numba
import numpy as np
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.kernel import curves, lanes

RANDOM = np.random.default_rng(0)
CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0], [-1, -1, 0]]) * [300, 150, 0.0]
CASES = {
    "A": (np.geomspace(1e-5, 1e-2, 30), 30, np.zeros(3)),
    "B": (np.geomspace(5e-4, 2e-2, 30), 36, np.r_[100, 50, 0.0]),
}
# Per point and layer with the shortest series. The longest takes 173, and a thick layer 180.
OPERATIONS = 109


def survey(case, count):
    gates, _, place = CASES[case]
    listed = []
    for shift in np.arange(count)[:, None] * [1000, 0, 0.0]:
        coil = [tdem.receivers.PointMagneticFluxTimeDerivative(place + shift, gates, "z")]
        circle = tdem.sources.CircularLoop(coil, location=shift, radius=50)
        listed.append(circle if case == "A" else tdem.sources.LineCurrent(coil, CORNERS + shift))
    return tdem.Survey(listed)


def thicknesses(case):
    return np.geomspace(2, 40, CASES[case][1] - 1)


def resistivities(size):
    return np.exp(RANDOM.uniform(np.log(10), np.log(300), size))


def seconds(function, size, repeats):
    """The median over calls with new resistivities each, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        model, began = -np.log(resistivities(size)), time.perf_counter()
        function(model)
        times.append(time.perf_counter() - began)
    return np.median(times[1:])


def per_sounding(kind, case, count, repeats):
    size = count * CASES[case][1]
    simulation = kind(
        survey=survey(case, count), thicknesses=thicknesses(case), sigmaMap=maps.ExpMap(nP=size)
    )
    return (
        np.array([seconds(f, size, repeats) for f in (simulation.dpred, simulation.getJ)]) / count
    )


def empymod_forward(case):
    """With short filters; the circle is one piece of wire, by symmetry."""
    gates, layers, place = CASES[case]
    wire = [CORNERS[:-1, 0], CORNERS[1:, 0], CORNERS[:-1, 1], CORNERS[1:, 1], 0, 0]
    source = {"src": [50, 0, 0, 90, 0]} if case == "A" else {"src": wire, "srcpts": 3}

    def run(model):
        empymod.bipole(
            rec=[*place, 0, 90],
            depth=np.r_[0, np.cumsum(thicknesses(case))],
            res=np.r_[2e14, np.exp(-model)],
            freqtime=gates,
            signal=0,
            mrec=True,
            strength=1,
            verb=0,
            ftarg={"dlf": "key_81_2009"},
            htarg={"dlf": "key_101_2009", "pts_per_dec": 0 if case == "A" else -1},
            **source,
        )

    return seconds(run, layers, 3)


def kernel_alone(case, count=200):
    """Points times layers per sounding, and seconds for each of them."""
    layers = CASES[case][1]
    plan = tem.Simulation1DStitched(survey(case, count), rho=1)._engine.plan
    earth = 1 / resistivities((count, layers)), np.tile(thicknesses(case), (count, 1))
    room = np.empty(30 * count), np.empty((30 * count, layers))
    batch, weights, _ = plan.groups[0]
    arguments = (0, count, batch, weights.at(0), *earth, None, None, 1 + np.arange(layers), *room)
    visited = curves.respond(*arguments)
    return visited / count, seconds(lambda _: curves.respond(*arguments), 1, 7) / visited


@numba.njit
def multiply_and_add(rounds, factor):
    a, b, c, d = lanes.filled(1.0), lanes.filled(2.0), lanes.filled(3.0), lanes.filled(4.0)
    e, f = lanes.filled(5.0), lanes.filled(6.0)
    step = lanes.exp(lanes.filled(-factor))
    for _ in range(rounds):
        a, b, c = a * factor + step, b * factor + step, c * factor + step
        d, e, f = d * factor + step, e * factor + step, f * factor + step
    return lanes.real_sum(a * b * c * d * e * f)


def peak_rate(rounds=3_000_000):
    """Operations per second of nothing but independent fused multiply-adds."""
    return rounds * 6 * 16 * 2 / seconds(lambda _: multiply_and_add(rounds, 0.5), 1, 7)


def main():
    numba.set_num_threads(1)
    peak = peak_rate()
    print(f"Peak of one core: {peak / 1e9:.0f} GFLOP/s. Times are ms per sounding: forward, getJ.")
    for case in CASES:
        stock = per_sounding(tdem.Simulation1DLayered, case, 1, 5)
        print(f"Case {case}\n  Simulation1DLayered {1e3 * stock[0]:9.3f} {1e3 * stock[1]:9.3f}")
        print(f"  empymod             {1e3 * empymod_forward(case):9.3f}")
        ours = {n: per_sounding(tem.Simulation1DStitched, case, n, 3000 // n) for n in (1, 200)}
        for count, own in ours.items():
            times, ratios = " ".join(f"{1e3 * t:9.3f}" for t in own), stock / own
            print(
                f"  ours, {count:3} at once   {times}   {ratios[0]:.0f} and {ratios[1]:.0f} times"
            )
        print("  One at once against 200:", (ours[1] / ours[200]).round(2))
        points, each = kernel_alone(case)
        share = OPERATIONS / each / peak
        print(f"  {points:.0f} point-layers, {1e9 * each:.1f} ns each, over {share:.0%} of peak")
    threaded = []
    for threads in (1, 2):
        numba.set_num_threads(threads)
        threaded.append(per_sounding(tem.Simulation1DStitched, "A", 2000, 7))
    print("Two threads against one, 2,000 soundings:", (threaded[0] / threaded[1]).round(2))
    stock_survey, began = survey("A", 2000), time.perf_counter()
    assert tem.Simulation1DStitched(stock_survey, rho=1).n_soundings == 2000
    share = (time.perf_counter() - began) / (2000 * threaded[0][0])
    print(f"Their set-up takes {share:.2f} forward runs")


if __name__ == "__main__":
    main()
