"""The chains against distributions that are known by other means."""

import numpy as np
import pytest
from earths import observe, profile
from scipy import stats

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal.sampling import chains, surrogate, walk
from simpeg_tem1d_constrained.appraisal.sampling.earths import CONDUCTIVITY, TOP, Prior

NO_BOREHOLES = np.empty((0, 6))


def test_every_move_leaves_the_prior_as_it_is():
    prior, random = Prior((5.0, 200.0), (4.0, 90.0), (1, 6), (1.0, 1.0)), np.random.default_rng(0)
    nodes = np.ones((3, walk.NODES), dtype=np.float32)
    blind = walk.Target(prior, nodes, nodes[:0], nodes[0, :0], 0.0, NO_BOREHOLES)
    start = prior.draw(6000, random)
    earths = start[:, None].copy()
    walk.temper(earths, np.ones((len(earths), 1, 2)), 25, blind, random)
    top, conductivity = earths[:, 0, TOP], earths[:, 0, CONDUCTIVITY]
    present = np.isfinite(top)
    assert np.mean(conductivity[:, 0] == start[:, CONDUCTIVITY, 0]) < 0.01
    assert stats.chisquare(np.bincount(present.sum(axis=1))[1:]).pvalue > 0.01
    for values, (low, high) in (
        (1 / conductivity[present], prior.resistivity),
        (top[present & (top > 0)], prior.depth),
    ):
        assert stats.kstest(np.log(values / low) / np.log(high / low), "uniform").pvalue > 0.01
    # Thin layers, which the moves at constant conductance make and unmake, are as common.
    before, after = (part[np.isfinite(part[:, 2])] for part in (start[:, TOP], top))
    assert stats.ks_2samp(before[:, 2] / before[:, 1], after[:, 2] / after[:, 1]).pvalue > 0.01


@pytest.mark.parametrize("spoiled", [False, True])
def test_the_chains_agree_with_weighted_draws_of_the_prior(spoiled, monkeypatch):
    survey = profile(1, 40, (2e-5, 1e-3, 6))
    data = observe(survey, [60, 25], [30], noise=0.25).data
    prior, random = Prior((15.0, 120.0), (10.0, 80.0), (1, 3), (1.0, 3.0)), np.random.default_rng(1)
    drawn, noise = prior.draw(12_000, random), 3.0 ** random.random(12_000)
    thickness = np.diff(np.minimum(drawn[:, TOP], [0, 5e3, 6e3]))
    modelled = tem.forward(survey[np.zeros(len(drawn), int)], 1 / drawn[:, CONDUCTIVITY], thickness)
    residual = (modelled.value.reshape(-1, 6) - data.value) / data.error
    weight = np.exp(-(residual**2).sum(axis=1) / (2 * noise**2)) / noise**6

    def biased(*arguments):
        target = surrogate.fitted(*arguments)
        return target._replace(offset=target.offset + np.float32(0.8))

    if spoiled:  # a wrong surrogate may slow the chains, but not move them
        monkeypatch.setattr(chains, "fitted", biased)
    monkeypatch.setattr(chains, "_SWEEPS", 4)
    smooth = np.array([[0.0, 15, 30, 60], [0.02, 0.02, 0.04, 0.04]])
    draws = chains.Chains(surrogate.Forward(data, None), smooth, prior, NO_BOREHOLES, random).run(
        900
    )

    def summary(earths, noise):
        layers = np.isfinite(earths[:, TOP]).sum(axis=1)
        logs = np.log(earths[:, CONDUCTIVITY])
        return np.c_[logs[:, 0], logs[np.arange(len(logs)), layers - 1], layers, np.log(noise)]

    found = summary(np.concatenate(draws.earths), draws.noise.ravel())
    mean = np.average(summary(drawn, noise), axis=0, weights=weight)
    spread = np.average((summary(drawn, noise) - mean) ** 2, axis=0, weights=weight) ** 0.5
    np.testing.assert_allclose((found.mean(axis=0) - mean) / spread, 0, atol=0.12)
    np.testing.assert_allclose(found.std(axis=0), spread, rtol=0.12)
