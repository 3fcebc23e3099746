"""Smooth SCI with 30 layers and 30 gates on defaults: python bench_scale.py 2000 20000 100000.

Each size runs the whole command in a process of its own, from data.csv to the report. With
--own-geometry every station has its own height and receiver offset. With --folder DIR the data
are made once and kept there, as is the last result; --data-only stops before inverting. Flags
after -- go to tem1d invert.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import simpeg_tem1d_constrained as tem


def survey(count, own_geometry=False):
    random, along = np.random.default_rng(0), int(np.sqrt(2 * count))
    line, place = np.divmod(np.arange(count), along)
    x, y = 25.0 * place + random.normal(0, 1, count), 50.0 * line + random.normal(0, 1, count)
    columns = {}
    if own_geometry:
        shift = random.uniform(-10, 10, (2, count))
        columns = {"loop_x": x + shift[0], "loop_y": y + shift[1]}
        columns |= dict.fromkeys(("loop_height", "receiver_height"), random.uniform(0, 2, count))
    system = tem.System(loop={"size": 40}, waveform={"ramp": 5e-6, "time_zero": "ramp-end"})
    planned = tem.Soundings(system, np.geomspace(1e-5, 5e-3, 30), x=x, y=y, line=line, **columns)
    swell, channel = np.sin(x / 300) * np.cos(y / 400), np.sin((x + y) / 170)
    resistivity = np.c_[80 * np.exp(0.4 * channel), 12 * np.exp(0.3 * swell), np.full(count, 150)]
    thickness = np.c_[35 + 15 * swell, 40 + 15 * channel]
    return tem.forward(planned, resistivity, thickness, noise=0.03, random_seed=1)


def write(count, own_geometry, folder):
    tem.write_data(survey(count, own_geometry), folder)


def measure(count, options, flags):
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if not (folder / "data.csv").exists():
            with ProcessPoolExecutor(1) as pool:  # or its memory would count as the command's
                pool.submit(write, count, options.own_geometry, folder).result()
        if options.data_only:
            return
        command = [sys.executable, "-m", "simpeg_tem1d_constrained", "invert", f"{folder}/data.csv"]
        command += ["--layers", "30", "--out", f"{folder}/out", "--overwrite"]
        command += ["--quiet"] * (not options.verbose) + flags
        began = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        seconds = time.perf_counter() - began
        assert status == 0
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
    print(
        f"{summary['soundings']:7,} soundings: command {seconds:6.1f} s, "
        f"inversion {summary['seconds']:6.1f} s, "
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB, {summary['method']}, RMS {summary['rms']:.3f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[2_000, 20_000])
    parser.add_argument("--folder", type=Path)
    for switch in ("--own-geometry", "--data-only", "--verbose"):
        parser.add_argument(switch, action="store_true")
    split = [*sys.argv, "--"].index("--")
    options = parser.parse_args(sys.argv[1:split])
    if options.folder and len(options.sizes) > 1:
        parser.error("a folder keeps the data of one size")
    for size in options.sizes:
        measure(size, options, sys.argv[split + 1 :])
