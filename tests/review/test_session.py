"""A review without its page: nothing is lost, and the command repeats it."""

import dataclasses
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from command import run
from reviews import GATES, QUICK, SPIKE, opened, settled
from small_surveys import assert_same, basin

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.api.corrections import FIT_KEY
from simpeg_tem1d_constrained.cli.options import ReadOptions
from simpeg_tem1d_constrained.cli.review import start
from simpeg_tem1d_constrained.io.tables.edits_table import read_edits
from simpeg_tem1d_constrained.output.netcdf import write_netcdf
from simpeg_tem1d_constrained.processing.edits import Edit
from simpeg_tem1d_constrained.review import journal, session, views
from simpeg_tem1d_constrained.review.requests import carry_out

DROP_A, DROP_G = Edit("drop", "A"), Edit("drop", "G")


def unsolved(data, out, **reading):
    return start([data], out, ReadOptions(**reading), dict(QUICK))


def assert_repeats(review, out):
    review.save()
    settled(review)
    assert review.is_saved
    words = shlex.split(views.status(review)["command"])
    assert words[:2] == ["tem1d", "invert"] and run(*words[1:], "--quiet").status == 0
    assert_same(tem.load(out), tem.load(words[-1]), rtol=0)
    for name in ("fit.csv", "models.csv"):
        assert (out / name).read_bytes() == (out.with_name(out.name + "-again") / name).read_bytes()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the command is split as a POSIX shell does")
@pytest.mark.filterwarnings("ignore:no installed font", "ignore:No gate is left")
def test_the_command_gives_the_saved_result_and_a_result_can_be_reviewed(data, tmp_path):
    before, out = data.read_bytes(), tmp_path / "a review"
    review = opened(data, out, time_range=(1e-5, 1.5e-3), error_floor=0.04)
    assert review.state.held.reason[SPIKE] == "spike"
    carry_out(review, "edit", {"action": "keep", "gates": [SPIKE]})
    carry_out(review, "edit", {"action": "drop", "gates": [0], "scope": "survey"})
    carry_out(review, "edit", {"action": "error", "percent": 20, "stations": [1]})
    carry_out(review, "settings", {"lateral_weight": 5})
    assert_repeats(review, out)
    fit, saved = pd.read_csv(out / "fit.csv"), tem.load(out)
    assert saved.soundings.used[SPIKE] and fit.error[SPIKE] == fit.stated_error[SPIKE]
    assert not saved.soundings.used[::GATES].any() and saved.settings["lateral_weight"] == 5
    assert data.read_bytes() == before

    files = {path: path.read_bytes() for path in out.iterdir()}
    second = opened(out, tmp_path / "second", {})
    assert second.journal.edits == review.journal.edits and second.options == review.options
    second.edit([DROP_G])
    words = shlex.split(views.status(second)["command"])
    again = tem.read(words[2], error_floor=0.04, edits=words[words.index("--edits") + 1])
    np.testing.assert_array_equal(again.standard_deviation, saved.stated_error)
    np.testing.assert_array_equal(again.used, second.state.held.used)
    assert {path: path.read_bytes() for path in out.iterdir()} == files


def test_a_coupling_is_explained_overruled_and_restored(tmp_path):
    line = basin(9, gates=24)
    bump = 1 + 2 * np.exp(-(np.log(line.time / 2e-4) ** 2)) * (line.sounding == 4)
    tem.write_data(line.replace(value=line.value * bump), tmp_path, reviewed=True)
    review = opened(tmp_path / "data.csv", tmp_path / "out")
    first, gates = review.state, np.flatnonzero(review.state.remarks == "error raised: coupling")
    assert set(line.sounding[gates]) == {4} and "coupling" in first.result.flag[4]
    assert "for coupling" in views.status(review)["errorNotes"][0]

    carry_out(review, "edit", {"action": "drop", "gates": gates[:1].tolist()})
    dropped = settled(review)
    assert dropped.flag[4] == first.result.flag[4]
    carry_out(review, "edit", {"action": "keep", "gates": gates.tolist()})
    kept = settled(review)
    np.testing.assert_array_equal(kept.soundings.standard_deviation[gates], first.stated[gates])
    assert (
        "coupling" not in kept.flag[4]
        and np.ptp(kept.resistivity[4] / dropped.resistivity[4]) > 0.3
    )

    review.undo()
    np.testing.assert_allclose(settled(review).resistivity, dropped.resistivity, rtol=0.05)
    review.undo()
    np.testing.assert_array_equal(settled(review).resistivity, first.result.resistivity)
    assert review.state.result.flag[4] == first.result.flag[4]


