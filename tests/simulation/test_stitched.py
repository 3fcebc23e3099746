"""`Simulation1DStitched` as a stand-in for SimPEG's own layered simulation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import references
from scipy import sparse
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem
from simpeg.electromagnetics.time_domain import receivers, sources

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.AccuracyWarning")

T3 = np.array([1e-5, 1e-4, 1e-3])
STEP_OFF = np.array([-5.7764e-5, -1.9796e-7, -6.3109e-10])
SQUARE = np.c_[references.rectangle(40, 40)[[0, 1, 2, 3, 0]], np.zeros(5)]
EARTH = {"sigma": np.array([0.01, 0.1, 0.02]), "thicknesses": np.array([25.0, 40.0])}
CAREFUL = {"hankel_filter": "key_201_2009", "time_filter": "key_601_2009"}


def coil(
    place=(0, 0, 0), axis="z", time=T3, kind=receivers.PointMagneticFluxTimeDerivative, **more
):
    return kind(np.atleast_2d(np.array(place, dtype=float)), time, orientation=axis, **more)


def circle(place=(0, 0, 0), listening=None, **options):
    listening = listening or [coil(place)]
    return sources.CircularLoop(listening, location=np.array(place, float), radius=20, **options)


def ours(*listed, **options):
    options = options if options.keys() - {"topo", "sounding_index"} else {"rho": 100, **options}
    return tem.Simulation1DStitched(survey=tdem.Survey(list(listed)), **options)


def stock(*listed, **options):
    return tdem.Simulation1DLayered(survey=tdem.Survey(list(listed)), **CAREFUL, **options)


def test_polygon_gives_each_component():
    listening = [coil((10, 0, 0), axis) for axis in "xyz"]
    x, y, z = ours(sources.LineCurrent(listening, SQUARE)).dpred().reshape(3, 3)
    np.testing.assert_allclose(x, [-1.314e-5, -1.550e-8, -1.575e-11], rtol=2e-3)
    np.testing.assert_allclose(z, [-6.851e-5, -2.502e-7, -8.029e-10], rtol=2e-3)
    assert np.abs(y / z).max() < 1e-10


def test_line_current_flows_in_vertex_order_and_is_closed():
    expected = np.array([-7.1427e-5, -2.5130e-7, -8.033e-10])
    np.testing.assert_allclose(ours(sources.LineCurrent([coil()], SQUARE)).dpred(), expected, 2e-3)
    backwards = sources.LineCurrent([coil()], SQUARE[::-1], current=2.0)
    np.testing.assert_allclose(ours(backwards).dpred(), -2 * expected, 2e-3)
    with pytest.warns(tem.DataWarning, match="closed"):
        unclosed = ours(sources.LineCurrent([coil()], SQUARE[:-1])).dpred()
    np.testing.assert_allclose(unclosed, expected, 2e-3)


def test_turns_and_current_scale_the_data():
    np.testing.assert_allclose(ours(circle(n_turns=2, current=3.0)).dpred(), 6 * STEP_OFF, 1e-3)


@pytest.mark.parametrize("offset", [0, 1e-3, 0.5])
def test_dipole_is_stable_at_small_offsets(offset):
    dipole = sources.MagDipole([coil((offset, 0, 30))], location=np.r_[0, 0, 30.0])
    np.testing.assert_allclose(ours(dipole).dpred(), [-7.006e-9, -7.878e-11, -3.989e-13], 1e-2)


@pytest.mark.parametrize("moment", "xyz")
def test_dipoles_match_stock(moment):
    kinds = (receivers.PointMagneticFluxTimeDerivative, receivers.PointMagneticField)
    listening = [coil((30, 15, 12), axis, kind=kind) for axis in "xyz" for kind in kinds]
    dipole = sources.MagDipole(listening, np.r_[0, 0, 10.0], moment=3.0, orientation=moment)
    np.testing.assert_allclose(
        ours(dipole, **EARTH).dpred(), stock(dipole, **EARTH).dpred(None), 2e-3
    )


@pytest.mark.parametrize(
    "waveform",
    [
        sources.RampOffWaveform(1e-3, 1.1e-3),
        sources.TrapezoidWaveform(np.r_[0, 2e-4], np.r_[1e-3, 1.1e-3]),
        sources.TriangularWaveform(0.0, 1.1e-3, 6e-4),
        sources.PiecewiseLinearWaveform(np.r_[0, 3e-4, 9e-4, 1.1e-3], np.r_[0, 0.7, 1, 0]),
        sources.VTEMWaveform(off_time=1.1e-3, peak_time=8e-4),
        sources.QuarterSineRampOnWaveform(np.r_[0, 5e-4], np.r_[1e-3, 1.1e-3]),
        sources.HalfSineWaveform(np.r_[0, 5e-4], np.r_[6e-4, 1.1e-3]),
        sources.ExponentialWaveform(-1e-3, 1e-3, 5e-4, 1.1e-3),
    ],
    ids=lambda waveform: type(waveform).__name__,
)
def test_stock_waveforms_match_a_convolution(waveform):
    time, grid = 1.1e-3 + T3 * 3, np.linspace(waveform.time_nodes[0], 1.1e-3, 20_001)
    changes, middles = np.diff([waveform.eval(t) for t in grid]), (grid[1:] + grid[:-1]) / 2
    expected = references.central_loop_quickly(20, 100, time[:, None] - middles) @ changes
    got = ours(circle(listening=[coil(time=time)], waveform=waveform)).dpred()
    np.testing.assert_allclose(got, expected, rtol=1e-3)


def test_step_off_time_is_honoured():
    late = circle(listening=[coil(time=T3 + 1e-3)], waveform=sources.StepOffWaveform(1e-3))
    np.testing.assert_allclose(ours(late).dpred(), STEP_OFF, rtol=1e-3)


def test_order_heights_and_offsets_match_stock():
    listening = [
        coil([(10, 0, 1), (25, 5, 2)], use_source_receiver_offset=True),
        coil((140, 0, 55), time=T3[:2] * 2, kind=receivers.PointMagneticFluxDensity),
    ]
    listed = [sources.MagDipole(listening, location=np.r_[100, 0, 53.0]), circle((0, 0, 58))]
    options = {"topo": np.r_[0, 0, 50.0], **EARTH}
    simulation = ours(*listed, **options)
    np.testing.assert_allclose(simulation.dpred(), stock(*listed, **options).dpred(None), 2e-3)
    np.testing.assert_array_equal(simulation.sounding_locations[:, 0], [110, 125, 140, 0])


def test_soundings_have_their_own_earth_and_ground():
    listed = [circle((50, 0, 7)), circle((0, 0, 0)), circle((50, 0, 7))]
    data = ours(*listed, rho=[100, 10], topo=[[0, 0, 7], [0, 0, 0]]).dpred().reshape(3, 3)
    np.testing.assert_allclose(data[[0, 2]], [STEP_OFF] * 2, rtol=1e-3)
    np.testing.assert_allclose(data[1], -references.central_loop(20, 10, T3), rtol=1e-3)
    assert ours(*listed, sounding_index=[0, 1, 2]).n_soundings == 3


def layouts():
    wires = maps.Wires(("sigma", 6), ("thickness", 4))
    layered, fixed = tem.LayeredMaps(2, 3), {"thicknesses": [10, 30]}
    mixing = maps.LinearMap(sparse.csr_matrix(np.random.default_rng(0).uniform(0, 0.5, (6, 4))))
    return {
        "log sigma": ({"sigmaMap": maps.ExpMap(), **fixed}, np.full(6, -3.0)),
        "linear rho": ({"rhoMap": maps.IdentityMap(nP=6), **fixed}, np.full(6, 30.0)),
        "bounded": ({"rhoMap": tem.BoundedResistivityMap(1, 1e3), **fixed}, np.zeros(6)),
        "shared": ({"rhoMap": maps.ExpMap(nP=3), **fixed}, np.full(3, 3.0)),
        "mixed": ({"rhoMap": maps.ExpMap() * mixing, **fixed}, np.full(4, 3.0)),
        "thickness only": ({"rho": [99, 9, 50], "thicknessesMap": maps.ExpMap()}, np.full(4, 3.0)),
        "layered": (
            {"rhoMap": layered.rhoMap, "thicknessesMap": layered.thicknessesMap},
            layered.model([100, 10, 50], 20),
        ),
        "wires": (
            {
                "sigmaMap": maps.ExpMap(nP=6) * wires.sigma,
                "thicknessesMap": maps.ExpMap(nP=4) * wires.thickness,
            },
            np.r_[-4, -2, -3, -3, -2, -4, 3, 3, 2, 3.0],
        ),
    }


@pytest.mark.parametrize("layout", layouts())
def test_taylor_and_adjoint(layout):
    options, model = layouts()[layout]
    both = coil([(0, 0, 0), (12, 3, 0)])
    simulation = ours(sources.LineCurrent([both], SQUARE), circle(), **options)
    random = np.random.default_rng(1)
    model = model + 0.3 * random.standard_normal(model.size)
    direction, data = random.standard_normal(model.size), simulation.dpred(model)
    change, jacobian = simulation.Jvec(model, direction), simulation.getJ(model)
    misses = [
        np.linalg.norm((simulation.dpred(model + h * direction) - data - h * change) / data)
        for h in (0.1, 0.01)
    ]
    assert misses[0] / misses[1] > 70
    back = random.standard_normal(data.size) / data
    assert back @ change == pytest.approx(direction @ simulation.Jtvec(model, back), rel=1e-10)
    assert sparse.issparse(jacobian)
    np.testing.assert_allclose(jacobian @ direction, change, rtol=1e-10)
    for weights in (sparse.diags(1 / data), sparse.diags([1 / data, 1 / data[1:]], [0, 1])):
        expected = ((weights @ jacobian).toarray() ** 2).sum(axis=0)
        np.testing.assert_allclose(simulation.getJtJdiag(model, weights), expected, rtol=1e-10)


def test_a_new_simulation_knows_where_its_soundings_are():
    planned = tem.Soundings(tem.System(loop={"radius": 20}), [1e-4], x=[30, 0], y=[5, 7])
    for survey in (planned, planned.to_simpeg()[0]):
        places = tem.Simulation1DStitched(survey, rho=10).sounding_locations
        np.testing.assert_array_equal(places, [[30, 5], [0, 7]])


def test_jacobian_includes_the_map():
    sigma, fixed = EARTH["sigma"], {"thicknesses": EARTH["thicknesses"]}
    linear = ours(circle(), sigmaMap=maps.IdentityMap(nP=3), **fixed)
    log = ours(circle(), sigmaMap=maps.ExpMap(nP=3), **fixed)
    np.testing.assert_allclose(log.dpred(np.log(sigma)), linear.dpred(sigma), rtol=1e-10)
    jacobian = log.getJ(np.log(sigma)).toarray()
    chained = linear.getJ(sigma).toarray() * sigma
    np.testing.assert_allclose((jacobian - chained) / STEP_OFF[:, None], 0, atol=1e-9)
    theirs = stock(circle(), sigmaMap=maps.ExpMap(nP=3), **fixed).getJ(np.log(sigma))
    np.testing.assert_allclose((jacobian - theirs) / STEP_OFF[:, None], 0, atol=5e-3)


def test_nothing_goes_stale():
    def fresh(model, **changes):
        options = {"rhoMap": maps.ExpMap(), "thicknesses": [30]} | changes
        return ours(circle(), circle((9, 0, 0)), **options).getJ(model).toarray()

    simulation = ours(circle(), circle((9, 0, 0)), rhoMap=maps.ExpMap(), thicknesses=[30])
    model = np.full(4, 4.0)
    kept = simulation.getJ(model)
    before = kept.toarray()
    model[3] += 2e-5
    np.testing.assert_array_equal(simulation.getJ(model).toarray(), fresh(model))
    np.testing.assert_array_equal(kept.toarray(), before)
    simulation.thicknesses = [10]
    np.testing.assert_array_equal(simulation.getJ(model).toarray(), fresh(model, thicknesses=[10]))
    simulation.rhoMap = maps.IdentityMap()
    expected = fresh(model, thicknesses=[10], rhoMap=maps.IdentityMap())
    np.testing.assert_array_equal(simulation.getJ(model).toarray(), expected)
    copy = pickle.loads(pickle.dumps(simulation))
    np.testing.assert_array_equal(copy.dpred(2 * model), simulation.dpred(2 * model))
    simulation.survey = tdem.Survey([circle()])
    assert simulation.getJ(model[:2]).shape == (3, 2)


def test_arrays_edited_in_place_and_deleted_maps_are_seen():
    def pair(**options):
        return ours(circle(), circle((9, 0, 0)), **options)

    simulation, model = (
        pair(rhoMap=maps.ExpMap(), thicknesses=[30.0]),
        np.full(4, 4.0) + [0, 1, 0, 2],
    )
    # One row for all soundings, then a row for each, then one again.
    for thicknesses in ([30.0], [30.0, 20.0], [20.0]):
        simulation.thicknesses = thicknesses
        for _ in range(2):
            fresh = pair(rhoMap=maps.ExpMap(), thicknesses=simulation.thicknesses.copy())
            np.testing.assert_array_equal(simulation.dpred(model), fresh.dpred(model))
            assert (simulation.getJ(model) != fresh.getJ(model)).nnz == 0
            simulation.thicknesses[-1] += 1
    simulation.rhoMap = maps.ExpMap(nP=2)
    with pytest.raises(ValueError, match="mismatch|incorrect shape"):
        simulation.dpred(model)
    del simulation.rhoMap
    with pytest.raises(tem.InputError, match="another map"):
        simulation.getJ(None)


class Doubled(maps.ExpMap):
    def _transform(self, m):
        return 2 * np.exp(m)

    def deriv(self, m, v=None):
        return 2 * super().deriv(m, v)


@pytest.mark.parametrize("name", ["sigmaMap", "rhoMap"])
@pytest.mark.parametrize(
    "mapping",
    [
        maps.IdentityMap(nP=3),
        maps.ExpMap(),
        maps.LogMap() * maps.ReciprocalMap(),
        maps.ExpMap() * (maps.ReciprocalMap() * maps.ExpMap(nP=3)),
        maps.ExpMap(nP=3) * maps.Projection(3, np.array([2, 0, 1])),
        maps.Projection(3, np.array([1, 1, 0])),
        maps.Projection(3, np.array([2, 0, 1])) * maps.ExpMap(),
        Doubled(),
    ],
)
def test_maps_of_each_value_match_simpegs_own_arithmetic(name, mapping):
    model = np.array([0.1, 0.5, 0.3])
    direct, through_simpeg = (
        ours(circle(), thicknesses=[10, 30], **{name: own})
        for own in (mapping, mapping * maps.LinearMap(sparse.identity(3, format="csr")))
    )
    np.testing.assert_allclose(direct.dpred(model), through_simpeg.dpred(model), rtol=1e-10)
    jacobian = direct.getJ(model)
    jacobian.check_format()
    np.testing.assert_allclose(jacobian.toarray(), through_simpeg.getJ(model).toarray(), rtol=1e-10)


def test_density_changes_the_data_a_little():
    coarse, fine = (ours(circle(), rho=100, kernel_density=density).dpred() for density in (1, 2))
    assert 0 < np.abs(coarse / fine - 1).max() < 1e-3


def test_wild_models_stay_finite():
    simulation = ours(circle(), sigmaMap=maps.ExpMap(nP=3), thicknesses=[10, 30])
    with pytest.warns(tem.AccuracyWarning):
        assert np.isfinite(simulation.dpred(np.array([-900.0, 900, 0]))).all()
    simulation.rhoMap = maps.ExpMap(nP=3)
    assert np.isfinite(simulation.getJ(np.array([-900.0, 900, 0])).data).all()


def test_missing_gates_are_left_out_but_predicted():
    planned = tem.Soundings(
        tem.System(loop={"radius": 20}), np.geomspace(1e-5, 1e-3, 20), x=range(5)
    )
    value = tem.forward(planned, 100).value.reshape(5, 20).copy()
    value[1, [2, 7, 9]] = value[3] = np.nan
    soundings = planned.replace(value=value.ravel(), error_floor=0.03)
    assert soundings.to_data().nD == 77
    assert tem.Simulation1DStitched(soundings, rho=100).dpred().size == 77
    assert np.isfinite(tem.forward(soundings, 100).value).all()


def hum(time):
    return np.cos(1e5 * time)


class OwnWaveform(sources.RampOffWaveform):
    def eval(self, time):
        return 0.5


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: ours(circle(waveform=sources.RawWaveform(0.0, hum))), "PiecewiseLinear"),
        (lambda: ours(circle(waveform=OwnWaveform(0.0, 1e-6))), "OwnWaveform"),
        (lambda: ours(circle(orientation="x")), "tilted"),
        (lambda: ours(circle(mu=2e-6)), "mu"),
        (lambda: ours(circle(listening=[coil(kind=receivers.PointElectricField)])), "Electric"),
        (lambda: ours(sources.LineCurrent([coil()], SQUARE[[0, 1, 0]])), "three or more"),
        (lambda: ours(sources.LineCurrent([coil()], SQUARE[:, [0, 2, 1]])), "horizontal"),
        (lambda: ours(circle(), rho=100, eta=1.1), "chargeability"),
        (lambda: ours(circle(), rho=100, h=3, hMap=maps.ExpMap()), "hMap"),
        (lambda: ours(circle(), rho=100, time_filter="key_601_2009"), "density"),
        (lambda: ours(circle((0, 0, -1))), "below the ground"),
        (lambda: ours(circle(), rho=[1, 2, 3], thicknesses=[1]), "do not fit"),
        (lambda: ours(circle(), rho=[1, -2], thicknesses=[1]), "negative"),
        (lambda: ours(circle(), rho=1, sigma=1), "only one"),
        (lambda: ours(circle(), sounding_index=[1]), "from zero"),
        (lambda: ours(circle(), topo=[1, 2]), "topo"),
    ],
)
def test_refusals_name_the_cause(build, named):
    with pytest.raises(tem.InputError, match=named):
        build().dpred()


def test_threads_give_the_same_data():
    script = """
import numba, numpy as np, simpeg_tem1d_constrained as tem
soundings = tem.Soundings(tem.System(loop={"size": 40}), [1e-5, 1e-3], x=range(500))
resistivity = np.random.default_rng(0).uniform(10, 300, (500, 5))
runs = []
for threads in (1, 2):
    numba.set_num_threads(threads)
    runs.append(tem.forward(soundings, resistivity, [9] * 4).value)
assert np.array_equal(*runs)
"""
    setting = "import os; os.environ['NUMBA_NUM_THREADS'] = '2'"
    assert subprocess.run([sys.executable, "-c", setting + script], check=False).returncode == 0
