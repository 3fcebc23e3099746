"""The folder of an inversion's results."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._utils import checks
from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..errors import InputError
from ..parameters import DRAWN

if TYPE_CHECKING:
    from ..result.result import Result

RESULT_FILES = ("models.csv", "fit.csv", "misfit.csv", "summary.json", "result.nc", "report.html")


def check_result_folder(folder: PathLike, *, overwrite: bool = False, inputs: Inputs = ()) -> None:
    """Refuse, before an inversion, a folder that `save_result` would refuse after it."""
    pictures = ["maps.png", "convergence.png", "data.png"]
    stems = ("section", *(p.name for p in DRAWN))
    pictures += [path.name for stem in stems for path in Path(folder).glob(f"{stem}*.png")]
    check_writable(folder, [*RESULT_FILES, *pictures], overwrite, inputs=inputs)


def save_result(
    result: Result,
    folder: PathLike,
    *,
    overwrite: bool = False,
    color_limits: Sequence[float] | None = None,
    inputs: Inputs = (),
) -> None:
    """As `Result.save`; the files among `inputs` are not replaced in any case."""
    from ..io.tables.csv_writer import write_csv
    from ..plotting.fonts import warn_of_missing_font
    from ..survey.lines import find_lines
    from . import result_tables
    from .netcdf import write_netcdf
    from .report import write_report
    from .result_pictures import (
        data_pictures,
        overview_pictures,
        parameter_pictures,
        section_pictures,
    )

    limits = None if color_limits is None else checks.bounds("color_limits", color_limits)
    inputs = list(inputs)
    check_writable(folder, RESULT_FILES, overwrite, inputs=inputs)
    earlier = listed_files(Path(folder) / "summary.json", "pictures", (".png",))
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        write_netcdf(result, stage / "result.nc")
        write_csv(result_tables.models_table(result), stage / "models.csv")
        write_csv(result_tables.fit_table(result), stage / "fit.csv")
        write_csv(result_tables.misfit_table(result), stage / "misfit.csv")
        lines = find_lines(result.soundings)
        sections, data = section_pictures(result, lines, limits), data_pictures(result, lines)
        overviews = overview_pictures(result, lines, limits)
        further = parameter_pictures(result, lines)
        pictures = [*sections, *chain.from_iterable(further), *data, *overviews]
        for picture in pictures:
            (stage / picture.file).write_bytes(picture.png)
        summary = result_tables.summary(result)
        summary.update(
            lines=len(lines),
            lines_drawn=len(sections),
            pictures=[picture.file for picture in pictures],
        )
        write_index(stage / "summary.json", summary)
        write_report(result, summary, sections, further, data, overviews, stage / "report.html")
    warn_of_missing_font(result.soundings)


def stored_fields(path: PathLike) -> dict[str, Any]:
    """Read the fields of a result from its folder, or from its ``result.nc``."""
    from .netcdf import read_netcdf

    path = Path(path)
    file = path / "result.nc" if path.is_dir() else path
    if not file.is_file():
        others = ", ".join(sorted(other.name for other in file.parent.glob("result_*.nc")))
        advice = f"one of {others}" if others else "the output folder of an inversion"
        raise InputError(f"{file}: no such file; give {advice}")
    return read_netcdf(file)
