"""The errors that ``invert`` would estimate, without the inversion."""

import warnings

from threadpoolctl import threadpool_limits

from ..errors import AccuracyWarning, ConvergenceWarning, InputError
from ..inversion.data_errors import estimate_data_errors
from ..inversion.diagnostics import error_notices
from ..inversion.stages import Stages
from ..survey.soundings import Soundings


def estimate_errors(soundings: Soundings) -> Soundings:
    """Estimate the errors of the data, as ``invert(errors="auto")`` does before it inverts.

    Parameters
    ----------
    soundings : Soundings
        The data, with the errors and the error floor that are known.

    Returns
    -------
    Soundings
        With errors that are raised where the data disprove them. Spikes and distorted first gates
        are set aside, and gates that a rule had culled as noise are back in use. Stations that
        depart from their neighbours get large errors, and a `DataWarning`.
    """
    if not isinstance(soundings, Soundings):
        raise InputError(f"estimate_errors needs Soundings, not {type(soundings).__name__}")
    soundings.to_data()  # refuses data that cannot be fitted
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        for category in (AccuracyWarning, ConvergenceWarning):  # of the rough fits
            warnings.simplefilter("ignore", category)
        weighing, _ = estimate_data_errors(soundings, Stages(lambda text: None))
    for notice in error_notices(weighing):
        warnings.warn(str(notice), notice.category, stacklevel=2)
    return weighing.soundings
