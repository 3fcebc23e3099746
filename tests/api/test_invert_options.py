"""Every keyword of ``invert`` and flag of ``tem1d invert`` is honoured or refused."""

import inspect
import json
from functools import cache

import earths
import numpy as np
import pandas as pd
import pytest
from command import run
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LCI = {"method": "lci", "layers": 10, "lateral_weight": 1}
WLCI = {"method": "wlci", "layers": 3, "lateral_weight": 100, "depth_weight": 100}
OCCAM = {"method": "occam", "layers": 20}
#: For each keyword: a run without it, and a value that must change that run.
CHANGES = {
    "method": (OCCAM, "cmd"),
    "model": (LCI, "sharp"),
    "layers": (LCI, 12),
    "max_depth": (LCI, 200),
    "thicknesses": (LCI, [20] * 9),
    "start": (OCCAM, 500),
    "bounds": (LCI, (20, 200)),
    "lateral_weight": (LCI, 20),
    "thickness_weight": (WLCI, [0, 1e4]),
    "depth_weight": (WLCI, 1e5),
    "neighbours": (LCI, "directions"),
    "max_distance": (LCI, 25),
    "couple_at": (LCI, "elevation"),
    "reference": (LCI, 1000),
    "target_rms": (LCI, 2),
    "robust": (WLCI, True),
    "max_iterations": (OCCAM, 2),
    "max_change": (OCCAM, 2),
    "cmd_rule": (OCCAM | {"method": "cmd"}, "printed"),
    "time_range": (LCI, (5e-5, 1e-3)),
    "error_floor": (LCI, 0.1),
    "average": (LCI, (45, 70)),
}


@cache
def data():
    x, y = [0, 20, 50, 0, 20, 50], [0, 0, 0, 40, 40, 40]
    survey = earths.profile(
        6, gates=(1e-5, 5e-3, 16), x=x, y=y, line=y, elevation=np.multiply(x, 0.2)
    )
    return earths.observe(survey, [100, 10, 100], np.c_[np.linspace(50, 60, 6), [50] * 6]).data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    tem.write_data(data(), folder / "data")
    return folder / "data"


def flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if isinstance(value, list):
            yield ",".join(map(str, value))
        elif value is not True:
            yield from value if isinstance(value, tuple) else [value]


def command(folder, out, options):
    system = folder / "system.toml"
    return run("invert", folder / "data.csv", "--system", system, "--out", out, *flags(options))


def differ(one, other):
    tables = [np.c_[result.resistivity, result.thickness] for result in (one, other)]
    return tables[0].shape != tables[1].shape or not np.allclose(*tables, rtol=2e-3)


