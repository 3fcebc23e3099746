"""Find the gates that no layered earth can have given.

Each rule rests on a bound that every layered earth obeys, with room for the noise, and never on
the misfit of a model.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import checks
from .decays import Decays, Floats, Mask, decays_of
from .soundings import Soundings

BLANK, NOISE, SIGN = "blank", "noise", "sign reversal"
RULES = ("blank", "ramp", "saturated", "ringing", "noise", "sign")
DEFAULT_MIN_SNR = 2.0

# The sharpest bend, |d² ln v / d (ln t)²|, is about 3: from a thin sheet's t^-4 to t^-0.5.
_SHARPEST_BEND = 3.5
_SIGMAS = 5.0  # of noise that a gate must stray beyond a bound
_LEAST_NOISE = 0.02  # relative
_LATE_SLOPE = 2.5


class _Limits(NamedTuple):
    min_snr: float
    error_floor: float


def chosen_rules(cull: bool, keep: Sequence[str], min_snr: float | None) -> list[str]:
    """Check a user's choices, and return the rules to apply."""
    if not isinstance(cull, bool | np.bool_):
        raise InputError(f"cull must be true or false, not {cull!r}")
    kept = [keep] if isinstance(keep, str) else checks.sequence("keep", keep)
    kept = [checks.choice("each rule to keep", rule, RULES) for rule in kept]
    rules = [rule for rule in RULES if cull and rule not in kept]
    if min_snr is not None:
        checks.number("the least signal-to-noise ratio", min_snr, 0)
        if "noise" not in rules:
            raise InputError("a least signal-to-noise ratio needs the noise rule, which is off")
    return rules


def cull(
    soundings: Soundings,
    rules: Sequence[str] = RULES,
    min_snr: float | None = None,
    *,
    reviewed: Mask | bool = False,
) -> Soundings:
    """Return a copy in which the gates that `rules` find have a reason.

    Gates that are `reviewed` have been through culling before. They get back what the rules that
    are now off took, and are culled again only for a new `min_snr`.
    """
    if np.any(reviewed):
        again = set(RULES) - set(rules) | ({"noise"} if min_snr is not None else set())
        undone = {reason for rule, reason, _ in _STEPS if rule in again} - {BLANK}
        for reason in undone:
            restored = reviewed & (soundings.reason == reason)
            soundings = soundings.replace(reason=np.where(restored, "", soundings.reason))
    gates = soundings.used & ~np.isnan(soundings.value)
    if min_snr is None:
        gates &= ~np.asarray(reviewed)
    if not rules or not gates.any():
        return soundings
    decays = decays_of(soundings, gates)
    limits = _Limits(DEFAULT_MIN_SNR if min_snr is None else min_snr, soundings.error_floor)
    for rule, reason, find in _STEPS:
        if rule in rules and len(decays):
            with np.errstate(all="ignore"):
                bad = find(decays, limits)
            if bad.any():
                mask = np.zeros(gates.size, dtype=bool)
                mask[decays.gate[bad]] = True
                soundings, decays = soundings.cull(mask, reason), decays[~bad]
    return soundings


def _blank(decays: Decays, _: _Limits) -> Mask:
    """Zero with no error, or zero where the response cannot be."""
    return (decays.value == 0) & ((decays.error == 0) | decays.positive)


def _in_ramp(decays: Decays, _: _Limits) -> Mask:
    return decays.on_time


def _bend(decays: Decays) -> tuple[Floats, Floats, Floats]:
    """How far ln |v| is off its neighbours' line, how far an earth may be, and the noise."""
    x, y = np.log(decays.delay), np.log(np.abs(decays.value))
    before, after = x - decays.shifted(x, -1), decays.shifted(x, 1) - x
    share = after / (before + after)
    bend = y - share * decays.shifted(y, -1) - (1 - share) * decays.shifted(y, 1)
    variance = _relative_noise(decays) ** 2
    variance = (
        variance
        + share**2 * decays.shifted(variance, -1)
        + (1 - share) ** 2 * decays.shifted(variance, 1)
    )
    return bend, _SHARPEST_BEND * before * after / 2, np.sqrt(variance)


def _relative_noise(decays: Decays) -> Floats:
    """The file's own error, or more where the gates scatter more."""
    x, y = np.log(decays.delay), np.log(np.abs(decays.value))
    slope = (decays.shifted(y, 1) - y) / (decays.shifted(x, 1) - x)
    # A third difference, which is blind to the decay's own slope and bend.
    jitter = (decays.shifted(slope, 1) - 2 * slope + decays.shifted(slope, -1)) * (
        decays.shifted(x, 1) - x
    )
    scatter = decays.median(np.abs(jitter)) / (0.6745 * np.sqrt(20))
    # The scatter of a few gates is itself uncertain.
    scatter *= 1 + 8 / decays.length
    return np.fmax(np.fmax(decays.error / np.abs(decays.value), scatter), _LEAST_NOISE)


def _kinks(decays: Decays) -> Mask:
    """Gates at which a decay that must be positive and smooth is not."""
    bend, allowed, noise = _bend(decays)
    judged = decays.positive & decays.shifted(decays.settled, -1, False)
    return judged & (np.abs(bend) > allowed + _SIGMAS * noise)


def _negative(decays: Decays) -> Mask:
    """Values that must be positive, and are below zero by more than their errors explain."""
    return decays.positive & decays.settled & (decays.value < -3 * decays.error)


