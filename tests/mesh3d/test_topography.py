"""One ground surface serves the mesh, the exports and the stock survey."""

import numpy as np
import pytest
from command import run
from discretize import TensorMesh
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem

GRID = np.mgrid[-400:401:50, -400:401:50].reshape(2, -1).T.astype(float)


def ground(xy):
    return 850 + xy[:, 0] / 10


DEM = np.c_[GRID, ground(GRID)]


@pytest.fixture(scope="module")
def result():
    """Stations without elevations, in one loop."""
    x, y = np.mgrid[-40:41:40, -40:41:80].reshape(2, -1)
    system = tem.System(loop=tem.Loop(size=200, height=1))
    planned = tem.Soundings(system, np.geomspace(3e-5, 1e-3, 10), x=x, y=y, loop_x=0, loop_y=0)
    return tem.invert(tem.forward(planned, [100, 10], [40]), "marquardt", layers=2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tensor", "tree"])
def test_the_mesh_is_built_around_the_topography(result, kind):
    mesh = tem.build_mesh(result, kind=kind, cell_size=(20, 20, 10), topography=DEM)
    conductivity = result.to_mesh(mesh, topography=DEM)
    cells = mesh.closest_points_index([[5, 5, 865], [5, 5, 835], [5, 5, 785]])
    assert_allclose(conductivity[cells], [1e-8, 0.01, 0.1], rtol=0.01)


def test_an_export_builds_its_mesh_on_the_topography(result, tmp_path):
    mesh = TensorMesh.read_UBC(str(result.export(tmp_path, "ubc", topography=DEM)[0]))
    finest = mesh.cell_centers_z[mesh.h[2] < 1.01 * mesh.h[2].min()]
    assert finest.min() < 800 < 850 < finest.max()
    with pytest.raises(tem.InputError, match="a mesh from build_mesh"):
        result.export(tmp_path, "vtk", cell_size=20)


def test_wires_and_receivers_follow_the_topography(result):
    survey, data = result.to_simpeg(topography=DEM)
    (source,) = survey.source_list
    assert_allclose(source.location[:, 2], ground(source.location) + 1)
    assert_allclose(source.location[0], source.location[-1])
    assert np.linalg.norm(np.diff(source.location[:, :2], axis=0), axis=1).sum() == pytest.approx(
        800
    )
    places = np.vstack([receiver.locations for receiver in source.receiver_list])
    assert_allclose(places[:, 2], ground(places))
    assert_allclose(data.dobs, result.to_simpeg()[1].dobs)


def test_a_mesh_or_a_topography_in_other_coordinates_is_noticed(result):
    mesh = tem.build_mesh(result, cell_size=(40, 40, 10), padding=3000, topography=DEM)
    with pytest.warns(tem.DataWarning, match="no elevations, so give topography"):
        result.to_mesh(mesh)
    with pytest.raises(tem.InputError, match="misses the stations"):
        result.to_mesh(mesh, topography=DEM + [5e5, 4e6, 0])
    with pytest.raises(tem.InputError, match="needs a Result"):
        tem.build_mesh(result.soundings)


@pytest.mark.slow
def test_the_export_command_takes_a_reach(result, tmp_path):
    result.save(tmp_path)
    flags = ["--format", "ubc", "--cell-size", 40, 40, 20, "--background-resistivity", 1e4]
    counts = []
    for reach in ("50", "inf"):
        out = tmp_path / reach
        assert run("export", tmp_path, *flags, "--reach", reach, "--out", out).status == 0
        counts.append(np.sum(np.loadtxt(out / "conductivity.con") > 0.05))
    assert 0 < counts[0] < counts[1]
