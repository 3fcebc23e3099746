"""Exports, read back by other people's readers."""

from urllib.parse import unquote

import command
import numpy as np
import pytest
from discretize import TensorMesh, TreeMesh
from made_results import awkward_result, grid_result, make_result
from numpy.testing import assert_allclose, assert_array_equal

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.output.netcdf import write_netcdf


def read_vtk(path):
    """The corners of each cell, and the cell values, of a legacy binary file."""
    blocks = {}
    with path.open("rb") as file:
        assert [file.readline() for _ in range(4)][2:] == [
            b"BINARY\n",
            b"DATASET UNSTRUCTURED_GRID\n",
        ]
        while words := file.readline().decode().split():
            name = words[0]
            if name in ("CELL_DATA", "FIELD"):
                continue
            if name == "POINTS":
                kind, count = ">f8", 3 * int(words[1])
            else:
                kind, count = (">i4", int(words[-1])) if "CELL" in name else (">f4", int(words[2]))
            blocks[name] = np.fromfile(file, kind, count)
            assert file.readline() == b"\n"
    cells = blocks["CELLS"].reshape(blocks["CELL_TYPES"].size, -1)[:, 1:]
    return blocks["POINTS"].reshape(-1, 3)[cells], blocks


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning")
def test_libaarhusxyz_reads_the_models(tmp_path):
    libaarhusxyz = pytest.importorskip("libaarhusxyz")
    result = awkward_result()
    read = libaarhusxyz.XYZ(str(result.export(tmp_path, "xyz")[0]))
    assert_allclose(read.layer_data["rho_i"], result.resistivity)
    assert_allclose(read.layer_data["rho_i_std"], result.std_factor - 1)
    assert_allclose(read.layer_data["dep_top"], result.top)
    assert_allclose(read.layer_data["thk"], result.thickness)
    assert_allclose(read.flightlines.doi_standard, result.doi)
    assert read.flightlines.utmx.tolist() == [0, 20, 40, 60, read.model_info["dummy"]]
    assert read.flightlines.line_no.tolist() == [1, 1, 1, 1, 2]
    assert list(map(unquote, read.flightlines.station)) == result.soundings.station.tolist()
    assert read.model_info["coordinate system"].endswith("(epsg:32615)")

    half_space = make_result([[5.0], [6.0]], line=[100, 30])
    read = libaarhusxyz.XYZ(str(half_space.export(tmp_path, "xyz", overwrite=True)[0]))
    assert read.flightlines[["line_no", "rho_i_1"]].to_numpy().tolist() == [[100, 5], [30, 6]]


@pytest.mark.parametrize("kind", ["tensor", "tree"])
def test_ubc_and_vtk_hold_the_transferred_model(tmp_path, kind):
    result = grid_result()
    mesh = tem.build_mesh(result, kind=kind, cell_size=(30, 30, 15), padding=100)
    expected = result.to_mesh(mesh, background_resistivity=7)
    mesh_file, model_file = result.export(tmp_path, "ubc", mesh=mesh, background_resistivity=7)
    read = type(mesh).read_UBC(str(mesh_file))
    assert_allclose(read.cell_centers, mesh.cell_centers, atol=1e-3, rtol=0)
    assert_allclose(read.read_model_UBC(str(model_file)), expected)

    corners, values = read_vtk(
        result.export(tmp_path, "vtk", mesh=mesh, background_resistivity=7)[1]
    )
    ground = expected > 1e-8
    assert_allclose(corners.mean(axis=1), mesh.cell_centers[ground], atol=1e-6, rtol=0)
    for axis in range(3):  # a voxel's corners run x fastest
        assert_allclose(
            (corners[:, 2**axis] - corners[:, 0])[:, axis], mesh.h_gridded[ground, axis]
        )
    assert_allclose(values["conductivity"], expected[ground], rtol=1e-6)


def test_vtk_sections_hang_under_the_stations(tmp_path):
    result = make_result([[100, 10], [50, 5]], [30], x=[0, 40], y=7, elevation=200)
    corners, values = read_vtk(result.export(tmp_path, "vtk")[0])
    assert_array_equal(values["resistivity"], [100, 10, 50, 5])
    assert_array_equal(corners[2], [[20, 7, 200], [20, 7, 170], [60, 7, 170], [60, 7, 200]])


def test_the_export_command(tmp_path):
    def run(*arguments):
        status, _, error = command.run("export", tmp_path, *arguments)
        return status, error

    write_netcdf(grid_result(), tmp_path / "result.nc")
    sized = ("--format", "ubc", "--cell-size", 40, 40, 20)
    for name, kind, flags in (("a", TensorMesh, ()), ("b", TreeMesh, ("--tree",))):
        built, filled = tmp_path / name, tmp_path / name / "filled"
        assert run(*sized, *flags, "--out", built) == (0, "")
        given = ("--format", "ubc", "--mesh", built / "mesh.msh", "--background-resistivity", 4)
        assert run(*given, "--out", filled) == (0, "")
        assert kind.read_UBC(str(filled / "mesh.msh")).h_gridded.min(0).tolist() == [40, 40, 20]
        assert np.loadtxt(filled / "conductivity.con").max() == pytest.approx(0.25)
    for arguments, message in [
        ((*sized, "--out", built), "already exists"),
        ((*given, "--out", built, "--overwrite"), "an input would be replaced"),
        ((*given, "--tree", "--out", built), "cannot go with --mesh"),
        (("--format", "xyz", "--tree", "--out", built), "takes no mesh"),
        (("--format", "dxf", "--out", built), "one of xyz, vtk, ubc"),
        (("--format", "vtk", "--mesh", tmp_path / "result.nc", "--out", built), "not a UBC"),
    ]:
        status, error = run(*arguments)
        assert status == 2 and message in error and error.count("\n") == 1
