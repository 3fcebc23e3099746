"""Our soundings as stock SimPEG surveys."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.simulation.to_simpeg import corrected_to_stock

TIMES = np.geomspace(3e-5, 1e-3, 5)
RESISTIVITY, THICKNESS = np.array([60.0, 10.0]), np.array([25.0])
CIRCLE = {"loop": {"radius": 20}}


def stock_response(survey, ground=0.0):
    simulation = tdem.Simulation1DLayered(
        survey=survey,
        rho=RESISTIVITY,
        thicknesses=THICKNESS,
        topo=[0, 0, ground],
        n_points_per_path=9,
    )
    return simulation.dpred(None)


def measured(system, **columns):
    systems = tem.System(**system) if "loop" in system else system
    return tem.forward(tem.Soundings(systems, TIMES, **columns), RESISTIVITY, THICKNESS)


@pytest.mark.parametrize(
    "system",
    [
        CIRCLE,
        {**CIRCLE, "receiver": {"quantity": "b", "time_shift": 5e-6}},
        {**CIRCLE, "waveform": {"ramp": 2e-5, "time_zero": "ramp-end"}},
        {**CIRCLE, "waveform": {"ramp": 2e-5, "time_zero": "ramp-start"}},
        {**CIRCLE, "waveform": {"on_time": 5e-4}},
        {**CIRCLE, "waveform": {"times": [-1e-3, -8e-4, 0, 1e-5], "currents": [0, 1, 1, 0]}},
        {
            "loop": {"size": [40, 20], "rotation": 30, "height": 2},
            "receiver": {"offset": [-9, 2], "height": 1},
        },
    ],
)
def test_stock_simulation_of_the_survey_gives_the_data(system):
    soundings = measured(system, x=100, y=50, elevation=12)
    survey, data = soundings.to_simpeg()
    assert type(survey) is tdem.Survey and data.survey is survey
    assert_allclose(stock_response(survey, ground=12), data.dobs, rtol=0.01)
    assert_allclose(data.standard_deviation, soundings.standard_deviation)


def test_a_fixed_loop_is_one_source_and_culled_gates_are_gone():
    places = {"x": [0, 500, 20, 520], "y": 10, "loop_x": [0, 500, 0, 500], "loop_y": 0}
    soundings = measured({"loop": {"size": 120}}, **places)
    survey, data = soundings.cull(np.isin(np.arange(20), [0, 1, 19]), "noise").to_simpeg()
    assert [[rx.nD for rx in src.receiver_list] for src in survey.source_list] == [[3, 5], [5, 4]]
    assert_allclose(stock_response(survey), data.dobs, rtol=0.01)


def test_channels_and_components_keep_their_data():
    systems = {
        "a": tem.System(loop={"size": 40}, receiver={"offset": [9, 0]}),
        "b": tem.System(loop={"size": 60}, receiver={"offset": [9, 0]}),
    }
    soundings = measured(systems, channel=list("abaab"), component=list("zzxzz"))
    survey, data = soundings.to_simpeg()
    assert [len(source.receiver_list) for source in survey.source_list] == [2, 1]
    assert_allclose(survey.source_list[0].receiver_list[1].orientation, [1, 0, 0])
    assert_allclose(data.dobs, -soundings.value[[0, 3, 2, 1, 4]])


@pytest.mark.filterwarnings("ignore:a coincident loop")
def test_what_simpeg_cannot_describe_is_named_or_corrected():
    system = {
        "loop": {"size": 100},
        "receiver": {"coincident": True, "filters": [{"cutoff": 5e4}]},
        "waveform": {"frequency": 200, "ramp": 5e-6, "time_zero": "ramp-end"},
    }
    soundings = measured(system, width=TIMES / 2)
    with pytest.warns(tem.AccuracyWarning, match="widths, receiver filters, earlier pulses, aver"):
        survey, raw = soundings.to_simpeg()
    assert np.abs(stock_response(survey) / raw.dobs - 1).max() > 0.2
    corrected = corrected_to_stock(soundings, RESISTIVITY[None], THICKNESS[None], soundings.value)
    survey, data = corrected.to_simpeg()
    assert_allclose(stock_response(survey), data.dobs, rtol=0.01)
    assert_allclose(data.standard_deviation, raw.standard_deviation)


def test_stations_need_positions():
    with pytest.raises(tem.InputError, match="station '2' has no position"):
        measured(CIRCLE, x=[0, np.nan]).to_simpeg()
