"""Polarized, magnetic and viscous layers, and the source's height."""

import pickle

import empymod
import numpy as np
import pandas as pd
import pytest
import references
from command import run
from scipy import sparse
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.AccuracyWarning")

TIME = np.geomspace(1e-5, 1e-2, 13)
LAYERS = {"sigma": [0.01, 0.002, 0.05], "thicknesses": [12.0, 40.0]}


def central(time=TIME, radius=20, quantity="dbdt", **columns):
    system = tem.System(loop={"radius": radius}, receiver={"quantity": quantity})
    return tem.Soundings(system, time, **columns)


@pytest.mark.parametrize("quantity", ["dbdt", "b"])
@pytest.mark.parametrize(
    "more",
    [
        {"eta": [0.1, 0, 0], "tau": 1e-3, "c": 0.5},
        {"eta": [0, 0.8, 0], "tau": 1e-4, "c": 0.9},
        {"eta": [0.8, 0, 0.3], "tau": [3e-5, 1, 1e-2], "c": [0.9, 0.5, 0.2]},
        {"eta": 0.95, "tau": 1e-3, "c": 0.5},
        {"eta": [0.5, 0, 0], "tau": 1e-4, "c": 1},
        {"mu": mu_0 * np.r_[1.05, 3, 1]},
        {"dchi": [0.01, 0, 0.1], "tau1": [1e-8, 1e-8, 1e-5], "tau2": 1.0},
        {"eta": [0, 0.5, 0], "tau": 1e-3, "mu": 1.1 * mu_0, "dchi": [1e-3, 0, 0]},
    ],
    ids=lambda more: "+".join(more),
)
def test_central_loop_matches_long_filters(more, quantity):
    time, expected = references.by_long_filters(
        20, 5e-6, 24, **LAYERS, field=quantity == "b", **more
    )
    got = tem.Simulation1DStitched(central(time, quantity=quantity), **LAYERS, **more).dpred()
    assert references.relative_error(got, expected).max() < 1e-3


@pytest.mark.parametrize("c", [0.7, 1])
def test_the_largest_verified_phase_matches_the_closed_form(c):
    given = {"sigma": 0.01, "eta": references.chargeability(0.9, c), "tau": 1e-3, "c": c}
    got = tem.Simulation1DStitched(central(), **given).dpred()
    expected = references.polarized_half_space(20, TIME, **given)
    assert references.relative_error(got, expected).max() < 1e-3


def test_forward_takes_the_resistivity_at_zero_frequency_as_empymod_does():
    resistivity, eta, tau, c = np.r_[100.0, 1000], np.r_[0.6, 0], 1e-3, 0.7

    def pelton(_, known):
        power = (2j * np.pi * known["freq"][:, None] * tau) ** c
        rho = np.r_[2e14, resistivity] * (1 - np.r_[0, eta] * (1 - 1 / (1 + power)))
        return 1 / rho, 1 / rho

    corners = references.rectangle(40, 40)
    field = empymod.bipole(
        [20, 20, -20, 20, 0, 0],
        [0, 0, 0, 0, 90],
        [0, 30],
        {"res": np.r_[2e14, resistivity], "func_eta": pelton},
        TIME,
        signal=0,
        mrec=True,
        srcpts=7,
        strength=4,
        verb=0,
        htarg={"dlf": "key_201_2009", "pts_per_dec": -1},
    )
    planned = tem.Soundings(tem.System(loop={"vertices": corners}), TIME)
    got = tem.forward(planned, resistivity, [30], eta=eta, tau=tau, c=c).value
    assert got[0] > 0 > got[-1]
    assert references.relative_error(got, mu_0 * field).max() < 1e-3


def test_viscous_ground_decays_as_one_over_time():
    got = tem.forward(central(TIME[6:]), 1e5, dchi=0.01, tau1=1e-9, tau2=100).value
    np.testing.assert_allclose(got, mu_0 / 40 * 0.01 / 2.01 / TIME[6:] / np.log(1e11), rtol=5e-3)


def test_magnetic_ground_under_a_steady_current_adds_its_image():
    system = tem.System(
        loop={"radius": 20},
        receiver={"quantity": "b"},
        waveform={"times": [1, 1.1], "currents": [1, 0]},
    )
    with pytest.warns(tem.AccuracyWarning):
        got = tem.forward(tem.Soundings(system, [0.5, 1.05]), 1e5, mu=2 * mu_0).value
    np.testing.assert_allclose(got, mu_0 / 40 / 3 * np.r_[1, 0.5], rtol=1e-3)


