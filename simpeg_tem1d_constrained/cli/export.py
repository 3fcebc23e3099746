"""``tem1d export``: a saved result in other programs' formats."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from .options import Out, Overwrite, Quiet, printable


def export(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="An inversion's folder, or its result.nc.")
    ],
    format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="xyz|vtk|ubc",
            help="Workbench-style models; sections and mesh for ParaView; UBC mesh and model.",
        ),
    ],
    out: Out,
    mesh: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fill this UBC mesh; by default one is built."),
    ] = None,
    cell_size: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="DX DY DZ", help="Finest cells of the mesh that is built, in m."),
    ] = None,
    tree: Annotated[bool, typer.Option("--tree", help="Build an octree mesh.")] = False,
    background_resistivity: Annotated[
        float | None,
        typer.Option(metavar="OHM_M", help="For cells far from the soundings or below them."),
    ] = None,
    reach: Annotated[
        float | None,
        typer.Option(metavar="M", help="How far from a station its model holds; may be inf."),
    ] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Write a saved result for Workbench, ParaView or UBC's codes."""
    from ..output import exports
    from ..result.result import load

    saved = load(result)
    given = {"background_resistivity": background_resistivity, "reach": reach}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if mesh is not None:
        if cell_size or tree:
            raise InputError("--cell-size and --tree build a mesh, so they cannot go with --mesh")
        from ..mesh3d.ubc import read_ubc_mesh

        options["mesh"] = read_ubc_mesh(mesh)
    elif cell_size or tree:
        kind = "tree" if tree else "tensor"
        options["mesh"] = exports.default_mesh(saved, format, kind=kind, cell_size=cell_size)
    paths = exports.export(saved, out, format, overwrite=overwrite, inputs=[mesh], **options)
    if not quiet:
        typer.echo(printable("Wrote " + " and ".join(map(str, paths))))
