"""A default smooth SCI in Jacobians of the same survey: python bench_job.py [SOUNDINGS]."""

import sys
import time
from collections import Counter
from itertools import pairwise

import numpy as np
from bench_scale import survey
from simpeg import maps

import simpeg_tem1d_constrained as tem

LAYERS = 30


def jacobian_seconds(soundings, result):
    """The median over calls of ``getJ``, each at new models close to the final ones."""
    simulation = tem.Simulation1DStitched(
        soundings, rhoMap=maps.ExpMap(nP=result.resistivity.size), thicknesses=result.thickness[0]
    )
    times = []
    for step in range(4):
        model, began = np.log(result.resistivity).ravel() + 1e-3 * step, time.perf_counter()
        simulation.getJ(model)
        times.append(time.perf_counter() - began)
    return np.median(times[1:])


def main(count):
    soundings, log = survey(count), []
    tem.invert(soundings[:8200], layers=LAYERS, lateral_weight=1, max_iterations=1)  # compiles

    def note(text):
        log.append((text.partition(":")[0], time.perf_counter()))

    note("Checking and ordering")
    result = tem.invert(soundings, layers=LAYERS, progress=note)
    note("")
    unit, stages = jacobian_seconds(soundings, result), Counter()
    for (stage, began), (_, ended) in pairwise(log):
        stages[stage] += ended - began
    print(f"{count:,} soundings, RMS {result.rms:.3f}; a Jacobian takes {unit:.2f} s")
    for stage, seconds in [*stages.items(), ("All", stages.total())]:
        print(f"{stage:30}{seconds:7.1f} s{seconds / unit:6.1f} Jacobians")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000)
