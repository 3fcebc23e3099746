from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import simpeg
from discretize import TensorMesh
from imaging_cases import GATES, dipping, draws, peak_tau, pulses, system
from scipy import optimize, sparse, special
from scipy.constants import mu_0
from spoiled_lines import spoiled

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.transforms import gates, pseudo_seismic, traces
from simpeg_tem1d_constrained.transforms.tikhonov import Tikhonov

XUE_GATES = np.geomspace(32.5e-6, 81e-3, 40)
PAIRS = {
    "constant": (np.ones_like, lambda t: 1 / np.sqrt(np.pi * t)),
    "linear": (lambda tau: tau, np.ones_like),
    "square": (np.square, lambda t: 4 * np.sqrt(t / np.pi)),
    "gaussian": (
        lambda tau: np.exp(-400 * tau**2),
        lambda t: 1 / np.sqrt(np.pi * t) / (1 + 1600 * t),
    ),
    "exponential": (
        lambda tau: np.exp(-20 * tau),
        lambda t: 1 / np.sqrt(np.pi * t) - 20 * special.erfcx(20 * np.sqrt(t)),
    ),
    "sine": (lambda tau: np.sin(3 * tau), lambda t: 3 * np.exp(-9 * t)),
}


def transform(data, **options):
    return tem.image(data, "pseudo-seismic", **options)


def peaks(image):
    return np.nanmax(np.abs(image.amplitude), axis=1)


@pytest.fixture(scope="module")
def line():
    return dipping()


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("time", [XUE_GATES, GATES, XUE_GATES[:5], GATES[-1:]])
def test_operator_matches_analytic_pairs(pair, time):
    wavefield, decay = PAIRS[pair]
    simulation = tem.WavefieldSimulation(time)
    assert simulation.dpred(wavefield(simulation.tau)) == pytest.approx(decay(time), rel=1e-4)


def test_fitted_weights_beat_the_trapezoid_rule_on_given_nodes():
    tau = np.geomspace(1e-3, 2.5, 50)
    simulation = tem.WavefieldSimulation(XUE_GATES, tau=tau)
    exact = 1 / np.sqrt(np.pi * XUE_GATES)
    plain = simulation.G @ (tau * np.log(tau[1] / tau[0]) / simulation.weights)
    assert np.abs(plain / exact - 1).max() > 1e-3
    assert simulation.dpred(np.ones(50)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("zeta", [0, 0.5])
def test_newton_finds_the_root_of_the_discrepancy(zeta):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(20, 30)) * np.geomspace(30, 0.01, 30)
    data = matrix @ random.normal(size=30) + 0.5 * random.normal(size=20)

    def excess(log_alpha):
        model = np.linalg.solve(matrix.T @ matrix + np.exp(log_alpha) * np.eye(30), matrix.T @ data)
        return np.linalg.norm(matrix @ model - data) - np.sqrt(20) - zeta * np.linalg.norm(model)

    alpha = Tikhonov(matrix[None], data[None]).discrepancy(20, 20, zeta)
    assert np.log(alpha[0]) == pytest.approx(optimize.brentq(excess, -10, 20), abs=1e-5)


def run_in_simpeg(directive, optimizer, regularization=simpeg.regularization.Smallness):
    tau = np.geomspace(0.002, 0.5, 120)
    scale = simpeg.maps.LinearMap(1e-9 * sparse.identity(tau.size, format="csr"))
    data = pulses(0.05, noise=0.01, count=1)
    simulation = tem.WavefieldSimulation(GATES, tau=tau, model_map=scale)
    error = data.error + 1e-5 * data.value.max() * (GATES < 1e-3)
    observed = simpeg.data.Data(simulation.survey, dobs=data.value, standard_deviation=error)
    misfit = simpeg.data_misfit.L2DataMisfit(observed, simulation)
    problem = simpeg.inverse_problem.BaseInvProblem(
        misfit, regularization(TensorMesh([np.ones(tau.size)])), optimizer, init_bfgs=False
    )
    model = simpeg.inversion.BaseInversion(problem, [directive]).run(np.zeros(tau.size))
    return peak_tau(tau, model)[0], np.sqrt(misfit(model) / GATES.size), optimizer.iter


