"""
Seed a 3D inversion
===================

SimPEG's 3D time-domain simulation makes data over a buried valley. We invert them with SCI, move
the layered models onto the mesh, and start the same 3D inversion twice: from those models, and
from the best half-space. The script prints both misfit histories and draws them.

Run ``python seed_3d_inversion.py``; it takes minutes. ``--small`` takes seconds.
"""

import sys
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pymatsolver
from discretize import TensorMesh
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu
from simpeg import data_misfit, directives, inverse_problem, inversion, maps, optimization
from simpeg.electromagnetics import time_domain as tdem
from simpeg.regularization import WeightedLeastSquares

import simpeg_tem1d_constrained as tem

LOOP = 240.0  # m
NOISE = 0.05


@dataclass
class Size:
    cell: float  # m across; half that down
    padding: int  # cells
    growth: float
    times: np.ndarray
    time_steps: list
    iterations: int
    cg_iterations: int


FULL = Size(
    40,
    6,
    1.7,
    np.geomspace(1.5e-4, 3e-3, 12),
    [(4e-6, 15), (1.6e-5, 15), (6e-5, 15), (2e-4, 10)],
    5,
    5,
)
SMALL = Size(60, 3, 2.5, np.geomspace(3e-4, 2e-3, 6), [(2.5e-5, 14), (1.2e-4, 14)], 1, 2)

# SimPEG factorises each time step's matrix again for every product with the Jacobian. With
# Pardiso or MUMPS that is affordable; with SciPy alone we keep the factors of the latest model.
_factors = {}


def factorise(matrix, **hints):
    key = matrix.diagonal().tobytes()
    if key not in _factors:
        if len(_factors) == len(FULL.time_steps):
            del _factors[next(iter(_factors))]
        symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        _factors[key] = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", **symmetric)
    return _factors[key]


def make_mesh(size):
    """A core of 240 x 240 x 160 m under the loop, with the ground at z = 0."""

    def padded(width, count, extra=0):
        pad = width * size.growth ** np.arange(1, size.padding + extra + 1)
        return np.r_[pad[::-1], np.full(count, width), pad]

    across = padded(size.cell, round(LOOP / size.cell))
    down = padded(size.cell / 2, round(320 / size.cell), extra=1)
    air = down[-size.padding - 1 :].sum()
    return TensorMesh([across, across, down], ["C", "C", air - down.sum()])


def true_resistivity(points):
    """A 100 Ω·m valley fill, 40 m thick at the rims and 90 m on its axis, on 10 Ω·m clay."""
    x, y, z = points.T
    floor = 40 + 50 * np.exp(-(((x - 0.3 * y - 40) / 150) ** 2))
    return np.where(-z < floor, 100.0, 10.0)


class Record(directives.InversionDirective):
    """Keeps the RMS misfit at the start and after each iteration."""

    def initialize(self):
        self.rms = [np.sqrt(self.dmisfit(self.invProb.model) / self.survey[0].nD)]

    def endIter(self):
        self.rms.append(np.sqrt(self.invProb.phi_d / self.survey[0].nD))


def invert_3d(simulation, data, ground, start, size):
    """A stock SimPEG inversion, smooth about its starting model."""
    misfit = data_misfit.L2DataMisfit(data=data, simulation=simulation)
    smooth = WeightedLeastSquares(
        simulation.mesh,
        active_cells=ground,
        reference_model=start,
        reference_model_in_smooth=True,
        alpha_s=0.1,
        weights={"per_cell": 1 / simulation.mesh.cell_volumes[ground]},
    )
    optimizer = optimization.InexactGaussNewton(
        maxIter=size.iterations, cg_maxiter=size.cg_iterations, cg_rtol=1e-2, tolX=0, tolF=0
    )
    problem = inverse_problem.BaseInvProblem(misfit, smooth, optimizer, beta=1.0, init_bfgs=False)
    record = Record()
    steps = [
        record,
        directives.BetaSchedule(coolingFactor=2, coolingRate=1),
        directives.TargetMisfit(),
    ]
    return inversion.BaseInversion(problem, steps).run(start), record.rms


