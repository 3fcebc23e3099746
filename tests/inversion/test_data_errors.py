"""``errors="auto"`` on known earths, with the faults of field data added on purpose."""

import warnings

import earths
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spoiled_lines import invented_conductors, model_error, spoiled

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion.methods import smooth
from simpeg_tem1d_constrained.parameters import Earth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COUNT, GATES = 13, 24
TIME = np.geomspace(1e-5, 3e-3, GATES)


def line(resistivity=(100, 15, 80), thickness=None, count=COUNT, seed=1, noise=0.03):
    """With no stated errors."""
    thickness = np.c_[np.linspace(25, 32, count), [30] * count] if thickness is None else thickness
    survey = tem.Soundings(tem.System(loop={"size": 40}), TIME, x=20.0 * np.arange(count))
    truth = earths.observe(survey, resistivity, thickness, seed, noise)
    return truth._replace(data=survey.replace(value=truth.data.value))


def changed(data, factor=1.0, added=0.0):
    return data.replace(value=(data.value.reshape(len(data), -1) * factor + added).ravel())


def at(station, values):
    """A table of ones, with `values` in the row of one station."""
    table = np.ones((COUNT, GATES))
    table[station] = values
    return table


def estimated(data):
    """The estimate's soundings, and its errors over the stated ones by station and gate."""
    found = tem.estimate_errors(data)
    return found, (found.standard_deviation / data.standard_deviation).reshape(len(data), -1)


@pytest.fixture(scope="module")
def plain():
    return line()


@pytest.fixture(scope="module")
def reference(plain):
    return tem.invert(plain.data, errors="stated")


def test_clean_data_keep_their_errors_and_their_models(plain, reference):
    with warnings.catch_warnings(action="error", category=UserWarning):
        result = tem.invert(plain.data)
    assert_array_equal(result.soundings.standard_deviation, plain.data.standard_deviation)
    assert result.soundings.used.all() and not any(result.error_cause)
    assert model_error(result, reference, 100) < 0.02


def test_errors_that_are_too_large_are_not_lowered(plain):
    assert_allclose(estimated(plain.data.replace(error=0.1 * plain.data.value))[1], 1)


def test_errors_that_are_too_small_rise_to_the_scatter(plain):
    data = plain.data.replace(error=0.005 * plain.data.value, error_floor=0)
    assert_allclose(estimated(data)[1], 6, rtol=0.2)


@pytest.mark.parametrize("power", [0, 0.5])
def test_the_noise_level_is_measured_and_gates_below_it_stay_in(plain, power):
    level = np.median(plain.data.value[18::GATES]) * (TIME[18] / TIME) ** power
    noise = level * np.random.default_rng(2).standard_normal((COUNT, GATES))
    found = tem.estimate_errors(changed(plain.data, added=noise))
    assert found.used.all()
    late = found.standard_deviation.reshape(COUNT, -1)[:, -3:]
    assert_allclose(np.median(late, axis=0), level[-3:], rtol=0.3)


def test_gates_culled_as_noise_come_back_but_not_those_that_the_user_left_out(tmp_path):
    made = spoiled(faults=(), drowned=0.3, count=COUNT)
    tem.write_data(made.data, tmp_path)
    read = tem.read(tmp_path)
    mine = np.arange(read.time.size) % 28 == 27
    read = read.cull(mine & read.used, "mine").within((1.2e-5, 1))
    result = tem.invert(read)
    used = result.soundings.used
    assert used.sum() > read.used.sum() + COUNT
    assert not used[(read.reason == "mine") | (read.time < 1.2e-5)].any()
    assert np.all(
        np.abs(result.predicted - read.value)[~read.used & used]
        < 5 * made.truth.data.error[~read.used & used]
    )
    stated = tem.invert(read, errors="stated", layers=5, lateral_weight=1).soundings
    assert_array_equal(stated.used, read.used)
    assert_array_equal(stated.standard_deviation, read.standard_deviation)


def test_offsets_make_no_deep_conductors():
    made = spoiled("valley", faults=("offset",), drowned=0.35, count=20, seed=4)
    result = tem.invert(made.data)
    assert "offset" in result.error_cause
    assert not invented_conductors(result, made.truth).any()


@pytest.mark.parametrize("seed", range(3), ids=["tail", "ringing", "saturation"])
def test_early_distortion_makes_no_false_layers(seed):
    made = spoiled("dipping", faults=("early",), count=COUNT, seed=seed)
    result, ideal = tem.invert(made.data), tem.invert(made.truth.data, errors="stated")
    assert model_error(result, made.truth, 80) < 1.3 * model_error(ideal, made.truth, 80)
    (channel,) = result.noise.values()
    assert channel["causes"]["early distortion"] >= COUNT
    assert 1e-5 <= channel["distorted_until"] < 1e-4