def test_an_offset_dipole_with_a_waveform_matches_stock():
    kind = tdem.Rx.PointMagneticFluxTimeDerivative
    listening = [kind(np.array([[15.0, 5, 2]]), TIME[2:], orientation=axis) for axis in "xz"]
    waveform = tdem.Src.TrapezoidWaveform(np.r_[-3e-3, -2e-3], np.r_[-2e-5, 0])
    survey = tdem.Survey([tdem.Src.MagDipole(listening, np.r_[0, 0, 1.0], waveform=waveform)])
    given = LAYERS | {"eta": [0.4, 0, 0], "tau": [1e-3] * 3, "c": [0.6] * 3, "dchi": [0, 0.02, 0]}
    given |= {"tau1": [1e-7] * 3, "tau2": [1.0] * 3, "mu": mu_0 * np.r_[1, 1.2, 1]}
    stock = tdem.Simulation1DLayered(survey, "key_601_2009", hankel_filter="key_201_2009", **given)
    pairs = (
        s.dpred(None).reshape(2, -1) for s in (tem.Simulation1DStitched(survey, **given), stock)
    )
    assert np.max(list(map(references.relative_error, *pairs))) < 1e-3


@pytest.mark.parametrize("layers", [3, 14])  # the larger is rescaled on the way up
def test_every_derivative_matches_differences(layers):
    random = np.random.default_rng(layers)
    middles = {"sigma": 0.02, "thicknesses": 30 / layers, "eta": 0.3, "tau": 3e-4, "c": 0.5}
    middles |= {"mu": 1.5 * mu_0, "dchi": 1e-3, "h": 3.0}
    sizes = dict.fromkeys(middles, layers) | {"thicknesses": layers - 1, "h": 1}
    wires = maps.Wires(*sizes.items())
    given = {f"{k}Map": maps.ExpMap(nP=size) * getattr(wires, k) for k, size in sizes.items()}
    simulation = tem.Simulation1DStitched(central(TIME[:9]), **given)
    model = np.log(np.repeat(list(middles.values()), list(sizes.values())))
    model += random.uniform(-0.3, 0.3, model.size)
    jacobian = simulation.getJ(model).toarray()
    steps = 1e-5 * np.eye(model.size)
    slopes = np.transpose(
        [simulation.dpred(model + h) - simulation.dpred(model - h) for h in steps]
    )
    for columns in np.split(np.arange(model.size), np.cumsum(list(sizes.values()))[:-1]):
        size = np.abs(jacobian[:, columns]).max(axis=1, keepdims=True)
        np.testing.assert_allclose((slopes / 2e-5 - jacobian)[:, columns] / size, 0, atol=2e-3)


def test_the_derivative_by_eta_holds_at_zero():
    simulation = tem.Simulation1DStitched(
        central(), **LAYERS, etaMap=maps.IdentityMap(nP=1), tau=1e-3
    )
    slope = (simulation.dpred(np.r_[2e-5]) - simulation.dpred(np.r_[1e-5])) / 1e-5
    assert references.relative_error(simulation.getJ(np.zeros(1)) @ [1], slope).max() < 1e-3


def test_each_sounding_has_its_own_polarization_and_height():
    eta, height = np.array([[0.8, 0, 0], [0.1, 0.1, 0], [0, 0.5, 0]]), np.r_[0, 30, 4.0]
    given = LAYERS | {"tau": 1e-3, "c": 0.8}
    together = tem.Simulation1DStitched(
        central(x=range(3)), **given, eta=eta, hMap=maps.IdentityMap()
    )
    together.getJ(height + np.r_[0, 1, 0])  # only the middle one is evaluated again
    jacobian = pickle.loads(pickle.dumps(together)).getJ(height).toarray().reshape(3, -1, 3)
    for index, data in enumerate(together.dpred(height).reshape(3, -1)):
        lifted = central(loop_height=height[index], receiver_height=height[index])
        alone = tem.Simulation1DStitched(lifted, **given, eta=eta[index])
        np.testing.assert_allclose(data, alone.dpred(), rtol=1e-10)
        alone.hMap = maps.IdentityMap()
        expected = alone.getJ(height[[index]]).toarray() * (np.arange(3) == index)
        np.testing.assert_allclose(jacobian[index], expected, rtol=1e-10)


