"""Instruments' files, and the commands info and convert."""

import re

import numpy as np
import pytest
import sample_files as files
from command import run
from numpy.testing import assert_allclose
from sample_files import AREA, FORMATS, GATES, TIMES, VALUES, assert_same, save

import simpeg_tem1d_constrained as tem


@pytest.fixture
def read(tmp_path):
    def read_text(text, system=None, encoding="utf-8", **options):
        if isinstance(system, str):
            system = save(tmp_path, system, "own.toml", encoding)
        return tem.read(save(tmp_path, text, encoding=encoding), system=system, **options)

    return read_text


def only_system(data):
    (system,) = data.systems.values()
    return system


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_decay(read, name):
    data = read(*FORMATS[name])
    assert_allclose(np.unique(data.time), TIMES)
    assert_allclose(data.value, np.interp(data.time, TIMES, VALUES), rtol=1e-6)
    assert next(iter(data.systems.values())).loop.area == pytest.approx(AREA)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_as_windows_saves_it(read, name):
    text, system = FORMATS[name]
    resaved = "\n" + text.replace("\n", "  \r\n\r\n")
    assert_same(read(text, system), read(resaved, system, "utf-16"))


@pytest.mark.parametrize("name", ["temfast", "zonge", "usf", "aarhusinv"])
def test_decimal_commas_in_instrument_files(read, name):
    text = FORMATS[name][0]
    assert_same(read(text), read(text.replace(",", ";").replace(".", ",")))


@pytest.mark.parametrize("name", FORMATS)
def test_convert_loses_nothing(read, tmp_path, name):
    data = read(*FORMATS[name], time_range=(3e-5, 1))
    system = ["--system", tmp_path / "own.toml"] if FORMATS[name][1] else []
    options = ["--time-range", 3e-5, 1, "--out", tmp_path / "out"]
    assert run("convert", tmp_path / "data.txt", *system, *options).status == 0
    back = tem.read(tmp_path / "out")
    assert_same(data, back)
    assert set(back.assumptions) == set(data.assumptions)


def test_convert_writes_in_a_floor_only_when_asked(tmp_path):
    path = save(tmp_path, files.temfast())
    for out, options, share in (("own", [], 0.01), ("floor", ["--error-floor", 0.1], 0.1)):
        run("convert", path, "--out", tmp_path / out, *options)
        assert_allclose(tem.read(tmp_path / out).error, share * VALUES, rtol=1e-3)


def test_convert_replaces_neither_inputs_nor_earlier_output_unasked(tmp_path):
    path, out = save(tmp_path, files.temfast()), tmp_path / "out"
    statuses = [
        run("convert", path, "--out", out, *more).status for more in ([], [], ["--overwrite"])
    ]
    assert statuses == [0, 2, 0]
    outcome = run("convert", out, "--out", out, "--overwrite")
    assert outcome.status == 2 and "an input would be replaced" in outcome.err


