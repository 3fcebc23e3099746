"""SCI of the whole Coyote Valley grid, beside Aarhus Workbench's fit and models."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "helpers"))
from field_files import coyote_valley, numbered, workbench_residual, workbench_table

import simpeg_tem1d_constrained as tem

NEAR = 5.0  # m from one of our stations to a Workbench model


def model_distances(result):
    """log10 of our resistivity over Workbench's, mid-layer, above each depth of investigation."""
    theirs, data = workbench_table("connery_inv.xyz"), result.soundings
    gap, station = KDTree(np.c_[data.x, data.y]).query(theirs[["UTMX", "UTMY"]])
    top = numbered(theirs, "DEP_TOP_")
    middle = (top[:, 1:] + top[:, :-1]) / 2
    layer = (result.top[station, None, :] <= middle[..., None]).sum(axis=2) - 1
    ours = np.take_along_axis(result.resistivity[station], layer, axis=1)
    distance = np.log10(ours / numbered(theirs, "RHO_I_")[:, :-1])
    print(f"Workbench models within {NEAR:g} m of a station: {np.sum(gap < NEAR)} of {gap.size}")
    return {
        name: distance[(gap < NEAR)[:, None] & (middle < theirs[[name]].to_numpy())]
        for name in ("DOI_CONSERVATIVE", "DOI_STANDARD")
    }


def main():
    data = coyote_valley()
    tem.invert(data[:20])  # compile first
    theirs = workbench_table("SCI_I01_MOD_dat.xyz")
    segments = theirs.groupby("SEGMENT").RESDATA.median().round(2).to_dict()
    print(data, f"Workbench's median residual: {theirs.RESDATA.median():.2f}; by moment {segments}")
    for settings in ({}, {"errors": "stated"}, {"target_rms": 0.5}):
        start = time.perf_counter()
        result = tem.invert(data, method="sci", **settings)
        print(f"\n{settings or 'defaults'}: {result}, {time.perf_counter() - start:.1f} s")
        residual = workbench_residual(data, result.predicted)
        by_moment = residual.groupby(level=1).median().round(2).to_dict()
        print(f"Median residual: {residual.median():.2f}; by moment {by_moment}")
        for name, distance in model_distances(result).items():
            size = np.abs(distance)
            print(
                f"Above {name}: median |log10 ratio| {np.median(size):.3f}, "
                f"90 % below {np.quantile(size, 0.9):.3f}, bias {np.median(distance):+.3f}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
