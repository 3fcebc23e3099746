"""
Beside stock SimPEG
===================

``Simulation1DStitched`` takes the place of SimPEG's ``Simulation1DLayered``. Here both model the
same soundings, and each then drives the same stock inversion. We compare responses, models and
time.
"""

import contextlib
import io
import logging
import time

import matplotlib.pyplot as plt
import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg import directives, maps
from simpeg.electromagnetics import time_domain as tdem

import simpeg_tem1d_constrained as tem

logging.getLogger("SimPEG").setLevel(logging.WARNING)

# %%
# Two soundings over a conductor at different depths. Stock SimPEG makes the data.

system = tem.System(
    loop=tem.Loop(radius=25), waveform=tem.Waveform(ramp=5e-6, time_zero="ramp-end")
)
times = np.geomspace(1e-5, 3e-3, 24)
true_resistivity, covers = np.array([100.0, 10.0, 60.0]), [20.0, 60.0]
survey, _ = tem.Soundings(system, times).to_simpeg()
random = np.random.default_rng(0)

datasets, differences = [], []
for cover in covers:
    earth = {"survey": survey, "rho": true_resistivity, "thicknesses": np.array([cover, 30.0])}
    stock = tdem.Simulation1DLayered(**earth).dpred(None)
    differences.append(tem.Simulation1DStitched(**earth).dpred(None) / stock - 1)
    noisy = stock * (1 + 0.03 * random.standard_normal(stock.size))
    datasets.append(simpeg.data.Data(survey, dobs=noisy, relative_error=0.03))
print(f"Responses differ by at most {100 * np.abs(differences).max():.2f} %")

# %%
# One inversion made of stock parts; only the simulation's class changes.

thicknesses = np.geomspace(3, 20, 24)
mesh = TensorMesh([np.ones(thicknesses.size + 1)])
start = np.full(mesh.n_cells, np.log(1 / 40))


def invert(kind, data):
    simulation = kind(survey=survey, thicknesses=thicknesses, sigmaMap=maps.ExpMap(mesh))
    problem = simpeg.inverse_problem.BaseInvProblem(
        simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation),
        simpeg.regularization.WeightedLeastSquares(mesh, alpha_s=1e-3, reference_model=start),
        simpeg.optimization.InexactGaussNewton(maxIter=12, cg_maxiter=50, cg_rtol=1e-6, tolX=0),
        beta=100.0,
        init_bfgs=False,
    )
    steps = [directives.BetaSchedule(coolingFactor=2, coolingRate=1), directives.TargetMisfit()]
    with contextlib.redirect_stdout(io.StringIO()):
        return np.exp(-simpeg.inversion.BaseInversion(problem, steps).run(start))


kinds = {
    "Simulation1DLayered": tdem.Simulation1DLayered,
    "Simulation1DStitched": tem.Simulation1DStitched,
}
models = {name: [invert(kind, data) for data in datasets] for name, kind in kinds.items()}
model_difference = np.abs(np.divide(*models.values()) - 1).max()
print(f"Models differ by at most {100 * model_difference:.2f} %")

# %%
# The time of one Jacobian. Stock SimPEG takes soundings one at a time; ours also takes many at
# once, which spreads the cost of a call.


def seconds_per_sounding(simulation, count=1):
    samples = []
    for _ in range(5):
        model = np.tile(start, count) + 0.1 * random.standard_normal(count * start.size)
        began = time.perf_counter()
        simulation.getJ(model)
        samples.append(time.perf_counter() - began)
    return min(samples) / count


layers = {"thicknesses": thicknesses, "sigmaMap": maps.ExpMap()}
many = tem.Soundings(system, times, x=10.0 * np.arange(200))
seconds = {
    "Stock": seconds_per_sounding(tdem.Simulation1DLayered(survey=survey, **layers)),
    "Ours,\n1 sounding": seconds_per_sounding(tem.Simulation1DStitched(survey=survey, **layers)),
    "Ours,\n200 at once": seconds_per_sounding(
        tem.Simulation1DStitched(survey=many, **layers), 200
    ),
}
for name, value in seconds.items():
    print(f"{' '.join(name.split())}: {1e3 * value:.3f} ms per sounding")

# %%

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
depths = np.r_[0, np.cumsum(thicknesses), 300]
for number, cover in enumerate(covers):
    colour = f"C{number}"
    left.semilogx(
        times, 100 * differences[number], color=colour, label=f"Conductor at {cover:.0f} m"
    )
    stairs = {"orientation": "horizontal", "baseline": None}
    middle.stairs(
        models["Simulation1DLayered"][number], depths, color=colour, lw=4, alpha=0.35, **stairs
    )
    middle.stairs(models["Simulation1DStitched"][number], depths, color=colour, **stairs)
left.set(title="Responses", xlabel="Time (s)", ylabel="Ours / stock − 1 (%)")
left.legend()
middle.set(
    xscale="log", xlim=(5, 200), ylim=(160, 0), xlabel="Resistivity (Ω·m)", ylabel="Depth (m)"
)
middle.set_title("Models: stock (wide), ours (thin)")
right.bar_label(right.bar(list(seconds), [1e3 * s for s in seconds.values()], log=True), fmt="%.2g")
right.set(title="Jacobian", ylabel="Time per sounding (ms)")
plt.show()
