"""The folder of an inversion's results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._utils.atomic import Inputs, check_writable, listed_files, staged, write_index
from .._utils.types import PathLike
from ..errors import InputError

if TYPE_CHECKING:
    from ..result.result import Result

RESULT_FILES = ("models.csv", "fit.csv", "misfit.csv", "summary.json", "result.nc", "report.html")


def check_result_folder(folder: PathLike, *, overwrite: bool = False, inputs: Inputs = ()) -> None:
    """Refuse, before an inversion, a folder that `save_result` would refuse after it."""
    pictures = ["maps.png", "convergence.png", *(p.name for p in Path(folder).glob("section*.png"))]
    check_writable(folder, [*RESULT_FILES, *pictures], overwrite, inputs=inputs)


def save_result(
    result: Result, folder: PathLike, *, overwrite: bool = False, inputs: Inputs = ()
) -> None:
    """As `Result.save`; the files among `inputs` are not replaced in any case."""
    from ..io.tables.csv_writer import write_csv
    from . import result_tables
    from .netcdf import write_netcdf
    from .report import write_report
    from .result_pictures import overview_pictures, section_pictures

    inputs = list(inputs)
    check_writable(folder, RESULT_FILES, overwrite, inputs=inputs)
    earlier = listed_files(Path(folder) / "summary.json", "pictures", (".png",))
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        write_netcdf(result, stage / "result.nc")
        write_csv(result_tables.models_table(result), stage / "models.csv")
        write_csv(result_tables.fit_table(result), stage / "fit.csv")
        write_csv(result_tables.misfit_table(result), stage / "misfit.csv")
        sections, lines = section_pictures(result)
        overviews = overview_pictures(result)
        for picture in sections + overviews:
            (stage / picture.file).write_bytes(picture.png)
        summary = result_tables.summary(result)
        summary.update(
            lines=lines,
            lines_drawn=len(sections),
            pictures=[picture.file for picture in sections + overviews],
        )
        write_index(stage / "summary.json", summary)
        write_report(result, summary, sections, overviews, stage / "report.html")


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
