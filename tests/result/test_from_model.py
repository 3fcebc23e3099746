"""Results from the models of hand-built inversions."""

import discretize
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simpeg import maps, meta
from simpeg.data import Data
from simpeg.electromagnetics import time_domain as tdem
from simpeg.electromagnetics.static import resistivity as dc

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore:The MetaSimulation")

TIME, X = np.geomspace(2e-5, 1e-3, 12), np.array([60.0, 0.0, 30.0])
RHO, DEPTH = np.array([80.0, 15.0]), np.array([[20.0], [30.0], [40.0]])


def source(x=0.0, z=0.0):
    receiver = tdem.Rx.PointMagneticFluxTimeDerivative(np.array([[x, 0, z]]), TIME, "z")
    return tdem.Src.CircularLoop([receiver], [x, 0, z], radius=15, current=4.0)


def noisy(simulation, model, survey=None):
    clean = simulation.dpred(model)
    deviation = 0.03 * np.abs(clean)
    signs = np.resize([1, -1], clean.size)
    return Data(
        survey or simulation.survey, clean + 0.9 * signs * deviation, standard_deviation=deviation
    )


def wired(survey, **options):
    wires = maps.Wires(("thickness", 3), ("sigma", 6))
    simulation = tem.Simulation1DStitched(
        survey, sigmaMap=maps.ExpMap() * wires.sigma, thicknessesMap=wires.thickness, **options
    )
    return simulation, np.r_[DEPTH.ravel(), np.tile(-np.log(RHO), 3)]


def one_earth(kind, sources, **options):
    options = {"rhoMap": maps.ExpMap(nP=2), "thicknesses": DEPTH[1]} | options
    return kind(survey=tdem.Survey(sources), **options)


def appraised(simulation, model):
    return tem.Result.from_model(simulation, model, noisy(simulation, model))


def test_any_maps_give_the_layers_and_the_fit():
    topo = np.c_[X, 0 * X, 100 + X / 10]
    simulation, model = wired(tdem.Survey([source(x, z) for x, _, z in topo]), topo=topo)
    result = appraised(simulation, model)
    assert_allclose(result.resistivity, np.tile(RHO, (3, 1)))
    assert_allclose(result.thickness, DEPTH)
    assert_allclose(np.c_[result.soundings.x, result.soundings.elevation], topo[:, ::2])
    assert_allclose(result.station_rms, 0.9, rtol=1e-4)
    assert (result.converged, result.warnings) == (True, ())
    rows = simulation.getJ(model).toarray() / noisy(simulation, model).standard_deviation[:, None]
    metres = np.sqrt(np.diag(np.linalg.inv(rows.T @ rows)))[:3, None]
    assert_allclose(np.log(result.depth_std_factor), metres / DEPTH, rtol=0.02)


def test_the_appraisal_is_that_of_invert():
    planned = tem.Soundings(tem.System(loop={"size": 40}), TIME, x=X, station=list("abc"))
    soundings = tem.forward(planned, RHO, DEPTH, noise=0.03, random_seed=1).within((3e-5, 1))
    own = tem.invert(soundings, "marquardt", layers=2, errors="stated", target_rms=1.3, quiet=True)
    parts = tem.LayeredMaps(3, 2)
    simulation = tem.Simulation1DStitched(
        soundings, rhoMap=parts.rhoMap, thicknessesMap=parts.thicknessesMap
    )
    model = parts.model(own.resistivity, own.thickness)
    result = tem.Result.from_model(simulation, model, soundings.to_data(), target_rms=1.3)
    for name in ("predicted", "doi", "std_factor", "depth_std_factor"):
        assert_allclose(getattr(result, name), getattr(own, name), rtol=1e-3)
    assert_array_equal(result.soundings.station, list("abc"))


@pytest.mark.parametrize("kind", [tdem.Simulation1DLayered, tem.Simulation1DLayered])
def test_one_earth_lies_under_every_receiver(kind):
    simulation = one_earth(kind, [source(0, 50), source(30, 52)], topo=np.array([0, 0, 50.0]))
    result = appraised(simulation, np.log(RHO))
    assert_allclose(result.resistivity, [RHO, RHO])
    assert_allclose(result.soundings.elevation, 50)
    assert result.rms == pytest.approx(0.9, abs=0.01)
    assert_array_equal(result.depth_std_factor, 1)


