"""The state of a run on disk, so that it can go on after an interruption."""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .. import __version__
from .._utils.atomic import check_writable, replace_file
from ..directives.base import State
from ..errors import InputError
from ..regularization.neighbours import Neighbours
from ..survey.soundings import STATION_NUMBERS, STATION_TEXT, Soundings
from .known_values import Known
from .options import DEFAULTS
from .settings import Settings

FORMAT_VERSION = 2
_QUICK = 0.5  # s; a file that takes longer to write is not written at every chance
_WRITING_SHARE = 0.02  # of a run's time

# The attributes of `Soundings` that a checkpoint depends on, by what a user would call them.
_DATA = {
    "stations": (*STATION_TEXT, *STATION_NUMBERS),
    "gates": ("sounding", "channel", "component", "time", "width"),
    "values": ("value",),
    "errors": ("error",),
    "gates in use": ("reason",),
    "error floor": ("error_floor",),
    "edits": ("provisional", "trusted"),
}
# How runs behaved before these options came.
_FORMERLY: dict[str, Any] = {"errors": "stated", "polarization": "off", "viscosity": "off"}


class Checkpoint:
    """Arrays by stage and name, in one file that is replaced whole.

    A run is a fixed sequence of stages, so a resumed one replays the finished stages from here.
    Use it as a context around the run: the file is then marked when the run has finished, and
    taken away if a new run turns out to have bad input.

    Attributes
    ----------
    settings : Settings
        Those to run with, which for an older checkpoint are those that it began with.
    """

    def __init__(self, soundings: Soundings, settings: Settings, known: list[Known]) -> None:
        self._path = path = Path(settings.checkpoint or "")
        check_writable(path.parent, [path.name], overwrite=True)
        self._partial = path.with_name(f".{path.name}.partial")
        data = {label: [getattr(soundings, n) for n in names] for label, names in _DATA.items()}
        data["system"] = [repr(soundings.systems)]
        self.settings, self._known = settings, known
        self._data = {name: _digest(values) for name, values in data.items()}
        self._stages: dict[int, State] = {}
        self._resumed, self._due = settings.resume, 0.0
        self._new_folders = [folder for folder in path.parents if not folder.exists()]
        if settings.resume:
            self._take_up()
        elif not settings.overwrite and path.exists() and not _finished(path):
            raise in_the_way(path)

    @property
    def _identity(self) -> dict[str, Any]:
        options = self.settings.shaping | {"priors": repr(self._known)}
        return {
            "format_version": FORMAT_VERSION,
            "release": __version__,
            "data": self._data,
            "settings": {name: _digest([value]) for name, value in options.items()},
        }

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self._write(finished=True)
        elif isinstance(error, KeyboardInterrupt) and self._due > time.monotonic():
            self._write(finished=False)
        elif isinstance(error, InputError) and self._stages and not self._resumed:
            self._path.unlink(missing_ok=True)
        for folder in self._new_folders:
            with suppress(OSError):  # only empty ones go
                folder.rmdir()

    def _take_up(self) -> None:
        if not self._path.exists():
            raise InputError(f"{self._path}: there is no checkpoint to resume from")
        identity, arrays = _read(self._path)
        if identity["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self._path}: the checkpoint was made by release {identity.get('release')}, "
                f"which is newer than this {__version__}; upgrade simpeg_tem1d_constrained"
            )
        since = _FORMERLY.keys() - identity["settings"].keys()
        defaults = [name for name in since if getattr(self.settings, name) == DEFAULTS[name]]
        self.settings = attrs.evolve(self.settings, **{name: _FORMERLY[name] for name in defaults})
        unset = {name: _digest([value]) for name, value in (DEFAULTS | _FORMERLY).items()}
        changed = {}
        for kind, absent in (("data", self._data), ("settings", unset)):
            theirs = absent | identity[kind]
            changed[kind] = [n for n, digest in self._identity[kind].items() if theirs[n] != digest]
        # Another release may have read the same values a little differently.
        foreign = (identity["format_version"], identity["release"]) != (FORMAT_VERSION, __version__)
        reread = foreign and changed["data"] and not {"values", "error floor"} & {*changed["data"]}
        for kind, names in changed.items():
            if names and not (reread and kind == "data"):
                raise InputError(
                    f"{self._path}: the checkpoint was made with other {kind}: {', '.join(names)}"
                )
        for key, array in arrays.items():
            stage, name = key.split(" ", 1)
            if name == "model" or not reread:  # a model alone serves as its stage's start
                self._stages.setdefault(int(stage), {})[name] = array

    def recall(self, stage: int) -> State:
        """What was saved of a stage; empty if it has not begun."""
        return self._stages.get(stage, {})

    def save(self, stage: int, state: State) -> None:
        """Replace the state of a stage, and write the file unless that would slow the run."""
        self._stages[stage] = {name: np.array(value) for name, value in state.items()}
        if (began := time.monotonic()) >= self._due:
            self._write(finished=False)
            taken = time.monotonic() - began
            self._due = began + taken / _WRITING_SHARE * (taken > _QUICK)

    def _write(self, finished: bool) -> None:
        arrays: dict[str, Any] = {
            f"{number} {name}": value
            for number, saved in self._stages.items()
            for name, value in saved.items()
        }
        identity = self._identity | {"finished": finished, "arrays": len(arrays)}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self._partial.open("wb") as file:
                np.savez(file, identity=json.dumps(identity), **arrays)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave an empty file in its place
            replace_file(self._partial, self._path)
        except OSError as error:
            error.filename = str(self._path)
            raise
        finally:
            self._partial.unlink(missing_ok=True)


def in_the_way(path: Path) -> InputError:
    """The refusal of a new run that would replace the checkpoint at `path`."""
    return InputError(
        f"{path} already exists; go on with the unfinished run with --resume, or start afresh "
        "with --overwrite (resume=True or overwrite=True in Python)"
    )


def _read(path: Path) -> tuple[dict[str, Any], State]:
    # Damage shows as errors of a dozen kinds, from zipfile, zlib, numpy and json.
    with path.open("rb") as file, suppress(Exception), np.load(file) as archive:
        if archive.zip.testzip() is None:
            arrays = dict(archive)
            identity = json.loads(str(arrays.pop("identity")))
            if identity["format_version"] > FORMAT_VERSION or identity["arrays"] == len(arrays):
                return identity, arrays
    raise InputError(f"{path}: this is not a checkpoint, or it is damaged")


def _finished(path: Path) -> bool:
    with suppress(InputError):
        return _read(path)[0].get("finished", False)
    return False


def _digest(values: Sequence[object]) -> str:
    digest = hashlib.sha256()
    for value in values:
        parts = [value.pairs, value.distances] if isinstance(value, Neighbours) else [value]
        for array in map(np.asarray, parts):
            text = array.dtype.kind in "OU"
            digest.update(repr(array.tolist()).encode() if text else array.tobytes())
    return digest.hexdigest()
