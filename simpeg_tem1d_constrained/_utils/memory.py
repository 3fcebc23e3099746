"""Giving back the memory of finished work."""

import ctypes
import gc
import sys
from contextlib import suppress


def release_memory() -> None:
    """Free arrays that only refer to each other, as SimPEG's parts do, and return the pages."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # only glibc has it, and only glibc needs it
            ctypes.CDLL(None).malloc_trim(0)
