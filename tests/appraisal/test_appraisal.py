"""Uncertainty and depth of investigation."""

import numpy as np
import pytest
from simpeg import maps

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal import posterior
from simpeg_tem1d_constrained.appraisal.depth_of_investigation import depth_of_investigation
from simpeg_tem1d_constrained.parameters import Earth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

L20 = tem.System(loop={"radius": 20})
TIME = np.geomspace(1e-5, 1e-3, 20)


def test_one_standard_deviation_covers_the_truth_two_times_in_three():
    planned = tem.Soundings(L20, np.geomspace(1e-5, 1e-2, 30), station=range(400))
    resistivity, thickness = np.array([50, 8, 40.0]), np.array([25, 40.0])
    soundings = tem.forward(
        planned, resistivity, thickness, noise=0.03, random_seed=0, kernel_density=2
    )
    result = tem.invert(soundings, "marquardt", layers=3)
    for found, truth, factor in (
        (result.resistivity, resistivity, result.conditional_std_factor),
        (result.thickness, thickness, result.thickness_std_factor),
        (result.top[:, 1:], np.cumsum(thickness), result.depth_std_factor),
    ):
        covered = np.mean(np.abs(np.log(found / truth)) <= np.log(factor), axis=0)
        assert np.all((covered >= 0.60) & (covered <= 0.77))


@pytest.fixture(scope="module")
def area():
    x, y = (part.ravel() for part in np.meshgrid(np.arange(6) * 30.0, np.arange(5) * 50.0))
    planned = tem.Soundings(L20, TIME, x=x, y=y, line=y)
    return tem.forward(planned, [100, 10], 25 + x[:, None] / 20, noise=0.03, random_seed=1)


@pytest.mark.parametrize("method", ["lci", "sci"])
def test_couplings_are_counted_as_a_dense_inverse_would(area, method):
    result = tem.invert(
        area, method, model="layered", layers=2, lateral_weight=3e3, depth_weight=500
    )
    xy, parts = np.c_[area.x, area.y], tem.LayeredMaps(len(area), 2)
    graph = tem.Neighbours.delaunay(xy) if method == "sci" else tem.Neighbours.along_lines(xy)
    model = parts.model(result.resistivity, result.thickness)
    simulation = tem.Simulation1DStitched(
        area, rhoMap=parts.rhoMap, thicknessesMap=parts.thicknessesMap
    )
    rows = simulation.getJ(model).toarray() / area.error[:, None]
    terms = 3e3 * tem.LateralRoughness(graph, 3) + 500 * tem.DepthRoughness(graph, 2)
    precision = rows.T @ rows + terms.deriv2(model).toarray() / 2
    expected = np.sqrt(np.linalg.inv(precision).diagonal()).reshape(-1, 3)
    found = np.log(np.c_[result.conditional_std_factor, result.thickness_std_factor])
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_large_areas_are_sampled_without_bias(area, monkeypatch):
    exact = tem.invert(area, "sci", layers=12, lateral_weight=5)
    monkeypatch.setattr(posterior, "_MOST_WORK", 0)
    sampled = tem.invert(area, "sci", layers=12, lateral_weight=5)
    assert (exact.settings["uncertainty"], sampled.settings["uncertainty"]) == ("exact", "sampled")
    ratio = np.log(sampled.conditional_std_factor) / np.log(exact.conditional_std_factor)
    assert ratio.mean() == pytest.approx(1, abs=0.05) and ratio.std() < 0.15


def depth(resistivity=(100, 10), thickness=(30,), time=TIME, floor=0.03):
    soundings = tem.forward(tem.Soundings(L20, time), [100, 10], [30]).replace(error_floor=floor)
    return depth_of_investigation(
        soundings, Earth.of(np.array([resistivity], float), np.array([thickness]))
    )[0]


def test_depth_of_investigation_follows_the_data_and_not_the_layering():
    assert depth((100, 100, 10, 10), (15, 15, 40)) == pytest.approx(depth(), rel=0.02)
    assert 30 < depth(floor=0.2) < 0.9 * depth()
    assert 30 < depth(time=TIME[:12]) < 0.9 * depth()


def test_depth_of_investigation_is_where_the_sensitivity_is_the_threshold():
    soundings = tem.forward(tem.Soundings(L20, TIME), [100, 10], [30])
    layering = {"rhoMap": maps.ExpMap(nP=3), "thicknesses": [30, depth() - 30]}
    simulation, model = tem.Simulation1DStitched(soundings, **layering), np.log([100, 10, 10])
    change = simulation.dpred(model + [0, 0, 0.01]) - simulation.dpred(model)
    assert np.abs(change / 0.01 / soundings.standard_deviation).sum() == pytest.approx(0.8, rel=0.2)
