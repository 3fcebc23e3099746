"""``sample``, ``tem1d sample``, and what can be asked of an ensemble."""

import dataclasses
import json
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import relaxing_ground
from command import run
from earths import observe, profile
from numpy.testing import assert_allclose, assert_array_equal
from small_surveys import local_cluster

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.sampling import station, survey
from simpeg_tem1d_constrained.plotting import posterior

FIXTURE = Path(__file__).parents[1] / "fixtures" / "ensemble_format_1.nc"
QUICK = {"samples": 60, "layers": (1, 3), "quiet": True}
TABLES = ("resistivity", "top", "noise", "rms", "rhat", "effective_samples", "flag", "neighbours")


@pytest.fixture(scope="module")
def data():
    planned = profile(3, 40, (1e-5, 2e-3, 12), station=["<b>", "=1+1", "3"])
    return observe(planned, [80, 8], [[30], [31], [32]], noise=0.05).data


@pytest.fixture(scope="module")
def smooth(data):
    return tem.invert(data, quiet=True)


@pytest.fixture(scope="module")
def ensemble(smooth):
    return tem.sample(smooth, **QUICK)


def assert_same(one, other):
    for name in TABLES:
        assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
    assert one.settings == other.settings


def test_the_samples_hold_the_earth(ensemble):
    low, high = ensemble.percentile([1, 99], [15, 60])
    assert np.all((low < [80, 8]) & (high > [80, 8])) and np.all(high[:, 1] < 2 * low[:, 1])
    assert_allclose(np.median(ensemble.depth_to(20), axis=1), [30, 31, 32], atol=3)
    assert ensemble.rhat.max() < 1.1 and not ensemble.warnings and len(ensemble.neighbours) == 2
    assert ensemble.layers.max() == 3 and ensemble.noise.std() > 0.01


def test_threads_and_a_resumed_run_change_nothing(smooth, ensemble, tmp_path, monkeypatch):
    def interrupt(text):
        if text.startswith("Sampling: 2 of"):
            raise KeyboardInterrupt

    monkeypatch.setattr(survey, "thread_count", lambda: 3)
    options = QUICK | {"checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        tem.sample(smooth, progress=interrupt, **options)
    with pytest.raises(tem.InputError, match="already exists"):
        tem.sample(smooth, **options)
    with pytest.raises(tem.InputError, match="with other seed"):
        tem.sample(smooth, resume=True, seed=1, **options)
    lines = []
    assert_same(tem.sample(smooth, resume=True, progress=lines.append, **options), ensemble)
    assert lines[0] == "Sampling: 2 of 3 stations" and len(lines) == 2

    options["checkpoint"].write_text("a table of my own\n" * 20)
    with pytest.raises(tem.InputError, match="not a checkpoint"):
        tem.sample(smooth, resume=True, **options)


def test_a_cluster_changes_nothing(smooth, ensemble):
    distributed = pytest.importorskip("distributed")
    with local_cluster(1, processes=False) as cluster, distributed.Client(cluster) as client:
        assert_same(tem.sample(smooth, client=client, **QUICK), ensemble)


def test_boreholes_are_honoured(data):
    priors = [
        {"station": "3", "parameter": "depth", "layer": 1, "value": 32},
        {"station": "3", "parameter": "resistivity", "top": 600, "bottom": 700, "value": 300},
        {"station": "3", "parameter": "thickness", "layer": 2, "value": 450, "std_factor": 1.05},
    ]
    found = tem.sample(data[2], priors=priors, errors="stated", **QUICK | {"layers": (1, 4)})
    assert_allclose(found.top[0, :, 1], 32, rtol=0.025)
    assert_allclose(found.percentile([5, 95], 650), 300, rtol=0.02)
    assert_allclose(np.log(found.apply(lambda _, thickness: thickness[1])).std(), 0.05, rtol=0.35)
    assert np.all(found.noise == 1)


def test_a_station_without_data_returns_the_prior(data):
    ranges = {"bounds": (2, 200), "depth_range": (5, 50), "layers": 2, "noise": 2}
    blind = data[:2].cull(data[:2].sounding == 1, "lost")
    with pytest.warns(tem.DataWarning, match="'=1\\+1': no gate is in use"):
        found = tem.sample(blind, coupled=False, samples=400, quiet=True, **ranges)
    assert list(found.flag) == ["", "no data"] and not len(found.neighbours)
    assert_allclose(np.log10(found.percentile([25, 75], 1)[:, 1]), np.log10([6.3, 63]), atol=0.15)
    assert_allclose(found.interface_probability([0, 5, 15.8, 50])[1], [0, 0.5, 0.5], atol=0.08)
    assert np.all(found.noise == 2) and found.settings["chosen_from_data"] == []


def test_chains_that_disagree_and_poor_fits_are_flagged(data, monkeypatch):
    with pytest.warns(tem.DataWarning, match="RMS is over 2"):
        assert tem.sample(data[0], **QUICK | {"layers": 1}).flag[0] == "poor fit"
    run_on = station.Chains.run

    def one_astray(chains, count):
        draws = run_on(chains, count)
        draws.earths[0, :, 1] *= 3
        return draws

    monkeypatch.setattr(station.Chains, "run", one_astray)
    monkeypatch.setattr(station, "_MOST_ROUNDS", 1)
    with pytest.warns(tem.ConvergenceWarning, match="chains disagree"):
        assert tem.sample(data[0], **QUICK).flag[0] == "not converged"


def test_what_plain_layers_lack_is_never_sampled_in_silence(data, smooth):
    polarized = tem.forward(data, smooth.resistivity, smooth.thickness, eta=0.3, tau=1e-3)
    with pytest.raises(tem.UnsupportedError, match="samples are plain layers"):
        tem.sample(dataclasses.replace(smooth, predicted=polarized.value))
    with pytest.raises(tem.InputError, match="needs what sample returns, not a Result"):
        tem.plot_posterior(smooth)


@pytest.mark.slow
def test_polarized_soundings_are_flagged(monkeypatch):
    monkeypatch.setattr(station, "_MOST_ROUNDS", 1)
    with pytest.warns(UserWarning) as caught:
        found = tem.sample(relaxing_ground.line("regolith", 1).data, **QUICK)
    assert any("show polarization or viscosity" in str(each.message) for each in caught)
    assert found.flag[0] == "dispersive" and not found.result.parameters


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": 0}, "samples must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"layers": (4, 2)}, "layers must rise"),
        ({"layers": 99}, "at most 30"),
        ({"bounds": (0, 10)}, "bounds must be above zero"),
        ({"depth_range": 50}, "must be a list"),
        ({"noise": "high"}, "noise must be a finite number"),
        ({"errors": "stated"}, "leave out errors"),
        ({"resume": True}, "needs a checkpoint"),
        (
            {"layers": 2, "priors": [dict(station="3", parameter="depth", layer=2, value=9)]},
            "need 3 layers",
        ),
        (
            {
                "depth_range": (5, 9),
                "priors": [dict(station="3", parameter="depth", layer=1, value=30)],
            },
            "outside the depth range",
        ),
    ],
)
def test_bad_options_are_named(smooth, options, cause):
    with pytest.raises(tem.InputError, match=cause):
        tem.sample(smooth, **options)


