"""The effects of the ground that an inversion can add to its resistivities."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats, Mask
from ...parameters import (
    MAXIMUM_PHASE,
    PEAK_TIME,
    PHASE_SHARE,
    RESISTIVITY,
    SHARED_EXPONENT,
    SHARED_VISCOSITY,
    Parameter,
)
from ...processing.decays import Decays
from ...survey.soundings import Soundings
from . import symptoms

#: Values that broadcast to each table. The resistivity is a factor on the best half-space's.
Start = dict[Parameter, Floats | float]


class Effect(NamedTuple):
    """An option of `invert`, and what it needs."""

    option: str
    parameters: tuple[Parameter, ...]  # the first is its strength
    symptom: Callable[[Soundings, Decays], Mask]
    symptom_text: str
    #: From each layer's place between top (0) and bottom (1), and the first and last gates in s.
    starts: Callable[[Floats, Floats, Floats], list[Start]]
    #: What a rival pays for a fault. To mimic 1/t, an offset needs a deep conductor too.
    fault_price: float
    costly: bool  # to fit, so that plain fits try first to clear the suspects


def _polarized_starts(place: Floats, first: Floats, last: Floats) -> list[Start]:
    shallow, middle = place < 0.45, (place > 0.35) & (place < 0.7)
    shapes = [  # the phase's share, and the factor on the resistivity
        (0.15 + 0 * place, 1.0),
        (0.3 * shallow, np.where(shallow, 0.3, 3)),
        (0.5 * shallow, np.where(shallow, 5, 1)),
        (0.3 * middle, np.where(middle, 0.3, 3)),
        (0.4 * ~shallow, np.where(shallow, 2, 0.5)),
    ]
    return [
        {
            RESISTIVITY: factor,
            PHASE_SHARE: share + 0.01,
            PEAK_TIME: first * (last / first) ** late,
            SHARED_EXPONENT: c,
        }
        for (share, factor), (late, c) in product(shapes, [(0.1, 0.7), (0.45, 0.7), (0.8, 0.5)])
    ]


def _viscous_starts(place: Floats, first: Floats, last: Floats) -> list[Start]:
    return [{RESISTIVITY: factor, SHARED_VISCOSITY: 3e-3} for factor in (1.0, 5.0, 30.0)]


POLARIZATION = Effect(
    "polarization",
    MAXIMUM_PHASE,
    symptoms.reverses,
    "the decay turns negative or falls too steeply",
    _polarized_starts,
    fault_price=10.0,
    costly=True,
)
VISCOSITY = Effect(
    "viscosity",
    (SHARED_VISCOSITY,),
    symptoms.lingers,
    "the decay ends as 1/t",
    _viscous_starts,
    fault_price=20.0,
    costly=False,
)
EFFECTS = (POLARIZATION, VISCOSITY)
