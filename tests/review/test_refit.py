"""The quick update against the whole inversion."""

import dataclasses

import numpy as np
import pytest
import relaxing_ground
from small_surveys import basin

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.queries import earth_of
from simpeg_tem1d_constrained.inversion import update
from simpeg_tem1d_constrained.review.refit import Refitter
from simpeg_tem1d_constrained.simulation.forward import predict

BAD = np.array([4])


def apart(first, second, stations=slice(None)):
    """The largest, over stations, of the RMS difference of ln resistivity in the upper 80 m."""
    depth = np.linspace(2, 80, 40)
    logs = [
        np.log(np.take_along_axis(r.resistivity, (r.top[:, 1:, None] <= depth).sum(axis=1), 1))
        for r in (first, second)
    ]
    return np.sqrt(np.mean((logs[0] - logs[1])[stations] ** 2, axis=1)).max()


def spoiled(soundings):
    """Late gates of one station half as large again, which a conductor can explain."""
    gates = np.isin(soundings.sounding, BAD) & (soundings.time > 1e-4)
    return soundings.replace(value=soundings.value * np.where(gates, 1.5, 1)), gates


@pytest.mark.parametrize(
    "options",
    [
        {"method": "lci", "layers": 12, "lateral_weight": 1.0},
        {"method": "wlci", "layers": 3, "lateral_weight": 10.0},
        {"method": "occam", "layers": 12},
    ],
    ids=lambda options: options["method"],
)
@pytest.mark.filterwarnings("ignore")
def test_an_update_comes_close_to_the_whole_inversion(options):
    options = options | {"errors": "stated"}
    soundings, gates = spoiled(basin(9))
    before = tem.invert(soundings, quiet=True, **options)
    edited = soundings.cull(gates, "edit")
    layers = {} if options["method"] == "wlci" else {"thicknesses": before.thickness[0]}
    whole = tem.invert(edited, quiet=True, **options, **layers)
    *_, quick = Refitter(before, options)(dataclasses.replace(before, soundings=edited), BAD)
    assert apart(quick, whole) < 0.2 * apart(before, whole)
    expected = tem.forward(edited, quick.resistivity, quick.thickness).value
    np.testing.assert_allclose(quick.predicted, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("method", "model"), [("sci", "smooth"), ("lci", "smooth"), ("sci", "sharp")]
)
@pytest.mark.filterwarnings("ignore")
def test_a_patch_leaves_no_seam_and_nothing_beyond_it_moves(method, model, monkeypatch):
    monkeypatch.setattr(update, "PATCH_SIZE", 6)
    options = {"method": method, "model": model, "layers": 12, "lateral_weight": 2.0}
    soundings = basin(12, 2)
    # Other errors give the second line another beta.
    soundings = soundings.replace(error=soundings.error * np.where(soundings.sounding < 12, 1, 3))
    whole = tem.invert(soundings, quiet=True, **options)
    nudged = whole.soundings.replace(error=whole.soundings.standard_deviation * 1.000001)
    *_, quick = Refitter(whole, options)(dataclasses.replace(whole, soundings=nudged), BAD)
    moved = np.any(quick.resistivity != whole.resistivity, axis=1)
    assert moved[BAD].all() and not moved[9:12].any()
    assert apart(quick, whole) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ground", "option", "table"),
    [("clay", "polarization", "phase"), ("laterite", "viscosity", "dchi")],
)
def test_an_update_goes_on_with_what_else_was_solved_for(ground, option, table):
    options = {"method": "lci", "layers": 12, "lateral_weight": 2.0, option: "on"}
    whole = tem.invert(relaxing_ground.line(ground, 5).data, quiet=True, **options)
    data = whole.soundings
    edited = data.cull(np.arange(data.time.size) == data.starts[4] + 5, "edit")
    *_, quick = Refitter(whole, options)(dataclasses.replace(whole, soundings=edited), BAD)
    new, old = quick.parameters[table], whole.parameters[table]
    assert 0 < np.abs(new - old).max() < 0.2 * old.max() and apart(quick, whole) < 0.15
    np.testing.assert_allclose(predict(edited, earth_of(quick)), quick.predicted, rtol=1e-6)
    assert quick.rms == pytest.approx(whole.rms, abs=0.05)
