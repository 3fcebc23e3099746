"""Use every dependency once, on a small survey, in the current folder."""

from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.cli import main
from simpeg_tem1d_constrained.cli.app import COMMANDS


def run(command: str) -> None:
    """Run ``tem1d``, which must succeed."""
    try:
        main(command.split())
    except SystemExit as stop:
        assert stop.code == 0, command


for name in tem.__all__:
    getattr(tem, name)
for name in COMMANDS:
    run(f"{name} --help")

x, y = np.meshgrid(30.0 * np.arange(4), [0.0, 60.0])
places = {"x": 5e5 + x.ravel(), "y": 4e6 + y.ravel(), "line": np.repeat(["A", "B"], 4)}
system = tem.System(loop=tem.Loop(size=40))
planned = tem.Soundings(system, np.geomspace(1e-5, 1e-3, 15), crs="EPSG:32615", **places)
data = tem.forward(planned, [100, 10], [30], noise=0.03, random_seed=0)
tem.write_data(data, "data")
table = pd.read_csv("data/data.csv").replace({"line": {"A": "Süd"}})
table.to_excel("table.xlsx", index=False)
Path("table.csv").write_bytes(table.to_csv(index=False).encode("cp1252"))

run("info table.xlsx --system data/system.toml")
run("convert table.csv --system data/system.toml --out converted")
run("invert data/data.csv --layers 12 --color-limits 5 200 --out result")
run("sample data/data.csv --samples 20 --layers 1 3 --out posterior")
run("forward result/models.csv --like data/data.csv --out modelled")
run("image data/data.csv --out apparent")
run("image data/data.csv --kind pseudo-seismic --lateral-weight 1 --no-figures --out traces")
for options in ("xyz", "vtk", "ubc --tree"):
    run(f"export result --out exported --format {options}")
assert tem.load("result").converged
with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
    assert tem.invert(data, "wlci", layers=2, client=client, quiet=True).rms < 1.5
