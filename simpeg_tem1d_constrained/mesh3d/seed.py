"""The simulations of a 3D check as stock SimPEG objects, ready for a 3D inversion."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from discretize import TensorMesh
from discretize.utils import volume_average
from simpeg import maps
from simpeg.data import Data
from simpeg.electromagnetics import time_domain as tdem
from simpeg.meta import MetaSimulation

from .._utils.types import Floats, Indices, Mask
from ..errors import UnsupportedError
from ..parameters import Earth
from .interpolation import Interpolator
from .local_mesh import local_mesh, spread_layers
from .prediction import Patch, Predictor, rescaled
from .transient import stock_simulation, stock_source
from .transmitters import Curve, Transmitter

_STEPS = 20  # of each length
_STEP_RATIO = 5.0
_STEPS_TO_FIRST_GATE = 10
_MOST_SHARED_CELLS = 20_000  # in plan, in the core of a mesh that several loops share


class Seed(NamedTuple):
    """What a 3D inversion needs; see `Check3D.to_simpeg`."""

    simulation: tdem.Simulation3DElectricField | MetaSimulation
    start: Floats
    data: Data
    mesh: TensorMesh
    active_cells: Mask
    gates: Indices


def make_seed(
    predictor: Predictor, earth: Earth, stations: Interpolator, predicted: Floats
) -> Seed:
    """Stock objects for `earth`, whose accurate response in 3D is `predicted`."""
    patches, measured = predictor.patches, predictor.soundings
    mesh = patches[0].mesh if len(patches) == 1 else _shared_mesh(predictor, earth)
    active, conductivity = mesh.cell_centers[:, 2] < 0, spread_layers(mesh, earth, stations)
    mapping = maps.ExpMap(mesh) * maps.InjectActiveCells(mesh, active, np.log(conductivity[-1]))
    if len(patches) == 1:
        simulation, gates = _simulation(patches[0], mapping)
    else:
        parts, orders = zip(
            *(_simulation(p, maps.IdentityMap(p.mesh)) for p in patches), strict=True
        )
        mappings = [maps.LinearMap(volume_average(mesh, p.mesh)) * mapping for p in patches]
        simulation, gates = MetaSimulation(list(parts), mappings), np.concatenate(orders)

    # The data are moved so that the start has the residuals that the check found.
    start = np.log(conductivity[active])
    meshed, exact = -simulation.dpred(start), predicted[gates]
    value = meshed + rescaled(measured.value[gates] - exact, exact, meshed)
    error = rescaled(measured.standard_deviation[gates], exact, meshed)
    data = Data(simulation.survey, dobs=-value, standard_deviation=error)
    return Seed(simulation, start, data, mesh, active, gates)


def _shared_mesh(predictor: Predictor, earth: Earth) -> TensorMesh:
    each = [patch.transmitter for patch in predictor.patches]
    together = Transmitter(
        np.concatenate([own.wire for own in each]),
        [curve for own in each for curve in own.curves],
        np.concatenate([own.stations for own in each]),
    )
    return local_mesh(together, earth, predictor.refinement, _MOST_SHARED_CELLS)


def _simulation(
    patch: Patch, mapping: maps.IdentityMap
) -> tuple[tdem.Simulation3DElectricField, Indices]:
    """The patch's simulation, and the gate of each of its data."""
    alike = defaultdict(list)  # SimPEG's derivatives cost time for each receiver object
    for curve in patch.transmitter.curves:
        alike[curve.component, _step_off_times(curve).tobytes()].append(curve)
    receivers, gates = [], []
    for curves in alike.values():
        points = np.concatenate([curve.points for curve in curves])
        times, component = _step_off_times(curves[0]), curves[0].component
        receivers.append(tdem.Rx.PointMagneticFluxTimeDerivative(points, times, component))
        gates.append(np.stack([curve.gates for curve in curves], axis=1).ravel())
    steps = _time_steps(np.concatenate([receiver.times for receiver in receivers]))
    source = stock_source(patch.transmitter.wire, receivers)
    return stock_simulation(patch.mesh, source, steps, sigmaMap=mapping), np.concatenate(gates)


def _step_off_times(curve: Curve) -> Floats:
    """When a step-off senses the ground that the gates do, in s."""
    receiver, waveform = curve.system.receiver, curve.system.waveform
    if receiver.coincident or receiver.quantity == "b":
        raise UnsupportedError(
            "the check's simulation has point receivers of dB/dt only; for a coincident loop or "
            "B-field data, use Result.to_simpeg"
        )
    times, currents = waveform.nodes
    peak = times[np.abs(currents) >= 0.9 * np.abs(currents).max()][-1]
    return np.sqrt(curve.delay * (curve.delay + max(waveform.end - peak, 0)))


def _time_steps(times: Floats) -> Floats:
    steps: list[float] = []
    length = times.min() / _STEPS_TO_FIRST_GATE
    while (left := times.max() - sum(steps)) >= 0:
        needed = int(left / length) + 1
        # A few steps more cost less than another factorization.
        steps += [length] * (needed if needed < 2 * _STEPS else _STEPS)
        length *= _STEP_RATIO
    return np.array(steps)
