import json

import numpy as np
import pandas as pd
import pytest
from command import run
from imaging_cases import GATES, dipping, system
from matplotlib import pyplot

import simpeg_tem1d_constrained as tem


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    tem.write_data(dipping()[0], folder)
    return [folder / "data.csv", "--system", folder / "system.toml"]


@pytest.fixture(scope="module")
def grid():
    x, y = (part.ravel() for part in np.meshgrid(np.arange(5) * 40.0, [0, 100.0]))
    names = {"line": np.repeat(["$a^$", "../b"], 5), "station": ["=1+1", *"abcdefghi"]}
    survey = tem.Soundings(system(), GATES, x=x, y=y, elevation=500 + x / 10, **names)
    return tem.forward(survey, np.where(y > 0, 200.0, 20.0)[:, None])


@pytest.mark.parametrize("kind", ["late-time", "all-time"])
def test_command_writes_what_the_call_gives(table, tmp_path, kind):
    done = run(
        "image", *table, "--kind", kind, "--out", tmp_path, "--no-figures", "--time-range", 2e-5, 1
    )
    assert (done.status, done.err) == (0, "")
    assert "48 left out: outside time range" in done.out
    written = pd.read_csv(tmp_path / "image.csv")
    assert list(written)[:4] == ["station", "time", "depth", "resistivity"]
    expected = tem.image(dipping()[0].within((2e-5, 1)), kind)
    np.testing.assert_allclose(written["resistivity"], expected.resistivity, rtol=1e-9)
    assert written["reason"].notna().equals(written["resistivity"].isna())
    assert not list(tmp_path.glob("*.png"))


def test_command_writes_traces_and_replaces_only_its_own_files(table, tmp_path):
    assert run("image", *table, "--kind", "pseudo-seismic", "--out", tmp_path, "--quiet").out == ""
    written = pd.read_csv(tmp_path / "image.csv")
    assert list(written)[:4] == ["station", "tau", "depth", "amplitude"]
    strongest = written["amplitude"].abs().groupby(written["station"]).idxmax()
    assert written["depth"][strongest].to_numpy() == pytest.approx(dipping()[1], rel=0.15)
    fit = pd.read_csv(tmp_path / "image_fit.csv")
    assert np.std((fit["observed"] - fit["predicted"]) / fit["error"]) == pytest.approx(1, abs=0.1)
    assert {p.name for p in tmp_path.glob("*.png")} == {"image_decays.png", "image_section.png"}

    (tmp_path / "image_mine.png").write_text("mine")
    again = ["image", *table, "--out", tmp_path, "--no-figures"]
    assert "already exists" in run(*again).err
    assert run(*again, "--overwrite").status == 0
    assert {p.name for p in tmp_path.iterdir()} == {"image.csv", "image.json", "image_mine.png"}


def test_depths_from_a_saved_inversion(table, tmp_path):
    data, depth = dipping()
    tem.invert(data, "marquardt", layers=2).save(tmp_path / "model")
    flags = ["--kind", "pseudo-seismic", "--no-figures", "--depth-model", tmp_path / "model"]
    assert run("image", *table, "--out", tmp_path, *flags).status == 0
    trace = pd.read_csv(tmp_path / "image.csv").query("station == 16")
    tau = 2 * np.sqrt(4e-7 * np.pi) * (depth[-1] / np.sqrt(100) + 100 / np.sqrt(10))
    assert np.interp(tau, trace["tau"], trace["depth"]) == pytest.approx(depth[-1] + 100, rel=0.05)


def test_flags_reach_the_transform(table, tmp_path):
    flags = "--windows 7 --background 90 --no-gain --suppress-multiples --depth-model 100"
    flags += " --lateral-weight 2 --operator-error 0.1 --kind pseudo-seismic --no-figures"
    flags += " --errors stated"
    assert run("image", *table, "--out", tmp_path, *flags.split()).status == 0
    assert json.loads((tmp_path / "image.json").read_text())["settings"] == {
        "windows": 7,
        "background": 90,
        "gain": False,
        "suppress_multiples": True,
        "depth_model": 100,
        "lateral_weight": 2,
        "operator_error": 0.1,
        "errors": "stated",
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--kind seismic", "kind must be one of"),
        ("--suppress-multiples", "applies to pseudo-seismic"),
        ("--kind pseudo-seismic --depth-model nowhere", "nowhere: no such file"),
        ("--kind pseudo-seismic --time-range 0 2e-5", "needs 5 gates"),
        ("--no-figures --slice 50", "switched off"),
        ("--max-depth -5", "above zero"),
    ],
)
def test_bad_flags_get_one_line_and_write_nothing(table, tmp_path, flags, message):
    done = run("image", *table, "--out", tmp_path / "out", *flags.split())
    assert done.status == 2
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_an_area_gets_slices_and_a_fence_and_names_stay_text(grid, tmp_path):
    tem.image(grid).save(tmp_path)
    parts = {"decays", "slices", "fence", "section_a", "section_b"}
    assert {path.stem for path in tmp_path.glob("*.png")} == {f"image_{part}" for part in parts}
    assert (tmp_path / "image.csv").read_text().splitlines()[1].startswith("'=1+1,")


def test_figures_show_the_values_and_leave_unsolved_gates_blank(grid):
    value = np.where((grid.sounding == 6) & (grid.time == GATES[8]), 1.0, grid.value)
    image = tem.image(grid.replace(value=value))
    ax = image.plot_section("../b", max_depth=200)
    cells = ax.collections[0].get_array()[::2]
    assert cells.compressed() == pytest.approx(200, rel=0.005)
    assert cells[1].count() < cells[0].count() - 10
    assert ax.get_ylim() == (300, 516)
    shown = image.plot_slice(100).images[0].get_array().compressed()
    assert set(shown.round()) == {20, 200}
    assert image.plot_fence().collections[0].get_facecolor().shape[0] > 200
    assert image.plot_profiles().lines[3].get_ydata() == pytest.approx(grid.value[3:150:30])
    assert image.plot_decays().lines[0].get_ydata() == pytest.approx(grid.value[:30])


def test_wiggles_swing_at_the_interface():
    data, depth = dipping()
    wiggles = tem.image(data, "pseudo-seismic").plot_section().collections[1].get_segments()
    assert [path[path[:, 0].argmax(), 1] for path in wiggles] == pytest.approx(depth, rel=0.15)


@pytest.mark.filterwarnings("error", "ignore::simpeg_tem1d_constrained.DataWarning")
def test_awkward_surveys_are_saved(grid, tmp_path):
    unlocated = dipping(count=3)[0].replace(x=None, y=None)
    unlocated = unlocated.cull(unlocated.sounding == 1, "fence")
    tem.image(unlocated, "pseudo-seismic").save(tmp_path / "unlocated")
    rows = pd.read_csv(tmp_path / "unlocated" / "image.csv").set_index("station")
    assert rows.loc[2, ["tau", "depth", "amplitude"]].isna().all()
    tem.image(tem.Soundings(system(), [1e-3], [-1e-9]), "late-time").save(tmp_path / "negative")
    assert (tmp_path / "negative" / "image_decays.png").exists()
    with pytest.raises(tem.InputError, match="no positions"):
        tem.image(unlocated).plot_slice(50)
    with pytest.raises(tem.InputError, match="projection"):
        tem.image(grid).plot_fence(ax=pyplot.gca())
