"""Traces of the pseudo-seismic wavefield (Xue et al., 2011), one per station."""

import warnings
from collections.abc import Iterator
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from .._utils.types import Floats, Indices, Mask
from ..errors import DataWarning, InputError
from ..processing.weighing import with_noise
from ..regularization.neighbours import Neighbours, among
from ..survey.lines import find_lines
from ..survey.soundings import DEFAULT_ERROR_FLOOR, Soundings
from . import gates, traces, wavefield_operator
from .apparent_resistivity import LATE_REVERSAL, match_half_spaces
from .decay_models import DecayModel, Direct, Reflections
from .fitting import Fit
from .half_space import HalfSpaces
from .tikhonov import Tikhonov

FEWEST_GATES = 5
TOO_FEW = f"station has fewer than {FEWEST_GATES} usable gates"
NO_HALF_SPACE = "no gate of the station has an all-time resistivity"
DEAD = "zero with no error"

# Between Xue's seven windows, in s. The outer two reach as far as the gates do.
WINDOW_EDGES = np.array([80e-6, 325e-6, 800e-6, 2.4e-3, 8.7e-3, 27e-3])

_SAMPLE_STEP = 0.025  # of the traces, in ln tau
_SEEN = (1.0, 2.5)  # tau that the gates constrain, in roots of the first and of the last time
_TOP_GATES = 3  # the earliest gates, which stand for the top layer
_START_ERROR = 0.3  # in ln resistivity; the first trace need only resemble the all-time curve
_SPEED_LAG = 4.0  # a wave at tau travels in the ground that is seen at t = tau² / this
_LEAST_ERROR = 1e-4  # of the decay's envelope; the operator is no better than this
_MARGIN = 100  # stations beyond which even the strongest coupling is not felt


class TraceSettings(TypedDict):
    """The options of `image`, checked."""

    windows: int
    background: str | float
    gain: bool
    suppress_multiples: bool
    depth_model: str | float
    lateral_weight: float
    operator_error: float
    errors: str