def test_every_keyword_has_a_test():
    elsewhere = {"soundings", "priors", "quiet", "progress", "checkpoint", "resume"}
    elsewhere |= {"overwrite", "client", "errors", "polarization", "viscosity", "solve_for"}
    assert set(inspect.signature(tem.invert).parameters) == set(CHANGES) | elsewhere


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.slow
def test_a_keyword_changes_the_result_and_its_flag_does_the_same(name, folder, monkeypatch):
    base, value = CHANGES[name]
    soundings = tem.read(folder / "data.csv", system=folder / "system.toml")
    changed = tem.invert(soundings, **base | {name: value})
    assert differ(changed, tem.invert(soundings, **base))
    # Drawing the figures would take ten times as long as inverting.
    saved = []
    target = "simpeg_tem1d_constrained.output.result_folder.save_result"
    monkeypatch.setattr(target, lambda result, *_, **__: saved.append(result))
    assert command(folder, folder.parent / name, base | {name: value}).status == 0
    assert not differ(changed, *saved)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"method": "newton"}, "method"),
        ({"model": "blocky"}, "model"),
        ({"layers": 0}, "layers"),
        ({"max_depth": -1}, "max_depth"),
        ({"layers": 1, "max_depth": 50}, "half-space"),
        ({"layers": 4, "thicknesses": [10, 10]}, "disagree on the number of layers"),
        ({"thicknesses": [10, 10], "max_depth": 50}, "cannot go with max_depth"),
        ({"start": 0}, "start"),
        ({"start": np.nan}, "start"),
        ({"start": 5, "bounds": (10, 100)}, "within the bounds"),
        ({"bounds": (100, 10)}, "bounds"),
        ({"lateral_weight": -1}, "lateral_weight"),
        ({"lateral_weight": [1, 2]}, "give layers"),
        ({"lateral_weight": [1, 2], "layers": 5}, "one number, or 5"),
        (WLCI | {"depth_weight": [1, 2, 3]}, "one number, or 2"),
        (WLCI | {"lateral_weight": [1, 2]}, "lateral_weight needs one number, or 3"),
        ({"method": "occam", "lateral_weight": 1}, "needs method lci"),
        ({"method": "marquardt", "depth_weight": 1}, "needs method lci"),
        ({"method": "cmd", "neighbours": "lines"}, "needs method lci"),
        ({"method": "occam", "max_distance": 10}, "needs method lci"),
        ({"method": "occam", "couple_at": "depth"}, "needs method lci"),
        ({"depth_weight": 1}, "needs a layered model"),
        ({"thickness_weight": 1}, "needs a layered model"),
        ({"method": "wlci", "reference": 10}, "use priors"),
        ({"cmd_rule": "printed"}, "needs method cmd"),
        ({"neighbours": "all"}, "neighbours"),
        ({"target_rms": 0}, "target_rms"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"max_change": 0}, "max_change"),
        ({"time_range": (1, 2)}, "no gate lies"),
    ],
    ids=str,
)
def test_an_option_without_a_meaning_is_refused(options, cause, folder, tmp_path):
    with pytest.raises(tem.InputError, match=cause):
        tem.invert(data(), **options)
    outcome = command(folder, tmp_path / "out", options | {"quiet": True})
    assert outcome.status == 2
    assert cause in outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    "options",
    [{"robust": "no"}, {"start": []}, {"start": np.ones((4, 3))}, {"lateral_weight": "high"}],
    ids=str,
)
def test_values_of_the_wrong_kind_are_refused(options):
    with pytest.raises(tem.InputError, match=next(iter(options))):
        tem.invert(data(), **options)


def test_progress_goes_to_the_callback_and_nothing_is_printed(capsys):
    lines = []
    tem.invert(data(), progress=lines.append, **OCCAM)
    tem.invert(data(), quiet=True, **OCCAM)
    assert any("iteration 1, RMS" in line for line in lines)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("base", [OCCAM, LCI, LCI | {"model": "sharp"}, WLCI], ids=str)
@pytest.mark.slow
def test_bounds_and_max_depth_hold(base):
    result = tem.invert(data(), bounds=(30, 90), **base)
    assert_allclose([result.resistivity.min(), result.resistivity.max()], [30, 90])
    assert 90 < tem.invert(data(), max_depth=95, **base).top.max() <= 95 + 1e-9


@pytest.mark.parametrize("base", [OCCAM | {"method": "cmd"}, LCI, WLCI], ids=str)
def test_max_change_caps_each_iteration(base):
    result = tem.invert(data(), start=60, max_change=3, max_iterations=2, **base)
    assert 3 < np.abs(result.resistivity - 60).max() <= 3 * result.iterations + 1e-9


@pytest.mark.parametrize("base", [OCCAM, LCI, WLCI], ids=str)
@pytest.mark.slow
def test_the_target_is_met_or_judged(base):
    loose = tem.invert(data(), target_rms=3, **base)
    assert loose.converged
    assert loose.rms < 1 if base is WLCI else loose.rms == pytest.approx(3, rel=0.05)
    with pytest.warns(tem.ConvergenceWarning, match="target RMS of 0.3 was not reached"):
        assert not tem.invert(data(), target_rms=0.3, **base).converged


@pytest.mark.parametrize("method", ["occam", "lci"])
def test_the_model_returns_to_the_reference_where_the_data_say_nothing(method):
    thicknesses = np.geomspace(5, 600, 29)
    for reference in (30, 1000):
        result = tem.invert(data(), method, reference=reference, thicknesses=thicknesses)
        assert result.converged
        share_of_the_way = np.log(result.resistivity[:, -1] / 100) / np.log(reference / 100)
        assert_allclose(share_of_the_way, 1, atol=0.25)


