"""Find the gates that no layered earth can have given.

Each rule rests on a bound that every layered earth obeys, with room for the noise, and never on
the misfit of a model.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._utils import checks
from .._utils.types import Indices, Mask
from ..errors import InputError
from ..survey.soundings import Soundings
from .decay_bounds import (
    LEAST_NOISE,
    SHARPEST_KNEE,
    SIGMAS,
    kinks,
    negative,
    plunges,
    relative_noise,
)
from .decays import Decays, decays_of

BLANK, SATURATED, RINGING = "blank", "saturated", "ringing"
NOISE, SIGN = "noise", "sign reversal"
RULES = ("blank", "ramp", "saturated", "ringing", "noise", "sign")
DEFAULT_MIN_SNR = 1.5

_LATE_SLOPE = 2.5
_THIN_SHEET_SLOPE = 4.0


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
    are now off took, and are judged again only for a new `min_snr`, or for lying in a new ramp.

    What the rules take is provisional, unless the user has set `min_snr`; so is what they took
    before from reviewed gates, as far as they would take it again.
    """
    culled = _apply(soundings, rules, min_snr, reviewed)
    ours = soundings.used & ~culled.used
    earlier = np.any(reviewed) and reviewed & np.isin(
        culled.reason, [NOISE, SIGN, RINGING, SATURATED]
    )
    if np.any(earlier):
        again = _apply(culled.replace(reason=np.where(earlier, "", culled.reason)), rules, min_snr)
        ours |= earlier & (again.reason == culled.reason)
    if min_snr is not None:
        ours &= culled.reason != NOISE
    return culled.replace(provisional=ours) if ours.any() else culled


def _apply(
    soundings: Soundings, rules: Sequence[str], min_snr: float | None, reviewed: Mask | bool = False
) -> Soundings:
    if np.any(reviewed):
        again = set(RULES) - set(rules) | ({"noise"} if min_snr is not None else set())
        undone = {reason for rule, reason, _ in _STEPS if rule in again} - {BLANK}
        for reason in undone:
            restored = reviewed & (soundings.reason == reason)
            soundings = soundings.replace(reason=np.where(restored, "", soundings.reason))
    gates = soundings.used & ~np.isnan(soundings.value)
    settled = np.broadcast_to(reviewed, gates.shape) & (min_snr is None)
    if not rules or not gates.any():
        return soundings
    decays = decays_of(soundings, gates)
    limits = _Limits(DEFAULT_MIN_SNR if min_snr is None else min_snr, soundings.error_floor)
    for rule, reason, find in _STEPS:
        if rule not in ("blank", "ramp") and settled[decays.gate].any():
            decays = decays[~settled[decays.gate]]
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


def _saturated(decays: Decays, _: _Limits) -> Mask:
    """The largest value repeats, and then falls off faster than an earth's early plateau can."""
    size, x = np.abs(decays.value), np.log(decays.delay)
    top = np.maximum.reduceat(size, decays.starts)[decays.decay]
    level = decays.value > top * (1 - 3e-3)
    begin = decays.first(level)
    end = decays.first(~level & (decays.place > begin)) - 1
    exact = decays.at(decays.value, end) == decays.at(decays.value, begin)
    plateau = (end > begin) & (decays.place <= end)
    plateau &= np.where(decays.positive, decays.at(decays.settled, begin), exact & (begin == 0))
    if not plateau.any():
        return plateau
    bend = np.where(exact, 1.0, SHARPEST_KNEE)  # an earth leaves a truly flat plateau gently
    span = x - (decays.at(x, end) + decays.at(x, end - 1)) / 2
    noise = relative_noise(decays) * np.where(exact, 2.0, SIGMAS * np.sqrt(2))
    steep = np.log(top / size) > bend * span**2 / 2 + noise
    knee = decays.anywhere(steep & (decays.place > end) & (decays.place <= end + 2))
    # A coincident loop's response falls from the start, so it has no plateau at all.
    return plateau & (knee | (exact & decays.coincident & (end < decays.length - 1)))


def _ringing(decays: Decays, _: _Limits) -> Mask:
    """The first gates, up to where the decay becomes positive and smooth."""
    count = _rough_start(decays, 1.0)
    rings = count[decays.starts] > 0
    if not rings.any():
        return count > 0
    # Ringing dies away, so where it is proven, half the evidence shows how long it lasts. If many
    # decays ring, the instrument does, and that counts as proof for all.
    common = rings.sum() >= max(3, rings.size / 10)
    return decays.place < np.maximum(count, _rough_start(decays, 0.5) * (common | (count > 0)))