@pytest.mark.parametrize(
    "optimizer",
    [
        partial(simpeg.optimization.InexactGaussNewton, cg_maxiter=500, cg_rtol=1e-8, cg_atol=0),
        partial(tem.SparseGaussNewton, step_limit=np.inf),
    ],
    ids=["stock", "ours"],
)
def test_directive_recovers_a_pulse_in_simpeg_s_loop(optimizer):
    tau, rms, iterations = run_in_simpeg(
        tem.DiscrepancyPrinciple(target_rms=1.3), optimizer(maxIter=20)
    )
    assert tau == pytest.approx(0.05, rel=0.03)
    assert rms == pytest.approx(1.3, rel=0.01)
    assert iterations < 20


def test_directive_allows_for_the_operator_s_error_and_needs_a_smallness_term():
    loose = tem.DiscrepancyPrinciple(target_rms=1.3, operator_error=0.02)
    assert 1.5 < run_in_simpeg(loose, tem.SparseGaussNewton(step_limit=np.inf))[1] < 10
    with pytest.raises(tem.UnsupportedError, match="smallness"):
        run_in_simpeg(
            tem.DiscrepancyPrinciple(),
            tem.SparseGaussNewton(),
            simpeg.regularization.SmoothnessFirstOrder,
        )


@pytest.mark.parametrize("tau", [0.02, 0.05, 0.1])
@pytest.mark.parametrize("windows", [1, 7])
def test_a_pulse_comes_back_at_its_tau(tau, windows):
    image = transform(pulses(tau, noise=0.01, count=20), background="none", windows=windows)
    assert peak_tau(image.tau, image.amplitude) == pytest.approx(tau, rel=0.03)


def test_the_ungained_direct_trace_is_the_wavefield():
    data = tem.Soundings(system(), GATES, 1e-9 / np.sqrt(np.pi * GATES), error_floor=0.001)
    image = transform(data, background="none", gain=False)
    inside = (image.tau > 0.04) & (image.tau < 0.15)  # the first gate's edge rings before that
    assert image.amplitude[0, inside] == pytest.approx(1e-9, rel=0.05)


@pytest.mark.parametrize("noise", [0.01, 0.1])
@pytest.mark.parametrize("options", [{}, {"windows": 7}, {"background": "none"}], ids=str)
def test_no_trace_blows_up_and_all_fit(noise, options):
    data = draws([25, 5, 50], [60, 60], noise=noise, time=XUE_GATES)
    image = transform(data, **options)
    assert peaks(image).max() < 3 * np.median(peaks(image))
    rms = np.sqrt(np.mean(((data.value - image.predicted) / data.error).reshape(200, -1) ** 2, 1))
    assert rms == pytest.approx(image.rms)
    assert np.median(rms) == pytest.approx(1, abs=0.1)
    assert rms.max() < 1.5


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_a_half_space_has_no_event(noise):
    image = transform(draws([100], [], noise=noise, count=50))
    assert peaks(image).max() < 0.02
    assert np.isnan(image.event_depth).all()
    assert np.median(image.background) == pytest.approx(100, rel=0.02)


def test_understated_errors_do_not_make_the_trace_ring():
    data = draws([100, 10], [100], noise=0.05, count=30)
    with pytest.warns(tem.DataWarning, match="fitted worse"):
        image = transform(data.replace(error=data.error / 5))
    assert peaks(image).max() < 3 * np.median(peaks(transform(data)))
    assert image.event_depth == pytest.approx(100, rel=0.25)


def test_a_wild_gate_does_not_flatten_the_trace(line):
    data, depth = line
    wild = data.replace(value=data.value * np.where(data.time == GATES[2], 3, 1))
    with pytest.warns(tem.DataWarning, match="fitted worse"):
        image = transform(wild)
    assert image.event_depth == pytest.approx(depth, rel=0.15)
    assert peaks(image) == pytest.approx(peaks(transform(data)), rel=0.4)


def test_windows_even_out_the_misfit_without_a_seam():
    data = tem.forward(tem.Soundings(system(), XUE_GATES), [25, 5, 50], [60, 60])
    window = np.searchsorted(pseudo_seismic.WINDOW_EDGES, XUE_GATES)
    worst = []
    for image in (transform(data), transform(data, windows=7)):
        squares = ((data.value - image.predicted) / image.error) ** 2
        sizes = np.bincount(window)
        worst.append(np.max((np.bincount(window, squares) - sizes) / np.sqrt(2 * sizes)))
        # A jump or a kink of one percent of the peak would exceed this.
        assert np.nanmax(np.abs(np.diff(image.amplitude[0], 3))) < 0.008 * peaks(image)[0]
    assert worst[1] < 1.1 < 1.5 < worst[0]  # in standard deviations of a window's misfit


