"""
TEM with DC soundings
=====================

TEM finds the depth to a conductor, but hardly feels the resistor above it. A DC sounding gives the
resistor's resistivity times its thickness, and neither apart. Together they give both.

Here 13 TEM soundings and four Schlumberger soundings cross a dry gravel of 600 Ω·m between clays.
The DC simulation, the misfits and the inversion are SimPEG's. Our couplings carry what the DC data
say to the stations between them.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from simpeg import data_misfit, inverse_problem, inversion, maps
from simpeg.electromagnetics.static import resistivity as dc

import simpeg_tem1d_constrained as tem

x = np.arange(0.0, 481.0, 40.0)
resistivity = np.array([30.0, 600.0, 10.0])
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
models = {}
for name, misfit in (("TEM alone", tem_misfit), ("TEM and DC", sum(dc_misfits, tem_misfit))):
    couplings = tem.LateralRoughness(neighbours, parts.n_parameters, weight=[400, 400, 400, 0, 0])
    couplings += tem.DepthRoughness(neighbours, 3, weight=100)
    optimizer = tem.SparseGaussNewton(upper=np.log(1e4), maxIter=40, verbose=False)
    problem = inverse_problem.BaseInvProblem(misfit, couplings, optimizer, print_version=False)
    rules = [tem.MarquardtDamping(), tem.StopWhenSettled()]
    models[name] = inversion.BaseInversion(problem, rules).run(parts.model([40, 100, 20], [20, 20]))
    print(
        name,
        np.exp(models[name]).reshape(-1, 5).round(),
        optimizer.iter,
        tem_misfit(models[name]) / 325,
        [d(models[name]) / 15 for d in dc_misfits],
    )
