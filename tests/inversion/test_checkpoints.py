"""Interrupted runs go on to the same result, and checkpoints are neither misused nor lost."""

import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from command import run
from small_surveys import assert_same, basin

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained._utils import progress
from simpeg_tem1d_constrained.io.tables.data_table import write_data
from simpeg_tem1d_constrained.output import result_folder

pytestmark = pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.ConvergenceWarning")
QUICK = {"method": "cmd", "layers": 8, "errors": "stated"}


@pytest.fixture(scope="module")
def soundings():
    return basin(3, 2)


@pytest.fixture(scope="module")
def data(soundings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_data(soundings, folder)
    return folder


def interrupt(text):
    """Ctrl-C after one more iteration."""
    if re.search("iteration [1-9]", text):
        raise KeyboardInterrupt


@pytest.fixture
def unfinished(soundings, tmp_path):
    path = tmp_path / "checkpoint.npz"
    with pytest.raises(KeyboardInterrupt):
        tem.invert(soundings, checkpoint=path, progress=interrupt, **QUICK)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"method": "sci", "layers": 8},
        {"method": "sci", "model": "layered", "layers": 3, "max_iterations": 4},
        {"method": "occam", "layers": 8},
        {"method": "cmd", "layers": 8},
        {"method": "lci", "model": "sharp", "layers": 8, "lateral_weight": 1},
        {"method": "lci", "robust": True, "layers": 8, "lateral_weight": 1},
        {"method": "lci", "layers": 8, "lateral_weight": 1, "errors": "auto"},
    ],
    ids=["smooth", "layered", "occam", "cmd", "sharp", "robust", "estimated errors"],
)
@pytest.mark.filterwarnings("ignore:.*taken as outliers")
def test_a_run_interrupted_at_every_iteration_ends_the_same(soundings, options, tmp_path):
    options = {"errors": "stated"} | options
    if options.get("robust") or options["errors"] == "auto":
        soundings = soundings.replace(value=soundings.value * (1 + 3 * (np.arange(84) % 25 == 5)))
    lines, path = [], tmp_path / "state.npz"
    expected = tem.invert(soundings, progress=lines.append, **options)
    iterations = sum(bool(re.search("iteration [1-9]", line)) for line in lines)
    assert iterations > 3
    for done in range(iterations):
        with pytest.raises(KeyboardInterrupt):
            tem.invert(soundings, checkpoint=path, resume=done > 0, progress=interrupt, **options)
    # No iteration is left, so none was run twice.
    result = tem.invert(soundings, checkpoint=path, resume=True, progress=interrupt, **options)
    assert_same(result, expected, rtol=0)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"layers": 9}, "other settings: layers$"),
        ({"method": "occam", "robust": True}, "other settings: method, robust$"),
        (
            {"priors": [{"station": "1", "parameter": "resistivity", "layer": 1, "value": 90}]},
            "other settings: priors$",
        ),
        ({"error_floor": 0.1}, "other data: error floor$"),
        ({"time_range": (2e-5, 1)}, "other data: gates in use$"),
    ],
)
def test_other_settings_are_refused_by_name(soundings, unfinished, change, named):
    before = unfinished.read_bytes()
    with pytest.raises(tem.InputError, match=f"checkpoint.npz: .*{named}"):
        tem.invert(soundings, checkpoint=unfinished, resume=True, **QUICK | change)
    assert unfinished.read_bytes() == before


def test_other_data_are_refused_by_name(soundings, unfinished):
    changes = {
        "values": {"value": np.r_[soundings.value[:-1], 1.001 * soundings.value[-1]]},
        "stations": {"x": soundings.x + 1},
        "gates": {"time": soundings.time * 1.01},
        "system": {"systems": tem.System(loop=tem.Loop(size=(41, 40)))},
    }
    for name, change in changes.items():
        with pytest.raises(tem.InputError, match=f"other data: {name}$"):
            tem.invert(soundings.replace(**change), checkpoint=unfinished, resume=True, **QUICK)


