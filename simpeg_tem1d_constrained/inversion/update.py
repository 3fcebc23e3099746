"""Go on from finished models after a few stations' gates or errors have changed.

Coupled stations are fitted again in a patch around the change. The patch minimises the whole
inversion's objective, with its weights and its beta, while the stations at its rim stay as they
are. A patch that chose its own beta, or had a free rim, would leave a seam in the section.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._utils.types import Floats, Indices, Mask
from ..directives.base import GroupDirective
from ..directives.cooling import CoolToTarget
from ..directives.damping import StopWhenSettled
from ..directives.reweighting import LAST_THRESHOLD
from ..parameters import Earth
from ..regularization.neighbours import Neighbours
from .assembly import Assembly, Weights
from .batch import Batch
from .stages import Outcome, Stages

PATCH_SIZE = 110  # stations; the first ring of neighbours that reaches this many is the last

_LEAST_RINGS = 2
_TOLERANCE = 0.003  # of the objective
_MOST_ITERATIONS = 12
_LAYERED_DAMPING = 0.003


class Patch(NamedTuple):
    """Changed stations and those around them."""

    stations: Indices
    rings_to_rim: Floats  # zero at the rim; infinite if no coupling leaves the patch


def patch_around(changed: Indices, neighbours: Neighbours) -> Patch:
    """The `changed` stations and whole rings of their neighbours."""
    count, pairs = neighbours.n_soundings, neighbours.pairs
    graph = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), (count, count))
    ring = csgraph.dijkstra(graph, directed=False, indices=changed, unweighted=True, min_only=True)
    reached = np.sort(ring[np.isfinite(ring)])
    rim = max(reached[PATCH_SIZE], _LEAST_RINGS) if reached.size > PATCH_SIZE else np.inf
    stations = np.flatnonzero(np.isfinite(ring) & (ring <= rim))
    return Patch(stations, (np.inf if rim >= reached[-1] else rim) - ring[stations])


def recovered_beta(batch: Batch, earth: Earth, weights: Weights, rim: Mask, usual: float) -> Floats:
    """Per station, the beta at which `earth` solves the problem of `batch`, or else `usual`.

    At a minimum the gradients of misfit and roughness cancel. They are compared in the metric of
    the inverse Hessian, which discounts the slight lack of convergence in well-resolved layers.
    """
    assembly = _assembly(batch, earth, weights, rim)
    problem, linear = assembly.linearised(np.full(len(batch), usual))
    pinned = (assembly.start <= assembly.lower) | (assembly.start >= assembly.upper)
    normal = problem.normal(linear, problem.beta, pinned=pinned)
    probe = ~pinned * normal.solve(~pinned * linear.model_gradient, problem.rtol)
    pull = -problem.by_group((linear.data_gradient + linear.prior_gradient) * probe)
    stiffness = problem.by_group(linear.model_gradient * probe)
    known = (pull > 0) & (stiffness > 0)
    return np.divide(pull, stiffness, out=np.full(pull.size, usual), where=known)[problem.group]


def settle(
    batch: Batch, earth: Earth, weights: Weights, rim: Mask, beta: Floats, stages: Stages
) -> Outcome:
    """Fit coupled stations from `earth` at this `beta` per station, with the `rim` held."""
    settings, assembly = batch.settings, _assembly(batch, earth, weights, rim)
    rules: list[GroupDirective] = [_HoldBeta(beta), StopWhenSettled(tolerance=_TOLERANCE)]
    if settings.errors == "stated" and settings.model == "smooth" and not rim.any():
        # With stated errors one bad gate can have driven beta far down.
        rules[1] = CoolToTarget(target_rms=batch.target_rms, beta0=float(np.median(beta)))
    damping = _LAYERED_DAMPING if settings.layered else 0.0
    return stages.run("Updating", assembly, rules, _MOST_ITERATIONS, damping)


def _assembly(batch: Batch, earth: Earth, weights: Weights, rim: Mask) -> Assembly:
    sharp = batch.settings.model == "sharp"
    assembly = Assembly(batch, earth, weights=weights, sharp=sharp)
    if sharp:
        assembly.regularization.irls_threshold = LAST_THRESHOLD
        assembly.regularization.update_weights(assembly.start)
    held = np.repeat(rim, assembly.layout.size)
    assembly.lower = np.where(held, assembly.start, assembly.lower)
    assembly.upper = np.where(held, assembly.start, assembly.upper)
    return assembly


class _HoldBeta(GroupDirective):
    """Sets each group's beta from that of its stations."""

    def __init__(self, beta: Floats) -> None:
        super().__init__()
        self._beta = beta

    def initialize(self) -> None:
        """Set it once."""
        super().initialize()
        self._problem.beta = self._beta[np.unique(self._problem.group, return_index=True)[1]]
