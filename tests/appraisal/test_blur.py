"""`std_factor` against known earths."""

import numpy as np
import posterior_cases as cases
import pytest
from earths import observe, profile

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (cases.faulted(12, seed=31), {}),
        (cases.drifting(12, seed=31), {"model": "sharp"}),
        (cases.four_layers(16, seed=31), {"method": "occam"}),
        (cases.gradational(10, seed=31), {"method": "marquardt", "layers": 3}),
    ],
)
def test_the_bars_hold_the_earth_and_widen_with_the_error(truth, options):
    result = tem.invert(truth.data, quiet=True, **options)
    held, deviation, wide_to_narrow = cases.bar_scores(result, truth)
    assert 0.82 <= held <= 0.97 and deviation < 0.8 and wide_to_narrow > 1.5
    assert cases.bar_scores(result, truth, result.conditional_std_factor)[0] < held - 0.1


def test_the_bars_follow_the_noise_and_open_below_what_is_seen():
    def deviations(noise):
        data = observe(profile(1, 40, (1e-5, 1e-3, 20)), [50], np.empty(0), noise=noise).data
        result = tem.invert(data, max_depth=800, layers=30, errors="stated", quiet=True)
        return np.log(result.std_factor[0])

    quiet, noisy = deviations(0.01), deviations(0.2)
    assert np.all(noisy[3:10] > 1.1 * quiet[3:10])
    assert quiet[-2] > 10 * quiet[5] and noisy[-2] > 1


def test_a_known_resistivity_keeps_its_own_bar():
    log = {"station": "1", "parameter": "resistivity", "top": 10, "bottom": 20, "value": 50}
    data = observe(profile(1, 40, (1e-5, 1e-3, 20)), [50, 5], [40]).data
    result = tem.invert(data, priors=[log | {"std_factor": 1.1}], quiet=True)
    logged = (result.top[0] > 11) & (result.top[0] < 17)
    beside_the_interface = np.searchsorted(result.top[0], 40)
    assert np.all(result.std_factor[0, logged] <= 1.1)
    assert result.std_factor[0, beside_the_interface] > 1.5
