"""Model error with our weights, with cross-validated ones, and with fixed ones.

Cross-validation leaves out every third station in turn, and takes the weight whose models
predict those stations best. For layered models one weight serves all three couplings.
--few leaves out smooth models and cross-validation, and tries three fixed weights.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths

import simpeg_tem1d_constrained as tem

GRIDS = {"smooth": (0.03, 0.3, 3, 30, 300), "layered": (1, 10, 100, 1000, 10_000)}
FOLDS = 3
if "--few" in sys.argv:
    GRIDS, FOLDS = {"layered": (10, 100, 1000)}, 0


def cases():
    random, survey = np.random.default_rng(0), earths.profile(24)

    def four_layers(logs):
        earth = [30, 200, 10, 100, 20, 60, 50] * np.exp(logs)
        return earths.observe(survey, earth[:, :4], earth[:, 4:])

    throw = np.c_[50 + 40 * (survey.x > 230), np.full(24, 30)]
    return {
        "Level layers": four_layers(np.zeros((24, 7))),
        "Dipping conductor": earths.dipping(10),
        "Dipping resistor": earths.dipping(1000),
        "Fault": earths.observe(survey, [100, 10, 100], throw),
        "Coal seams": earths.coal_seams(),
        "Drift, 10 % a station": four_layers(np.cumsum(random.normal(0, 0.1, (24, 7)), axis=0)),
        "Scatter of 30 %": four_layers(random.normal(0, 0.3, (24, 7))),
    }


def row(truth, model):
    data, options = truth.data, {"method": "lci", "model": model}
    if model == "layered":
        options["layers"] = truth.resistivity.shape[1]
    ours, errors, scores = tem.invert(data, **options), [], []
    for weight in GRIDS[model]:
        options |= {"lateral_weight": weight, "depth_weight": weight * (model == "layered")}
        errors.append(earths.model_error(tem.invert(data, **options), truth))
        scores.append(0.0)
        for fold in range(FOLDS):
            out = data.sounding % FOLDS == fold
            predicted = tem.invert(data.cull(out, "left out"), **options).predicted
            scores[-1] += np.sum(((predicted - data.value) / data.error)[out] ** 2)
    validated = errors[np.argmin(scores)] if FOLDS else np.nan
    return [earths.model_error(ours, truth), validated, *errors]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for model, grid in GRIDS.items():
        print(f"\n| {model.capitalize()} | Ours | Left-out stations |", *(f"{w:g} |" for w in grid))
        rows = []
        for name, truth in cases().items():
            rows.append(row(truth, model))
            print(f"| {name} |", *(f"{error:.3f} |" for error in rows[-1]), flush=True)
        print("| Geometric mean |", *(f"{e:.3f} |" for e in np.exp(np.log(rows).mean(axis=0))))
