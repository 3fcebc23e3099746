"""Put a set of files in a folder whole, or not at all."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .types import PathLike

LOCK_FILE = ".tem1d.lock"

_RETRY_WAITS = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # s

Inputs = Iterable[PathLike | None]  # files that were read, which no output may replace


def check_writable(
    folder: PathLike, names: Iterable[str], overwrite: bool = False, *, inputs: Inputs = ()
) -> None:
    """Refuse now what `staged` would refuse later, so that no long run is wasted.

    `folder` need not exist, and is not made. Existing files of these `names` may be replaced
    only with `overwrite`, and never if they are among the `inputs`.
    """
    folder = Path(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: not a folder, so nothing can be written in it")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: no permission to write in this folder")
    existing = [folder / name for name in names if os.path.lexists(folder / name)]
    sources = {_identity(path) for path in inputs if path is not None} - {None}
    for path in existing:
        if path.is_dir():
            raise InputError(f"{path}: a folder is in the way; choose another output folder")
        if _identity(path) in sources:
            raise InputError(f"{path}: an input would be replaced; choose another output folder")
    if existing and not overwrite:
        raise InputError(
            f"{existing[0]} already exists; choose another output folder, or replace it with "
            "--overwrite (overwrite=True in Python)"
        )


@contextmanager
def staged(
    folder: PathLike, *, overwrite: bool = False, inputs: Inputs = (), obsolete: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` when the block ends well.

    After an error or an interrupt, `folder` is as it was. The `obsolete` files of an earlier
    output go away with it; other files are never touched. The rest is as for `check_writable`.
    """
    with _made(folder) as folder:
        # Inside the folder, so that the moves are renames within one file system. Not by
        # mkdtemp: on Windows the files would keep its owner-only rights.
        work = folder / f".tem1d-{secrets.token_hex(6)}"
        new, old = work / "new", work / "old"
        try:
            new.mkdir(parents=True)
            old.mkdir()
            yield new
            names = sorted(os.listdir(new))
            gone = sorted(set(obsolete).intersection(os.listdir(folder)).difference(names))
            check_writable(folder, names + gone, overwrite, inputs=inputs)
            for name in names:
                _flush(new / name)
            _swap(folder, new, old, names, gone)
            shutil.rmtree(old, ignore_errors=True)
        except OSError as error:
            if error.errno and error.filename is None:
                error.filename = str(folder)  # a failed write names no file of itself
            raise
        finally:
            shutil.rmtree(new, ignore_errors=True)
            # Should even the way back fail, the earlier files stay in `old`.
            _remove_if_empty([old, work])


@contextmanager
def claimed(folder: PathLike) -> Iterator[None]:
    """Keep other runs out of `folder` during the block, or refuse if one is at work there.

    The lock is the operating system's, and so ends with the process, however that ends.
    """
    import filelock

    with _made(folder) as folder:
        lock = filelock.FileLock(folder / LOCK_FILE, timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{folder} is in use by another run of tem1d; wait for it to end, or choose "
                "another output folder"
            ) from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks, and can still be written to
        try:
            yield
        finally:
            # Removed while held, or the next run could lock a file that then loses its name.
            # Windows forbids that, and there the release removes it.
            with suppress(OSError):
                (folder / LOCK_FILE).unlink()
            lock.release()


def replace_file(source: PathLike, target: PathLike) -> None:
    """``os.replace``, tried for a few seconds: virus scanners briefly hold new files on Windows."""
    for wait in _RETRY_WAITS:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait)
    os.replace(source, target)


def write_index(index: Path, content: Mapping[str, object]) -> None:
    """Write an output's summary as JSON."""
    index.write_text(json.dumps(content, indent=2) + "\n", encoding="ascii")


def listed_files(index: Path, key: str, suffixes: tuple[str, ...]) -> list[str]:
    """The files that an earlier output's JSON `index` lists as its own under `key`."""
    try:
        return [name for name in json.loads(index.read_bytes())[key] if name.endswith(suffixes)]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []


@contextmanager
def _made(folder: PathLike) -> Iterator[Path]:
    """Make `folder` and its parents; those that are new and stay empty go again."""
    folder = Path(folder)
    check_writable(folder, ())
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    finally:
        _remove_if_empty(new)


def _swap(folder: Path, new: Path, old: Path, names: list[str], gone: list[str]) -> None:
    """Move all the earlier files out and then the new ones in; undo it all on any failure."""
    try:
        for name in names + gone:
            if os.path.lexists(folder / name):
                replace_file(folder / name, old / name)
        for name in names:
            replace_file(new / name, folder / name)
    except BaseException:
        for name in names:
            if not (new / name).exists():
                replace_file(folder / name, new / name)
        for name in os.listdir(old):
            replace_file(old / name, folder / name)
        raise


def _flush(path: Path) -> None:
    """Some file systems report a full disk only when the data are forced out."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _identity(path: PathLike) -> tuple[int, int] | None:
    """What all the names of one file share, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