def test_info_shows_the_assumptions_that_are_left(tmp_path):
    path = save(tmp_path, files.temfast("S\x1b[31m"))
    shown = run("info", path).out
    assert "40 x 40 m" in shown and "8 of 8" in shown and "\x1b" not in shown
    assert "hold no ramp" in shown and "from the start of the ramp" in shown
    shown = run("info", path, "--system", save(tmp_path, "[waveform]\nramp = 1e-6", "r.toml")).out
    assert "ramp of 1e-06 s" in shown and "hold no ramp" not in shown


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["info", "absent.usf"], "absent.usf: no such file"),
        (["info"], "Missing argument"),
        (["info", "a", "--error-floor", "much"], "--error-floor"),
        (["info", "a", "--error-floor", "3"], "error floor must be at most 1"),
        (["info", "a", "--keep", "all"], "must be one of blank"),
        (["info", "a", "--no-cull", "--min-snr", "3"], "needs the noise rule"),
        (["imfo"], "No such command"),
    ],
)
def test_bad_arguments_are_one_line(arguments, words):
    outcome = run(*arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and words in outcome.err


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(KeyboardInterrupt(), 130, "interrupted"), (OSError(28, "No space left"), 2, "No space left")],
)
def test_interrupts_and_full_disks(monkeypatch, error, status, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("simpeg_tem1d_constrained.io.pipeline.read", fail)
    outcome = run("info", "a")
    assert outcome.status == status and words in outcome.err


def test_a_folder_is_read_in_natural_order_past_stray_files(tmp_path):
    for number in (10, 2):
        save(tmp_path, files.temfast(f"S{number}"), f"s{number}.tem")
    save(tmp_path, "It rained.", "notes.txt")
    with pytest.warns(tem.DataWarning, match="notes.txt"):
        assert list(tem.read([tmp_path, tmp_path / "s2.tem"]).station) == ["S2", "S10"]
    save(tmp_path, files.temfast()[:-30], "cut.tem")
    with pytest.raises(tem.InputError, match=r"cut.tem, line 16"):
        tem.read(tmp_path)


def test_settings_that_cannot_apply_are_refused(read):
    with pytest.raises(tem.InputError, match="describe tables"):
        read(files.temfast(), {"units": {"time": "ms"}})
    with pytest.raises(tem.InputError, match="GEX file goes with Workbench"):
        read(files.temfast(), files.gex())


def test_temfast_system(read):
    system = only_system(read(files.temfast(side=25, receiver=25)))
    assert system.receiver.coincident
    assert system.waveform == tem.Waveform(ramp=1.5e-6, time_zero="ramp-start", on_time=3.75e-3)
    separate = read(files.temfast(receiver=5, turns=3))
    assert not only_system(separate).receiver.coincident
    assert_allclose(separate.value, VALUES, rtol=1e-6)


def test_temfast_mistyped_loop_is_corrected_in_the_values_too(read):
    assert_allclose(read(files.temfast(), {"loop": {"size": 20}}).value, 4 * VALUES, rtol=1e-6)


def test_temfast_repeated_names_and_positions(read):
    data = read(files.temfast() * 2)
    assert list(data.station) == ["S1", "S1 (2)"] and np.isnan(data.x).all()
    assert read(files.temfast() + files.temfast("S2", location=(20, 0))).x.tolist() == [0, 20]


def test_temfast_binary_is_refused_with_advice(read):
    with pytest.raises(tem.InputError, match="export it as text"):
        read("$" * 8 + "\0\1\2" * 20)


def test_usf_sweeps_are_stacked_without_the_noise(read):
    scales = [0.98, 1.0, 1.05]
    sweeps = [files.usf_sweep(n, scale=s, CHANNEL=1) for n, s in enumerate(scales, 1)]
    sweeps.append(files.usf_sweep(4, scale=9, CHANNEL=1, SWEEP_IS_NOISE=1))
    data = read(files.usf(files.usf_sounding(*sweeps)))
    assert_allclose(data.value, np.mean(scales) * VALUES)
    assert_allclose(data.error, np.std(scales, ddof=1) / 3**0.5 * VALUES)


def test_usf_soundings_and_sweeps_keep_their_own_times(read):
    decays = [[(t, 4e-16 * t**-2.5) for t in np.geomspace(2e-5, 1e-3, n)] for n in (20, 23)]
    sweeps = [files.usf_sweep(n, gates) for n, gates in enumerate(decays, 1)]
    soundings = (files.usf_sounding(sweep, SOUNDING_NAME=n) for n, sweep in enumerate(sweeps))
    apart = read(files.usf(*soundings))
    assert np.diff(apart.starts).tolist() == [20, 23]
    assert_allclose(np.c_[apart.time, apart.value], decays[0] + decays[1], rtol=1e-6)
    together = read(files.usf(files.usf_sounding(*sweeps)))
    assert together.time.size == 41  # only the first and the last time are shared
    assert_allclose(together.value, 4e-16 * together.time**-2.5, rtol=1e-5)


@pytest.mark.parametrize(
    ("scale", "keys"),
    [
        (35, {"VOLTAGE_UNITS": "V/AMP"}),
        (AREA, {"VOLTAGE_UNITS": "V/AMP", "ARRAY": "SINGLE LOOP TEM"}),
        (2, {"VOLTAGE_UNITS": "V/M2"}),
        (1 / 1.04, {"FIELD_SHIFT_FACTOR": 1.04}),
        (2, {"LOOP_TURNS": 2}),
    ],
)
def test_usf_units(read, scale, keys):
    data = read(files.usf(files.usf_sounding(files.usf_sweep(scale=scale), **keys)))
    assert_allclose(data.value, VALUES)


@pytest.mark.parametrize("error", [lambda value: 5.0, lambda value: 0.05 * value])
def test_usf_errors_in_percent_or_absolute(read, error):
    data = read(files.usf(files.usf_sounding(files.usf_sweep(error=error))))
    assert_allclose(data.error, 0.05 * VALUES)


def test_usf_system_position_and_flags(read):
    sweep = files.usf_sweep(
        gates=[*GATES[:-1], (TIMES[-1], 99999)],
        TIME_DELAY=-2e-6,
        LOW_PASS="450000, 1, 300000, 2",
        COIL_LOCATION="3, 4",
        TX_RAMP="0, 2, 1e-6, 0.5, 4e-6, 0",
    ).replace("  1\n", "  0\n", 1)
    sounding = files.usf_sounding(sweep, LOCATION="15, 0, 120")
    data = read(files.usf(sounding, header="//EPSG: 4326\n//DUMMY: 99999\n"))
    system = only_system(data)
    filters = [tem.Filter(cutoff=4.5e5), tem.Filter(cutoff=3e5, order=2)]
    assert system.receiver == tem.Receiver(offset=(3, 4), time_shift=-2e-6, filters=filters)
    assert system.waveform == tem.Waveform(
        times=[-0.01, -0.01, 0, 1e-6, 4e-6], currents=[0, 1, 1, 0.25, 0], frequency=25
    )
    assert data.crs == "EPSG:32633"
    assert_allclose([data.x[0], data.y[0], data.elevation[0]], [5e5, 0, 120], atol=1e-6)
    assert list(data.reason) == ["flagged in the file", *[""] * 6, "missing"]


def test_usf_that_is_cut_short_or_ambiguous(read):
    with pytest.warns(tem.DataWarning, match="fewer gates than POINTS"):
        read(files.usf(files.usf_sounding(POINTS=20)))
    with pytest.raises(tem.InputError, match="LOOP_SIZE is ambiguous"):
        read(files.usf(files.usf_sounding(LOOP_SIZE="40,40")).replace(".", ","))


@pytest.mark.parametrize("polarity", [1, -8])
def test_waveforms_are_scaled_by_their_last_pulse(read, polarity):
    nodes = [(-3e-3, 0), (-2.9e-3, -1.02), (-2e-3, -1.02), (-1.99e-3, 0)]
    nodes += [(-1e-3, 0), (-9e-4, 1), (0, 1), (3e-6, 0)]
    nodes = [(time, polarity * current) for time, current in nodes]
    listed = ", ".join(f"{time}, {current}" for time, current in nodes)
    usf = read(files.usf(files.usf_sounding(files.usf_sweep(TX_RAMP=listed))))
    points = "".join(f"WaveformLMPoint{n}= {t} {c}\n" for n, (t, c) in enumerate(nodes, 1))
    gex = files.gex().replace("WaveformLM", "Old").replace("[General]\n", "[General]\n" + points)
    for system in (only_system(usf), read(files.workbench(), gex).systems["LM"]):
        assert_allclose(system.waveform.currents, [0, -1.02, -1.02, 0, 0, 1, 1, 0])
        assert system.waveform.frequency is None


def test_an_aarhusinv_pulse_that_points_down_is_turned_over(read):
    down = files.aarhusinv().replace("0 1 -9e-4 0 1 1 0 3e-6 1 0", "0 -1 -9e-4 0 -1 -1 0 3e-6 -1 0")
    assert_same(read(down), read(files.aarhusinv()))


def test_gates_run_from_open_to_close(read):
    opens, closes = TIMES / 1.25, TIMES * 1.25
    rows = [" ".join(map(str, row)) for row in zip(TIMES, VALUES, opens, closes, strict=True)]
    sweep = "\n".join(["/SWEEP_NUMBER: 1", "/END", "TIME VOLTAGE TIMEOPEN TIMECLOSE", *rows, ""])
    aarhusinv, gex = files.aarhusinv(), files.gex(0.0)
    for t in TIMES:
        window = f"{t / 1.25:.6e} {t * 1.25:.6e}"
        aarhusinv = aarhusinv.replace(f"{0.9 * t:.4e} {1.1 * t:.4e}", window)
        gex = gex.replace(f"{0.95 * t:.4e} {1.05 * t:.4e}", window)
    for data in (
        read(files.usf(files.usf_sounding(sweep))),
        read(aarhusinv),
        read(files.workbench_averaged(), gex),
        read(files.temcompany(), gex),
        read("\n".join(["time value t_open t_close", *rows, ""]), files.SYSTEM),
    ):
        assert_allclose([(data.time - data.width / 2)[:8], data.width[:8]], [opens, closes - opens])


@pytest.mark.parametrize("dummy", ["99999", "dummy", "-1.0e9"])
def test_usf_dummies_in_keys_are_missing(read, dummy):
    keys = dict.fromkeys(("TX_TURNONTIME", "TIME_DELAY", "LOOP_TURNS", "FIELD_SHIFT_FACTOR"), dummy)
    sweep = files.usf_sweep(COIL_LOCATION=f"{dummy}, {dummy}", **keys)
    sounding = files.usf_sounding(sweep, LOCATION=f"500, 600, {dummy}", PROFILE=dummy)
    plain = files.usf_sounding(LOCATION="500, 600")
    assert_same(read(files.usf(sounding, header=f"//DUMMY: {dummy}\n")), read(files.usf(plain)))


def test_a_noise_sweep_gives_a_lone_sweep_its_errors(read):
    times = np.geomspace(2e-6, 2e-3, 400)
    volts = 1e-8 * np.sqrt(1e-3 / times)  # per m², for a stack of 100
    hiss = zip(times, volts * np.random.default_rng(3).normal(size=times.size), strict=True)
    sweeps = (
        files.usf_sweep(1, CURRENT=5, STACK_SIZE=400),
        files.usf_sweep(2, list(hiss), CURRENT=0, STACK_SIZE=100, SWEEP_IS_NOISE=1),
    )
    data = read(files.usf(files.usf_sounding(*sweeps)))
    assert_allclose(data.error, 1e-8 * np.sqrt(1e-3 / TIMES) / 5 / 2, rtol=0.25)


@pytest.mark.parametrize(
    ("text", "system", "name"),
    [
        (files.usf(files.usf_sounding(AZIMUTH=30)), None, "AZIMUTH"),
        (files.zonge(), None, "rampappres"),
        (files.aarhusinv().replace("XUTM", "Current=3;XUTM"), None, "current"),
        (files.workbench(), files.gex() + "GateFactor=1.1\n", "GateFactor"),
        (files.workbench_averaged().replace("DATE", "TILT"), files.gex(), "TILT"),
        (files.temcompany(), files.gex(0.0), "UserNotes"),
    ],
    ids=lambda value: value if len(str(value)) < 20 else "",
)
def test_keys_and_columns_that_are_not_used_are_listed(read, text, system, name):
    assert any("not used" in note and name in note for note in read(text, system).assumptions)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.tem", "title\nLINE:1 DATATYPE:TEM UNITS:uV/A\n/TIMES(ms)=1,2,3\n", "Maxwell"),
        ("b.tem", "DATATYPE:TEM\nSTATION CH1 CH2 CH3\n1 9.0 5.0 2.0\n", "Maxwell"),
        ("c.pem", "<FMT> 230\n<UNI> nanoTesla/sec\n<CUR> 20.0\n", "Crone"),
        ("d.inv", "1 3 1 ! NSTAT, SURVEY\n1 20.0 3.0\n", "Beowulf"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, name, text, words):
    with pytest.raises(tem.InputError, match=f"{words}.*export a table"):
        tem.read(save(tmp_path, text, name))


def test_zonge(read, tmp_path):
    data = read(files.zonge(turns=2))
    assert_allclose([data.value[:8], data.error[:8]], [VALUES, 0.02 * VALUES])
    assert only_system(data).waveform == tem.Waveform(ramp=5e-6, time_zero="ramp-end", frequency=32)
    assert list(data.station) == ["100", "120"] and data.x.tolist() == [100, 120]
    save(tmp_path, '$ Unit.Length = ft\n$ Line.Name = "N"\n$ Unit.dBdt = nV/A\n', "data.mde")
    data = read(files.zonge())
    assert_allclose([data.x[0], data.value[0]], [30.48, VALUES[0] / 1e3])
    assert data.line[0] == "N"


def test_fixed_loops_come_from_a_table(read, tmp_path, recwarn):
    with pytest.warns(tem.DataWarning, match="loops' positions are not known"):
        read(files.zonge("Fixed Loop"))
    loops = save(tmp_path, "station,loop_x,loop_y\n100,110,0\n120,110,0\n", "loops.csv")
    data = read(files.zonge("Fixed Loop"), coordinates=loops)
    assert (data.x - data.loop_x).tolist() == [-10, 10] and not recwarn


def test_workbench_inversion_data(read):
    data = read(files.workbench(), files.gex())
    assert list(data.channel) == ["LM"] * 3 + ["HM"] * 12 and list(data.station) == ["1", "2"]
    assert data.crs == "EPSG:32610" and data.used.all()
    assert_allclose([data.width, data.error], [0.1 * data.time, 0.04 * data.value], rtol=1e-6)
    system = data.systems["LM"]
    filters = [tem.Filter(cutoff=4.2e5, order=2, damping=0.84), tem.Filter(cutoff=6e5)]
    assert system.receiver == tem.Receiver(offset=(-3, -1), height=0.4, filters=filters)
    assert (system.loop.height, system.waveform.frequency) == (0.5, 200)


def test_workbench_averaged_data_with_changes_to_the_gex(read, tmp_path):
    both = [save(tmp_path, files.gex(), "a.gex"), {"channels": {"hm": {"loop": {"size": 20}}}}]
    data = read(files.workbench_averaged(), both)
    assert (data.loop_height.tolist(), data.receiver_height.tolist()) == ([30.5], [32.5])
    assert list(data.reason) == 2 * ["removed by the GEX file", *[""] * 7]
    assert_allclose(data.value, np.r_[VALUES, VALUES / 4], rtol=1e-6)


@pytest.mark.parametrize("spelling", ["", "dB/dt_"])
def test_workbench_columns_that_count_from_zero(read, spelling):
    old = re.sub(r"(DATA\w*_)(\d)", lambda m: f"{m[1]}{spelling}{int(m[2]) - 1}", files.workbench())
    old = old.replace("dB/dt [V/Am^4]", "db/dt").replace("ELEVATION", "TOPO")
    assert_same(read(old, files.gex()), read(files.workbench(), files.gex()))


def test_workbench_values_too_large_to_be_per_loop_area(read):
    text = files.workbench().replace("dB/dt [V/Am^4]", "db/dt")
    for value in VALUES:
        text = text.replace(f"{value / AREA:.7E}", f"{value:.7E}")
    assert_allclose(read(text, files.gex()).value[:3], VALUES[:3])


def test_temcompany_records_with_no_current_are_left_out(read):
    data = read(files.temcompany((2.0, 0.02, 2.0)), files.gex(-1e-7))
    assert list(data.station) == ["1", "3"] and list(data.line) == ["3", "3"]
    assert np.ptp(data.y) == pytest.approx(222.4, abs=0.1) and data.crs == "EPSG:32632"
    assert_allclose([data.value, data.error / 0.04], 2 * [np.tile(VALUES, 4)], rtol=1e-6)
    assert_allclose(data.time[:8] + data.systems["LM"].receiver.time_shift, TIMES, rtol=1e-4)
    with pytest.raises(tem.InputError, match="channel 1 has 8 values.*this survey's GEX"):
        read(files.temcompany(), files.gex().replace("GateTime08", "Old"))


def test_workbench_refusals(read):
    with pytest.raises(tem.InputError, match="need the survey's GEX file"):
        read(files.workbench())
    with pytest.raises(tem.InputError, match="line 10: the gate times do not rise"):
        read(files.workbench().replace("3.2000E-05", "1.0000E-05"), files.gex())
    with pytest.warns(tem.DataWarning, match="Is it this survey's GEX file"):
        read(files.workbench().replace("3.2000E-05", "3.6000E-05"), files.gex())


def test_aarhusinv_moments_of_one_place_are_one_sounding(tmp_path):
    for segment in (1, 2):
        save(tmp_path, files.aarhusinv(segment), f"{segment}.tem")
    data = tem.read(tmp_path)
    assert (len(data), list(data.systems), data.x[0], data.line[0]) == (1, ["1", "2"], 500.5, "3")
    assert_allclose([data.width, data.error], [0.2 * data.time, 0.04 * data.value], rtol=1e-4)
    system = data.systems["1"]
    assert system.waveform == tem.Waveform(times=[-1e-3, -9e-4, 0, 3e-6], currents=[0, 1, 1, 0])
    assert [item.damping for item in system.receiver.filters] == [None, 0.7]


def test_aarhusinv_apparent_resistivities(read):
    data = read(files.aarhusinv(transform=4, values=[50] * 8))
    half_space = tem.forward(tem.Soundings(tem.System(loop={"size": 40}), TIMES), [50])
    assert_allclose(data.value[-1], half_space.value[-1], rtol=0.01)


def test_an_aarhusinv_polygon_is_placed_by_its_corners(read):
    polygon = "72 3\n20 20 0 22 21 0\n4 1600\n0 0\n40 0\n40 40\n0 40"
    data = read(files.aarhusinv().replace("7 3 ! source\n0 0 0 2 1 0\n40 40", polygon))
    square = read(files.aarhusinv())
    assert_allclose(tem.forward(data, [50]).value, tem.forward(square, [50]).value, rtol=1e-6)


@pytest.mark.parametrize(
    ("lines", "behind"),
    [
        ("1 1 4e5|0|3.0e-6|1 1 6e5|0|1 1 5e5|0|4.0e-6|1 1 7e5|0", 7e5),
        ("1 1 4e5|0|1 1 5e5|0|3.0e-6|1 1 6e5|0", 6e5),
    ],
)
def test_aarhusinv_filters_about_a_front_gate(read, lines, behind):
    filters = "2 1 1.0\n" + lines.replace("|", "\n")
    text = files.aarhusinv().replace("1 0 1.0\n2 1 4.5e5 0.7 3e5\n0", filters)
    data = read(text.replace("0.04 1 1", "0.04 1 2", 4))
    cutoffs = [[item.cutoff for item in s.receiver.filters] for s in data.systems.values()]
    assert cutoffs == [[5e5, behind], [4e5, 6e5]] and data.time.size == 8
