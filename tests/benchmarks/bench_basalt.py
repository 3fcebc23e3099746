"""CPU time of the 486-station layered SCI, once the kernel is compiled. The aim is under 3 s."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths

import simpeg_tem1d_constrained as tem

PAPER = {"start": 31.6, "thicknesses": [100, 100]}

if __name__ == "__main__":
    truth = earths.basalt()
    tem.invert(truth.data[:12], "sci", model="layered", layers=3, quiet=True)
    runs = {
        f"weights {weight}, {name} start": {"lateral_weight": weight, "depth_weight": weight}
        | start
        for weight in (10, 100, 1000)
        for name, start in (("our", {}), ("the paper's", PAPER))
    }
    for name, options in (runs | {"weights chosen": {}}).items():
        began = time.process_time()
        result = tem.invert(truth.data, "sci", model="layered", layers=3, quiet=True, **options)
        seconds = time.process_time() - began
        error = np.median(np.abs(result.top[:, -1] / truth.depth[:, -1] - 1))
        print(f"{name:32} {seconds:5.2f} s, RMS {result.rms:.2f}, base off by {error:.1%}")
