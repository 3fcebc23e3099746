"""Our `Simulation1DLayered`, used as SimPEG's tests and tutorials use the stock one."""

import pickle

import discretize
import numpy as np
import pytest
import references
from scipy.constants import mu_0
from scipy.interpolate import interp1d
from simpeg import (
    data_misfit,
    directives,
    inverse_problem,
    inversion,
    maps,
    optimization,
    regularization,
)
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.AccuracyWarning")

TIME = np.geomspace(1e-5, 1e-2, 10)
SIGMA, THICKNESSES = np.r_[0.02, 0.2, 0.01], np.r_[20.0, 30.0]
EARTH = {"sigma": SIGMA, "thicknesses": THICKNESSES}
CAREFUL = {"hankel_filter": "key_201_2009", "time_filter": "key_601_2009"}
RATE, FIELD = tdem.Rx.PointMagneticFluxTimeDerivative, tdem.Rx.PointMagneticFluxDensity


def central(z=0.0, time=TIME, kind=RATE, **options):
    place = np.r_[0.0, 0, z]
    return tdem.Survey(
        [tdem.Src.CircularLoop([kind(place, time, "z")], place, radius=20, **options)]
    )


def dipoles(heights):
    listening = [
        kind(np.array([[8.0, 5, 1], [12, 3, 0]]), TIME[:7], axis, use_source_receiver_offset=True)
        for kind, axis in ((RATE, "z"), (FIELD, "x"))
    ]
    pairs = zip(heights, "xz", strict=True)
    return tdem.Survey(
        [tdem.Src.MagDipole(listening, np.r_[0, 0, z], orientation=a) for z, a in pairs]
    )


def test_data_and_dense_jacobian_match_stock():
    wires = maps.Wires(("sigma", 3), ("mu", 3), ("thicknesses", 2))
    given = {f"{name}Map": maps.ExpMap() * part for name, part in wires.maps}
    given |= {"survey": dipoles([102.0, 110.0]), "topo": np.r_[0, 0, 100.0], **CAREFUL}
    ours, stock = tem.Simulation1DLayered(**given), tdem.Simulation1DLayered(**given)
    model = np.log(np.r_[SIGMA, mu_0 * np.r_[1, 2, 1], THICKNESSES])
    data, jacobian = ours.dpred(model), ours.getJ(model)
    np.testing.assert_allclose(data, stock.dpred(model), rtol=1e-3)
    assert type(jacobian) is np.ndarray
    np.testing.assert_allclose((jacobian - stock.getJ(model)) / data[:, None], 0, atol=2e-3)
    np.testing.assert_allclose(ours.getJtJdiag(model), (jacobian**2).sum(axis=0), rtol=1e-10)
    for name in ("n_layer", "n_filter", "depth", "topo", "rho", "mu", "eta", "tau", "c", "tau2"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(stock, name))
    for method in ("compute_complex_sigma", "compute_complex_mu"):
        np.testing.assert_array_equal(*(getattr(s, method)(np.r_[10.0]) for s in (ours, stock)))


def test_the_default_density_reaches_one_part_in_a_million():
    got = tem.Simulation1DLayered(central(kind=FIELD), sigma=[0.01]).dpred(None)
    np.testing.assert_allclose(got, references.central_loop(20, 100, TIME, field=True), rtol=1e-6)


def test_each_source_has_its_own_height():
    wires = maps.Wires(("sigma", 3), ("h", 2))
    given = {"sigmaMap": maps.ExpMap() * wires.sigma, "thicknesses": THICKNESSES}
    simulation = tem.Simulation1DLayered(dipoles([0.0, 0.0]), hMap=wires.h, **given)
    model, direction = np.r_[np.log(SIGMA), 2, 30], np.r_[0.3, -1, 1, 2, -3]
    data = simulation.dpred(model)
    flown = tem.Simulation1DLayered(dipoles([2.0, 30.0]), **EARTH)
    np.testing.assert_allclose(data, flown.dpred(None), rtol=1e-9)
    slope = (
        simulation.dpred(model + 1e-4 * direction) - simulation.dpred(model - 1e-4 * direction)
    ) / 2e-4
    np.testing.assert_allclose((simulation.Jvec(model, direction) - slope) / data, 0, atol=1e-5)
    np.testing.assert_allclose(simulation.Jtvec(model, 1 / data), 1 / data @ simulation.getJ(model))
    flown.h = [5.0, 0.0]
    np.testing.assert_allclose(flown.dpred(None), simulation.dpred(np.r_[model[:3], 5, 0]), 1e-9)


