"""The result folder: its tables, its stored form, and that it is written whole or not at all."""

import dataclasses
import errno
import json
import os
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn_figures import record_figures, resistivity_scales
from made_results import SYSTEM, TIMES, awkward_result, grid_result, make_result
from numpy.testing import assert_allclose, assert_array_equal

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained import load
from simpeg_tem1d_constrained._utils import atomic
from simpeg_tem1d_constrained.output import netcdf, report
from simpeg_tem1d_constrained.output.result_folder import check_result_folder, save_result
from simpeg_tem1d_constrained.plotting import style

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_1.nc"


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def assert_same(first, second):
    for name, value in vars(first.soundings).items():
        np.testing.assert_equal(getattr(second.soundings, name), value, err_msg=name)
    for field in dataclasses.fields(first):
        if field.name != "soundings":
            np.testing.assert_equal(getattr(second, field.name), getattr(first, field.name))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "deep" / "out"
    result = awkward_result()
    save_result(result, folder)
    return result, folder


def test_save_and_load_round_trip_exactly(saved):
    result, folder = saved
    assert_same(result, load(folder))
    assert_same(result, load(folder / "result.nc"))


def test_any_text_survives_storage(tmp_path):
    result = make_result([[10.0]] * 3, station=["a\0b", "\udcff", ""], line=["nan", "", "é"])
    netcdf.write_netcdf(result, tmp_path / "result.nc")
    assert_same(result, load(tmp_path))


def test_tables_hold_the_result(saved):
    result, folder = saved
    read = {"dtype": {"used": str, "station": str}}
    models, fit = (pd.read_csv(folder / name, **read) for name in ("models.csv", "fit.csv"))
    assert ",".join(models.columns) == (
        "station,line,x,y,elevation,layer,top,bottom,resistivity,std_factor,doi,"
        "thickness_std_factor,depth_std_factor"
    )
    released = "station,channel,time,observed,predicted,error,used,reason"
    assert ",".join(fit.columns) == released + ",stated_error,error_cause"
    assert_allclose(models.resistivity, result.resistivity.ravel())
    assert_array_equal(
        models[["layer", "top", "bottom"]][:3].T, [[1, 2, 3], [0, 10, 40], [10, 40, np.nan]]
    )
    assert len(fit) == result.soundings.time.size
    assert_array_equal(fit.used == "false", fit.reason.notna())
    used = fit[fit.used == "true"]
    rms = np.sqrt(np.mean(((used.observed - used.predicted) / used.error) ** 2))
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["rms"] == pytest.approx(rms, rel=1e-12)
    assert (summary["format_version"], summary["soundings"], summary["converged"]) == (1, 5, False)
    assert summary["assumptions"] == list(result.soundings.assumptions)
    assert summary["gates_culled"] == {"@noise": 12, "missing": 1}
    assert_allclose(pd.read_csv(folder / "misfit.csv").rms, result.station_rms)


def test_xarray_reads_units_and_crs(saved):
    with xr.open_dataset(saved[1] / "result.nc") as dataset:
        assert (dataset.crs, dataset.format_version) == ("EPSG:32615", 1)
        assert (dataset.resistivity.units, dataset.value.units) == ("ohm m", "V A-1 m-2")
        assert dataset.resistivity.sel(station="007", layer=2) == saved[0].resistivity[2, 1]


def test_names_stay_text_and_inside_the_folder(saved):
    folder = saved[1]
    assert {path.parent for path in folder.parents[1].rglob("*.*")} == {folder}
    assert (folder / "section_x.png").is_file()
    for name in ("models.csv", "fit.csv", "misfit.csv"):
        cells = pd.read_csv(folder / name, dtype=str, keep_default_na=False)
        assert {"<script>", "'=1+1", "007"} <= set(cells.station)
        assert not any(cell.startswith(("=", "@")) for cell in cells.to_numpy().flat)


def test_lines_that_differ_in_case_or_punctuation_get_their_own_files():
    stems = style.file_stems("section", ["a", "A", "a_2", "../a", "", "/", "x" * 999, "测线"])
    assert len({stem.lower() for stem in stems}) == 8
    assert all(len(stem) < 60 and stem.replace("_", "").isalnum() for stem in stems)


def test_a_stored_result_of_format_1_still_opens():
    result = load(FIXTURE)
    assert result.soundings.station.tolist() == ["<script>", "=1+1", "007", "$^$", "测点"]
    assert_array_equal(result.resistivity[1], [120, 12, 300])
    assert_array_equal(result.top[1], [0, 10, 40])
    assert result.soundings.systems["high"].waveform.ramp == 4e-6
    assert (result.method, result.converged, result.soundings.used.sum()) == ("lci", False, 47)


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
def test_a_stored_data_table_and_system_file_of_format_1_still_open():
    table, stored = tem.read(FIXTURE.with_name("data_format_1")), load(FIXTURE).soundings
    assert table.systems == stored.systems
    for name in ("station", "line", "x", "elevation", "channel", "time", "value", "reason"):
        assert_array_equal(getattr(table, name), getattr(stored, name), err_msg=name)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "result.nc").write_bytes(FIXTURE.read_bytes())
    with h5netcdf.File(tmp_path / "result.nc", "a") as file:
        file.attrs["format_version"] = 7
    with pytest.raises(tem.InputError, match=r"result\.nc: format_version 7 is newer"):
        load(tmp_path)


