"""Polarization, viscosity and the system's parameters against known earths and field data.

Name the parts to run, or none for all: random, plain, lines, glacier, graphite, system.
"""

import sys
import warnings
from pathlib import Path
from time import process_time

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

import earths
import field_files
import numpy as np
import relaxing_ground as ground
from spoiled_lines import model_error

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion.extras.choice import choose_effects
from simpeg_tem1d_constrained.inversion.settings import Settings, default_method
from simpeg_tem1d_constrained.inversion.stages import Stages
from simpeg_tem1d_constrained.inversion.station_order import arrange
from simpeg_tem1d_constrained.processing.culling import cull

OFF = {"polarization": "off", "viscosity": "off"}


def invert(data, *method, **options):
    return tem.invert(data, *method, quiet=True, **options)


def random():
    """Earths that were not used in choosing any constant."""
    fitted, errors = 0, []
    for seed in range(1000, 1100):
        truth = ground.polarized_sounding(seed)
        result = invert(truth.data)
        good = bool(result.parameters) and result.rms <= 1.3 and result.soundings.used.all()
        if not good:
            print(f"  seed {seed}: RMS {result.rms:.2f}, polarized: {bool(result.parameters)}")
        fitted += good
        errors.append(model_error(result, truth, 80))
    print(f"{fitted} of 100 are polarized and fit every gate; median error {np.median(errors):.2f}")


def plain():
    given, seconds = 0, {}
    for seed in range(1000, 1100):
        data = ground.plain_survey(seed)
        settings, began = Settings(method=default_method(data)), process_time()
        order, neighbours = arrange(data, settings)
        choice = choose_effects(data[order], settings, neighbours, Stages(lambda text: None))
        given += choice.guess is not None
        kind = ground.PLAIN_KINDS[seed % len(ground.PLAIN_KINDS)]
        seconds.setdefault(kind, []).append(process_time() - began)
    print(f"{given} of 100 plain surveys are given an effect")
    print("mean CPU s of the choice:", {kind: f"{np.mean(s):.3f}" for kind, s in seconds.items()})


def lines():
    depths = np.geomspace(2, 80, 60)
    for name in ("clay", "permafrost", "regolith", "laterite"):
        truth = ground.line(name, seed=1)
        for options in ({}, OFF | {"errors": "stated"}):
            began, result = process_time(), invert(cull(truth.data), **options)
            miss = np.log(earths.at_depths(result, depths) / earths.at_depths(truth, depths))
            bars = truth._replace(resistivity=result.std_factor, thickness=result.thickness)
            inside = np.mean(np.abs(miss) < 2 * np.log(earths.at_depths(bars, depths)))
            print(
                f"{name}, {options or 'defaults'}: {result.soundings.used.mean():.0%} of gates, "
                f"RMS {result.rms:.2f}, error {model_error(result, truth, 80):.2f} decades, "
                f"{inside:.0%} within two bars, {process_time() - began:.1f} CPU s"
            )


def relative_misfits(result, first, last):
    data = result.soundings
    inside = (data.time > first) & (data.time < last)
    squares = np.where(inside, result.predicted / data.value - 1, 0) ** 2
    return np.sqrt(np.bincount(data.sounding, squares) / np.bincount(data.sounding, inside))


def glacier():
    folder = field_files.FOLDER / "sonnblick"
    for path in sorted((folder / "published").glob("*[0-9].csv")):
        print(
            f"{path.stem}: published curve within {earths.rms(ground.glacier_residuals(path)):.1%}"
        )
    result = invert(tem.read(folder / "sb-line-02.tem"))
    print("misfit from 12 to 100 µs:", relative_misfits(result, 12e-6, 100e-6))
    depths = np.array([5, 15, 30, 80])
    print(f"resistivity at {depths} m:\n", earths.at_depths(result, depths).round())


def graphite():
    folder, depths = field_files.FOLDER / "temfast-mixed" / "published", np.array([5, 15, 30, 50])
    models = [ground.published_cole_cole(path)[0] for path in sorted(folder.glob("inv*[0-9].csv"))]
    thickness, resistivity = np.array(models)[:, :2].swapaxes(0, 1)
    theirs = earths.at_depths(earths.Truth(None, resistivity, thickness[:, :-1]), depths)
    print(f"median resistivity at {depths} m; published:", np.median(theirs, axis=0))
    data = tem.read(folder / "hb-p10-sel.tem")
    published = {"polarization": "on", "time_range": (5e-6, 2e-4)}
    for options in ({}, {"polarization": "on"}, published, {"viscosity": "on"}):
        result = invert(data, "lci", lateral_weight=3, **options)
        ours = np.median(earths.at_depths(result, depths), axis=0)
        more = {n: f"{np.median(t.max(axis=1)):.2g}" for n, t in result.parameters.items()}
        print(options, f"RMS {result.rms:.2f}", ours, more.get("phase"), more.get("dchi"))


def system():
    data = field_files.aseg_gdf2(("LMZ_Plus_Noise", "HMZ_Plus_Noise"))[0]
    high, every_tenth = data.channel == "Skytem-HM", np.arange(len(data)) % 10 == 5
    for where in (np.ones(len(data), dtype=bool), every_tenth):
        heights = {
            name: getattr(data, name) + 3 * where for name in ("loop_height", "receiver_height")
        }
        found = invert(data.replace(**heights), solve_for=["height"], lateral_weight=3).parameters
        miss, error = (found["height"] - data.loop_height)[where], found["height_std"][where]
        print(
            f"{where.sum()} heights 3 m too high: off by {earths.rms(miss):.1f} m, stated "
            f"{np.median(error):.1f} m; {np.mean(np.abs(miss) < error):.0%} within one error, "
            f"{np.mean(np.abs(miss) < 2 * error):.0%} within two"
        )
    wrong = data.replace(value=data.value * (1 + 0.1 * high), time=data.time - 2e-6 * high)
    result = invert(wrong, solve_for=["gain", "time-shift"], lateral_weight=3)
    print({name: table[0].tolist() for name, table in result.parameters.items()}, *result.warnings)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.set_printoptions(precision=2, suppress=True)
    parts = {part.__name__: part for part in (random, plain, lines, glacier, graphite, system)}
    for name in sys.argv[1:] or parts:
        parts[name]()
