"""Usual slips get a message that points at them, not at the earth."""

import earths
import pytest
from command import run

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def data():
    return earths.dipping(10, (50, 60), stations=4, gates=(1e-5, 5e-3, 16)).data


def warned(soundings, **options):
    return "\n".join(tem.invert(soundings, **options).warnings)


def test_a_good_run_says_nothing(data):
    assert warned(data) == ""


def test_a_few_fixed_layers(data):
    assert "a layered model would move them" in warned(data, layers=3)


def test_errors_that_are_too_small(data):
    text = warned(data.replace(error=data.error / 5), errors="stated")
    assert "were scaled up" in text
    assert "check the units, the system and the errors" in text


def test_bounds_that_keep_the_model_from_fitting(data):
    text = warned(data, bounds=(500, 1000), max_iterations=8)
    assert "the bounds of 500 to 1000" in text and "check the units" not in text


def test_degrees_as_metres(data):
    assert "look like degrees" in warned(data.replace(x=11 + data.x / 1e5, y=48.0))


def test_a_layer_on_the_default_bound():
    survey = earths.profile(1, gates=(1e-5, 1e-2, 20))
    metal = earths.observe(survey, [100, 0.1], [100]).data
    assert "near the bound of 0.1" in warned(metal, method="marquardt", layers=2)


def test_a_ramp_in_microseconds_and_unknown_coordinate_columns(data, tmp_path):
    tem.write_data(data, tmp_path)
    (tmp_path / "gps.txt").write_text("station,x,y,Tx East\n1,0,0,5\n2,9,0,5\n3,18,0,5\n4,27,0,5\n")
    ramp = {"loop": {"size": 100}, "waveform": {"ramp": 100, "time_zero": "ramp-end"}}
    read = tem.read(tmp_path / "data.csv", system=ramp, coordinates=tmp_path / "gps.txt")
    assert any("give it in seconds" in text for text in read.assumptions)
    assert any("not used: Tx East" in text for text in read.assumptions)


def test_priors_in_feet_with_an_unknown_column(data, tmp_path):
    table = tmp_path / "priors.csv"
    table.write_text("station,parameter,layer,value (ft),doubt\n1,thickness,1,160,1.5\n")
    with pytest.warns(tem.DataWarning, match="not used: doubt; with no std_factor"):
        result = tem.invert(data, "wlci", layers=3, priors=table)
    assert result.thickness[0, 0] == pytest.approx(48.768)


@pytest.mark.slow
def test_compare_gives_each_model_the_priors_that_suit_it(data, tmp_path):
    tem.write_data(data, tmp_path)
    table, out = tmp_path / "priors.txt", tmp_path / "out"
    table.write_text(
        "station,parameter,layer,top,bottom,value\n1,depth,1,,,49\n2,resistivity,,65,90,9\n"
    )
    flags = ["--method", "lci,wlci", "--priors", table, "--out", out]
    assert "1 of 2 priors do not apply to lci" in run("compare", tmp_path / "data.csv", *flags).out
    assert tem.load(out / "result_wlci.nc").top[0, 1] == pytest.approx(49)
    assert earths.at_depths(tem.load(out / "result_lci.nc"), [75])[1] == pytest.approx(9)
    with pytest.raises(tem.InputError, match="one of result_lci.nc, result_wlci.nc"):
        tem.load(out)


def test_a_name_spelled_in_two_ways(data, tmp_path):
    tem.write_data(data.replace(line=["North", "North", "north.", "South"]), tmp_path)
    with pytest.warns(tem.DataWarning, match="The lines North, north. are spelled almost alike"):
        tem.read(tmp_path / "data.csv")
