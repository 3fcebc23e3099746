"""``invert`` minimises the objectives that the manual prints, written out here by hand."""

from unittest.mock import MagicMock

import earths
import numpy as np
import pytest
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion.station_order import PATCH, sample_patches
from simpeg_tem1d_constrained.parameters import Earth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, GROUND = np.array([0, 20, 40, 80.0]), np.array([100, 104, 101, 107.0])
CLOSENESS = np.c_[[1, 1, 0.5]]  # the median distance over each pair's


@pytest.fixture(scope="module")
def data():
    survey = earths.profile(4, loop=40, gates=(1e-5, 2e-3, 16), x=X, elevation=GROUND)
    return earths.observe(survey, [100, 10, 60], np.c_[GROUND - 75, [30, 32, 35, 33]]).data


def misfit(data, resistivity, thickness):
    predicted = tem.forward(data, resistivity, thickness).value
    return np.sum(((predicted - data.value) / data.error) ** 2)


def lateral(values):
    return np.sum(CLOSENESS * np.diff(values, axis=0) ** 2)


@pytest.mark.parametrize("level", ["depth", "elevation"])
def test_layered_models_end_at_the_minimum(data, level):
    def penalty(model):
        rho, thickness = np.split(model, [3], axis=1)
        depth = np.cumsum(np.exp(thickness), axis=1)
        cover = np.c_[np.diff(GROUND)] * (level == "elevation")
        ratio = (depth[:-1] + np.maximum(cover, 0)) / (depth[1:] + np.maximum(-cover, 0))
        tied = thickness[:, 1:] if level == "elevation" else thickness
        depths = np.sum(CLOSENESS * np.log(ratio) ** 2)
        return 200 * lateral(rho) + 500 * lateral(tied) + 900 * depths

    def objective(model):
        prior = (np.log(np.exp(model[1, 3:]).sum() / 75) / np.log(1.01)) ** 2
        return misfit(data, *np.split(np.exp(model), [3], axis=1)) + penalty(model) + prior

    borehole = {"station": "2", "parameter": "depth", "layer": 2, "value": 75, "std_factor": 1.01}
    weights = {"lateral_weight": 200, "thickness_weight": 500, "depth_weight": 900}
    result = tem.invert(data, "wlci", layers=3, couple_at=level, priors=[borehole], **weights)
    model = np.log(np.c_[result.resistivity, result.thickness])
    assert result.history["phi_m"][-1] == pytest.approx(penalty(model))
    steps = 0.01 * np.eye(model.size).reshape(-1, *model.shape)
    assert min(objective(model + step) for step in [*steps, *-steps]) > objective(model) - 0.01


@pytest.mark.parametrize("reference", [None, np.geomspace(80, 30, 12)])
def test_the_roughness_of_smooth_models(data, reference):
    result = tem.invert(data, layers=12, lateral_weight=3, reference=reference)
    model = np.log(result.resistivity / (1 if reference is None else reference))
    expected = np.sum(np.diff(model) ** 2) + 3 * lateral(model)
    expected += 0 if reference is None else 0.03 * np.sum(model**2)
    assert result.history["phi_m"][-1] == pytest.approx(expected)
    assert result.history["rms"][-1] ** 2 * data.time.size == pytest.approx(
        misfit(data, result.resistivity, result.thickness)
    )
    assert len(result.history["beta"]) == result.iterations + 1


def test_damped_fixed_layers_keep_a_weak_roughness(data):
    result = tem.invert(data[0], "marquardt", model="smooth", layers=10)
    roughness = np.sum(np.diff(np.log(result.resistivity)) ** 2)
    assert result.history["phi_m"][-1] == pytest.approx(0.2 * roughness)


def test_a_start_for_each_station_keeps_the_callers_order(data):
    start = np.outer([20, 40, 80, 160], np.ones(4))
    result = tem.invert(
        data[::-1], start=start, lateral_weight=1, max_change=0.01, max_iterations=1
    )
    assert_allclose(result.resistivity, start, atol=0.011)


def test_default_bounds_make_room_for_the_ground():
    brine = earths.observe(earths.profile(1, loop=20, gates=(1e-4, 1e-1, 12)), [0.06], []).data
    result = tem.invert(brine, layers=1)
    assert result.settings["bounds"] == [0.01, 1e4]
    assert_allclose(result.resistivity, 0.06, rtol=0.03)


def test_flags_errors_and_priors_keep_the_callers_order(data):
    backwards = data.cull(data.sounding == 0, "test")[::-1]
    known = {"station": "2", "parameter": "resistivity", "layer": 1, "value": 77}
    result = tem.invert(backwards, layers=4, lateral_weight=1, priors=[known], errors="stated")
    assert list(result.flag == "no data") == [False, False, False, True]
    assert np.sort(result.neighbours).tolist() == [[2, 3], [1, 2], [0, 1]]
    assert_allclose(result.stated_error, backwards.standard_deviation)
    assert result.resistivity[2, 0] == pytest.approx(77)


def test_a_station_that_cannot_be_fitted_pulls_no_neighbour(data):
    factor = np.where(data.sounding == 1, 10.0 ** (np.arange(data.time.size) % 3), 1)
    options = {"layers": 3, "lateral_weight": 300, "errors": "stated"}
    spoiled = tem.invert(data.replace(value=data.value * factor), "wlci", **options)
    without = tem.invert(data.cull(data.sounding == 1, "test"), "wlci", **options)
    assert_allclose(spoiled.resistivity, without.resistivity, rtol=0.01)


def test_the_patches_that_choose_the_weights_hold_a_lone_anomaly():
    count = 40 * PATCH
    resistivity = np.where(np.arange(count) == 7 * PATCH + 5, 5.0, 50.0)[:, None]
    batch = MagicMock(gates=np.ones(count), data_weight=1.0, __len__=lambda _: count)
    batch.neighbours = tem.Neighbours.along_lines(np.arange(count, dtype=float))
    some = sample_patches(batch, Earth.of(resistivity, np.empty((count, 0))))
    assert resistivity.argmin() in some and some.size == 6 * PATCH
