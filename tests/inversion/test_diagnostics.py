"""Each warning has its class, and flags begin where the manual says."""

import warnings

import earths
import numpy as np
import pytest

import simpeg_tem1d_constrained as tem


def warned(soundings, *method, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = tem.invert(soundings, *method, errors="stated", **options)
    ours = [item for item in caught if issubclass(item.category, UserWarning)]
    assert sorted(str(item.message) for item in ours) == sorted(result.warnings)
    assert {item.filename for item in ours} <= {__file__}
    return result, [item.category for item in ours]


def half_spaces(count=3, resistivity=50, **survey):
    survey = earths.profile(count, **{"gates": (2e-5, 2e-3, 16)} | survey)
    return earths.observe(survey, [resistivity], [], noise=0).data


def test_each_warning_has_its_class():
    noisy = earths.observe(half_spaces(), [50], []).data
    assert warned(noisy, layers=1, target_rms=2)[1] == []
    lone = half_spaces(5, x=[0, 20, 40, 60, 5000])
    assert warned(lone, layers=1)[1] == [tem.DataWarning]
    assert warned(noisy, "occam", layers=1, target_rms=0.7)[1] == [tem.ConvergenceWarning]
    with pytest.warns(tem.AccuracyWarning):
        huge = half_spaces(1, loop=20_000)
    assert warned(huge, layers=1)[1][-1] is tem.AccuracyWarning


@pytest.mark.parametrize(
    "rms, converged, flag",
    [(1.03, True, ""), (1.08, False, ""), (1.9, False, ""), (2.1, False, "poor fit")],
)
def test_the_limits_of_convergence_and_of_a_poor_fit(rms, converged, flag):
    data = half_spaces(1)
    error = 0.01 * data.value
    data = data.replace(
        value=data.value + rms * error * (-1) ** np.arange(16), error=error, error_floor=0
    )
    result, _ = warned(data, layers=1)
    assert result.rms == pytest.approx(rms, rel=0.01)
    assert (result.converged, result.flag[0]) == (converged, flag)


def test_a_long_list_of_stations_is_cut_short():
    data = half_spaces(9, station=list("ihgfedcba"))
    result, _ = warned(data.cull(data.sounding > 1, "test"), "occam", layers=1)
    assert result.warnings[0].startswith("stations 'a', 'b', 'c', 'd', 'e' and 2 more: no gate")
