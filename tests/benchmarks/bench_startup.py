"""Seconds for --help, and for the demo with an empty cache of compiled code and with a full one."""

import os
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "simpeg_tem1d_constrained"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        for argument in ["--help"] * 3 + ["demo"] * 2:
            began = time.perf_counter()
            said = subprocess.run(
                [*COMMAND, argument], cwd=folder, env=environment, capture_output=True, check=True
            ).stderr
            note = ", compiling" if b"Compiling" in said else ""
            print(f"tem1d {argument}: {time.perf_counter() - began:.2f} s{note}")
