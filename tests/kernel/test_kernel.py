"""The forward model against closed forms and other codes, over the range that it claims."""

import numpy as np
import pytest
import references
from scipy import integrate

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.kernel.recursion import THICKNESS
from simpeg_tem1d_constrained.simulation.from_soundings import plan_soundings

pytestmark = pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.AccuracyWarning")

T3 = [1e-5, 1e-4, 1e-3]
L20 = {"radius": 20}
TIME_RANGES = [(1e-6, 1), (1e-5, 1e-2), (1e-6, 1e-5), (5e-4, 2e-2)]
RESISTIVITIES = np.array([0.01, 70, 1e5])


def planned(loop, time, receiver=(), waveform=(), **columns):
    system = tem.System(loop=loop, receiver=dict(receiver), waveform=dict(waveform))
    return tem.Soundings(system, time, **columns)


def response(loop, time, resistivity=100.0, thickness=(), density=1, **parts):
    soundings = planned(loop, time, **parts)
    return tem.forward(soundings, resistivity, thickness, kernel_density=density).value


def step_off(time, resistivity=100.0):
    return references.central_loop_quickly(20, resistivity, time)


@pytest.mark.parametrize("size", [1, 100, 2000])
@pytest.mark.parametrize("quantity", ["dbdt", "b"])
def test_central_loop_matches_the_closed_form(size, quantity):
    time = np.geomspace(1e-6, 1, 21)
    for resistivity in RESISTIVITIES:
        got = response({"radius": size / 2}, time, resistivity, receiver={"quantity": quantity})
        expected = references.central_loop(size / 2, resistivity, time, field=quantity == "b")
        np.testing.assert_allclose(got, expected, rtol=1e-3)


@pytest.mark.parametrize("size", [1, 60, 2000])
@pytest.mark.parametrize("shape", ["circle", "square", "triangle"])
def test_any_loop_and_receiver_on_a_half_space(size, shape):
    half = size / 2
    corners = references.rectangle(size, size)[: 3 if shape == "triangle" else 4]
    loop = {"radius": half} if shape == "circle" else {"vertices": corners}
    wire = references.wire_points(corners, 8, min(size, 200))
    if shape == "circle":
        wire = references.circle_points(half)
    gap = max(0.5, size / 200)
    for place in [(half - gap, 0), (half - gap, gap - half), (half + gap, 0), (size, size / 3)]:
        for span in TIME_RANGES:
            time = np.geomspace(*span, 25)
            soundings = planned(loop, time, {"offset": place}, x=range(3))
            got = tem.forward(soundings, RESISTIVITIES[:, None]).value.reshape(3, -1)
            for row, resistivity in zip(got, RESISTIVITIES, strict=True):
                expected = references.any_loop(wire, np.array(place), resistivity, time)
                assert references.relative_error(row, expected).max() < 1e-3


@pytest.mark.parametrize("span", TIME_RANGES)
@pytest.mark.parametrize("size", [1, 100, 2000])
def test_random_layers_are_converged(span, size):
    random, count = np.random.default_rng(size), 60
    x, y = random.uniform(-size / 2.1, size / 2.1, (2, count))
    soundings = planned({"size": size}, np.geomspace(*span, 20), x=x, y=y, loop_x=0, loop_y=0)
    resistivity = 10 ** np.clip(random.uniform(-3, 6, (count, 5)), -2, 5)
    thickness = 10 ** random.uniform(0, 2.5, (count, 4))
    got, dense = (
        tem.forward(soundings, resistivity, thickness, kernel_density=density).value.reshape(
            count, -1
        )
        for density in (1, 2)
    )
    errors = np.array(list(map(references.relative_error, got, dense)))
    assert errors[np.abs(dense) > 1e-15].max() < 1e-3


