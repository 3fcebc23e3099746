"""Stock surveys and data as soundings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simpeg.data import Data
from simpeg.electromagnetics import time_domain as tdem
from simpeg.electromagnetics.static import resistivity as dc

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.DataWarning")

TIME = np.geomspace(2e-5, 1e-3, 8)
RHO, THICKNESS = np.array([80.0, 15.0]), np.array([30.0])
SQUARE = 20.0 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0], [-1, -1, 0]])
X = np.array([0.0, 30.0, 70.0])


def coil(place=(0, 0, 0), axis="z", kind=tdem.Rx.PointMagneticFluxTimeDerivative, **options):
    return kind(np.atleast_2d(place).astype(float), TIME, orientation=axis, **options)


def circle(receivers=None, place=(0, 0, 0), **options):
    return tdem.Src.CircularLoop(receivers or [coil(place)], place, **{"radius": 15} | options)


def polygon(path, receivers, **options):
    return tdem.Src.LineCurrent(receivers, location=np.array(path, dtype=float), **options)


def in_amperes():
    return tdem.Src.PiecewiseLinearWaveform([-2e-3, -1.5e-3, 0, 5e-6], [0, -8, -8, 0])


SOURCES = {
    "current and turns": lambda: [circle(current=3.0, n_turns=2)],
    "upside down": lambda: [circle(orientation=[0, 0, -1])],
    "waveform in amperes": lambda: [circle(waveform=in_amperes())],
    "two moments": lambda: [circle(waveform=tdem.Src.RampOffWaveform(5e-6)), circle(current=9.0)],
    "B and H": lambda: [
        circle([coil(kind=tdem.Rx.PointMagneticFluxDensity), coil(kind=tdem.Rx.PointMagneticField)])
    ],
    "flown": lambda: [circle(place=(x, 0, 20 + x / 10), radius=8) for x in X],
    "clockwise": lambda: [polygon(SQUARE[::-1], [coil((5, 2, 0))], current=2.0)],
    "two loops at a station": lambda: [
        polygon(SQUARE + [x, 0, 0], [coil((100, 0, 0)), coil((x, 5, 0))]) for x in (0, 35)
    ],
    "two wires": lambda: [
        polygon([[-50, y, 0], [0, y, 0], [50, y, 0]], [coil((0, 80, 0)), coil((20, 120 + y, 0))])
        for y in (0, 10)
    ],
    "dipole": lambda: [tdem.Src.MagDipole([coil((12, 0, 1))], location=[0, 0, 1], moment=50.0)],
}


def stock_data(sources, **errors):
    survey = tdem.Survey(sources)
    simulation = tdem.Simulation1DLayered(
        survey=survey, rho=RHO, thicknesses=THICKNESS, n_points_per_path=12
    )
    return Data(survey, simulation.dpred(None), **errors)


@pytest.mark.parametrize("name", SOURCES)
def test_stock_responses_become_ours(name):
    soundings = tem.Soundings.from_simpeg(stock_data(SOURCES[name](), relative_error=0.05))
    assert_allclose(soundings.value, tem.forward(soundings, RHO, THICKNESS).value, rtol=5e-3)
    assert_allclose(soundings.standard_deviation, 0.05 * np.abs(soundings.value))


def test_a_plain_survey_gets_a_plain_system():
    sources = [polygon(SQUARE + [x, 0, 0], [coil((x, 0, 0))], current=4.0) for x in X]
    soundings = tem.Soundings.from_simpeg(stock_data(sources))
    assert soundings.systems == {"": tem.System(loop=tem.Loop(size=40))}
    assert_array_equal(soundings.x, X)
    assert np.isnan(soundings.loop_x).all()
    assert np.all(soundings.value > 0)
    assert soundings.error_floor == 0.03


RAMP = tem.Waveform(ramp=4e-6, time_zero="ramp-end")
PLANS = {
    "hills": (tem.System(loop={"radius": 20}, waveform=RAMP), {}),
    "fixed loop": (tem.System(loop={"size": (300, 200)}), {"loop_x": 10, "loop_y": -20}),
    "towed": (
        tem.System(loop={"size": (4, 2), "height": 0.5}, receiver={"offset": (-9, 0)}),
        {"rotation": [0, 33, 200], "receiver_height": [0.3, 0.4, 0.5]},
    ),
    "triangle": (
        tem.System(loop={"vertices": [[-30, -20], [50, -9], [0, 60]], "rotation": 20}),
        {"component": np.resize(["x", "y", "z"], (3, 1))},
    ),
    "wire": (tem.System(loop={"path": [[-200, -90], [0, -80], [200, -95]]}), {}),
}


@pytest.mark.parametrize("name", PLANS)
def test_a_round_trip_keeps_responses_and_elevations(name):
    system, columns = PLANS[name]
    planned = tem.Soundings(system, TIME, x=X, elevation=[100, 104, 97], **columns)
    before = tem.forward(planned, RHO, THICKNESS, noise=0.02, random_seed=0)
    after = tem.Soundings.from_simpeg(before.to_simpeg()[1])
    assert len(after.systems) == 1
    for column in ("x", "y", "elevation", "value", "error"):
        assert_allclose(getattr(after, column), getattr(before, column))
    responses = (tem.forward(item, [10, 200], [15]).value for item in (before, after))
    assert_allclose(*responses, rtol=1e-4)


def test_data_of_several_locations_are_sorted_into_stations():
    places = np.c_[X, 0 * X + 3, 0 * X]
    survey = tdem.Survey([polygon(5 * SQUARE, [coil(places), coil(places, [-1, 0, 0])])])
    depth = np.array([[20.0], [30], [40]])
    values = tem.Simulation1DStitched(survey, rho=RHO, thicknesses=depth).dpred()
    soundings = tem.Soundings.from_simpeg(Data(survey, values))
    expected = tem.forward(soundings, RHO, depth).value
    assert_allclose(soundings.value, expected, rtol=1e-6, atol=1e-20)


def test_topo_sets_the_ground_and_its_absence_is_noticed():
    sources = [circle(place=(x, 0, 100 + x / 10), radius=25) for x in X]
    data = Data(tdem.Survey(sources))
    with pytest.warns(tem.DataWarning, match="flown at 107 m.*topo"):
        tem.Soundings.from_simpeg(data)
    soundings = tem.Soundings.from_simpeg(data, topo=[source.location for source in sources])
    assert_allclose(soundings.elevation, 100 + X / 10)
    assert soundings.systems == {"": tem.System(loop={"radius": 25})}
    assert soundings.used.all()


def test_missing_and_unweighted_data_are_left_out():
    data = stock_data([circle()])
    deviation = 0.05 * np.abs(data.dobs)
    data.dobs[1], deviation[3] = np.nan, np.inf
    data.standard_deviation = deviation
    assert_array_equal(np.flatnonzero(~tem.Soundings.from_simpeg(data).used), [1, 3])


def test_our_own_data_come_back_with_their_changes():
    soundings = tem.forward(tem.Soundings(PLANS["hills"][0], TIME), RHO, THICKNESS)
    data = soundings.within((5e-5, 1)).to_data()
    data.standard_deviation = 2 * data.standard_deviation
    back = tem.Soundings.from_simpeg(data)
    assert_allclose(back.standard_deviation / back.value, np.where(back.used, 0.06, 0.03))


def test_invert_and_image_take_stock_data():
    data = stock_data([circle(current=5.0, waveform=in_amperes())], relative_error=0.02)
    result = tem.invert(data, "marquardt", layers=2, errors="stated", quiet=True)
    assert_allclose(result.resistivity[0], RHO, rtol=0.02)
    assert_allclose(result.thickness[0], THICKNESS, rtol=0.02)
    apparent = tem.image(data).resistivity
    assert np.all((apparent > 15) & (apparent < 100))


@pytest.mark.slow
def test_sample_takes_stock_data():
    data = stock_data([circle(current=5.0)], relative_error=0.02)
    with pytest.raises(tem.InputError, match="a Result, or SimPEG's Data"):
        tem.sample(data.dobs)
    ensemble = tem.sample(data, samples=50, layers=2, errors="stated", quiet=True)
    assert_array_equal(ensemble.result.soundings.value, -data.dobs / 5)


def of(*sources):
    return Data(tdem.Survey(list(sources)))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda: of(circle([coil(axis=[1, 0, 1])])), "receiver is tilted"),
        (lambda: of(tdem.Src.MagDipole([coil((9, 0, 0))], orientation="x")), "not vertical"),
        (lambda: of(circle(place=(0, 0, -5))), "below the ground"),
        (lambda: of(polygon([[0, 9, 2], [90, 9, 2]], [coil()]), circle()), "wire lies above"),
        (lambda: tdem.Survey([circle()]), r"give Data\(survey\)"),
        (lambda: Data(dc.Survey([])), "time_domain.Survey, not a .*resistivity"),
    ],
)
def test_what_soundings_cannot_hold_is_named(given, cause):
    with pytest.raises(tem.InputError, match=cause):
        tem.Soundings.from_simpeg(given())
