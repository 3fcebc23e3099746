"""One transmitter's response in 3D, from SimPEG's time-domain simulation.

SimPEG steps by backward Euler, which would need hundreds of steps for an accuracy of 1 %. But a
few dozen steps span a rational Krylov space that holds the whole transient. Projected on it, the
simulation's equation ``M de/dt + K e = 0`` separates into decaying exponentials. They have no
error of stepping, and take any waveform in closed form.
"""

import numpy as np
from discretize import TensorMesh
from scipy import linalg
from scipy.special import exprel
from simpeg.electromagnetics import time_domain as tdem

from .._utils.types import Floats
from .solvers import best_solver
from .transmitters import Curve, Transmitter

_STEPS = 14  # of each length
_STEP_RATIO = 20.0  # at most, from one length to the next
_RANK = 1e-12  # smaller directions of the steps' span are rounding errors


def step_lengths(transmitter: Transmitter) -> Floats:
    """The lengths of time step in s; each costs a factorization."""
    first, last = transmitter.delay.min(), transmitter.delay.max()
    short, long = first / 4, max(last / 10, first / 4)
    count = 1 + int(np.ceil(np.log(long / short) / np.log(_STEP_RATIO)))
    return np.geomspace(short, long, count)


def stock_source(wire: Floats, receivers: list[tdem.Rx.BaseRx]) -> tdem.Src.LineCurrent:
    """A closed loop whose current of 1 A is switched off at time zero."""
    waveform = tdem.Src.StepOffWaveform()
    waveform.has_initial_fields = False  # a loop has no steady electric field to solve for
    return tdem.Src.LineCurrent(receivers, location=wire, waveform=waveform)


def stock_simulation(
    mesh: TensorMesh, source: tdem.Src.LineCurrent, time_steps: Floats, **model: object
) -> tdem.Simulation3DElectricField:
    """SimPEG's simulation with the best solver at hand; `model` is its sigma or sigmaMap."""
    return tdem.Simulation3DElectricField(
        mesh,
        survey=tdem.Survey([source]),
        time_steps=time_steps,
        dt_threshold=1e-3 * time_steps.min(),
        solver=best_solver(),
        solver_opts={"is_symmetric": True, "is_positive_definite": True},
        **model,
    )


def simulate(transmitter: Transmitter, mesh: TensorMesh, conductivity: Floats) -> Floats:
    """The value at each of the transmitter's gates, without gate widths and filters."""
    mesh = TensorMesh(mesh.h, mesh.origin)  # or every mesh of a survey would keep its operators
    lengths = step_lengths(transmitter)
    source = stock_source(transmitter.wire, [])
    simulation = stock_simulation(mesh, source, np.repeat(lengths, _STEPS), sigma=conductivity)
    steps = simulation.fields(None)[source, "eSolution", :].reshape(mesh.n_edges, -1)[:, 1:]
    rate, modes = _modes(simulation, steps)
    rate = np.maximum(rate, 1e-3 / transmitter.delay.max())
    decay = mesh.edge_curl @ (modes * (source.Mejs(simulation) @ modes))  # -dB/dt of each mode
    return np.concatenate([_at_gates(curve, mesh, decay, rate) for curve in transmitter.curves])


def _modes(simulation: tdem.Simulation3DElectricField, steps: Floats) -> tuple[Floats, Floats]:
    """Rates of decay in 1/s, and fields that are orthonormal under M, in the span of `steps`."""
    mass, curl = simulation.MeSigma, simulation.mesh.edge_curl
    root = np.sqrt(mass.diagonal())[:, None]
    weighted = root * steps
    basis, size, _ = linalg.svd(weighted / linalg.norm(weighted, axis=0), full_matrices=False)
    basis = basis[:, size > _RANK * size[0]] / root
    flux = curl @ basis
    rate, vectors = linalg.eigh(flux.T @ (simulation.MfMui @ flux))
    return rate, basis @ vectors


def _at_gates(curve: Curve, mesh: TensorMesh, decay: Floats, rate: Floats) -> Floats:
    sampling = mesh.get_interpolation_matrix(curve.points, f"faces_{curve.component}")
    amplitude = (sampling @ decay).mean(axis=0)
    waveform = curve.system.waveform
    times, currents = waveform.nodes
    since = np.maximum(waveform.end - times[1:], 0)[:, None]
    ramps = np.exp(-rate * since) * exprel(-rate * np.diff(times)[:, None])
    amplitude *= -np.diff(currents) @ ramps
    if waveform.frequency:
        amplitude /= 1 + np.exp(-rate / (2 * waveform.frequency))
    if curve.system.receiver.quantity == "b":
        amplitude /= rate
    return np.exp(-np.outer(curve.delay, rate)) @ amplitude