@pytest.mark.parametrize("count", [1, COUNT])
def test_a_thin_conductive_cover_is_no_distortion(count):
    found, factor = estimated(line((4, 200, 20), [2, 50], count).data)
    assert found.used.all()
    assert_allclose(factor, 1)


def lone(value):
    return tem.Soundings(tem.System(loop={"size": 40}), TIME, value=value)


@pytest.mark.parametrize("fault", ["saturated", "rising"])
def test_a_lone_sounding_loses_its_spoiled_first_gates(plain, fault):
    value = plain.data.value[:GATES].copy()
    value[:4] = {
        "saturated": value[3] * np.array([1.0, 1.0, 0.97, 0.87]),
        "rising": value[:4] * [0.004, 0.1, 0.6, 1],
    }[fault]
    result = tem.invert(lone(value))
    assert list(result.soundings.reason[:3]) == ["early distortion"] * 3
    assert result.rms < 1.1 and result.soundings.used[4:].all()
    top = result.resistivity[result.top < 20]
    assert top.min() > 25 and top.max() < 150  # a blur of 100 over 15 Ω·m, with no false layer


def test_a_turn_off_tail_under_a_small_loop_is_not_fitted():
    time = np.geomspace(4e-6, 5e-4, 28)
    system = tem.System(loop={"size": 12.5}, receiver={"coincident": True})
    truth = earths.observe(tem.Soundings(system, time, x=[0.0]), [200, 15], [15], noise=0.01)
    value = truth.data.value + 3 * truth.data.value[0] * np.exp(-(time - time[0]) / 2e-6)
    data = tem.Soundings(system, time, value=value)
    with pytest.warns(tem.DataWarning, match="first gates, up to .* are distorted"):
        result = tem.invert(data)
    top = result.resistivity[result.top < 15]
    assert top.min() > 30 and top.max() < 300


@pytest.mark.parametrize("gate, factor", [(9, 3), (14, -1), (GATES - 1, 1e-3)])
def test_a_spike_costs_one_gate(plain, gate, factor):
    found, raised = estimated(
        changed(plain.data, at(5, np.where(np.arange(GATES) == gate, factor, 1)))
    )
    hit = np.arange(COUNT * GATES) == 5 * GATES + gate
    assert_array_equal(found.reason, np.where(hit, "spike", ""))
    assert_allclose(raised.ravel()[~hit], 1)


BUMP = 1.5 * np.exp(1 - TIME / TIME[12])


@pytest.mark.parametrize(
    "flag, factor, added",
    [
        ("multiple of its neighbours", 2, 0),
        ("multiple of its neighbours", 0.25, 0),
        ("galvanic coupling", 1, BUMP),
        ("capacitive coupling", 1, BUMP * np.sin(5 * TIME / TIME[12])),
    ],
    ids=["double", "quarter", "fence", "cable"],
)
def test_a_coupled_station_is_named_and_harms_nothing(plain, reference, flag, factor, added):
    size = plain.data.value[6 * GATES + 12]
    data = changed(plain.data, at(6, factor), (at(6, 0) == 0) * added * size)
    with pytest.warns(tem.DataWarning, match="station '7'"):
        result = tem.invert(data)
    assert list(result.flag) == [flag * (station == 6) for station in range(COUNT)]
    assert model_error(result, reference, 100) < 0.05
    assert result.settings["lateral_weight"] > reference.settings["lateral_weight"] / 2


