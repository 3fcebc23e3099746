"""UBC-GIF mesh files, read whole or refused.

discretize takes three lines for the widths and ignores the counts, so it misreads wrapped files.
"""

import math
import re
from pathlib import Path

import numpy as np
from discretize import TensorMesh, TreeMesh

from ..errors import InputError
from .meshing import MAX_CELLS
from .transfer import Mesh

_WIDTHS = re.compile(r"(?:(\d+)\*)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)", re.IGNORECASE)


def read_ubc_mesh(path: Path) -> Mesh:
    """A 3D tensor or octree mesh from a UBC file."""
    lines = path.read_bytes().decode("utf-8-sig", errors="replace").splitlines()
    rows = [row for line in lines if (row := line.partition("!")[0].replace(",", " ").split())]
    try:
        if len(rows) < 3 or len(rows[0]) < 3 or len(rows[1]) != 3:
            raise ValueError("it must begin with three counts of cells and then a corner's x, y, z")
        counts, corner = [_whole(word) for word in rows[0][:3]], [_number(word) for word in rows[1]]
        # An octree has three widths, a lone count, and then four numbers for each cell.
        if [len(row) for row in rows[2:5]] == [3, 1, 4] and rows[4][:3] == ["1"] * 3:
            return _octree(path, counts, rows[2:])
        return _tensor(counts, corner, [word for row in rows[2:] for word in row])
    except ValueError as error:
        raise InputError(f"{path}: not a UBC tensor or octree mesh: {error}") from None


def _tensor(counts: list[int], corner: list[float], words: list[str]) -> TensorMesh:
    """`words` are widths, or ``count*width``, however they are spread over lines."""
    if math.prod(counts) > MAX_CELLS:
        raise ValueError(f"{math.prod(counts):,} cells exceed the limit of {MAX_CELLS:,}")
    repeats, widths, total = [], [], 0
    for word in words:
        if not (match := _WIDTHS.fullmatch(word)):
            if total == sum(counts):  # a remark after the last width
                break
            raise ValueError(f"{word[:20]!r} is no cell width")
        repeats.append(int(match[1] or 1))
        widths.append(_width(match[2]))
        total += repeats[-1]
    if total != sum(counts):
        shape = " × ".join(map(str, counts))
        raise ValueError(f"{shape} cells need {sum(counts)} widths, but there are {total}")
    east, north, down = np.split(np.repeat(widths, repeats), np.cumsum(counts)[:2])
    return TensorMesh([east, north, down[::-1]], [*corner[:2], corner[2] - down[::-1].sum()])


def _octree(path: Path, counts: list[int], rows: list[list[str]]) -> TreeMesh:
    """`rows` are the finest widths, the number of cells, and each cell's place and size."""
    for word in rows[0]:
        _width(word)
    listed, stated = sum(len(row) == 4 for row in rows[2:]), _whole(rows[1][0])
    if not listed == stated == len(rows) - 2:
        raise ValueError(f"it announces {stated:,} cells, but lists {listed:,} in full")
    cells = np.array([[_whole(word) for word in row] for row in rows[2:]])
    place, size = cells[:, :3] - 1, cells[:, 3:]
    sizes = np.r_[counts, size.ravel()]
    in_place = not (np.any(sizes & (sizes - 1)) or np.any(place % size))
    inside = np.all(place + size <= counts) and len(np.unique(place, axis=0)) == stated
    if not (in_place and inside and sum(int(n) ** 3 for n in size.flat) == math.prod(counts)):
        raise ValueError("its cells do not fill the mesh as those of an octree do")
    mesh = TreeMesh.read_UBC(str(path))
    if mesh.n_cells != stated:
        raise ValueError("its cells overlap, or neighbours differ in size by more than two times")
    return mesh


def _number(word: str) -> float:
    match = _WIDTHS.fullmatch(word)
    if not match or match[1] or not math.isfinite(value := float(word.lower().replace("d", "e"))):
        raise ValueError(f"{word[:20]!r} is no number")
    return value


def _width(word: str) -> float:
    if (width := _number(word)) <= 0:
        raise ValueError(f"a cell is {width:g} m wide")
    return width


def _whole(word: str) -> int:
    if not 1 <= (value := _number(word)) <= MAX_CELLS or value % 1:
        raise ValueError(f"{word[:20]!r} is no count of cells")
    return int(value)