def _saturated(decays: Decays, _: _Limits) -> Mask:
    """The largest value repeats, and then falls off faster than an earth's early plateau can."""
    size, x = np.abs(decays.value), np.log(decays.delay)
    top = np.maximum.reduceat(size, decays.starts)[decays.decay]
    level = decays.value > top * (1 - 3e-3)
    begin = decays.first(level)
    end = decays.first(~level & (decays.place > begin)) - 1
    exact = decays.at(decays.value, end) == decays.at(decays.value, begin)
    candidate = (end > begin) & (end < decays.length - 1)
    candidate &= np.where(decays.positive, decays.at(decays.settled, begin), exact & (begin == 0))
    if not candidate.any():
        return candidate
    # The gentlest knees follow the longest and flattest plateaus.
    bend = np.where(exact | (end > begin + 1), 1.0, _SHARPEST_BEND)
    span = x - (decays.at(x, end) + decays.at(x, end - 1)) / 2
    noise = _relative_noise(decays) * np.where(exact, 2.0, _SIGMAS * np.sqrt(2))
    steep = np.log(top / size) > bend * span**2 / 2 + noise
    knee = decays.last(steep & (decays.place > end) & (decays.place <= end + 2)) >= 0
    # A coincident loop's response falls from the start, so it has no plateau at all.
    return (
        candidate
        & (decays.place <= end)
        & (knee | (exact & (decays.coincident | (end > begin + 1) & _drops(decays, end, top))))
    )


def _drops(decays: Decays, end: Floats, top: Floats) -> Mask:
    return decays.at(np.abs(decays.value), end + 1) < 0.9 * top


def _ringing(decays: Decays, _: _Limits) -> Mask:
    """The first gates, up to where the decay becomes positive and smooth."""
    rough = decays.shifted(_kinks(decays), 1, False) | _negative(decays)
    calm = ~(rough | decays.shifted(rough, 1, False) | decays.shifted(rough, 2, False))
    start = decays.first(calm & decays.settled)
    seen = decays.first(rough) < start
    return seen & (decays.place < start) & (start <= decays.length / 2)


def _below_errors(decays: Decays, limits: _Limits) -> Mask:
    """The tail that the file's own errors drown; a dip through zero is no tail."""
    weak = np.abs(decays.value) < limits.min_snr * decays.error
    sign = np.where(weak, 0.0, np.sign(decays.value))
    solid = np.abs(sign + decays.shifted(sign, -1, 0) + decays.shifted(sign, -2, 0)) == 3
    # After a sign change the signal is back for good; in noise it returns only by chance.
    lasting = 2 * decays.count_from(weak) >= decays.length - decays.place
    again = decays.shifted(weak, 1, True) | decays.shifted(weak, 2, True)
    begun = decays.place > decays.first(solid)
    ends = np.where(decays.positive, again & begun, decays.place > decays.last(solid))
    never = decays.last(solid) < 0
    return decays.place >= decays.first(
        weak
        & np.where(
            never,
            lasting,
            ends
            & (
                lasting
                | decays.positive & (3 * decays.count_from(weak) >= decays.length - decays.place)
            ),
        )
    )


def _reversed(decays: Decays, _: _Limits) -> Mask:
    """From where a positive decay turns clearly negative for three gates: polarization."""
    negative = _negative(decays) & (decays.error > 0)
    run = negative & decays.shifted(negative, 1, False) & decays.shifted(negative, 2, False)
    start = decays.first(run & (decays.place > decays.first(decays.value > 3 * decays.error)))
    return decays.place >= start


def _scattered(decays: Decays, limits: _Limits) -> Mask:
    """The tail whose scatter is far above the errors that an inversion would give it."""
    clear = np.abs(decays.value) > 3 * decays.error
    flip = decays.settled & clear & (decays.value * decays.shifted(decays.value, 1, 0.0) < 0)
    flips = decays.count_from(flip)
    # An earth changes the sign outside the loop too, but not three times in a few gates.
    flickers = flip & (flips - decays.shifted(flips, 6, 0) >= 3)
    rough = _kinks(decays) | np.where(
        decays.positive, flip | decays.shifted(flip, -1, False), flickers
    )
    lasting = (2 * decays.count_from(rough) >= decays.length - 1 - decays.place) | ~decays.positive
    start = decays.first(rough & lasting & (decays.place >= 3))
    tail = decays.place >= start
    if not tail.any():
        return tail
    flat = decays.value * decays.delay**_LATE_SLOPE
    residual = (flat - (decays.shifted(flat, -1) + decays.shifted(flat, 1)) / 2) / 1.4
    # Noise in gates that widen with time falls as the root of the time.
    level = decays.median(
        np.where(tail, np.abs(residual) * decays.delay ** (0.5 - _LATE_SLOPE), np.nan)
    )
    noise = level / 0.6745 / np.sqrt(decays.delay)
    assigned = np.fmax(decays.error, max(limits.error_floor, _LEAST_NOISE) * np.abs(decays.value))
    trusted = decays.last((noise < 3 * assigned) & (decays.place < start))
    return (start < decays.length) & (decays.place > np.maximum(trusted, start // 2))


def _wrong_sign(decays: Decays, _: _Limits) -> Mask:
    return _negative(decays)


# In this order, each on the gates that the steps before it leave.
_STEPS: list[tuple[str, str, Callable[[Decays, _Limits], Mask]]] = [
    ("blank", BLANK, _blank),
    ("ramp", "in ramp", _in_ramp),
    ("saturated", "saturated", _saturated),
    ("ringing", "ringing", _ringing),
    ("sign", SIGN, _reversed),
    ("noise", NOISE, _below_errors),
    ("noise", NOISE, _scattered),
    ("sign", SIGN, _wrong_sign),
]
