"""Tables whose system is a GEX or .stm file, and ASEG-GDF2."""

import numpy as np
import pytest
import sample_files as files
from numpy.testing import assert_allclose
from sample_files import AREA, GATES, TIMES, VALUES, assert_same, save

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("error::simpeg_tem1d_constrained.DataWarning")


def cells(numbers):
    return ",".join(map(str, numbers))


def numbered(prefix):
    return cells(f"{prefix}{n}" for n in range(1, 9))


TABLES = {
    "long": "station,moment,time,value\n"
    + "".join(f"A,{name},{t},{v}\n" for name in ("low", "Ch2") for t, v in GATES),
    "a row per moment": f"station,channel,{numbered('g')}\n"
    f"A,LM,{cells(VALUES)}\nA,2,{cells(VALUES)}\n",
    "a row per station": f"station,{numbered('LM_')},{numbered('HM_')}\n"
    f"A,{cells([*VALUES, *VALUES])}\n",
}


@pytest.mark.parametrize("shape", TABLES)
def test_a_gex_describes_any_table(tmp_path, shape):
    gex = save(tmp_path, files.gex(), "system.gex")
    data = tem.read(save(tmp_path, TABLES[shape]), system=gex)
    assert list(data.channel) == ["LM"] * 8 + ["HM"] * 8
    shift = data.systems["HM"].receiver.time_shift
    expected = np.tile([TIMES, 0.1 * TIMES, VALUES], 2)
    assert_allclose([data.time + shift, data.width, data.value], expected, rtol=1e-6)
    assert list(data.reason[:2]) == ["removed by the GEX file", ""]
    assert data.systems["HM"].receiver.offset == (-3, -1)
    assert_same(data, tem.read(tmp_path))


def test_a_table_that_does_not_say_which_channel(tmp_path):
    with pytest.raises(tem.InputError, match=r"needs a channel column.*LM \(8 gates\)"):
        tem.read(save(tmp_path, files.table()), system=save(tmp_path, files.gex(), "a.gex"))
    stms = [save(tmp_path, files.stm(TIMES[i : i + 4]), f"{i}.stm") for i in (0, 4)]
    assert list(tem.read(tmp_path / "data.txt", system=stms).channel[:8]) == [*"00004444"]


def test_the_system_of_a_stm_file(tmp_path):
    path = save(tmp_path, files.table())
    (system,) = tem.read(path, system=save(tmp_path, files.stm(), "a.stm")).systems.values()
    pulse = {"times": [-2e-3, -1.9e-3, 0, 3e-6], "currents": [0, 1, 1, 0]}
    assert system.waveform == tem.Waveform(**pulse, frequency=125)
    assert system.receiver.filters == tuple(tem.Filter(cutoff=f) for f in (3e6, 4.5e6, 4.5e6))
    period = files.stm().replace("    2e-3 0", "2e-3 0\n2.1e-3 -1\n4e-3 -1\n4.003e-3 0\n6e-3 0")
    assert tem.read(path, system=save(tmp_path, period, "a.stm")).systems["a"] == system
    with pytest.raises(tem.InputError, match="has no End; is the file cut short"):
        tem.read(path, system=save(tmp_path, files.stm()[:-60], "a.stm"))


def gdf2(folder, scale, attributes="", offsets=(-5.0, -5.0)):
    """Two records whose cells touch, with the first five gates in Early and the rest in Late."""
    fields = ["Line:I4", "Easting:F8.1", "Northing:F9.1", "Tx_Height:F5.1", "TxRx_Dx:F5.1"]
    fields += [
        "TxRx_Dz:F4.1",
        *(f"{f}E14.6:NULL=-9.9e9,{attributes}" for f in ("Early:5", "Late:3")),
    ]
    lines = [f"DEFN {n} ST=RECD,RT=;{field}" for n, field in enumerate(fields, 1)]
    save(
        folder,
        "\n".join(["DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76", *lines]) + ";END DEFN\n",
        "a.dfn",
    )
    rows = ["COMM a remark"]
    for n, offset in enumerate(offsets):
        values = [*VALUES[:7] * scale, -9.9e9 if n else VALUES[7] * scale]
        place = f"{10:4}{5e5 + 30 * n:8.1f}{62e5:9.1f}{2:5.1f}{offset:5.1f}{1:4.1f}"
        rows.append(place + "".join(f"{value:14.6E}" for value in values))
    save(folder, files.stm(TIMES[5:], 1e9), "HM.stm")
    save(folder, files.stm(TIMES[:5], 1e9), "LM.stm")
    return save(folder, "\n".join(rows) + "\n", "a.dat")


@pytest.mark.parametrize(
    ("scale", "attributes"),
    [(600e9 / AREA, ""), (600e9 / AREA, "UNIT=nT/s"), (1e12 / AREA, "UNITS=pV/(A.m^4)")],
)
def test_aseg_gdf2(tmp_path, scale, attributes):
    path = gdf2(tmp_path, scale, attributes)
    data = tem.read(tmp_path)
    assert_allclose(data.value, [*VALUES, *VALUES[:7], np.nan], rtol=1e-6)
    assert_allclose([data.time, data.width], np.tile([TIMES, 0.2 * TIMES], 2))
    assert list(data.channel[:8]) == ["LM"] * 5 + ["HM"] * 3 and data.x.tolist() == [5e5, 500030]
    assert (data.receiver_height.tolist(), data.systems["LM"].receiver.offset) == ([3, 3], (-5, 0))
    chosen = [tmp_path / "HM.stm", {"columns": {"value": "Late"}}]
    late = tem.read([path, path.with_suffix(".dfn")], system=chosen)
    assert_allclose(late.value[:3], VALUES[5:], rtol=1e-6)
    assert len(late) == 2 and any("Early_1 to Early_5" in text for text in late.assumptions)


def test_aseg_gdf2_offsets_that_vary_and_faults(tmp_path):
    path = gdf2(tmp_path, 600e9 / AREA, offsets=(-5.0, -7.0))
    data = tem.read(tmp_path)
    assert (data.x - data.loop_x).tolist() == [-5, -7]
    with pytest.raises(tem.InputError, match=r"choose among .* Early \(5\), Late \(3\)"):
        tem.read(path)
    with pytest.raises(tem.InputError, match=r"5 columns 'Early', but .*HM \(3 gates\)"):
        tem.read(path, system=[tmp_path / "HM.stm", {"columns": {"value": "Early"}}])
    path.write_text(path.read_text()[:-20])
    with pytest.raises(tem.InputError, match="a.dat, line 3: .* but the .dfn defines 14"):
        tem.read(tmp_path)


@pytest.mark.filterwarnings("error")
def test_a_corner_beyond_all_bounds_is_refused_in_one_line(tmp_path):
    gex = save(tmp_path, files.gex(0.0).replace("20 20", "1e300 1e300"), "a.gex")
    with pytest.raises(tem.InputError, match="loop.vertices must be at"):
        tem.read(save(tmp_path, files.temcompany()), system=gex)


def test_aseg_gdf2_heights_under_another_name(tmp_path):
    definitions = gdf2(tmp_path, 600e9 / AREA).with_suffix(".dfn")
    definitions.write_text(definitions.read_text().replace("Tx_Height", "Laser"))
    with pytest.warns(tem.DataWarning, match=r"on the ground.*\(Laser\?\)"):
        tem.read(tmp_path)
    assert tem.read(tmp_path, system={"columns": {"loop_height": "Laser"}}).loop_height[0] == 2
    assert tem.read(tmp_path, system={"loop": {"height": 2}}).systems["LM"].receiver.height == 3