def test_gates_that_the_user_keeps_are_believed(plain, tmp_path):
    tem.write_data(changed(plain.data, at(6, 2)), tmp_path)
    pd.DataFrame({"station": ["7"], "action": ["keep"]}).to_csv(tmp_path / "e.txt", index=False)
    data = tem.read(
        tmp_path / "data.csv", system=tmp_path / "system.toml", edits=tmp_path / "e.txt"
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_allclose(estimated(data)[1], 1)


@pytest.mark.parametrize("earth", ["fault", "body"])
def test_real_structure_is_no_coupling(earth):
    made = spoiled(earth, faults=(), drowned=0.05, count=COUNT)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_allclose(estimated(made.truth.data)[1], 1)


@pytest.mark.parametrize("seed", [0, 3])
def test_overlapping_bodies_are_no_couplings(seed):
    assert_allclose(estimated(earths.coal_seams(seed=seed).data)[1], 1)


@pytest.mark.parametrize("slip", ["too steep", "times in ms", "thousandfold"])
def test_a_wrong_system_or_unit_still_fails(plain, slip):
    data = {
        "too steep": lambda d: changed(d, (TIME / TIME[0]) ** -2.0),
        "times in ms": lambda d: d.replace(time=d.time * 1e3),
        "thousandfold": lambda d: changed(d, 1e3),
    }[slip](plain.data[:6])
    result = tem.invert(data, max_iterations=10, layers=15)
    assert not result.converged and result.rms > 2 and result.warnings


def test_one_hopeless_station_does_not_set_the_headline(plain):
    value = plain.data.value.copy()
    value[:GATES] = value[:GATES][::-1]
    result = tem.invert(plain.data.replace(value=value)[:4], "minimum-structure")
    assert result.rms < 1.1 and list(result.flag != "") == [True, False, False, False]


def test_the_depth_of_investigation_follows_the_errors_and_the_layers_reach_it(reference):
    truth = line()
    noise = truth.data.value[14] * np.random.default_rng(3).standard_normal((COUNT, GATES))
    result = tem.invert(changed(truth.data, added=noise))
    assert np.median(result.doi) < 0.7 * np.median(reference.doi)
    assert np.all(result.doi <= result.top[:, -1])


def test_a_coupled_run_escapes_from_a_local_minimum(plain, monkeypatch):
    def trap(earth, thickness):  # on the early-time branch, from which no step leads back
        count = len(earth.resistivity)
        return Earth.of(np.full((count, thickness.size + 1), 0.1), np.tile(thickness, (count, 1)))

    monkeypatch.setattr(smooth, "resampled", trap)
    lines, options = [], {"layers": 15, "lateral_weight": 1, "max_iterations": 12}
    result = tem.invert(plain.data[:3], errors="stated", progress=lines.append, **options)
    assert result.rms < 1.05 and any(text.startswith("Inverting again") for text in lines)


def test_generous_errors_in_one_channel_hide_no_misfit_in_another():
    early, late = np.geomspace(1e-5, 4e-5, 5), np.geomspace(5e-5, 2e-3, 14)
    systems = dict.fromkeys(("low", "high"), tem.System(loop={"size": 40}))
    survey = tem.Soundings(
        systems, np.r_[early, late], channel=["low"] * 5 + ["high"] * 14, x=20.0 * np.arange(24)
    )
    depth = np.c_[20 + 6 * np.sin(np.arange(24))]
    data = earths.observe(survey, [100, 10], depth, noise=0.01).data
    low = data.channel == "low"
    data = data.replace(error=np.where(low, 0.02, 0.15) * data.value)
    options = {"layers": 20, "lateral_weight": 3}
    auto, stated = (tem.invert(data, errors=rule, **options) for rule in ("auto", "stated"))
    assert earths.rms(auto.residual[low]) < 0.85 * earths.rms(stated.residual[low])


@pytest.mark.parametrize("errors", ["auto", "stated"])
def test_a_strong_conductor_traps_no_coupled_run(errors):
    survey = earths.profile(4, loop=100, gates=(1e-4, 5e-2, 24))
    truth = earths.observe(survey, [100, 0.5, 1000], np.c_[[20, 30, 40, 50], [12, 14, 16, 18]])
    result = tem.invert(truth.data, errors=errors)
    assert result.rms < 1.1 and not any(result.flag)


@pytest.mark.slow
def test_the_files_say_where_by_how_much_and_why(plain, tmp_path):
    result = tem.invert(changed(plain.data, at(6, 2)))
    result.save(tmp_path)
    fit = pd.read_csv(tmp_path / "fit.csv", keep_default_na=False)
    raised = fit.error > 1.05 * fit.stated_error
    assert set(fit.station[raised]) == {7} and set(fit.error_cause[raised]) == {"coupling"}
    assert earths.rms((fit.observed - fit.predicted) / fit.error) == pytest.approx(result.rms, 1e-4)
    again = tem.load(tmp_path)
    assert_array_equal(again.stated_error, result.stated_error)
    assert again.noise == result.noise


@pytest.mark.slow
@pytest.mark.parametrize("earth, system", [("dipping", "coincident 25"), ("cover", "central 100")])
def test_a_line_with_every_fault_at_once(earth, system):
    made = spoiled(earth, system, seed=7)
    result, ideal = tem.invert(made.data), tem.invert(made.truth.data, errors="stated")
    deepest = np.median(ideal.doi)
    assert model_error(result, made.truth, deepest) < 1.25 * model_error(ideal, made.truth, deepest)
    assert_array_equal(~np.isin(result.flag, ["", "poor fit"]), made.coupled)
    assert np.mean(~result.soundings.used[made.good]) < 0.02