class Wavefield:
    """Transforms all stations, in batches, into the arrays of a `PseudoSeismicImage`.

    `layers` are resistivities and thicknesses that convert tau to depth.
    """

    def __init__(
        self, soundings: Soundings, settings: TraceSettings, layers: tuple[Floats, Floats] | None
    ) -> None:
        if settings["errors"] == "auto":
            soundings = with_noise(soundings)
        self.soundings, self._settings, self._layers = soundings, settings, layers
        self._removed, self._coupling = settings["background"], settings["lateral_weight"]
        self.reason = gates.first_reasons(soundings, vertical_only=True)
        self.error = _deviations(soundings, self.reason == "")
        gates.mark(self.reason, ~(self.error > 0), DEAD)
        usable = self.reason == ""
        if self._removed == "none":
            _check_one_layout(soundings, usable)
        most = np.bincount(soundings.sounding[usable], minlength=1).max()
        if most < FEWEST_GATES:
            raise InputError(
                f"a pseudo-seismic trace needs {FEWEST_GATES} gates of the z component after the "
                f"turn-off, but no station has more than {most} in use"
            )
        time = gates.step_off_times(soundings)[usable]
        self._nodes, self._weights = wavefield_operator.quadrature(time.min(), time.max())
        low, high = np.log(np.sqrt([time.min(), time.max()]) * _SEEN) / _SAMPLE_STEP
        self.tau = np.exp(_SAMPLE_STEP * np.arange(np.floor(low), np.ceil(high) + 1))
        spline = make_interp_spline(np.log(self._nodes), np.eye(self._nodes.size))
        self._resample = spline(np.log(self.tau)).T
        self.amplitude = np.full((len(soundings), self.tau.size), np.nan)
        self.depth = self.amplitude.copy()
        self.background = np.full(len(soundings), np.nan)
        self.predicted = np.full(usable.size, np.nan)

        starts = soundings.starts
        for stations, kept in self._batches():
            batch = soundings[stations]
            shift = starts[stations] - batch.starts[:-1]
            place = np.arange(batch.time.size) + shift[batch.sounding]
            if usable[place].any():
                self._transform(batch, stations, kept, place, usable[place])
        if np.isnan(self.amplitude).all():
            cause = TOO_FEW if np.any(self.reason == TOO_FEW) else NO_HALF_SPACE
            raise InputError(f"no trace can be made ({cause}); check the values' sign and unit")

    def _batches(self) -> Iterator[tuple[Indices, Mask]]:
        """Stations to transform together, and which of them are more than a margin."""
        order, margin = np.arange(len(self.soundings)), 0
        if self._coupling:
            order = np.concatenate([line.stations for line in find_lines(self.soundings)])
            margin = _MARGIN
            xy = np.c_[self.soundings.x, self.soundings.y]
            self._neighbours = Neighbours.along_lines(xy, self.soundings.line)
            if len(self._neighbours.pairs) == 0:
                raise InputError("a lateral weight needs neighbours, but no line has two stations")
        size = max(gates.batch_size(self.soundings), margin)
        for first in range(0, order.size, size):
            places = np.arange(max(first - margin, 0), min(first + size + margin, order.size))
            yield order[places], (places >= first) & (places < first + size)

    def _transform(
        self, batch: Soundings, stations: Indices, kept: Mask, place: Indices, usable: Mask
    ) -> None:
        """Fill in the `kept` of `stations`. They make up `batch`, whose gates lie at `place`."""
        half_spaces = HalfSpaces(batch, usable)
        resistivity, reversed_ = match_half_spaces(batch, usable, half_spaces)
        reason = np.where(usable, "", self.reason[place])
        if self._removed != "none":  # no layered earth reverses its sign above the noise
            above_noise = np.abs(batch.value) > 3 * self.error[place]
            gates.mark(reason, reversed_ & above_noise, LATE_REVERSAL)
        solved = np.bincount(batch.sounding, ~np.isnan(resistivity), len(batch)) > 0
        gates.mark(reason, ~solved[batch.sounding], NO_HALF_SPACE)
        counts = np.bincount(batch.sounding, reason == "", len(batch))
        gates.mark(reason, (counts < FEWEST_GATES)[batch.sounding], TOO_FEW)
        self.reason[place] = reason

        step_off = gates.step_off_times(batch)
        rows = gates.in_rows(batch.sounding, step_off, reason == "", len(batch))
        live = rows[:, 0] >= 0
        if not (live & kept).any():
            return
        rows, stations, kept = rows[live], stations[live], kept[live]
        present = rows >= 0
        time, value, error, apparent = (
            np.where(present, column[rows], np.nan)
            for column in (step_off, batch.value, self.error[place], np.log(resistivity))
        )
        decays: DecayModel
        if self._removed == "none":
            decays = Direct(time, value, self._nodes, self._weights)
            error = np.maximum(error, _LEAST_ERROR * decays.envelope)
            start = np.zeros(decays.scale.shape)
        else:
            free = self._removed == "top"
            top = _top_layer(apparent) if free else np.log(np.full(len(time), self._removed))
            number = (np.cumsum(usable) - 1)[np.where(present, rows, rows[:, :1])]
            voltage = ~gates.is_field(batch)[rows]
            decays = Reflections(time, self._nodes, half_spaces, number, top, voltage, free)
            start = _starting_traces(decays, apparent - top[:, None])

        zeta = self._settings["operator_error"]
        fit = Fit(decays, np.nan_to_num(value), np.nan_to_num(1 / error), start, zeta)
        if self._settings["windows"] > 1:
            delay = gates.delays(batch)[rows]
            fit.balance(np.where(present, np.searchsorted(WINDOW_EDGES, delay), -1))
        if self._coupling:
            fit.couple(among(self._neighbours, stations), self._coupling)
        if isinstance(decays, Reflections):
            self.background[stations[kept]] = np.exp(decays.log_top(fit.model))[kept]
            apparent = decays.log_apparent(fit.model)
        mine = present & kept[:, None]
        self.predicted[place[rows[mine]]] = fit.predicted[mine]
        self.error[place[rows[mine]]] = error[mine]
        model = fit.model[kept, : self._nodes.size]
        self._store_traces(stations[kept], model, decays.scale[kept], time[kept], apparent[kept])

    def _store_traces(
        self, stations: Indices, model: Floats, scale: Floats, time: Floats, apparent: Floats
    ) -> None:
        """Turn solutions at the nodes into the traces and depths of `stations`."""
        first, last = np.sqrt(time[:, :1]), np.sqrt(np.nanmax(time, axis=1, keepdims=True))
        seen = (self.tau >= _SEEN[0] * first) & (self.tau <= _SEEN[1] * last)
        trace = np.where(seen, model @ self._resample, 0.0)
        if self._settings["gain"] and self._removed != "none":
            trace = traces.dimmed_below_events(trace, _SAMPLE_STEP)
        if self._settings["suppress_multiples"]:
            trace = traces.without_multiples(trace, _SAMPLE_STEP)
        if not self._settings["gain"]:
            trace *= np.exp(np.log(scale) @ self._resample)
        if self._layers is None:
            resistivity = np.exp(traces.smoothed(time, apparent, self.tau**2 / _SPEED_LAG))
            depth = traces.depth_of(self.tau, resistivity)
        else:
            depth = traces.depth_in_layers(self.tau, *(part[stations] for part in self._layers))
        self.amplitude[stations] = np.where(seen, trace, np.nan)
        self.depth[stations] = np.where(seen, depth, np.nan)


