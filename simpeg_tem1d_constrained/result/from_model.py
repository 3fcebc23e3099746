"""The appraisal of a model from a hand-built inversion."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from simpeg.data import Data
from simpeg.simulation import BaseSimulation
from threadpoolctl import threadpool_limits

from .._utils.types import Floats
from ..appraisal.depth_of_investigation import depth_of_investigation
from ..errors import AccuracyWarning, InputError, Notice
from ..inversion.assembly import Weights
from ..inversion.diagnostics import judge
from ..inversion.error_bars import error_bars
from ..inversion.preparation import make_batch
from ..inversion.settings import Settings
from ..inversion.stages import Outcome, Stages
from ..parameters import RESISTIVITY, Earth
from ..processing.weighing import as_stated
from ..regularization.neighbours import Neighbours
from ..simulation.forward import predict
from ..simulation.modelled import modelled
from ..survey.soundings import Soundings

_LEAST_STEP = 0.1  # RMS step in ln(resistivity); a smoother model does not prove a smoother earth
_SAME_RESPONSE = 0.5  # errors, as an RMS over a station's gates


def appraised(
    simulation: BaseSimulation, model: ArrayLike, data: Data | Soundings, target_rms: float
) -> tuple[dict[str, Any], list[Notice]]:
    """The fields of a result, and what to warn of."""
    data = data.to_data() if isinstance(data, Soundings) else data
    if not isinstance(data, Data):
        raise InputError(f"data must be a simpeg.data.Data, not {type(data).__name__}")
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the verdict has what matters of them
        soundings, earth, layered, simulated = modelled(simulation, model, data)
        soundings.to_data()  # refuses data that cannot be fitted
        settings = _settings(earth, layered, target_rms)
        count, stages = len(soundings), Stages(lambda text: None)
        alone = Neighbours([], [], count)
        batch = make_batch(soundings, np.arange(count), alone, settings, [], stages)
        predicted = stages.by_chunks("", predict, soundings, earth)
        doi = stages.by_chunks("", depth_of_investigation, soundings, earth)
        squares = _squares(soundings, soundings.value - predicted)
        outcome = Outcome(earth, _implied_beta(earth), squares, squares, np.empty((0, 3)))
        errors, _ = error_bars(batch, outcome, Weights(), stages)
        verdict = judge(batch, outcome, doi, as_stated(soundings))

    notices = verdict.notices
    apart = _squares(soundings, simulated - predicted) > _SAME_RESPONSE**2 * batch.gates
    if apart.any():
        text = (
            f"{type(simulation).__name__} and this package's forward model differ by over half an "
            "error; the result has the latter's fit. Invert with this package's simulation"
        )
        notices.append(Notice(text, AccuracyWarning, tuple(soundings.station[apart])))
    return dict(
        soundings=soundings,
        **{parameter.name: table for parameter, table in earth.items()},
        **errors,
        doi=doi,
        flag=verdict.labels,
        predicted=predicted,
        neighbours=alone.pairs,
        method="hand-built",
        settings={
            "simulation": type(simulation).__name__,
            "model": settings.model,
            "layers": earth.resistivity.shape[1],
            "target_rms": settings.target_rms,
            "errors": settings.errors,
            "error_floor": soundings.error_floor,
        },
        converged=verdict.converged,
        iterations=0,
        seconds=0.0,
        warnings=tuple(map(str, notices)),
    ), notices


def _settings(earth: Earth, layered: bool, target_rms: float) -> Settings:
    """Those of the uncoupled inversion whose error bars the model is given."""
    (low, high), found = RESISTIVITY.bounds, earth.resistivity
    return Settings(
        method="marquardt" if layered else "occam",
        bounds=(min(low, found.min() / 2), max(high, 2 * found.max())),
        target_rms=target_rms,
        errors="stated",
    )


def _implied_beta(earth: Earth) -> Floats:
    """Per station, the beta at which steps between layers are expected to be as large as found."""
    steps = np.diff(np.log(earth.resistivity), axis=1)
    return 1 / np.maximum((steps**2).sum(axis=1) / max(steps.shape[1], 1), _LEAST_STEP**2)


def _squares(soundings: Soundings, differences: Floats) -> Floats:
    """Per station, the sum of squares over the gates in use, in units of their errors."""
    used = soundings.used
    scaled = differences[used] / soundings.standard_deviation[used]
    return np.bincount(soundings.sounding[used], scaled**2, len(soundings)).astype(float)