@pytest.mark.parametrize(
    ("component", "place", "loop_height", "resistivity", "thickness"),
    [
        ("z", (20, 10, 0), 0, [300, 5, 1000], [40, 15]),
        ("z", (90, 10, 0), 0, [3, 2000, 20], [10, 150]),
        ("x", (20, 10, 1), 0, [100, 10], [30]),
        ("y", (70, 25, 32), 30, [30, 300, 3], [20, 60]),
    ],
)
def test_layers_match_empymod(component, place, loop_height, resistivity, thickness):
    corners, time = references.rectangle(100, 60), np.geomspace(1e-5, 5e-3, 12)
    expected = references.empymod_loop(
        corners, place, resistivity, thickness, time, component, loop_height=loop_height
    )
    loop = {"vertices": corners, "height": loop_height}
    receiver = {"offset": place[:2], "height": place[2]}
    got = response(loop, time, resistivity, thickness, receiver=receiver, component=component)
    assert references.relative_error(got, expected).max() < 1e-3


@pytest.mark.parametrize("size", [1, 6.25, 2000])
def test_coincident_square_matches_the_closed_form(size):
    time = np.geomspace(1e-6, 1e-2, 13)
    for resistivity in RESISTIVITIES:
        got = response({"size": size}, time, resistivity, receiver={"coincident": True})
        np.testing.assert_allclose(got, references.coincident_square(size, resistivity, time), 1e-3)


def test_a_small_loop_over_brine_matches_empymod():
    corners, time, earth = references.rectangle(2, 2), np.geomspace(1e-6, 1e-3, 7), [3, 0.02, 50]
    expected = references.empymod_loop(corners, (0, 0, 0), earth, [0.5, 1], time)
    np.testing.assert_allclose(response({"size": 2}, time, earth, [0.5, 1]), expected, 1e-3)


def test_derivatives_match_differences():
    random = np.random.default_rng(0)
    waveform = {"ramp": 5e-6, "time_zero": "ramp-end", "frequency": 25}
    plan = plan_soundings(planned({"size": 80}, np.geomspace(1e-5, 8e-3, 15), {}, waveform))
    layers = 27  # enough to be rescaled on the way up
    earth = np.r_[10 ** random.uniform(-3, -0.5, layers), random.uniform(2, 20, layers - 1)]

    def values(logs):
        return plan.response(*np.split(np.exp(logs)[None], [layers], axis=1))

    data, rows = plan.evaluate(*np.split(earth[None], [layers], axis=1), THICKNESS)
    steps = 1e-4 * np.eye(earth.size)
    slopes = [(values(np.log(earth) + h) - values(np.log(earth) - h)) / 2e-4 for h in steps]
    np.testing.assert_allclose(rows * earth / data[:, None], (slopes / data).T, atol=2e-5)


