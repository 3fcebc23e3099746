"""Instruments' files, and the commands info and convert."""

import numpy as np
import pytest
import sample_files as files
from command import run
from hypothesis import given, settings
from hypothesis import strategies as st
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
    assert next(iter(data.systems.values())).loop.area == AREA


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


TOKENS = ["", "\n", " ", ",", ";", "\t", '"', "/", "=", "-", "0", "-1", "nan", "1e999", "1e300",
          "1e-320", "99999999999", "[", "*", "#", "é", "²", "\0"]  # fmt: skip
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 4, 30, 10**6]), st.sampled_from(TOKENS))


@pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.DataWarning")
@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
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
