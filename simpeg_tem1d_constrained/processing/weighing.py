"""From what the error model found to the gates and errors that an inversion uses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.types import Floats, Indices, Mask, Texts
from ..survey.soundings import Soundings
from .couplings import Coupling
from .culling import NOISE, RINGING, SATURATED, SIGN
from .decays import decays_of
from .error_model import Findings, noise_findings

SPIKE, DISTORTED, MISFIT, UNFITTABLE = "spike", "early distortion", "misfit", "cannot be fitted"
_MOST_DISTORTION = 0.2  # of the signal; a gate with more says nothing of the earth
_CONSISTENT = 4.0  # errors from the fit, within which a culled gate is taken back
_NOTED = 1.05  # times the stated error, from which a cause is named
_CLEAR, _FEWEST_CLEAR = 3.0, 3  # errors above zero, and gates
_NO_SAY = 30.0  # times its value: the error of a gate that is only to be looked at


class Weighing(NamedTuple):
    """Soundings with the errors to use, and what stands behind those."""

    soundings: Soundings
    stated: Floats  # per gate, the standard deviation before
    cause: Texts  # per gate, the main reason for a larger error
    expected_rms: Floats  # per station, of the true earth; below 1 where errors are shared
    coupling: Indices  # per station, a `Coupling`
    gain: Floats  # per station, the factor between it and its neighbours, where that is the cause
    channels: dict[str, dict[str, object]]  # the summary of each channel


def as_stated(soundings: Soundings) -> Weighing:
    """The soundings as they are."""
    count, cause = len(soundings), np.broadcast_to(np.array("", dtype=object), soundings.time.shape)
    data = soundings.replace(provisional=False) if soundings.provisional.any() else soundings
    none, ones = np.zeros(count, dtype=np.int64), np.ones(count)
    return Weighing(data, data.standard_deviation, cause, ones, none, ones, {})


def with_station_weights(weighing: Weighing, weight: Floats) -> Weighing:
    """Write a factor on each station's data weights into its errors; zero sets its gates aside."""
    if np.all(weight == 1):
        return weighing
    data = weighing.soundings
    factor = weight[data.sounding]
    scaled = data.used & (factor > 0) & (factor < 1)
    error = np.where(scaled, data.standard_deviation / np.where(scaled, factor, 1), data.error)
    return weighing._replace(
        soundings=data.replace(error=error).cull(factor == 0, UNFITTABLE),
        cause=np.where(scaled, np.array(MISFIT, dtype=object), weighing.cause),
    )


def candidates(soundings: Soundings) -> Soundings:
    """The gates in use, and those that our own rules culled but that show what went wrong."""
    reason, doubtful = soundings.reason, soundings.provisional
    if not doubtful.any():
        return soundings
    back = doubtful & np.isin(reason, [NOISE, RINGING, SATURATED])
    decays = decays_of(soundings, doubtful & (reason == SIGN))
    if len(decays):
        # An offset stays, and noise falls slowly; polarization dies away as a signal does.
        size = np.abs(decays.value)
        last = np.max([decays.at(size, decays.length - step) for step in (1, 2, 3)], axis=0)
        back[decays.gate] = ~decays.anywhere(size > 10 * last)
    return soundings.replace(reason=np.where(back, "", reason))


def stands_out(station: Indices, value: Floats, error: Floats, count: int) -> Mask:
    """Whether each of `count` stations has a few gates that are clearly not zero."""
    return np.bincount(station, np.abs(value) > _CLEAR * error, count) >= _FEWEST_CLEAR


def with_noise(soundings: Soundings) -> Soundings:
    """Errors that allow for the absolute noise level, and back in use the gates culled for it."""
    back = soundings.provisional & (soundings.reason == NOISE)
    judged = (
        soundings.replace(reason=np.where(back, "", soundings.reason)) if back.any() else soundings
    )
    # With no fit to take it out, the bend of a curve that still rises would pass for noise.
    decays, rising = decays_of(judged, judged.used), np.zeros(back.size, dtype=bool)
    size = np.abs(decays.value)
    peak = size == np.maximum.reduceat(size, decays.starts)[decays.decay]
    rising[decays.gate] = decays.place < decays.first(peak)
    falling = judged.cull(rising, RINGING)
    gates, stated = np.flatnonzero(falling.used), judged.standard_deviation
    noise, error = noise_findings(falling), judged.error.copy()
    found = np.minimum(noise.error, np.hypot(stated[gates], noise.absolute))
    # A station with no decay above that level is no sounding, and its misfit must say so.
    heard = stands_out(judged.sounding[gates], judged.value[gates], found, len(judged))
    # Where nothing is stated, scatter alone would understate the error of smooth data.
    raised = (found > stated[gates]) & (stated[gates] > 0) & ~judged.trusted[gates]
    raised &= heard[judged.sounding[gates]]
    error[gates[raised]] = found[raised]
    return judged.replace(error=error) if raised.any() else soundings