def test_maps_that_share_a_parameter_still_separate_by_soundings():
    mix = sparse.block_diag([[[1, 0, 1], [0, 1, 0]]] * 2, format="csr")
    simulation = tem.Simulation1DStitched(
        central(x=range(2)),
        rhoMap=maps.ExpMap() * maps.LinearMap(mix),
        etaMap=maps.Projection(6, np.r_[2, 2, 5, 5]),
        thicknesses=[20],
        tau=1e-3,
    )
    model = np.r_[4, 2, 0.3, 3, 5, 0.1]
    weights, jacobian = simulation.dpred(model) ** -2, simulation.getJ(model).toarray()
    gram = sparse.block_diag(simulation.linearize(model).gram(weights).array).toarray()
    np.testing.assert_allclose(gram, jacobian.T * weights @ jacobian, rtol=1e-10)


def test_changing_a_property_changes_the_data():
    simulation = tem.Simulation1DStitched(central(), **LAYERS)
    plain = simulation.dpred()
    simulation.eta = 0.3
    polarized = simulation.dpred()
    simulation.eta, simulation.dchi = 0.0, 0.3
    assert polarized[0] != plain[0] < simulation.dpred()[0] != polarized[0]


def test_neutral_options_change_nothing():
    neutral = {
        "mu": [mu_0] * 3,
        "eta": 0,
        "hMap": None,
        "fix_Jmatrix": False,
        "n_points_per_path": 3,
    }
    plain, same = (tem.Simulation1DStitched(central(), **LAYERS, **more) for more in ({}, neutral))
    np.testing.assert_array_equal(same.dpred(), plain.dpred())


def test_extreme_polarization_warns_and_stays_finite():
    filters = [{"cutoff": 1e5, "order": 2}]
    planned = tem.Soundings(tem.System(loop={"size": 40}, receiver={"filters": filters}), TIME[:4])
    simulation = tem.Simulation1DStitched(
        planned, **LAYERS, etaMap=maps.IdentityMap(), c=1, tau=1e-5
    )
    with pytest.warns(tem.AccuracyWarning, match="maximum phase"):
        assert np.isfinite(simulation.getJ(np.r_[5, -1, 0.999]).data).all()


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"eta": 1}, "eta .chargeability. must lie between 0 and"),
        ({"eta": np.nan}, "eta"),
        ({"eta": [0.1, 0.2, 0.3]}, "one for each of 2 layers"),
        ({"eta": "high"}, "numbers"),
        ({"c": 1.5}, "exponent"),
        ({"tau": -1}, "time constant"),
        ({"mu": 1.02}, "H/m"),
        ({"dchi": -1}, "dchi"),
        ({"tau1": 20, "dchi": 0.1}, "tau2 must be above tau1"),
    ],
)
def test_impossible_values_are_refused(more, cause):
    with pytest.raises(tem.InputError, match=cause):
        tem.forward(central(), [100, 10], [20], **more)


def test_a_table_of_models_carries_polarization_and_viscosity(tmp_path):
    planned = central(station=["a", "b"], x=[0, 50])
    tem.write_data(tem.forward(planned, 100), tmp_path / "like")
    models = tmp_path / "models.csv"
    rows = "a,0,100,0.4,1e-3,0.6,\na,30,1000,,,,\nb,0,50,,,,0.01\n"
    models.write_text("station,top,resistivity,chargeability,tau,c,dchi\n" + rows)
    arguments = ("forward", models, "--like", tmp_path / "like" / "data.csv", "--out")
    assert run(*arguments, tmp_path / "out").status == 0
    got = pd.read_csv(tmp_path / "out" / "data.csv")["value"].to_numpy().reshape(2, -1)
    polarized = tem.forward(central(), [100, 1000], [30], eta=[0.4, 0], tau=1e-3, c=0.6)
    viscous = tem.forward(central(), 50, dchi=0.01)
    np.testing.assert_allclose(got, [polarized.value, viscous.value], rtol=1e-4)
    models.write_text("resistivity,chargeability\n100,300\n")
    assert "between 0 and" in run(*arguments, tmp_path / "refused").err
