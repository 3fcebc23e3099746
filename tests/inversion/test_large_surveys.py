"""The ways of large surveys, tried on small ones."""

import numpy as np
import pytest
from small_surveys import assert_same, basin
from spoiled_lines import model_error, spoiled

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.inversion import batch, data_errors, stages
from simpeg_tem1d_constrained.parameters import Earth
from simpeg_tem1d_constrained.processing.couplings import places_on_lines, unbroken_runs
from simpeg_tem1d_constrained.simulation import rough_kernel

OPTIONS = {"layers": 12, "lateral_weight": 3, "quiet": True}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"method": "wlci", "layers": 3},
        {"model": "sharp"},
        {"method": "occam", "lateral_weight": None},
    ],
)
def test_single_precision_rows_give_the_same_section(more, monkeypatch):
    data, options = basin(6, 3), OPTIONS | {"errors": "stated"} | more
    expected = tem.invert(data, **options)
    monkeypatch.setattr(batch, "_LEAN", 0)
    result = tem.invert(data, **options)
    for name in ("resistivity", "std_factor", "conditional_std_factor"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), 2e-3)


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
def test_shortcuts_find_the_faults_and_the_earth(monkeypatch):
    line = spoiled("dipping", count=70, seed=3)
    careful = tem.invert(line.data, lateral_weight=5, quiet=True)
    monkeypatch.setattr(rough_kernel, "_MANY", 30)
    monkeypatch.setattr(stages, "_CHUNK", 40)
    quick = tem.invert(line.data, lateral_weight=5, quiet=True)
    assert model_error(quick, line.truth, 120) < 1.1 * model_error(careful, line.truth, 120)
    assert np.array_equal(quick.flag != "", careful.flag != "")
    (summary,), raised = quick.noise.values(), (quick.error_cause != "") & quick.soundings.used
    assert summary["gates_raised"] == sum(summary["causes"].values()) == raised.sum() > 0
    assert summary.keys() == next(iter(careful.noise.values())).keys()


def test_the_rough_kernel_is_not_used_where_the_errors_would_show_it(monkeypatch):
    monkeypatch.setattr(rough_kernel, "_MANY", 1)
    data = basin(4)
    earth = Earth.of(np.tile([100.0, 12, 200], (4, 1)), np.full((4, 2), 30.0))
    assert rough_kernel.rough_density(data, earth) < 1
    assert rough_kernel.rough_density(data.replace(error=1e-6 * data.value), earth) == 1


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
def test_a_part_may_have_no_data_and_finished_parts_are_not_judged_again(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "_CHUNK", 8)
    data = basin(24)
    data = data.cull(data.sounding < 8, "lost")
    expected, options = tem.invert(data, **OPTIONS), {"checkpoint": tmp_path / "run.npz"}
    assert list(expected.flag) == ["no data"] * 8 + [""] * 16

    def interrupt(text):
        if text.startswith("Inverting: iteration 1"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tem.invert(data, progress=interrupt, **options, layers=12, lateral_weight=3)
    monkeypatch.setattr(data_errors, "_estimate", None)
    assert_same(tem.invert(data, resume=True, **options, **OPTIONS), expected, rtol=1e-12)


def test_a_line_that_a_part_holds_only_in_pieces_has_no_witnesses_across_its_gaps():
    data = basin(12, 2)
    lost = np.where(np.arange(24) == 23, np.nan, 0)
    data = data.replace(x=data.x + lost, y=data.y + lost)
    part = np.array([14, 0, 1, 3, 4, 8, 9, 11, 12, 13, 23])
    runs = unbroken_runs(places_on_lines(data)[part])
    assert [part[run].tolist() for run in runs] == [[0, 1, 3, 4], [8, 9, 11], [12, 13, 14]]


def test_a_part_asks_as_much_proof_of_a_fence_as_its_whole_survey():
    data, size = basin(120), np.zeros(120)
    size[5::10] = np.geomspace(0.04, 0.6, 12)
    at = data.time[10]
    bump = (size * data.value[data.time == at])[data.sounding] * np.exp(1 - data.time / at)
    data = data.replace(value=data.value + bump)
    given = data, places_on_lines(data), stages.Stages(lambda text: None), None
    alone, among_many = (
        set(np.flatnonzero(data_errors._estimate(*given, share)[0].coupling)) for share in (1, 1e-6)
    )
    assert {105, 115} <= among_many < alone <= set(np.flatnonzero(size))


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
def test_parts_follow_the_lines_in_any_order_of_stations(monkeypatch):
    data = basin(20, 3)
    data = data.replace(value=data.value * np.where(data.sounding == 27, 1.6, 1))
    data = data.cull((data.sounding % 7 == 0) & (data.time > 1e-3), "late")
    order = np.random.default_rng(0).permutation(60)
    monkeypatch.setattr(stages, "_CHUNK", 20)
    mixed, silent = data[order], stages.Stages(lambda text: None)
    weighing, earth = data_errors.estimate_data_errors(mixed, silent)
    assert order[np.flatnonzero(weighing.coupling)].tolist() == [27]
    assert set(order[mixed.sounding[weighing.cause == "coupling"]]) == {27}
    assert np.array_equal(weighing.soundings.reason, mixed.reason)
    sound = mixed.used & (weighing.cause == "")
    assert np.allclose(
        weighing.soundings.standard_deviation[sound] / mixed.error[sound], 1, atol=0.2
    )
    fitted = tem.forward(mixed, earth.resistivity, earth.thickness).value
    assert np.std((fitted / mixed.value)[sound]) < 0.04
