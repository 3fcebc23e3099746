"""The examples run, and recover what the papers' studies set out to."""

import runpy
from pathlib import Path

import earths
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def example(name):
    names = runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"plot_{name}.py"))
    assert plt.get_fignums()
    plt.close("all")
    return names


def test_the_edge_effect_is_the_published_one():
    found = example("edge_effect")
    values, x = found["first_gate"], found["x"]
    departures = 1 - values[np.isin(x, (100, 200))] / values[x == 0]
    assert_allclose(departures, [0.0687, 0.2631], atol=0.01)


@pytest.mark.slow
def test_cmd_places_the_middle_layers_across_a_fixed_loop():
    found = example("fixed_loop_cmd")
    assert all(result.rms <= 1 for result in found["results"].values())
    assert np.all((found["extremes"]["H"] > 200) & (found["extremes"]["H"] < 250))
    assert np.all((found["extremes"]["K"] > 200) & (found["extremes"]["K"] < 400))


def test_occam_recovers_five_earths():
    found = example("occam_five_models")
    assert all(result.rms < 1.05 for result in found["results"].values())
    for name, (resistivity, *_) in found["models"].items():
        recovered = found["recovered"][name, 0.001]
        assert_allclose(recovered[0], resistivity[0], rtol=0.05)
        assert_allclose(recovered.min(), min(resistivity), rtol=0.05)
        # Smoothing lowers buried resistors, but each step down to the third layer shows.
        steps, true = (np.diff(np.log(part[:3])) for part in (recovered, resistivity))
        assert np.all(steps / true > 0.5)
    assert_allclose(found["results"]["HK", 0.001].resistivity.max(), 200, rtol=0.15)


@pytest.mark.slow
def test_wlci_finds_dipping_layers():
    found = example("dipping_layers")
    for (name, dip), (alone, coupled) in found["errors"].items():
        assert coupled < (3 if name == "H" else min(10, alone / 2))
        assert found["results"][name, dip][1].rms <= 1.1


@pytest.mark.slow
def test_lci_and_wlci_part_three_wet_zones():
    results = example("coal_seams")["results"]
    truth = earths.coal_seams(seed=5, loop=40)
    layered = tem.invert(truth.data, "wlci", layers=5)
    for result in (
        results["wide", "lci"],
        results["wide", "wlci"],
        tem.invert(truth.data),
        layered,
    ):
        *zones, ridge = earths.wet_zone_contrasts(result)
        assert min(zones) > 1.5
        assert ridge > 1.1
        assert result.rms <= 1.1
    assert earths.model_error(layered, truth) < 0.14
    assert sorted(np.argsort(layered.settings["lateral_weight"])[:2]) == [1, 3]  # the seams


@pytest.mark.slow
def test_beds_with_bodies_carry_over_from_the_sample_to_a_long_line():
    survey = earths.profile(230, gates=(1e-5, 3e-3, 15))
    resistivity = np.tile([100.0, 300, 100], (230, 1))
    resistivity[survey.x % 400 < 100, 1] = 30
    truth = earths.observe(survey, resistivity, [40, 30])
    result = tem.invert(truth.data, "wlci", layers=3, errors="stated")
    assert np.argmin(result.settings["lateral_weight"]) == 1
    assert_allclose(result.top[:, 1:], truth.depth, rtol=0.2)


@pytest.mark.slow
def test_sci_finds_the_base_of_the_basalt():
    found = example("basalt_sci")
    assert len(found["data"]) == 486
    assert found["errors"]["Defaults"] < min(0.03, found["errors"]["Weights 0"] / 2)
    assert found["chosen"].rms <= 1.1


def test_the_flooded_goaf_is_the_strongest_event():
    found = example("pseudo_seismic")
    assert_allclose(np.median(found["traces"].event_depth[found["flooded"]]), 130, rtol=0.25)


def test_stock_simpeg_gives_the_same_responses_and_models():
    found = example("stock_comparison")
    assert np.abs(found["differences"]).max() < 1e-3
    assert found["model_difference"] < 0.01


def test_dc_soundings_resolve_a_resistor_that_tem_does_not():
    found = example("joint_tem_dc")
    alone, joint = (
        np.abs(np.log(result.resistivity[:, 1] / found["gravel"])).max()
        for result in found["results"].values()
    )
    assert joint < np.log(1.25)
    assert alone > np.log(2)
    assert all(result.rms < 1.05 for result in found["results"].values())