def with_errors(soundings: Soundings, judged: Soundings, found: Findings) -> Soundings:
    """The `judged` gates with the errors `found`, for a preliminary fit."""
    used = judged.used
    silent = (found.spike > 0) | (~soundings.used & (soundings.reason != NOISE))[used]
    error = judged.error.copy()
    size = np.maximum(np.abs(judged.value[used]), found.signal)
    error[used] = np.where(silent, np.maximum(_NO_SAY * size, found.error), found.error)
    return judged.replace(error=error).cull(used & ~(error > 0), NOISE)


def weigh(soundings: Soundings, judged: Soundings, found: Findings) -> Weighing:
    """Raise errors, set aside spikes and distorted gates, and take back those in the noise."""
    gates, stated = np.flatnonzero(judged.used), soundings.standard_deviation
    reason, error = np.array(soundings.reason), found.error
    lost = (found.distortion > _MOST_DISTORTION * found.signal) & (found.signal > 0)
    open_ = ~soundings.trusted[gates]
    own = soundings.used[gates] & open_
    back = np.isin(reason[gates], [NOISE, SIGN]) & (np.abs(found.residual) < _CONSISTENT * error)
    reason[gates[back & (found.spike == 0) & ~lost]] = ""
    reason[gates[own & (found.spike > 0)]] = SPIKE
    reason[gates[own & lost]] = DISTORTED

    raised = ~(error <= stated[gates]) & (error > 0) & open_
    errors = soundings.error.copy()
    errors[gates[raised]] = error[raised]
    parts = {
        NOISE: np.sqrt(np.maximum(found.noise**2 - np.nan_to_num(stated[gates]) ** 2, 0)) / 2.5,
        "offset": found.offset,
        DISTORTED: found.distortion,
        "coupling": found.coupling,
        MISFIT: found.misfit,
    }
    noted = raised & ~(error < _NOTED * stated[gates])
    cause = np.full(reason.size, "", dtype=object)
    cause[gates[noted]] = np.array(list(parts), dtype=object)[
        np.argmax(list(parts.values()), axis=0)
    ][noted]
    result = soundings.replace(error=errors, reason=reason, provisional=False)

    station, count, kept = soundings.sounding[gates], len(soundings), result.used[gates]
    shares = np.divide(found.variance, error**2, out=np.ones(error.size), where=raised)
    expected = np.bincount(station, shares * kept, count) / np.maximum(
        np.bincount(station, kept, count), 1
    )
    coupling, gain = np.zeros(count, dtype=np.int64), np.ones(count)
    np.maximum.at(coupling, station, found.cause.astype(np.int64))
    overruled = np.bincount(station, ~open_, count) > 0
    coupling[overruled & (np.bincount(station, cause[gates] == "coupling", count) == 0)] = 0
    multiple = found.cause == Coupling.GAIN
    gain[station[multiple]] = found.gain[multiple]
    return Weighing(
        result,
        stated,
        cause,
        np.sqrt(np.where(expected > 0, expected, 1)),
        coupling,
        gain,
        _summaries(soundings, result, gates, found, cause[gates]),
    )


def _summaries(
    before: Soundings, after: Soundings, gates: Indices, found: Findings, cause: Texts
) -> dict[str, dict[str, object]]:
    """For each channel, what was found and what that changed."""
    used, was_used, raised = after.used[gates], before.used[gates], cause != ""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = found.error / before.standard_deviation[gates]
    table = pd.DataFrame(
        {
            "relative": found.relative,
            "level": found.level,
            "offset": np.where(found.offset > 0, found.offset, np.nan),
            "distorted_until": np.where(
                found.distortion > 0.01 * found.signal, before.time[gates], np.nan
            ),
            "median_factor": np.where(raised & used, factor, np.nan),
            "gates_raised": raised & used,
            "gates_taken_back": used & ~was_used,
            "gates_set_aside": was_used & ~used,
        }
    )
    ways = {name: "sum" if name.startswith("gates") else "median" for name in table}
    summary = table.groupby(before.channel[gates], sort=False).agg(
        ways | {"distorted_until": "max"}
    )
    causes: dict[str, dict[str, int]] = {name: {} for name in summary.index}
    pairs = pd.DataFrame({"channel": before.channel[gates], "cause": cause})[raised & used]
    for (name, why), count in pairs.value_counts().items():
        causes[name][why] = count
    return {
        name: {key: value if np.isfinite(value) else None for key, value in row.items()}
        | {"causes": causes[name]}
        for name, row in summary.to_dict("index").items()
    }
