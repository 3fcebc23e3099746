"""Results made by hand, so that outputs are tested apart from any inversion."""

from dataclasses import replace

import numpy as np

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.result.result import Result

SYSTEM = tem.System(loop=tem.Loop(radius=20))
TIMES = np.geomspace(1e-5, 1e-3, 12)


def make_result(resistivity, thickness=(), *, doi=100.0, times=TIMES, changes=None, **columns):
    """A result of these models over plausible decays; `columns` go to `Soundings`."""
    resistivity = np.atleast_2d(np.asarray(resistivity, dtype=float))
    count, layers = resistivity.shape
    thickness = np.broadcast_to(np.asarray(thickness, dtype=float), (count, layers - 1))
    predicted = 2e-14 * np.asarray(times) ** -2.5 * resistivity[:, :1] ** -1.5
    noise = np.random.default_rng(0).standard_normal(predicted.shape)
    columns = {"systems": SYSTEM, "value": predicted * (1 + 0.03 * noise), **columns}
    fields = {
        "soundings": tem.Soundings(time=times, **columns),
        "resistivity": resistivity,
        "thickness": thickness.copy(),
        "predicted": predicted.ravel(),
        "std_factor": np.broadcast_to(np.linspace(1.1, 1.8, layers), resistivity.shape).copy(),
        "thickness_std_factor": np.ones(thickness.shape),
        "depth_std_factor": np.ones(thickness.shape),
        "doi": np.broadcast_to(doi, count).astype(float),
        "flag": np.full(count, "", dtype=object),
        "neighbours": np.c_[np.arange(count - 1), np.arange(1, count)],
        "method": "lci",
        "settings": {"model": "smooth", "target_rms": 1.0, "bounds": [0.1, 1e4], "robust": False},
        "converged": True,
        "iterations": 3,
        "seconds": 0.25,
        "history": {"rms": np.array([9, 4, 1.6, 1.0]), "beta": np.array([100, 30, 10, 3.0])},
    }
    return Result(**{**fields, **(changes or {})})


def grid_result(lines=3, stations=12, layers=8, **options):
    """Lines 50 m apart over a hill, with a conductor that deepens along x."""
    x, y = (a.ravel() for a in np.meshgrid(20.0 * np.arange(stations), 50.0 * np.arange(lines)))
    thickness = np.diff(np.geomspace(4, 150, layers - 1), prepend=0)
    along = x / x.max()
    top = np.r_[0, np.cumsum(thickness)]
    conductor = np.exp(-(((top - 20 - 40 * along[:, None]) / 20) ** 2))
    columns = {
        "x": x + 500_000,
        "y": y + 4_000_000,
        "elevation": 200 + 15 * np.sin(3 * along),
        "line": [f"L{number}" for number in np.repeat(np.arange(lines), stations)],
        "crs": "EPSG:32615",
        "doi": 110 - 20 * along,
    }
    return make_result(10 ** (2.2 - 1.4 * conductor), thickness, **{**columns, **options})


def awkward_result():
    """Layered models with two channels, a dead station, a lost position and hostile names."""
    ramped = tem.System(
        loop=tem.Loop(size=40),
        receiver=tem.Receiver(filters=[tem.Filter(cutoff=3e5)]),
        waveform=tem.Waveform(ramp=4e-6, time_zero="ramp-end"),
    )
    reason = np.full((5, TIMES.size), "", dtype=object)
    reason[3] = "@noise"
    result = make_result(
        [[100 + 20 * n, 10 + 2 * n, 300] for n in range(5)],
        [10, 30],
        doi=[90, 80, 70, 0, 60],
        systems={"<low>": SYSTEM, "high": ramped},
        channel=np.repeat(["<low>", "high"], 6),
        reason=reason,
        station=["<script>", "=1+1", "007", "$^$", "测点"],
        line=["../x"] * 4 + ["$^$</script>"],
        x=[0, 20, 40, 60, np.nan],
        elevation=[10, np.nan, 12, 13, np.nan],
        crs="EPSG:32615",
        assumptions=["<img src=x onerror=document.title='broken'> has no ramp"],
        changes={
            "thickness_std_factor": np.full((5, 2), 1.2),
            "depth_std_factor": np.full((5, 2), 1.1),
            "flag": np.array(["", "<b>poor</b> fit", "", "no data", ""], dtype=object),
            "converged": False,
            "warnings": ("the target was <i>missed</i>",),
        },
    )
    value = result.soundings.value.copy()
    value[[10, 11]] = -value[10], np.nan
    return replace(result, soundings=result.soundings.replace(value=value))
