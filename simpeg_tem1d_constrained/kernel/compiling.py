"""How functions are compiled, and how their work is shared among threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the result on disk wherever numba finds room."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # neither the package nor the user's cache folder can be written to
        return numba.njit(function, **_OPTIONS, **options)


def compiled_sums(function: Callable[..., Any]) -> Any:
    """As `compiled`, with leave to reorder sums, which lets dot products vectorise."""
    return compiled(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Callable[..., Any]) -> Any:
    """As `compiled`, for a small function whose body takes the place of each call."""
    return compiled(function, inline="always")


def spans(count: int, grain: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into a few pieces per thread, of at least `grain` items each."""
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    pieces = 1 if threads == 1 else min(count // grain, 8 * threads)
    return [(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]


def run_all(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> None:
    """Call `function` with each tuple of arguments, on as many threads as numba is allowed.

    Plain threads over functions that release the interpreter's lock are safe inside forked
    processes and other thread pools, which numba's own parallel loops are not.
    """
    threads = min(numba.get_num_threads(), len(calls)) if len(calls) > 1 else 1
    if threads == 1:
        for arguments in calls:
            function(*arguments)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda arguments: function(*arguments), calls))


def run_in_spans(function: Callable[..., Any], count: int, grain: int, *arguments: Any) -> None:
    """Call ``function(first, last, *arguments)`` on pieces that cover ``range(count)``."""
    run_all(function, [(*span, *arguments) for span in spans(count, grain)])
