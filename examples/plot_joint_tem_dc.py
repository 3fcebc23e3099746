"""
TEM with DC soundings
=====================

TEM finds the depth to a conductor, but hardly feels the resistor above it. A DC sounding gives the
resistor's resistivity times its thickness, and neither apart. Together they give both.

Here 13 TEM soundings and four Schlumberger soundings cross a gravel between clays, which dries
out from 300 to 3,000 Ω·m. The DC simulation, the misfits and the inversion are SimPEG's. Our
couplings carry what the DC data say to the stations between them.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from simpeg import data_misfit, inverse_problem, inversion, maps
from simpeg.electromagnetics.static import resistivity as dc

import simpeg_tem1d_constrained as tem

x = np.arange(0.0, 481.0, 40.0)
gravel = np.geomspace(300, 3000, x.size)
resistivity = np.c_[np.full(x.size, 30), gravel, np.full(x.size, 10)]
thickness = np.c_[np.linspace(12, 20, x.size), 28 + 10 * np.sin(x / 150)]
planned = tem.Soundings(tem.System(loop=tem.Loop(size=40)), np.geomspace(1e-5, 3e-3, 25), x=x)
soundings = tem.forward(planned, resistivity, thickness, noise=0.03, random_seed=0)

parts = tem.LayeredMaps(x.size, 3)
simulation = tem.Simulation1DStitched(
    soundings, rhoMap=parts.rhoMap, thicknessesMap=parts.thicknessesMap
)
tem_misfit = data_misfit.L2DataMisfit(soundings.to_data(), simulation)

# %%
# Each DC sounding is a stock simulation, whose maps pick its station's layers from the model.
truth, dc_misfits, dc_stations = parts.model(resistivity, thickness), [], [0, 4, 8, 12]
for station in dc_stations:
    sources = []
    for half in np.geomspace(3, 300, 15):  # AB/2 in m
        electrodes = np.outer([-half, -half / 5, half / 5, half], [1, 0, 0]) + [x[station], 0, 0]
        a, m, n, b = electrodes
        receiver = dc.receivers.Dipole(m, n, data_type="apparent_resistivity")
        sources.append(dc.sources.Dipole([receiver], a, b))
    own = station * parts.n_parameters + np.arange(parts.n_parameters)
    sounding = dc.Simulation1DLayers(
        dc.Survey(sources),
        rhoMap=maps.ExpMap() * maps.Projection(truth.size, own[:3]),
        thicknessesMap=maps.ExpMap() * maps.Projection(truth.size, own[3:]),
    )
    data = sounding.make_synthetic_data(truth, 0.03, add_noise=True, random_seed=station)
    dc_misfits.append(data_misfit.L2DataMisfit(data, sounding))

# %%
# The two inversions differ only in their misfit.
neighbours = tem.Neighbours.along_lines(x)
start, results = parts.model([40, 100, 20], [20, 20]), {}
for name, misfit in (("TEM alone", tem_misfit), ("TEM and DC", sum(dc_misfits, tem_misfit))):
    couplings = tem.LateralRoughness(neighbours, parts.n_parameters, weight=[400, 25, 400, 0, 0])
    couplings += tem.DepthRoughness(neighbours, 3, weight=100)
    optimizer = tem.SparseGaussNewton(upper=np.log(1e4), maxIter=40, verbose=False)
    problem = inverse_problem.BaseInvProblem(misfit, couplings, optimizer, print_version=False)
    rules = [tem.MarquardtDamping(), tem.StopWhenSettled()]
    model = inversion.BaseInversion(problem, rules).run(start)
    result = results[name] = tem.Result.from_model(simulation, model, soundings)
    dc_rms = np.sqrt(np.mean([part(model) / part.nD for part in dc_misfits]))
    factor = np.exp(np.abs(np.log(result.resistivity[:, 1] / gravel)).max())
    print(
        f"{name}: RMS {result.rms:.2f} (TEM) and {dc_rms:.2f} (DC); "
        f"the gravel is off by a factor of up to {factor:.2f}"
    )

# %%
# Both models fit the TEM data, and both place the gravel. Only the joint one sees it dry out.
figure, axes = plt.subplots(3, 1, figsize=(8, 8), layout="constrained", sharex=True)
tem.plot_comparison(results, axes=axes[:2], limits=(8, 3000), max_depth=80)
for ax in axes[:2]:
    ax.plot(x, thickness.cumsum(axis=1), color="tab:red", ls="--", lw=1)
axes[2].semilogy(x, gravel, color="tab:red", ls="--", label="True")
for name, result in results.items():
    axes[2].semilogy(x, result.resistivity[:, 1], "o-", label=name)
axes[2].plot(x[dc_stations], np.full(4, 150), "kv", label="DC sounding")
axes[2].set(xlabel="Distance (m)", ylabel="Resistivity of the gravel (Ω·m)")
axes[2].set_yticks([300, 1000, 3000], ["300", "1000", "3000"])
axes[2].minorticks_off()
axes[2].legend()
plt.show()
