"""The 3D response, before any error is cancelled, against our 1D kernel and SimPEG's own steps."""

import numpy as np
import pytest
from earths_3d import EARTHS, columns, fixed_loop, on_mesh
from numpy.testing import assert_allclose
from scipy import sparse
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.mesh3d import transient
from simpeg_tem1d_constrained.mesh3d.interpolation import Interpolator
from simpeg_tem1d_constrained.mesh3d.local_mesh import flat_layers, local_mesh, spread_layers
from simpeg_tem1d_constrained.mesh3d.prediction import Predictor, rescaled
from simpeg_tem1d_constrained.mesh3d.solvers import BandedCholesky
from simpeg_tem1d_constrained.mesh3d.transmitters import find_transmitters
from simpeg_tem1d_constrained.parameters import Earth

LAYERS = Earth.of(np.array([[60.0, 20]]), np.array([[40.0]]))
TIMES = np.geomspace(3e-4, 1.5e-3, 4)


def test_one_run_serves_every_waveform_and_receiver_of_a_loop():
    loop = tem.Loop(size=(160, 120), rotation=25)
    pulse = tem.Waveform(ramp=1.5e-4, time_zero="ramp-start", frequency=125, ramp_on=5e-4)
    systems = {
        "step": tem.System(loop=loop),
        "pulse": tem.System(loop=loop, waveform=pulse, receiver={"time_shift": 1e-4}),
        "b": tem.System(loop=loop, receiver={"quantity": "b"}),
        "coincident": tem.System(loop=loop, receiver={"coincident": True}),
        "x": tem.System(loop=loop, receiver={"offset": (50, 0)}),
    }
    channel = np.repeat(list(systems), TIMES.size)
    offset = 50 * np.array([np.cos(np.radians(25)), np.sin(np.radians(25))])
    planned = tem.Soundings(
        systems,
        np.tile(TIMES, 5),
        sounding=(channel == "x").astype(int),
        channel=channel,
        component=np.where(channel == "x", "x", "z"),
        x=[5e5, 5e5 + offset[0]],
        y=[6e6, 6e6 + offset[1]],
    )
    predictor = Predictor(planned, planned.used, LAYERS.at([0, 0]), 0.8)
    predictor.calibrate()
    assert len(predictor.patches) == 1
    assert_allclose(predictor.exact, tem.forward(planned, [60, 20], [40]).value, rtol=1e-3)
    ratio = (predictor.meshed / predictor.exact).reshape(5, -1)
    assert_allclose(ratio[:4], 1, atol=0.07)
    assert_allclose(ratio[4], 1, atol=0.2)


def test_the_modes_are_the_limit_of_simpegs_steps_over_a_block():
    planned = fixed_loop(across=2, lines=1, spacing=120, times=TIMES[:2])
    (transmitter,) = find_transmitters(planned, planned.used)
    mesh = local_mesh(transmitter, columns(EARTHS["goaf"], planned), 0.4)
    conductivity = on_mesh(EARTHS["goaf"], mesh)

    def stepped(count):
        receivers = [
            tdem.Rx.PointMagneticFluxTimeDerivative(curve.points, curve.delay)
            for curve in transmitter.curves
        ]
        source = transient.stock_source(transmitter.wire, receivers)
        steps = np.full(count, 6e-4 / count)
        return -transient.stock_simulation(mesh, source, steps, sigma=conductivity).dpred()

    limit = 2 * stepped(120) - stepped(60)  # backward Euler is of first order
    assert_allclose(transient.simulate(transmitter, mesh, conductivity), limit, rtol=0.005)


def test_a_thin_conductor_keeps_its_conductance_in_thick_cells():
    planned = fixed_loop(across=2, lines=1, times=TIMES)
    earth = Earth.of(np.tile([100, 0.5, 100.0], (2, 1)), np.tile([73, 1.0], (2, 1)))
    mesh = local_mesh(find_transmitters(planned, planned.used)[0], earth, 0.5)
    conductivity = spread_layers(mesh, earth, Interpolator(np.c_[planned.x, planned.y]))
    assert_allclose(conductivity, flat_layers(mesh, earth.at([0])))
    column = conductivity.reshape(mesh.shape_cells, order="F")[0, 0]
    assert_allclose(((column - 0.01) * mesh.h[2])[mesh.cell_centers_z < 0].sum(), 1.99)


@pytest.mark.parametrize(
    ("source", "target", "factor"), [(1, 1.1, 1.1), (-2, -1.8, 0.9), (1e-9, 1, 1), (0, 0, 1)]
)
def test_differences_scale_by_a_ratio_except_at_a_change_of_sign(source, target, factor):
    assert_allclose(rescaled(np.ones(1), np.r_[source], np.r_[target]), factor, atol=0.002)


def test_the_banded_solver_solves():
    random = np.random.default_rng(0)
    root = sparse.random(60, 60, 0.05, random_state=random) + sparse.eye(60)
    matrix, solution = (root @ root.T).tocsr(), random.normal(size=(60, 2))
    assert_allclose(BandedCholesky(matrix) * (matrix @ solution), solution, atol=1e-8)
