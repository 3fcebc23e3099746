"""Polarized and viscous ground: when `invert` solves for it, and how near the earth it comes."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import relaxing_ground as ground
from command import run
from spoiled_lines import model_error, spoiled

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion.extras import choice
from simpeg_tem1d_constrained.maps import simulation_maps
from simpeg_tem1d_constrained.parameters import (
    MAXIMUM_PHASE,
    PARAMETERS,
    PEAK_TIME,
    PHASE,
    SHARED_VISCOSITY,
    ModelLayout,
)
from simpeg_tem1d_constrained.processing.culling import cull
from simpeg_tem1d_constrained.regularization.polarization import LeastPolarization

LAYOUT = ModelLayout(3, (*PARAMETERS, *MAXIMUM_PHASE, SHARED_VISCOSITY))
MODEL = np.r_[3, 5, 4, 2, 3, 2.5, 1, 0.3, -8, -0.4, 3.0]


def invert(data, *method, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tem.invert(data, *method, quiet=True, **options)


@pytest.fixture(scope="module")
def clay():
    truth = ground.line("clay", count=4)
    return truth, invert(cull(truth.data), layers=20, lateral_weight=10)


def test_the_phase_peaks_where_and_as_high_as_its_parameters_say():
    earth = LAYOUT.from_model(MODEL)
    omega, cole = np.geomspace(1, 1e8, 20001)[:, None], earth.optional
    relaxed = 1 - 1 / (1 + (1j * omega * cole["tau"]) ** cole["c"])
    phase = -1e3 * np.angle(1 - cole["eta"] * relaxed)
    np.testing.assert_allclose(phase.max(axis=0), earth.derived(PHASE)[0], rtol=1e-5)
    np.testing.assert_allclose(1 / omega[phase.argmax(axis=0), 0], earth[PEAK_TIME][0, 0], 2e-3)


def test_the_maps_and_the_regularization_have_the_right_derivatives():
    planned = tem.Soundings(tem.System(loop={"size": 40}), np.geomspace(1e-5, 3e-3, 12))
    simulation = tem.Simulation1DStitched(planned, **simulation_maps(LAYOUT, 1))
    term, step = LeastPolarization(LAYOUT, 1), 1e-4 * np.random.default_rng(0).normal(size=11)
    for function, slope in ((simulation.dpred, simulation.getJ), (term.f_m, term.f_m_deriv)):
        change = (function(MODEL + step) - function(MODEL - step)) / 2
        np.testing.assert_allclose(slope(MODEL) @ step, change, rtol=5e-3)


def test_a_line_over_clay_fits_its_negative_gates_and_says_why(clay):
    truth, result = clay
    assert not cull(truth.data).used[truth.data.value < 0].any()
    assert result.soundings.used.all()
    assert result.rms < 1.1
    assert [text for text in result.warnings if "turns negative" in text and "solved for" in text]
    assert set(result.error_cause) >= {"", "sign change"}
    assert np.array_equal(result.stated_error, truth.data.standard_deviation)
    options = {"layers": 20, "lateral_weight": 10, "polarization": "off"}
    covered, plain = (invert(cull(truth.data), errors=e, **options) for e in ("auto", "stated"))
    assert not plain.parameters
    assert model_error(result, truth, 80) < 0.7 * model_error(plain, truth, 80)
    assert model_error(result, truth, 80) < model_error(covered, truth, 80)
    assert np.all(np.abs(result.parameters["c"] - 0.6) < 2 * result.parameters["c_std"])


def test_every_output_carries_the_parameters(clay, tmp_path):
    _, result = clay
    result.save(tmp_path / "out")
    again, models = tem.load(tmp_path / "out"), pd.read_csv(tmp_path / "out" / "models.csv")
    assert again.parameters.keys() == result.parameters.keys()
    for name, table in result.parameters.items():
        assert np.array_equal(again.parameters[name], table)
        np.testing.assert_allclose(models[name], table.ravel(), rtol=1e-5)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["solved_for"] == ["chargeability", "tau", "c", "phase"]
    assert "phase.png" in summary["pictures"]
    assert "Maximum phase" in (tmp_path / "out" / "report.html").read_text()
    assert "PHASE_20 " in result.export(tmp_path / "xyz", "xyz")[0].read_text()
    drawn = tem.plot_section(result, parameter="chargeability").collections[0].get_array()
    assert drawn.max() == result.parameters["chargeability"].max()
    with pytest.raises(tem.InputError, match="parameter must be one of"):
        tem.plot_section(result, parameter="dchi")
    with pytest.warns(tem.DataWarning, match="conductivity alone cannot fit"):
        result.to_simpeg()

    tem.write_data(result.soundings, tmp_path / "data")
    arguments = "--like", tmp_path / "data", "--out", tmp_path / "again"
    assert run("forward", tmp_path / "out" / "models.csv", *arguments).status == 0
    change = tem.read(tmp_path / "again", cull=False).value - result.predicted
    assert np.abs(change / result.stated_error).max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("wlci", {"layers": 3}),
        ("sci", {"model": "sharp", "layers": 15, "couple_at": "elevation", "lateral_weight": 3}),
        ("lci", {"layers": 15, "reference": 100, "errors": "stated", "lateral_weight": 3}),
        ("marquardt", {}),
        ("cmd", {"layers": 15}),
        ("minimum-structure", {"layers": 15, "start": 100}),
    ],
)
def test_every_method_fits_polarized_ground(method, options):
    truth = ground.line("regolith", count=3 if "ci" in method else 1)
    result = invert(truth.data.replace(elevation=np.arange(len(truth.data))), method, **options)
    assert result.soundings.used.all()
    assert result.rms < 1.3
    assert 0.15 < result.parameters["chargeability"][0, 0] < 0.7


@pytest.mark.slow
def test_viscous_ground_is_not_taken_for_a_deep_conductor():
    truth = ground.line("laterite", count=3)
    result = invert(truth.data, lateral_weight=10)
    assert list(result.parameters) == ["dchi", "dchi_std"]
    np.testing.assert_allclose(result.parameters["dchi"], 0.02, rtol=0.15)
    assert model_error(result, truth, 80) < 0.4
    assert invert(truth.data, lateral_weight=10, viscosity="off").resistivity.min() < 3


def test_on_gives_the_alternative_to_an_effect_that_cannot_be_proved():
    planned = tem.Soundings(tem.System(loop={"radius": 20}), np.geomspace(1e-5, 1e-3, 20))
    data = tem.forward(
        planned, [30, 100, 30], [20, 60], dchi=[0.01, 0, 0], noise=0.02, random_seed=0
    )
    plain, viscous = invert(data), invert(data, viscosity="on")
    assert not plain.parameters
    assert max(plain.rms, viscous.rms) < 1.05
    assert plain.resistivity.min() < 10 < viscous.resistivity.min()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 10, 32, 46], ids=["offset", "reversed", "cable", "cable 2"])
def test_faults_that_turn_a_decay_negative_are_not_polarization(seed):
    data = ground.plain_survey(seed)
    assert np.any(data.value < -3 * data.standard_deviation)
    assert not invert(data, layers=10).parameters


@pytest.mark.slow
def test_plain_lines_and_one_polarized_station_cost_no_trial(monkeypatch):
    monkeypatch.setattr(choice, "Trials", None)
    clean, clay = spoiled(count=12, faults=()).truth.data, ground.line("clay", count=12).data
    one = clean.replace(value=np.where(clean.sounding == 5, clay.value, clean.value))
    for data in (clean, spoiled(count=20).data, one):
        assert not invert(data, layers=10, lateral_weight=1, errors="stated").parameters


@pytest.mark.slow
def test_uncoupled_stations_get_polarization_only_where_they_need_it():
    clean, clay = spoiled(count=5, faults=()).truth.data, ground.line("clay", count=5).data
    own = {name: np.where(clean.sounding < 3, getattr(clay, name), getattr(clean, name))
           for name in ("value", "error")}  # fmt: skip
    result = invert(clean.replace(**own), "occam", layers=20)
    assert result.parameters["phase"].any(axis=1).tolist() == [True] * 3 + [False] * 2
    assert np.all(result.station_rms < 1.3)


@pytest.mark.slow
def test_an_interrupted_run_ends_the_same(tmp_path):
    data, options = ground.line("clay", count=1).data, {"layers": 12, "checkpoint": tmp_path / "c"}

    def stop(text):
        if text.startswith("Finding starting models: iteration 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        invert(data, progress=stop, **options)
    resumed = invert(data, resume=True, **options)
    np.testing.assert_allclose(resumed.resistivity, invert(data, layers=12).resistivity, rtol=1e-6)


def test_the_published_curve_of_a_glacier_follows_from_its_model(field_data):
    path = field_data / "sonnblick" / "published" / "invrun000_L50-06.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tem.AccuracyWarning)
        assert np.abs(ground.glacier_residuals(path)).max() < 0.1
