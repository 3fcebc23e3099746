"""Upper limits on input, far above real use, so that nonsense is refused quickly."""

from ..errors import InputError

MAX_FILE_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30  # of a workbook
MAX_GATES = 10_000  # per sounding
MAX_LAYERS = 1_000
MAX_VERTICES = 2_000
MAX_WAVEFORM_NODES = 10_000
MAX_FILTER_POLES = 32
MAX_SECONDS = 1e3  # any time on a gate's clock
MAX_METRES = 1e5  # loop size, height, or distance from loop to receiver


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse `count` things called `what` when they exceed `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} exceed the limit of {limit:,}")
