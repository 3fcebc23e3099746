"""What the one-call functions take as their data."""

from ..errors import InputError
from ..survey.soundings import Soundings


def soundings_from(source: object, caller: str, also: str = "") -> Soundings:
    """`source` itself, or the soundings of a stock ``Data``; `caller` may `also` take more."""
    if isinstance(source, Soundings):
        return source
    from simpeg.data import Data

    if not isinstance(source, Data):
        raise InputError(
            f"{caller} needs Soundings, as read() returns, {also}or SimPEG's Data; "
            f"not {type(source).__name__}"
        )
    return Soundings.from_simpeg(source)
