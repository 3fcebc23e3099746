"""The regularization terms, the robust misfit and the maps, each on its own."""

import numpy as np
import pytest
from simpeg import maps

import simpeg_tem1d_constrained as tem

NEIGHBOURS = tem.Neighbours.delaunay([[0, 0], [30, 5], [10, 40], [50, 45]])
PAIR = tem.Neighbours([[0, 1]], [10.0], 2)
GROUND = [100, 103.5, 98, 120]
TERMS = {
    "vertical": lambda: tem.VerticalRoughness(4, 5, weight=[1, 2, 3, 4]),
    "lateral": lambda: tem.LateralRoughness(NEIGHBOURS, 5, weight=[1, 2, 3, 0, 5]),
    "mapped": lambda: tem.LateralRoughness(NEIGHBOURS, 5, mapping=maps.ExpMap(nP=20)),
    "elevation": lambda: tem.ElevationRoughness(NEIGHBOURS, [2, 3, 5, 8], GROUND),
    "depth": lambda: tem.DepthRoughness(NEIGHBOURS, 3, weight=[2, 3]),
    "level": lambda: tem.DepthRoughness(NEIGHBOURS, 3, elevation=GROUND),
    "prior": lambda: tem.Prior(20, [0, [3, 4]], [10, 30], [1.5, 1.1]),
}


def taylor_ratio(objective, model, direction):
    """100 if the gradient is right: the remainder is of second order."""
    slope = objective.deriv(model) @ direction
    misses = [objective(model + h * direction) - objective(model) - h * slope for h in (1e-2, 1e-3)]
    return misses[0] / misses[1]


@pytest.mark.parametrize("name", TERMS)
def test_taylor_and_hessian(name):
    term, (model, direction) = TERMS[name](), np.random.default_rng(0).standard_normal((2, 20))
    assert taylor_ratio(term, model, direction) == pytest.approx(100, rel=0.1)
    for at in (model, 2 * model):
        rows = term.W @ term.f_m_deriv(at)
        np.testing.assert_allclose(term.deriv2(at, direction), 2 * rows.T @ (rows @ direction))
    before = term.deriv2(model)
    term.set_weights(cells=np.full(20, 3.0))
    np.testing.assert_allclose(term.deriv2(model).toarray(), 3 * before.toarray(), atol=1e-12)


def test_robust_misfit():
    planned = tem.Soundings(tem.System(loop={"size": 40}), np.geomspace(1e-5, 1e-3, 12))
    soundings = tem.forward(planned, [100, 10], [30], noise=0.03, random_seed=0)
    simulation = tem.Simulation1DStitched(soundings, rhoMap=maps.ExpMap(nP=2), thicknesses=[30])
    model = np.log([80.0, 12])
    squares = ((simulation.dpred(model) - soundings.value) / soundings.error) ** 2
    robust = tem.RobustDataMisfit(soundings.to_data(), simulation)
    assert taylor_ratio(robust, model, np.r_[1, -0.5]) == pytest.approx(100, rel=0.2)
    assert robust(model) < 0.9 * squares.sum()
    wide = tem.RobustDataMisfit(soundings.to_data(), simulation, threshold=1e4)
    assert wide(model) == pytest.approx(squares.sum(), rel=1e-5)
    assert 0 < robust.deriv2(model, np.r_[1.0, 0])[0] < wide.deriv2(model, np.r_[1.0, 0])[0]


def test_values_by_hand():
    model = tem.LayeredMaps(2, 3).model([[10, 20, 30], [10, 40, 30]], [[10, 30], [20, 20]])
    halving = np.log(2) ** 2
    assert tem.DepthRoughness(PAIR, 3, weight=[5, 7])(model) == pytest.approx(5 * halving)
    assert tem.LateralRoughness(PAIR, 5, weight=[1, 2, 3, 4, 0])(model) == pytest.approx(
        6 * halving
    )
    assert tem.Prior(10, [[3, 4]], 80, 2)(model) == pytest.approx(1)
    assert tem.VerticalRoughness(2, 2)(np.r_[0, 1, 5, 7.0]) == pytest.approx(5)
    line = tem.Neighbours.along_lines([0, 10, 20, 40])
    values = [tem.LateralRoughness(line, 1, distance_power=p)(np.r_[0, 0, 0, 1.0]) for p in (0, 2)]
    assert values == pytest.approx([1, 0.25])


def test_level_layers_cost_nothing_at_equal_elevation():
    layered = tem.LayeredMaps(2, 3).model(10, [[10, 30], [25, 30]])
    assert tem.DepthRoughness(PAIR, 3, elevation=[0, 15])(layered) == pytest.approx(0)
    assert tem.DepthRoughness(PAIR, 3)(layered) > 0.5
    smooth = np.r_[1, 2, 3, 3, 3, 9, 9, 1, 2, 3.0]
    assert tem.ElevationRoughness(PAIR, [10] * 4, [0, 20])(smooth) == pytest.approx(0)
    flat = tem.ElevationRoughness(PAIR, [3, 7, 9, 20], [5, 5])(smooth)
    assert flat == pytest.approx(tem.LateralRoughness(PAIR, 5)(smooth))
    with pytest.raises(tem.InputError, match="elevation of every station"):
        tem.ElevationRoughness(PAIR, [10], [0, np.nan])


def test_reference_model_counts_only_when_asked_for():
    model = np.r_[0, 1, 5, 7.0]
    assert tem.VerticalRoughness(2, 2, reference_model=model)(model) == pytest.approx(5)
    about = tem.VerticalRoughness(2, 2, reference_model=model, reference_model_in_smooth=True)
    assert about(model) == 0


def test_bounded_map():
    mapping = tem.BoundedResistivityMap(0.5, 2000)
    np.testing.assert_allclose(mapping * np.r_[-800.0, 800], [0.5, 2000])
    np.testing.assert_allclose(mapping * mapping.inverse([3.0, 900]), [3, 900])
    with pytest.raises(tem.InputError, match="between"):
        mapping.inverse([0.1])


@pytest.mark.parametrize(("layers", "first"), [(2, None), (3, 10), (50, 1), (30, None), (7, 100)])
def test_log_spaced_thicknesses(layers, first):
    thickness = tem.log_spaced_thicknesses(layers, 600, first=first)
    assert (thickness.size, thickness.sum()) == (layers - 1, pytest.approx(600))
    assert first is None or thickness[0] == pytest.approx(first)
    np.testing.assert_allclose(np.diff(np.log(thickness), 2), 0, atol=1e-10)


def test_layers_that_would_shrink_are_refused():
    with pytest.raises(tem.InputError, match="cannot end"):
        tem.log_spaced_thicknesses(10, 100, first=50)
