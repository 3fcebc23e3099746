"""Keeps the garbage collector from searching the libraries, whose objects never die."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

OWN_PROCESS = ContextVar("own_process", default=False)  # another program's objects are left alone


@contextmanager
def loading() -> Iterator[None]:
    """Collect no garbage during the imports inside, and pass over their objects from then on."""
    if not (OWN_PROCESS.get() and gc.isenabled()):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
