"""A small mesh around one transmitter, and layered models spread over it.

The ground is level, at z = 0: on cells this coarse, a staircase would err by more than the
relief that it stood for.
"""

import numpy as np
from discretize import TensorMesh

from .._utils.types import Floats, Indices
from ..kernel.diffusion import layered_diffusion_depth
from ..parameters import Earth
from .interpolation import Interpolator
from .transmitters import Transmitter

_CELLS_PER_DEPTH = 3.0  # across, in the diffusion depth of the first gate
_THINNER = 4.0  # the top cells are this much thinner than wide
_MOST_CORE_CELLS = 200  # in plan
_WIDEST_RANGE = 40.0  # of the last gate's diffusion depth to the finest cells' width
_PADDING = 3.5  # in diffusion depths of the last gate
# From one cell to the next: where the gates resolve the ground, and beyond that.
_GROWTH_ACROSS, _GROWTH_DOWN, _GROWTH_BEYOND = 1.35, 1.22, 1.9
_SAMPLES = 3  # of the models along each side of a cell
_AIR = 1e-5  # of the least conductivity; any less would only cost the solvers their precision


def local_mesh(
    transmitter: Transmitter,
    earth: Earth,
    refinement: float = 1.0,
    most_cells: int = _MOST_CORE_CELLS,
) -> TensorMesh:
    """Cells that follow the gates' diffusion depths in the transmitter's own stations.

    The core has at most `most_cells` in plan, before `refinement` divides the size of every cell.
    """
    own, delay = earth.at(transmitter.stations), transmitter.delay
    first, last = (
        layered_diffusion_depth(np.full(len(own.top), time), own.resistivity, own.top)
        for time in (delay.min(), delay.max())
    )
    shallow, deep = float(np.median(first)), float(np.median(last))
    receivers = np.concatenate([curve.points for curve in transmitter.curves])[:, :2]
    wire = transmitter.wire[:, :2]
    low, high = receivers.min(axis=0), receivers.max(axis=0)

    fine = max(shallow / _CELLS_PER_DEPTH, deep / _WIDEST_RANGE)
    width = fine
    while np.prod((high - low) / width + 2) > most_cells:
        width *= 1.05
    size = float(np.ptp(np.r_[wire, receivers], axis=0).max())
    padding = _PADDING * max(float(last.max()), size / 2)

    def outward(start: float, growth: float, resolved: float) -> Floats:
        return _growing(start, growth, resolved, resolved + padding, refinement)

    nodes = []
    for axis in range(2):
        count = np.ceil(refinement * ((high - low)[axis] / width + 1))
        core = (low + high)[axis] / 2 + (np.arange(count + 1) - count / 2) * width / refinement
        before = max(core[0] - wire[:, axis].min(), deep / 3)
        after = max(wire[:, axis].max() - core[-1], deep / 3)
        left, right = (outward(width, _GROWTH_ACROSS, reach) for reach in (before, after))
        nodes.append(np.r_[core[0] - left[::-1], core, core[-1] + right])
    down = outward(fine / _THINNER, _GROWTH_DOWN, 0.6 * deep)
    up = outward(fine / 2, _GROWTH_BEYOND, transmitter.wire[0, 2])
    nodes.append(np.r_[-down[::-1], 0.0, up])
    return TensorMesh([np.diff(axis) for axis in nodes], [axis[0] for axis in nodes])


def _growing(width: float, growth: float, resolved: float, end: float, refinement: float) -> Floats:
    """Distances of nodes out to `end`; cells grow faster beyond `resolved`."""
    nodes = [0.0]
    while nodes[-1] < end:
        nodes.append(nodes[-1] + width / refinement)
        width *= (growth if nodes[-1] < resolved else _GROWTH_BEYOND) ** (1 / refinement)
    return np.array(nodes[1:])


def spread_layers(mesh: TensorMesh, earth: Earth, stations: Interpolator) -> Floats:
    """Conductivity of each cell in S/m, with the outermost models going on for ever."""
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    x, y = (
        (nodes[:-1, None] + np.diff(nodes)[:, None] * shares).ravel()
        for nodes in (mesh.nodes_x, mesh.nodes_y)
    )
    weights = stations.weights(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    near = np.unique(weights.indices)
    samples = np.exp(weights[:, near] @ np.log(_by_level(mesh, earth.at(near))))
    nx, ny, _ = mesh.shape_cells
    columns = samples.reshape(ny, _SAMPLES, nx, _SAMPLES, -1).mean(axis=(1, 3))
    return _with_air(mesh, np.moveaxis(columns, -1, 0).ravel())


def flat_layers(mesh: TensorMesh, earth: Earth) -> Floats:
    """Conductivity of each cell in S/m, for the one model in `earth`."""
    nx, ny, _ = mesh.shape_cells
    return _with_air(mesh, np.repeat(_by_level(mesh, earth)[0], nx * ny))


def mean_layers(mesh: TensorMesh, earth: Earth, stations: Indices) -> Earth:
    """The geometric mean of some stations' models, as one row; a lone model stays as it is."""
    own = earth.at(stations)
    if np.all(own.thickness == own.thickness[0]):
        return Earth.of(np.exp(np.log(own.resistivity).mean(axis=0))[None], own.thickness[:1])
    resistivity = np.exp(-np.log(_by_level(mesh, own)).mean(axis=0))[::-1]
    return Earth.of(resistivity[None], mesh.h[2][: resistivity.size][None, :0:-1])


def _by_level(mesh: TensorMesh, earth: Earth) -> Floats:
    """Each model's conductivity in the levels of cells below ground, bottom up.

    A level keeps its conductance, which is what horizontal currents sense.
    """
    depth = -mesh.nodes_z[: np.count_nonzero(mesh.cell_centers_z < 0) + 1]
    thickness = np.pad(earth.thickness, ((0, 0), (0, 1)), constant_values=np.inf)
    within = np.clip(depth[:, None, None] - earth.top, 0, thickness)
    conductance = np.sum(within / earth.resistivity, axis=2).T
    return np.diff(conductance, axis=1) / np.diff(depth)


def _with_air(mesh: TensorMesh, ground: Floats) -> Floats:
    return np.r_[ground, np.full(mesh.n_cells - ground.size, _AIR * ground.min())]
