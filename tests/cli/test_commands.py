"""``tem1d demo`` and ``forward``, and how the command starts."""

import errno
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import earths
import numpy as np
import pandas as pd
import pytest
from command import run
from drawn_figures import record_figures, resistivity_scales
from made_results import grid_result, make_result
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained._utils import atomic
from simpeg_tem1d_constrained.cli.app import COMMANDS


def test_the_demo_finds_its_valley(demo):
    result = tem.load(demo)
    assert result.converged
    shallow, valley = earths.at_depths(result, [5, 65]).T
    assert shallow.min() > 80
    assert valley[25] < 25 < 80 < valley[[0, -1]].min()
    assert_allclose(tem.read(demo / "data.csv").value, result.soundings.value, rtol=0)


def test_the_demo_replaces_nothing_but_itself(tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    outcome = run("demo", "--out", tmp_path, "--quiet")
    assert outcome.status == 2
    assert "--overwrite" in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def forward(demo, models, out, *options):
    outcome = run("forward", models, "--like", demo / "data.csv", "--out", out, *options)
    return pd.read_csv(out / "data.csv") if outcome.status == 0 else outcome


def test_forward_of_a_result_gives_its_predictions(demo, tmp_path):
    modelled = forward(demo, demo / "models.csv", tmp_path)
    assert_allclose(modelled.value, pd.read_csv(demo / "fit.csv").predicted, rtol=1e-4)


def test_one_model_serves_all_stations_and_noise_is_seeded(demo, tmp_path):
    models = tmp_path / "models.csv"
    models.write_text("Resistivity;Thickness\n100;30,5\n10;\n")
    clean = forward(demo, models, tmp_path / "clean").value
    assert_allclose(clean, tem.forward(tem.read(demo / "data.csv"), [100, 10], [30.5]).value)
    first, again, other = (
        forward(demo, models, tmp_path / str(place), "--noise", 0.05, "--random-seed", seed)
        for place, seed in enumerate((1, 1, 2))
    )
    assert first.equals(again)
    assert not np.allclose(first.value, other.value, atol=0)
    assert np.std(first.value / clean) == pytest.approx(0.05, rel=0.1)
    assert_allclose(first.error, 0.05 * clean)


@pytest.mark.parametrize(
    "table, cause",
    [
        ("", "empty"),
        ("top,rho_x\n0,5\n", "resistivity"),
        ("top,resistivity\n0,5\n10,-1\n", "line 3"),
        ("top,resistivity\n5,5\n10,1\n", "starts at depth 0"),
        ("resistivity\n5\n1\n", "no column top, bottom or thickness"),
        ("top,thickness,resistivity\n0,20,5\n10,,1\n", "does not agree"),
        ("station,top,resistivity\nA,0,5\n", "no single model for station '1'"),
    ],
)
def test_bad_models_give_one_line(table, cause, demo, tmp_path):
    (tmp_path / "earth.csv").write_text(table)
    outcome = forward(demo, tmp_path / "earth.csv", tmp_path / "out")
    assert outcome.status == 2
    (line,) = outcome.err.splitlines()
    assert "earth.csv" in line
    assert cause in line
    assert not (tmp_path / "out").exists()


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
        **options,
    )


def test_help_loads_nothing_heavy():
    loaded = python("-X", "importtime", "-m", tem.__name__, "invert", "--help").stderr
    assert "typer" in loaded
    assert not any(name in loaded for name in ("numpy", "numba", "matplotlib", "pandas"))


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_compiles_once(demo, tmp_path):
    copy = tmp_path / tem.__name__
    shutil.copytree(Path(tem.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "kernel" / "__pycache__").touch()  # unlike permissions, this also stops root
    environment = {key: text for key, text in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def compiles(home):
        command = ["forward", demo / "models.csv", "--like", demo / "data.csv", "--overwrite"]
        places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(home))
        done = python(
            "-m", tem.__name__, *command, "--out", "out", cwd=tmp_path, env=environment | places
        )
        return "Compiling the kernel" in done.stderr

    assert compiles(os.devnull)  # with no cache at all
    assert compiles(tmp_path)
    assert not compiles(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_arguments_plainly(name):
    text = run(name, "--help").out
    assert "--help" in text
    assert not re.search(r"[{}]|<\w|\.{3}\W*\.{3}", text)


def test_help_lists_the_arguments():
    text = run("invert", "--help").out
    assert text.startswith("Usage: tem1d invert [OPTIONS] INPUT...\n")
    assert re.search(r"Arguments:\n +INPUT\.\.\. +Data files", text)


WRITING = {
    "demo": [],
    "invert": ["absent.csv"],
    "forward": ["absent.csv", "--like", "absent.csv"],
    "convert": ["absent.csv"],
    "image": ["absent.csv"],
    "compare": ["absent.csv"],
    "export": ["absent", "--format", "xyz"],
}


@pytest.mark.parametrize("name", WRITING)
def test_a_folder_in_use_is_named_before_anything_is_read(name, tmp_path):
    with atomic.claimed(tmp_path):
        for _ in range(2):  # a refused run leaves the lock alone
            outcome = run(name, *WRITING[name], "--out", tmp_path, "--overwrite")
            assert outcome.status == 2
            assert f"{tmp_path} is in use" in outcome.err
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", sorted(WRITING.keys() - {"demo"}))
def test_bad_input_leaves_neither_lock_nor_folder(name, tmp_path):
    assert "absent" in run(name, *WRITING[name], "--out", tmp_path / "a" / "b").err
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_a_killed_run_leaves_its_folder_free(demo, tmp_path):
    holding = (
        f"import sys, {atomic.__name__} as atomic\n"
        "with atomic.claimed(sys.argv[1]): print(flush=True); input()"
    )
    command = ["export", demo, "--format", "xyz", "--out", tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holding, tmp_path], **pipes) as other:
        other.stdout.readline()
        assert "is in use" in run(*command).err
        other.kill()
    assert run(*command).status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["models_inv.xyz"]


def test_a_file_system_without_locks_is_still_written_to(demo, tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    assert run("export", demo, "--format", "xyz", "--out", tmp_path).status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["models_inv.xyz"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["invert", "--layers", 6, "--max-iterations", 1, "--color-limits"],
        [
            "compare",
            "--method",
            "occam,lci",
            "--layers",
            6,
            "--max-iterations",
            1,
            "--color-limits",
        ],
        ["image", "--colour-limits"],
    ],
)
def test_colour_limits_reach_every_colour_bar(command, tmp_path, monkeypatch):
    drawn = record_figures(monkeypatch)
    tem.write_data(grid_result(lines=1, stations=3).soundings, tmp_path)
    name, *options = command
    assert run(name, tmp_path / "data.csv", "--out", tmp_path / "out", *options, 3, 700).status == 0
    assert resistivity_scales(drawn) == {(3, 700)}


@pytest.mark.parametrize(
    "options, cause",
    [
        ([30, 3], "--color-limits must rise"),
        ([0, 3], "--color-limits must be above zero"),
        ([3, 30, "--no-figures"], "none is drawn"),
        ([3, 30, "--kind", "pseudo-seismic"], "none is drawn"),
    ],
)
def test_colour_limits_that_cannot_be_used_are_refused(options, cause, tmp_path):
    tem.write_data(make_result([[50.0]]).soundings, tmp_path)
    outcome = run(
        "image", tmp_path / "data.csv", "--out", tmp_path / "out", "--color-limits", *options
    )
    assert outcome.status == 2
    assert cause in outcome.err
    assert not (tmp_path / "out").exists()
