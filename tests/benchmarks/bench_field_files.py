"""Print the tables of docs/field-data.md: other codes' responses, and each file's inversion."""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "helpers"))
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


def invert_each():
    patterns = ["metzabok/soundings", "temfast-mixed/*.tem", "usf-*/*.usf", "zonge/*.AVG"]
    print("\n| Input | Stations | Method | Gates kept | RMS | Median station | Flagged |")
    print("|---|---|---|---|---|---|---|")
    for path in (
        p for pattern in [*patterns, "aarhusinv-tem"] for p in sorted(FOLDER.glob(pattern))
    ):
        data = tem.read(path)
        result = tem.invert(data)
        print(
            f"| `{path.relative_to(FOLDER)}` | {len(data)} | {result.method} "
            f"| {data.used.sum()} of {data.time.size} | {result.rms:.2f} "
            f"| {np.nanmedian(result.station_rms):.2f} | {np.sum(result.flag != '')} |"
        )
    alone = [tem.invert(tem.read(path)).rms for path in sorted(FOLDER.glob(patterns[0] + "/*"))]
    print(f"\nEach Metzabok file alone: RMS {min(alone):.2f} to {max(alone):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare_responses()
    invert_each()
