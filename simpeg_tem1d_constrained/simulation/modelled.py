"""The soundings and the layered earths that a simulation and a model vector stand for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from simpeg.data import Data
from simpeg.electromagnetics import time_domain as tdem
from simpeg.simulation import BaseSimulation

from .._utils.types import Floats, Indices
from ..errors import InputError, UnsupportedError
from ..kernel.plan import MAGNETISM, POLARIZATION
from ..parameters import CHARGEABILITY, HEIGHT, PERMEABILITY, VISCOSITY, Earth
from ..survey.geometry import layout
from ..survey.soundings import Soundings
from .array_survey import ArraySurvey, with_data
from .from_simpeg import StockCurves, read_stock_survey
from .layer_tables import layer_tables, optional_table
from .layered import Simulation1DLayered
from .meta_parts import meta_parts
from .stitched import Simulation1DStitched
from .stock_soundings import stock_soundings

_ONE_EARTH = (tdem.Simulation1DLayered, Simulation1DLayered)
_NOT_HELD = (CHARGEABILITY, PERMEABILITY, VISCOSITY)  # the others act only through these


class Modelled(NamedTuple):
    """A model of soundings."""

    soundings: Soundings
    earth: Earth
    free_thickness: bool
    simulated: Floats  # by the simulation itself, for each gate of `soundings` and in their unit


class _Part(NamedTuple):
    """One simulation's earths, with a row for each of its soundings."""

    simulation: BaseSimulation
    resistivity: Floats
    thickness: Floats
    height: Floats  # of the source in m, or NaN where the survey's holds


def modelled(simulation: BaseSimulation, model: ArrayLike, data: Data) -> Modelled:
    """Evaluate the maps of `simulation` at `model`, and put each earth under its stations."""
    vector = _vector(model)
    parts = [_part(*pair) for pair in _simulations(simulation, vector)]
    if len({part.resistivity.shape[1] for part in parts}) > 1:
        raise UnsupportedError("a result has equally many layers everywhere, but the parts do not")
    resistivity, thickness, height = map(np.concatenate, list(zip(*parts, strict=True))[1:])
    ours = isinstance(simulation.survey, ArraySurvey)
    if data.dobs.size != simulation.survey.nD or ours != isinstance(data.survey, ArraySurvey):
        raise InputError(
            f"the data ({data.dobs.size:,}) are not those of the simulation's survey "
            f"({simulation.survey.nD:,}); give the Data that the misfit was built with"
        )
    response = np.asarray(simulation.dpred(vector))
    if ours:
        soundings = with_data(simulation.survey.soundings, data)
        own, simulated = np.arange(len(soundings)), np.full(soundings.time.size, np.nan)
        simulated[simulation.survey.soundings.used] = response
    else:
        soundings, own, datum, unit = stock_soundings(_stock_curves(parts), data)
        simulated = response[datum] / unit
    return Modelled(
        _at_height(soundings, height[own]),
        Earth.of(resistivity[own], thickness[own]),
        thickness.size > 0 and any(part.simulation.thicknessesMap is not None for part in parts),
        simulated,
    )


def _vector(model: ArrayLike) -> Floats:
    try:
        vector = np.array(model, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"model must be numbers, not {type(model).__name__}") from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError("model must be the flat vector of finite numbers that the inversion gave")
    return vector


def _simulations(
    simulation: BaseSimulation, model: Floats
) -> Iterator[tuple[BaseSimulation, Floats]]:
    if isinstance(simulation, (Simulation1DStitched, *_ONE_EARTH)):
        yield simulation, model
        return
    if not (parts := meta_parts(simulation)):
        raise UnsupportedError(
            f"{type(simulation).__name__} is not a layered TEM simulation; give a "
            "Simulation1DStitched, a time-domain Simulation1DLayered or a MetaSimulation of them"
        )
    for part, mapping in parts:
        if isinstance(part.survey, ArraySurvey):
            raise UnsupportedError("the parts of a MetaSimulation need stock surveys here")
        yield from _simulations(part, mapping * model)


def _part(simulation: BaseSimulation, model: Floats) -> _Part:
    try:
        simulation.model = None  # SimPEG would compare it with the last one
        simulation.model = model
    except (AttributeError, ValueError) as error:
        raise InputError(f"the model does not suit the simulation's maps: {error}") from None
    for parameter in _NOT_HELD:
        values = getattr(simulation, parameter.keyword)
        neutral = (POLARIZATION | MAGNETISM)[parameter.keyword]
        if values is not None and not np.allclose(values, neutral, rtol=1e-9, atol=0):
            raise UnsupportedError(
                f"a Result cannot hold the simulation's {parameter.keyword} ({parameter.meaning})"
            )
    heights = getattr(simulation, "h", None)  # SimPEG's class raises if it has none
    one = isinstance(simulation, _ONE_EARTH)
    count = 1 if one else simulation.n_soundings
    sigma, thickness = layer_tables(simulation.sigma, simulation.thicknesses, count, mapped=False)
    if not (np.all((sigma > 0) & np.isfinite(sigma)) and np.all(thickness > 0)):
        raise InputError("each resistivity and thickness must be a finite number above zero")
    if heights is None:
        return _Part(simulation, 1 / sigma, thickness, np.full(count, np.nan))
    if one:  # each source has a height of its own, over the same earth
        count = len(simulation.survey.source_list)
        sigma, thickness = sigma.repeat(count, axis=0), thickness.repeat(count, axis=0)
    height = optional_table(HEIGHT, heights, count, 1, mapped=False)
    return _Part(simulation, 1 / sigma, thickness, height[:, 0])


def _stock_curves(parts: list[_Part]) -> StockCurves:
    """All the parts' sources as one survey, in which a sounding is a row of their tables."""
    sources, indices, grounds, first = [], [], [], 0
    for simulation, resistivity, *_ in parts:
        listed, count = simulation.survey.source_list, len(resistivity)
        sources += listed
        indices.append(first + _sounding_index(simulation, count))
        ground = 0.0 if simulation.topo is None else simulation.topo
        grounds.append(np.broadcast_to(ground, (count, 3)))
        first += count
    topo, as_stock = np.vstack(grounds), isinstance(parts[0].simulation, _ONE_EARTH)
    # Only our simulations know the ground that `to_simpeg` left on a survey.
    unset = isinstance(parts[0].simulation, Simulation1DStitched) and not topo.any()
    survey = tdem.Survey(sources)
    return read_stock_survey(survey, None if unset else topo, np.concatenate(indices), as_stock)


def _sounding_index(simulation: BaseSimulation, count: int) -> Indices:
    if isinstance(simulation, _ONE_EARTH):
        listed = simulation.survey.source_list
        sizes = [sum(len(rx.locations) for rx in source.receiver_list) for source in listed]
        return np.repeat(np.arange(len(listed)) * (count > 1), sizes)
    given = simulation.survey, simulation.topo, simulation.sounding_index
    return read_stock_survey(*given, as_stock=False).sounding


def _at_height(soundings: Soundings, height: Floats) -> Soundings:
    """`soundings` with the loops at `height`, and the receivers moved along with them."""
    if np.isnan(height).all():
        return soundings
    layouts = [layout(soundings, system) for system in soundings.systems.values()]
    rise = np.array([where.receiver_height - where.loop_height for where in layouts])
    if np.ptp(rise, axis=0).max() > 1e-6:
        raise UnsupportedError("a Result cannot hold h where receivers differ in height")
    return soundings.replace(
        loop_height=np.where(np.isnan(height), soundings.loop_height, height),
        receiver_height=np.where(np.isnan(height), soundings.receiver_height, height + rise[0]),
    )
