"""Each method and model of ``invert``, on good data and on bad."""

import earths
import numpy as np
import pytest
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem

SINGLE = ("occam", "minimum-structure", "cmd")
METHODS = (*SINGLE, "marquardt", "lci", "wlci", "sci")
REFUSED = {(method, "layered"): "use method marquardt" for method in SINGLE}
REFUSED["marquardt", "sharp"] = "no roughness to sharpen"
lenient = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def truth():
    return earths.dipping(10, (50, 70), stations=7, gates=(1e-5, 1e-2, 22))


@pytest.mark.parametrize("model", ["smooth", "layered", "sharp"])
@pytest.mark.parametrize("method", METHODS)
def test_each_pairing_recovers_a_conductor_or_is_refused(truth, method, model):
    if (method, model) in REFUSED:
        with pytest.raises(tem.InputError, match=REFUSED[method, model]):
            tem.invert(truth.data, method, model=model)
        return
    result = tem.invert(truth.data, method, model=model)
    assert (result.method, result.settings["model"], result.converged) == (method, model, True)
    assert not any(result.flag)
    error = earths.model_error(result, truth)
    assert error < (0.1 if model == "layered" else 0.25)
    if model == "sharp":
        assert error < earths.model_error(tem.invert(truth.data, method, model="smooth"), truth)


@lenient
@pytest.mark.parametrize("method", SINGLE)
@pytest.mark.slow
def test_random_earths_are_fitted_on_defaults(method):
    result = tem.invert(earths.random_earths().data, method)
    assert (result.station_rms <= 1.3).sum() >= 95


@pytest.mark.parametrize("method", ["marquardt", "wlci"])
@pytest.mark.parametrize(
    "resistivity, thickness",
    [
        ([30, 300], [60]),
        ([100, 10, 100], [60, 40]),
        ([100, 1000, 100], [60, 50]),
        ([200, 50, 5], [30, 80]),
        ([20, 200, 5, 100], [15, 60, 40]),
        ([200, 20, 200, 3], [20, 30, 120]),
    ],
)
@lenient
@pytest.mark.slow
def test_the_number_of_layers_is_found(resistivity, thickness, method):
    data = earths.observe(earths.profile(6), resistivity, thickness, seed=len(thickness)).data
    result = tem.invert(data, method)
    assert result.settings["layers"] == len(resistivity)
    assert "layers" in result.settings["chosen_from_data"]


@lenient
def test_understated_errors_add_no_layers(truth):
    with pytest.warns(tem.ConvergenceWarning):
        result = tem.invert(
            truth.data.replace(error=truth.data.error / 1.6), "wlci", errors="stated"
        )
    assert result.settings["layers"] == 3


def scrambled(data, station):
    noise = np.random.default_rng(0).normal(0, 0.7, data.time.size)
    value = data.value * np.exp(noise * (data.sounding == station))
    return data.replace(value=value, error=data.error * value / data.value)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_station_that_cannot_be_fitted_is_flagged_and_spoils_no_other(truth, method):
    with pytest.warns(UserWarning) as caught:
        result = tem.invert(scrambled(truth.data, 3), method, errors="stated")
    assert caught[0].category is tem.ConvergenceWarning
    assert any("station '4'" in text for text in result.warnings)
    assert not result.converged
    assert list(np.flatnonzero(result.flag != "")) == [3]
    others = np.arange(7) != 3
    assert earths.rms(result.station_rms[others]) < 1.05
    found, true = (earths.at_depths(earth, np.arange(5, 250))[others] for earth in (result, truth))
    assert earths.rms(np.log10(found / true)) < 0.25


@lenient
@pytest.mark.parametrize("method", [*SINGLE, "marquardt", "lci"])
def test_a_target_out_of_reach_gives_no_wild_model(truth, method):
    result = tem.invert(truth.data, method, model="smooth", target_rms=0.5)
    assert result.rms < 1
    assert earths.model_error(result, truth) < 0.3


@lenient
@pytest.mark.parametrize("method", ["minimum-structure", "occam", "marquardt", "lci", "wlci"])
@pytest.mark.slow
def test_a_robust_misfit_sees_past_outliers(method):
    truth = earths.dipping(10, (50, 100), stations=12)
    random, value = np.random.default_rng(0), truth.data.value.copy()
    bad = random.random(value.size) < 0.06
    value[bad] *= random.choice([0.05, 0.5, 2, 10, -1], bad.sum())
    data = truth.data.replace(
        value=value, error=truth.data.error * np.abs(value / truth.data.value)
    )
    result = tem.invert(data, method, robust=True, errors="stated")
    assert result.converged
    assert np.abs(result.residual[~bad]).max() < 4
    assert f"{bad.sum()} of 360 gates" in result.warnings[-1]
    clean = tem.invert(truth.data, method, errors="stated")
    assert earths.model_error(result, truth) < 1.1 * earths.model_error(clean, truth) + 0.02


@lenient
@pytest.mark.parametrize("method", METHODS)
def test_a_single_gate_is_fitted_by_a_modest_model(method):
    survey = earths.profile(3, gates=(1e-3, 1e-3, 1))
    result = tem.invert(earths.observe(survey, [50], []).data, method)
    assert result.converged
    assert_allclose(result.resistivity, 50, rtol=0.25)
    assert np.isfinite(result.std_factor).all()


def test_no_gate_in_use_is_refused(truth):
    with pytest.raises(tem.InputError, match="no gate"):
        tem.invert(truth.data.cull(truth.data.used, "noise"))
    with pytest.raises(tem.InputError, match="needs Soundings"):
        tem.invert("survey.usf")


@pytest.mark.parametrize("method", ["occam", "lci"])
def test_a_sharp_model_has_a_few_jumps_and_nothing_below_a_dipping_conductor(method):
    truth = earths.dipping(10, (50, 110), stations=13)
    smooth, sharp = (tem.invert(truth.data, method, model=kind) for kind in ("smooth", "sharp"))
    assert sharp.rms < 1.05
    assert earths.model_error(sharp, truth) < 0.85 * earths.model_error(smooth, truth)
    steps = np.abs(np.diff(np.log(sharp.resistivity)))
    assert np.median(np.sort(steps)[:, -4:].sum(axis=1) / steps.sum(axis=1)) > 0.85
    assert earths.at_depths(sharp, np.arange(200, 350)).min() > 55
