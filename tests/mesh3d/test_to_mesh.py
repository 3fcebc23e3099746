"""Layered models on 3D meshes."""

from dataclasses import replace

import numpy as np
import pytest
from discretize import CylindricalMesh, TensorMesh, TreeMesh
from made_results import grid_result, make_result
from numpy.testing import assert_allclose, assert_array_equal
from simpeg import maps

import simpeg_tem1d_constrained as tem


def box(kind="tensor"):
    """Centres every 20 m across, at 0, ±20, ..., and every 4 m down, at -2, -6, -10, ..."""
    widths, origin = [[(20, 32)], [(20, 32)], [(4, 64)]], [-330, -330, -224]
    if kind == "tensor":
        return TensorMesh(widths, origin)
    mesh = TreeMesh(widths, origin, diagonal_balance=True)
    mesh.refine_box([[-50, -50, -70]], [[110, 50, 10]], -1)
    return mesh


def resistivity(result, points, mesh=None, **options):
    mesh = mesh or box()
    return 1 / result.to_mesh(mesh, **options)[mesh.closest_points_index(np.array(points))]


@pytest.mark.parametrize("kind", ["tensor", "tree"])
@pytest.mark.parametrize("place", [{}, {"x": 0, "y": 0}])
def test_layers_run_top_down_and_meshes_bottom_up(kind, place):
    result = make_result([[100, 10]], [30], times=[1e-5, 1e-4, 1e-3], **place)
    predicted = tem.forward(result.soundings, [100, 10], [30]).value
    assert_allclose(-predicted, [-4.764e-5, -1.020e-6, -1.050e-8], rtol=0.01)
    seen = resistivity(result, [[0, 0, -10], [0, 0, -50], [0, 0, -30], [0, 0, 2]], box(kind))
    assert_allclose(seen, [100, 10, 1000**0.5, 1e8])


def test_a_thin_layer_counts_by_its_share_of_the_cell():
    result = make_result([[100, 0.01, 100]], [8.5, 1])
    assert_allclose(resistivity(result, [[0, 0, -10]]), 100**0.75 * 0.01**0.25)


@pytest.mark.parametrize("bend", [0, 1e-3])
def test_along_a_line_log_conductivity_is_linear(bend):
    result = make_result([[10], [1e5], [10], [10]], x=[0, 80, 160, 240], y=[0, bend, 0, bend])
    points = [[x, y, -10] for y in (0, 40) for x in (0, 20, 40, 60, 80, 100)]
    assert_allclose(resistivity(result, points), [10, 1e2, 1e3, 1e4, 1e5, 1e4] * 2, rtol=1e-2)


def test_a_plane_is_reproduced_between_dense_lines():
    x, y = (a.ravel() for a in np.meshgrid(np.arange(-100, 101, 5.0), [-100, 0, 100]))
    result = make_result(10 ** (2 + x / 200 + y / 100)[:, None], x=x, y=y)
    points = np.array([[20, 40, -10], [-60, -80, -10], [80, 60, -10]])
    assert_allclose(resistivity(result, points), 10 ** (2 + points @ [1 / 200, 1 / 100, 0]))


def test_repeats_are_averaged_and_stations_without_data_or_place_are_left_out():
    reason = np.array([[""], [""], ["noise"], [""]])
    result = make_result([[10], [1000], [1], [1]], x=[0, 0, 20, np.nan], reason=reason)
    with pytest.warns(tem.DataWarning, match="1 of 4 stations have no position"):
        assert_allclose(resistivity(result, [[0, 0, -10], [20, 0, -10]]), 100)


def test_models_fade_to_the_background_aside_and_below():
    result = make_result([[10]], doi=60, x=0, y=0)
    points = [[40, 0, -10], [0, 0, -58], [0, 0, -90], [0, 0, -122], [140, 0, -10]]
    given = {"background_resistivity": 1000}
    assert_allclose(resistivity(result, points, **given), [10, 10, 100, 1000, 1000])
    assert_allclose(resistivity(result, points, **given, reach=20), [1000, 10, 100, 1000, 1000])
    assert_allclose(resistivity(result, points, **given, reach=np.inf, fade_below_doi=False), 10)
    layered = make_result([[1000, 10, 1]], [30, 90], doi=60, x=0, y=0)
    assert_allclose(resistivity(layered, [[300, 0, -10]]), 100)


