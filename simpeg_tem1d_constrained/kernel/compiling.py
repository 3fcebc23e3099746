"""How functions are compiled, and how their work is shared among threads."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


@cache
def _checksum(folder: Path) -> str:
    files = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and keep the result on disk wherever numba finds room."""
    # numba watches only the function's own file, yet builds in code from others. It names its
    # cache after the function, so a checksum of this folder and the function's goes in the name.
    function.__qualname__ += "_" + _checksum(Path(function.__code__.co_filename).parent)
    jit: Any = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return jit(function, cache=True)
    except RuntimeError:  # neither the package nor the user's cache folder can be written to
        return jit(function)


def compiled_sums(function: _Function) -> _Function:
    """As `compiled`, but sums may be reordered, which lets dot products vectorise."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: _Function) -> _Function:
    """As `compiled`, for a small function whose body takes the place of each call."""
    return compiled(function, inline="always")


def thread_count() -> int:
    """How many threads numba is allowed.

    Asking numba would start its OpenMP pool, which kills forked children that use it again.
    """
    try:
        numba.threading_layer()
    except ValueError:  # not started, so nobody has called `set_num_threads`
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


def spans(count: int, grain: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into a few pieces per thread, of at least `grain` items each."""
    if count < 2 * grain or (threads := thread_count()) == 1:
        return [(0, count)]
    pieces = min(count // grain, 8 * threads)
    return [(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]


def run_all(function: Callable[..., object], calls: Sequence[tuple[object, ...]]) -> None:
    """Call `function` with each tuple of arguments, on as many threads as numba is allowed.

    Plain threads over functions that release the interpreter's lock are safe inside forked
    processes and other thread pools, which numba's own parallel loops are not.
    """
    threads = min(thread_count(), len(calls)) if len(calls) > 1 else 1
    if threads <= 1:
        for arguments in calls:
            function(*arguments)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda arguments: function(*arguments), calls))


def run_in_spans(
    function: Callable[..., object], count: int, grain: int, *arguments: object
) -> None:
    """Call ``function(first, last, *arguments)`` on pieces that cover ``range(count)``."""
    run_all(function, [(*span, *arguments) for span in spans(count, grain)])