@pytest.mark.slow
def test_edits_follow_a_gain_and_a_time_shift_that_were_solved_for(data, tmp_path):
    review = opened(data, tmp_path, QUICK | {"solve_for": ["gain", "time-shift"]})
    whole = review.state.held
    assert not np.allclose(whole.value, review.read.value, rtol=1e-4, atol=0)
    carry_out(review, "edit", {"action": "error", "percent": 20, "gates": [0]})
    carry_out(review, "edit", {"action": "keep", "gates": [1]})
    held = settled(review).soundings
    stated = review.read.standard_deviation[1] / review.read.value[1]
    np.testing.assert_allclose(held.standard_deviation[:2] / whole.value[:2], [0.2, stated])
    assert "--solve-for gain,time-shift" in views.status(review)["command"]


def test_a_stored_result_is_shown_without_inverting(demo, tmp_path):
    review = start([demo], tmp_path, ReadOptions(), {})
    assert not review.busy
    np.testing.assert_array_equal(review.state.result.resistivity, tem.load(demo).resistivity)


@pytest.mark.parametrize("kind", ["hand-built", "3D corrections"])
def test_models_that_no_method_gives_are_not_continued(kind, demo, tmp_path):
    result = tem.load(demo)
    corrected = {"settings": {**result.settings, FIT_KEY: 1.0}}
    changes = {"method": kind} if kind == "hand-built" else corrected
    write_netcdf(dataclasses.replace(result, **changes), file := tmp_path / "result.nc")
    with pytest.warns(tem.DataWarning, match=kind):
        review = start([file], tmp_path / "out", ReadOptions(), {})
    assert review.busy and review.state.result is None


def test_each_step_is_on_the_disk_at_once(data, tmp_path):
    review, path = unsolved(data, tmp_path), tmp_path / "edits.csv"
    review.edit([DROP_A, DROP_G])
    assert read_edits(path) == [DROP_A, DROP_G]
    assert unsolved(data, tmp_path).state.held.used.sum() == 6 * GATES
    review.undo()
    assert read_edits(path) == [] and review.state.held.used.all()
    review.redo()
    assert read_edits(path) == [DROP_A, DROP_G]


def test_rows_typed_meanwhile_are_kept_and_checked(data, tmp_path):
    review, path = unsolved(data, tmp_path), tmp_path / "edits.csv"
    path.write_text("station,action,note\nZ,drop,by the fence\n")
    review.edit([DROP_A])
    assert read_edits(path) == [Edit("drop", "Z", note="by the fence"), DROP_A]
    assert "edit 1 (drop: station Z" in views.status(review)["warnings"][0]
    path.write_text("station,action\nA,dorp\n")
    with pytest.raises(tem.InputError, match="line 2"):
        review.edit([DROP_G])
    assert "dorp" in path.read_text()


def test_an_edit_that_cannot_be_written_is_not_shown(data, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    review = unsolved(data, tmp_path)
    monkeypatch.setattr(journal, "write_edits", full)
    with pytest.raises(OSError, match="full"):
        review.edit([DROP_A])
    assert review.state.held.used.all() and not review.journal.edits


def test_an_edit_during_an_inversion_is_taken_up_after_it(data, tmp_path, monkeypatch):
    def invert(*arguments, **options):
        review.edit([DROP_G])
        return tem.invert(*arguments, **options)

    review = unsolved(data, tmp_path)
    monkeypatch.setattr(session, "invert", invert)
    assert settled(review).flag[6] == "no data"


def test_settings_that_fail_leave_the_last_models(data, tmp_path):
    review = opened(data, tmp_path, QUICK | {"method": "lci"})
    before = review.state.result
    with pytest.raises(tem.InputError, match="lateral_weight needs method"):
        review.choose({"method": "occam"})
    review.choose({"couple_at": "elevation"})
    assert review.step() and not review.step()
    assert "elevation of every station" in review.problem and "couple_at" not in review.options
    assert review.state.result is before


def test_what_would_lose_work_is_refused_at_the_start(data, demo, tmp_path):
    unsolved(data, tmp_path).edit([DROP_A])
    (other := tmp_path / "other.csv").write_text("station,action\nG,drop\n")
    for arguments, cause in (
        ([data, "--out", tmp_path, "--edits", other], "holds other edits"),
        ([demo, "--out", demo], "never written to"),
        ([data, "--out", demo], "--overwrite"),
        ([data, "--out", tmp_path, "--method", "occam", "--lateral-weight", 1], "needs method"),
    ):
        outcome = run("review", *arguments, "--no-browser")
        assert outcome.status == 2 and cause in outcome.err
    assert read_edits(tmp_path / "edits.csv") == [DROP_A]


def test_a_missing_extra_gives_one_line(data, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    outcome = run("review", data, "--out", tmp_path)
    assert outcome.status == 2 and outcome.err.count("\n") == 1
    assert "bokeh" in outcome.err and "pip install" in outcome.err and "[review]" in outcome.err
