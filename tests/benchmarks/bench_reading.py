"""Time writing and reading a data table, beside pandas alone: bench_reading.py [STATIONS]."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import simpeg_tem1d_constrained as tem


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def main(count):
    random, times = np.random.default_rng(0), np.geomspace(1e-5, 1e-2, 30)
    value = 4e-16 * times**-2.5 * random.normal(1, 0.03, (count, times.size))
    x, y = random.uniform(0, 1e4, (2, count))
    data = tem.Soundings(tem.System(loop={"size": 40}), times, value, 0.03 * value, x=x, y=y)
    with tempfile.TemporaryDirectory() as folder:
        taken = {
            "write_data": seconds(tem.write_data, data, folder),
            "read": seconds(tem.read, folder),
            "read, without culling": seconds(tem.read, folder, cull=False),
            "pandas": seconds(pd.read_csv, Path(folder, "data.csv")),
        }
    for name, value in taken.items():
        print(f"{name}: {value:.1f} s, {value / taken['pandas']:.1f} times pandas.read_csv")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{count:,} stations of {times.size} gates; peak memory {peak:.1f} GB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
