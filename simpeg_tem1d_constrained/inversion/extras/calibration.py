"""``solve_for``: heights, gains and time shifts, found with a smooth earth and put into the data.

This comes before the errors are estimated, which would cover the very misfit that tells them.
"""

from typing import NamedTuple

import attrs
import numpy as np

from ..._utils.types import Floats, Indices
from ...appraisal.posterior import VAGUE
from ...directives.damping import StopWhenSettled
from ...errors import InputError, Notice
from ...parameters import GAIN, HEIGHT, Earth, Parameter
from ...regularization.neighbours import Neighbours
from ...survey.geometry import layout
from ...survey.soundings import Soundings
from ...survey.wire import Wire
from ..assembly import Assembly, Weights
from ..batch import Batch
from ..known_values import Known
from ..methods.single_stations import first_look
from ..preparation import make_batch
from ..settings import Settings
from ..stages import Stages
from ..starting_models import resampled, smooth_thicknesses
from .choice import trial_data
from .elimination import Elimination
from .reported import own_deviations
from .system_terms import SystemTerms

_TITLE = "Solving for the system"
_LAYERS = 30  # at which the default beta of 1 is the roughness of real earths
_LATERAL, _MOST_LATERAL = 3.0, 30.0
_SHARED_LAYERS = 3.0  # that differ from the neighbours' as one
_MOST_ROUNDS, _SETTLED = 6, 0.2  # standard deviations
_MOST_ALIKE = 100  # stations over which the smoothest earth errs in the same way
_DETERMINED = 0.5  # of the prior's standard deviation
_HEIGHT_SHARE, _LEAST_HEIGHT_SPREAD = 0.15, 0.3  # and in m
_REMEDY = "Priors on the resistivity at known depths would help"
_CORRECTED = "The data of this result are corrected for the {} that the inversion solved for."


class Calibration(NamedTuple):
    """The corrected soundings, the tables for ``Result.parameters``, and what is not determined."""

    soundings: Soundings
    tables: dict[str, Floats]
    notices: list[Notice]


def calibrate(
    soundings: Soundings,
    order: Indices,
    neighbours: Neighbours,
    settings: Settings,
    known: list[Known],
    stages: Stages,
    guess: Earth | None,
) -> Calibration:
    """Solve for ``settings.system_priors``; the other arguments are as for `make_batch`."""
    spreads = settings.system_priors
    if not spreads:
        return Calibration(soundings, {}, [])
    data = trial_data(soundings)[0] if settings.errors == "auto" else soundings
    smooth = Settings(method="minimum-structure", robust=True, layers=_LAYERS)
    by_depth = [item for item in known if item.interval is not None]

    def batch_of(data: Soundings) -> Batch:
        return make_batch(data, order, neighbours, smooth, by_depth, stages, guess)

    batch = batch_of(data)
    earth = resampled(
        first_look(batch, stages, 1.0).earth, smooth_thicknesses(batch.scales, smooth, 0)
    )
    stated: dict[Parameter, Floats] = {}
    if HEIGHT in spreads:
        heights = _stated_heights(soundings)
        usual = max(_HEIGHT_SHARE * float(np.median(heights)), _LEAST_HEIGHT_SPREAD)
        stated = {
            attrs.evolve(HEIGHT, spread=spreads.pop(HEIGHT) or usual, lateral_weight=""): heights
        }
        earth.update(stated)
    terms = SystemTerms(data, spreads) if spreads else None
    for _ in range(_MOST_ROUNDS):
        assembly = Assembly(batch, earth, weights=Weights(_LATERAL), expected=stated)
        earth = stages.run(
            _TITLE, assembly, [StopWhenSettled(tolerance=0.002)], 20, extra=True
        ).earth
        if terms is None:
            break
        placed = Earth({HEIGHT if p in stated else p: table for p, table in earth.items()})
        if terms.update(_tempered(batch, earth, stated), batch.soundings, placed) < _SETTLED:
            break
        batch = batch_of(terms.corrected(data))

    tables, notices = {}, []
    if terms is not None:
        soundings, tables = terms.corrected(soundings), terms.tables()
        notices = [notice for kind in terms.kinds for notice in _of_terms(terms, kind)]
    for p in stated:
        height, error, said = _solved_heights(batch, earth, p, stated[p])
        soundings = _at_heights(soundings, height)
        tables |= {HEIGHT.name: height, HEIGHT.error_name: error}
        notices += said
    names = " and ".join(p.name.replace("_", " ") for p in settings.system_priors)
    noted = (*soundings.assumptions, _CORRECTED.format(names))
    return Calibration(soundings.replace(assumptions=noted), tables, notices)