def test_only_a_close_coupled_neighbour_lends_its_doi():
    result = make_result([[10]] * 3, doi=[20, 100, 20], x=[0, 3, 60])
    points, given = [[0, 0, -70], [60, 0, -70]], {"background_resistivity": 1000}
    assert_allclose(resistivity(result, points, **given), [10, 1000])
    uncoupled = replace(result, neighbours=np.empty((0, 2), int))
    assert_allclose(resistivity(uncoupled, points, **given), 1000)


def test_layers_and_air_follow_the_ground():
    result = make_result([[100, 10]] * 2, [20], x=[0, 80], elevation=[0, -40])
    points = [[40, 0, -18], [40, 0, -22], [40, 0, -38], [40, 0, -42]]
    assert_allclose(resistivity(result, points), [1e8, 100, 100, 10])
    flat = [[0, 0, -4], [500, 0, -4], [0, 500, -4]]
    assert_allclose(resistivity(result, points, topography=flat), [100, 100, 10, 10])


@pytest.mark.parametrize("kind", ["tensor", "tree"])
def test_the_map_is_the_same_transfer_with_a_true_derivative(kind):
    result = grid_result()
    mesh = tem.build_mesh(result, kind=kind, cell_size=(25, 25, 10), padding=100)
    transfer = maps.ExpMap(mesh) * tem.SoundingsToMesh(result, mesh)
    model = -np.log(result.resistivity).ravel()
    assert_allclose(transfer * model, result.to_mesh(mesh), rtol=1e-12)
    step = 1e-5 * np.random.default_rng(0).standard_normal(model.size)
    difference = (transfer * (model + step) - transfer * (model - step)) / 2
    assert_allclose(transfer.deriv(model) @ step, difference, rtol=1e-5, atol=1e-15)
    shuffled = np.random.default_rng(1).permutation(len(result.soundings))
    names = ("soundings", "resistivity", "thickness", "doi")
    other = replace(result, **{name: getattr(result, name)[shuffled] for name in names})
    assert_allclose(other.to_mesh(mesh), result.to_mesh(mesh), rtol=1e-9)


@pytest.mark.parametrize("kind", ["tensor", "tree"])
def test_a_built_mesh_is_fine_under_stations_and_wires_and_is_padded(kind):
    system = tem.System(loop=tem.Loop(size=[400, 200]))
    result = make_result(
        [[50]] * 3, systems=system, x=[0, 30, 60], loop_x=0, loop_y=0, elevation=73
    )
    mesh = tem.build_mesh(result, kind=kind, cell_size=(20, 20, 5), depth=60, padding=900)
    assert isinstance(mesh, TreeMesh if kind == "tree" else TensorMesh)
    points = np.array([[30, 0, 72], [60, 0, 15], [200, 100, 72], [0, -100, 72]])
    assert_array_equal(mesh.h_gridded[mesh.closest_points_index(points)], [[20, 20, 5]] * 4)
    assert np.all(mesh.nodes.min(axis=0) <= [-1100, -1000, -887])
    assert np.all(mesh.nodes.max(axis=0) >= [1100, 1000, 973])
    assert np.all(np.abs(mesh.cell_centers[:, 2] - 73) >= mesh.h_gridded[:, 2] / 2 - 1e-9)
    # By default, two diffusion distances: 280 m each at 1 ms in 50 Ω·m.
    assert tem.build_mesh(result, kind=kind).nodes_x[-1] > 200 + 560


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid_result().to_mesh(box()), "same coordinates"),
        (lambda: make_result([[1]], elevation=900).to_mesh(box()), "z 900 to 900"),
        (lambda: make_result([[1], [2]]).to_mesh(box()), "no positions"),
        (lambda: make_result([[1]]).to_mesh(TensorMesh([2, 2])), "3D TensorMesh or TreeMesh"),
        (lambda: make_result([[1]]).to_mesh(CylindricalMesh([2, 1, 2])), "3D TensorMesh"),
        (lambda: make_result([[1]]).to_mesh(box(), reach=-1), "reach"),
        (lambda: make_result([[1]]).to_mesh(box(), topography=[1, 2]), "topography"),
        (lambda: tem.build_mesh(grid_result(), cell_size=0.01), "larger cell size"),
        (lambda: tem.build_mesh(grid_result(), kind="tree", cell_size=1e-4), "larger cell size"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(tem.InputError, match=message):
        call()
