import numpy as np
import pandas as pd
import pytest
from imaging_cases import GATES, dipping, draws, system
from references import any_loop, central_loop, central_loop_quickly, rectangle, wire_points
from scipy.constants import mu_0

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.transforms import gates
from simpeg_tem1d_constrained.transforms.apparent_resistivity import LATE_REVERSAL, NO_SOLUTION

CIRCLE = tem.System(loop={"radius": 20})


def across_the_loop(resistivity, x, time=GATES):
    """Hou's 600 m loop on a half-space, from the closed form."""
    wire = wire_points(rectangle(600, 600))
    value = [any_loop(wire, np.array([place, 0]), resistivity, time) for place in x]
    return tem.Soundings(system(600), time, value, x=x, loop_x=0, loop_y=0)


def test_late_time_formula_meets_the_half_space_late():
    time = np.array([1e-5, 1e-2])
    result = tem.image(tem.Soundings(CIRCLE, time, central_loop(20, 100, time)), "late-time")
    assert result.resistivity[0] > 105
    assert result.resistivity[1] == pytest.approx(100, rel=1e-4)
    assert result.depth[1] == pytest.approx(np.sqrt(100 * 1e-2 / (2 * mu_0)), rel=1e-4)


@pytest.mark.parametrize("kind", ["late-time", "all-time"])
def test_b_field_data(kind):
    using = tem.System(loop={"radius": 20}, receiver={"quantity": "b"})
    time = np.array([1e-3, 1e-2])
    data = tem.Soundings(using, time, central_loop(20, 100, time, field=True))
    assert tem.image(data, kind).resistivity == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize("kind", ["late-time", "all-time"])
def test_the_clock_does_not_matter(kind):
    results = []
    for zero, shift in (("ramp-end", 0), ("ramp-start", 1e-4)):
        survey = tem.Soundings(system(ramp=1e-4, time_zero=zero), GATES + shift)
        results.append(tem.image(tem.forward(survey, [100, 10], [50]), kind))
    assert results[0].depth == pytest.approx(results[1].depth, rel=1e-6)


@pytest.mark.parametrize("resistivity", [1, 30, 300, 3000])
def test_all_time_is_flat_across_and_beyond_a_large_loop(resistivity):
    data = across_the_loop(resistivity, np.r_[np.arange(0, 291, 10.0), 350, 500, 900])
    assert data.value.min() < 0
    assert tem.image(data).resistivity == pytest.approx(resistivity, rel=0.005)


def test_late_time_shows_the_edge_effect():
    data = across_the_loop(300, np.array([0, 100, 200.0]), np.array([0.13e-3]))
    assert 1 - data.value[1:] / data.value[0] == pytest.approx([0.0687, 0.2631], rel=0.03)
    late = tem.image(data, "late-time").resistivity
    assert late[2] > 1.2 * late[0] > 1.5 * 300


def test_a_curve_that_never_reaches_late_time_takes_the_early_branch():
    time = np.geomspace(1e-5, 1e-3, 12)
    data = tem.Soundings(tem.System(loop={"radius": 300}), time, central_loop_quickly(300, 2, time))
    assert tem.image(data).resistivity == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(("size", "resistivity"), [(50, 100), (360, 70), (360, 2), (600, 10)])
def test_a_noisy_tail_does_not_tip_the_branch(size, resistivity):
    using = system(size, ramp=2e-4, time_zero="ramp-end", frequency=16)
    clean = draws([resistivity], [], noise=0, count=100, using=using)
    level = min(clean.value[22], 0.03 * clean.value[13])  # early stages hardly decay
    noise = level * np.random.default_rng(0).normal(size=clean.value.size)
    found = tem.image(clean.replace(value=clean.value + noise)).resistivity.reshape(100, -1)
    assert np.nanmedian(found[:, :14], axis=1) == pytest.approx(resistivity, rel=0.2)


def test_channels_components_waveforms_and_heights():
    receiver = {"offset": (70, 10), "filters": [{"cutoff": 3e5}]}
    systems = {
        name: tem.System(
            loop={"size": 40}, receiver=receiver, waveform={**pulse, "time_zero": "ramp-end"}
        )
        for name, pulse in (
            ("low", {"ramp": 4e-6, "frequency": 240}),
            ("high", {"ramp": 5e-5, "frequency": 20}),
        )
    }
    time = np.r_[GATES[:18], GATES[8:], GATES[8:]]
    survey = tem.Soundings(
        systems,
        time,
        width=0.2 * time,
        channel=["low"] * 18 + ["high"] * 44,
        component=["z"] * 40 + ["x"] * 22,
        x=[0, 50, 100],
        receiver_height=[0, 1, 5],
        rotation=[0, 20, 40],
    )
    truth = np.array([8.0, 40.0, 500.0])
    data = tem.forward(survey, truth[:, None])
    assert tem.image(data).resistivity == pytest.approx(truth[data.sounding], rel=0.005)
    late = tem.image(data, "late-time")
    assert set(late.reason[data.component == "x"]) == {gates.HORIZONTAL}