def _solved_heights(
    batch: Batch, earth: Earth, p: Parameter, stated: Floats
) -> tuple[Floats, Floats, list[Notice]]:
    """Heights and their errors in m, and where they are loose."""
    # Neighbours may share an altimeter's error, so each station's own data set its error bar.
    height, error = earth[p][:, 0], own_deviations(batch, earth, {p: stated})[p][:, 0]
    error = np.maximum(error**-2 - VAGUE, (p.spread or 0) ** -2) ** -0.5  # VAGUE is for logarithms
    if not (loose := error > _DETERMINED * (p.spread or 0)).any():
        return height, error, []
    text = (
        f"the height trades against the top layers and is not determined: "
        f"±{np.median(error[loose]):.2g} m is left of the prior's {p.spread:.2g} m. "
        + "Its changes from station to station are better known. " * batch.coupled
        + _REMEDY
    )
    return height, error, [Notice(text, stations=tuple(batch.soundings.station[loose]))]


def _tempered(batch: Batch, earth: Earth, stated: dict[Parameter, Floats]) -> Elimination:
    """Count the priors once for the survey: its stations' data add up, but not their smoothness."""
    alike = min(len(batch), _MOST_ALIKE)
    wider = {p: attrs.evolve(p, spread=(p.spread or 0) * alike**0.5) for p in stated}
    earth = Earth({wider.get(p, p): table for p, table in earth.items()})
    expected = {wider[p]: table for p, table in stated.items()}
    lateral = _LATERAL
    if batch.coupled:  # where neighbours are alike, a step between lines is the system's
        steps = np.diff(np.log(earth.resistivity)[batch.neighbours.pairs], axis=1)
        lateral = 1 / np.clip(_SHARED_LAYERS * np.mean(steps**2), 1 / _MOST_LATERAL, 1 / _LATERAL)
    assembly = Assembly(batch, earth, weights=Weights(lateral * alike), expected=expected)
    return Elimination(assembly, beta=1 / alike)


def _of_terms(terms: SystemTerms, kind: Parameter) -> list[Notice]:
    """Whether a kind is determined, and if not, how far its differences between channels are."""
    prior, covariance = (terms.block(matrix, kind) for matrix in (terms.prior, terms.covariance))
    loose = np.diag(covariance) > _DETERMINED**2 * np.diag(prior)
    if not loose.any():
        return []
    scale, unit = (100, "%") if kind == GAIN else (1e6, "µs")
    left, before = (scale * np.median(np.diag(m)[loose]) ** 0.5 for m in (covariance, prior))
    text = (
        f"the {kind.name.replace('_', ' ')} trades against the earth and is not determined: "
        f"±{left:.2g} {unit} is left of the prior's {before:.2g} {unit}"
    )
    present, values = np.unique(terms.channel), terms.values[terms.kinds.index(kind)]
    means = [(terms.channel == each) / np.sum(terms.channel == each) for each in present]
    for channel, mean in list(zip(present, means, strict=True))[1:4]:
        contrast = mean - means[0]
        if (
            variance := contrast @ covariance @ contrast
        ) < _DETERMINED**2 * contrast @ prior @ contrast:
            change = np.expm1(contrast @ values) if kind == GAIN else contrast @ values
            text += (
                f". That of {terms.channels[channel]!r} against {terms.channels[present[0]]!r} is "
                f"determined: {scale * change:+.3g} ± {scale * variance**0.5:.2g} {unit}"
            )
    return [Notice(f"{text}. {_REMEDY}")]


def _heights(soundings: Soundings) -> tuple[Floats, Floats]:
    """Of the loop and of the receiver in m, by channel and station; NaN for an absent channel."""
    tables = np.full((2, len(soundings.systems), len(soundings)), np.nan)
    for number, (name, system) in enumerate(soundings.systems.items()):
        stations = np.unique(soundings.sounding[soundings.channel == name])
        tables[:, number, stations] = layout(soundings, system, stations)[2:]
    return tables[0], tables[1]


def _stated_heights(soundings: Soundings) -> Floats:
    tables = _heights(soundings)
    if any(np.any(np.nanmax(t, axis=0) - np.nanmin(t, axis=0) > 1e-3) for t in tables):
        raise InputError(
            "solving for the height needs the same heights in all of a station's channels"
        )
    if any(isinstance(system.loop, Wire) for system in soundings.systems.values()):
        raise InputError(
            "solving for the height needs a loop: a grounded wire cannot leave the ground"
        )
    return np.nanmax(tables[0], axis=0)[:, None]


def _at_heights(soundings: Soundings, heights: Floats) -> Soundings:
    """With the loops at these `heights` in m, and the receivers following them."""
    loop, receiver = (np.nanmax(table, axis=0) for table in _heights(soundings))
    return soundings.replace(
        loop_height=heights, receiver_height=np.maximum(receiver + heights - loop, 0)
    )
