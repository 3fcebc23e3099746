"""Su's coal seams and Zhang's basalt, on data from a 3D earth beside those from layers.

Usage: bench_studies_3d.py FOLDER [fixed] [moving] [basalt]. The simulated data are kept in FOLDER.
The wet zones run on for ever across the line, which is the case kindest to layered models.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths
from earths_3d import on_mesh, with_noise

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.mesh3d.prediction import Predictor, one_by_one
from simpeg_tem1d_constrained.parameters import Earth

COARSE = {"refinement": 0.7, "quiet": True}


def seams(x, y, depth):
    resistivity = np.select([abs(depth - 50) < 10, abs(depth - 130) < 10], [300.0, 200.0], 100.0)
    for (left, right, top, bottom), wet in zip(earths.WET_ZONES, (50, 50, 30), strict=True):
        resistivity[(x > left) & (x < right) & (depth > top) & (depth < bottom)] = wet
    return resistivity


def bowl(x, y, depth):
    cover = 60 + 20 * np.sin(x / 300)
    base = cover + 80 + 220 * np.exp(-(((x - 820) / 600) ** 2) - ((y - 500) / 400) ** 2)
    return np.select([depth < cover, depth < base], [40.0, 800.0], 15.0)


def all_alike(title, runs, count):
    return count * [next(one_by_one(title, runs, count))]


def simulated(planned, earth, flat, refinement, calibration=one_by_one):
    """The response to `earth`, with the meshes' error cancelled by the layers `flat`."""
    predictor = Predictor(planned, planned.used, flat, refinement)
    predictor.calibrate(calibration)
    return predictor.respond(lambda patch: on_mesh(earth, patch.mesh, 3, 36))


def kept(path, simulate):
    if not path.exists():
        np.save(path, simulate())
    return np.load(path)


def coal(path, every, refinement, **survey):
    truth = earths.coal_seams(**survey)
    dry = Earth.of(truth.resistivity, truth.thickness).at(np.zeros(len(truth.data), int))
    value = kept(path, lambda: simulated(truth.data, seams, dry, refinement, all_alike))
    for kind, data in (("1D", truth.data), ("3D", with_noise(truth.data, value, 0.03))):
        for method in ("wlci", "lci"):
            result = tem.invert(data, method, quiet=True)
            print(
                f"{path.stem}, {kind} data, {method}: RMS {result.rms:.2f}, model error "
                f"{earths.model_error(result, truth):.3f}, contrasts and ridge",
                np.round(earths.wet_zone_contrasts(result), 2),
            )
    print(tem.check_3d(result, every=every, **COARSE).verdict)


def basalt(path):
    truth = earths.basalt()
    data = truth.data

    def by_symmetry():
        north = np.flatnonzero(data.y >= 500)
        half, thickness = data[north], truth.thickness[north]
        loop = np.unique(np.c_[half.loop_x, half.loop_y], axis=0, return_inverse=True)[1].ravel()
        means = np.array([thickness[loop == each].mean(axis=0) for each in loop])
        value = simulated(half, bowl, Earth.of(truth.resistivity[north], means), 1.0)
        row = {place: i for i, place in enumerate(zip(half.x, half.y, strict=True))}
        rows = [row[place] for place in zip(data.x, 500 + abs(data.y - 500), strict=True)]
        return value.reshape(len(half), -1)[rows].ravel()

    base = truth.depth[:, -1]
    deepest = base > 0.95 * base.max()
    for kind, own in (("1D", data), ("3D", with_noise(data, kept(path, by_symmetry), 0.03))):
        result = tem.invert(own, "sci", model="layered", layers=3, quiet=True)
        error = result.top[:, -1] / base - 1
        print(
            f"basalt, {kind} data: RMS {result.rms:.2f}, base off by {np.median(abs(error)):.1%} "
            f"(median), and by {np.median(error[deepest]):+.1%} where it is deepest"
        )
    print(tem.check_3d(result, every=49, **COARSE).verdict)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    studies = {
        "fixed": lambda path: coal(
            path, 1, 1.1, loop=(720, 300), fixed=True, gates=(3e-5, 1e-2, 30)
        ),
        "moving": lambda path: coal(path, 4, 0.9),
        "basalt": basalt,
    }
    for name in sys.argv[2:] or studies:
        studies[name](folder / f"{name}.npy")
