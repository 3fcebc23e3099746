"""The 3D check and its corrections over known earths: verdicts, model errors and cost.

Usage: bench_check_3d.py FOLDER [CASE ...]. The data come from meshes 1.25 times finer than the
check's, and are kept in FOLDER. The valley and the goaf are read from TEM1D_FIELD_DATA/three-d if
they are there: those come from a uniform mesh, and from SimPEG's own time steps.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from earths_3d import EARTHS, fixed_loop, model_error, response_3d, with_noise

import simpeg_tem1d_constrained as tem

ROUNDS = 4
FINER = 1.25
SURVEYS = {
    "flat": fixed_loop(),
    "valley": fixed_loop(),
    "steep dip": fixed_loop((400, 240), 8, 3),
    "ridge": fixed_loop((600, 300), 12, 3),
    "fault": fixed_loop((400, 400), 8, 4),
    "wide block": fixed_loop((500, 200), 9, 2, 50),
    "weak block": fixed_loop((300, 300), 6, 4, 45),
    "goaf": fixed_loop(),
}


def data_of(name, folder):
    given = Path(os.environ.get("TEM1D_FIELD_DATA", "."), "three-d", f"{name}.csv")
    if given.exists():
        return tem.read(given)
    if name == "flat":
        return with_noise(SURVEYS[name], tem.forward(SURVEYS[name], [40, 100, 15], [20, 50]).value)
    kept = folder / f"{name}.npy"
    if not kept.exists():
        np.save(kept, response_3d(EARTHS[name], SURVEYS[name], FINER))
    return with_noise(SURVEYS[name], np.load(kept))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    print("| Earth | 1D RMS | 3D RMS | Rounds kept | 3D RMS after | Error | To 300 m | CPU s |")
    for name in sys.argv[2:] or SURVEYS:
        result = tem.invert(data_of(name, folder), "sci", quiet=True)
        began = time.process_time()
        check = tem.check_3d(result, corrections=ROUNDS, quiet=True)
        errors = [
            " → ".join(f"{model_error(r, EARTHS[name], *span):.3f}" for r in (result, check.result))
            for span in ((25, 155), (5, 300))
        ]
        print(
            f"| {name} | {result.rms:.2f} | {check.history[0]:.2f} | {check.corrections} "
            f"| {check.rms:.2f} | {errors[0]} | {errors[1]} "
            f"| {time.process_time() - began:.0f} |",
            check.verdict.partition(". The")[0],
            flush=True,
        )