@pytest.mark.parametrize(
    "earth", [((100, 10), ()), ((300, 60), ()), ((100, 5, 100), (30,))], ids=str
)
@pytest.mark.parametrize(
    "using",
    [
        system(40),
        system(200, ramp=5e-5, time_zero="ramp-end"),
        system(40, (80, 0)),
        system(400, (80, 0)),
    ],
    ids=["small", "ramp", "outside", "fixed"],
)
def test_the_strongest_event_follows_a_dipping_conductor(earth, using):
    data, depth = dipping(*earth, using=using)
    found = transform(data).event_depth
    assert np.corrcoef(found, depth)[0, 1] > 0.95
    assert found == pytest.approx(depth, rel=0.25)


def test_an_interface_returns_at_its_two_way_time_with_the_sign_of_its_contrast(line):
    data, depth = line
    image = transform(data)
    expected = 2 * depth * np.sqrt(mu_0 / 100)
    assert peak_tau(image.tau, image.amplitude) == pytest.approx(expected, rel=0.12)
    resistor = transform(dipping((20, 200), count=3)[0]).amplitude
    assert np.all(-np.nanmin(resistor, axis=1) > 3 * np.nanmax(resistor, axis=1))


def test_channels_with_their_own_loops_and_quantities_share_a_trace():
    systems = {
        "low": system(40, ramp=4e-6, time_zero="ramp-end"),
        "high": system(100, ramp=6e-5, time_zero="ramp-start"),
        "b": tem.System(loop={"size": 100}, receiver={"quantity": "b"}),
    }
    time = np.r_[GATES[12:], GATES[:14], GATES[20:]]
    survey = tem.Soundings(systems, time, channel=["high"] * 18 + ["low"] * 14 + ["b"] * 10)
    data = tem.forward(survey, [100, 10], [90], noise=0.03, random_seed=0)
    image = transform(data)
    assert not image.reason.any()
    assert image.rms < 1.2
    assert image.event_depth == pytest.approx(90, rel=0.1)
    with pytest.raises(tem.InputError, match="station '1' has channels with different loops"):
        transform(data, background="none")


def test_a_trace_does_not_depend_on_the_rest_of_the_survey(line, monkeypatch):
    data = line[0].cull((line[0].sounding == 3) & (line[0].time < 3e-5), "early")
    whole = transform(data).event_depth
    assert transform(data[3]).event_depth == pytest.approx(whole[3], rel=0.005)
    monkeypatch.setattr(gates, "_GATES_AT_ONCE", 100)
    assert transform(data).event_depth == pytest.approx(whole, rel=1e-6)


def test_coupling_steadies_noisy_traces_in_any_order_and_batching(monkeypatch):
    data = draws([100, 10], [100], noise=0.1, count=130)
    alone, coupled = transform(data), transform(data, lateral_weight=10)
    steps = [np.nanstd(np.diff(image.amplitude, axis=0)) for image in (alone, coupled)]
    assert steps[1] < steps[0] / 3
    assert np.median(coupled.rms) < 1.15
    order = np.random.default_rng(0).permutation(130)
    monkeypatch.setattr(gates, "_GATES_AT_ONCE", 100)
    shuffled = transform(data[order], lateral_weight=10)
    np.testing.assert_allclose(shuffled.amplitude, coupled.amplitude[order], atol=1e-3)


def test_depth_from_a_number_or_from_layers(line):
    data, depth = line
    image = transform(data, depth_model=100)
    known = ~np.isnan(image.depth[0])
    assert image.depth[0, known] == pytest.approx(image.tau[known] / 2 / np.sqrt(mu_0 / 100))
    layers = np.tile([100.0, 10.0], (16, 1))
    result = SimpleNamespace(soundings=data, resistivity=layers, thickness=depth[:, None])
    image = transform(data[[9, 2]], depth_model=result)
    tau = 2 * np.sqrt(mu_0) * (depth[9] / np.sqrt(100) + 50 / np.sqrt(10))
    assert np.interp(tau, image.tau, image.depth[0]) == pytest.approx(depth[9] + 50)
    with pytest.raises(tem.InputError, match="has no station 'new'"):
        transform(data[0].replace(station="new"), depth_model=result)


