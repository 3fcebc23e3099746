"""What an edit costs in `tem1d review`, from the request to the line that the page draws."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "helpers"))
from field_files import FOLDER
from reviews import settled
from small_surveys import basin

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.cli.options import ReadOptions
from simpeg_tem1d_constrained.cli.review import start
from simpeg_tem1d_constrained.review import views
from simpeg_tem1d_constrained.review.requests import carry_out
from simpeg_tem1d_constrained.review.session import Review

EDITS = 8


def measure(name, review):
    began = time.process_time()
    settled(review)
    whole, layout, costs = time.process_time() - began, views.Layout(review.read), []
    for station in np.random.default_rng(0).choice(len(review.read), EDITS, replace=False):
        held = review.state.held
        gates = np.flatnonzero(held.used & (held.sounding == station))
        late = gates[gates.size // 2 :].tolist()
        line = next(n for n, each in enumerate(layout.lines) if station in each.stations)
        began = time.process_time()
        carry_out(review, "edit", {"action": "drop", "gates": late, "focus": int(station)})
        drawn = []

        def draw(line=line, began=began, drawn=drawn):
            json.dumps([views.status(review), views.line(review.state, layout, line)])
            drawn.append(time.process_time() - began)

        draw()
        with mock.patch.object(
            review, "_publish", lambda result, draw=draw: (Review._publish(review, result), draw())
        ):
            settled(review)
        costs.append(drawn[1:])
    print(f"{name}: whole inversion {whole:.1f} CPU s")
    for what, seconds in zip(("models", "with error bars"), np.transpose(costs), strict=True):
        print(f"  an edit, {what}: median {np.median(seconds):.2f}, at most {seconds.max():.2f}")


def main(folder):
    tem.invert(basin(5), quiet=True)  # compile first
    tem.write_data(basin(100, gates=30), folder / "line", reviewed=True)
    measure("100 stations", start([folder / "line" / "data.csv"], folder / "a", ReadOptions(), {}))
    valley = FOLDER / "coyote-valley"
    reading = ReadOptions(system=[valley / "TX18_60Hz_Calibrated.gex"])
    measure("Coyote Valley", start([valley / "SCI_I01_MOD_dat.xyz"], folder / "b", reading, {}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
