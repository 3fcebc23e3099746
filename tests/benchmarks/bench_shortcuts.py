"""What the shortcuts of large surveys cost in model error, on long spoiled lines."""

import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

import numpy as np
import pandas as pd
from spoiled_lines import SYSTEMS, invented_conductors, model_error, spoiled

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.simulation import rough_kernel

warnings.simplefilter("ignore")
rows, usual = {}, rough_kernel._MANY
for number, earth in enumerate(("dipping", "valley", "fault", "cover", "body", "dipping")):
    system = list(SYSTEMS)[number % 3]
    line = spoiled(earth, system, drowned=(0.1, 0.3)[number % 2], count=600, seed=number // 2 + 30)
    deepest = None
    for label, rough_kernel._MANY in (("without", np.inf), ("with", usual)):
        began = time.process_time()
        result = tem.invert(line.data, quiet=True)
        seconds, deepest = time.process_time() - began, deepest or np.median(result.doi)
        rows[f"{earth}, {system}", label] = {
            "model error": model_error(result, line.truth, deepest),
            "invented": invented_conductors(result, line.truth).mean(),
            "couplings caught": np.mean(result.flag[line.coupled] != ""),
            "others flagged": np.mean(result.flag[~line.coupled] != ""),
            "good gates lost": np.mean(~result.soundings.used[line.good]),
            "doi": np.median(result.doi),
            "CPU s": seconds,
        }
table = pd.DataFrame(rows).T
for part in (table, table.groupby(level=1).mean()):
    print(part.to_string(float_format="{:.3f}".format))