def test_multiples_go_and_primaries_stay():
    log_tau = np.arange(-2, 3, 0.025)

    def event(tau):
        return np.maximum(1 - ((log_tau - np.log(tau)) / 0.2) ** 2, 0) ** 2

    primaries = event(1) + 0.4 * event(7)
    cleaned = traces.without_multiples((primaries - 0.5 * event(2) + 0.25 * event(3))[None], 0.025)
    assert cleaned[0] == pytest.approx(primaries, abs=0.04)


@pytest.mark.parametrize(
    "options",
    [
        {"windows": 7},
        {"background": 60},
        {"background": "none"},
        {"gain": False},
        {"suppress_multiples": True},
        {"lateral_weight": 3},
        {"operator_error": 1},
    ],
    ids=str,
)
def test_each_option_changes_the_traces(line, options):
    change = transform(line[0], **options).amplitude - transform(line[0]).amplitude
    assert np.nanmax(np.abs(change)) > 0.03


def test_bad_gates_and_stations_get_a_reason(line):
    data, depth = line
    value = data.value.reshape(16, -1).copy()
    value[0, 4:], value[1], value[2, -2:], value[3, 10] = np.nan, -value[1], -value[2, -2:], 0
    with pytest.warns(tem.DataWarning, match="2 of 16 stations have no trace"):
        image = transform(tem.Soundings(data.systems, GATES, value))
    reason = image.reason.reshape(16, -1)
    assert reason[0, 0] == pseudo_seismic.TOO_FEW
    assert reason[1, 0] == pseudo_seismic.NO_HALF_SPACE
    assert reason[2, -1] == pseudo_seismic.LATE_REVERSAL
    assert reason[3, 10] == pseudo_seismic.DEAD
    assert np.isnan(image.amplitude[:2]).all()
    assert image.event_depth[2:] == pytest.approx(depth[2:], rel=0.15)


@pytest.mark.filterwarnings("error", "ignore::simpeg_tem1d_constrained.DataWarning")
def test_nonsense_gives_bounded_traces_and_a_large_misfit(line):
    factors = 10 ** np.random.default_rng(0).uniform(-3, 3, line[0].value.size)
    data = line[0].replace(value=line[0].value * factors, error=0.0, error_floor=0.03)
    image = transform(data, windows=7, lateral_weight=2)
    assert peaks(image).max() < 30
    assert image.rms.min() > 5


def test_missing_errors_get_the_default_floor(line):
    with pytest.warns(tem.DataWarning, match="480 gates have no error; 3% is assumed"):
        image = transform(line[0].replace(error=0.0, error_floor=0))
    assert image.error == pytest.approx(0.03 * line[0].value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": 3}, "1 or 7"),
        ({"background": "mean"}, "top, none or a resistivity"),
        ({"background": -1}, "at least"),
        ({"gain": "yes"}, "true or false"),
        ({"lateral_weight": 1e3}, "at most 100"),
        ({"depth_model": "out"}, "depth_model must be"),
    ],
)
def test_bad_options(line, options, message):
    with pytest.raises(tem.InputError, match=message):
        transform(line[0], **options)


def test_data_that_give_no_trace(line):
    with pytest.raises(tem.InputError, match="needs 5 gates .* more than 4"):
        transform(line[0].within((0, GATES[3])))
    with pytest.raises(tem.InputError, match="sign and unit"):
        transform(line[0].replace(value=-line[0].value))
    with pytest.raises(tem.InputError, match="needs neighbours"):
        transform(line[0][0], lateral_weight=1)
    with pytest.raises(tem.InputError, match="above zero"):
        tem.WavefieldSimulation([0, 1e-3])


def test_traces_do_not_chase_a_noisy_tail():
    made = spoiled("fault", faults=(), drowned=0.35, count=8).data[4:]
    steps = {}
    for errors in ("auto", "stated"):
        image = tem.PseudoSeismicImage(made, errors=errors)
        steps[errors] = np.nanmean(np.abs(np.diff(image.amplitude, axis=0)))
    assert steps["auto"] < 0.5 * steps["stated"]
    with pytest.raises(tem.InputError, match="errors applies to pseudo-seismic"):
        tem.image(made, errors="auto")