def _rough_start(decays: Decays, margin: float) -> Indices:
    """Per gate, how many gates of its decay come before three smooth ones."""
    knee, hollow = kinks(decays, margin)
    # A kink is the fault of the gate before it, and its own as well where it is a clipped shoulder.
    shoulder = knee & (decays.shifted(decays.value, -1) > decays.value)
    rough = shoulder | decays.shifted(knee | hollow, 1, False) | plunges(decays) | negative(decays)
    start = decays.first(decays.run(~rough, 3) & decays.settled)
    return start * ((decays.first(rough) < start) & (start <= decays.length / 2))


def _long_negative(decays: Decays, _: _Limits) -> Mask:
    """From where a decay stays negative for longer than any ringing."""
    return _from_reversal(decays, decays.run(negative(decays), 6))


def _reversed(decays: Decays, _: _Limits) -> Mask:
    """From where a positive decay turns clearly negative for three gates, as by polarization."""
    turned = decays.run(negative(decays) & (decays.error > 0), 3)
    return _from_reversal(decays, turned & (decays.place > decays.first(decays.value > 0)))


def _from_reversal(decays: Decays, turned: Mask) -> Mask:
    """All gates from the first that has `turned`, and the dive towards zero before it."""
    start = decays.first(turned)
    span = decays.delay / decays.shifted(decays.delay, -2)
    steep = decays.value < decays.shifted(decays.value, -2) * span**-_THIN_SHEET_SLOPE
    before = decays.last(~steep & (decays.value > 0) & (decays.place < start))
    return (start < decays.length) & (decays.place > before)


def _below_errors(decays: Decays, limits: _Limits) -> Mask:
    """The tail that the file's own errors drown; a dip through zero is no tail."""
    weak = np.abs(decays.value) < limits.min_snr * decays.error
    solid = decays.run(~weak & (decays.value > 0), 3) | decays.run(~weak & (decays.value < 0), 3)
    share = decays.count_from(weak) / (decays.length - decays.place)
    # After a true sign change the signal is back for good.
    final = (decays.place > decays.last(solid)) & (share >= 1 / 2)
    # Where there can be none, later runs of large values are noise too, such as hum.
    again = decays.shifted(weak, 1, True) | decays.shifted(weak, 2, True)
    lost = decays.positive & (decays.place > decays.first(solid)) & again & (share >= 1 / 3)
    return decays.place >= decays.first(weak & (final | lost))


def _scattered(decays: Decays, limits: _Limits) -> Mask:
    """The tail whose scatter is far above the errors that an inversion would give it."""
    clear = decays.settled & (np.abs(decays.value) > 3 * decays.error)
    flip = clear & (decays.value * decays.shifted(decays.value, 1, 0.0) < 0)
    rough = np.logical_or(*kinks(decays)) | flip | decays.shifted(flip, -1, False)
    lasting = 2 * decays.count_from(rough) >= decays.length - 1 - decays.place
    lasting |= 4 * decays.place >= 3 * decays.length
    # Outside the loop an earth changes the sign up to three times, and then keeps it.
    flips = decays.count_from(flip)
    flickers = flip & (flips > 3) & (3 * flips >= decays.length - decays.place)
    start = decays.first(np.where(decays.positive, rough & lasting, flickers) & (decays.place >= 3))
    tail = decays.place >= start
    if not tail.any():
        return tail
    flat = decays.value * decays.delay**_LATE_SLOPE
    residual = (flat - (decays.shifted(flat, -1) + decays.shifted(flat, 1)) / 2) / 1.4
    # Noise in gates that widen with time falls as the root of the time.
    scaled = np.abs(residual) * decays.delay ** (0.5 - _LATE_SLOPE)
    noise = decays.median(np.where(tail, scaled, np.nan)) / 0.6745 / np.sqrt(decays.delay)
    assigned = np.fmax(decays.error, max(limits.error_floor, LEAST_NOISE) * np.abs(decays.value))
    trusted = decays.last((noise < 3 * assigned) & ~tail)
    return (start < decays.length) & (decays.place > np.maximum(trusted, start // 2))


def _wrong_sign(decays: Decays, _: _Limits) -> Mask:
    return negative(decays)


# In this order, each on the gates that the steps before it leave.
_STEPS: list[tuple[str, str, Callable[[Decays, _Limits], Mask]]] = [
    ("blank", BLANK, _blank),
    ("ramp", "in ramp", _in_ramp),
    ("saturated", SATURATED, _saturated),
    ("sign", SIGN, _long_negative),
    ("ringing", RINGING, _ringing),
    ("sign", SIGN, _reversed),
    ("noise", NOISE, _below_errors),
    ("noise", NOISE, _scattered),
    ("sign", SIGN, _wrong_sign),
]
