"""Positions end in true metres, or are unknown."""

import numpy as np
import pyproj
import pytest
import sample_files as files
from numpy.testing import assert_allclose
from sample_files import GATES, save

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.survey.lines import find_lines

pytestmark = pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.DataWarning")
# Three stations 100 m apart in California.
LON, LAT = np.array(
    pyproj.Geod(ellps="WGS84").fwd([-122] * 3, [37.3] * 3, [60] * 3, [0, 100, 200])
)[:2]


@pytest.fixture
def read(tmp_path):
    def read_places(header, *columns, names=None, coordinates=None, **system):
        places = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        named = zip(names or range(len(places)), places, strict=True)
        rows = [f"{name},{place},{t},{v}\n" for name, place in named for t, v in GATES]
        path = save(tmp_path, f"station,{header},time,value\n" + "".join(rows))
        table = coordinates and save(tmp_path, coordinates, "places.csv")
        return tem.read(path, system={"loop": {"size": 40}, **system}, coordinates=table)

    return read_places


def grid(crs):
    return np.array(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT))


def assert_true_places(data):
    assert_allclose(np.hypot(np.diff(data.x), np.diff(data.y)), 100, rtol=1e-3)
    back = pyproj.Transformer.from_crs(data.crs, 4326, always_xy=True).transform(data.x, data.y)
    assert_allclose(back, [LON, LAT], atol=2e-5, rtol=0)


@pytest.mark.parametrize("crs", ["EPSG:2227", "EPSG:2227+6360"])
def test_a_projection_in_feet(read, tmp_path, crs):
    feet = grid(2227)
    for number, data in enumerate(
        [
            read("lon,lat", LON, LAT, crs=crs),
            read("x,y", *feet, crs=crs),
            read("x (US ft),y (US ft)", *feet, crs=crs),
            read("x (m),y (m)", *feet * 1200 / 3937, crs=crs),
        ]
    ):
        assert_true_places(data)
        tem.write_data(data, tmp_path / str(number))
        files.assert_same(data, tem.read(tmp_path / str(number)))


def test_a_stored_table_stays_in_its_metres(read):
    with pytest.warns(tem.DataWarning, match="taken as metres, but the axes .* are in US survey"):
        data = read("x", [0, 30, 60], crs="EPSG:2227", format_version=1)
    assert data.x.tolist() == [0, 30, 60] and data.crs == "EPSG:2227"


def test_projections_that_distort_or_are_not_flat(read):
    with pytest.warns(tem.DataWarning, match=r"scale error of \+26"):
        read("x,y", *grid(3857), crs="EPSG:3857")
    with pytest.raises(tem.InputError, match="geocentric"):
        read("lon,lat", LON, LAT, crs="EPSG:4978")


def usf(tmp_path, code, x, y, crs):
    places = enumerate(zip(x, y, strict=True))
    soundings = [files.usf_sounding(SOUNDING_NAME=n, LOCATION=f"{a}, {b}") for n, (a, b) in places]
    path = save(tmp_path, files.usf(*soundings, header=f"//EPSG: {code}\n"))
    return tem.read(path, system={"crs": crs})


def test_a_file_s_own_system_is_projected_to_the_user_s(tmp_path):
    assert_true_places(data := usf(tmp_path, 4326, LON, LAT, "EPSG:26943"))
    assert data.crs == "EPSG:26943"
    with pytest.warns(tem.DataWarning, match="in EPSG:32610, and are projected to EPSG:26943"):
        assert_true_places(usf(tmp_path, 32610, *grid(32610), "EPSG:26943"))


def test_the_user_corrects_a_system_that_the_numbers_rule_out(tmp_path):
    assert_true_places(usf(tmp_path, 32610, LON, LAT, "EPSG:4326"))
    assert_true_places(usf(tmp_path, 4326, *grid(32610), "EPSG:32610"))


@pytest.mark.parametrize("cell", ["", 0, -9999])
def test_degrees_beside_columns_that_hold_nothing(read, cell):
    data = read("Easting,Northing,Longitude,Latitude", [cell] * 3, [cell] * 3, LON, LAT)
    assert_true_places(data)
    assert any("not used: Easting, Northing" in text for text in data.assumptions)


@pytest.mark.parametrize("mark", [0, -9999, 99999, -999.25, 1e32])
@pytest.mark.parametrize("header", ["x,y", "x (ft),y (ft)", "lon,lat"])
def test_placeholders_are_no_position(read, header, mark):
    x, y = (LON, LAT) if "lon" in header else grid(32610)
    with pytest.warns(tem.DataWarning, match="position of 3 is a placeholder"):
        data = read(header, [*x, mark], [*y, mark])
    assert np.isnan(data.x).tolist() == [False, False, False, True]


def test_a_local_grid_keeps_its_origin_and_its_9999(read):
    assert read("x,z", [0, 50, 100], [998, 999, 1000]).elevation[1] == 999
    assert read("x,y", [9949, 9999, 10049], [5000] * 3).x[1] == 9999
    with pytest.warns(tem.DataWarning, match=r"elevation of 1 is a placeholder \(-32768\)"):
        assert np.isnan(read("x,z", [0, 50, 100], [10, -32768, 12]).elevation[1])


def test_a_far_station_is_named_and_left_off_the_line(read):
    x, y = 5e5 + 40 * np.arange(6.0), np.full(6, 62e5)
    x[2] /= 10
    with pytest.warns(tem.DataWarning, match="position of 2 is 450 km from the other"):
        data = read("x,y", x, y)
    line, apart = find_lines(data)
    assert (line.distance[-1], apart.stations.tolist(), data.x[2]) == (200, [2], x[2])


def test_names_spelled_in_another_way(read):
    table = "name,x,y\nM_1,10,0\nm11,20,0\nL 1-11,30,0\nL11-1,40,0\nP-5,50,0\n"
    data = read(
        "line", [""] * 5, names=["M001", "M011", "L11_01", "L01_11", "P5"], coordinates=table
    )
    assert data.x.tolist() == [10, 20, 40, 30, 50]
    with pytest.warns(tem.DataWarning, match="no row for M01"):  # the row is M1's own
        read("line", [""] * 2, names=["M_1", "M01"], coordinates=table)


def test_a_placeholder_is_named_whatever_else_is_given(read, tmp_path):
    table = "name,x,y\n0,500000,6200000\n1,0,0\n"
    with pytest.warns(tem.DataWarning, match="position of 1 is a placeholder"):
        read("line", [""] * 2, coordinates=table)
    with pytest.warns(tem.DataWarning, match="position of 1 is a placeholder"):
        read("x,y", [5e5, 0], [62e5, 0])
    with pytest.warns(tem.DataWarning, match="position of 1 is a placeholder"):
        tem.read(tmp_path / "data.txt", system=tem.System(loop={"size": 40}))
