"""Real files, and other codes' results for them."""

import json

import earths
import field_files
import numpy as np
import pytest
from command import run
from field_files import FOLDER
from sample_files import assert_same

import simpeg_tem1d_constrained as tem

pytestmark = [
    pytest.mark.usefixtures("field_data"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

LAYERED = [
    "metzabok/soundings",
    "temfast-mixed/2022052_txt.tem",
    "usf-terratem/VIV1.usf",
    "usf-terratem/XOC1.usf",
    "usf-terratem/XOC2.usf",
    "usf-terratem/XOC6.usf",
    "usf-walktem",
    "zonge",
    "aarhusinv-tem",
]
GRAPHITE = "temfast-mixed/20221109-hb-p10.tem"


@pytest.mark.parametrize(("earth", "low_moment"), [("resistive", 0.025), ("conductive", 0.01)])
def test_aarhusinv_walktem_responses(earth, low_moment):
    ratios = field_files.walktem_ratios(earth)
    assert np.abs(ratios["LM"] - 1).max() < low_moment
    assert np.abs(ratios["HM"] - 1).max() < 0.01


@pytest.mark.parametrize("number", range(1, 13))
def test_zond_curves(number):
    assert np.abs(field_files.zond_ratios(number) - 1).max() < 0.02


def test_zonge_units_and_clock_by_its_own_apparent_resistivities():
    assert np.quantile(np.abs(field_files.zonge_ratios() - 1), 0.9) < 0.02


@pytest.mark.parametrize("name", LAYERED)
@pytest.mark.slow
def test_files_invert_with_no_options(name):
    data = tem.read(FOLDER / name)
    assert data.used.mean() > 0.5
    assert tem.invert(data, quiet=True).rms <= 2.5


@pytest.mark.slow
def test_the_graphite_line_says_that_it_cannot_be_fitted():
    result = tem.invert(tem.read(FOLDER / GRAPHITE), errors="stated", polarization="off")
    assert not result.converged
    assert {"L15", "L15-1"} <= set(result.soundings.station[result.flag != ""])


@pytest.mark.slow
def test_the_metzabok_line(tmp_path):
    (tmp_path / "ramp.toml").write_text("[waveform]\nramp = 1e-6\n")
    folder, out = FOLDER / "metzabok", tmp_path / "out"
    outcome = run(
        "invert", folder / "soundings", "--coordinates", folder / "MET_TEM_coordinates.txt",
        "--system", tmp_path / "ramp.toml", "--time-range", "2e-5", "2e-4", "--method", "lci",
        "--out", out,
    )  # fmt: skip
    summary = json.loads((out / "summary.json").read_text())
    assert (outcome.status, summary["soundings"]) == (0, 25) and summary["rms"] <= 1.3
    assert list(out.glob("section*.png"))
    data = tem.load(out).soundings
    assert data.used.sum() == 25 * 13
    # The position that ZondTEM1d's file gives for the first station.
    np.testing.assert_allclose([data.x[0], data.y[0]], [645308.066, 1894488.783], atol=0.01, rtol=0)


def top_and_all_seen(result, depths):
    seen = result.top < result.doi[:, None]
    return np.median(earths.at_depths(result, depths)), np.where(seen, result.resistivity, np.nan)


def test_metzabok_with_no_options():
    folder = FOLDER / "metzabok"
    data = tem.read(folder / "soundings", coordinates=folder / "MET_TEM_coordinates.txt")
    water, seen = top_and_all_seen(tem.invert(data), np.linspace(0, 10, 21))
    _, theirs = top_and_all_seen(tem.invert(data, time_range=(2e-5, 1.8e-4), errors="stated"), [0])
    assert 20 < water < 33
    assert np.all(np.nanmin(seen, axis=1) > np.nanmin(theirs, axis=1) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("day", ["20240522", "20241008"])
def test_martenhofer_with_no_options(day):
    result = tem.invert(tem.read(FOLDER / "martenhofer" / f"{day}_tem_martenhofer_data.tem"))
    assert all(12 < top_and_all_seen(result, [depth])[0] < 22 for depth in (0.5, 2, 6))


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["auto", "stated"])
@pytest.mark.parametrize("name", ["central.csv", "offset-110.csv"])
def test_beowulfs_strong_conductor_traps_no_coupled_run(name, errors):
    result = tem.invert(tem.read(FOLDER / "beowulf" / name), errors=errors)
    assert result.rms < (1.05 if errors == "auto" else 1.25) and not any(result.flag)


def test_the_zonge_line_has_no_stripes():
    result = tem.invert(tem.read(FOLDER / "zonge"))
    steps = np.diff(np.log10(top_and_all_seen(result, [0])[1]), axis=0)
    assert np.nanquantile(np.abs(steps), 0.99) < 0.2


def test_workbench_residual_is_workbench_s_own():
    data = field_files.coyote_valley()
    theirs = field_files.workbench_table("SCI_I01_MOD_syn.xyz")
    theirs = theirs.sort_values(["RECORD", "SEGMENT"])
    predicted = field_files.numbered(theirs, "DATA_")
    ours = field_files.workbench_residual(data, 8 * predicted[np.isfinite(predicted)])
    assert (len(data), ours.size, len(set(data.line))) == (5464, 5686, 44)
    assert ours.median() == pytest.approx(theirs.RESDATA.median(), abs=2e-3)


@pytest.mark.slow
def test_a_coyote_valley_line_fits():
    data = field_files.coyote_valley()
    data = data[data.line == "100"]
    result = tem.invert(data, quiet=True)
    assert field_files.workbench_residual(data, result.predicted).median() <= 1


def protem():
    return tem.read(FOLDER / "protem-csv", system=field_files.PROTEM)


def test_protem_tables_load_through_a_mapping():
    data = protem()
    assert list(data.station) == ["2304", "2310"] and len(data.systems) == 6
    assert (data.time[0], data.value[0]) == pytest.approx((6.813e-6, 5.113e-4))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*LAYERED, GRAPHITE, field_files.coyote_valley, protem])
