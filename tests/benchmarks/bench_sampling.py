"""The sampler against known earths and a measured lake floor.

Arguments choose among ``ranks``, ``alone``, ``ties`` and ``lake``; by default all run.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths
import posterior_cases as cases
from field_files import FOLDER

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.sampling.earths import CONDUCTIVITY, TOP, Prior


def scored(name, truth, **options):
    began = time.process_time()
    ensemble = tem.sample(truth.data, quiet=True, **options)
    seconds = (time.process_time() - began) / len(truth.data)
    held, score = cases.scores(
        *ensemble.percentile([5, 95], cases.DEPTHS), truth, ensemble.result.doi
    )
    print(
        f"{name:18} 90 %: {held:.1%}  score {score:.2f} decades  {seconds:.1f} CPU s a sounding  "
        f"effective samples {np.median(ensemble.effective_samples):.0f}  "
        f"flagged {np.sum(ensemble.flag != '')} of {len(truth.data)}",
        flush=True,
    )
    return held, score


def ranks(count=80):
    """Truths drawn from the prior rank uniformly among their own samples."""
    prior, random = Prior((3.0, 500.0), (4.0, 150.0), (1, 5), (1.0, 1.0)), np.random.default_rng(0)
    drawn = prior.draw(count, random)
    thickness = np.diff(np.minimum(drawn[:, TOP], 1e4 * np.arange(5)))
    survey = earths.profile(count, 40, (1e-5, 5e-3, 28))
    truth = earths.observe(survey, 1 / drawn[:, CONDUCTIVITY], thickness)
    ranges = {"bounds": prior.resistivity, "depth_range": prior.depth, "layers": prior.layers}
    ensemble = tem.sample(
        truth.data, coupled=False, errors="stated", samples=400, quiet=True, **ranges
    )
    depths = [3, 10, 30, 100]
    found = np.dstack([ensemble.resistivity_at(depths), ensemble.layers])
    true = np.c_[earths.at_depths(truth, depths), np.isfinite(drawn[:, TOP]).sum(axis=1)][:, None]
    shares = (found < true).mean(axis=1) + random.random((count, 5)) * (found == true).mean(axis=1)
    chances = stats.kstest(shares, "uniform", axis=0).pvalue.round(2)
    print(f"p of uniform ranks, for resistivity at {depths} m and for the layers: {chances}")


def alone():
    scored("four layers", cases.four_layers(60, seed=21), coupled=False)
    scored("gradational", cases.gradational(40, seed=21), coupled=False)


def ties():
    for make, seeds in ((cases.drifting, (21, 22)), (cases.faulted, (23, 24))):
        rows = [
            scored(f"{make.__name__} {seed} {label}", make(14, seed), coupled=label == "tied")
            for seed in seeds
            for label in ("alone", "tied")
        ]
        (_, without), (held, score) = np.reshape(rows, (-1, 2, 2)).mean(axis=0)
        print(f"{make.__name__}: score {score / without - 1:+.0%} with ties; 90 %: {held:.1%}")


def lake():
    """The water is known to be of 25 Ω·m; its floor is where a sample first departs from it."""
    folder = FOLDER / "metzabok"
    if not folder.is_dir():
        return
    table = folder / "MET_TEM_coordinates.txt"
    data = tem.read(
        folder / "soundings",
        coordinates=table,
        system={"waveform": {"ramp": 1e-6}},
        time_range=(2e-5, 2e-4),
    )
    measured = {
        row[0]: float(row[-1]) for row in map(str.split, table.read_text().splitlines()[1:])
    }
    water = {"parameter": "resistivity", "top": 0, "bottom": 3, "value": 25, "std_factor": 1.1}
    ensemble = tem.sample(
        data, priors=[water | {"station": name} for name in data.station], quiet=True
    )
    departs = np.abs(np.log(ensemble.resistivity / 25)) > np.log(1.25)
    floor = ensemble.top.min(axis=2, where=departs & (ensemble.top > 3), initial=1e3)
    low, median, high = np.percentile(floor, [5, 50, 95], axis=1)
    depth = np.array([measured[name] for name in data.station])
    print(
        f"Metzabok: the 90 % interval holds {np.sum((low <= depth) & (depth <= high))} of "
        f"{depth.size} water depths; it is {np.median(high - low):.0f} m wide, and its median "
        f"{np.median(np.abs(median - depth)):.1f} m off, at the median station; "
        f"flagged {np.sum(ensemble.flag != '')}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tem.sample(cases.four_layers(1).data, samples=1, quiet=True)  # compiles
    for part in (ranks, alone, ties, lake):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
