"""Known 3D earths, their data, and the distance of a result from them."""

import numpy as np

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.queries import resistivity_at
from simpeg_tem1d_constrained.mesh3d.prediction import Predictor
from simpeg_tem1d_constrained.parameters import Earth


def covered(body):
    """20 m of 40 Ω·m over 100 Ω·m, and `body(x, y, depth)` where that is above zero."""

    def resistivity(x, y, depth):
        inside = body(x, y, depth)
        return np.where(inside > 0, inside, np.where(depth < 20, 40.0, 100.0))

    return resistivity


def block(resistivity, x0, half_x, half_y, top, bottom):
    return covered(
        lambda x, y, z: (
            resistivity * ((abs(x - x0) < half_x) & (abs(y) < half_y) & (z > top) & (z < bottom))
        )
    )


EARTHS = {
    "flat": covered(lambda x, y, z: 15 * (z > 70)),
    "valley": covered(lambda x, y, z: 15 * (z > 40 + 60 * np.exp(-(((x - 40) / 130) ** 2)))),
    "goaf": block(8, 40, 80, 120, 60, 100),
    "weak block": block(30, -30, 90, 70, 40, 100),
    "wide block": block(12, 0, 150, 400, 50, 90),
    "gentle dip": covered(lambda x, y, z: 15 * (z > np.clip(70 + 0.04 * x, 30, 110))),
    "steep dip": covered(lambda x, y, z: 10 * (z > np.clip(80 + 0.25 * x + 0.1 * y, 30, 160))),
    "fault": covered(lambda x, y, z: 15 * (z > np.where(x + 0.3 * y < 10, 45, 110))),
    "ridge": covered(lambda x, y, z: 10 * (z > 120 - 70 * np.exp(-(((x + 20) / 110) ** 2)))),
}


def fixed_loop(size=(480, 320), across=10, lines=6, spacing=40.0, times=None):
    x, y = np.meshgrid(*(spacing * (np.arange(n) - (n - 1) / 2) for n in (across, lines)))
    times = np.geomspace(1e-4, 4e-3, 16) if times is None else times
    system = tem.System(loop=tem.Loop(size=size))
    x, y = x.ravel(), y.ravel()
    return tem.Soundings(system, times, x=x, y=y, line=y.astype(int), loop_x=0, loop_y=0)


def on_mesh(earth, mesh, across=2, down=6):
    """Conductivity of each cell, as the mean over so many points."""
    counts = across, across, down
    x, y, z = (
        (nodes[:-1, None] + np.diff(nodes)[:, None] * (np.arange(n) + 0.5) / n).ravel()
        for nodes, n in zip((mesh.nodes_x, mesh.nodes_y, mesh.nodes_z), counts, strict=True)
    )
    z, y, x = np.meshgrid(z, y, x, indexing="ij")
    nx, ny, nz = mesh.shape_cells
    points = np.where(z < 0, 1 / earth(x, y, -z), 1e-8)
    return points.reshape(nz, down, ny, across, nx, across).mean(axis=(1, 3, 5)).ravel()


def columns(earth, soundings, step=2.0, bottom=400.0):
    """The earth under each station, in thin layers."""
    depth = np.arange(step / 2, bottom, step)
    x, y, z = np.broadcast_arrays(soundings.x[:, None], soundings.y[:, None], depth)
    return Earth.of(earth(x, y, z), np.full((len(soundings), depth.size - 1), step))


def response_3d(earth, planned, refinement=1.4, bottom=400.0):
    """Values without noise, by default on meshes finer than those of a check."""
    layers = columns(earth, planned, bottom / 200, bottom)
    predictor = Predictor(planned, planned.used, layers, refinement)
    predictor.calibrate()
    return predictor.respond(lambda patch: on_mesh(earth, patch.mesh))


def with_noise(planned, value, noise=0.02, seed=0):
    error = noise * np.abs(value)
    value = value + error * np.random.default_rng(seed).standard_normal(value.size)
    return planned.replace(value=value, error=error, error_floor=0.0)


def model_error(result, earth, top=25.0, bottom=155.0):
    """RMS difference of log10 resistivity under the stations."""
    x, y = result.soundings.x, result.soundings.y
    depths = np.linspace(top, bottom, 14)
    ratios = [resistivity_at(result, z) / earth(x, y, np.full(x.size, z)) for z in depths]
    return float(np.sqrt(np.mean(np.log10(ratios) ** 2)))
