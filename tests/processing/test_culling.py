"""Culling finds what no earth gives, and leaves the rest."""

import numpy as np
import pytest
from command import run

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.processing.culling import cull

pytestmark = pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.AccuracyWarning")

TIMES = np.geomspace(1e-5, 5e-3, 28)
CENTRAL = {"loop": {"size": 40}}
OUTSIDE = {**CENTRAL, "receiver": {"offset": [120, 0]}}
SYSTEMS = {
    "central": CENTRAL,
    "large loop": {"loop": {"size": 600}},
    "near the wire": {
        "loop": {"size": [600, 300]},
        "receiver": {"offset": [280, 100]},
        "waveform": {"ramp": 3e-4, "time_zero": "ramp-end"},
    },
    "coincident": {
        **CENTRAL,
        "receiver": {"coincident": True},
        "waveform": {"ramp": 8e-6, "time_zero": "ramp-start", "frequency": 25},
    },
    "outside": OUTSIDE,
    "filtered": {**CENTRAL, "receiver": {"filters": [{"cutoff": 6e4, "order": 2}]}},
    "field": {"loop": {"size": 300}, "receiver": {"quantity": "b"}},
}


@pytest.fixture
def reread(tmp_path):
    def through_a_file(data, **options):
        tem.write_data(data, tmp_path, overwrite=True)
        return tem.read(tmp_path, **options)

    return through_a_file


def decay(system=CENTRAL, resistivity=(80, 15), thickness=(30,)):
    return tem.forward(tem.Soundings(tem.System(**system), TIMES), resistivity, thickness)


def culled(data):
    return {r: np.flatnonzero(data.reason == r).tolist() for r in set(data.reason) - {""}}


@pytest.mark.parametrize("name", SYSTEMS)
def test_no_gate_of_a_layered_earth_is_culled(reread, name):
    random = np.random.default_rng(5)
    survey = tem.Soundings(tem.System(**SYSTEMS[name]), TIMES, x=np.arange(200.0))
    models = 10 ** random.uniform(0, 4, (200, 4)), 10 ** random.uniform(0.3, 2.2, (200, 3))
    clean = tem.forward(survey, *models).value
    for noise, stated in ((0, False), (0.03, True), (0.03, False), (0.1, True), (0.1, False)):
        value = clean * (1 + noise * random.standard_normal(clean.size))
        data = survey.replace(value=value, error=noise * np.abs(clean) if stated else None)
        assert culled(reread(data)) == {}


def test_true_sign_changes_stay_even_where_the_errors_hide_them(reread):
    data = decay(OUTSIDE)
    crossing = np.flatnonzero(np.diff(np.sign(data.value)))[0]
    error = 0.03 * np.abs(data.value)
    error[crossing : crossing + 2] *= 100
    assert culled(reread(data.replace(error=error))) == {}
    for component in "xy":
        inside = tem.System(**CENTRAL, receiver={"offset": [10, -5]})
        data = tem.forward(tem.Soundings(inside, TIMES, component=component), [50])
        assert culled(reread(data)) == {}


def faults():
    """By rule: the system, a change to the values, and the gates that then go."""
    gate = np.arange(TIMES.size)
    ramp = {**CENTRAL, "waveform": {"ramp": 1.4e-5, "time_zero": "ramp-start"}}
    ringing = np.r_[6, -3, 2.5, 0.4, np.ones(24)]
    return {
        "blank": (CENTRAL, lambda v: v * (gate > 1), {"blank": [0, 1]}),
        "ramp": (ramp, lambda v: np.r_[v[2] * 1.8**np.r_[2, 1], v[2:]], {"in ramp": [0, 1]}),
        "saturated": (CENTRAL, lambda v: np.minimum(v, v[3]), {"saturated": [0, 1, 2, 3]}),
        "ringing": (CENTRAL, lambda v: v * ringing, {"ringing": [0, 1, 2, 3]}),
        "sign": (CENTRAL, lambda v: np.where(gate > 21, -v, v), {"sign reversal": [*gate[22:]]}),
    }  # fmt: skip


@pytest.mark.parametrize("rule", faults())
def test_each_fault_is_found_and_each_rule_can_be_switched_off(reread, rule):
    system, spoil, expected = faults()[rule]
    data = decay(system)
    data = data.replace(value=spoil(data.value), error=0.03 * np.abs(spoil(data.value)))
    with pytest.warns(tem.DataWarning) if rule == "sign" else np.errstate():
        assert culled(reread(data)) == expected
    assert expected.keys().isdisjoint(culled(reread(data, keep=[rule])))
    assert culled(reread(data, cull=False)) == {}


def noisy(system, seed, stated):
    data = decay(system)
    noise = abs(data.value[20]) * (TIMES / TIMES[20]) ** -0.5
    value = data.value + noise * np.random.default_rng(seed).standard_normal(TIMES.size)
    return data.replace(value=value, error=noise if stated else None)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("stated", [True, False])
def test_the_noise_tail_goes_and_the_signal_stays(reread, seed, stated):
    # The signal equals the noise at gate 20, and is over 100 times as large at gate 10.
    data = reread(noisy(CENTRAL, seed, stated))
    assert data.used[:11].all() and not data.used[23:].any()


def test_one_outlier_does_not_take_the_decay_with_it(reread):
    data = decay()
    value = data.value * np.where(np.arange(TIMES.size) == 12, -3, 1)
    assert culled(reread(data.replace(value=value))) == {"sign reversal": [12]}


def test_reversed_polarity_is_named(reread):
    data = decay()
    with pytest.warns(tem.DataWarning) as caught:
        reread(data.replace(value=-data.value))
    assert "sign = -1" in str(caught[0].message)


def test_a_reviewed_table_is_culled_only_for_a_new_ramp(tmp_path):
    tem.write_data(noisy(CENTRAL, 0, True), tmp_path, reviewed=True)
    assert culled(tem.read(tmp_path)) == {}
    ramp = {"waveform": {"ramp": 1.1e-5, "time_zero": "ramp-start"}}
    assert culled(tem.read(tmp_path, system=ramp)) == {"in ramp": [0]}


def test_culling_is_adjustable_from_the_command_line_even_after_convert(tmp_path):
    tem.write_data(noisy(CENTRAL, 0, True), tmp_path / "raw")
    run("convert", tmp_path / "raw", "--out", tmp_path / "converted")

    def used(folder, *options):
        return int(run("info", tmp_path / folder, *options).out.split("Gates: ")[1].split()[0])

    for folder in ("raw", "converted"):
        counts = [used(folder, *o) for o in (["--min-snr", 20], [], ["--keep", "noise"])]
        assert counts[0] < counts[1] < counts[2] == used(folder, "--no-cull") == TIMES.size


def test_culling_does_not_depend_on_how_many_decays_are_judged_at_once(monkeypatch):
    times = np.geomspace(1e-5, 5e-3, 25)
    planned = tem.Soundings(tem.System(loop={"size": 40}), times, x=np.arange(11.0))
    data = tem.forward(planned, [50], noise=0.02, random_seed=0)
    random = np.random.default_rng(1)
    spoiled = np.where(random.random(data.time.size) < 0.1, 5.0, 1.0)
    data = data.replace(value=data.value * spoiled + random.normal(0, 1e-9, data.time.size))
    whole = cull(data)
    monkeypatch.setattr("simpeg_tem1d_constrained.processing.decay_bounds._DECAYS_AT_ONCE", 3)
    assert cull(data).reason.tolist() == whole.reason.tolist() and not whole.used.all()
