"""The sampling of one station, until its chains agree."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats
from ...survey.soundings import Soundings
from .chains import CHAINS, Chains, Draws
from .earths import CONDUCTIVITY, TOP, Prior, layer_at
from .surrogate import Forward
from .ties import Tie

_FEWEST_DRAWS = 100  # of a chain; R-hat says little of fewer
_AGREED = 1.05  # R-hat at which the chains stop
_MOST_ROUNDS = 6
_PROBES = 16  # depths at which the chains are compared


class Job(NamedTuple):
    """All that the samples of a station depend on."""

    station: Soundings
    smooth: Floats  # (2, layers), an earth that fits
    doi: float  # m
    tie: Tie | None
    boreholes: Floats
    prior: Prior
    samples: int
    seed: tuple[int, int]


def sample_station(job: Job) -> dict[str, Floats]:
    """The station's row of each of an `Ensemble`'s tables."""
    forward, random = Forward(job.station, job.tie), np.random.default_rng(job.seed)
    chains = Chains(forward, job.smooth, job.prior, job.boreholes, random)
    shallow, deep = job.prior.depth
    depths = np.geomspace(shallow, np.clip(job.doi or deep, shallow, deep), _PROBES)
    rounds: list[Draws] = []
    for _ in range(_MOST_ROUNDS):
        rounds.append(chains.run(max(_FEWEST_DRAWS, -(-job.samples // CHAINS))))
        draws = Draws(*(np.concatenate(parts, axis=1) for parts in zip(*rounds, strict=True)))
        rhat, effective = _convergence(draws, depths)
        if rhat <= _AGREED:
            break
    kept = np.linspace(0, draws.rms.size, job.samples, endpoint=False).astype(int)
    earths, noise, rms = (np.concatenate(part)[kept].astype(np.float32) for part in draws)
    return {
        "top": earths[:, TOP],
        "resistivity": np.where(np.isfinite(earths[:, TOP]), 1 / earths[:, CONDUCTIVITY], np.nan),
        "noise": noise,
        "rms": rms,
        "rhat": np.array(rhat),
        "effective_samples": np.array(min(effective, job.samples), dtype=float),
    }


def _convergence(draws: Draws, depths: Floats) -> tuple[float, float]:
    """The worst R-hat and bulk effective size, of the misfit and of the resistivity at `depths`."""
    from arviz_stats.base import array_stats

    layer = layer_at(draws.earths[:, :, TOP], depths)
    watched = np.take_along_axis(draws.earths[:, :, CONDUCTIVITY], layer, axis=2)
    if np.ptp(draws.rms):
        watched = np.dstack([watched, draws.rms])
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved
        rhat = np.max(array_stats.rhat(watched, chain_axis=0, draw_axis=1))
        effective = np.min(array_stats.ess(watched, chain_axis=0, draw_axis=1))
    return float(np.nan_to_num(rhat, nan=np.inf, posinf=np.inf)), float(np.nan_to_num(effective))
