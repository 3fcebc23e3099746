"""Which stations are coupled."""

import numpy as np
import pytest

from simpeg_tem1d_constrained import InputError, Neighbours
from simpeg_tem1d_constrained.regularization.neighbours import distance_weights

RULES = [Neighbours.along_lines, Neighbours.delaunay, Neighbours.by_direction]


def pairs(neighbours, names=None):
    listed = neighbours.pairs if names is None else np.asarray(names)[neighbours.pairs]
    return {tuple(sorted(pair)) for pair in listed.tolist()}


def chain(count):
    return {(index, index + 1) for index in range(count - 1)}


def grid(columns, rows, spacing=(40, 100)):
    x, y = np.meshgrid(np.arange(columns) * spacing[0], np.arange(rows) * spacing[1])
    return np.c_[x.ravel(), y.ravel()] + np.array([5e5, 4e6])


@pytest.mark.parametrize("label", [None, "A"])
@pytest.mark.parametrize("shape", ["horseshoe", "corner", "wobbly"])
def test_bent_and_unsorted_lines(shape, label):
    random, steps = np.random.default_rng(0), np.arange(40)
    xy = {
        "horseshoe": 200 * np.c_[np.cos(steps / 8), np.sin(steps / 8)],
        "corner": 20 * np.c_[np.minimum(steps, 20), np.maximum(steps - 20, 0)],
        "wobbly": 20 * np.c_[steps, 0 * steps] + random.uniform(-4, 4, (40, 2)),
    }[shape]
    order = random.permutation(40)
    assert pairs(Neighbours.along_lines(xy[order], label and [label] * 40), order) == chain(40)


def test_unlabelled_parallel_lines_stay_apart():
    xy = grid(12, 4) + np.random.default_rng(0).normal(0, 2, (48, 2))
    expected = {pair for pair in chain(48) if pair[1] % 12}
    assert pairs(Neighbours.along_lines(xy)) == expected
    assert pairs(Neighbours.along_lines(xy, np.arange(48) // 12)) == expected


@pytest.mark.parametrize("rule", RULES)
def test_no_coupling_across_a_long_gap(rule):
    for piece in (grid(8, 1), grid(4, 3), grid(3, 1)):
        xy = np.vstack([piece, piece + [3000, 10]])
        sides = rule(xy).pairs // len(piece)
        assert len(sides) >= 4 and np.all(sides[:, 0] == sides[:, 1])
    assert (7, 8) in pairs(rule(np.r_[0:80:10, 500:580:10], max_distance=450))
    assert not pairs(rule(grid(4, 3), max_distance=30))


@pytest.mark.parametrize("rule", RULES)
def test_collinear_repeated_and_lone_stations(rule):
    assert pairs(rule(np.arange(6)[:, None] * [30.0, 40.0])) == chain(6)
    assert not pairs(rule([[0, 0]]))
    assert pairs(rule([[0, 0], [0, 0]])) == pairs(rule([[0, 0], [5, 5]])) == {(0, 1)}
    odd = rule([[0, 0], [10, 0], [10, 0], [20, 0], [30, 0], [np.nan, np.nan], [9e3, 0]])
    assert set(odd.pairs.ravel()) == {0, 1, 2, 3, 4}
    assert np.all(np.isfinite(distance_weights(odd)))


@pytest.mark.parametrize("rule", RULES[1:])
@pytest.mark.parametrize("spacing", [(40, 100), (10, 150)])
def test_area_rules_join_every_station_to_the_next_line(rule, spacing):
    assert {(index, index + 20) for index in range(40)} <= pairs(rule(grid(20, 3, spacing)))


@pytest.mark.parametrize("rule", RULES)
def test_order_of_stations_does_not_matter(rule):
    xy, order = grid(7, 5, (50, 50)), np.random.default_rng(0).permutation(35)
    assert pairs(rule(xy[order]), order) == pairs(rule(xy))


def test_directions_set_the_number_of_neighbours():
    xy = grid(5, 5, (50, 50))
    counts = [(Neighbours.by_direction(xy, directions=n).pairs == 12).sum() for n in (4, 8)]
    assert counts == [4, 8]


def test_weights_fall_with_distance_from_one_at_the_median():
    neighbours = Neighbours.along_lines([0, 10, 20, 40])
    np.testing.assert_allclose(distance_weights(neighbours), [1, 1, 0.5])
    np.testing.assert_allclose(distance_weights(neighbours, 2), [1, 1, 0.25])


def test_bad_pairs_are_refused():
    with pytest.raises(InputError, match="two different soundings"):
        Neighbours([[0, 3]], [1.0], 3)
    with pytest.raises(InputError, match="line names"):
        Neighbours.along_lines([0, 1], ["A"])
