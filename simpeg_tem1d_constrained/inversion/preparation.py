"""From soundings and settings to the batch that is inverted."""

from functools import partial

import numpy as np

from .._utils.types import Floats, Indices
from ..errors import InputError
from ..parameters import RESISTIVITY, Earth
from ..regularization.neighbours import Neighbours
from ..survey.soundings import Soundings
from .batch import Batch, batch_data
from .known_values import Known
from .settings import Settings
from .stages import Stages
from .starting_models import Scales, half_space_scales


def make_batch(
    ordered: Soundings,
    order: Indices,
    neighbours: Neighbours,
    settings: Settings,
    known: list[Known],
    stages: Stages,
    guess: Earth | None = None,
    signed: bool = True,
) -> Batch:
    """The batch of a whole survey, whose stations have been put in this `order`.

    `guess` is as for `Batch`, and `signed` as for `half_space_scales`.
    """
    number, workers = np.argsort(order), stages.workers
    fit = partial(half_space_scales, signed=signed and guess is None)
    table = stages.by_chunks("Fitting half-spaces", fit, ordered)
    scales = Scales(*np.where(np.isnan(table), np.nanmedian(table, axis=0), table).T)
    return Batch(
        data=batch_data(ordered, workers),
        settings=settings,
        neighbours=neighbours,
        scales=scales,
        start=_by_station("start", settings.start, order),
        reference=_by_station("reference", settings.reference, order),
        bounds=_bounds(settings, scales, known),
        data_weight=np.ones(order.size),
        expected_rms=np.ones(order.size),
        known=[item._replace(station=int(number[item.station])) for item in known],
        guess=guess,
        workers=workers,
    )


def _by_station(name: str, values: Floats | float | None, order: Indices) -> Floats | None:
    if values is None:
        return None
    table = np.atleast_2d(values)
    if len(table) not in (1, order.size):
        raise InputError(f"{name} has {len(table)} rows, but there are {order.size} stations")
    return np.broadcast_to(table, (order.size, table.shape[1]))[order]


def _bounds(settings: Settings, scales: Scales, known: list[Known]) -> tuple[float, float]:
    """The user's, or the usual ones widened by decades for the data and the other options."""
    values = [item.value for item in known if item.parameter == RESISTIVITY.name]
    if settings.bounds is not None:
        if values and (min(values) < settings.bounds[0] or max(values) > settings.bounds[1]):
            raise InputError("a prior's resistivity lies outside the bounds")
        return settings.bounds
    usual = np.quantile(scales.resistivity, [0.1, 0.9]) * [0.2, 5]
    given = [np.ravel(table) for table in (settings.start, settings.reference) if table is not None]
    wanted = np.log10(np.concatenate([RESISTIVITY.bounds, usual, values, *given]))
    return 10.0 ** np.floor(wanted.min()), 10.0 ** np.ceil(wanted.max())
