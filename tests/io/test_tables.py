"""The data table, users' own tables, system files and coordinate tables."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command import run
from numpy.testing import assert_allclose
from sample_files import AREA, GATES, SYSTEM, TIMES, VALUES, assert_same, save, table

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained._utils import limits
from simpeg_tem1d_constrained.io.tables import cells
from simpeg_tem1d_constrained.io.tables.csv_writer import write_csv
from simpeg_tem1d_constrained.io.tables.models_table import read_models
from simpeg_tem1d_constrained.io.tables.priors_table import read_priors

LOOP = {"loop": {"size": 40}}
COIL = {"receiver_area": 35}
ROWS = [line.split(",") for line in table().splitlines()]


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", coordinates=None, **system):
        places = coordinates and save(tmp_path, coordinates, "places.txt")
        path = save(tmp_path, text, encoding=encoding)
        return tem.read(path, system=LOOP | system, coordinates=places)

    return read_text


def joined(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def test_the_data_table(read):
    data = read(table())
    assert list(data.station) == ["A1", "007"]
    assert data.x.tolist() == [0, 25.5]
    assert data.time.tolist() == 2 * TIMES.tolist()
    assert data.value.tolist() == 2 * VALUES.tolist()
    assert_allclose(data.standard_deviation, 0.05 * data.value, rtol=1e-4)
    assert data.used.all()


SAVED = {
    "windows": table().replace("\n", "\r\n"),
    "old mac": table().replace("\n", "\r"),
    "semicolons and decimal commas": table().replace(",", ";").replace(".", ","),
    "quoted decimal commas": joined([f'"{c.replace(".", ",")}"' for c in row] for row in ROWS),
    "captions": table().replace("\n007", "\nSecond day,,,,,\n007", 1) + "End of data\n",
    "milliseconds": joined(
        [
            ["station,x,y,time_ms,value,error"],
            *([*r[:3], f"{float(r[3]) * 1e3:g}", *r[4:]] for r in ROWS[1:]),
        ]
    ),
    "tabs": table().replace(",", "\t"),
    "aligned": joined([[f"{cell:>14}" for cell in row] for row in ROWS], " "),
    "upper case": table().upper(),
    "title and blank rows": "Survey of 1 May, time 10:00\n\n"
    + table().replace("\n", "\n,,,,,\n\n"),
    "comments": "# by station, time\n#" + table().replace("\n007", "\n# next, a, b\n007", 1),
    "fortran": joined([ROWS[0], *([c.replace("e", "D") for c in row] for row in ROWS[1:])]),
    "trailing separators": table().replace("\n", ",\n"),
    "header repeated": joined([*ROWS[:9], ROWS[0], *ROWS[9:]]),
    "row of units": joined([ROWS[0], ["", "m", "m", "s", "V/Am2", "V/Am2"], *ROWS[1:]]),
    "other names": table().replace("station,x,y", "Sounding,Easting (m),Northing [m]"),
    "positions typed once": joined(
        row if index % 8 == 1 or not index else [row[0], "", "", *row[3:]]
        for index, row in enumerate(ROWS)
    ),
    "notes": joined([[*ROWS[0], "notes"], *([*row, '"wet,\nwindy"'] for row in ROWS[1:])]),
}


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(read, form):
    assert_same(read(table()), read(SAVED[form]))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", ["测点一", "007"]),
        ("utf-16", ["测点一", "é"]),
        ("utf-16-be", ["a", "é"]),
        ("gbk", ["测点一", "东2"]),
        ("cp1252", ["Müller", "São João"]),
        ("cp1251", ["Пикет первый", "Скважина"]),
        ("cp932", ["そくてん", "サイト"]),
    ],
)
def test_encodings(read, encoding, names):
    assert list(read(table(names), encoding).station) == names


def test_the_system_file_can_name_the_encoding(tmp_path):
    path = save(tmp_path, table(["측점", "가"]), encoding="cp949")
    assert list(tem.read(path, system=LOOP | {"encoding": "cp949"}).station) == ["측점", "가"]


def test_workbooks_with_a_sheet_of_notes(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("data")
    for row in [["A title"], [], ROWS[0], *([row[0], *map(float, row[1:])] for row in ROWS[1:])]:
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(tem.DataWarning, match="Passed over"):
        assert_same(tem.read(tmp_path / "data.xlsx", system=LOOP), read(table()))


@pytest.mark.parametrize(
    ("header", "per_second", "per_volt", "system"),
    [
        ("Time (ms),Value (nV/(A·m²))", 1e3, 1e9, {}),
        ("time [µs],dBdt [nT/s/A]", 1e6, 1e9, {}),
        ("time_us,value (V/Am^4)", 1e6, 1 / AREA, {}),
        ("time,value", 1e3, 1e6 * 35, {"units": {"time": "ms", "value": "uV/A", **COIL}}),
        ("time,value (mV)", 1, 1e3 * 35 * 8, {"units": {"current": 4, "turns": 2, **COIL}}),
        ("time,value (V/A)", 1, AREA, {"receiver": {"coincident": True}}),
        ("time,value", 1, -1, {"units": {"sign": -1}}),
        ("Zeit (ms),U", 1e3, 1, {"columns": {"time": "zeit", "value": "U"}}),
    ],
)  # fmt: skip
def test_units_and_column_names(read, header, per_second, per_volt, system):
    rows = [["A", time * per_second, value * per_volt, 5] for time, value in GATES]
    data = read(f"station,{header},error (%)\n" + joined(rows), **system)
    assert_allclose([data.time, data.value, data.error], [TIMES, VALUES, 0.05 * VALUES], rtol=1e-12)


@pytest.mark.parametrize(("per_second", "per_volt"), [(1e3, 1), (1, 1e6), (1, 1e-6)])
def test_a_wrong_unit_is_noticed(read, per_second, per_volt):
    rows = [["A", time * per_second, value * per_volt] for time, value in GATES]
    with pytest.warns(tem.DataWarning, match="absurd: check the units"):
        data = read("station,time,value\n" + joined(rows))
    assert any("absurd" in text for text in data.assumptions)


def test_usual_dummies_and_degrees_for_metres_are_noticed(read):
    data = read(table().replace(f"{VALUES[7]},{0.05 * VALUES[7]:.4e}", "-9999,-9999"))
    assert list(data.reason[6:8]) == ["", "missing"] and "-9999 marks" in data.assumptions[0]
    degrees = table().replace(",25.5,", ",0.001,")
    with pytest.warns(tem.DataWarning, match="longitude and latitude"):
        read(degrees)
    assert np.ptp(read(degrees, crs="EPSG:4326").x) == pytest.approx(109.6, abs=0.1)


def test_files_of_format_version_1_open(tmp_path):
    rows = "station,x,y,channel,time,width,value,error,reason\n'=1,5,6,LM,1e-4,2e-5,4e-6,0.0,\n"
    save(tmp_path, rows + "'=1,5,6,LM,2e-4,4e-5,1e-6,2e-6,noise\n", "data.csv")
    head = 'format_version = 1\ncrs = "EPSG:32615"\nassumptions = ["One."]\n'
    save(tmp_path, head + SYSTEM + "[channels.LM.waveform]\nfrequency = 30.0\n", "system.toml")
    data = tem.read(tmp_path)
    assert (data.station[0], data.crs, data.assumptions) == ("=1", "EPSG:32615", ("One.",))
    assert list(data.reason) == ["", "noise"] and data.systems["LM"].waveform.frequency == 30


def test_a_sheet_per_station_with_cells_that_show_percent(tmp_path):
    book = openpyxl.Workbook()
    for name, header, error, style in (
        ("A", "Error (%)", 0.07, "0%"),
        ("B", "error", 0.07, "0.0%"),
        ("C", "Error (%)", 7, '0"%"'),
        ("Old", "error", 0.5, "0%"),
    ):
        sheet = book.create_sheet(name)
        for row in [["time", "value", header], *([*gate, error] for gate in GATES)]:
            sheet.append(row)
            sheet.cell(sheet.max_row, 3).number_format = style
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "data.xlsx")
    data = tem.read(tmp_path / "data.xlsx", system=LOOP)
    assert list(data.station) == ["A", "B", "C"]
    assert_allclose(data.error, 0.07 * data.value)
    assert any("hidden sheets are passed over: Old" in text for text in data.assumptions)


def test_a_row_counter_is_no_station_and_a_blank_line_stays_blank(read, tmp_path):
    counted = joined([["ID", *ROWS[0][1:]], *([n, *row[1:]] for n, row in enumerate(ROWS[1:]))])
    assert read(counted).x.tolist() == [0, 25.5]
    tem.write_data(read(table()).replace(line=["North", ""]), tmp_path / "out")
    assert list(tem.read(tmp_path / "out").line) == ["North", ""]


@pytest.mark.parametrize("name", ["current", "Tx Current (A)", "I (A)", "Turns", "Rx area (m2)"])
def test_a_scale_that_is_not_applied_is_named(read, recwarn, name):
    text = joined([[*ROWS[0], name], *([*row, 8] for row in ROWS[1:])])
    with pytest.warns(tem.DataWarning, match="is not applied"):
        assert read(text).value[0] == VALUES[0]
    assert name in read(text.replace("value", "value (V/Am2)")).assumptions[0] and not recwarn


@pytest.mark.parametrize(
    "header",
    [
        "x (1000 m)",
        "x (deg)",
        "time (min)",
        "time (Millisekunden)",
        "value (V/Am2 x 1e-9)",
        "value (ppm)",
    ],
)
def test_a_remark_that_changes_the_numbers_is_not_passed_over(read, header):
    with pytest.raises(tem.InputError, match="unknown unit"):
        read(table().replace(header.split()[0], header, 1))


@pytest.mark.parametrize(
    ("header", "error", "system"),
    [
        ("rho_a,error (%)", 2, {}),
        ("Apparent resistivity (Ω·m),error", 1, {}),
        ("value (ohm-m),error (ohm-m)", 1, {}),
        ("Rs,error", 1, {"columns": {"apparent_resistivity": "Rs"}}),
    ],
)
def test_late_time_resistivities_become_voltages(read, header, error, system):
    times = np.geomspace(2e-3, 2e-2, 5)
    data = read(f"time (ms),{header}\n" + joined([1e3 * t, 50, error] for t in times), **system)
    assert_allclose(data.value, tem.forward(data, [50]).value, rtol=5e-3)
    assert_allclose(data.error, 0.03 * data.value)


def test_fractions_under_percent_and_a_row_with_one_unit(read):
    rows = [[1e3 * time, value, 0.1] for time, value in GATES]
    with pytest.warns(tem.DataWarning, match="If they are fractions"):
        data = read("time,value,error (%)\nms,,\n" + joined(rows))
    assert_allclose(data.time, TIMES)


def test_wide_tables(read):
    values = [["A", *VALUES], ["B", *2 * VALUES]]
    expected = np.r_[VALUES, 2 * VALUES]
    by_header = read(joined([["station", *(f"{t * 1e6:g} us" for t in TIMES)], *values]))
    assert_allclose([by_header.time, by_header.value], [np.tile(TIMES, 2), expected])

    names = [f"{kind}{n}" for kind in ("Ch", "Err") for n in range(1, 9)]
    mapped = read(
        joined([["station", *names], *([*row, *0.1 * VALUES] for row in values)]).replace(
            str(VALUES[7]), "-999"
        ),
        columns={"value": "Ch*", "error": "Err*"},
        gates={"times": list(TIMES * 1e3), "widths": list(TIMES * 1e2)},
        units={"time": "ms", "missing": -999},
    )
    assert_allclose(mapped.value, np.where(np.arange(16) == 7, np.nan, expected))
    assert_allclose([mapped.error[8:], mapped.width[8:]], [0.1 * VALUES, 0.1 * TIMES])
    assert mapped.reason[7] == "missing"

    text = joined([["station", *names], *([*row, *0.1 * VALUES] for row in values)])
    numbered = read(text, gates={"times": list(TIMES)})
    assert_allclose([numbered.value, numbered.error], [expected, np.tile(0.1 * VALUES, 2)])
    with pytest.raises(tem.InputError, match=r"not times; give them under \[gates\]"):
        read(text)

    turned = read(
        joined([["time", "A", "B"], *zip(TIMES, VALUES, 2 * VALUES, strict=True)]),
        columns={"value": ["A", "B"]},
    )
    assert_same(turned.replace(time=by_header.time), by_header)


def test_channels_have_their_own_systems_and_may_come_from_separate_files(tmp_path):
    for channel in ("LM", "HM"):
        rows = [[*ROWS[0], "channel"], *([*row, channel] for row in ROWS[1:])]
        save(tmp_path, joined(rows), f"{channel}.csv")
    ramps = '[waveform]\nramp = 1e-6\ntime_zero = "ramp-end"\n[channels.HM.waveform]\nramp = 5e-6\n'
    save(tmp_path, SYSTEM + ramps, "system.toml")
    data = tem.read(tmp_path)
    assert list(data.station) == ["A1", "007"]
    assert {name: s.waveform.ramp for name, s in data.systems.items()} == {"LM": 1e-6, "HM": 5e-6}
    # A whole system of the user's own takes nothing from the one beside the table.
    assert tem.read(tmp_path, system=LOOP).systems["HM"].waveform.ramp is None
    with pytest.raises(tem.InputError, match="no channel 'MH'"):
        tem.read(tmp_path, system={"channels": {"MH": {"waveform": {"ramp": 2e-6}}}})


def test_a_name_is_one_sounding_per_line_and_loop(read):
    rows = [
        ["S", line, 5, loop, time, value]
        for line, loop in (("L1", 0), ("L1", 10), ("L2", 0))
        for time, value in GATES
    ]
    data = read("station,line,x,loop_x,time,value\n" + joined(rows))
    assert list(zip(data.station, data.line, data.loop_x, strict=True)) == [
        ("S", "L1", 0), ("S (2)", "L1", 10), ("S", "L2", 0)
    ]  # fmt: skip


def test_coordinates_by_name_whatever_the_case(read):
    data = read(
        table(),
        coordinates="Name\tX\tY\tZ\tloop_x\tloop_y\n7\t3\t4\t9\t0\t1\na1\t1\t\t2\t8\t0\t1\n",
    )
    assert np.c_[data.x, data.y, data.elevation, data.loop_y].tolist() == [
        [1, 2, 8, 1],
        [3, 4, 9, 1],
    ]


def test_latitude_and_longitude_are_projected(read):
    data = read(table(), coordinates="name,lat,lon\nA1,-0.001,15\n007,-0.002,15\n")
    assert data.crs == "EPSG:32733"
    # On a zone's central meridian, a degree at the equator is 110,574 m times 0.9996.
    assert_allclose([data.x, data.y], [[5e5, 5e5], [1e7 - 110.53, 1e7 - 221.06]], atol=0.01, rtol=0)


def test_a_station_that_the_coordinates_lack_has_no_position(read):
    with pytest.warns(tem.DataWarning, match="no row for 007"):
        data = read(table(), coordinates="name,x,y\nA1,600000,4000000\n")
    assert data.x[0] == 6e5 and np.isnan(data.x[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y\nA1,1,2\nA1,1,3\n", "line 3: station 'A1' is listed again"),
        ("name,x,y\nB,1,2\n", "none of its stations"),
        ("name,lat,lon\nA1,-91,17\n", "line 2, column 'lat'"),
        ("name,depth\nA1,3\n", "no columns x and y"),
    ],
)
def test_bad_coordinates(read, text, cause):
    with pytest.raises(tem.InputError, match=f"places.txt.*{cause}"):
        read(table(), coordinates=text)


def changed(column, cell):
    rows = [list(row) for row in ROWS]
    rows[3][ROWS[0].index(column)] = cell
    return joined(rows)


@pytest.mark.parametrize(
    ("text", "system", "words"),
    [
        ("", SYSTEM, "data.txt: the file is empty"),
        (joined(ROWS[:1]), SYSTEM, "data.txt, line 1: there are no rows"),
        (table().replace("value", "reading"), SYSTEM, "data.txt, line 1: no column for 'value'"),
        (table().replace("x,y", "value,y"), SYSTEM, "line 1: both 'value' and 'value'"),
        (changed("error", "-1e-9"), SYSTEM, "line 4, column 'error': the error is negative"),
        (changed("error", "nan"), SYSTEM, "line 4, column 'error': the error is missing or NaN"),
        (changed("value", "1e-6x"), SYSTEM, "line 4, column 'value': '1e-6x' is not a number"),
        (changed("value", "inf"), SYSTEM, "line 4, column 'value': the number is infinite"),
        (changed("time", ""), SYSTEM, "line 4, column 'time': the number is missing"),
        (changed("time", "2e-5"), SYSTEM, "line 4: station 'A1' has the time 2e-05 s twice"),
        (changed("x", "9"), SYSTEM, "line 4, column 'x': station 'A1' has another x"),
        (changed("x", '"1,250"'), SYSTEM, "line 4, column 'x': '1,250' is ambiguous"),
        (changed("x", "0,0"), SYSTEM, "line 4: 7 cells under 6 column names"),
        (changed("x", '"0'), SYSTEM, "line 4: a quotation mark is never closed"),
        (table().replace("time", "time (h)"), SYSTEM, "unknown unit of time 'h'"),
        (table().replace("value", "value (uV/A)"), SYSTEM, "give receiver_area"),
        (table().replace("value", "value (pT/A)"), SYSTEM, 'need quantity = "b"'),
        (table().replace("time", "time (us)"), SYSTEM + "[units]\ntime='ms'", "another unit"),
        (table(), None, "data.txt: no loop is given"),
        (table(), "[receiver]\nheight = 1", "own.toml: no loop is given"),
        (table(), SYSTEM + "sise = 3", "own.toml: unknown key 'sise' in [loop]"),
        (table(), SYSTEM + "[wave]", "own.toml: unknown key 'wave'"),
        (table(), SYSTEM + "[waveform]\nramp = 1e-6", "own.toml: waveform.ramp needs time_zero"),
        (table(), "[loop\n", "own.toml: this is neither valid TOML nor a GEX file"),
        (table(), "format_version = 2\n" + SYSTEM, "own.toml: format_version 2 is newer"),
        (table(), SYSTEM + "[columns]\nvalue = 'U'", "no column 'U'"),
        (table(), 'crs = "nowhere"\n' + SYSTEM, "unknown crs"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_is_one_line_and_status_two(tmp_path, text, system, words):
    path = save(tmp_path, text)
    options = ["--system", save(tmp_path, system, "own.toml")] if system else []
    outcome = run("convert", path, *options, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert outcome.err.count("\n") == 1 and words in outcome.err
    assert path.read_text() == text and not (tmp_path / "out").exists()


def test_limits_are_refused(read, monkeypatch):
    many = joined(["A", time, 1e-9] for time in np.geomspace(1e-5, 1e-2, limits.MAX_GATES + 1))
    with pytest.raises(tem.InputError, match="gates in a sounding exceed the limit"):
        read("station,time,value\n" + many)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(tem.InputError, match="bytes exceed the limit of 100"):
        read(table())


def test_names_stay_text_and_come_back(tmp_path):
    names = [
        "=1+1",
        "@SUM(A1)",
        "-100",
        "+a",
        "'=x",
        'a,"b"',
        "#1",
        "# 2",
        "NA",
        "1e3",
        "测点",
        "a\nb",
    ]
    data = tem.Soundings(tem.System(**LOOP), TIMES, VALUES, station=names, line="-x")
    tem.write_data(data, tmp_path)
    table = pd.read_csv(tmp_path / "data.csv", dtype=str, keep_default_na=False)
    assert {cell for cell in [*table.station, *table.line] if cell[0] in "=+-@"} == {"-100"}
    assert_same(data, tem.read(tmp_path))


def test_floats_are_written_exactly(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 100, 500)
    write_csv(pd.DataFrame({"value": [*values, np.nan], "used": True}), tmp_path / "t.csv")
    rows = (tmp_path / "t.csv").read_text().splitlines()
    assert [float(row.split(",")[0]) for row in rows[1:-1]] == values.tolist()
    assert rows[-1] == ",true"


def test_models_of_unequal_length_in_any_order(tmp_path):
    text = "station,layer,top,bottom,resistivity\nB,2,5,15,20\nA,1,0,,7\nB,1,0,5,10\nB,3,15,,30\n"
    models = read_models(save(tmp_path, text))
    assert list(models.station) == ["B", "A"]
    assert models.resistivity.tolist() == [[10, 20, 30], [7, 7, 7]]
    assert models.thickness[0].tolist() == [5, 10]
    with pytest.raises(tem.InputError, match="line 2, column 'bottom': it does not agree"):
        read_models(save(tmp_path, text.replace("5,15,20", "5,12,20")))
    with pytest.raises(tem.InputError, match="line 3, column 'resistivity'"):
        read_models(save(tmp_path, text.replace(",7", ",-7")))


def test_priors(tmp_path):
    text = "station,parameter,layer,top,bottom,value,std_factor\n"
    text += "007,Depth,2,,,30,\nA,resistivity,,0,9,25,1.2\n"
    priors = read_priors(save(tmp_path, text))
    assert priors[["station", "parameter", "value", "std_factor"]].to_numpy().tolist() == [
        ["007", "depth", 30, 1], ["A", "resistivity", 25, 1.2]
    ]  # fmt: skip
    assert (priors.layer[0], priors.bottom[1]) == (2, 9)
    with pytest.raises(tem.InputError, match="line 3: std_factor must be 1"):
        read_priors(save(tmp_path, text.replace("1.2", "0.1")))


def test_floats_are_spelled_as_python_does(tmp_path):
    random = np.random.default_rng(0)
    tens = np.array([float(f"1e{power}") for power in range(-323, 309)])
    usual = random.normal(size=20_000) * 10.0 ** random.integers(-8, 20, 20_000)
    values = np.r_[
        random.integers(0, 2**64, 20_000, dtype=np.uint64).view(float),
        usual,
        [float(f"{value:.{1 + place % 17}g}") for place, value in enumerate(usual)],
        tens,
        np.nextafter(tens, 0),
        np.nextafter(tens, np.inf),
        2.0 ** np.arange(-1074, 1024),
        2.0**53 + np.arange(-99, 99),
        np.arange(999) / 8,
        [np.inf, -np.inf],
    ]
    values = values[~np.isnan(values)]
    write_csv(pd.DataFrame({"value": values}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split()[1:] == [*map(repr, values.tolist())]


def test_one_very_long_name_among_many(tmp_path):
    names = ["x" * 1_000_000, *map(str, range(20_000))]
    write_csv(pd.DataFrame({"station": names, "line": ""}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split()[1:] == [f"{name}," for name in names]


@pytest.mark.parametrize("letters", [1, 30, 70, 200])
def test_a_table_reads_the_same_in_blocks(tmp_path, monkeypatch, letters):
    names = ["a", "two\nor\nthree lines", "-7", "b,c", "d"]
    tem.write_data(tem.Soundings(tem.System(**LOOP), TIMES, VALUES, station=names), tmp_path)
    path = tmp_path / "data.csv"
    header, *rows = path.read_text().splitlines()
    rows = [header, ",s,V/Am2", *rows[:2], "# a remark", "", ",,", header, "Caption,,", *rows[2:]]
    path.write_text("\n".join(rows) + "\n")
    whole = tem.read(path)
    monkeypatch.setattr(cells, "_LETTERS_AT_ONCE", letters)
    assert_same(whole, tem.read(path))
    assert whole.station.tolist() == names
    for row, cause in (("e,1e-3,much", "not a number"), ('"e,1e-3,1e-9', "never closed")):
        path.write_text("\n".join([*rows, row, "e,2e-3,1e-9"]) + "\n")
        with pytest.raises(tem.InputError, match=f"line {len(rows) + 1}.*{cause}"):
            tem.read(path)


def test_columns_of_one_value_take_no_memory(tmp_path):
    data = tem.Soundings(tem.System(**LOOP), TIMES, VALUES, width=1e-6, station=["a", "b"])
    tem.write_data(data, tmp_path, reviewed=True)
    read = tem.read(tmp_path)
    for name in ("channel", "component", "width", "reason"):
        assert getattr(read, name).strides == (0,)
