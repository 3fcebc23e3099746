"""Ties against the noise-free data of known earths."""

import numpy as np
import posterior_cases as cases
import pytest

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.sampling.ties import Ties
from simpeg_tem1d_constrained.parameters import Earth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tied(data):
    smooth = tem.invert(data, errors="stated", quiet=True)
    return Ties(data, Earth.of(smooth.resistivity, smooth.thickness), smooth.neighbours)


def appraised(truth, ties):
    """The true earths' mean square misfit where ties act, and the log volume that those gain."""
    data, squares, gains = truth.data, [], []
    clean = tem.forward(data, truth.resistivity, truth.thickness).value
    for station, residual in enumerate(((clean - data.value) / data.error).reshape(len(data), -1)):
        if (tie := ties.at(station)) is not None:
            narrowing = np.linalg.norm(tie.whitening, axis=1)
            squares += list((tie.whitening @ (residual - tie.shift))[narrowing > 1.2] ** 2)
            gains.append(np.log(narrowing).sum())
    return np.mean(squares or 0), np.mean(gains or 0)


@pytest.mark.parametrize("rows", [1, 3])
def test_ties_narrow_the_errors_as_far_as_is_true(rows):
    truth = cases.drifting(14 if rows == 1 else 6, seed=11, rows=rows)
    misfit, gain = appraised(truth, tied(truth.data))
    assert 0.4 < misfit < 1.6 and gain > 2


def test_a_fault_breaks_the_tie():
    truth = cases.faulted(12, seed=13)
    ties = tied(truth.data)
    assert np.sort(ties.breaks).tolist() == [[5, 6]]
    assert appraised(truth, ties)[0] < 1.6


def test_unrelated_earths_gain_nothing():
    truth = cases.four_layers(10)
    assert appraised(truth, tied(truth.data))[1] < 0.3


def test_an_error_that_all_stations_share_is_not_averaged_away():
    truth = cases.drifting(10, seed=11)
    clean = tem.forward(truth.data, truth.resistivity, truth.thickness).value
    shared = 1 + 0.03 * np.tile(np.random.default_rng(0).standard_normal(28), 10)
    truth = truth._replace(data=truth.data.replace(value=clean * shared))
    ties = tied(truth.data)
    assert ties.shared_error > 0.9 and appraised(truth, ties)[1] < 0.3