@pytest.mark.parametrize("length", [0, 5, 20_000, None])
def test_a_damaged_or_foreign_file_is_refused(tmp_path, length):
    with pytest.raises(tem.InputError, match="no such file"):
        load(tmp_path)
    if length is None:
        xr.Dataset({"a": 1}).to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    else:
        (tmp_path / "result.nc").write_bytes(FIXTURE.read_bytes()[:length])
    with pytest.raises(tem.InputError, match="not a saved result"):
        load(tmp_path)


@pytest.mark.parametrize(
    "result",
    [
        make_result([[50.0]]),
        make_result([[50, 5], [20, 3]], [20], doi=np.nan, changes={"history": {}}),
        make_result([[50, 5]] * 3, [20], x=7.0, doi=0.0, systems=SYSTEM, times=TIMES[:1]),
    ],
    ids=["one half-space", "no positions", "one place and one gate"],
)
def test_sparse_results_save_and_draw(tmp_path, result):
    save_result(result, tmp_path)
    assert_same(result, load(tmp_path))
    assert (tmp_path / "section.png").read_bytes().startswith(b"\x89PNG")


def test_overwrite_replaces_the_whole_result_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "MAX_PICTURES", 2)
    save_result(grid_result(lines=3), tmp_path)
    assert sorted(p.name for p in tmp_path.glob("section*")) == ["section_L0.png", "section_L2.png"]
    assert "Only 2 of the 3 lines are drawn" in (tmp_path / "report.html").read_text("utf-8")
    own = ["section_notes.png", "checkpoint.npz"]
    for name in own:
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    for refused in (check_result_folder, lambda out: save_result(make_result([[5.0]]), out)):
        with pytest.raises(tem.InputError, match="already exists.*--overwrite"):
            refused(tmp_path)
    assert contents(tmp_path) == before

    save_result(make_result([[5.0]]), tmp_path, overwrite=True)
    assert load(tmp_path).resistivity.tolist() == [[5.0]]
    pictures = sorted(path.name for path in tmp_path.glob("*.png"))
    assert pictures == ["convergence.png", "data.png", "section.png", "section_notes.png"]
    assert all((tmp_path / name).read_text() == "mine" for name in own)


def test_an_interrupt_leaves_the_earlier_result(saved, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(saved[1])
    monkeypatch.setattr(report, "write_report", interrupt)  # the last file
    with pytest.raises(KeyboardInterrupt):
        save_result(make_result([[5.0]]), saved[1], overwrite=True)
    assert contents(saved[1]) == before


def test_a_full_disk_leaves_the_earlier_result(saved):
    resource = pytest.importorskip("resource")
    before, limits = contents(saved[1]), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError) as failure:
            save_result(make_result([[5.0]]), saved[1], overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (failure.value.errno, failure.value.filename) == (errno.EFBIG, str(saved[1]))
    assert contents(saved[1]) == before


@pytest.mark.parametrize("done", [False, True])
@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_move_is_undone(tmp_path, monkeypatch, failing, done):
    for name in ("a", "b", "stale"):
        (tmp_path / name).write_text("old")
    before, moves, replace = contents(tmp_path), iter(range(99)), os.replace

    def unreliable(source, target):
        fails = next(moves) == failing
        if done or not fails:
            replace(source, target)
        if fails:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", unreliable)
    staging = atomic.staged(tmp_path, overwrite=True, obsolete=["stale"])
    with pytest.raises(KeyboardInterrupt), staging as stage:
        for name in "abc":
            (stage / name).write_text("new")
    assert contents(tmp_path) == before


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), atomic.staged(tmp_path / "a" / "b") as stage:
        (stage / "file").write_text(str(1 / 0))
    assert contents(tmp_path) == {}


def test_inputs_and_obstacles_are_refused_even_with_overwrite(tmp_path):
    (tmp_path / "models.csv").write_text("input")
    (tmp_path / "fit.csv").mkdir()
    with pytest.raises(tem.InputError, match="an input would be replaced"):
        check_result_folder(tmp_path, overwrite=True, inputs=[tmp_path / "fit.csv/../models.csv"])
    with pytest.raises(tem.InputError, match="a folder is in the way"):
        check_result_folder(tmp_path, overwrite=True)
    with pytest.raises(tem.InputError, match="not a folder"):
        check_result_folder(tmp_path / "models.csv" / "out")


def test_a_file_that_is_briefly_held_is_waited_for(tmp_path, monkeypatch):
    refusals, replace = [3], os.replace

    def held(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(errno.EACCES, "in use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(atomic, "_RETRY_WAITS", (0, 0, 0))
    with atomic.staged(tmp_path) as stage:
        (stage / "a").write_text("first")
    refusals[0] = 4
    with pytest.raises(PermissionError), atomic.staged(tmp_path, overwrite=True) as stage:
        (stage / "a").write_text("second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_files_are_staged_in_folders_with_ordinary_rights(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with atomic.staged(tmp_path) as stage:
        modes = {path.stat().st_mode for path in (stage, stage.parent, tmp_path / "ordinary")}
    assert len(modes) == 1


def test_colour_limits_hold_for_sections_maps_and_lone_stations(tmp_path, monkeypatch):
    drawn = record_figures(monkeypatch)
    save_result(grid_result(lines=2, stations=3), tmp_path / "grid", color_limits=(2, 900))
    assert resistivity_scales(drawn) == {(2, 900)}
    drawn.clear()
    save_result(make_result([[50.0]]), tmp_path / "lone", color_limits=[2, 900])
    assert drawn[0].axes[2].get_xlim() == (2, 900)
    with pytest.raises(tem.InputError, match="color_limits must rise"):
        save_result(make_result([[50.0]]), tmp_path / "wrong", color_limits=(9, 2))
