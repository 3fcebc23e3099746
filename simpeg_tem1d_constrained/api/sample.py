"""One call from soundings to an ensemble of layered earths."""

from __future__ import annotations

import hashlib
import os
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._utils import checks
from .._utils.types import Floats, Mask, PathLike, Texts
from ..errors import ConvergenceWarning, DataWarning, InputError, Notice, UnsupportedError
from ..result.ensemble import Ensemble
from ..result.result import Result
from ..survey.soundings import Soundings
from .inputs import soundings_from

if TYPE_CHECKING:
    from distributed import Client
    from simpeg.data import Data

    from ..inversion.known_values import PriorTable

_MOST_SAMPLES = 1_000_000
_FEWEST_SMOOTH_LAYERS = 20
_DISAGREE = 1.1  # R-hat
_POOR = 2.0  # RMS
_CHUNK = 2048  # stations
_PLAIN = 0.5  # errors; the RMS by which a response may differ from that of plain layers
_DISPERSIVE, _OF_THE_SYSTEM = ("chargeability", "dchi"), ("height", "gain", "time_shift")
_OPTION_NAMES = {"resistivity": "bounds", "depth": "depth_range"}


def sample(
    source: Soundings | Data | Result,
    *,
    coupled: bool = True,
    samples: int = 1000,
    seed: int = 0,
    errors: str | None = None,
    priors: PathLike | PriorTable | None = None,
    bounds: Sequence[float] | None = None,
    depth_range: Sequence[float] | None = None,
    layers: int | Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Client | None = None,
    quiet: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Ensemble:
    """Draw layered earths, with an unknown number of layers, from each station's posterior.

    Whatever is left out is chosen from a smooth inversion, and reported in ``Ensemble.settings``.

    Parameters
    ----------
    source : Soundings, simpeg.data.Data or Result
        The data. Those of a result keep the errors and the gates that its inversion used.
        Samples are plain layers, so a result with polarization, viscosity or 3D corrections is
        refused, and soundings that show the first two are flagged.
    coupled : bool, default True
        Let neighbours' data inform each station, as far as the data show them to be alike.
    samples : int, default 1000
        Earths to keep at each station; the time grows in proportion.
    seed : int, default 0
        The same seed gives the same samples, on any number of threads or workers.
    errors : {"auto", "stated"}, optional
        As for `invert`, and for soundings only.
    priors : path, DataFrame or list of dict, optional
        Known values, as for `invert`. Layers are counted from the top of each sample, and a
        fixed value is held to about 0.5 %.
    bounds : (float, float), optional
        Lowest and highest resistivity in Ω·m, between which its logarithm is uniform.
    depth_range : (float, float), optional
        The same for the depths of interfaces, in m.
    layers : int or (int, int), optional
        The number of layers, or the fewest and the most; by default 1 to 8.
    noise : float or (float, float), optional
        The factor on each station's errors, or the range in which it is sampled. By default
        1 to 10, and 1 with ``errors="stated"``.
    checkpoint : path, optional
        A file that receives each station as it is finished. It stays when the run ends.
    resume : bool, default False
        Go on from `checkpoint`, which must come from the same data and settings.
    overwrite : bool, default False
        Let a new run replace `checkpoint`.
    client : distributed.Client, optional
        Spread the stations over this dask cluster.
    quiet : bool, default False
        Show no progress on the terminal.
    progress : callable, optional
        Receives each line of progress in place of the terminal.

    Returns
    -------
    Ensemble
        Stations whose chains disagree are flagged, and give a `ConvergenceWarning`.
    """
    from threadpoolctl import threadpool_limits

    from .._utils.atomic import check_writable
    from .._utils.progress import progress as display
    from ..appraisal.sampling.checkpoint import Checkpoint
    from ..appraisal.sampling.priors import checked_ranges, chosen_prior
    from ..appraisal.sampling.survey import Sampling
    from ..inversion.known_values import known_values
    from ..io.tables.priors_table import read_priors
    from ..parallel.workers import Workers

    began = time.perf_counter()
    if not isinstance(source, Result):
        source = soundings_from(source, "sample", "a Result, ")
    elif _solved(source, _DISPERSIVE) or _beyond_plain_layers(source).any():
        raise UnsupportedError(
            "samples are plain layers, but this result also has polarization, magnetism or 3D "
            "corrections; use its error bars, or sample its data without the gates that show them"
        )
    if errors is not None:
        checks.choice("errors", errors, ("auto", "stated"))
        if isinstance(source, Result):
            raise InputError("a result has the errors that its inversion used; leave out errors")
    coupled, seed = checks.boolean("coupled", coupled), checks.whole("seed", seed, 0)
    samples = checks.whole("samples", samples, 1, _MOST_SAMPLES)
    noise = 1.0 if noise is None and errors == "stated" else noise
    given = checked_ranges(bounds, depth_range, layers, noise)
    table = read_priors(priors) if isinstance(priors, str | os.PathLike) else priors
    soundings = source.soundings if isinstance(source, Result) else source
    known = [] if table is None else known_values(table, soundings)
    store = None
    if checkpoint is not None:
        path = Path(checkpoint)
        check_writable(path.parent, [path.name], overwrite=True)
        store = Checkpoint(path, resume, overwrite)
    elif resume or overwrite:
        raise InputError(f"{'resume' if resume else 'overwrite'} needs a checkpoint file")
    workers = None if client is None else Workers(client)

    with (
        nullcontext(progress) if progress else display(quiet) as report,
        threadpool_limits(1, "blas"),
    ):
        smooth, dispersive = _smooth_inversion(source, coupled, errors, report)
        prior = chosen_prior(smooth, known, given)
        ranges = {
            _OPTION_NAMES.get(name, name): list(ends) for name, ends in prior._asdict().items()
        }
        settings = {"coupled": coupled, "samples": samples, "seed": seed, **ranges}
        sampling = Sampling(smooth, prior, known, coupled, samples, seed)
        identity = settings | {
            "priors": hashlib.sha256(repr(known).encode()).hexdigest(),
            "inversion": float(f"{np.log(smooth.resistivity).mean():.6g}"),
        }
        finished = store.begin(smooth.soundings, identity) if store else iter(())
        tables = sampling.run(finished, store, workers, report)

    ties, none = sampling.ties, np.empty((0, 2), dtype=np.int64)
    chosen = [_OPTION_NAMES[name] for name in _OPTION_NAMES if name not in given]
    if ties:
        learnt = {"lateral_length": ties.length, "shared_error": ties.shared_error}
        settings |= {name: float(f"{value:.2g}") for name, value in learnt.items()}
        chosen += learnt
    flag, notices = _verdict(smooth, dispersive, tables)
    if isinstance(source, Result):
        notices += _left_behind(source, bool(known))
    ensemble = Ensemble(
        result=smooth,
        flag=flag,
        neighbours=ties.pairs if ties else none,
        breaks=ties.breaks if ties else none,
        settings=settings | {"priors": len(known), "chosen_from_data": chosen},
        seconds=time.perf_counter() - began,
        warnings=tuple(map(str, notices)),
        **tables,
    )
    for notice in notices:
        warnings.warn(str(notice), notice.category, stacklevel=2)
    return ensemble


def _solved(result: Result, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in result.parameters]


def _beyond_plain_layers(result: Result) -> Mask:
    """The stations whose predicted data need more than resistivities and thicknesses."""
    from ..parameters import Earth
    from ..simulation.forward import predict

    data, squares = result.soundings, np.zeros(len(result.soundings))
    for first in range(0, len(data), _CHUNK):
        some = slice(first, first + _CHUNK)
        part, gates = data[some], slice(*np.searchsorted(data.sounding, [some.start, some.stop]))
        plain = predict(part, Earth.of(result.resistivity[some], result.thickness[some]))
        apart = (result.predicted[gates] - plain)[part.used] / part.standard_deviation[part.used]
        squares[some] = np.bincount(part.sounding[part.used], apart**2, len(part))
    return squares > _PLAIN**2 * result.gates_used


def _left_behind(source: Result, has_priors: bool) -> list[Notice]:
    """What the samples lack of the inversion that gave `source`."""
    texts = []
    if source.settings.get("priors") and not has_priors:
        texts.append(
            "a result does not hold the priors of its inversion; give them again to honour them"
        )
    if fixed := _solved(source, _OF_THE_SYSTEM):
        texts.append(
            f"the result's {', '.join(fixed)} is taken as exact, so the intervals are too narrow "
            "where it trades off with resistivity; compare them with the result's error bars"
        )
    return [Notice(text) for text in texts]


def _smooth_inversion(
    source: Soundings | Result, coupled: bool, errors: str | None, report: Callable[[str], None]
) -> tuple[Result, Mask]:
    """The plain result that gives the errors, the ranges and the neighbours: `source`, if it can.

    With it come the stations whose data show polarization or viscosity.
    """
    from .invert import invert

    def inverted(data: Soundings, errors: str, when: str) -> Result:
        method = None if coupled else "occam"
        with warnings.catch_warnings():
            for category in (ConvergenceWarning, DataWarning):  # the samples are judged instead
                warnings.simplefilter("ignore", category)
            return invert(
                data, method, errors=errors, polarization=when, viscosity=when, progress=report
            )

    if isinstance(source, Result):
        fine = source.resistivity.shape[1] >= _FEWEST_SMOOTH_LAYERS
        joined = len(source.neighbours) or not coupled or len(source.soundings) == 1
        fit = source.settings.get("model") == "smooth" and fine and joined
        smooth = source if fit else inverted(source.soundings, "stated", "off")
    else:
        smooth = inverted(source, errors or "auto", "auto")
        if _solved(smooth, _DISPERSIVE):
            return inverted(source, errors or "auto", "off"), _beyond_plain_layers(smooth)
    return smooth, np.zeros(len(smooth.soundings), dtype=bool)


def _verdict(
    smooth: Result, dispersive: Mask, tables: dict[str, Floats]
) -> tuple[Texts, list[Notice]]:
    """Each station's flag, and what to warn of."""
    poor = f"the samples' RMS is over {_POOR:g}; check the gates and errors, or widen the prior"
    apart = f"the chains disagree (R-hat over {_DISAGREE:g}); ask for more samples"
    blind = "no gate is in use, so the samples are the prior's"
    wrong = (
        "the data show polarization or viscosity, which the samples lack, so their intervals do "
        "not hold; use the models and error bars of invert"
    )
    causes = {
        "poor fit": (np.median(tables["rms"], axis=1) > _POOR, Notice(poor)),
        "not converged": (tables["rhat"] > _DISAGREE, Notice(apart, ConvergenceWarning)),
        "dispersive": (dispersive, Notice(wrong)),
        "no data": (smooth.gates_used == 0, Notice(blind)),
    }
    flag, notices = np.full(len(smooth.soundings), "", dtype=object), []
    for label, (mask, notice) in causes.items():
        if mask.any():
            flag[mask] = label
            notices.append(notice._replace(stations=tuple(smooth.soundings.station[mask])))
    return flag, notices
