"""Print the tables of docs/field-data.md: other codes' responses, and each file's inversion.

With --cost, print what each inversion costs beside one of clean data.
"""

import sys
import timeit
import warnings
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "helpers"))
import earths
import field_files
from field_files import FOLDER

import simpeg_tem1d_constrained as tem


def compare_responses():
    ratios = {
        f"AarhusInv, {earth}, {moment}": ratio
        for earth in ("resistive", "conductive")
        for moment, ratio in field_files.walktem_ratios(earth).items()
    }
    ratios["ZondTEM1d"] = np.concatenate([field_files.zond_ratios(n) for n in range(1, 13)])
    ratios["Zonge"] = field_files.zonge_ratios()
    print("| Reference | Gates | Median difference | Largest |\n|---|---|---|---|")
    for name, ratio in ratios.items():
        percent = 100 * np.abs(ratio - 1)
        print(f"| {name} | {ratio.size} | {np.median(percent):.2f} % | {percent.max():.2f} % |")


def surveys():
    lake, soda = FOLDER / "metzabok", FOLDER / "martenhofer"
    yield "metzabok", tem.read(lake / "soundings", coordinates=lake / "MET_TEM_coordinates.txt")
    for day in ("20240522", "20241008"):
        stem = soda / f"{day}_tem_martenhofer"
        yield f"martenhofer {day}", tem.read(f"{stem}_data.tem", coordinates=f"{stem}_coords.csv")
    for pattern in ("zonge/*.AVG", "temfast-mixed/2022052*", "usf-*/*.usf", "aarhusinv-tem"):
        for path in sorted(FOLDER.glob(pattern)):
            yield path.relative_to(FOLDER), tem.read(path)


def invert_each():
    print("\n| Input | Stations | RMS | Flagged | Top 5 m | Lowest | 99 % of steps |")
    print("|---|---|---|---|---|---|---|")
    for name, data in surveys():
        result = tem.invert(data, quiet=True)
        top = np.median(earths.at_depths(result, np.linspace(0, 5, 11)))
        seen = np.where(result.top < result.doi[:, None], result.resistivity, np.nan)
        steps = np.abs(np.diff(np.log10(seen[result.neighbours]), axis=1))
        step = f"{np.nanquantile(steps, 0.99):.2f}" if steps.size else ""
        print(
            f"| {name} | {len(data)} | {result.rms:.2f} | {np.sum(result.flag != '')} "
            f"| {top:.3g} | {np.nanmin(seen):.2g} | {step} |"
        )


def cost_against_clean_data():
    """Each inversion's CPU time, and that of the same stations and gates with 3 % noise alone."""
    print("\n| Input | Stations | CPU s | Clean | Ratio |\n|---|---|---|---|---|")
    glacier = "sonnblick", tem.read(sorted(FOLDER.glob("sonnblick/*.tem"))[0])
    for name, data in [*surveys(), glacier]:
        planned = data.replace(value=None, error=None, reason="")
        clean = tem.forward(planned, [60, 15, 100], [12, 25], noise=0.03, random_seed=0)
        field, plain = (
            min(
                timeit.repeat(
                    partial(tem.invert, each, quiet=True), timer=process_time, number=1, repeat=2
                )
            )
            for each in (data, clean)
        )
        print(f"| {name} | {len(data)} | {field:.2f} | {plain:.2f} | {field / plain:.1f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if "--cost" in sys.argv:
        cost_against_clean_data()
    else:
        compare_responses()
        invert_each()