def test_functions_of_the_samples(ensemble):
    made = dataclasses.replace(
        ensemble,
        resistivity=np.array([[[100, 10, 50], [20, np.nan, np.nan]]]),
        top=np.array([[[0, 10, 30], [0, np.inf, np.inf]]]),
    )
    assert made.resistivity_at([5, 10, 99]).tolist() == [[[100, 10, 50], [20, 20, 20]]]
    assert made.percentile(50, [5, 20]).tolist() == [[60, 15]]
    assert made.probability_below(30, [5, 20]).tolist() == [[0.5, 1]]
    assert made.interface_probability([0, 5, 40, 80]).tolist() == [[0, 0.5, 0]]
    assert made.depth_to(15).tolist() == [[10, np.inf]]
    assert_allclose(made.conductance(5, 40), [[0.05 + 2 + 0.2, 1.75]])
    assert made.apply(lambda rho, thickness: rho.size + thickness.sum()).tolist() == [[33, 1]]
    with pytest.raises(tem.InputError, match="a depth must be at least 0"):
        made.percentile(50, [-1])


@pytest.mark.slow
def test_the_command_writes_what_the_call_returns(smooth, ensemble, tmp_path, monkeypatch):
    from simpeg_tem1d_constrained.output.netcdf import write_netcdf

    write_netcdf(smooth, tmp_path / "result.nc")
    out, options = tmp_path / "out", ("--samples", 60, "--layers", 1, 3, "--below", 20)
    scales, draw = [], posterior.draw_statistic
    monkeypatch.setattr(
        posterior, "draw_statistic", lambda *given: (scales.append(given[3].norm), draw(*given))
    )
    outcome = run("sample", tmp_path, "--out", out, *options, "--color-limits", 2, 900)
    assert (scales[0].vmin, scales[0].vmax) == (2, 900)
    assert outcome.status == 0 and "Prior: 1 to 3 layers" in outcome.out
    assert_same(tem.load(out), ensemble)
    table, chains = (pd.read_csv(out / name) for name in ("posterior.csv", "chains.csv"))
    promised = "station line x y depth p05 p16 p50 p84 p95 interface probability_below"
    assert list(table)[:12] == promised.split()
    assert list(chains)[:5] == ["station", "rhat", "effective_samples", "layers", "flag"]
    assert_allclose(table["p84"], ensemble.percentile(84).ravel())
    assert_allclose(table["probability_below"], ensemble.probability_below(20).ravel())
    pictures = json.loads((out / "summary.json").read_text())["pictures"]
    assert len(pictures) == 4 and not list(out.glob("checkpoint*"))
    assert "<b>" not in (out / "report.html").read_text(encoding="utf-8")
    for arguments, cause in (
        ((tmp_path, "--out", out), "already exists"),
        ((tmp_path, "--out", tmp_path, "--overwrite"), "holds an inversion"),
        ((tmp_path, "--out", out / "new", "--no-cull"), "sampled as it is"),
        ((tmp_path, "--out", out / "new", "--below", 0), "--below must be above zero"),
    ):
        outcome = run("sample", *arguments)
        assert outcome.status == 2 and cause in outcome.err


def test_a_stored_ensemble_opens_and_draws(tmp_path):
    stored = tem.load(FIXTURE)
    assert list(stored.soundings.station) == ["<b>", "=1+1", "3"]
    assert stored.resistivity.shape == (3, 60, 3) and stored.settings["layers"] == [1, 3]
    assert_allclose(stored.percentile(50, 60), 8, rtol=0.15)
    section = tem.plot_posterior(stored, quantity="probability_below", below=20)
    assert_array_equal(section.collections[0].get_array()[::2], stored.probability_below(20))
    density = tem.plot_density(stored, "3", max_depth=90)
    assert_allclose(density.lines[0].get_xdata()[100], stored.percentile(50, 60.3)[2], rtol=1e-6)
    plt.close("all")

    (tmp_path / "later.nc").write_bytes(FIXTURE.read_bytes())
    with h5py.File(tmp_path / "later.nc", "r+") as file:
        file["ensemble"].attrs["format_version"] = 2
    with pytest.raises(tem.InputError, match="format_version 2 is newer"):
        tem.load(tmp_path / "later.nc")
