"""The folder of a 3D check."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._utils import checks
from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..io.tables.csv_writer import write_csv
from ..plotting import style
from ..plotting.check_3d import draw_check
from ..survey.lines import find_lines
from .result_folder import check_result_folder, save_result
from .result_pictures import line_files

if TYPE_CHECKING:
    from ..api.check_3d import Check3D

_SIZE = (9.0, 4.8)  # inches


def check_check_folder(
    folder: PathLike, with_result: bool, *, overwrite: bool = False, inputs: Inputs = ()
) -> None:
    """Refuse, before a check, a folder that `save_check` would refuse after it."""
    pictures = [path.name for path in Path(folder).glob("check*.png")]
    check_writable(folder, ["check.csv", "check.json", *pictures], overwrite, inputs=inputs)
    if with_result:
        check_result_folder(folder, overwrite=overwrite, inputs=inputs)


def save_check(
    check: Check3D,
    folder: PathLike,
    *,
    overwrite: bool = False,
    color_limits: Sequence[float] | None = None,
    inputs: Inputs = (),
) -> None:
    """As `Check3D.save`; the files among `inputs` are not replaced in any case."""
    limits = None if color_limits is None else checks.bounds("color_limits", color_limits)
    inputs, with_result = list(inputs), check.corrections is not None
    check_check_folder(folder, with_result, overwrite=overwrite, inputs=inputs)
    indexes = ["check.json", "summary.json"] if with_result else ["check.json"]
    earlier = [
        name for each in indexes for name in listed_files(Path(folder, each), "pictures", (".png",))
    ]
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        if with_result:
            save_result(check.result, stage, color_limits=limits)
        data = check.result.soundings
        table = {"station": data.station, "rms_1d": check.rms_1d, "rms_3d": check.rms_3d}
        places = {"line": data.line, "x": data.x, "y": data.y}
        write_csv(pd.DataFrame({**table, "flag": check.flag, **places}), stage / "check.csv")
        lines = [line for line in find_lines(data) if line.located]
        pictures = line_files("check", lines, style.MAX_PICTURES)
        for file, line in pictures:
            figure = style.new_figure(_SIZE)
            draw_check(figure.add_subplot(), check, line, limits)
            style.save_figure(figure, stage / file)
        summary = {
            "stands": check.stands,
            "verdict": check.verdict,
            "rms_3d": check.rms,
            "corrections": check.corrections,
            "rms_3d_by_round": check.history.tolist(),
            "mesh_error": check.mesh_error,
            "seconds": check.seconds,
            "pictures": [file for file, _ in pictures],
        }
        write_index(stage / "check.json", summary)
