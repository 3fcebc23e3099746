"""What polarized and viscous ground do to a decay, found without a model.

A symptom proves nothing. It only picks the stations at which trial fits are worth their time.
"""

import numpy as np
import pandas as pd

from ..._utils.types import Floats, Mask
from ...processing.decays import Decays, decays_of
from ...survey.soundings import Soundings
from ...survey.wire import Wire

CLEAR = 3.0  # errors
_THIN_SHEET_SLOPE = 4.0  # the steepest decay of a plain earth
_TAIL = 2.5  # the ratio of times that each half of a viscous tail spans
_EARTH_SHARE = 0.1  # by which the rest of the decay may steepen it


def decays_with_errors(soundings: Soundings) -> Decays:
    """The decays in use after the turn-off, with the standard deviations that weigh them."""
    decays = decays_of(soundings, soundings.used)
    decays.error[:] = np.nan_to_num(soundings.standard_deviation[decays.gate])
    return decays[~decays.on_time & decays.settled]


def reverses(soundings: Soundings, decays: Decays) -> Mask:
    """Gates that are negative, or fall more steeply, where no plain earth would."""
    low, high = (decays.value + sign * CLEAR * decays.error for sign in (-1, 1))
    negative, positive = decays.run(high < 0, 2), decays.run(low > 0, 2)
    vertical = soundings.component[decays.gate] == "z"
    # Outside a loop the first gates may be negative, but not the last.
    found = negative & (decays.positive | (vertical & (decays.place > decays.first(positive))))
    wires = [name for name, system in soundings.systems.items() if isinstance(system.loop, Wire)]
    if wires:  # on one side of which the decay is negative
        beside = vertical & np.isin(soundings.channel[decays.gate], wires)
        found |= beside & positive & (decays.place > decays.first(negative))
    for step in (2, 4):
        least = (
            decays.shifted(low, -step)
            * (decays.shifted(decays.delay, -step) / decays.delay) ** _THIN_SHEET_SLOPE
        )
        steep = decays.positive & (least > 0) & (high < least) & (decays.place > step + 1)
        found |= steep & decays.shifted(steep, 1, True)
    return found


def lingers(soundings: Soundings, decays: Decays) -> Mask:
    """The gates of a tail that falls about as 1/t."""
    clear = np.abs(decays.value) > CLEAR * decays.error
    last = decays.at(decays.delay, decays.last(decays.run(clear, 2)) + 1)
    age = np.log(last / decays.delay) / np.log(_TAIL)
    tail = clear & (age >= 0) & (age <= 2.2)
    x, y = np.log(decays.delay), np.log(np.abs(decays.value))
    weight = 1 / np.hypot(decays.error / np.abs(decays.value), 0.01) ** 2
    found = tail & (np.log(last / decays.at(decays.delay, 0 * decays.place)) > 2 * np.log(_TAIL))

    def slope(half: Mask) -> tuple[Floats, Floats]:
        def total(values: Floats | float) -> Floats:
            return np.add.reduceat(np.where(half, weight * values, 0), decays.starts)[decays.decay]

        centred = x - total(x) / total(1.0)
        spread = total(centred**2)
        return -total(centred * y) / spread, np.minimum(2 * spread**-0.5, 0.25)

    (late, doubt), (earlier, _) = slope(tail & (age <= 1.2)), slope(tail & (age >= 0.9))
    pulses = {name: system.waveform.nodes[0] for name, system in soundings.systems.items()}
    length = pd.Series({name: np.ptp(times) for name, times in pulses.items()})
    pulse = length.reindex(soundings.channel[decays.gate]).to_numpy()
    # A pulse turns 1/t into 1/t - 1/(t + its length); a step has the length of its ramp.
    steeper = np.where(pulse > last / 2, last / (last + pulse), 0)
    # The earth's own decay fades out of a viscous tail, while a deep conductor's grows steeper.
    found &= (late > 1 - doubt) & (late < 1 + _EARTH_SHARE + steeper + doubt)
    return found & (earlier > np.maximum(late - steeper, 1) - doubt) & (earlier < late + 0.5)
