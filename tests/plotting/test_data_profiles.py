"""``plot_data`` draws what the result holds."""

import io
from dataclasses import replace

import numpy as np
import pytest
from made_results import SYSTEM, TIMES, awkward_result, grid_result, make_result
from matplotlib.colors import rgb_to_hsv, to_rgb
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.plotting import data_profiles, style


def draw(result, line=None):
    return tem.plot_data(result, line, ax=style.new_figure((9, 5)).gca())


def points(ax, gid):
    xy = np.concatenate([line.get_xydata() for line in ax.lines if line.get_gid() == gid])
    return np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_values_errors_predictions_and_reasons_are_those_of_the_line():
    result = grid_result(lines=2, stations=5)
    data, flag = result.soundings, result.flag.copy()
    data = data.cull(data.time == TIMES[0], "ringing").cull(data.time == TIMES[-1], "noise")
    flag[[1, 7]] = "poor fit"
    ax = draw(replace(result, soundings=data, flag=flag), "L1")
    own, x = data.sounding >= 5, 20.0 * (data.sounding % 5)

    def expected(gates, *values):
        return np.unique(np.concatenate([np.c_[x, y][own & gates] for y in values]), axis=0)

    assert_allclose(points(ax, "observed"), expected(data.used, data.value))
    assert_allclose(points(ax, "predicted"), expected(data.used, result.predicted))
    ends = data.value - data.standard_deviation, data.value + data.standard_deviation
    assert_allclose(points(ax, "error"), expected(data.used, *ends))
    for reason in ("ringing", "noise"):
        assert_allclose(points(ax, reason), expected(data.reason == reason, data.value))
        assert f"Set aside: {reason}" in legend(ax)
    assert (
        len({line.get_marker() for line in ax.lines if line.get_gid() in ("ringing", "noise")}) == 2
    )
    (bands,) = ax.collections
    assert [band[0, 0] for band in bands.get_segments()] == [40]


def test_channels_that_take_turns_have_their_own_hues_and_profiles():
    channel = np.array([["low"], ["high"]] * 3)
    systems = {"low": SYSTEM, "high": SYSTEM}
    ax = draw(make_result([[50.0]] * 6, systems=systems, channel=channel, x=10.0 * np.arange(6)))
    hues = {0: [], 10: []}
    for line in ax.lines:
        if line.get_gid() == "predicted":
            start, end, _ = line.get_xdata().reshape(-1, 3).T
            assert_allclose(end - start, 20)
            hues[start[0] % 20].append(rgb_to_hsv(to_rgb(line.get_color()))[0])
    assert min(hues[0]) - max(hues[10]) > 0.3


def test_a_lone_station_is_drawn_against_time():
    result = make_result([[50.0]], changes={"flag": np.array(["poor fit"], dtype=object)})
    ax = draw(result)
    assert_allclose(points(ax, "observed"), np.c_[TIMES, result.soundings.value])
    assert_allclose(points(ax, "predicted"), np.c_[TIMES, result.predicted])
    assert "flagged: poor fit" in ax.get_title("left")


def test_a_long_line_is_thinned_but_keeps_its_flags(monkeypatch):
    monkeypatch.setattr(data_profiles, "MAX_STATIONS", 4)
    result = grid_result(lines=1, stations=10)
    ax = draw(replace(result, flag=np.full(10, "poor fit", dtype=object)))
    assert np.unique(points(ax, "observed")[:, 0]).size == 4
    assert len(ax.collections[0].get_segments()) == 10
    assert "4 of 10 stations" in ax.get_title("left")


@pytest.mark.filterwarnings("error")
def test_awkward_data_draw():
    result = awkward_result()
    ax = draw(result)
    assert {"Negative", "Set aside: @noise", "Flagged station"} <= set(legend(ax))
    reasons = [f"cause {gate % 11}" for gate in range(result.predicted.size)]
    unused = draw(replace(result, soundings=result.soundings.replace(reason=reasons)))
    assert "Set aside: other reasons" in legend(unused)
    for drawn in (ax, unused, draw(result, "$^$</script>")):
        style.save_figure(drawn.figure, io.BytesIO(), dpi=20)
