"""Geoscience Australia's synthetic helicopter line: our response, and what an LCI recovers."""

import sys
from pathlib import Path

import numpy as np

import simpeg_tem1d_constrained as tem

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import field_files

DEPTHS = np.arange(1.0, 120.0, 2.0)


def at_depths(resistivity, thickness):
    layer = (np.cumsum(thickness, axis=1)[:, None] <= DEPTHS[:, None]).sum(axis=2)
    return np.take_along_axis(resistivity, layer, axis=1)


def main():
    clean, *earths = field_files.aseg_gdf2()
    off = np.abs(tem.forward(clean, *earths).value / clean.value - 1).reshape(len(clean), -1)
    print(f"response: median {np.median(off):.2%}; largest {off[:, :-4].max():.2%}", end=" ")
    print(f"before the last four gates, {off.max():.2%} in them")
    noisy = field_files.aseg_gdf2(("LMZ_Plus_Noise", "HMZ_Plus_Noise"))[0]
    scatter = (noisy.value - clean.value).reshape(len(clean), -1).std(axis=0)
    stated = noisy.replace(error=np.tile(scatter, len(clean)))
    for data, errors in ((noisy, "auto"), (stated, "stated")):
        result = tem.invert(data, "lci", errors=errors, quiet=True)
        ratio = at_depths(result.resistivity, result.thickness) / at_depths(*earths)
        factors = np.exp(np.quantile(np.abs(np.log(ratio)), [0.5, 0.9]))
        print(
            f"LCI, {errors} errors: RMS {result.rms:.2f}; off the truth down to 120 m by a factor",
            end=" ",
        )
        print("of {:.2f} (median), {:.2f} (90th percentile)".format(*factors))


if __name__ == "__main__":
    main()
