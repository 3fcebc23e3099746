"""Slips are named on soundings built by hand, and layered earths raise no concern."""

import numpy as np
import pytest

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.processing.plausibility import concerns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIMES = np.geomspace(1e-5, 3e-3, 20)
X = 30.0 * np.arange(6)


def line(**parts):
    system = tem.System(**{"loop": {"size": 50}, **parts})
    data = tem.forward(tem.Soundings(system, TIMES, x=X), [80, 15, 200], [25, 30])
    return data.replace(error=0.03 * np.abs(data.value))


def kinds(data):
    return {item.kind: np.flatnonzero(item.stations).tolist() for item in concerns(data)}


def scaled(data, factor):
    return data.replace(value=data.value * factor, error=data.error * np.abs(factor))


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"receiver": {"coincident": True}},
        {"receiver": {"offset": (23, 0)}},
        {"receiver": {"offset": (120, 0)}},
        {"receiver": {"quantity": "b", "offset": (60, 0)}},
        {"receiver": {"height": 30}, "loop": {"radius": 10, "height": 30}},
        {"loop": {"size": (600, 40)}},
        {"loop": {"path": [(-200, 60), (400, 60)]}},
    ],
    ids=str,
)
def test_layered_earths_raise_no_concern(parts):
    random = np.random.default_rng(1)
    survey = tem.Soundings(tem.System(**{"loop": {"size": 50}, **parts}), TIMES, x=np.arange(150.0))
    earth = 10 ** random.uniform(-0.5, 3.2, (150, 4)), 10 ** random.uniform(0.3, 1.8, (150, 3))
    data = tem.forward(survey, *earth)
    assert kinds(scaled(data, random.normal(1, 0.03, data.value.size))) == {}


@pytest.mark.parametrize("offset", [0, 60])
def test_the_sign_throughout_and_at_one_station(offset):
    data = line(receiver={"offset": (offset, 0)})
    assert kinds(scaled(data, -1)) == {"sign": list(range(6))}
    assert "sign = -1" in concerns(scaled(data, -1))[0].text
    one = scaled(data, np.where(data.sounding == 4, -1, 1))
    assert kinds(one) == {"sign": [4]} and "sign = -1" not in concerns(one)[0].text


def test_a_decay_that_turns_negative_is_polarization():
    data = line()
    assert list(kinds(scaled(data, np.where(data.time > 2e-5, -1, 1)))) == ["polarization"]


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1 / 2500, 1e3, 2500, 1e9])
def test_units(factor):
    assert kinds(scaled(line(), factor)) == {"units": list(range(6))}


def test_other_slips():
    data = line()
    pulse = {"times": [-1e-2, -9e-3, 0, 1e-6], "currents": [0, 6, 6, 0]}
    corner = tem.System(loop={"vertices": [(0, 0), (50, 0), (50, 50), (0, 50)]})
    bow_tie = tem.System(loop={"vertices": [(-52, 50), (55, 48), (-25, -30), (28, -33)]})
    numbered = dict.fromkeys(map(str, range(20)), data.systems[""])
    slips = {
        "Error (%)": {"error": 5.0},
        "peaks at 6": {"systems": tem.System(loop={"size": 50}, waveform=pulse)},
        "receiver.offset = [25, 25]": {"systems": corner},
        "crosses": {"systems": bow_tie},
        "of 3 is 6,200 km": {"y": [62e5, 62e5, 0, 62e5, 62e5, 62e5]},
        "elevation of 2 (0 m)": {"elevation": [410, 0, 412, 413, 415, 416]},
        "elevation of 2 (-9999 m)": {"elevation": [410, -9999, 412, 413, 415, 416]},
        "look like degrees": {"x": 11 + X / 1e5, "y": 48.0},
        "scale error": {"y": 62e5, "crs": "EPSG:3857"},
        "a channel of its own": {"systems": numbered, "channel": np.tile(list(numbered), 6)},
    }
    for words, changes in slips.items():
        (concern,) = concerns(data.replace(**changes))
        assert words in concern.text
    assert kinds(tem.Soundings(data.systems, TIMES[:2], data.value[:2])) == {"few gates": [0]}


def test_what_read_has_said_is_marked(tmp_path):
    data = scaled(line(), 1e3)
    tem.write_data(data, tmp_path)
    assert [concern.reported for concern in concerns(data)] == [False]
    assert [concern.reported for concern in concerns(tem.read(tmp_path))] == [True]


@pytest.mark.parametrize("offset", [0, 40])
def test_two_moments_that_disagree(offset):
    pulses = {"low": (3e-6, 500), "high": (4e-5, 25)}
    systems = {
        name: tem.System(
            loop={"size": 50},
            receiver={"offset": (offset, 0)},
            waveform={"ramp": ramp, "time_zero": "ramp-start", "frequency": frequency},
        )
        for name, (ramp, frequency) in pulses.items()
    }
    time, channel = np.r_[TIMES[:13], TIMES[5:]], ["low"] * 13 + ["high"] * 15
    survey = tem.Soundings(systems, time, channel=channel, x=np.arange(100.0))
    random = np.random.default_rng(2)
    earth = 10 ** random.uniform(-0.5, 3, (100, 4)), 10 ** random.uniform(0.3, 1.8, (100, 3))
    assert kinds(tem.forward(survey, *earth)) == {}
    data = tem.forward(survey[:3], [80, 15, 200], [25, 30])
    (concern,) = concerns(
        scaled(data, np.where((data.channel == "high") & (data.sounding == 1), 4, 1))
    )
    assert concern.text.startswith("At 2, channel 'low' is 0.2")


def test_resistive_ground_and_noisy_tails_are_no_slips():
    survey = tem.Soundings(
        tem.System(loop={"size": 40}), np.geomspace(1e-5, 1e-2, 30), x=np.arange(300.0)
    )
    assert kinds(tem.forward(survey, [4000])) == {}
    data = tem.forward(survey, [100])
    noise = np.random.default_rng(0).normal(0, data.value[16], data.value.size)
    assert kinds(data.replace(value=data.value + noise)) == {}
