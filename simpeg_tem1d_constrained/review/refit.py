"""A result brought up to date after an edit, without inverting the whole survey."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.linalg import norm
from threadpoolctl import ThreadpoolController

from .._utils.types import Floats, Indices, Mask
from ..appraisal.depth_of_investigation import depth_of_investigation
from ..inversion import diagnostics, update
from ..inversion.assembly import Weights
from ..inversion.batch import Batch
from ..inversion.error_bars import error_bars
from ..inversion.extras.crossings import SIGN_CHANGE
from ..inversion.extras.reported import with_reported
from ..inversion.known_values import known_values
from ..inversion.methods.layered import fit_layered
from ..inversion.methods.single_stations import weigh_stations
from ..inversion.methods.smooth import fit_smooth
from ..inversion.preparation import make_batch
from ..inversion.settings import Settings
from ..inversion.stages import Outcome, Stages
from ..inversion.station_order import arrange
from ..io.tables.priors_table import read_priors
from ..parameters import (
    CHARGEABILITY,
    EXPONENT,
    MAXIMUM_PHASE,
    PHASE,
    REPORTED,
    SHARED_VISCOSITY,
    TAU,
    VISCOSITY,
    Earth,
)
from ..processing.culling import NOISE
from ..processing.weighing import MISFIT, as_stated
from ..regularization.neighbours import Neighbours, among, components
from ..result.result import Result
from ..simulation.forward import predict
from ..survey.soundings import Soundings, gates_of
from .decisions import differing_stations


class Refitter:
    """Holds what the inversion that gave `whole`, with these `options`, chose from the data."""

    def __init__(self, whole: Result, options: dict[str, Any]) -> None:
        self._whole, used, data = whole, whole.settings, whole.soundings
        one, other = whole.neighbours.T
        apart = np.hypot(data.x[one] - data.x[other], data.y[one] - data.y[other])
        self._neighbours = Neighbours(whole.neighbours, np.nan_to_num(apart, nan=1.0), len(data))
        self._weights = Weights(*(used.get(f"{name}_weight") or 0.0 for name in Weights._fields))
        held = {"method": whole.method, "bounds": used["bounds"], "layers": used["layers"]}
        if used["model"] != "layered":
            held |= {"thicknesses": whole.thickness[0], "max_depth": None}
        self._settings = Settings(**{**options, **held, "max_distance": None})
        priors = self._settings.priors
        table = read_priors(priors) if isinstance(priors, str | os.PathLike) else priors
        self._known = [] if table is None else known_values(table, data)
        # A result records the median beta of its groups of coupled stations.
        self._usual_beta = float(whole.history["beta"][-1])
        lone = np.bincount(group := components(self._neighbours)) == 1
        self._one_beta = self._settings.layered or lone.size == 1
        # Layers chosen from the data bound the depth of investigation.
        base = whole.top[:, -1].max()
        self._deepest = np.inf if self._settings.layered or whole.doi.max() > base else base
        self._group, self._beta = group, np.full(lone.size, np.nan)
        self._stages, self._libraries = Stages(lambda text: None), ThreadpoolController()

    def __call__(self, result: Result, changed: Indices) -> Iterator[Result]:
        """`result` with new models at and around the `changed` stations of its soundings.

        Then once more with their error bars, which can take longer than the models.
        """
        if differing_stations(self._whole.soundings, result.soundings).any():
            return self._refitted(result, changed)
        return iter([dataclasses.replace(self._whole, soundings=result.soundings)])

    def warm_up(self) -> None:
        """Load the compiled code, for which the first edit would otherwise wait."""
        next(self._refitted(self._whole, self._whole.gates_used.argmax(0, keepdims=True)))

    def _refitted(self, result: Result, changed: Indices) -> Iterator[Result]:
        whole, patch = self._whole, update.patch_around(changed, self._neighbours)
        order, neighbours = self._arranged(patch.stations)
        stations, rings = patch.stations[order], patch.rings_to_rim[order]
        soundings = result.soundings[stations]
        if not soundings.used.any():
            yield _patched(result, stations, flag=diagnostics.StationFlag.NO_DATA.label, doi=0.0)
            return
        with self._libraries.limit(limits=1, user_api="blas"):
            batch = self._batch(result.soundings, stations, neighbours)
            start = self._start(result, stations, rings == 0)
            batch, outcome = self._fit(batch, start, stations, rings == 0)
            doi = np.minimum(depth_of_investigation(soundings, outcome.earth), self._deepest)
            predicted = result.predicted.copy()
            predicted[gates_of(result.soundings, stations)] = predict(soundings, outcome.earth)
        flag = diagnostics.judge(batch, outcome, doi, as_stated(soundings)).labels
        flag = np.where(self._flag_stands(result.soundings)[stations], whole.flag[stations], flag)
        models = {parameter.name: table for parameter, table in outcome.earth.completed.items()}
        result = _patched(result, stations, doi=doi, flag=flag, **models)
        yield (result := dataclasses.replace(result, predicted=predicted))
        with self._libraries.limit(limits=1, user_api="blas"):
            errors = error_bars(batch, outcome, self._weights, self._stages)[0]
            layers, others = with_reported(batch, outcome.earth, errors)
        inner = rings > 1  # error bars near the rim lack the support of the stations beyond it
        rows = {name: table[inner] for name, table in (layers | others).items()}
        yield _patched(result, stations[inner], **rows)

    def _flag_stands(self, soundings: Soundings) -> Mask:
        """The stations that keep a flag which only a whole inversion can give."""
        whole = self._whole
        coupled = (whole.error_cause == "coupling") & soundings.used & ~soundings.trusted
        same = ~differing_stations(whole.soundings, soundings)
        same[soundings.sounding[coupled]] = True
        return same & ~np.isin(whole.flag, ["", diagnostics.StationFlag.POOR_FIT.label])

    def _start(self, last: Result, stations: Indices, rim: Mask) -> Earth:
        """The last models, or the whole inversion's if they fit better, as after an undo."""
        data, gates = last.soundings, gates_of(last.soundings, stations)
        gates = gates[data.used[gates]]
        value, error = data.value[gates], data.standard_deviation[gates]
        best = min(last, self._whole, key=lambda r: norm((value - r.predicted[gates]) / error))
        held, free = _earth(last, stations), _earth(best, stations)
        return Earth({p: np.where(rim[:, None], held[p], table) for p, table in free.items()})

    def _arranged(self, stations: Indices) -> tuple[Indices, Neighbours]:
        settings = self._settings
        if settings.coupled:
            settings = attrs.evolve(settings, neighbours=among(self._neighbours, stations))
        return arrange(self._whole.soundings[stations], settings)

    def _batch(self, survey: Soundings, stations: Indices, neighbours: Neighbours) -> Batch:
        place = {int(station): number for number, station in enumerate(stations)}
        known = [k._replace(station=place[k.station]) for k in self._known if k.station in place]
        order = np.arange(stations.size)
        guess = _earth(self._whole, stations) if self._whole.parameters else None
        batch = make_batch(
            survey[stations], order, neighbours, self._settings, known, self._stages, guess
        )
        if self._settings.errors == "stated" and batch.coupled:
            return weigh_stations(batch, self._stages)[0]  # estimated errors hold these weights
        return attrs.evolve(batch, expected_rms=self._expected_rms(batch.soundings, stations))

    def _expected_rms(self, data: Soundings, stations: Indices) -> Floats:
        """Of the true earth: a fault that many gates share does not show as their scatter."""
        whole, used = self._whole, data.used
        gates = gates_of(whole.soundings, stations)[used]
        shared = ~np.isin(whole.error_cause[gates], ["", NOISE, MISFIT, SIGN_CHANGE])
        ratio = np.where(shared, whole.stated_error[gates] / data.standard_deviation[used], 1.0)
        squares = np.bincount(data.sounding[used], np.fmin(ratio, 1.0) ** 2, len(data))
        counts = np.bincount(data.sounding[used], minlength=len(data))
        return np.sqrt(np.divide(squares, counts, out=np.ones(len(data)), where=squares > 0))

    def _fit(
        self, batch: Batch, earth: Earth, stations: Indices, rim: Mask
    ) -> tuple[Batch, Outcome]:
        if not batch.coupled:
            fit = fit_layered if self._settings.layered else fit_smooth
            return fit(batch, self._stages)[:2]
        group, whole = self._group[stations], self._whole
        if np.isnan(self._beta[group]).any():
            beta = np.full(stations.size, self._usual_beta)
            if not self._one_beta and whole.gates_used[stations].any():
                before = self._batch(whole.soundings, stations, batch.neighbours)
                solved = _earth(whole, stations)
                beta = update.recovered_beta(before, solved, self._weights, rim, self._usual_beta)
            self._beta[group] = np.where(np.isnan(self._beta[group]), beta, self._beta[group])
        beta = self._beta[group]
        return batch, update.settle(batch, earth, self._weights, rim, beta, self._stages)


def _earth(result: Result, stations: Indices) -> Earth:
    """The unknowns of the inversion, from what its result reports of them."""
    earth = Earth.of(result.resistivity[stations], result.thickness[stations])
    found = {
        p: table[stations] for p in REPORTED if (table := result.parameters.get(p.name)) is not None
    }
    if PHASE in found:
        c, eta, tau = (found[p][:, :1] for p in (EXPONENT, CHARGEABILITY, TAU))
        share, peak = found[PHASE] / (PHASE.allowed[1] * c), tau * (1 - eta) ** (0.5 / c)
        earth.update(zip(MAXIMUM_PHASE, (share, peak, c), strict=True))
    if VISCOSITY in found:
        earth[SHARED_VISCOSITY] = found[VISCOSITY][:, :1]
    return earth


def _patched(result: Result, stations: Indices, **rows: Any) -> Result:
    """`result` with other `rows` at these stations, in the tables that it has."""
    fields: dict[str, Any] = {}
    parameters = dict(result.parameters)
    for name, values in rows.items():
        if (table := parameters.get(name, getattr(result, name, None))) is not None:
            table = np.array(table)
            table[stations] = values
            (parameters if name in parameters else fields)[name] = table
    return dataclasses.replace(result, parameters=parameters, **fields)
