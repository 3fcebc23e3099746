"""A result in other programs' formats."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._utils import checks
from .._utils.atomic import Inputs, check_writable, staged
from .._utils.types import PathLike
from ..errors import InputError
from .export_xyz import write_xyz

if TYPE_CHECKING:
    from ..mesh3d.transfer import Mesh
    from ..result.result import Result

FILES = {
    "xyz": ("models_inv.xyz",),
    "vtk": ("sections.vtk", "mesh.vtk"),
    "ubc": ("mesh.msh", "conductivity.con"),
}
_TRANSFER = {"background_resistivity", "reach", "fade_below_doi", "topography"}


def export(
    result: Result,
    folder: PathLike,
    format: str,
    *,
    mesh: Mesh | None = None,
    overwrite: bool = False,
    inputs: Inputs = (),
    **transfer: Any,
) -> list[Path]:
    """Write the `FILES` of `format` in `folder`, all or none, and return their paths."""
    names, inputs = FILES[checks.choice("the format", format, tuple(FILES))], list(inputs)
    if format == "xyz" and (mesh is not None or transfer):
        raise InputError("an xyz file holds the layered models; it takes no mesh or mesh options")
    for name in transfer.keys() - _TRANSFER:
        raise InputError(
            f"export has no option {name}; it takes those of to_mesh, and a mesh from build_mesh"
        )
    check_writable(folder, names, overwrite, inputs=inputs)
    with staged(folder, overwrite=overwrite, inputs=inputs) as stage:
        paths = [stage / name for name in names]
        if format == "xyz":
            write_xyz(result, *paths)
        else:
            from ..mesh3d.transfer import draped  # imports SimPEG, which takes seconds
            from . import export_vtk

            topography = transfer.get("topography")
            mesh = default_mesh(result, format, topography=topography) if mesh is None else mesh
            conductivity = result.to_mesh(mesh, **transfer)
            if format == "vtk":
                export_vtk.write_sections(draped(result, topography), paths[0])
                export_vtk.write_mesh(mesh, conductivity, paths[1])
            else:
                mesh.write_UBC(str(paths[0]))
                mesh.write_model_UBC(str(paths[1]), conductivity)
    return [Path(folder) / name for name in names]


def default_mesh(result: Result, format: str, **options: Any) -> Mesh:
    """A mesh for `format`: UBC's codes simulate on theirs, which so needs padding."""
    from ..mesh3d.meshing import build_mesh

    return build_mesh(result, padding=None if format == "ubc" else 0, **options)
