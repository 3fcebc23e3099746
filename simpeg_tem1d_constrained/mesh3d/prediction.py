"""What stitched layered models would give in 3D, with the meshes' own error cancelled."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from discretize import TensorMesh

from .._utils.types import Floats, Mask
from ..parameters import Earth
from ..simulation.from_soundings import plan_soundings
from ..survey.soundings import Soundings
from .interpolation import Interpolator
from .local_mesh import flat_layers, local_mesh, mean_layers, spread_layers
from .solvers import Cost, cost
from .transient import simulate, step_lengths
from .transmitters import Transmitter, find_transmitters

Run = tuple[Transmitter, TensorMesh, Floats]  # the arguments of `simulate`
Runner = Callable[[str, Iterable[Run], int], Iterable[Floats]]  # a title, runs and their number


class Patch(NamedTuple):
    """A transmitter, its mesh, and the flat earth that measures that mesh's error."""

    transmitter: Transmitter
    mesh: TensorMesh
    flat: Earth


def one_by_one(title: str, runs: Iterable[Run], count: int) -> Iterator[Floats]:
    """The simplest `Runner`."""
    return (simulate(*run) for run in runs)


def rescaled(difference: Floats, source: Floats, target: Floats) -> Floats:
    """`difference` times ``target / source``, where those are two estimates of one response.

    Near a change of sign that ratio means nothing, so beyond 2 the factor returns to 1.
    """
    alike = np.sign(source) * np.sign(target) > 0
    octaves = np.log2(np.divide(target, source, out=np.ones(alike.shape), where=alike))
    return difference * 2 ** np.interp(octaves, [-3, -1, 1, 3], [0, -1, 1, 0])


class Predictor:
    """Simulates the `wanted` gates on a mesh for each transmitter.

    The meshes and flat earths suit `earth`, and serve for any models that resemble it.
    """

    def __init__(
        self, soundings: Soundings, wanted: Mask, earth: Earth, refinement: float = 1.0
    ) -> None:
        self.soundings, self.refinement = soundings, refinement
        self.patches = []
        for transmitter in find_transmitters(soundings, wanted):
            mesh = local_mesh(transmitter, earth, refinement)
            flat = mean_layers(mesh, earth, transmitter.stations)
            self.patches.append(Patch(transmitter, mesh, flat))
        self.exact = np.full(soundings.time.size, np.nan)  # the flat earths by our kernel
        self.meshed = self.exact.copy()  # and on the meshes

    @property
    def cost(self) -> Cost:
        """The time of one run for every transmitter, and the memory of the largest."""
        costs = [cost(p.mesh, step_lengths(p.transmitter).size) for p in self.patches]
        return Cost(sum(c.seconds for c in costs), max(c.bytes for c in costs))

    @property
    def mesh_error(self) -> float:
        """The median relative error over the flat earths."""
        size = np.maximum(np.abs(self.exact), np.abs(self.meshed))
        known = size > 0
        return float(np.median(np.abs(self.meshed - self.exact)[known] / size[known]))

    def calibrate(self, runner: Runner = one_by_one) -> None:
        """Find the responses of the flat earths."""
        self.meshed = self._run("Flat earth", lambda p: flat_layers(p.mesh, p.flat), runner)
        for transmitter, _, flat in self.patches:
            stations, gates = transmitter.stations, np.sort(transmitter.gates)
            starts = self.soundings.starts
            every = np.concatenate([np.arange(starts[s], starts[s + 1]) for s in stations])
            plan = plan_soundings(self.soundings[stations], np.isin(every, gates))
            layers = flat.at(np.zeros(stations.size, int))
            self.exact[gates] = plan.response(layers.conductivity, layers.thickness)

    def predict(self, earth: Earth, stations: Interpolator, runner: Runner = one_by_one) -> Floats:
        """The response to `earth`, spread between `stations`; NaN at gates not wanted."""
        return self.respond(lambda patch: spread_layers(patch.mesh, earth, stations), runner)

    def respond(self, fill: Callable[[Patch], Floats], runner: Runner = one_by_one) -> Floats:
        """The response to the earth whose conductivity `fill` gives on each mesh."""
        anomaly = self._run("Section", fill, runner) - self.meshed
        return self.exact + rescaled(anomaly, self.meshed, self.exact)

    def _run(self, title: str, fill: Callable[[Patch], Floats], runner: Runner) -> Floats:
        values = np.full(self.soundings.time.size, np.nan)
        runs = ((patch.transmitter, patch.mesh, fill(patch)) for patch in self.patches)
        for own, patch in zip(runner(title, runs, len(self.patches)), self.patches, strict=True):
            values[patch.transmitter.gates] = own
        return values
