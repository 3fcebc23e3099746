"""The state of a run on disk, so that it can go on after an interruption."""

import hashlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..regularization.neighbours import Neighbours
from ..survey.soundings import GATE_NUMBERS, GATE_TEXT, STATION_NUMBERS, STATION_TEXT, Soundings
from .known import Known
from .settings import Settings

FORMAT_VERSION = 1


class Checkpoint:
    """Arrays by stage and name, in one file that is replaced whole.

    A run is a fixed sequence of stages, so a resumed one replays the finished stages from here.
    """

    def __init__(
        self, path: Path, resume: bool, soundings: Soundings, settings: Settings, known: list[Known]
    ) -> None:
        self._path = path
        options = {name: _digest([value]) for name, value in vars(settings).items()}
        self._identity = {
            "format_version": FORMAT_VERSION,
            "release": __version__,
            "data": _data_digest(soundings),
            "settings": {**options, "priors": _digest([repr(known)])},
        }
        self._stages: dict[int, dict[str, Any]] = {}
        if resume:
            self._read()

    def _read(self) -> None:
        try:
            with np.load(self._path) as file:
                identity = json.loads(str(file["identity"]))
                for key in set(file.files) - {"identity"}:
                    stage, name = key.split(" ", 1)
                    self._stages.setdefault(int(stage), {})[name] = file[key]
        except FileNotFoundError:
            raise InputError(f"{self._path}: there is no checkpoint to resume from") from None
        except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            raise InputError(f"{self._path}: this is not a readable checkpoint") from None
        for key, what in (
            ("format_version", "format"),
            ("release", "release"),
            ("data", "set of data"),
        ):
            if identity.get(key) != self._identity[key]:
                raise InputError(f"{self._path}: the checkpoint was made with another {what}")
        mine: Any = self._identity["settings"]
        if changed := [name for name in mine if identity["settings"].get(name) != mine[name]]:
            raise InputError(
                f"{self._path}: the checkpoint was made with other settings: {', '.join(changed)}"
            )

    def recall(self, stage: int) -> dict[str, Any]:
        """What was saved of a stage; empty if it has not begun."""
        return self._stages.get(stage, {})

    def save(self, stage: int, state: dict[str, Any]) -> None:
        """Replace the state of a stage, and write the file."""
        self._stages[stage] = {name: np.array(value) for name, value in state.items()}
        arrays = {
            f"{number} {name}": value
            for number, saved in self._stages.items()
            for name, value in saved.items()
        }
        self._path.parent.mkdir(parents=True, exist_ok=True)
        partial = self._path.with_name(f".{self._path.name}.partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, identity=json.dumps(self._identity), **arrays)
            os.replace(partial, self._path)
        finally:
            partial.unlink(missing_ok=True)


def _data_digest(soundings: Soundings) -> str:
    names = (*STATION_TEXT, *STATION_NUMBERS, *GATE_TEXT, *GATE_NUMBERS, "sounding", "error_floor")
    return _digest([repr(soundings.systems), *(getattr(soundings, name) for name in names)])


def _digest(values: list[Any]) -> str:
    digest = hashlib.sha256()
    for value in values:
        parts = [value.pairs, value.distances] if isinstance(value, Neighbours) else [value]
        for array in map(np.asarray, parts):
            text = array.dtype.kind in "OU"
            digest.update(repr(array.tolist()).encode() if text else array.tobytes())
    return digest.hexdigest()
