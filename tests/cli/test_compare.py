"""``tem1d compare``, and a real result's ways out."""

import numpy as np
import pandas as pd
import pytest
from command import run
from made_results import SYSTEM, TIMES, make_result
from numpy.testing import assert_allclose, assert_array_equal

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.queries import roughness
from simpeg_tem1d_constrained.mesh3d.transfer import to_mesh


@pytest.fixture(scope="module")
def line():
    planned = tem.Soundings(SYSTEM, TIMES, x=20.0 * np.arange(5), width=TIMES / 5)
    return tem.forward(planned, [100, 10], [30], noise=0.03, random_seed=3)


@pytest.fixture
def compare(line, tmp_path):
    def command(*arguments, soundings=line):
        tem.write_data(soundings, tmp_path / "in", overwrite=True)
        return run("compare", tmp_path / "in", "--out", tmp_path / "out", *arguments)

    return command


def test_roughness_does_not_depend_on_the_layering():
    coarse = make_result([[100, 10, 1e4], [100, 1, 1e4]], [20, 50])
    fine = make_result([[100, 100, 10, 10], [100, 100, 1, 1]], [5, 15, 9])
    for section in (coarse, fine):
        assert roughness(section, np.array([[0, 1]]), 40) == pytest.approx((1.5, 0.5**0.5))


def test_methods_are_tabulated_drawn_and_kept(compare, tmp_path):
    out = tmp_path / "out"
    options = ("--lateral-weight", 300, "--bounds", 1, 900)
    done = compare("--method", "occam,lci", "--method", "lci:layered", *options)
    assert done.status == 0 and "--lateral-weight does not apply to occam" in done.out
    table = pd.read_csv(out / "comparison.csv")
    assert (table.method + " " + table.model).tolist() == [
        "occam smooth",
        "lci smooth",
        "lci layered",
    ]
    results = [tem.load(out / f"result_{name}.nc") for name in ("occam", "lci", "lci_layered")]
    assert_allclose(table.rms, [result.rms for result in results])
    assert [result.settings["lateral_weight"] for result in results] == [None, 300, 300]
    assert all(result.settings["bounds"] == [1, 900] for result in results)
    assert table.lateral_roughness[1] < table.lateral_roughness[0] and all(table.seconds > 0)
    assert (out / "comparison.png").is_file()
    assert "already exists" in compare("--method", "occam,cmd").err


@pytest.mark.slow
def test_one_sounding_gets_the_single_methods_and_replaces_a_comparison(compare, line, tmp_path):
    assert compare("--method", "occam,occam:sharp", "--quiet", soundings=line[0])[:2] == (0, "")
    assert compare("--overwrite", soundings=line[0]).status == 0
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert table.method.tolist() == ["occam", "minimum-structure", "cmd", "marquardt"]
    assert table.lateral_roughness.isna().all()
    assert len(list((tmp_path / "out").glob("*.nc"))) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "occam"], "two or more"),
        (["--method", "lci,lci"], "two or more"),
        (["--method", "occam,../x"], "method must be one of"),
        (["--method", "lci,occam:layered"], "no layered model"),
        (["--method", "occam,cmd", "--lateral-weight", 1], "lateral_weight needs"),
        (["--method", "lci:sharp,lci:smooth", "--model", "layered"], "--model has no use"),
        (["--layers", 0], "at least 1"),
    ],
)
def test_bad_requests_are_refused_before_any_work(compare, tmp_path, arguments, message):
    done = compare(*arguments)
    assert done.status == 2 and message in done.err and done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.AccuracyWarning")
def test_a_results_methods(line, tmp_path):
    result = tem.invert(line, "occam", quiet=True)
    mesh = tem.build_mesh(result, cell_size=20, padding=300)
    options = {"background_resistivity": 3, "reach": 25, "fade_below_doi": False}
    options["topography"] = [[0, 0, -20]]
    assert_array_equal(result.to_mesh(mesh, **options), to_mesh(result, mesh, **options))
    model = result.export(tmp_path, "ubc", mesh=mesh, **options)[1]
    assert_allclose(mesh.read_model_UBC(str(model)), result.to_mesh(mesh, **options))
    ratio = -result.to_simpeg()[1].dobs / line.value
    assert 0.95 < ratio.min() < ratio.max() < 1  # a decay's mean over a gate exceeds its middle
