"""Print the tables of docs/field-data.md: other codes' responses, and each file's inversion."""

import sys
import warnings
from pathlib import Path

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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare_responses()
    invert_each()