def test_a_layered_earth_s_resistivities_give_back_its_data():
    data = dipping(using=system(300, (60, 20)), count=1, noise=0)[0]
    found = tem.image(data).resistivity
    each = tem.Soundings(data.systems, GATES[~np.isnan(found), None])
    again = tem.forward(each, found[~np.isnan(found), None]).value
    assert again.size > 25
    assert again == pytest.approx(data.value[~np.isnan(found)], rel=1e-3)


def test_gates_without_a_solution_are_marked_and_leave_the_others_alone():
    value = central_loop(20, 100, GATES)
    value[[3, 8, 12, 28]] = 1.0, np.nan, 0.0, -value[28]
    data = tem.Soundings(CIRCLE, GATES, value).cull(np.arange(30) == 20, "fence")
    result = tem.image(data)
    reasons = {3: NO_SOLUTION, 8: "missing", 12: NO_SOLUTION, 20: "fence", 28: LATE_REVERSAL}
    assert {gate: text for gate, text in enumerate(result.reason) if text} == reasons
    assert np.isnan(np.c_[result.resistivity, result.depth][list(reasons)]).all()
    assert result.resistivity[result.reason == ""] == pytest.approx(100, rel=1e-3)
    assert np.flatnonzero(np.isnan(tem.image(data, "late-time").depth)).tolist() == [8, 12, 20, 28]


def test_negative_noise_outside_the_loop_is_not_taken_for_early_time():
    data = across_the_loop(100, np.array([500.0]))
    flipped = data.replace(value=data.value * np.where(np.isin(range(30), (26, 29)), -1, 1))
    result = tem.image(flipped)
    assert np.flatnonzero(result.reason).tolist() == [26, 29]
    assert result.resistivity[result.reason == ""] == pytest.approx(100, rel=0.005)


@pytest.mark.parametrize("kind", ["late-time", "all-time"])
def test_one_gate_on_time_gates_and_empty_stations(kind):
    using = system(40, ramp=1e-5, time_zero="ramp-start")
    value = tem.forward(tem.Soundings(using, [5e-3]), [100]).value[0]
    data = tem.Soundings(using, [5e-6, 5e-3], [[1e-3, value], [np.nan, -value]])
    with pytest.warns(tem.DataWarning, match="1 of 2 stations .* '2'"):
        result = tem.image(data, kind)
    assert result.reason[0] == gates.ON_TIME
    assert result.resistivity == pytest.approx([np.nan, 100, np.nan, np.nan], 0.01, nan_ok=True)


def test_pieces_give_what_the_whole_does(monkeypatch):
    data = dipping()[0]
    whole = tem.image(data).resistivity
    monkeypatch.setattr(gates, "_GATES_AT_ONCE", 100)
    assert tem.image(data).resistivity == pytest.approx(whole, rel=1e-6)


def test_agrees_with_zonge(field_data):
    path = field_data / "zonge" / "TEM100.AVG"
    data = tem.read(path, cull=False)
    theirs = pd.read_csv(path, sep=r"\s+", skiprows=9, header=None)[9].to_numpy()
    chosen = (data.time >= 0.3e-3) & (data.time <= 3e-3) & (data.value > 0)
    differences = np.abs(tem.image(data).resistivity / theirs - 1)[chosen]
    assert differences.size > 500
    assert differences.max() < 0.02  # noisy late gates must not tip a curve onto the wrong branch


def test_refusals():
    data = dipping(count=2)[0]
    with pytest.raises(tem.InputError, match="kind must be one of"):
        tem.image(data, "early-time")
    with pytest.raises(tem.InputError, match="windows applies to pseudo-seismic"):
        tem.image(data, windows=1)
    with pytest.raises(tem.InputError, match="no gate is left"):
        tem.image(tem.Soundings(CIRCLE, GATES))
    with pytest.raises(tem.InputError, match="needs Soundings"):
        tem.image("survey.usf")


def test_implausible_soundings_made_by_hand_are_warned_of():
    planned = tem.Soundings(tem.System(loop=tem.Loop(size=40)), np.geomspace(1e-5, 1e-3, 12))
    data = tem.forward(planned, [50.0], [])
    with pytest.warns(tem.DataWarning) as caught:
        tem.image(data.replace(value=-data.value), "late-time")
    assert "sign" in str(caught[0].message)