def test_a_polarized_layer_among_plain_ones_matches_stock():
    given = EARTH | CAREFUL | {"eta": [0.5, 0, 0], "tau": [1e-2, 0, 0], "c": [0.75, 0, 0]}
    pair = (
        kind(central(0.5), **given).dpred(None)
        for kind in (tem.Simulation1DLayered, tdem.Simulation1DLayered)
    )
    assert references.relative_error(*pair).max() < 1e-3


def test_needless_options_are_checked_and_change_nothing():
    plain = tem.Simulation1DLayered(central(), **EARTH)
    chosen = tem.Simulation1DLayered(central(), "key_201_CosSin_2012", n_points_per_path=9, **EARTH)
    chosen.hankel_filter = "wer_201_2018"
    assert chosen.time_filter == "key_201_2012"
    np.testing.assert_array_equal(chosen.dpred(None), plain.dpred(None))


def test_a_map_overrides_a_value_and_a_fixed_jacobian_stays():
    simulation = tem.Simulation1DLayered(
        central(), sigmaMap=maps.IdentityMap(), fix_Jmatrix=True, **EARTH
    )
    first, data = simulation.getJ(SIGMA), simulation.dpred(SIGMA)
    simulation = pickle.loads(pickle.dumps(simulation))
    np.testing.assert_array_equal(simulation.getJ(2 * SIGMA), first)
    assert np.all(simulation.dpred(2 * SIGMA)[3:] < data[3:])
    simulation.fix_Jmatrix = False
    assert not np.allclose(simulation.getJ(2 * SIGMA) / first, 1, rtol=0.1)


@pytest.mark.parametrize(
    ("survey", "options", "cause"),
    [
        (central(90), {"topo": [0, 0, 100]}, "source lies below"),
        (
            tdem.Survey([tdem.Src.MagDipole([RATE(np.r_[5, 0, -1.0], TIME, "z")])]),
            {},
            "receiver lies",
        ),
        (central(), {"time_filter": "none"}, "time_filter"),
        (central(), {"n_points_per_path": 0}, "n_points_per_path"),
        (central(), {"sounding_index": [0]}, "one earth"),
        (tem.Soundings(tem.System(loop={"size": 40}), TIME), {}, "Simulation1DStitched"),
    ],
)
def test_mistakes_are_refused_at_construction(survey, options, cause):
    with pytest.raises(ValueError, match=cause):
        tem.Simulation1DLayered(survey, **options)


def test_an_open_or_sloping_path_is_taken_as_stock_takes_it():
    path = np.c_[references.rectangle(40, 40), [0, 1, 2, 1]]
    survey = tdem.Survey([tdem.Src.LineCurrent([RATE(np.r_[0, 0, 1.0], TIME, "z")], path)])
    with pytest.warns(tem.AccuracyWarning, match="mean height"):
        got = tem.Simulation1DLayered(survey, **EARTH).dpred(None)
    stock = tdem.Simulation1DLayered(survey, n_points_per_path=5, **CAREFUL, **EARTH)
    np.testing.assert_allclose(got, stock.dpred(None), rtol=1e-3)


class Cosine(tdem.Src.RampOffWaveform):
    def eval(self, time):
        return np.cos(np.pi / 2 * np.clip(time / 2e-5, 0, 1))


def raw(function, off_time=0.0, **options):
    return tdem.Src.RawWaveform(off_time, function, **options)