def _top_layer(apparent: Floats) -> Floats:
    """The median of each row's first few log resistivities."""
    earliest = np.cumsum(~np.isnan(apparent), axis=1) <= _TOP_GATES
    return np.nanmedian(np.where(earliest, apparent, np.nan), axis=1)


def _starting_traces(decays: Reflections, change: Floats) -> Floats:
    """Traces that roughly give the `change` in log resistivity, as a start."""
    weight = np.isfinite(change) / _START_ERROR
    matrices = decays.to_log_resistivity * weight[..., None]
    problems = Tikhonov(matrices, np.nan_to_num(change) * weight)
    count = np.count_nonzero(weight, axis=1)
    return problems.model(problems.discrepancy(count, count))


def _check_one_layout(soundings: Soundings, usable: Mask) -> None:
    """Without a background, channels share a wavefield only if they measure the same thing."""
    layouts = [
        (s.loop, s.receiver.coincident, s.receiver.offset, s.receiver.height, s.receiver.quantity)
        for s in soundings.systems.values()
    ]
    layout = pd.factorize(pd.Series(layouts))[0][gates.channel_codes(soundings)][usable]
    owner = soundings.sounding[usable]
    mixed = (owner[1:] == owner[:-1]) & (layout[1:] != layout[:-1])
    if mixed.any():
        raise InputError(
            f"station {soundings.station[owner[mixed.argmax()]]!r} has channels with different "
            "loops or receivers, which share a trace only once a background is removed"
        )


def _deviations(soundings: Soundings, usable: Mask) -> Floats:
    """Standard deviations, with the default floor for gates that have none."""
    deviation = soundings.standard_deviation
    unknown = usable & ~(deviation > 0) & (soundings.value != 0)
    if unknown.any():
        message = f"{unknown.sum():,} gates have no error; {DEFAULT_ERROR_FLOOR:.0%} is assumed"
        warnings.warn(message, DataWarning, stacklevel=5)
    return np.where(unknown, DEFAULT_ERROR_FLOOR * np.abs(soundings.value), deviation)
