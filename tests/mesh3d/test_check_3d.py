"""The 3D check and its corrections, on meshes far coarser than the default."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from command import run
from earths_3d import EARTHS, fixed_loop, model_error, response_3d, with_noise
from numpy.testing import assert_allclose, assert_array_equal
from surface import columns, pinned

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.mesh3d import running

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COARSE = {"refinement": 0.45, "quiet": True}
TIMES = np.geomspace(1.5e-4, 2e-3, 9)


def inverted(name):
    planned = fixed_loop(across=6, lines=2, spacing=70, times=TIMES)
    data = with_noise(planned, response_3d(EARTHS[name], planned, 0.6))
    return tem.invert(data, "sci", layers=14, lateral_weight=2, errors="stated")


@pytest.fixture(scope="module")
def valley():
    return inverted("valley")


@pytest.fixture(scope="module")
def moving():
    """Three loops over flat layers, and a station without a position."""
    system = tem.System(loop=tem.Loop(radius=40), waveform={"ramp": 2e-5, "time_zero": "ramp-end"})
    planned = tem.Soundings(system, TIMES[:5], x=[0, 50, np.nan, 100], station=list("abcd"))
    data = tem.forward(planned, [80, 20], [40], noise=0.02, random_seed=0)
    return tem.invert(data, "marquardt", layers=2, errors="stated")


@pytest.fixture(scope="module")
def moving_check(moving):
    return tem.check_3d(moving, **COARSE)


def test_flat_layers_stand(moving, moving_check):
    check = moving_check
    assert check.stands and check.rms < 1.3 and check.result is moving
    assert check.verdict.startswith("The layered picture stands:") and "one line" in check.verdict
    assert check.flag.tolist() == ["", "", "not checked", ""]
    assert_array_equal(np.isnan(check.predicted), moving.soundings.sounding == 2)


@pytest.mark.slow
def test_a_block_does_not_stand_and_is_not_made_worse():
    result = inverted("goaf")
    check = tem.check_3d(result, corrections=3, **COARSE)
    assert result.rms < 1.1 and check.history[0] > 2
    assert not check.stands and "does not stand" in check.verdict
    assert "3D effects" in check.flag
    assert model_error(check.result, EARTHS["goaf"]) <= model_error(result, EARTHS["goaf"])


@pytest.mark.slow
def test_the_command_corrects_a_valley_into_a_result_folder(valley, tmp_path):
    valley.save(tmp_path / "in")
    out = tmp_path / "out"
    arguments = "check-3d", tmp_path / "in", "--refinement", 0.45, "--corrections", 3, "--out"
    outcome = run(*arguments, out)
    assert outcome.status == 0 and "Expect about" in outcome.err
    assert outcome.out.startswith("Corrected for 3D effects")

    corrected, table = tem.load(out), pd.read_csv(out / "check.csv")
    summary = json.loads((out / "check.json").read_text())
    assert model_error(corrected, EARTHS["valley"]) < 0.9 * model_error(valley, EARTHS["valley"])
    assert corrected.settings["corrections_3d"] == summary["corrections"] > 0
    assert corrected.warnings[0].startswith("Corrected")
    assert_array_equal(corrected.soundings.value, valley.soundings.value)
    assert list(table)[:4] == ["station", "rms_1d", "rms_3d", "flag"]
    assert_allclose(table.rms_3d, corrected.station_rms, rtol=1e-4)
    assert all((out / name).exists() for name in [*summary["pictures"], "report.html"])

    assert "already exists" in run(*arguments, out).err
    assert "an input would be replaced" in run(*arguments, tmp_path / "in", "--overwrite").err
    # The gain is the models' own, so another mesh sees it too.
    before, after = (tem.check_3d(r, refinement=0.6, quiet=True) for r in (valley, corrected))
    assert after.rms < 0.7 * before.rms
    with pytest.raises(tem.UnsupportedError, match="already corrected"):
        tem.check_3d(corrected, corrections=1)


def test_stations_whose_raised_errors_may_hide_3d_effects_are_named(moving, moving_check):
    cause = np.where(moving.soundings.sounding == 1, "coupling", "").astype(object)
    raised = replace(moving, error_cause=cause, stated_error=moving.stated_error / 3)
    assert "neighbours (b). 3D effects may hide" in tem.check_3d(raised, every=3, **COARSE).verdict
    assert "may hide" not in moving_check.verdict


def test_a_check_alone_writes_no_result(moving_check, tmp_path):
    moving_check.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "check.csv",
        "check.json",
        "check.png",
    ]
    assert set(columns(tmp_path, "check-3d:")) == pinned("check-3d:")


@pytest.mark.slow
def test_every_skips_stations_and_changes_nothing_at_the_others(moving, moving_check):
    check = tem.check_3d(moving, every=2, **COARSE)
    assert check.flag.tolist() == ["", "not checked", "not checked", ""]
    assert_allclose(check.rms_3d[[0, 3]], moving_check.rms_3d[[0, 3]], rtol=1e-4)


@pytest.mark.slow
def test_processes_give_the_same(moving, moving_check):
    lines = []
    check = tem.check_3d(moving, processes=2, refinement=0.45, progress=lines.append)
    assert "2 at a time" in lines[0] and "3 of 3 loops" in lines[-1]
    assert_allclose(check.predicted, moving_check.predicted, rtol=1e-5)


@pytest.mark.slow
def test_a_cluster_gives_the_same(moving, moving_check):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**local, set_as_default=False) as client:
        check = tem.check_3d(moving, client=client, **COARSE)
    assert_allclose(check.predicted, moving_check.predicted, rtol=1e-5)


def test_what_will_not_fit_is_refused_before_the_work(moving, monkeypatch):
    monkeypatch.delattr(running, "simulate")
    with pytest.raises(tem.InputError, match=r"would take about .* --every"):
        tem.check_3d(moving, max_hours=1e-6)
    monkeypatch.setattr(running, "free_memory", lambda: 1e6)
    with pytest.raises(tem.InputError, match="GB of memory"):
        tem.check_3d(moving)


def test_what_cannot_be_modelled_is_refused_by_name(moving):
    def changed(**changes):
        return replace(moving, soundings=moving.soundings.replace(**changes))

    wire = tem.System(loop=tem.Wire(path=[[-50, -90], [50, -90]]))
    long_ramp = tem.System(loop={"size": 40}, waveform={"ramp": 1e-2, "time_zero": "ramp-start"})
    priors = replace(moving, settings=moving.settings | {"priors": 1})
    for result, options, cause in [
        (changed(systems=wire), {}, "grounded wire"),
        (changed(systems=long_ramp), {}, "after the current is off"),
        (changed(x=0, y=0), {}, "two places"),
        (changed(x=np.nan, y=np.nan), {}, "no positions"),
        (replace(moving, parameters={"chargeability": 0 * moving.top}), {}, "has polarization"),
        (replace(moving, parameters={"dchi": 0 * moving.top}), {}, "has viscosity"),
        (replace(moving, method="hand-built"), {"corrections": 1}, "hand-built"),
        (priors, {"corrections": 1}, "priors"),
        (moving, {"corrections": 1, "every": 2}, "all stations"),
        (moving, {"corrections": -1}, "corrections"),
        (moving.soundings, {}, "needs a Result"),
    ]:
        with pytest.raises(tem.InputError, match=cause):
            tem.check_3d(result, **options)
