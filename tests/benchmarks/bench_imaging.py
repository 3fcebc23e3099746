"""Time each kind of image; with --accuracy, measure the pseudo-seismic figures of the manual.

python tests/benchmarks/bench_imaging.py [--soundings N] [--accuracy]
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import signal

import simpeg_tem1d_constrained as tem

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from imaging_cases import GATES, dipping, draws, peak_tau, pulses, system

KINDS = {
    "late-time": {"kind": "late-time"},
    "all-time": {"kind": "all-time"},
    "pseudo-seismic": {"kind": "pseudo-seismic"},
    "  seven windows": {"kind": "pseudo-seismic", "windows": 7},
    "  coupled": {"kind": "pseudo-seismic", "lateral_weight": 3},
}


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def speed(count):
    shared = dipping(count=count)[0]
    x, (dx, dy) = shared.x, np.random.default_rng(0).uniform(-100, 100, (2, count))
    own = tem.Soundings(system((600, 300)), GATES, x=x, loop_x=x + 2 * dx, loop_y=dy)
    own = tem.forward(
        own, [100, 10], np.linspace(60, 150, count)[:, None], noise=0.03, random_seed=0
    )
    print(f"{count:,} soundings of {GATES.size} gates, CPU seconds")
    print(f"{'':18}{'one geometry':>14}{'each its own':>14}")
    for name, options in KINDS.items():
        tem.image(shared[:3], **options)  # compiles
        print(f"{name:18}", *(f"{seconds(tem.image, s, **options):13.2f}" for s in (shared, own)))


def depth_errors():
    systems = {
        "40 m": system(40),
        "100 m": system(100),
        "200 m, 50 us ramp": system(200, ramp=5e-5, time_zero="ramp-end"),
        "600 m, 150 m off": system(600, (150, 0)),
        "40 m, 100 m off": system(40, (100, 0)),
    }
    earths = [((100, 10), ()), ((100, 30), ()), ((300, 10), ()), ((25, 5, 50), (60,))]
    earths += [((100, 10, 100), (20,)), ((50, 10, 100), (20,)), ((20, 200), ())]
    print("Dipping interface, 3 % noise: median error %, worst error %, correlation")
    print(" | ".join(["earth", *systems]))
    for earth in earths:
        cells = []
        for using in systems.values():
            data, depth = dipping(*earth, using=using, count=46)
            found = tem.image(data, "pseudo-seismic").event_depth
            error, match = 100 * (found / depth - 1), np.corrcoef(found, depth)[0, 1]
            cells.append(f"{np.median(error):+.0f}, {np.abs(error).max():.0f}, {match:.2f}")
        print(" | ".join([str(earth), *cells]))


def random_earths():
    random, errors = np.random.default_rng(7), []
    for seed in range(20):
        top, depth = np.exp(random.uniform(np.log([20, 50]), np.log([300, 200]), (50, 2))).T
        earth = np.c_[top, top / np.exp(random.uniform(np.log(3), np.log(20), 50))]
        survey = tem.Soundings(system(random.uniform(30, 300)), GATES, x=np.arange(50))
        data = tem.forward(survey, earth, depth[:, None], noise=0.03, random_seed=seed)
        errors.append(tem.image(data, "pseudo-seismic").event_depth / depth - 1)
    size = 100 * np.abs(errors)
    print(
        f"1,000 random conductors: median {np.median(size):.1f} %, {np.mean(size < 25):.1%} < 25 %"
    )


def resolution():
    print("100 over 10 ohm m at 100 m, 200 draws")
    for noise in (0.01, 0.03, 0.1):
        traces = tem.image(draws([100, 10], [100], noise=noise), "pseudo-seismic")
        trace, depth = np.median(traces.amplitude, axis=0), np.median(traces.depth, axis=0)
        lobe, peak = (
            depth[trace > np.nanmax(trace) / 2],
            np.nanmax(np.abs(traces.amplitude), axis=1),
        )
        empty = tem.image(draws([100], [], noise=noise), "pseudo-seismic").amplitude
        print(
            f"  noise {noise:.0%}: half height {lobe.min():.0f} to {lobe.max():.0f} m, side lobe "
            f"{-np.nanmin(trace) / np.nanmax(trace):.2f}, peak {np.median(peak):.2f} (largest "
            f"{peak.max():.2f}), RMS up to {traces.rms.max():.2f}, depth "
            f"{np.percentile(traces.event_depth, [2.5, 97.5]).round()}; over a half-space "
            f"{np.percentile(np.nanmax(np.abs(empty), axis=1), [95, 100]).round(2)}"
        )


def two_steps():
    for second in (120, 180):
        data = tem.forward(tem.Soundings(system(), GATES), [100, 30, 5], [60, second - 60])
        traces = tem.image(data, "pseudo-seismic")
        found = signal.find_peaks(np.nan_to_num(traces.amplitude[0]), height=0.1)[0]
        print(f"Steps at 60 and {second} m: peaks at {traces.depth[0, found].round()}")


def pulse_times():
    for tau in (0.01, 0.02, 0.05, 0.1):
        for options in ({}, {"windows": 7}, {"gain": False}):
            data = pulses(tau, noise=0.01, count=200)
            traces = tem.image(data, "pseudo-seismic", background="none", **options)
            error = 100 * (peak_tau(traces.tau, traces.amplitude) / tau - 1)
            print(
                f"Pulse at {tau} {options}: median {np.median(error):+.1f} %, worst "
                f"{np.abs(error).max():.1f} %, {np.mean(np.abs(error) < 3):.0%} within 3 %"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soundings", type=int, default=1000)
    parser.add_argument("--accuracy", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tem.DataWarning)
    if arguments.accuracy:
        for measure in (depth_errors, random_earths, resolution, two_steps, pulse_times):
            measure()
    else:
        speed(arguments.soundings)
