"""Recovery on defaults over other seeds, loops, gates and geometries.

Usage: python bench_recovery.py [dipping] [coal] [basalt] [random] [--few]

--few runs every fifth case, which takes each loop once.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths

import simpeg_tem1d_constrained as tem

STEP = 5 if "--few" in sys.argv else 1
SURVEYS = [
    {},
    {"loop": 40},
    {"loop": 200, "gates": (3e-5, 1e-2, 25)},
    {"loop": (600, 300), "fixed": True, "gates": (3e-5, 1e-2, 30)},
]
DIPS = [
    {},
    {"tops": (50, 90), "stations": 21},
    {"tops": (40, 200), "stations": 41},
    {"tops": (150, 40), "stations": 15, "thickness": 40},
]
BASALTS = [
    {},
    {"resistivity": (30, 1000, 30), "cover": 40},
    {"resistivity": (60, 500, 25), "rim": 50, "bowl": 300},
    {"resistivity": (100, 2000, 10), "cover": 20, "rim": 120, "bowl": 150},
    {"resistivity": (20, 300, 40), "cover": 30, "rim": 150, "bowl": 150},
]
RANDOM = [
    {},
    {"loop": 600, "gates": (1e-4, 2e-2, 30), "span": (3, 1000), "layer": (25, 160)},
    {"loop": 40, "gates": (1e-5, 3e-3, 25), "span": (1, 1000), "layer": (8, 60)},
    {"loop": 300, "gates": (1e-5, 1e-2, 20), "span": (1, 3000), "layer": (5, 150)},
]


def show(name, rows, columns):
    print(f"{name}: least, median and most of {len(rows)} runs")
    for column, values in zip(columns, np.transpose(rows), strict=True):
        print(
            f"  {column:42}", *(f"{v:7.3g}" for v in np.quantile(values, [0, 0.5, 1])), flush=True
        )


def dipping():
    cases = [dip | survey for dip in DIPS for survey in SURVEYS]
    for middle in (10, 1000):
        rows = []
        for seed, case in list(enumerate(cases))[::STEP]:
            truth = earths.dipping(middle, seed=seed, **case)
            runs = [("marquardt", 3), ("wlci", 3), ("wlci", None)]
            results = [tem.invert(truth.data, method, layers=count) for method, count in runs]
            alone, *errors = (earths.rms(r.top[:, 1] - truth.depth[:, 0]) for r in results)
            rows.append([alone, *errors, max(errors) / alone, max(r.rms for r in results[1:])])
        names = ["top, alone (m)", "top, wlci with 3 layers (m)", "top, wlci (m)"]
        show(f"Dipping {middle} ohm-m", rows, [*names, "wlci over alone", "RMS"])


def coal():
    names = ["upper left contrast", "upper right contrast", "lower contrast", "ridge between"]
    for method in ("lci", "wlci"):
        rows = []
        for seed, survey in list(enumerate(SURVEYS * 4))[::STEP]:
            truth = earths.coal_seams(seed=seed, **survey)
            result = tem.invert(truth.data, method)
            error = earths.model_error(result, truth)
            rows.append([*earths.wet_zone_contrasts(result), error, result.rms])
        show(f"Coal seams by {method}", rows, [*names, "model error", "RMS"])


def basalt():
    rows = []
    for seed, case in list(enumerate(BASALTS))[::STEP]:
        truth = earths.basalt(seed, **case)
        results = [tem.invert(truth.data, "sci", model="layered", layers=n) for n in (3, None)]
        errors = [100 * np.median(abs(r.top[:, -1] / truth.depth[:, -1] - 1)) for r in results]
        rows.append([*errors, results[1].settings["layers"], max(r.rms for r in results)])
    show("Basalt", rows, ["base, 3 layers (%)", "base (%)", "layers chosen", "RMS"])


def random():
    methods = ("occam", "minimum-structure", "cmd")
    rows = []
    for seed, case in list(enumerate(RANDOM * 2))[::STEP]:
        data = earths.random_earths(seed, **case).data
        rows.append([(tem.invert(data, method).station_rms <= 1.3).sum() for method in methods])
    show("Random earths at RMS 1.3, of 100", rows, methods)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for sweep in (dipping, coal, basalt, random):
        if sweep.__name__ in sys.argv or not set(sys.argv[1:]) - {"--few"}:
            sweep()