def run(size):
    mesh = make_mesh(size)
    ground = mesh.cell_centers[:, 2] < 0
    to_conductivity = maps.ExpMap(mesh) * maps.InjectActiveCells(mesh, ground, np.log(1e-8))

    # One fixed loop with a grid of receivers in it, as a stock SimPEG survey.
    inside = np.arange(size.cell / 2, LOOP, size.cell) - LOOP / 2
    x, y = (axis.ravel() for axis in np.meshgrid(inside, inside))
    system = tem.System(loop=tem.Loop(size=LOOP))
    planned = tem.Soundings(system, size.times, x=x, y=y, loop_x=0, loop_y=0, line=y)
    simulation = tdem.Simulation3DElectricField(
        mesh,
        survey=planned.to_simpeg()[0],
        sigmaMap=to_conductivity,
        time_steps=size.time_steps,
        solver=pymatsolver.wrap_direct(factorise),
    )
    truth = -np.log(true_resistivity(mesh.cell_centers[ground]))
    clean = -simulation.dpred(truth)  # SimPEG's dB/dt is minus our voltage
    noise = NOISE * np.random.default_rng(1).standard_normal(clean.size)
    soundings = planned.replace(value=clean * (1 + noise), error=NOISE * np.abs(clean))

    result = tem.invert(soundings, method="sci")
    seed = np.log(result.to_mesh(mesh, reach=np.inf, fade_below_doi=False))[ground]

    # The best half-space is found with the 3D simulation too, so that the race is fair.
    data = soundings.to_simpeg()[1]
    simulation.survey = data.survey
    misfit = data_misfit.L2DataMisfit(data=data, simulation=simulation)
    best = minimize_scalar(
        lambda value: misfit(np.full(seed.size, value)), bounds=(-5, -2), options={"xatol": 0.05}
    ).x

    starts = {"SCI": seed, f"{np.exp(-best):.0f} Ω·m half-space": np.full(seed.size, best)}
    runs = {name: invert_3d(simulation, data, ground, m, size) for name, m in starts.items()}
    core = np.all(np.abs(mesh.cell_centers[ground] - [0, 0, -80]) < [120, 120, 80], axis=1)
    print(f"\n{mesh.n_cells} cells, {data.nD} data; SCI fits them to RMS {result.rms:.2f} in 1D")
    for name, (model, history) in runs.items():
        errors = [
            np.sqrt(np.mean((m - truth)[core] ** 2)) / np.log(10) for m in (starts[name], model)
        ]
        print(f"From {name}: RMS by iteration", *(f"{rms:.2f}" for rms in history))
        print(
            f"  model error in the core, decades: {errors[0]:.2f} at first, {errors[1]:.2f} at last"
        )

    models = {"Truth": truth, "SCI on the mesh": seed}
    models |= {f"3D from {name}": model for name, (model, _) in runs.items()}
    histories = {name: history for name, (_, history) in runs.items()}
    draw(mesh, {name: 1 / (to_conductivity * m) for name, m in models.items()}, histories)
    return histories


def draw(mesh, models, histories):
    figure, axes = plt.subplot_mosaic("abe;cde", figsize=(12, 5.5), layout="constrained")
    panels = [axes[key] for key in "abcd"]
    for ax, (name, resistivity) in zip(panels, models.items(), strict=True):
        middle = resistivity.reshape(mesh.shape_cells, order="F")[:, mesh.shape_cells[1] // 2]
        image = ax.pcolormesh(mesh.nodes_x, mesh.nodes_z, middle.T, norm="log", vmin=5, vmax=200)
        ax.set(xlim=(-120, 120), ylim=(-160, 0), title=name, xlabel="x (m)", ylabel="z (m)")
    figure.colorbar(image, ax=panels, label="Resistivity (Ω·m)")
    for name, history in histories.items():
        axes["e"].plot(history, "o-", label=f"From {name}")
    axes["e"].axhline(1, color="0.5", ls="--")
    axes["e"].set(xlabel="3D iteration", ylabel="RMS misfit", ylim=(0, None))
    axes["e"].locator_params(axis="x", integer=True)
    axes["e"].legend()


if __name__ == "__main__":
    run(SMALL if "--small" in sys.argv else FULL)
    plt.savefig("seed_3d_inversion.png", dpi=150)
    plt.show()
