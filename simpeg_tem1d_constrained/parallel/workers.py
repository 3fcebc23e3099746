"""Pure tasks on a dask cluster.

Every task follows from its arguments alone, which the scheduler keeps, so whatever a lost worker
held is computed again on another.
"""

from __future__ import annotations

import logging
import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, NewType, TypeVar

import numba
import numpy as np

from .. import __version__
from ..errors import InputError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
Handle = NewType("Handle", object)  # to a value that a worker holds

_PACKAGE = __name__.partition(".")[0]
_PATIENCE = 5.0  # s for the scheduler, and then a first worker, to answer
_DESERTED = 300.0  # s for which a run waits when all its workers are gone
_POLL = 2.0  # s
_BATCH = 8  # tasks in one message to the scheduler


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError(f"a cluster needs dask: pip install '{_PACKAGE}[dask]'") from None
    return distributed


@contextmanager
def connected(address: str) -> Iterator[Client]:
    """Yield a client of the scheduler at `address`; the cluster stays up afterwards."""
    distributed, level = _distributed(), logging.root.manager.disable
    logging.disable()  # dask would log tracebacks of the errors that it also raises
    try:
        try:
            client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{address!r} is not a usable scheduler address, such as tcp://host:8786: {error}"
            ) from None
        except OSError:
            raise InputError(
                f"{address}: no dask scheduler answered within {_PATIENCE:g} s"
            ) from None
        with client:
            yield client
    finally:
        logging.disable(level)


class Workers:
    """The workers behind a ``distributed.Client``.

    In `ask` and `hold`, each of the `columns` has one argument per task. That may be a handle
    from `hold`, or a list of them, and the task then goes to the worker that has the values.
    """

    def __init__(self, client: Client) -> None:
        distributed = _distributed()
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(
                f"client must be a blocking distributed.Client, not {type(client).__name__}"
            )
        if client.status != "running":
            raise InputError("the client is closed")
        self._client, self._address = client, client.scheduler.address
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"{self._address}: the cluster has no workers") from None
        self._check_releases()
        self.threads = sum(client.nthreads().values())

    def _check_releases(self) -> None:
        probe = pkgutil.resolve_name, f"{_PACKAGE}:__version__"
        found = self._client.run(*probe, on_error="return")
        try:
            found["the scheduler"] = self._client.run_on_scheduler(*probe)
        except ImportError as error:
            found["the scheduler"] = error
        for place, release in found.items():
            if release != __version__ and isinstance(release, str | ImportError):
                has = f"release {release}" if isinstance(release, str) else "none"
                raise InputError(f"{place} needs {_PACKAGE} {__version__}, but has {has}")

    def hold(self, function: Callable[..., object], *columns: Sequence[object]) -> list[Handle]:
        """Start the tasks, and return handles to results that stay on the workers."""
        with self._failures_named():
            return self._start(function, True, columns)

    def ask(self, function: Callable[..., T], *columns: Sequence[object]) -> list[T]:
        """Run the tasks, and return their results."""
        with self._failures_named():
            futures = self._start(function, False, columns)
            self._wait(futures)
            return self._client.gather(futures)

    @contextmanager
    def _failures_named(self) -> Iterator[None]:
        """Turn failures of the cluster into `ConnectionError`; those of tasks stay as they are."""
        distributed = _distributed()
        try:
            yield
        except distributed.KilledWorker as error:
            raise ConnectionError(
                f"{self._address}: several workers died at the same task; they may lack memory"
            ) from error
        except Exception as error:
            cut_off = distributed.CancelledError, distributed.comm.CommClosedError
            if self._client.status == "running" and not isinstance(error, cut_off):
                raise
            raise ConnectionError(f"{self._address}: lost the scheduler") from error

    def _start(
        self, function: Callable[..., object], keep: bool, columns: Sequence[Sequence[object]]
    ) -> list[Handle]:
        import dask

        if self._client.status != "running":  # tasks would wait for a connection without end
            raise ConnectionError
        # The scheduler learns how long tasks take by the first word of their keys.
        named = function.func if isinstance(function, partial) else function
        name = f"tem1d_{named.__name__.strip('_')}-{uuid.uuid4().hex}"
        keys = [f"{name}-{number}" for number in range(len(columns[0]))]
        # Dask would advise scattering, but scattered data are lost with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return self._client.map(
                _Call(function, keep), *columns, key=keys, pure=False, batch_size=_BATCH
            )

    def _wait(self, futures: list[Handle]) -> None:
        staffed = time.monotonic()
        while True:
            try:
                with self._client.as_current():
                    _distributed().wait(futures, timeout=_POLL)
                return
            except TimeoutError:
                if self._client.nthreads():
                    staffed = time.monotonic()
            if time.monotonic() - staffed > _DESERTED:
                raise ConnectionError(f"{self._address}: no workers for {_DESERTED:g} s")


class _Held:
    """A result whose true size dask can see, so that tasks come to it rather than it to them."""

    def __init__(self, value: object) -> None:
        self.value = value
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
        self._bytes = len(rest) + sum(array.raw().nbytes for array in arrays)

    def __sizeof__(self) -> int:
        return self._bytes


class _Call:
    """A function as a task."""

    def __init__(self, function: Callable[..., object], keep: bool) -> None:
        self._function, self._keep = function, keep

    def __call__(self, *arguments: object) -> object:
        threads = numba.get_num_threads()
        numba.set_num_threads(1)  # a worker already runs one task on each of its threads
        try:
            result = self._function(*map(_opened, arguments))
        finally:
            numba.set_num_threads(threads)
        return _Held(result) if self._keep else result


def _opened(argument: object) -> object:
    if isinstance(argument, list):
        return list(map(_opened, argument))
    if isinstance(argument, np.ndarray):  # it may arrive read-only, which numba would compile for
        return np.require(argument, requirements=["C", "A", "W"])
    return argument.value if isinstance(argument, _Held) else argument
