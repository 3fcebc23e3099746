"""The errors of the data, estimated from the whole survey and from the residuals of a fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.types import Floats, Indices, Mask
from ..survey.soundings import Soundings
from .couplings import Coupling, Couplings, find_couplings, line_neighbours
from .decays import Decays, decays_of
from .distortion import early_distortion
from .linear_fit import DecayTable, LinearFit
from .noise import estimate_noise
from .offsets import likely_offsets
from .outliers import fits, lasting_misfit, outlying_gates

# An error that neighbouring gates share does not average out, so it is counted this many times.
SHARED = 2.5
_OFFSET_SHARED = 1.6
_TOLERATED = 0.6  # of a gate's error: so much distortion is what an error floor is for
_OUT = 1e4  # factor on the error of a gate that is to have no say


class Findings(NamedTuple):
    """What was found at each gate in use; sizes are in the unit of the data."""

    noise: Floats  # the stated error, raised where the scatter disproves it
    absolute: Floats  # the part of the scatter that does not follow the signal
    offset: Floats
    distortion: Floats
    common_distortion: Floats  # as far as the system's other decays show it too
    coupling: Floats
    misfit: Floats  # what no plausible earth fits, at a station that is otherwise sound
    cause: Floats  # the `Coupling` of its decay
    spike: Floats  # one or zero
    gain: Floats  # the decay over its neighbours', where that is the cause
    signal: Floats  # the size of the fitted response
    residual: Floats  # the value less that response
    relative: Floats  # the channel's scatter as a share of the signal
    level: Floats  # and its absolute noise at 1 ms

    @property
    def variance(self) -> Floats:
        """The mean square by which the value is expected to miss the true response."""
        return (
            self.noise**2 + self.offset**2 + self.distortion**2 + self.coupling**2 + self.misfit**2
        )

    @property
    def error(self) -> Floats:
        """The standard deviation that allows for all of it."""
        shared = SHARED**2 * (self.distortion**2 + self.coupling**2 + self.misfit**2)
        return np.sqrt(self.noise**2 + (_OFFSET_SHARED * self.offset) ** 2 + shared)


class _Gates:
    """The gates in use after the turn-off, as decays."""

    def __init__(self, soundings: Soundings) -> None:
        decays = decays_of(soundings, soundings.used)
        self.decays = decays = decays[~decays.on_time]
        self.place = (np.cumsum(soundings.used) - 1)[decays.gate]  # among the gates in use
        self.station = soundings.sounding[decays.gate]
        self.stated = np.nan_to_num(soundings.standard_deviation[decays.gate])
        names, components = soundings.channel[decays.gate], soundings.component[decays.gate]
        axis = pd.factorize(components)[0]
        codes, distinct = pd.factorize(names)
        self.channel = np.unique(3 * codes + axis, return_inverse=True)[1]
        # Channels that differ only in their repetition have the same first gates.
        systems = [soundings.systems[name] for name in distinct]
        kinds = [(s.loop, s.receiver, s.waveform.end, s.waveform.ramp) for s in systems]
        numbers: dict[object, int] = {}
        self.system = (
            3 * np.array([numbers.setdefault(k, len(numbers)) for k in kinds], dtype=int)[codes]
            + axis
        )
        self._stated = np.nan_to_num(soundings.standard_deviation[soundings.used])

    def findings(self, **found: Floats | Indices) -> Findings:
        """From values per gate of the decays; gates in the ramp stay as stated."""
        table = np.zeros((len(Findings._fields), self._stated.size))
        table[0] = self._stated
        for name, values in found.items():
            table[Findings._fields.index(name), self.place] = values
        return Findings(*table)


def noise_findings(soundings: Soundings, cautious: bool = False) -> Findings:
    """What the scatter alone shows; if `cautious`, with room for what only a fit can show."""
    gates = _Gates(soundings)
    decays = gates.decays
    if not len(decays):
        return gates.findings()
    noise = estimate_noise(decays, gates.channel, gates.stated)
    found = {"noise": noise.error, "absolute": noise.absolute}
    if cautious:
        found["distortion"] = _suspicion(decays) * np.abs(decays.value)
        found["offset"] = decays.at(noise.absolute, decays.length)
    return gates.findings(**found)


def _suspicion(decays: Decays) -> Floats:
    """The relative distortion that the first gates are assumed to have until they are judged."""
    return 0.3 * np.exp(-decays.place * 25.0 / decays.length)


def fit_findings(
    soundings: Soundings, fit: LinearFit, before: Findings, lines: list[Indices], share: float = 1
) -> Findings:
    """What the residuals of `fit` show, which was made with the errors of `before`.

    `lines` are runs of neighbouring stations, as from `couplings.unbroken_runs`, and `share` is
    the part of the survey that `soundings` are.
    """
    gates = _Gates(soundings)
    if not len(gates.decays):
        return gates.findings()
    judge = _Judge(soundings, gates, fit, Findings(*np.array(before)[:, gates.place]), lines)
    # Each fault is judged with room for the others, the coarsest first.
    cause, coupling, gain = judge.couplings(share)
    common, distortion = judge.distortion(cause == Coupling.NONE)
    offset = judge.offsets()
    spike, misfit = judge.outliers()
    noise, decay, table = judge.noise, gates.decays.decay, judge.table
    return gates.findings(
        noise=noise.error,
        absolute=noise.absolute,
        offset=offset,
        distortion=table.flat(distortion) * judge.error,
        common_distortion=table.flat(common) * judge.error,
        coupling=table.flat(coupling) * judge.error,
        misfit=table.flat(misfit) * judge.error,
        cause=cause[decay],
        spike=table.flat(spike),
        gain=gain[decay],
        signal=judge.signal,
        residual=gates.decays.value - fit.predicted[gates.place],
        relative=noise.relative[gates.channel],
        level=noise.level[gates.channel],
    )


class _Judge:
    """Looks for one fault after another, and keeps the variance that each is granted so far."""

    def __init__(
        self,
        soundings: Soundings,
        gates: _Gates,
        fit: LinearFit,
        before: Findings,
        lines: list[Indices],
    ) -> None:
        self._gates, self._fit = gates, fit
        decays, predicted = gates.decays, fit.predicted[gates.place]
        self.signal = signal = np.abs(predicted)
        spoiled = (before.spike + before.cause > 0) | (before.distortion > 0.03 * signal)
        self.noise = noise = estimate_noise(decays, gates.channel, gates.stated, predicted, spoiled)
        # A gate that dropped out must not be trusted for being small.
        self._floor = max(soundings.error_floor, 1e-4) * signal + 1e-30
        self.error = np.maximum(noise.error, self._floor)
        self.table = table = DecayTable(decays, gates.station, fit, gates.place, self.error)
        self._station, self._channel = gates.station[decays.starts], gates.channel[decays.starts]
        # A coupled station is no witness: it would hide another one beside it.
        sound = np.bincount(gates.station, before.cause, len(soundings)) == 0
        self._neighbours, self._inner = _neighbours(lines, gates, noise.error, sound)
        self._random = table.scaled(self.error)
        self._scatter = table.scaled(np.where(noise.scatter > 0, noise.scatter, self.error))
        suspected = _suspicion(decays) * signal
        self._early = table.scaled(np.maximum(SHARED * before.distortion, suspected))
        self._late = table.scaled(before.offset)
        self._coupled, self._spiked = np.zeros((2, *self._random.shape))

    def couplings(self, share: float) -> Couplings:
        """The decays that depart from their neighbours, in this `share` of a survey."""
        table, neighbours, place = self.table, self._neighbours, self._gates.place
        judged = neighbours[self._station, 0] >= 0
        expected = np.broadcast_to(table.value, (neighbours.shape[1], *table.value.shape))
        if judged.any():
            donors = np.where(neighbours < 0, np.arange(len(neighbours))[:, None], neighbours).T
            responses = (self._fit.with_earths_of(stations)[place] for stations in donors)
            expected = np.array([table.table(response / self.error) for response in responses])
        usual = table.scaled(np.maximum(self.noise.usual_error, self._floor))
        variance, inner = usual + self._early + self._late, self._inner[self._station]
        found = find_couplings(table, variance, expected, judged, inner, self._channel, share)
        self._coupled = (SHARED * found.size) ** 2
        return found

    def distortion(self, uncoupled: Mask) -> tuple[Floats, Floats]:
        """That which a system's decays share, and all that an error floor does not cover."""
        table, system = self.table, self._gates.system[self._gates.decays.starts]
        spike, residual = outlying_gates(table, self._granted)
        self._spiked = _OUT**2 * spike
        sound = uncoupled & fits(table, residual) & (spike.sum(axis=1) <= 2)
        variance = self._scatter + self._late + self._coupled + self._spiked
        common, single = (
            table.signal * p for p in early_distortion(table, variance, system, sound)
        )
        larger = np.maximum(common, single)
        self._early = (SHARED * larger) ** 2
        return common, np.maximum(larger - _TOLERATED * np.sqrt(self._random), 0)

    def offsets(self) -> Floats:
        """Per gate, the size of its decay's offset."""
        decays = self._gates.decays
        drowned = decays.at(self.noise.absolute > 0.2 * self.signal, decays.length)[decays.starts]
        pairs = _neighbouring_decays(self._station, self._channel, self._neighbours)
        random = np.maximum(self._scatter, 0.1 * self._random)
        variance = random + self._early + self._coupled + self._spiked
        offset = likely_offsets(self.table, variance, self._channel, drowned, pairs)[decays.decay]
        self._late = self.table.scaled(offset)
        return offset

    def outliers(self) -> tuple[Mask, Floats]:
        """The spikes, and the size of what no plausible earth follows."""
        spike, residual = outlying_gates(self.table, self._granted)
        # Spikes are believed only where the rest fits, or a wrong system would be trimmed to fit.
        spike &= fits(self.table, residual)[:, None]
        return spike, lasting_misfit(self.table, residual) * np.sqrt(self._granted)

    @property
    def _granted(self) -> Floats:
        return self._random + self._early + self._late + self._coupled


def _neighbours(
    lines: list[Indices], gates: _Gates, error: Floats, sound: Mask
) -> tuple[Indices, Mask]:
    decays, station = gates.decays, gates.station
    span = np.full((sound.size, 2), [np.inf, -np.inf])
    clear = np.abs(decays.value) > 3 * error
    np.minimum.at(span[:, 0], station[clear], np.log(decays.delay[clear]))
    np.maximum.at(span[:, 1], station[clear], np.log(decays.delay[clear]))
    return line_neighbours(lines, span, sound)


def _neighbouring_decays(station: Indices, channel: Indices, neighbours: Indices) -> Indices:
    """Pairs of decays of one channel, each at a station and at the next one."""
    index = pd.MultiIndex.from_arrays([station, channel])
    other = index.get_indexer(pd.MultiIndex.from_arrays([neighbours[station, 2], channel]))
    return np.c_[np.arange(station.size), other][other >= 0]
