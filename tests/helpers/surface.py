"""The lines of public_surface.txt, and those that an output folder gives."""

import json
from pathlib import Path

import xarray as xr

PINNED = Path(__file__).parents[1] / "public_surface.txt"


def pinned(prefix=""):
    lines = PINNED.read_text(encoding="utf-8").splitlines()
    return {line for line in lines if line.startswith(prefix)}


def columns(folder, label):
    for path in folder.iterdir():
        names = []
        if path.suffix == ".csv":
            names = path.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
        elif path.suffix == ".json":
            content = json.loads(path.read_text(encoding="utf-8"))
            names = [*content, *(f"settings.{key}" for key in content.get("settings", ()))]
        elif path.name in ("result.nc", "ensemble.nc"):
            with xr.open_dataset(path) as dataset:
                names = [*dataset.variables, *dataset.attrs]
        yield from (f"{label} {path.name} {name}".strip() for name in ("", *names))