def test_many_layers_of_high_contrast_equal_few():
    few = response(L20, T3, [1, 1e4], [25])
    np.testing.assert_allclose(response(L20, T3, [1] * 500 + [1e4] * 400, [0.05] * 899), few, 1e-5)
    banded = response(L20, T3, [1, 1e4] * 450, [0.05] * 899)
    assert np.all((banded > 0) & np.isfinite(banded))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"resistivity": 1e-9}, "resistivity"),
        ({"resistivity": [1e12, 1e-3], "thickness": [1e-6]}, "resistivity"),
        ({"time": [1e-9, 1e-3]}, "time"),
        ({"time": [-1e-3, 0, 100.0]}, "time"),
        ({"loop": {"size": 2e4}}, "loop size"),
        ({"loop": {"radius": 0.1}}, "loop size"),
        ({"receiver": {"offset": (20, 0)}}, "from the wire"),
        ({"receiver": {"coincident": True, "filters": [{"cutoff": 1e5}]}}, "filter time constants"),
    ],
)
def test_outside_the_range_it_warns_and_stays_finite(changes, cause):
    with pytest.warns(tem.AccuracyWarning) as caught:
        assert np.isfinite(response(**{"loop": L20, "time": T3} | changes)).all()
    assert any(cause in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("error")
def test_inside_the_range_it_is_silent():
    assert np.all(response({"size": 1}, [1e-6, 1.0], [0.01, 1e5], [10]) > 0)


def test_square_loop_whatever_its_winding():
    corners = references.rectangle(40, 40)
    for loop in ({"size": 40}, *({"vertices": v} for v in (corners[::-1], [*corners, corners[0]]))):
        np.testing.assert_allclose(response(loop, T3), [7.1427e-5, 2.5130e-7, 8.033e-10], 2e-3)


def test_coincident_loop_is_the_mean_over_its_area():
    coincident = response(L20, T3, receiver={"coincident": True})
    assert coincident[2] == pytest.approx(step_off(1e-3), rel=5e-3)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    wire, time = references.wire_points(references.rectangle(50, 50), 200), np.array(T3)
    field = [[references.any_loop(wire, 25 * np.r_[x, y], 5, time) for x in nodes] for y in nodes]
    mean = np.einsum("i,j,ijt->t", weights, weights, field) / 4
    got = response({"size": 50}, T3, 5, receiver={"coincident": True})
    np.testing.assert_allclose(got, mean, rtol=1e-3)


def test_rotating_loop_and_receiver_together_turns_the_field():
    def field(rotation):
        loop, gates = {"size": (80, 40), "rotation": rotation}, np.repeat(T3, 3)
        x, y, z = (
            response(loop, gates, receiver={"offset": (25, 8)}, component=list("xyz") * 3)
            .reshape(3, 3)
            .T
        )
        return np.r_[(x + 1j * y) * np.exp(-1j * np.radians(rotation)), z]

    np.testing.assert_allclose(field(35), field(0), rtol=1e-5)


@pytest.mark.parametrize(
    ("time_zero", "expected"),
    [
        ("ramp-start", [8.5598e-4, 2.2274e-7, 6.3826e-10]),
        ("ramp-end", [2.6987e-5, 1.7788e-7, 6.2407e-10]),
    ],
)
def test_ramp_with_either_time_zero(time_zero, expected):
    got = response(L20, T3, waveform={"ramp": 9e-6, "time_zero": time_zero})
    np.testing.assert_allclose(got, expected, rtol=1e-3)


def test_shifting_gates_and_waveform_together_changes_nothing():
    base = response(L20, T3, waveform={"times": [-9e-6, 0], "currents": [1, 0]})
    late = {"times": [1e-3 - 9e-6, 1e-3], "currents": [1, 0]}
    np.testing.assert_allclose(response(L20, np.add(T3, 1e-3), waveform=late), base, rtol=1e-6)
    shifted = response(L20, T3, waveform=late, receiver={"time_shift": 1e-3})
    np.testing.assert_allclose(shifted, base, rtol=1e-6)


def ramp_response(start, end, time):
    """To a unit fall, from the closed form of secondary B; also while the ramp runs."""

    def field(lags):
        lags = np.asarray(lags)
        return (lags > 0) * references.central_loop(20, 100, np.abs(lags), field=True)

    return (field(np.subtract(time, end)) - field(np.subtract(time, start))) / (end - start)


def test_measured_turn_off_is_the_sum_of_its_ramps():
    times, currents = 1e-6 * np.r_[0, 0.9, 2.1, 3.8, 5.8, 8], [1, 0.88, 0.65, 0.32, 0.06, 0]
    gates = [3e-6, 7e-6, *T3]
    ramps = zip(times, times[1:], -np.diff(currents), strict=False)
    expected = sum(fall * ramp_response(start, end, gates) for start, end, fall in ramps)
    got = response(L20, gates, waveform={"times": times, "currents": currents})
    np.testing.assert_allclose(got, expected, rtol=1e-3)


def test_bipolar_repetition_is_the_sum_of_earlier_pulses():
    time, quarter = np.geomspace(1e-5, 9e-4, 8), 1e-3
    expected = sum(
        (-1) ** pulse
        * (step_off(time + 2 * pulse * quarter, 1) - step_off(time + (2 * pulse + 1) * quarter, 1))
        for pulse in range(2000)
    )
    np.testing.assert_allclose(response(L20, time, 1, waveform={"frequency": 250}), expected, 1e-3)


def test_a_short_pulse_feels_its_turn_on():
    waveform = {"ramp": 1e-5, "time_zero": "ramp-end", "on_time": 3e-4, "ramp_on": 2e-4}
    expected = ramp_response(-1e-5, 0, T3) - ramp_response(-3.1e-4, -1.1e-4, T3)
    np.testing.assert_allclose(response(L20, T3, waveform=waveform), expected, rtol=1e-3)


def test_gate_width_averages_the_decay():
    time = np.array(T3)
    expected = ramp_response(-0.3 * time, 0.3 * time, time)
    np.testing.assert_allclose(response(L20, time, width=0.6 * time), expected, rtol=1e-3)


def test_first_order_filter_delays_the_decay():
    filtered = response(L20, [1e-4], receiver={"filters": [{"cutoff": 3e5}]})
    assert filtered / step_off(1e-4) == pytest.approx(1.013, abs=1e-3)


@pytest.mark.parametrize(
    "filters",
    [
        [{"cutoff": 6e4}],
        [{"cutoff": 1e5, "order": 2}],
        [{"cutoff": 1.5e5, "order": 2, "damping": 0.3}, {"cutoff": 3e5}],
    ],
)
def test_filters_match_a_convolution(filters):
    poles = np.array(tem.Receiver(filters=filters).poles)
    others = [np.delete(poles, index) for index in range(poles.size)]
    residues = -poles * [np.prod(rest / (rest - p)) for p, rest in zip(poles, others, strict=True)]

    def convolved(time):
        def integrand(lag):
            return step_off(lag, 10) * (residues @ np.exp(poles * (time - lag))).real

        return integrate.quad(integrand, 0, time, points=time * np.r_[0.01, 0.1, 0.9], limit=200)[0]

    time = np.geomspace(1e-5, 3e-4, 8)
    got = response(L20, time, 10, receiver={"filters": filters})
    assert references.relative_error(got, np.array([convolved(t) for t in time])).max() < 1e-3


MOMENTS = {
    name: tem.System(
        loop={"size": 40}, waveform={"ramp": r, "time_zero": "ramp-start", "on_time": t}
    )
    for name, r, t in (("high", 5.6e-6, 8.333e-3), ("low", 4e-6, 1.041e-3))
}
GATES = {"high": np.geomspace(4e-5, 7e-3, 23), "low": np.geomspace(1.5e-5, 7e-4, 20)}


def moments(*stations):
    listed = [(index, name) for index, names in enumerate(stations) for name in names]
    counts = [GATES[name].size for _, name in listed]
    sounding, channel = (np.repeat(column, counts) for column in zip(*listed, strict=True))
    time = np.concatenate([GATES[name] for _, name in listed])
    return tem.Soundings(MOMENTS, time, sounding=sounding, channel=channel)


def test_two_moments_in_either_order_equal_separate_runs():
    def values(*names):
        return tem.forward(moments(names), [100, 10], [30]).value

    high, low = values("high"), values("low")
    np.testing.assert_array_equal(values("high", "low"), np.r_[high, low])
    np.testing.assert_array_equal(values("low", "high"), np.r_[low, high])


def test_each_block_of_the_jacobian_touches_only_its_sounding():
    from simpeg import maps

    soundings = moments(["high", "low"], ["low"], ["high"])
    simulation = tem.Simulation1DStitched(soundings, rhoMap=maps.ExpMap(nP=6), thicknesses=[30])
    touched = simulation.getJ(np.log([100, 10] * 3)).toarray() != 0
    assert touched.shape == (86, 6)
    np.testing.assert_array_equal(touched, soundings.sounding[:, None] == np.arange(6) // 2)
