"""One call that opens whatever was saved."""

from .._utils.types import PathLike
from ..result.ensemble import Ensemble
from ..result.result import Result
from ..result.result import load as load_result


def load(path: PathLike) -> Result | Ensemble:
    """Read a saved result or ensemble from its folder, or from its netCDF file."""
    from ..output.ensemble_file import ensemble_file, read_ensemble

    if (file := ensemble_file(path)) is None:
        return load_result(path)
    smooth, fields = read_ensemble(file)
    return Ensemble(result=Result(**smooth), **fields)
