"""Sections and meshes as VTK files, for ParaView and PyVista.

The legacy binary format is a few lines to write, which spares users VTK's large package.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._utils.types import Floats, Indices
from ..appraisal.queries import shared_doi, shown_depth, solved_tables
from ..mesh3d.transfer import AIR_CONDUCTIVITY, Mesh
from ..survey.lines import Line, find_lines
from ..survey.positions import ground_elevation, positions

if TYPE_CHECKING:
    from ..result.result import Result

_QUAD, _VOXEL = 9, 11  # VTK's numbers for these kinds of cell
_LONGEST_STEP = 6.0  # in median steps; a curtain does not span a longer gap


def write_sections(result: Result, path: Path) -> None:
    """Write a curtain under each line: one rectangle per station and layer."""
    data, depth = result.soundings, shown_depth(result)
    places = np.c_[positions(data), ground_elevation(data)]
    lines = [line for line in find_lines(data) if np.isfinite(places[line.stations]).all()]
    stations = np.concatenate([line.stations for line in lines])
    sides = np.concatenate([_sides(places, line, depth / 10) for line in lines])
    top = result.top[stations]
    levels = np.c_[top, np.maximum(depth, 1.2 * top[:, -1])]
    points = np.repeat(sides[:, None], levels.shape[1], axis=1)
    points[..., 2] -= levels[..., None]
    first = 2 * np.arange(levels.size).reshape(levels.shape)[:, :-1].reshape(-1, 1)
    resistivity = result.resistivity[stations]
    values = {
        "resistivity": resistivity,
        "log10_resistivity": np.log10(resistivity),
        "std_factor": result.std_factor[stations],
        "above_doi": top < shared_doi(result)[stations, None],
        "rms": np.broadcast_to(result.station_rms[stations, None], top.shape),
        **{name: table[stations] for name, table in solved_tables(result, "layer").items()},
    }
    _write(path, points.reshape(-1, 3), first + [0, 2, 3, 1], _QUAD, values)


def write_mesh(mesh: Mesh, conductivity: Floats, path: Path) -> None:
    """Write the cells of a tensor or tree mesh that lie below ground."""
    ground = conductivity != AIR_CONDUCTIVITY
    nodes = getattr(mesh, "total_nodes", mesh.nodes)  # a tree's hanging nodes are corners too
    values = {"resistivity": 1 / conductivity[ground], "conductivity": conductivity[ground]}
    values["log10_resistivity"] = np.log10(values["resistivity"])
    _write(path, nodes, mesh.cell_nodes[ground], _VOXEL, values)


def _sides(places: Floats, line: Line, lone_width: float) -> Floats:
    """(stations, 2, 3): where each station's part of the curtain begins and ends."""
    own = places[line.stations]
    steps = np.diff(line.distance)
    if not steps.any():
        return own[:, None] + np.array([[-0.5, 0, 0], [0.5, 0, 0]]) * lone_width
    longest = _LONGEST_STEP * np.median(steps[steps > 0])
    half = np.diff(own, axis=0) / 2 * (longest / np.maximum(steps, longest))[:, None]
    return np.stack([own - np.r_[half[:1], half], own + np.r_[half, half[-1:]]], axis=1)


def _write(
    path: Path, points: Floats, cells: Indices, kind: int, values: Mapping[str, Floats | Indices]
) -> None:
    count, corners = cells.shape
    with path.open("wb") as file:

        def block(heading: str, array: Floats | Indices, dtype: str) -> None:
            file.writelines([f"{heading}\n".encode(), array.astype(dtype).tobytes(), b"\n"])

        file.write(b"# vtk DataFile Version 3.0\nTEM resistivity in ohm m, coordinates in m\n")
        file.write(b"BINARY\nDATASET UNSTRUCTURED_GRID\n")
        block(f"POINTS {len(points)} double", points, ">f8")
        counted = np.c_[np.full(count, corners), cells]
        block(f"CELLS {count} {counted.size}", counted, ">i4")
        block(f"CELL_TYPES {count}", np.full(count, kind), ">i4")
        file.write(f"CELL_DATA {count}\nFIELD values {len(values)}\n".encode())
        for name, array in values.items():
            block(f"{name} 1 {count} float", array, ">f4")