def test_nothing_is_lost_in_the_data_table(tmp_path, name):
    data = name() if callable(name) else tem.read(FOLDER / name)
    tem.write_data(data, tmp_path, reviewed=True)
    assert_same(data, tem.read(tmp_path))


def test_aseg_gdf2_responses():
    data, *models = field_files.aseg_gdf2()
    off = np.abs(tem.forward(data, *models).value / data.value - 1).reshape(101, 39)
    assert off[:, :35].max() < 0.005 and off.max() < 0.035


@pytest.mark.slow
def test_stem_files():
    folder = FOLDER / "stem"
    data = tem.read(folder / "20x20.xyz", system=folder / "20x20.gex")
    assert len(data) == 1 and tem.invert(data, quiet=True).rms < 1.1
    with pytest.warns(tem.DataWarning, match="where they overlap, up to 3e-05 s"):
        atoll = tem.read(folder / "atoll.usf")
    result = tem.invert(atoll.cull(atoll.channel == "1", "low moment"), quiet=True)
    assert result.rms < 1.1 and result.resistivity[0, 0] > 15
    assert 0.5 < result.resistivity[0, (result.top[0] > 10) & (result.top[0] < 15)].mean() < 2.5


@pytest.mark.parametrize(("day", "placed"), [("20240522", 44), ("20241008", 66)])
def test_martenhofer_with_its_gnss_exports(day, placed):
    stem = FOLDER / "martenhofer" / f"{day}_tem_martenhofer"
    data = tem.read(f"{stem}_data.tem", coordinates=f"{stem}_coords.csv")
    known = np.isfinite(data.x + data.elevation)
    assert known.sum() == placed and data.crs == "EPSG:32633"
    assert 400 < np.ptp(data.y[known]) < 550  # 0.0045 degrees of latitude


def test_refusals():
    outcome = run("info", FOLDER / "temfast-mixed" / "binary")
    assert outcome.status == 2 and "export it as text" in outcome.err
    folder = FOLDER / "workbench-6.7"
    for path in folder.glob("*.xyz"):
        outcome = run("info", path, "--system", folder / "skytem-other-survey.gex")
        assert outcome.status == 2
        assert "times do not rise" in outcome.err or "holds models" in outcome.err


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_robust_fit_of_a_noisy_line_fits_most_gates(field_data):
    result = tem.invert(tem.read(field_data / "zonge" / "TEM100.AVG"), robust=True)
    assert np.nanmedian(np.abs(result.residual)) < 1
