"""Small noisy surveys, and a cluster, for tests of how an inversion is run."""

import numpy as np

import simpeg_tem1d_constrained as tem

TABLES = (
    "resistivity",
    "thickness",
    "predicted",
    "doi",
    "std_factor",
    "thickness_std_factor",
    "depth_std_factor",
)


def basin(columns, rows=1, gates=14, seed=0):
    """Lines of central-loop soundings over a conductor that dips and thickens."""
    x, y = (25.0 * part.ravel() for part in np.meshgrid(np.arange(columns), np.arange(rows)))
    jitter = np.random.default_rng(seed).uniform(-3, 3, (2, x.size))
    planned = tem.Soundings(
        tem.System(loop=tem.Loop(size=(40, 40))),
        np.geomspace(1.2e-5, 2e-3, gates),
        line=(y // 25).astype(int),
        x=x + jitter[0],
        y=y + jitter[1],
    )
    thickness = np.c_[25 + 8 * np.sin(x / 120), 30 + 10 * np.cos(y / 90 + x / 200)]
    return tem.forward(planned, [100.0, 12.0, 200.0], thickness, noise=0.03, random_seed=seed)


def assert_same(result, expected, rtol):
    for name in TABLES:
        np.testing.assert_allclose(
            getattr(result, name), getattr(expected, name), rtol, err_msg=name
        )
    for name, values in expected.history.items():
        np.testing.assert_allclose(result.history[name], values, rtol, err_msg=name)
    assert result.settings == expected.settings
    assert result.warnings == expected.warnings
    assert list(result.flag) == list(expected.flag)


def local_cluster(count, processes=True):
    """Workers that listen on loopback only, with no dashboard."""
    import distributed

    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