def test_missing_and_damaged_files_are_refused(soundings, unfinished, tmp_path):
    with pytest.raises(tem.InputError, match="absent.npz: there is no checkpoint"):
        tem.invert(soundings, checkpoint=tmp_path / "absent.npz", resume=True, **QUICK)
    whole = unfinished.read_bytes()
    with np.load(unfinished) as archive:
        inside = whole.index(archive["1 model"].tobytes()) + 40
    flipped = whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :]
    np.savez(unfinished, other=[1])
    for damaged in (b"", b"notes", whole[: len(whole) // 2], flipped, unfinished.read_bytes()):
        unfinished.write_bytes(damaged)
        with pytest.raises(tem.InputError, match="checkpoint.npz: .* damaged"):
            tem.invert(soundings, checkpoint=unfinished, resume=True, **QUICK)


def test_only_a_finished_checkpoint_is_replaced_unasked(soundings, unfinished, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for path in (unfinished, notes):
        before = path.read_bytes()
        with pytest.raises(tem.InputError, match="already exists.*resume.*overwrite"):
            tem.invert(soundings, checkpoint=path, **QUICK)
        assert path.read_bytes() == before
    for layers, overwrite in ((9, True), (10, False)):
        result = tem.invert(
            soundings, "occam", layers=layers, checkpoint=unfinished, overwrite=overwrite
        )
        assert result.resistivity.shape[1] == layers
    for option in ("resume", "overwrite"):
        with pytest.raises(tem.InputError, match=f"{option} needs a checkpoint"):
            tem.invert(soundings, **{option: True})


@pytest.mark.parametrize(
    "flags",
    [
        ["--layers", "0"],
        ["--resume"],
        ["--layers", "8", "--lateral-weight", "1,2"],  # found only after the first stage
    ],
)
def test_bad_input_leaves_nothing(data, tmp_path, flags):
    outcome = run("invert", data, "--out", tmp_path / "new" / "out", "--quiet", *flags)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_the_command_keeps_its_checkpoint_until_the_results_are_written(
    data, tmp_path, monkeypatch
):
    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    command = ["invert", data, "--out", tmp_path, "--method", "cmd", "--quiet"]
    monkeypatch.setattr(result_folder, "save_result", full_disk)
    assert re.search("No space left.*same command with --resume\n", run(*command).err)
    refused = run(*command)
    assert refused.status == 2
    assert re.search("checkpoint.npz already exists.*--resume.*--overwrite", refused.err)
    assert "other settings: layers" in run(*command, "--layers", 5, "--resume").err
    monkeypatch.setattr(result_folder, "save_result", lambda *arguments, **options: None)
    assert run(*command, "--layers", 5, "--overwrite").status == 0
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.slow
def test_the_command_goes_on_after_ctrl_c_and_after_a_kill(data, tmp_path):
    command = ["invert", str(data), "--out", str(tmp_path), "--model", "layered", "--quiet"]
    checkpoint = tmp_path / "checkpoint.npz"

    def stopped_by(number, *flags):
        def saved():
            return checkpoint.stat().st_mtime_ns if checkpoint.exists() else None

        before = saved()
        with subprocess.Popen(
            [sys.executable, "-m", tem.__name__, *command, *flags],
            stderr=subprocess.PIPE,
            text=True,
            # Test runners in the background ignore SIGINT, and children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while saved() == before and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(number)
            return process.communicate()[1], process.returncode

    advice = f"interrupted; to go on from {checkpoint}, run the same command with --resume\n"
    assert stopped_by(signal.SIGINT) == (advice, 130)
    assert stopped_by(signal.SIGKILL, "--resume") == ("", -signal.SIGKILL)
    assert run(*command, "--resume").status == 0
    assert not list(tmp_path.glob("*checkpoint*"))
    assert_same(tem.load(tmp_path), tem.invert(tem.read(data), model="layered"), rtol=0)


def test_a_log_has_each_stage_and_then_a_line_every_few_seconds(capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress(False, log=True) as report:
        for clock[0] in range(12):
            report(f"Inverting: iteration {clock[0]}")
        report("Writing")
    shown = [f"Inverting: iteration {number}" for number in (5, 10)]
    assert capsys.readouterr().err.splitlines() == ["Inverting", *shown, "Writing"]


BOREHOLE = {"station": "1", "parameter": "depth", "layer": 1, "value": 25, "std_factor": 1.5}


@pytest.mark.parametrize(
    "name, options, top",  # and the top layers that the same release found without a break
    [
        ("smooth", {"method": "lci", "layers": 8}, [204.81739, 37.582924, 10.021881]),
        (
            "layered",
            {"method": "wlci", "layers": 3, "priors": [BOREHOLE]},
            [97.663345, 11.482094, 178.96354],
        ),
    ],
)
def test_a_checkpoint_of_format_1_goes_on_from_its_models(name, options, top, tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / "checkpoint_format_1"
    path, lines = shutil.copy(folder / f"{name}.npz", tmp_path), []
    result = tem.invert(
        tem.read(folder), checkpoint=path, resume=True, progress=lines.append, **options
    )
    assert next(line for line in lines if "iteration" in line).startswith("Inverting: iteration 2")
    np.testing.assert_allclose(result.resistivity[0, :3], top, rtol=1e-3)


def test_a_checkpoint_of_format_2_goes_on_from_its_models(tmp_path):
    fixtures, lines = Path(__file__).parents[1] / "fixtures", []
    path = shutil.copy(fixtures / "checkpoint_format_2" / "smooth.npz", tmp_path)
    options = {"layers": 8, "lateral_weight": 3, "checkpoint": path, "resume": True}
    data = tem.read(fixtures / "checkpoint_format_1")
    result = tem.invert(data, "lci", progress=lines.append, **options)
    assert next(line for line in lines if "iteration" in line).startswith("Inverting: iteration 3")
    np.testing.assert_allclose(result.resistivity[0, :3], [229.081, 35.484, 10.072], rtol=1e-3)


def test_an_older_checkpoint_refuses_an_option_that_it_did_not_have(tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / "checkpoint_format_1"
    options = {"checkpoint": shutil.copy(folder / "smooth.npz", tmp_path), "resume": True}
    with pytest.raises(tem.InputError, match="other settings: polarization"):
        tem.invert(tem.read(folder), "lci", layers=8, polarization="on", **options)
