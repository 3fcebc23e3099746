"""Lateral averages, over windows that widen with time."""

import earths
import numpy as np
import pytest
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem

QUICK = {"errors": "stated", "layers": 1, "lateral_weight": 1}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def towed():
    """Two lines of nine stations, 5 m apart, whose last gate is mostly noise."""
    x, y = np.tile(5.0 * np.arange(9), 2), np.repeat([0, 8], 9)
    survey = earths.profile(18, loop=10, gates=(1e-5, 1e-3, 5), x=x, y=y, line=y)
    data = earths.observe(survey, [30], []).data
    return data.replace(error=np.where(data.time > 9e-4, data.value, data.error), error_floor=0)


def test_windows_widen_and_stay_on_their_line(towed):
    used = tem.invert(towed, average=(4, 21), **QUICK).soundings
    before, after = (each.value.reshape(18, 5) for each in (towed, used))
    assert_allclose(after[:, 0], before[:, 0])
    assert_allclose(after[4, [2, 4]], [before[3:6, 2].mean(), before[2:7, 4].mean()])
    assert_allclose(after[8, 4], before[6:9, 4].mean())
    error = used.standard_deviation.reshape(18, 5)[4] / after[4]
    assert_allclose(error[[2, 4]], [0.03, 5**-0.5], rtol=0.07)


@pytest.mark.parametrize(
    "widths, cause", [((1, 2), "no two stations"), ((30, 10), "average"), ((-1, 20), "average")]
)
def test_windows_that_cannot_work_are_refused(towed, widths, cause):
    with pytest.raises(tem.InputError, match=cause):
        tem.invert(towed, average=widths, **QUICK)
