"""Model errors on lines spoiled as field data are, against the same lines with noise alone."""

import sys
import warnings
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

import numpy as np
import pandas as pd
from spoiled_lines import SYSTEMS, invented_conductors, model_error, spoiled

import simpeg_tem1d_constrained as tem

warnings.simplefilter("ignore")
first_seed = int(sys.argv[1]) if sys.argv[1:] else 100
rows = []
for number, (earth, system) in enumerate(
    product(("dipping", "valley", "fault", "cover", "body"), SYSTEMS)
):
    seed = first_seed + number + number // 3
    line = spoiled(earth, system, drowned=(0.1, 0.3)[number % 2], seed=seed)
    ideal = tem.invert(line.truth.data, errors="stated")
    auto, stated = (tem.invert(line.data, errors=rule) for rule in ("auto", "stated"))
    expert = tem.invert(line.culled_by_expert, errors="stated")
    deepest = np.median(ideal.doi)
    errors = [model_error(each, line.truth, deepest) for each in (ideal, auto, stated, expert)]
    rows.append(
        {
            "earth": earth,
            "system": system,
            "noise alone": errors[0],
            "auto / that": errors[1] / errors[0],
            "stated / that": errors[2] / errors[0],
            "expert / that": errors[3] / errors[0],
            "invented, expert": invented_conductors(expert, line.truth).mean(),
            "invented, auto": invented_conductors(auto, line.truth).mean(),
            "invented, stated": invented_conductors(stated, line.truth).mean(),
            "couplings caught": np.mean(auto.flag[line.coupled] != ""),
            "others flagged": np.mean(auto.flag[~line.coupled] != ""),
            "good gates lost": np.mean(~auto.soundings.used[line.good]),
        }
    )
table = pd.DataFrame(rows).set_index(["earth", "system"])
table.loc[("mean", ""), :] = table.mean()
print(table.to_string(float_format="{:.3f}".format))
