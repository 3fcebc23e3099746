"""Independent chains at one station, which are exact although they walk on a surrogate.

Each chain has a ladder of tempered earths that know only the surrogate, and one earth whose
misfit is the kernel's. That earth is offered a short walk on the surrogate, and then a swap with
the ladder's coldest rung. Both are accepted by the true misfit, so a poor surrogate slows the
chain but does not bias it.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats
from .earths import CONDUCTIVITY, Prior
from .surrogate import BATCH, Forward, fitted
from .walk import NODES, Target, misfits_of, temper

CHAINS = BATCH // 2
_RUNGS = 2.5 ** -np.arange(5.0)  # weights on the misfit
_COOLING = (1e-3, 1e-2, 0.1, 0.5, 1, 1)  # on all the rungs, in the rounds of the warm-up
_LESSONS = 12  # times in such a round that the ladders are run through the kernel
_SWEEPS = 24  # of the ladders, for each draw
_BURN_IN = 25  # draws
_REFITS = (10, 25, 75, 150, 275)  # draws after which the surrogate is fitted again


class Draws(NamedTuple):
    """What the chains of a station visited; the first axes are (chains, draws)."""

    earths: Floats
    noise: Floats  # factor on the errors
    rms: Floats  # of the station's own data, by the errors as given


class Chains:
    """Chains that start from the prior, and are warmed up when they are made.

    Parameters
    ----------
    forward : Forward
        The station.
    smooth : (2, layers) ndarray
        An earth that fits it, about which the first surrogate is made.
    prior : Prior
        Of the earths and the noise.
    boreholes : (n, 6) ndarray
        As in `Target`.
    random : numpy.random.Generator
        The only source of chance.
    """

    def __init__(
        self,
        forward: Forward,
        smooth: Floats,
        prior: Prior,
        boreholes: Floats,
        random: np.random.Generator,
    ) -> None:
        self._forward, self._random, self._prior = forward, random, prior
        self._gates, self._drawn = forward.observed.size, 0
        blank = np.empty((0, NODES), dtype=np.float32)
        target = Target(prior, blank, blank, blank.ravel(), 0.0, np.array(boreholes))
        nearby = np.repeat(smooth[None], 12 * BATCH, axis=0)
        wander = random.standard_normal(nearby[1:, CONDUCTIVITY].shape)
        nearby[1:, CONDUCTIVITY] *= np.exp(0.2 * wander + 0.05 * wander[:, :1])
        self._target = fitted(target, forward, nearby, forward(nearby))
        self._lessons: list[tuple[Floats, Floats]] = []
        self._ladders = prior.draw(CHAINS * _RUNGS.size, random).reshape(CHAINS, _RUNGS.size, 2, -1)
        self._variance = self._likely_variance(forward(nearby[:BATCH]))
        for cooling in _COOLING:
            self._explore(cooling)
        self._earths = self._ladders[:, 0].copy()
        self._data = forward(np.tile(self._earths, (2, 1, 1)))[:CHAINS]
        self._noise = np.full(CHAINS, np.sqrt(self._variance)).clip(*prior.noise)
        self.run(_BURN_IN)

    def _likely_variance(self, data: Floats) -> float:
        """Of the noise, by the best of these `data`, which has fitted some of it."""
        least = self._forward.misfit(data).min() / max(0.85 * self._gates, 1)
        return float(np.clip(least, *np.square(self._prior.noise)))

    def _advance_ladders(self, sweeps: int, cooling: float = 1.0) -> None:
        weights = np.tile(cooling * _RUNGS[:, None] * [1 / self._variance, 1], (CHAINS, 1, 1))
        temper(self._ladders, weights, sweeps, self._target, self._random)

    def _explore(self, cooling: float) -> None:
        """Let the ladders roam, and fit the surrogate to where they went."""
        visited = []
        for _ in range(_LESSONS):
            self._advance_ladders(_SWEEPS, cooling)
            visited.append(np.concatenate(self._ladders[:, :4]))
        earths = np.concatenate(visited)
        self._lessons.append((earths, self._forward(earths)))
        self._refit()
        if cooling == 1:
            self._variance = self._likely_variance(self._lessons[0][1])

    def _refit(self) -> None:
        earths, data = map(np.concatenate, zip(*self._lessons, strict=True))
        self._lessons = [(earths, data)]
        self._target = fitted(self._target, self._forward, earths, data)

    def run(self, count: int) -> Draws:
        """Go on for `count` draws of each chain."""
        shape = CHAINS, count
        draws = Draws(np.empty(shape + self._earths.shape[1:]), np.empty(shape), np.empty(shape))
        for draw in range(count):
            self._step_earths()
            self._step_noise()
            squares = ((self._data - self._forward.observed) ** 2).sum(axis=1)
            draws.earths[:, draw], draws.noise[:, draw] = self._earths, self._noise
            draws.rms[:, draw] = np.sqrt(squares / max(self._gates, 1))
            self._drawn += 1
            if self._drawn in _REFITS:
                self._refit()
        return draws

    def _step_earths(self) -> None:
        self._advance_ladders(_SWEEPS)
        precision, walked = self._noise**-2, self._earths[:, None].copy()
        weights = np.stack([precision, np.ones(CHAINS)], axis=1).reshape(CHAINS, 1, 2)
        temper(walked, weights, 1 + self._drawn % 8, self._target, self._random)
        offered = np.concatenate([walked[:, 0], self._ladders[:, 0]])
        data = self._forward(offered)
        if self._drawn < _REFITS[-1]:
            self._lessons.append((offered, data))
        true, guess = self._forward.misfit(data), misfits_of(offered, self._target)[:, 0]
        held, held_guess = (
            self._forward.misfit(self._data),
            misfits_of(self._earths, self._target)[:, 0],
        )
        for swap, weight in enumerate((precision, 1 / self._variance)):
            own = slice(swap * CHAINS, (swap + 1) * CHAINS)
            gain = precision * (held - true[own]) - weight * (held_guess - guess[own])
            taken = gain > -2 * self._random.standard_exponential(CHAINS)
            if swap:
                self._ladders[taken, 0] = self._earths[taken]
            self._earths[taken], self._data[taken] = offered[own][taken], data[own][taken]
            held[taken], held_guess[taken] = true[own][taken], guess[own][taken]

    def _step_noise(self) -> None:
        low, high = self._prior.noise
        if low == high:
            return
        step = self._random.standard_normal(CHAINS) / np.sqrt(1 + self._gates)
        trial, misfit = self._noise * np.exp(step), self._forward.misfit(self._data)
        gain = misfit * (self._noise**-2 - trial**-2) / 2 - self._gates * step
        taken = gain > -self._random.standard_exponential(CHAINS)
        self._noise = np.where(taken & (low <= trial) & (trial <= high), trial, self._noise)
