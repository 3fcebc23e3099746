"""Seconds from the shell: --help, the first demo, and a warm inversion of its 50 stations.

The floor is what any program pays that uses SimPEG, matplotlib and numba. Python's bytecode is
kept in a folder of this run, since an environment without any would compile it on every start.
"""

import os
import subprocess
import sys
import tempfile
import time

TEM1D = ["-m", "simpeg_tem1d_constrained"]
INVERT = [*TEM1D, "invert", "tem1d-demo/data.csv", "--out", "out", "--overwrite"]
FLOOR = ["-c", "import simpeg, matplotlib.figure, numba"]


def seconds(arguments, folder):
    """On the clock and of the processors."""
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTHONPYCACHEPREFIX": f"{folder}/python"}
    environment = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}
    began, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        seconds(FLOOR, folder)
        print(f"tem1d demo, compiling: {seconds([*TEM1D, 'demo'], folder)[0]:.2f} s")
        commands = {"tem1d --help": [*TEM1D, "--help"], "tem1d invert": INVERT, "floor": FLOOR}
        for name, arguments in commands.items():
            clock, processors = min(seconds(arguments, folder) for _ in range(4))
            print(f"{name}: {clock:.2f} s, {processors:.2f} s of CPU time")
