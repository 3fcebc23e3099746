"""What coupling does in its limits, and with awkward stations."""

import earths
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simpeg_tem1d_constrained as tem

SMOOTH = {"layers": 12, "max_depth": 250}
LAYERED = {"model": "layered", "layers": 2}
KINDS = pytest.mark.parametrize("kind", [SMOOTH, LAYERED], ids=["smooth", "layered"])


def two_layers(count=None, depths=(20, 40), seed=0, **columns):
    """Central soundings in a loop of radius 20 m, over 100 Ω·m on 10 Ω·m."""
    columns = columns or {"x": 25.0 * np.arange(count)}
    system = tem.System(loop=tem.Loop(radius=20))
    survey = tem.Soundings(system, np.geomspace(1e-5, 1e-3, 20), **columns)
    return earths.observe(survey, [100, 10], np.c_[np.linspace(*depths, len(survey))], seed)


def pairs(result):
    return sorted(map(tuple, np.sort(result.neighbours).tolist()))


@pytest.mark.slow
def test_a_dipping_interface_is_recovered_better_than_by_single_soundings():
    truth = two_layers(21)
    alone, coupled = (tem.invert(truth.data, method) for method in ("marquardt", "wlci"))
    assert coupled.resistivity.shape == (21, 2)
    errors = [earths.rms(result.top[:, 1] - truth.depth[:, 0]) for result in (alone, coupled)]
    assert errors[1] < min(0.3, errors[0])
    assert_allclose(coupled.resistivity, truth.resistivity, rtol=0.03)
    smooth = tem.invert(truth.data)
    crossing = np.arange(80)[(earths.at_depths(smooth, np.arange(80)) < 1000**0.5).argmax(axis=1)]
    assert smooth.method == "lci"
    assert earths.rms(crossing - truth.depth[:, 0]) < 4


@pytest.mark.parametrize("method", ["lci", "sci"])
@pytest.mark.parametrize(
    "single, kind",
    [
        ("minimum-structure", SMOOTH),
        ("minimum-structure", SMOOTH | {"model": "sharp"}),
        ("marquardt", LAYERED),
    ],
)
def test_zero_coupling_equals_separate_inversions(method, single, kind):
    data = two_layers(3).data
    together = tem.invert(data, method, lateral_weight=0, **kind)
    for station in range(3):
        alone = tem.invert(data[station], single, **kind)
        assert_allclose(together.resistivity[station], alone.resistivity[0], rtol=1e-4)
        assert_allclose(together.thickness[station], alone.thickness[0], rtol=1e-4)


@pytest.mark.parametrize("method", ["occam", "cmd"])
def test_a_batch_equals_separate_inversions(method):
    data = two_layers(3, depths=(5, 80)).data
    together = tem.invert(data, method, **SMOOTH)
    alone = [tem.invert(data[station], method, **SMOOTH) for station in range(3)]
    assert_allclose(together.resistivity, [item.resistivity[0] for item in alone], rtol=1e-4)
    assert len({item.history["beta"][-1] for item in alone}) == 3