def test_a_meta_simulation_of_stock_soundings_gives_a_line():
    parts = [one_earth(tdem.Simulation1DLayered, [source(x)]) for x in X[:2]]
    wires = maps.Wires(("first", 2), ("second", 2))
    result = appraised(meta.MetaSimulation(parts, [wires.second, wires.first]), np.arange(2.0, 6))
    assert_allclose(np.log(result.resistivity), [[4, 5], [2, 3]])
    assert_array_equal(result.soundings.x, X[:2])
    assert result.rms == pytest.approx(0.9, abs=0.02)


def test_solved_heights_go_to_the_stations():
    wires = maps.Wires(("rho", 2), ("h", 2))
    options = {"rhoMap": maps.ExpMap() * wires.rho, "hMap": wires.h}
    simulation = one_earth(tem.Simulation1DLayered, [source(0, 30), source(30, 30)], **options)
    result = appraised(simulation, np.r_[np.log(RHO), 22, 35])
    assert_allclose(result.soundings.loop_height, [22, 35])
    assert result.rms == pytest.approx(0.9, abs=0.01)


def test_a_simulation_that_is_wrong_is_named():
    """Stock SimPEG answers an x receiver under a polygon with the z component."""
    receiver = tdem.Rx.PointMagneticFluxTimeDerivative(np.array([[9.0, 3, 0]]), TIME, "x")
    square = 20.0 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0], [-1, -1, 0]])
    simulation = one_earth(tdem.Simulation1DLayered, [tdem.Src.LineCurrent([receiver], square)])
    with pytest.warns(UserWarning) as caught:
        appraised(simulation, np.log(RHO))
    assert any("forward model differ" in str(item.message) for item in caught)


def test_a_station_that_does_not_fit_is_flagged():
    simulation, model = wired(tdem.Survey([source(x) for x in X]))
    data = noisy(simulation, model)
    model[1] = 15
    with pytest.warns(UserWarning, match="target") as caught:
        result = tem.Result.from_model(simulation, model, data)
    assert list(result.flag) == ["", "poor fit", ""]
    assert tem.ConvergenceWarning in [item.category for item in caught]


def test_it_is_saved_exported_and_put_on_a_mesh(tmp_path):
    result = appraised(*wired(tdem.Survey([source(x) for x in X])))
    result.save(tmp_path / "result")
    assert "hand-built" in (tmp_path / "result" / "report.html").read_text(encoding="utf-8")
    back = tem.load(tmp_path / "result")
    assert_array_equal(back.doi, result.doi)
    assert back.export(tmp_path / "xyz", "xyz")
    mesh = discretize.TensorMesh([[10], [10], [10] * 6], origin=[-5, -5, -60])
    assert_allclose(1 / back.to_mesh(mesh, fade_below_doi=False), RHO[::-1].repeat(3), rtol=0.05)


@pytest.mark.parametrize(
    ("options", "cause"), [({"eta": 0.3}, "eta"), ({"mu": 2e-6}, "mu"), ({"dchi": 0.01}, "dchi")]
)
def test_physics_that_a_result_lacks_is_refused(options, cause):
    simulation, model = wired(tdem.Survey([source(x) for x in X]), **options)
    with pytest.raises(tem.UnsupportedError, match=f"cannot hold the simulation's {cause}"):
        tem.Result.from_model(simulation, model, Data(simulation.survey))


def test_mistakes_are_named():
    simulation, model = wired(tdem.Survey([source(x) for x in X]))
    data = noisy(simulation, model)
    for arguments, cause in (
        ((simulation, model[1:], data), "does not suit"),
        ((simulation, model * np.nan, data), "finite"),
        ((simulation, -model, data), "negative"),
        ((simulation, model, data.dobs), "must be a simpeg.data.Data"),
        ((simulation, model, Data(tdem.Survey([source()]))), "not those of the simulation"),
        ((simulation, model, Data(simulation.survey)), "no gate is left with a value"),
        ((dc.Simulation1DLayers(), model, data), "not a layered TEM simulation"),
    ):
        with pytest.raises(tem.InputError, match=cause):
            tem.Result.from_model(*arguments)


FIGURES = {name for name in tem.__all__ if name.startswith("plot_")}


@pytest.mark.parametrize("name", sorted(FIGURES - {"plot_density", "plot_posterior"}))  # of samples
def test_a_figure_of_a_model_vector_names_the_way(name):
    with pytest.raises(tem.InputError, match=r"Result\.from_model"):
        getattr(tem, name)(np.zeros(9))
