"""Edits, from their table to the soundings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from command import run
from hypothesis import given, settings
from hypothesis import strategies as st

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.io.tables.edits_table import read_edits, write_edits
from simpeg_tem1d_constrained.processing.edits import (
    DROPPED,
    Edit,
    apply_edits,
    edits_of_gates,
    edits_of_times,
)

HEADER = "station,channel,time_from,time_to,action,value\n"
TIMES = np.geomspace(1e-5, 1e-3, 7)


def survey(names=("007", "B", "B"), lines=("1", "1", "2")):
    system = tem.System(loop=tem.Loop(size=40))
    planned = tem.Soundings(
        {"low": system, "high": system},
        np.r_[TIMES, TIMES],
        channel=["low"] * 7 + ["high"] * 7,
        station=names,
        line=lines,
        x=[0.0, 20, 40],
    )
    return tem.forward(planned, [50.0], [], noise=0.01, random_seed=0)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    soundings = survey()
    tem.write_data(soundings.cull(np.arange(42) == 6, "noise"), folder)
    return folder / "data.csv"


@pytest.fixture
def read(data, tmp_path):
    def edited(rows, header=HEADER, **options):
        (tmp_path / "edits.csv").write_text(header + rows, "utf-8")
        return tem.read(data, edits=tmp_path / "edits.csv", **options)

    return edited


@pytest.mark.parametrize(
    ("header", "rows", "dropped"),
    [
        (HEADER, "", []),
        (HEADER, "007,high,1e-5,1e-4,drop,\n", [7, 8, 9, 10]),
        (HEADER, ",,1e-3,,drop,\n", [6, 13, 20, 27, 34, 41]),
        (HEADER, "b,LOW,,1e-5,Drop,\n", [14, 28]),
        (HEADER, "007,,,,drop,\n007,,2e-5,,keep,\n", [0, 7]),
        ("line,station,action,comment\n", "2,B,drop,a fence\n", range(28, 42)),
        ("action;time_from (µs);time_to (µs);channel\n", "drop;20,5;22;low\n", [1, 15, 29]),
    ],
)
@pytest.mark.filterwarnings("ignore:No gate is left")
def test_rows_name_their_gates(read, header, rows, dropped):
    assert np.flatnonzero(read(rows, header).reason == DROPPED).tolist() == list(dropped)


def test_keep_overrules_the_culling_but_not_the_time_range(read):
    assert read("").reason[6] == "noise"
    kept = read("007,,,,keep,\n007,high,,,drop,\n")
    assert kept.used[:7].all() and np.flatnonzero(kept.trusted).tolist() == list(range(7))
    assert not read("007,,,,keep,\n", time_range=(0, 5e-4)).used[6]


def test_errors_are_floors(read):
    edited = read("007,low,,,error,20%\n,,,,error,0.1\n,,,,error,0.001\n")
    relative = edited.standard_deviation / np.abs(edited.value)
    np.testing.assert_allclose(relative, [0.2] * 7 + [0.1] * 35)


def test_edits_that_match_nothing_are_reported(read):
    with pytest.warns(tem.DataWarning) as caught:
        edited = read("7,,,,drop,\nB,,,,keep,\nB,mid,,,drop,\nB,,2.15e-5,2.15e-5,drop,\n")
    (text,) = (str(warning.message) for warning in caught)
    assert "edits 1 (drop: station 7; no such station among '007'" in text and " 2 (" not in text
    assert "no such channel" in text and "the nearest gate is at 2.154435e-05 s" in text
    assert text in edited.assumptions and DROPPED not in edited.reason


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        (HEADER, "B,,,,delete,\n", "line 2: the action must be one of"),
        (HEADER, "B,,,,drop,\nB,,,,error,\n", "line 3: error needs a value"),
        (HEADER, "B,,,,error,10\n", "0.1 is 10 %"),
        (HEADER, "B,,,,drop,0.1\n", "only the action error"),
        (HEADER, "B,,2e-3,1e-3,drop,\n", "later than"),
        (HEADER, "B,,soon,late,drop,\nB,,,,drop,\n", "line [12], column 'time_from"),
        (HEADER, "B,,,,drop,\nB1,,,,,\n", "line 3: the action"),
        ("station,time_form,action\n", "B,1e-3,drop\n", "unknown column 'time_form'"),
        ("station,value\n", "B,1\n", "no column for 'action'"),
    ],
)
def test_bad_tables_are_refused(read, header, rows, cause):
    with pytest.raises(tem.InputError, match=f"edits.csv.*{cause}"):
        read(rows, header)


AWKWARD = survey(("=1+1", '#测,"点"', "=1+1"), ("a", "a", "<b>"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 41), min_size=1))
def test_written_edits_reach_just_the_gates_chosen(tmp_path_factory, gates):
    path = tmp_path_factory.getbasetemp() / "edits.csv"
    edits = edits_of_gates(AWKWARD, np.array(sorted(gates)), Edit("drop"))
    write_edits(edits, path)
    assert read_edits(path) == edits
    assert set(np.flatnonzero(~apply_edits(AWKWARD, edits).soundings.used)) == gates


def test_times_of_one_station_reach_all():
    edits = edits_of_times(AWKWARD, np.array([12, 13]), Edit("drop"))
    dropped = ~apply_edits(AWKWARD, edits).soundings.used
    assert np.flatnonzero(dropped).tolist() == [12, 13, 26, 27, 40, 41]


def test_commands_take_edits_and_never_replace_them(data, tmp_path):
    edits, models = tmp_path / "edits.csv", tmp_path / "models.csv"
    edits.write_text(HEADER + "007,low,,,drop,\n007,high,,,error,0.5\n")
    models.write_text("station,line,top,resistivity\n007,1,0,50\nB,1,0,50\nB,2,0,50\n")
    for name, *rest in (["convert", data], ["forward", models, "--like", data]):
        outcome = run(name, *rest, "--edits", edits, "--out", tmp_path / name)
        assert (outcome.status, outcome.err) == (0, "")
        table = pd.read_csv(tmp_path / name / "data.csv")
        assert np.flatnonzero(table.reason == DROPPED).tolist() == list(range(7))
        np.testing.assert_allclose((table.error / table.value)[7:14], 0.5)
    moved = edits.rename(tmp_path / "data.csv")
    refused = run("convert", data, "--edits", moved, "--out", tmp_path, "--overwrite")
    assert refused.status == 2 and "an input would be replaced" in refused.err


def test_the_table_may_lie_among_the_data(tmp_path):
    tem.write_data(survey(), tmp_path)
    (tmp_path / "edits.csv").write_text(HEADER + "007,,,1e-5,drop,\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.sum(~tem.read(tmp_path, edits=tmp_path / "edits.csv").used) == 2
