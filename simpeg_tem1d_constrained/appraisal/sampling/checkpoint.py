"""Finished stations on disk, so that a run can go on after it was killed."""

import hashlib
import io
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ... import __version__
from ..._utils.types import Floats
from ...errors import InputError
from ...survey import soundings as columns
from ...survey.soundings import Soundings

FORMAT_VERSION = 1

_COLUMNS = (
    "sounding", "standard_deviation",
    *columns.STATION_TEXT, *columns.STATION_NUMBERS, *columns.GATE_TEXT, *columns.GATE_NUMBERS,
)  # fmt: skip


class Checkpoint:
    """An SQLite file with a row for each station: adding one is cheap, and is all or nothing."""

    def __init__(self, path: Path, resume: bool, overwrite: bool) -> None:
        self._path, self._resume = path, resume
        if resume and not path.is_file():
            raise InputError(f"{path}: there is no checkpoint to resume from")
        if path.exists() and not (resume or overwrite):
            raise InputError(
                f"{path} already exists; go on with that run with --resume, or start afresh "
                "with --overwrite (resume=True or overwrite=True in Python)"
            )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as database, database:
                yield database
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN) or (
                error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_IOERR
            ):
                raise OSError(f"{self._path}: {error}") from error
            raise InputError(
                f"{self._path}: this is not a checkpoint of sampling, or it is damaged"
            ) from error

    def begin(
        self, soundings: Soundings, settings: Mapping[str, object]
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        """Yield the stations that an earlier run with these data and settings finished."""
        digest = hashlib.sha256(repr(soundings.systems).encode())
        for name in _COLUMNS:
            array = getattr(soundings, name)
            digest.update(
                ascii(array.tolist()).encode() if array.dtype == object else array.tobytes()
            )
        identity = {
            "format_version": FORMAT_VERSION, "release": __version__, "data": digest.hexdigest(),
            **settings,
        }  # fmt: skip
        if not self._resume:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.unlink(missing_ok=True)
        with self._transaction() as database:
            if not self._path.stat().st_size:  # new, or killed before its first write
                database.execute("begin")
                database.execute("create table run as select ? as identity", [json.dumps(identity)])
                database.execute("create table stations (number integer primary key, arrays blob)")
            earlier = json.loads(database.execute("select identity from run").fetchone()[0])
            if changed := [name for name, own in identity.items() if earlier.get(name) != own]:
                raise InputError(
                    f"{self._path}: the checkpoint was made with other {', '.join(changed)}"
                )
            for number, content in database.execute("select number, arrays from stations"):
                try:
                    with np.load(io.BytesIO(content)) as arrays:
                        row = dict(arrays)
                except Exception:  # damage shows in a dozen ways; the station is sampled again
                    continue
                yield number, row

    def add(self, station: int, row: Mapping[str, Floats]) -> None:
        """Keep a finished station."""
        content = io.BytesIO()
        np.savez(content, **row)  # type: ignore[arg-type]
        with self._transaction() as database:
            database.execute("replace into stations values (?, ?)", (station, content.getvalue()))
