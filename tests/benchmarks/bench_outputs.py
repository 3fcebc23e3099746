"""Time and memory of saving a large result: python tests/benchmarks/bench_outputs.py [STATIONS]."""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from made_results import grid_result

from simpeg_tem1d_constrained import load
from simpeg_tem1d_constrained.output.result_folder import save_result


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def survey(count):
    """Every number distinct, as in a real result; repeats would be cheaper to write."""
    result = grid_result(max(count // 500, 1), 500, 30, times=np.geomspace(1e-5, 1e-2, 30))
    random = np.random.default_rng(0)
    names = ("resistivity", "std_factor", "predicted", "doi")
    arrays = {name: getattr(result, name) for name in names}
    return replace(result, **{n: a * random.uniform(1, 1.01, a.shape) for n, a in arrays.items()})


if __name__ == "__main__":
    result = survey(int(sys.argv[1]) if sys.argv[1:] else 100_000)
    held = peak_gigabytes()
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        save_result(result, folder)
        saved, peak = time.process_time(), peak_gigabytes()
        load(folder)
        print(f"{result}: saved in {saved - start:.1f} s of CPU time,", end=" ")
        print(f"loaded in {time.process_time() - saved:.1f} s")
        print(f"peak memory {peak:.2f} GB; {held:.2f} GB before saving")
        for path in sorted(Path(folder).glob("*.[!p]*")):
            print(f"{path.name:14}{path.stat().st_size / 1e6:8.1f} MB")
