"""``solve_for``: wrong heights, gains and clocks, put into data over known earths."""

import warnings

import numpy as np
import pandas as pd
import pytest
from command import run

import simpeg_tem1d_constrained as tem

QUICK = {"layers": 15, "lateral_weight": 3}


def survey(count=6, height=0.0, **columns):
    """Two moments that overlap from 40 to 200 µs."""
    systems = {
        name: tem.System(
            loop={"size": 20, "height": height},
            receiver={"height": height},
            waveform={"ramp": ramp, "time_zero": "ramp-end"},
        )
        for name, ramp in (("low", 2e-6), ("high", 1e-5))
    }
    time = np.r_[np.geomspace(8e-6, 2e-4, 14), np.geomspace(4e-5, 3e-3, 16)]
    columns = {"x": 20.0 * np.arange(count)} | columns
    planned = tem.Soundings(systems, time, channel=["low"] * 14 + ["high"] * 16, **columns)
    depth = np.linspace(15, 20, count)[:, None]
    return tem.forward(planned, [8, 80], depth, noise=0.02, random_seed=0)


def invert(data, *method, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tem.invert(data, *method, quiet=True, **options)


def test_a_gain_and_a_clock_between_two_moments_are_recovered(tmp_path):
    true = survey()
    high = true.channel == "high"
    wrong = true.replace(value=true.value * (1 + 0.1 * high), time=true.time - 2e-6 * high)
    tem.write_data(wrong, tmp_path / "data")
    flags = "--solve-for", "gain,time-shift", "--layers", 15, "--lateral-weight", 3
    done = run("invert", tmp_path / "data", "--out", tmp_path / "out", *flags)
    assert "Gain of high: 1.0" in done.out
    assert "the gain trades against the earth and is not determined" in done.err
    table, result = pd.read_csv(tmp_path / "out" / "misfit.csv"), tem.load(tmp_path / "out")
    assert np.allclose(table.gain_high / table.gain_low, 1.1, atol=0.03)
    assert np.allclose(table.time_shift_high - table.time_shift_low, 2e-6, atol=6e-7)
    for name, truth in (("gain", [1, 1.1]), ("time_shift", [0, 2e-6])):
        assert np.all(
            np.abs(result.parameters[name] - truth) < 2 * result.parameters[f"{name}_std"]
        )
    assert result.rms < 1.05
    assert not any(result.error_cause)
    again = tem.forward(result.soundings, result.resistivity, result.thickness)
    np.testing.assert_allclose(again.value, result.predicted, rtol=1e-3)


def test_the_gain_of_one_line_is_told_from_its_neighbours():
    line = np.repeat([0, 1, 2], 3)
    true = survey(9, x=np.tile([0, 20, 40], 3), y=25 * line, line=line)
    wrong = true.replace(value=true.value * np.where(line == 1, 1.1, 1)[true.sounding])
    gain = invert(wrong, "sci", solve_for=["gain"], **QUICK).parameters["gain"]
    np.testing.assert_allclose(gain[line == 1] / gain[line != 1].mean(), 1.1, atol=0.03)


def test_a_wrong_height_is_recovered_and_its_prior_is_honoured():
    error = np.array([0, 0, 3, 0, -3, 0])
    wrong = survey(height=30).replace(loop_height=30.0 + error, receiver_height=30.0 + error)
    result = invert(wrong, solve_for=["height"], **QUICK)
    height = result.parameters["height"]
    assert np.all(np.abs(height - 30) < result.parameters["height_std"])
    assert np.ptp(height) < 1
    assert np.array_equal(result.soundings.loop_height, height)
    held = invert(wrong, solve_for="height=0.01", **QUICK).parameters
    np.testing.assert_allclose(held["height"], 30 + error, atol=0.1)


def test_one_sounding_cannot_tell_its_gain_and_says_so():
    one = survey(1)
    result = invert(one.cull(one.channel == "low", "unused"), solve_for=["gain"], layers=15)
    assert [text for text in result.warnings if "gain trades against the earth" in text]
    assert result.parameters["gain_std"][0, 1] > 0.05


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (["tilt"], "each of solve_for must be one of"),
        (["gain", "gain=0.1"], "gain twice"),
        ("gain=big", "needs a number"),
        ("time-shift=2", "standard deviation of time-shift"),
        (3, "solve_for"),
    ],
)
def test_bad_names_are_refused(value, message):
    with pytest.raises(tem.InputError, match=message):
        tem.invert(survey(1), solve_for=value)