def test_roughness_is_taken_about_the_reference():
    reference = [100] * 5 + [10] * 5 + [100] * 5
    result = tem.invert(data()[0], reference=reference, thicknesses=[10] * 14)
    assert_allclose(result.resistivity[0], reference, rtol=0.1)


def prior(parameter, layer, value, std_factor=1, station="2"):
    return locals()


@pytest.mark.parametrize("base", [WLCI, {"method": "wlci"}, {"method": "marquardt", "layers": 3}])
def test_fixed_values_hold(base):
    priors = [prior("resistivity", 2, 12), prior("thickness", 1, 48), prior("depth", 2, 115)]
    result = tem.invert(data(), priors=priors, **base)
    assert_allclose([result.resistivity[1, 1], result.thickness[1, 0]], [12, 48], rtol=1e-12)
    assert result.top[1, 2] == pytest.approx(115, rel=1e-3)
    assert result.std_factor[1, 1] == result.thickness_std_factor[1, 0] == 1
    assert result.settings["priors"] == 3


def test_a_prior_pulls_by_its_certainty_and_reaches_the_neighbours():
    free, loose, tight = (
        tem.invert(data(), priors=priors, **WLCI).top[:, 2]
        for priors in (None, [prior("depth", 2, 130, 1.05)], [prior("depth", 2, 130, 1.005)])
    )
    assert free[1] < loose[1] < tight[1] < 130
    assert tight[0] > free[0] + 1
    assert_allclose(tight[3:], free[3:], rtol=5e-3)


@pytest.mark.parametrize("base", [OCCAM, LCI, LCI | {"model": "sharp"}], ids=str)
def test_a_log_fixes_the_layers_in_its_interval(base):
    log = pd.DataFrame([{"station": 2, "parameter": "resistivity", "top": 60, "bottom": 100}])
    result = tem.invert(
        data(), priors=log.assign(value=9), thicknesses=[20] * 9, **base | {"layers": 10}
    )
    assert list(np.flatnonzero(np.isclose(result.resistivity[1], 9))) == [3, 4]


@pytest.mark.parametrize(
    "base, priors, cause",
    [
        (WLCI, [prior("depth", 1, 50, station="9")], "row 1: there are no stations named '9'"),
        (WLCI, [prior("depth", 3, 50)], "needs at least 4 layers"),
        (WLCI, [prior("porosity", 1, 50)], "parameter"),
        (WLCI, [prior("depth", 1, 50, 0.5)], "std_factor"),
        (WLCI, [{"station": "2", "rho": 5}], "known columns"),
        (LCI, [prior("depth", 1, 50)], "needs a layered model"),
        (LCI | {"bounds": (5, 500)}, [prior("resistivity", 1, 1)], "outside the bounds"),
        (WLCI, [prior("depth", 1, 50), prior("thickness", 1, 60)], "contradict"),
        (WLCI, [prior("depth", 1, 50), prior("depth", 2, 40)], "contradict"),
        (WLCI, [prior("thickness", 2, 50), prior("depth", 2, 40)], "contradict"),
        (LCI, [prior("resistivity", 1, 50), prior("resistivity", 1, 60)], "contradict"),
        (WLCI | {"max_depth": 100}, [prior("depth", 2, 150)], "max_depth"),
    ],
)
def test_priors_that_cannot_hold_are_refused(base, priors, cause):
    with pytest.raises(tem.InputError, match=cause):
        tem.invert(data(), priors=priors, **base)


def test_the_command_reads_priors_and_reports_what_it_chose(folder, tmp_path):
    table, out = tmp_path / "priors.csv", tmp_path / "out"
    table.write_text(
        "station,parameter,layer,value,std_factor\n2,depth,1,52,\n5,resistivity,2,9,1.1\n"
    )
    outcome = command(folder, out, {"method": "wlci", "priors": table})
    assert outcome.status == 0
    assert "Chosen from the data: layers 3, lateral weight" in outcome.out
    models = pd.read_csv(out / "models.csv").set_index(["station", "layer"])
    assert models.loc[(2, 2), "top"] == pytest.approx(52)
    assert json.loads((out / "summary.json").read_text())["converged"] is True
