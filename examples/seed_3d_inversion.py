"""
Seed a 3D inversion
===================

SimPEG's 3D simulation makes data over a buried valley, on a fine mesh. We invert them with SCI, and
take the coarser simulation that ``check_3d`` builds. The same stock inversion then starts from the
best half-space, and from the layered models.

Run ``python seed_3d_inversion.py``; it takes minutes, given Pardiso or MUMPS.
``--small`` takes seconds.
"""

import sys
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from scipy.optimize import minimize_scalar
from simpeg import data_misfit, directives, inverse_problem, inversion, optimization
from simpeg.electromagnetics import time_domain as tdem
from simpeg.regularization import WeightedLeastSquares

import simpeg_tem1d_constrained as tem

LOOP = 240.0  # m
NOISE = 0.03


@dataclass
class Size:
    cell: float  # m across, of the mesh that makes the data; half that down
    padding: int  # cells
    growth: float
    times: np.ndarray
    time_steps: list
    refinement: float  # of the mesh that inverts them
    iterations: int
    cg_iterations: int


FULL = Size(
    20, 7, 1.7, np.geomspace(1.5e-4, 3e-3, 12), [(6e-6, 30), (3e-5, 25), (1.2e-4, 20)], 0.65, 4, 4
)
SMALL = Size(60, 3, 2.5, np.geomspace(4e-4, 1.2e-3, 4), [(4e-5, 32)], 0.35, 1, 1)


def true_resistivity(points):
    """A 100 Ω·m valley fill, 40 m thick at the rims and 90 m on its axis, on 10 Ω·m clay."""
    x, y, z = points.T
    floor = 40 + 50 * np.exp(-(((x - 0.3 * y - 20) / 110) ** 2))
    return np.where(-z < floor, 100.0, 10.0)


def measure(size):
    """Noisy data of 36 receivers in one loop, with the mesh's error divided out by flat layers."""

    def padded(width, count, extra=0):
        pad = width * size.growth ** np.arange(1, size.padding + extra + 1)
        return np.r_[pad[::-1], np.full(count, width), pad]

    across = padded(size.cell, round((LOOP + 80) / size.cell))
    down = padded(size.cell / 2, round(240 / size.cell), extra=1)
    air = down[-size.padding - 1 :].sum()
    mesh = TensorMesh([across, across, down], ["C", "C", air - down.sum()])
    z = mesh.cell_centers[:, 2]

    x, y = (axis.ravel() for axis in np.mgrid[-100:101:40, -100:101:40])
    system = tem.System(loop=tem.Loop(size=LOOP))
    planned = tem.Soundings(system, size.times, x=x, y=y, loop_x=0, loop_y=0, line=y)
    valley, flat = (
        tdem.Simulation3DElectricField(
            mesh,
            survey=planned.to_simpeg()[0],
            sigma=np.where(z < 0, 1 / resistivity, 1e-8),
            time_steps=size.time_steps,
        ).dpred()
        for resistivity in (true_resistivity(mesh.cell_centers), np.where(z > -60, 100.0, 10.0))
    )
    clean = valley / flat * tem.forward(planned, [100, 10], [60]).value
    noise = NOISE * np.random.default_rng(1).standard_normal(clean.size)
    return planned.replace(value=clean * (1 + noise), error=NOISE * np.abs(clean))


class Record(directives.InversionDirective):
    """Keeps the RMS misfit at the start and after each iteration."""

    def initialize(self):
        self.rms = [np.sqrt(self.dmisfit(self.invProb.model) / self.survey[0].nD)]

    def endIter(self):
        self.rms.append(np.sqrt(self.invProb.phi_d / self.survey[0].nD))


def invert_3d(seed, start, size):
    """A stock SimPEG inversion, smooth about its starting model."""
    misfit = data_misfit.L2DataMisfit(data=seed.data, simulation=seed.simulation)
    smooth = WeightedLeastSquares(
        seed.mesh,
        active_cells=seed.active_cells,
        reference_model=start,
        reference_model_in_smooth=True,
        alpha_s=0.1,
        weights={"per_cell": 1 / seed.mesh.cell_volumes[seed.active_cells]},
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


def best_half_space(soundings):
    """In log conductivity."""

    def misfit(log):
        predicted = tem.forward(soundings, [np.exp(-log)]).value
        return np.sum(((predicted - soundings.value) / soundings.error) ** 2)

    return minimize_scalar(misfit, bounds=(-5, -2)).x


def section(seed, model, points):
    """The resistivity of the cells that hold `points`."""
    cells = np.zeros(seed.mesh.n_cells)
    cells[seed.active_cells] = np.exp(-model)
    return cells[seed.mesh.point2index(points)]


def run(size):
    soundings = measure(size)
    result = tem.invert(soundings, method="sci")
    seed = tem.check_3d(result, refinement=size.refinement).to_simpeg()
    starts = {
        "a half-space": np.full(seed.start.size, best_half_space(soundings)),
        "SCI": seed.start,
    }
    grid = np.mgrid[-115:120:10, -115:120:10, -157.5:0:5]
    points = grid.reshape(3, -1).T
    truth = true_resistivity(points)
    models = {"Truth": truth, "SCI on the mesh": section(seed, seed.start, points)}
    histories, lines = {}, []
    for name, start in starts.items():
        model, histories[name] = invert_3d(seed, start, size)
        first, models[f"From {name}"] = (section(seed, m, points) for m in (start, model))
        errors = [
            np.sqrt(np.mean(np.log10(m / truth) ** 2)) for m in (first, models[f"From {name}"])
        ]
        lines.append(
            f"From {name}: RMS by iteration {np.round(histories[name], 2)}, "
            f"model error {errors[0]:.3f} at first and {errors[1]:.3f} at last"
        )
    print(f"\n{seed.mesh.n_cells} cells; SCI fits to RMS {result.rms:.2f} in 1D", *lines, sep="\n")
    draw(grid, models, histories)
    return histories


def draw(grid, models, histories):
    figure, axes = plt.subplot_mosaic("abe;cde", figsize=(12, 5.5), layout="constrained")
    panels = [axes[key] for key in "abcd"]
    x, _, z = grid[:, :, 0]
    for ax, (name, resistivity) in zip(panels, models.items(), strict=True):
        middle = resistivity.reshape(grid.shape[1:])[:, grid.shape[2] // 2]
        image = ax.pcolormesh(x, z, middle, norm="log", vmin=5, vmax=200)
        ax.set(title=name, xlabel="x (m)", ylabel="z (m)")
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