def test_vanishing_coupling_tends_to_separate_inversions():
    data = two_layers(5).data
    weak = tem.invert(data, "wlci", layers=2, lateral_weight=1e-6, depth_weight=1e-6)
    alone = tem.invert(data, "marquardt", layers=2)
    assert len(weak.neighbours) == 4
    assert_allclose(weak.resistivity, alone.resistivity, rtol=1e-3)
    assert_allclose(weak.thickness, alone.thickness, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
@pytest.mark.parametrize("weight", [1e8, 1e12])
@pytest.mark.parametrize("depths", [(30, 30), (20, 40)])
@pytest.mark.parametrize("kind", [SMOOTH, SMOOTH | {"model": "sharp"}, LAYERED])
@pytest.mark.slow
def test_very_strong_coupling_gives_the_model_that_fits_all_stations_at_once(kind, depths, weight):
    data = two_layers(6, depths).data
    result = tem.invert(data, "lci", lateral_weight=weight, **kind)
    assert np.ptp(np.log(np.c_[result.resistivity, result.thickness]), axis=0).max() < 0.01
    merged = tem.Soundings(data.systems, data.time, data.value, data.error)
    common = tem.invert(merged, "marquardt", layers=2, errors="stated")
    assert result.rms < 1.05 * max(common.rms, 1)
    if kind is LAYERED:
        assert_allclose(result.resistivity[0], common.resistivity[0], rtol=0.01)
        assert_allclose(result.thickness[0], common.thickness[0], rtol=0.01)


@pytest.mark.parametrize(
    "method, model", [("lci", "sharp"), ("sci", "smooth"), ("wlci", None), ("occam", None)]
)
def test_shuffling_the_stations_changes_nothing(method, model):
    x, y = np.mgrid[:100:25, :150:60].reshape(2, -1)
    data = two_layers(x=x, y=y, line=y).data
    order = np.random.default_rng(0).permutation(len(data))
    plain, shuffled = (tem.invert(part, method, model=model) for part in (data, data[order]))
    for name in ("resistivity", "thickness", "std_factor", "doi", "station_rms"):
        assert_allclose(getattr(shuffled, name), getattr(plain, name)[order], rtol=1e-6)
    assert shuffled.settings == plain.settings


@pytest.mark.slow
@pytest.mark.parametrize("layers", [1, 2, 3, 10])
@pytest.mark.parametrize(
    "method", ["occam", "minimum-structure", "cmd", "marquardt", "lci", "wlci"]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_result_has_the_layers_asked_for(method, layers):
    result = tem.invert(two_layers(2, (30, 30)).data, method, layers=layers)
    assert result.resistivity.shape == result.std_factor.shape == (2, layers)
    assert result.thickness.shape == (2, layers - 1)
    assert np.isfinite(result.predicted).all()
    if layers == 10 or (layers > 1 and method in ("marquardt", "wlci")):
        assert result.rms < 1.1


@pytest.mark.parametrize(
    "method", ["occam", "minimum-structure", "cmd", "marquardt", "lci", "wlci"]
)
def test_one_layer_finds_a_half_space(method):
    result = tem.invert(earths.observe(earths.profile(3), [70], []).data, method, layers=1)
    assert_allclose(result.resistivity, 70, rtol=0.015)


@KINDS
def test_an_empty_sounding_follows_its_neighbours(kind):
    truth = two_layers(5, (27, 33))
    value = truth.data.value.copy()
    value[[1, 5, 9]] = value[40:60] = np.nan
    with pytest.warns(tem.DataWarning, match="station '3': no gate is in use"):
        result = tem.invert(truth.data.replace(value=value), "lci", **kind)
    assert result.gates_used.sum() == 77
    assert result.converged
    assert list(result.flag) == ["", "", "no data", "", ""]
    between = np.sqrt(result.resistivity[1] * result.resistivity[3])
    assert_allclose(result.resistivity[2], between, rtol=0.02 if kind is LAYERED else 0.3)
    assert_allclose(result.predicted[40:60], truth.data.value[40:60], rtol=0.2)


@KINDS
@pytest.mark.parametrize("method", ["lci", "sci"])
def test_a_lone_station_is_inverted_alone(method, kind):
    truth = two_layers(x=[0, 25, 50, 75, 5000])
    with pytest.warns(tem.DataWarning, match="station '5': no neighbour"):
        result = tem.invert(truth.data, method, **kind)
    assert pairs(result) == [(0, 1), (1, 2), (2, 3)]
    assert result.station_rms[4] < 1.05
    assert tem.invert(truth.data[4], method, **kind).rms < 1.05


@KINDS
@pytest.mark.parametrize("method", ["lci", "sci"])
@pytest.mark.parametrize("x", [[0, 25, 25, 50, 75], [10, 10, 10]], ids=["repeated", "one place"])
def test_repeated_and_collinear_stations_are_coupled(x, method, kind):
    result = tem.invert(
        two_layers(depths=(30, 30), x=x, y=np.multiply(x, 0.7)).data, method, **kind
    )
    assert len(result.neighbours) == len(x) - 1
    assert result.rms < 1.1
    assert_allclose(result.resistivity[1], result.resistivity[2], rtol=0.05)


def test_stations_without_positions():
    data = two_layers(depths=(28, 32), station=list("abcd")).data
    assert tem.invert(data, **SMOOTH).method == "occam"
    with pytest.warns(tem.DataWarning, match="coupled in the order read"):
        assert pairs(tem.invert(data, "lci", **SMOOTH)) == [(0, 1), (1, 2), (2, 3)]
    with pytest.raises(tem.InputError, match="sci needs the stations' positions"):
        tem.invert(data, "sci")
    with pytest.warns(tem.DataWarning, match="station 'b': no neighbour"):
        partly = tem.invert(data.replace(x=[0, np.nan, 25, 50]), **SMOOTH)
    assert pairs(partly) == [(0, 2), (2, 3)]
    assert partly.converged


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.ConvergenceWarning")
def test_given_neighbours_keep_the_callers_numbering():
    given = tem.Neighbours([[0, 3], [1, 2]], [25, 25], 4)
    data = two_layers(depths=(29, 31), x=[75, 0, 50, 25]).data
    result = tem.invert(data, "wlci", layers=2, neighbours=given, lateral_weight=1e8)
    assert pairs(result) == [(0, 3), (1, 2)]
    assert_allclose(result.resistivity, result.resistivity[::-1], rtol=1e-3)
    with pytest.raises(tem.InputError, match="for 4 soundings, not 3"):
        tem.invert(data[:3], "lci", neighbours=given)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [{"lateral_weight": 30}, {"depth_weight": 1e4, **LAYERED}])
def test_coupling_at_equal_elevation_suits_level_beds_under_hills(kind):
    ground = 100 + 10 * np.sin(np.arange(10))
    survey = earths.profile(10, loop=40, gates=(1e-5, 2e-3, 20), elevation=ground)
    truth = earths.observe(survey, [100, 10], np.c_[ground - 60])
    level, draped = (
        tem.invert(truth.data, "lci", couple_at=at, **kind) for at in ("elevation", "depth")
    )
    assert level.rms < 1.05
    assert earths.model_error(level, truth, 100) < 0.8 * earths.model_error(draped, truth, 100)
    with pytest.raises(tem.InputError, match="elevation of every station"):
        tem.invert(truth.data.replace(elevation=None), "lci", couple_at="elevation", **kind)


def test_weights_are_reported_and_follow_the_ground():
    survey = earths.profile(16, loop=40, gates=(1e-5, 2e-3, 20))
    scatter = np.exp(np.random.default_rng(0).normal(0, 0.3, (16, 2)))
    even, rough = (
        earths.observe(survey, [100, 10] * part, [30]).data for part in (scatter**0, scatter)
    )
    for kind in (SMOOTH, LAYERED):
        results = [tem.invert(data, "lci", **kind) for data in (even, rough)]
        assert "lateral_weight" in results[0].settings["chosen_from_data"]
        # What multiplies the lateral term; beta is 1 for layered models.
        stiff, slack = (r.settings["lateral_weight"] * r.history["beta"][-1] for r in results)
        assert stiff > 10 * slack
    # The likeliest weight is one over the variance of the true differences.
    assert slack == pytest.approx(1 / np.mean(np.diff(np.log(scatter), axis=0) ** 2), rel=0.5)


def test_the_same_call_gives_the_same_result():
    data = two_layers(4).data
    assert_array_equal(tem.invert(data).resistivity, tem.invert(data).resistivity)
