"""Properties: any spelling reads back the same, and damage never gives other numbers."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sample_files import AREA, FORMATS, SYSTEM, TIMES, VALUES, save

import simpeg_tem1d_constrained as tem

# Names of a column, each with what its unit makes of 1 s, 1 m or 1 V/(A m²).
SPELLINGS = {
    "station": {"station": 1, "Sta": 1, "Sounding No.": 1, "SITE": 1},
    "line": {"line": 1, "Profile": 1},
    "x": {
        "x": 1,
        "Easting (WGS84/UTM 10N)": 1,
        "UTM_Easting": 1,
        "x_feet": 1 / 0.3048,
        "X [km]": 1e-3,
    },
    "y": {"y": 1, "Northing (m, WGS84)": 1, "Northing (US ft)": 3937 / 1200, "y_metres": 1},
    "z": {"elevation": 1, "Elevation (m amsl)": 1, "elev_masl": 1, "Z (ft a.s.l.)": 1 / 0.3048},
    "time": {"time": 1, "Time (msec.)": 1e3, "t_us": 1e6, "time (µs, gate centre)": 1e6},
    "value": {"value": 1, "dBdt (nV/Am2)": 1e9, "Voltage [V/Am^4]": 1 / AREA, "value (stacked)": 1},
    "error": {
        "Error%": 100,
        "%Error": 100,
        "Relative Error (%)": 100,
        "rel_error": 1,
        "error (rel. %)": 100,
    },
}


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    names=st.fixed_dictionaries({role: st.sampled_from([*own]) for role, own in SPELLINGS.items()}),
    order=st.permutations(list(SPELLINGS)),
    once=st.sets(st.sampled_from(["station", "line", "place"])),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    extra=st.sampled_from(["", "ID", "Channel", "Gate"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_survey_in_any_spelling(
    tmp_path_factory, names, order, once, style, extra, ending, encoding
):
    separator, mark = style
    index = np.arange(3)
    x, y, z = 500100.5 + 40 * index, 6200300.25 + 10 * index, 101.5 + index
    rows = [[*(f'"{names[role]}"' for role in order), extra]]
    for n, gate in np.ndindex(3, TIMES.size):
        numbers = {"x": x[n], "y": y[n], "z": z[n], "time": TIMES[gate], "error": 0.05}
        numbers["value"] = VALUES[gate] * (n + 1)
        cells = {
            role: f"{number * SPELLINGS[role][names[role]]:.12e}".replace(".", mark)
            for role, number in numbers.items()
        }
        cells |= {"station": f"S {n}", "line": "North"}
        for role in (*once - {"place"}, *"xyz" * ("place" in once)):
            cells[role] *= gate == 0
        counter = {"": "", "ID": len(rows)}.get(extra, gate + 1)
        rows.append([*(cells[role] for role in order), str(counter)])
    text = "".join(separator.join(row) + ending for row in rows)
    path = save(tmp_path_factory.getbasetemp(), text, "spelled.txt", encoding)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = tem.read(path, system={"loop": {"size": 40}})
    assert list(data.station) == ["S 0", "S 1", "S 2"] and set(data.line) == {"North"}
    assert_allclose([data.x, data.y, data.elevation], [x, y, z], rtol=1e-11)
    values = np.outer(index + 1, VALUES).ravel()
    assert_allclose([data.time, data.value, data.error], [np.tile(TIMES, 3), values, 0.05 * values])
    assert len(data.systems) == 1 and data.used.all()


BARE = "station,time,value\n" + "".join(f"A,{t},{v}\n" for t, v in zip(TIMES, VALUES, strict=True))


@pytest.mark.parametrize("name", [*FORMATS, "values last"])
def test_a_file_cut_short_gives_no_other_numbers(tmp_path, name):
    text, system = FORMATS.get(name, (BARE, SYSTEM))
    system = system and save(tmp_path, system, "own.toml")
    whole = tem.read(save(tmp_path, text), system=system)
    known = set(zip(whole.time, whole.value, np.nan_to_num(whole.error), strict=True))
    cuts = np.random.default_rng(0).integers(len(text) // 3, len(text), 10)
    for cut in [*range(len(text) - 12, len(text)), *cuts]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                data = tem.read(save(tmp_path, text[:cut]), system=system)
            except tem.InputError as error:
                assert "data.txt" in str(error) and "\n" not in str(error)
                continue
        gates = set(zip(data.time, data.value, np.nan_to_num(data.error), strict=True))
        gates = {gate for gate in gates if not np.isnan(gate[1])}
        if name == "usf" and cut < text.index("/SWEEP_NUMBER: 2") + 400:
            continue  # fewer whole sweeps have another mean
        assert gates <= known or any(item.category is tem.DataWarning for item in caught), cut


TOKENS = ["", "\n", " ", ",", ";", "\t", '"', "/", "=", "-", "0", "-1", "nan", "1e999", "1e300",
          "1e-320", "99999999999", "[", "*", "#", "é", "²", "\0"]  # fmt: skip
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 4, 30, 10**6]), st.sampled_from(TOKENS))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(damage=st.lists(DAMAGE, min_size=1, max_size=3), which=st.booleans(), mix=st.integers(0, 9))
def test_damaged_files_give_soundings_or_a_clear_error(tmp_path_factory, name, damage, which, mix):
    texts = list(FORMATS[name])
    target = int(which and texts[1] is not None)
    for place, length, token in damage:
        start = int(place * len(texts[target]))
        texts[target] = texts[target][:start] + token + texts[target][start + length :]
    if mix > 7:
        lines = texts[target].split("\n")
        texts[target] = "\n".join(np.random.default_rng(len(texts[target])).permutation(lines))
    folder = tmp_path_factory.getbasetemp()
    system = None if texts[1] is None else save(folder, texts[1], "damaged.toml")
    try:
        data = tem.read(save(folder, texts[0], "damaged.txt"), system=system)
    except tem.InputError as error:
        assert "damaged." in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(data.value[data.used]).all() and np.isfinite(data.time).all()
