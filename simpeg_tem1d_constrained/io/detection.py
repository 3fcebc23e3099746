"""From the paths a user gives to readings: list folders and recognise formats."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._utils.text import some
from ..errors import InputError
from .file_contents import Assumption, Reading
from .formats import aarhusinv, foreign, gdf2, temcompany, temfast, usf, workbench, zonge
from .systems.system_file import SystemFile, load_system
from .tables.data_table import SYSTEM_FILE
from .tables.soundings_table import read_data_table
from .text_file import Document, NotDataError, located, open_documents
from .truncation import check_ending

_INSTRUMENTS = (temfast, usf, zonge, aarhusinv)
# Files that go with data, or that this package wrote beside them.
_COMPANIONS = (
    ".toml",
    ".gex",
    ".stm",
    ".dfn",
    ".des",
    ".prj",
    ".mde",
    ".png",
    ".jpg",
    ".pdf",
    ".html",
    ".json",
    ".nc",
    ".npz",
)


def as_paths(paths: object) -> list[Path]:
    """One path or several, as a list."""
    items = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    named = [item for item in items if isinstance(item, str | os.PathLike) and str(item)]
    if not items or len(named) < len(items):
        raise InputError(f"give one or more paths of files or folders, not {paths!r}")
    return [Path(item).expanduser() for item in named]


def input_files(paths: object, others: Iterable[Path | None] = ()) -> list[Path]:
    """Every file that reading `paths` and `others` may open."""
    files = [
        file for path in as_paths(paths) for file in (_listed(path) if path.is_dir() else [path])
    ]
    beside = {file.parent / SYSTEM_FILE for file in files}
    beside |= {other for f in files for end in (".dfn", ".dat") if (other := gdf2.partner(f, end))}
    return [*files, *beside, *(other for other in others if other)]


def _listed(folder: Path) -> list[Path]:
    """A folder's files with numbers in their natural order; failing any, its subfolders' files."""

    def natural(path: Path) -> list[int | str]:
        pieces = re.split(r"([0-9]+)", path.name.casefold())
        return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)] + [path.name]

    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: {str(error.strerror).lower()}") from None
    entries.sort(key=natural)
    files = [path for path in entries if path.is_file()]
    inner = (path for path in entries if path.is_dir() and not path.is_symlink())
    return files or [file for path in inner for file in _listed(path)]


def read_sources(
    paths: list[Path], user: SystemFile, others: Iterable[Path | None], notes: list[Assumption]
) -> list[Reading]:
    """Read every file once. In a folder, `others` and files with no soundings are passed over."""
    seen = {path.resolve() for path in others if path}
    readings: list[Reading] = []
    for path in paths:
        in_folder = path.is_dir()
        files = _listed(path) if in_folder else [path]
        found: list[Reading] = []
        refusals: list[NotDataError] = []
        repeated = False
        for file in files:
            if in_folder and file.suffix.lower() in _COMPANIONS:
                continue
            if file.resolve() in seen and (in_folder or readings):
                repeated = repeated or bool(readings)
                continue
            seen.add(file.resolve())
            if file.suffix.lower() in (".dat", ".dfn"):  # the two are read together
                seen |= {p.resolve() for end in (".dat", ".dfn") if (p := gdf2.partner(file, end))}
            try:
                documents = open_documents(file, user.encoding)
            except NotDataError as refusal:
                documents, refusals = [], [*refusals, refusal]
            for document in documents:
                try:
                    found += _read_document(document, user, files if in_folder else None)
                except NotDataError as refusal:
                    refusals.append(refusal)
        if not found and (refusals or not repeated):
            empty = f"{path}: the folder holds no data files; if a subfolder does, give that"
            raise refusals[0] if refusals else InputError(empty)
        if refusals:
            text = f"Passed over, as holding no soundings: {some((f'[{r}]' for r in refusals), 3)}."
            notes.append(Assumption(text, warn=True))
        readings += found
    _refuse_unused_settings(readings, user)
    return readings


def _read_document(
    document: Document, user: SystemFile, folder: list[Path] | None
) -> list[Reading]:
    """`folder` lists the files of the folder that the user gave; None for a lone file."""
    notes: list[Assumption] = []
    with located(document), np.errstate(all="ignore"):
        if workbench.recognises(document):
            user = _with_system_from(folder, document, user, notes)
            readings, kind = workbench.read(document, user, folder is not None), "export"
        elif temcompany.recognises(document) and "value" not in user.columns:
            user = _with_system_from(folder, document, user, notes)
            readings, kind = temcompany.read(document, user.geometry), "export"
        elif reader := next((item for item in _INSTRUMENTS if item.recognises(document)), None):
            readings, kind = reader.read(document), "instrument"
        else:
            if not document.path.with_name(SYSTEM_FILE).is_file() or gdf2.recognises(document):
                user = _with_system_from(folder, document, user, notes)
            readings, kind = _read_table(document, user), "table"
        notes += check_ending(document)
    if document.hidden_sheets:
        text = f"{document.path}: hidden sheets are passed over: {some(document.hidden_sheets)}."
        notes.append(Assumption(text))
    readings[0].assumptions += notes
    for reading in readings:
        reading.source, reading.kind = str(document), kind
        reading.stations["stem"] = document.sheet or document.path.stem
        if document.guessed_encoding:
            text = (
                f"The text is not UTF-8, and is taken to be {document.guessed_encoding}; if names "
                'look wrong, set encoding = "..." in the system file.'
            )
            names = (*reading.stations["station"], *reading.systems)
            if not all(name.isascii() for name in names):
                reading.assumptions.append(Assumption(text))
    return readings


def _read_table(document: Document, user: SystemFile) -> list[Reading]:
    if gdf2.recognises(document):
        return gdf2.read(document, user)
    try:
        return read_data_table(document, user)
    except InputError:
        # Only now, since some of these can be read as tables through [columns].
        if explanation := foreign.explanation(document):
            raise NotDataError(explanation) from None
        raise


def _with_system_from(
    folder: list[Path] | None, document: Document, user: SystemFile, notes: list[Assumption]
) -> SystemFile:
    """If the user gave no system, that of the folder: the data's own GEX, its only one, or .stm."""
    if not folder or user.geometry or user.has_loop:
        return user
    gexes, stms = (
        [file for file in folder if file.suffix.lower() == suffix] for suffix in (".gex", ".stm")
    )
    own = [file for file in gexes if file.with_suffix("") == document.path.with_suffix("")]
    if not (files := own[:1] or (gexes if len(gexes) == 1 else stms)):
        return user
    notes.append(Assumption(f"The system is that of {some(f.name for f in files)}, in the folder."))
    return replace(user, geometry=load_system(files).geometry)


def _refuse_unused_settings(readings: list[Reading], user: SystemFile) -> None:
    kinds = {reading.kind for reading in readings}
    for_tables = user.columns or user.gates or set(user.units) - {"sign"}
    if for_tables and "table" not in kinds:
        raise InputError(
            f"{user.name}: [columns], [units] and [gates] describe tables, but "
            f"{readings[0].source} is an instrument's file"
        )
    if user.geometry and kinds == {"instrument"}:
        raise InputError(
            f"{user.geometry.name}: a .stm or GEX file goes with Workbench or TEMcompany exports "
            f"and with tables, but {readings[0].source} has its own system; use a system.toml"
        )
