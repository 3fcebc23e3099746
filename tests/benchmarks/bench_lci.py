"""A whole smooth LCI of 100 fixed-loop soundings, beside one built from stock SimPEG parts.

One thread. The stock inversion is timed for two iterations. How many it needs to reach the
target is found by running the same script with our simulation in place of the stock ones.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import contextlib
import io
import sys
import time
from pathlib import Path

import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg import directives, maps, meta
from simpeg.electromagnetics import time_domain as tdem

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import earths

import simpeg_tem1d_constrained as tem

COUNT, LAYERS = 100, 30


class Clock(directives.InversionDirective):
    def initialize(self):
        self.laps = [time.perf_counter()]

    def endIter(self):
        self.laps.append(time.perf_counter())


def stock_inversion(simulation, soundings, lateral_weight, iterations):
    """The seconds of each iteration, and the final RMS."""
    data = simpeg.data.Data(simulation.survey, -soundings.value, standard_deviation=soundings.error)
    misfit = simpeg.data_misfit.L2DataMisfit(data, simulation)
    mesh = TensorMesh([np.ones(LAYERS), np.ones(COUNT)])
    roughness = simpeg.regularization.WeightedLeastSquares(
        mesh, alpha_s=0, alpha_x=1, alpha_y=lateral_weight
    )
    optimizer = simpeg.optimization.ProjectedGNCG(
        maxIter=iterations, cg_maxiter=100, cg_rtol=1e-3, cg_atol=0, tolX=0
    )
    problem = simpeg.inverse_problem.BaseInvProblem(
        misfit, roughness, optimizer, beta=1000.0, print_version=False, init_bfgs=False
    )
    rules = [directives.BetaSchedule(3, 1), directives.TargetMisfit(), clock := Clock()]
    with contextlib.redirect_stdout(io.StringIO()):
        simpeg.inversion.BaseInversion(problem, rules).run(np.full(mesh.n_cells, np.log(50)))
    return np.diff(clock.laps), np.sqrt(problem.phi_d / misfit.nD)


def main():
    survey = {"loop": (600, 300), "fixed": True, "gates": (5e-4, 2e-2, 30)}
    soundings = earths.dipping(10, stations=COUNT, **survey).data
    options = {"method": "lci", "layers": LAYERS, "quiet": True}
    weight = tem.invert(soundings, **options).settings["lateral_weight"]
    ours = {
        "weight given": tem.invert(soundings, lateral_weight=weight, **options),
        "weight chosen": (result := tem.invert(soundings, **options)),
    }
    thicknesses = result.thickness[0]
    swapped = tem.Simulation1DStitched(
        soundings.to_simpeg()[0], rhoMap=maps.ExpMap(nP=COUNT * LAYERS), thicknesses=thicknesses
    )
    needed, rms = stock_inversion(swapped, soundings, weight, 40)
    print(f"Stock script on our simulation: {needed.size} iterations to RMS {rms:.2f}, ", end="")
    print(f"{needed.sum():.1f} s", flush=True)

    singles = [
        tdem.Simulation1DLayered(
            survey=soundings[station].to_simpeg()[0],
            rhoMap=maps.ExpMap(nP=LAYERS),
            thicknesses=thicknesses,
        )
        for station in range(COUNT)
    ]
    places = np.arange(COUNT * LAYERS).reshape(COUNT, LAYERS)
    stitched = meta.MetaSimulation(singles, [maps.Projection(places.size, row) for row in places])
    laps, _ = stock_inversion(stitched, soundings, weight, 2)
    stock = laps.min() * needed.size
    print(f"Stock parts: iterations of {laps.round()} s, so {stock:.0f} s at the faster rate")
    print(f"The stock script gains {stock / needed.sum():.0f} times from our simulation")
    for name, each in ours.items():
        print(f"Ours, {name}: {each.seconds:.2f} s to RMS {each.rms:.2f}, ", end="")
        print(f"{stock / each.seconds:.0f} times faster")


if __name__ == "__main__":
    main()
