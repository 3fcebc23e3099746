"""The folder of an image."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils import checks
from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..errors import InputError
from ..io.tables.csv_writer import write_csv

if TYPE_CHECKING:
    from ..api.image import Image, PseudoSeismicImage

IMAGE_FILE, FIT_FILE, SUMMARY_FILE = "image.csv", "image_fit.csv", "image.json"
FORMAT_VERSION = 1


def check_image_folder(folder: PathLike, overwrite: bool, inputs: Inputs) -> None:
    """Refuse, before a transform, a folder that `save_image` would refuse after it."""
    check_writable(folder, [IMAGE_FILE, SUMMARY_FILE], overwrite, inputs=inputs)


def save_image(
    image: Image,
    folder: PathLike,
    overwrite: bool,
    figures: bool,
    max_depth: float | None,
    slices: Sequence[float] | None,
    color_limits: Sequence[float] | None,
    inputs: Inputs,
) -> None:
    """Write the tables, the summary and the figures in `folder`, all or none."""
    if not figures and (max_depth is not None or slices is not None):
        raise InputError("a maximum depth and slices apply to figures, which are switched off")
    if color_limits is not None:
        if not figures or image.kind == "pseudo-seismic":
            raise InputError("colour limits apply to figures of resistivity, and none is drawn")
        color_limits = checks.bounds("color_limits", color_limits)
    check_image_folder(folder, overwrite, inputs := list(inputs))
    earlier = listed_files(Path(folder) / SUMMARY_FILE, "files", (".png", ".csv"))
    earlier = [name for name in earlier if name.startswith("image")]
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        if figures:
            from .image_pictures import write_figures

            write_figures(image, stage, max_depth, slices, color_limits)
        write_csv(image_table(image), stage / IMAGE_FILE)
        if image.kind == "pseudo-seismic":
            write_csv(_fit_table(image), stage / FIT_FILE)
        summary = {
            "format_version": FORMAT_VERSION,
            "kind": image.kind,
            "soundings": len(image.soundings),
            "settings": getattr(image, "settings", {}),
            "gates_left_out": gates_left_out(image),
            "assumptions": list(image.soundings.assumptions),
            "files": sorted(path.name for path in stage.iterdir()),
        }
        write_index(stage / SUMMARY_FILE, summary)
    if figures:
        from ..plotting.fonts import warn_of_missing_font

        warn_of_missing_font(image.soundings)


def gates_left_out(image: Image) -> dict[str, int]:
    """How many gates each reason accounts for, commonest first."""
    counts = pd.Series(image.reason[image.reason != ""]).value_counts()
    return {str(reason): int(count) for reason, count in counts.items()}


def image_table(image: Image) -> pd.DataFrame:
    """One row per gate, or per sample of a trace; a station without a trace has one empty row."""
    data = image.soundings
    if image.kind == "pseudo-seismic":
        listed = ~np.isnan(image.amplitude)
        listed[:, 0] |= ~listed.any(axis=1)
        owner, sample = np.nonzero(listed)
        amplitude = image.amplitude[listed]
        tau = np.where(np.isnan(amplitude), np.nan, image.tau[sample])
        columns = {"tau": tau, "depth": image.depth[listed], "amplitude": amplitude}
    else:
        owner = data.sounding
        columns = {
            "time": data.time,
            "depth": image.depth,
            "resistivity": image.resistivity,
            "channel": data.channel,
            "component": data.component,
            "reason": image.reason,
        }
    places = {name: getattr(data, name)[owner] for name in ("x", "y", "elevation")}
    station, line = (pd.Categorical(names)[owner] for names in (data.station, data.line))
    return pd.DataFrame({"station": station, **columns, "line": line, **places}, copy=False)


def _fit_table(image: PseudoSeismicImage) -> pd.DataFrame:
    """Every gate, with the wavefield transformed back; the columns are those of ``fit.csv``."""
    data = image.soundings
    return pd.DataFrame(
        {
            "station": data.station[data.sounding],
            "channel": data.channel,
            "time": data.time,
            "observed": data.value,
            "predicted": image.predicted,
            "error": image.error,
            "used": image.reason == "",
            "reason": image.reason,
        }
    )
