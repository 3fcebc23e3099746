"""Many 3D runs: whether they fit, and doing them here, in other processes or on a cluster."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import psutil
from discretize import TensorMesh
from threadpoolctl import threadpool_limits

from .._utils.types import Floats
from ..errors import InputError
from ..parallel.workers import Workers
from .prediction import Run
from .solvers import INSTALL, BandedCholesky, Cost, best_solver
from .transient import simulate
from .transmitters import Transmitter

if TYPE_CHECKING:
    from distributed import Client

_RUNS_PER_TURN = 4  # for each process, so that few stand idle at the end of a turn
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class Pool:
    """A `Runner` that shows its progress. Use it in a ``with`` block.

    It takes as many of `processes` as there is work and memory for.
    """

    def __init__(
        self,
        cost: Cost,
        transmitters: int,
        processes: int,
        client: Client | None,
        report: Callable[[str], None],
    ) -> None:
        self._cost, self._report = cost, report
        self._workers = None if client is None else Workers(client)
        memory = free_memory() if client is None else _memory_per_thread(client)
        if cost.bytes > memory:
            place = "free" if client is None else "left for each thread of the smallest worker"
            raise InputError(
                f"a 3D run needs about {cost.bytes / 1e9:.1f} GB of memory, but {memory / 1e9:.1f} "
                f"GB are {place}; lower refinement{_faster_solver()}"
            )
        most = self._workers.threads if self._workers else min(processes, memory // cost.bytes)
        self.size = int(min(most, transmitters))
        self._processes = None
        if self.size > 1 and client is None:
            self._processes = ProcessPoolExecutor(self.size, multiprocessing.get_context("spawn"))

    def __enter__(self) -> Pool:
        return self

    def __exit__(self, *_: object) -> None:
        if self._processes is not None:
            self._processes.shutdown(cancel_futures=True)

    def announce(self, passes: int, max_hours: float) -> None:
        """Tell what `passes` over all transmitters will cost, and refuse more than `max_hours`."""
        seconds = passes * self._cost.seconds / self.size
        if seconds > 3600 * max_hours:
            raise InputError(
                f"the 3D check would take about {duration(seconds)}, above the limit of "
                f"{max_hours:g} h; check fewer stations with --every, raise --max-hours (every and "
                f"max_hours in Python), use a cluster{_faster_solver()}"
            )
        self._report(
            f"Expect about {duration(seconds)} and {self.size * self._cost.bytes / 1e9:.1f} GB, "
            f"with {best_solver().__name__} and {self.size} at a time"
        )

    def __call__(self, title: str, runs: Iterable[Run], count: int) -> Iterator[Floats]:
        """The values of each run, in their order."""
        runs, done, began = iter(runs), 0, time.monotonic()
        self._report(f"{title} in 3D: 0 of {count} loops")
        while turn := list(islice(runs, 1 if self.size == 1 else _RUNS_PER_TURN * self.size)):
            yield from self._do(turn)
            done += len(turn)
            left = (time.monotonic() - began) * (count / done - 1)
            self._report(f"{title} in 3D: {done} of {count} loops, {duration(left)} to go")

    def _do(self, runs: list[Run]) -> list[Floats]:
        columns = list(zip(*runs, strict=True))
        if self._workers is not None:
            return self._workers.ask(_simulate_alone, *columns)
        if self._processes is None:
            return list(map(simulate, *columns))
        try:
            return list(self._processes.map(_simulate_alone, *columns))
        except BrokenProcessPool:
            raise ChildProcessError(
                "a process of the 3D check died; it may have lacked memory, or the script that "
                "started it may lack if __name__ == '__main__'"
            ) from None


def _simulate_alone(transmitter: Transmitter, mesh: TensorMesh, conductivity: Floats) -> Floats:
    with threadpool_limits(1):  # the other cores have runs of their own
        return simulate(transmitter, mesh, conductivity)


def free_memory() -> float:
    """In bytes, within a container's limit if there is one."""
    free = float(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, float(_CONTAINER_LIMIT.read_text()))
    return free


def _memory_per_thread(client: Client) -> float:
    workers = client.scheduler_info()["workers"].values()
    return min((worker["memory_limit"] or float("inf")) / worker["nthreads"] for worker in workers)


def _faster_solver() -> str:
    return f", or get a leaner solver: {INSTALL}" if best_solver() is BandedCholesky else ""


def duration(seconds: float) -> str:
    """Rounded, in the unit that suits it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
