"""Grounded wires, from the kernel to files and sections."""

import earths
import numpy as np
import pytest
import references
from command import run
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion.options import METHODS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BENT = np.array([[-100.0, 0], [0, 25], [100, 0]])
TIME = np.geomspace(2e-5, 1e-2, 12)
EARTH = ([100, 10, 300], [40, 30])


def planned(path=BENT, time=TIME, receiver=(), **columns):
    return tem.Soundings(
        tem.System(loop=tem.Wire(path=path), receiver=dict(receiver)), time, **columns
    )


@pytest.mark.parametrize(
    ("component", "place"), [("z", (40, -120, 0)), ("x", (150, 90, 1)), ("y", (30, 200, 40))]
)
def test_each_component_matches_empymod(component, place):
    expected = references.empymod_loop(
        BENT, place, *EARTH, TIME, component, 7, grounded=True, loop_height=-1e-3
    )
    soundings = planned(x=place[0], y=place[1], receiver_height=place[2], component=component)
    assert references.relative_error(tem.forward(soundings, *EARTH).value, expected).max() < 1e-3


@pytest.mark.parametrize("length", [1, 1e4])
def test_vertical_field_on_a_half_space_matches_the_closed_form(length):
    path, time = np.array([[0, 0], [length, 0]]), np.geomspace(1e-6, 1, 19)
    wire = [part[:1600] for part in references.wire_points(path, 8, 200)]
    for place in length * np.array([[0.3, 0.5], [2, -3]]):
        for resistivity in (0.01, 70, 1e5):
            got = tem.forward(planned(path, time, x=place[0], y=place[1]), resistivity).value
            expected = references.any_loop(wire, place, resistivity, time)
            np.testing.assert_allclose(got, expected, rtol=1e-3, atol=1e-18)  # 1e-3 of 1e-15


def test_two_wires_make_a_loop():
    gates = {"time": np.repeat(TIME[:6], 3), "component": list("xyz") * 6, "x": 30, "y": 60}
    halves = [tem.forward(planned(path, **gates), *EARTH).value for path in (BENT[::-1], BENT[::2])]
    loop = tem.Soundings(tem.System(loop={"vertices": BENT}), **gates, loop_x=0, loop_y=0)
    np.testing.assert_allclose(sum(halves), tem.forward(loop, *EARTH).value, rtol=1e-3)


def test_every_way_to_place_a_wire_agrees():
    far = np.r_[5e5, 6e6]
    fixed, *others = (
        tem.forward(soundings, *EARTH).value
        for soundings in (
            planned(x=40, y=120),
            planned(BENT + far, x=40 + far[0], y=120 + far[1]),
            planned(x=1040, y=620, loop_x=1000, loop_y=500),
            planned(receiver={"offset": (40, 120)}, x=7, y=9),
        )
    )
    np.testing.assert_allclose(others, [fixed] * 3, rtol=1e-6)


def test_an_open_line_current_is_a_wire_as_in_stock():
    soundings = planned([(-100, 0), (0, 5), (100, 0)], x=20, y=150)
    survey, earth = soundings.to_simpeg()[0], {"rho": EARTH[0], "thicknesses": EARTH[1]}
    got = tem.Simulation1DStitched(survey, **earth).dpred()
    np.testing.assert_allclose(got, -tem.forward(soundings, *EARTH).value, rtol=1e-6)
    stock = tdem.Simulation1DLayered(survey, "key_201_2012", **earth)
    np.testing.assert_allclose(got, stock.dpred(None), rtol=2e-3)


def test_apparent_resistivity_finds_a_half_space_on_either_side():
    data = tem.forward(planned(x=[0, 30], y=[150, -80]), 200)
    late, exact = (tem.image(data, kind=kind).resistivity for kind in ("late-time", "all-time"))
    np.testing.assert_allclose(late.reshape(2, -1)[:, -1], 200, rtol=0.01)
    np.testing.assert_allclose(exact, 200, rtol=0.01)


def test_a_path_given_backwards_is_noticed():
    data = tem.forward(planned(x=[0, 30], y=[150, -80]), 200)
    backwards = planned(BENT[::-1], x=data.x, y=data.y, value=data.value.reshape(2, -1))
    with pytest.warns(tem.DataWarning) as caught:
        tem.image(backwards, "late-time")
    assert "every station have the wrong sign" in str(caught[0].message)


def test_a_drone_line_goes_from_files_to_the_true_section(tmp_path):
    depth, y = np.linspace(60, 90, 8), np.r_[-400:-150:60, 200:350:60]
    line = planned(5 * BENT, np.geomspace(5e-5, 2e-2, 22), {"height": 30}, x=50, y=y)
    data = tem.forward(line, [100, 10], depth[:, None], noise=0.02, random_seed=0)
    tem.write_data(data, tmp_path)
    assert "[wire]" in (tmp_path / "system.toml").read_text()
    assert "grounded wire, 1031 m long" in run("info", tmp_path / "data.csv").out
    read = tem.read(tmp_path / "data.csv")
    assert read.systems == data.systems
    assert read.used.all()
    result = tem.invert(read, method="lci", model="layered", layers=2)
    np.testing.assert_allclose(result.resistivity, [[100, 10]] * 8, rtol=0.1)
    np.testing.assert_allclose(result.thickness[:, 0], depth, rtol=0.05)
    result.save(tmp_path / "result")
    assert tem.load(tmp_path / "result").soundings.systems == data.systems


def under_a_drone(component, count=3):
    time, x = np.geomspace(5e-5, 2e-2, 18), 150 + 20 * np.arange(count)
    line = planned(5 * BENT, time, {"height": 30}, x=x, y=-300, component=component)
    return tem.forward(line, [100, 10], [70], noise=0.02, random_seed=0)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "component"), list(zip(METHODS, "zxyzyzx", strict=True)))
def test_every_method_finds_the_earth(method, component):
    result = tem.invert(under_a_drone(component), method, quiet=True)
    found = earths.at_depths(result, np.array([20, 150]))
    np.testing.assert_allclose(np.log(found / [100, 10]), 0, atol=0.4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_other_calls_take_a_wire_or_say_why_not():
    data = under_a_drone("z", count=1)
    assert "1 with a trace" in repr(tem.image(data, "pseudo-seismic"))
    assert "0 flagged" in repr(tem.sample(data, samples=100, quiet=True))
    with pytest.raises(tem.UnsupportedError, match="not a grounded wire"):
        tem.check_3d(tem.invert(under_a_drone("z"), "cmd", layers=10, quiet=True))
    with pytest.raises(tem.InputError, match="cannot leave the ground"):
        tem.invert(data, solve_for=["height"], quiet=True)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: tem.Wire(path=[(0, 0), (0, 0)]), "two separate ends"),
        (lambda: tem.Wire(path=[*BENT, BENT[0]]), "closed path"),
        (lambda: tem.Wire(path=[(0, 0, 0), (1, 1, 1)]), "wire.path"),
        (lambda: planned(receiver={"coincident": True}), "its own receiver"),
        (lambda: tem.forward(planned(x=5e5, y=6e6), 10), "same coordinates"),
    ],
)
def test_refusals_name_the_cause(build, cause):
    with pytest.raises(tem.InputError, match=cause):
        build()
