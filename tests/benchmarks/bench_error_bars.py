"""How often `std_factor` holds the true earth, on clean and spoiled lines, and what it costs.

With the argument ``large``, the cost for 2,000 stations is measured instead.
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import posterior_cases as cases
import relaxing_ground
import spoiled_lines

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion import error_bars, workflow

INVERSIONS = {
    "smooth lci": ("lci", "smooth"),
    "sharp lci": ("lci", "sharp"),
    "layered lci": ("lci", "layered"),
    "occam": ("occam", "smooth"),
    "marquardt": ("marquardt", "layered"),
}
LINES = {
    "dipping": "central 40",
    "valley": "coincident 25",
    "fault": "central 40",
    "cover": "central 100",
    "body": "central 40",
}
STATIONS = 20


def surveys():
    lines = [spoiled_lines.spoiled(*line, count=STATIONS, seed=1) for line in LINES.items()]
    yield "clean", [(line.truth.data, line.truth) for line in lines], INVERSIONS
    yield "spoiled", [(line.data, line.truth) for line in lines], INVERSIONS
    drifts = [cases.drifting(16, 41), cases.drifting(16, 42), cases.faulted(16, 43)]
    yield "drifts", [(truth.data, truth) for truth in drifts], list(INVERSIONS)[:3]
    grounds = [
        relaxing_ground.line(name, 8) for name in ("clay", "permafrost", "regolith", "laterite")
    ]
    yield "relaxing", [(truth.data, truth) for truth in grounds], ["smooth lci"]
    for name, truth in (("four", cases.four_layers(30, 7)), ("graded", cases.gradational(30, 7))):
        yield name, [(truth.data, truth)], ("occam", "marquardt")


def large():
    blur, cost = error_bars._with_blur, []

    def measured(*arguments):
        tracemalloc.start()
        began = time.process_time()
        factors = blur(*arguments)
        cost.extend((time.process_time() - began, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        return factors

    error_bars._with_blur = measured
    truth, began = cases.drifting(200, seed=44, rows=10), time.process_time()
    result = tem.invert(truth.data, quiet=True)
    share = cost[0] / (time.process_time() - began)
    held, deviation, _ = cases.bar_scores(result, truth)
    print(f"90 %: {held:.0%}  σ {deviation:.2f}  blur: {share:.1%} of the time, {cost[1]:.0f} MB")


def main():
    spent = []

    def timed(*arguments):
        began = time.process_time()
        tables = error_bars.error_bars(*arguments)
        spent.append(time.process_time() - began)
        return tables

    workflow.error_bars = timed
    print(
        "data     inversion    90 % by survey       mean  conditional  σ: median most  ratio  time"
    )
    for name, pairs, inversions in surveys():
        for label in inversions:
            rows, (method, model) = [], INVERSIONS[label]
            for data, truth in pairs:
                began = time.process_time()
                result = tem.invert(data, method, model=model, quiet=True)
                share = spent[-1] / (time.process_time() - began)
                conditional = cases.bar_scores(result, truth, result.conditional_std_factor)[0]
                rows.append((*cases.bar_scores(result, truth), conditional, share))
            held, deviation, ratio, conditional, share = np.transpose(rows)
            print(
                f"{name:8} {label:12} {' '.join(f'{100 * each:3.0f}' for each in held):19} "
                f"{held.mean():5.0%} {conditional.mean():12.0%} {np.median(deviation):10.2f} "
                f"{deviation.max():4.2f} {np.median(ratio):6.1f} {share.max():5.0%}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    large() if "large" in sys.argv else main()
