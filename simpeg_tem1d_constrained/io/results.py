"""The folder of an inversion's results."""

import json
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..result.section import Section
from .atomic import PathLike, check_writable, listed_files, staged

RESULT_FILES = ("models.csv", "fit.csv", "misfit.csv", "summary.json", "result.nc", "report.html")


def check_result_folder(
    folder: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before an inversion, a folder that `save_result` would refuse after it."""
    pictures = ["maps.png", "convergence.png", *(p.name for p in Path(folder).glob("section*.png"))]
    check_writable(folder, [*RESULT_FILES, *pictures], overwrite, inputs=inputs)


def save_result(
    section: Section,
    folder: PathLike,
    *,
    overwrite: bool = False,
    inputs: Iterable[PathLike | None] = (),
) -> None:
    """Write tables, pictures, the report and ``result.nc`` in `folder`, all or none.

    Parameters
    ----------
    section : Section
        The result.
    folder : path
        Made if need be.
    overwrite : bool, default False
        Whether an earlier result may be replaced. Its pictures go with it.
    inputs : iterable of path, default ()
        Files that must not be replaced in any case.
    """
    from ..plotting.pictures import overview_pictures, section_pictures
    from . import result_tables
    from .csv_out import write_csv
    from .netcdf import write_netcdf
    from .report import write_report

    inputs = list(inputs)
    check_writable(folder, RESULT_FILES, overwrite, inputs=inputs)
    earlier = listed_files(Path(folder) / "summary.json", "pictures", (".png",))
    with staged(folder, overwrite=overwrite, inputs=inputs, obsolete=earlier) as stage:
        write_netcdf(section, stage / "result.nc")
        write_csv(result_tables.models_table(section), stage / "models.csv")
        write_csv(result_tables.fit_table(section), stage / "fit.csv")
        write_csv(result_tables.misfit_table(section), stage / "misfit.csv")
        sections, lines = section_pictures(section)
        overviews = overview_pictures(section)
        for picture in sections + overviews:
            (stage / picture.file).write_bytes(picture.png)
        summary = result_tables.summary(section)
        summary.update(
            lines=lines,
            lines_drawn=len(sections),
            pictures=[picture.file for picture in sections + overviews],
        )
        text = json.dumps(summary, indent=2) + "\n"
        (stage / "summary.json").write_text(text, encoding="ascii")
        write_report(section, summary, sections, overviews, stage / "report.html")


def load_section(path: PathLike) -> Section:
    """Read a result from its folder, or from its ``result.nc``."""
    from .netcdf import read_netcdf

    path = Path(path)
    file = path / "result.nc" if path.is_dir() else path
    if not file.is_file():
        others = ", ".join(sorted(other.name for other in file.parent.glob("result_*.nc")))
        advice = f"one of {others}" if others else "the output folder of an inversion"
        raise InputError(f"{file}: no such file; give {advice}")
    return read_netcdf(file)