@pytest.mark.parametrize(
    ("waveform", "start", "end"),
    [
        (raw(lambda t: np.sin(np.pi * t / 4e-3) * (t < 4e-3), 4e-3), 0, 4e-3),
        (
            raw(lambda t: np.interp(t, [-8e-3, -7e-3, 0, 5.6e-6], [0, 1, 1, 0]), 5.6e-6),
            -8e-3,
            5.6e-6,
        ),
        (raw(interp1d([-2e-3, -1.3e-3, -3e-5, 0], [0, 2, 1.7, 0])), -2e-3, 0),
        (raw(lambda t: max(1 - t / 1e-4, 0), 1e-4, has_initial_fields=True), 0, 1e-4),
        (raw(lambda t: float(-1e-3 < t < 0)), -1.1e-3, 1e-9),
        (Cosine(0.0, 2e-5), 0, 2e-5),
    ],
    ids=["half sine", "trapezoid", "table", "ramp", "square", "subclass"],
)
def test_any_waveform_matches_a_convolution(waveform, start, end):
    grid = end - np.r_[np.geomspace(end - start, 1e-11, 30_000), 0].clip(max=end - start)
    grid[0] = start
    changes, middles = np.diff([waveform.eval(t) for t in grid]), (grid[1:] + grid[:-1]) / 2
    expected = references.central_loop_quickly(20, 100, end + TIME[:, None] - middles) @ changes
    survey = central(time=end + TIME, waveform=waveform)
    np.testing.assert_allclose(tem.Simulation1DLayered(survey, rho=100).dpred(None), expected, 1e-3)


@pytest.mark.filterwarnings("ignore")
def test_a_sparse_inversion_of_stock_parts_finds_the_conductor():
    survey, thicknesses = central(10, np.geomspace(1e-5, 1e-2, 25)), np.geomspace(2, 15, 19)
    truth = tem.Simulation1DLayered(
        survey, sigmaMap=maps.IdentityMap(nP=3), thicknesses=THICKNESSES
    )
    data = truth.make_synthetic_data(SIGMA, 0.03, add_noise=True, random_seed=1)
    simulation = tem.Simulation1DLayered(survey, sigmaMap=maps.ExpMap(), thicknesses=thicknesses)
    misfit, start = data_misfit.L2DataMisfit(data, simulation), np.full(20, np.log(0.05))
    mesh = discretize.TensorMesh([np.r_[thicknesses, 15]])
    penalty = regularization.Sparse(
        mesh, alpha_s=0.01, alpha_x=1, reference_model=start, norms=[1, 1]
    )
    optimizer = optimization.ProjectedGNCG(maxIter=25, cg_maxiter=30, cg_rtol=1e-3)
    rules = [
        directives.UpdateSensitivityWeights(),
        directives.UpdateIRLS(max_irls_iterations=5),
        directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
        directives.UpdatePreconditioner(),
    ]
    problem = inverse_problem.BaseInvProblem(misfit, penalty, optimizer)
    model = inversion.BaseInversion(problem, rules).run(start)
    assert 20 < mesh.cell_centers[model.argmax()] < 50
    assert np.exp(model[:12]) @ thicknesses[:12] == pytest.approx(6.5, rel=0.25)


@pytest.mark.parametrize("kind", [tem.Simulation1DStitched, tem.Simulation1DLayered])
def test_a_survey_from_soundings_stays_on_its_ground(kind):
    system = tem.System(loop={"size": 100}, receiver={"height": 1})
    planned = tem.Soundings(
        system, TIME, x=[-20, 0, 20], elevation=[95, 100, 104], loop_x=0, loop_y=0
    )
    survey, expected = planned.to_simpeg()[0], -tem.forward(planned, 1 / SIGMA, THICKNESSES).value
    np.testing.assert_allclose(kind(survey, **EARTH).dpred(), expected, rtol=1e-3)
    flown = kind(survey, topo=[0, 0, 0], **EARTH).dpred()
    assert np.all(flown / expected < 0.7)
    survey.source_list[0].location = survey.source_list[0].location + np.r_[0, 0, 1e-3]
    np.testing.assert_allclose(kind(survey, **EARTH).dpred(), flown, rtol=1e-3)
