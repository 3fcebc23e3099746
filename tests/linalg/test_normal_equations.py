import numpy as np
import pytest
from scipy import linalg, sparse

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.linalg import blocks, multilevel
from simpeg_tem1d_constrained.linalg.conjugate_gradients import NormalMatrix
from simpeg_tem1d_constrained.linalg.penalty import Penalty, Product
from simpeg_tem1d_constrained.linalg.row_blocks import RowBlocks
from simpeg_tem1d_constrained.regularization.base import as_product

SIZE = 4


def problem(count, dtype):
    """Blocks from shuffled rows, a penalty of both kinds, and both as dense matrices."""
    random = np.random.default_rng(count)
    owner = random.integers(0, count, 3 * count)
    rows = random.normal(size=(owner.size, SIZE + 1)).astype(dtype)
    weights, scale = random.uniform(1, 2, owner.size), random.uniform(1, 2, (count, SIZE + 1))
    columns, order = np.array([2, 0, 1, 3, 0]), np.argsort(owner, kind="stable")
    starts = np.searchsorted(owner[order], np.arange(count + 1))
    gram = RowBlocks(order, starts, rows, weights, scale, columns, SIZE)
    jacobian = np.zeros((owner.size, count * SIZE))
    places = np.arange(owner.size)[:, None], SIZE * owner[:, None] + columns
    np.add.at(jacobian, places, rows * scale[owner])
    across, within, rest = (
        sparse.random(n, n, share, "csr", random_state=n)
        for n, share in ((count, 0.1), (SIZE, 0.7), (count * SIZE, 0.02))
    )
    penalty = Penalty(count * SIZE, (rest.T @ rest).tocsr(), [Product(across, within).squared])
    whole = np.vstack([np.kron(across.toarray(), within.toarray()), rest.toarray()])
    return gram, penalty, jacobian.T * weights @ jacobian, whole.T @ whole


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_blocks_that_are_never_stored_equal_the_dense_ones(dtype):
    gram, penalty, data, ties = problem(37, dtype)
    vector = np.random.default_rng(0).normal(size=len(data))
    np.testing.assert_allclose(linalg.block_diag(*gram.array), data, atol=1e-12)
    np.testing.assert_allclose(gram.diagonal, data.diagonal(), atol=1e-12)
    np.testing.assert_allclose(penalty.diagonal(), ties.diagonal(), atol=1e-12)
    factors = np.arange(37.0)
    scaled = penalty.scaled(factors).rows(slice(3, 9), SIZE).tocsr(len(data)).toarray()
    np.testing.assert_allclose(scaled, (factors.repeat(SIZE)[:, None] * ties)[12:36], atol=1e-11)
    normal = NormalMatrix(gram, penalty, np.ones(vector.size), coupled=True)
    expected = np.linalg.solve(data + ties + np.eye(vector.size), vector)
    np.testing.assert_allclose(normal.solve(vector.copy(), 1e-11), expected, atol=1e-9)


@pytest.mark.parametrize("count", [1, 16, 17, 70])
@pytest.mark.parametrize("run_levels", [1, 2, 6])
def test_the_preconditioner_is_its_definition_however_the_runs_fall(count, run_levels, monkeypatch):
    monkeypatch.setattr(multilevel, "_RUN_LEVELS", run_levels)
    for module in (multilevel, blocks):
        monkeypatch.setattr(module, "RUN", 4**run_levels)
    gram, penalty, data, ties = problem(count, float)
    matrix, vector = data + ties + np.eye(len(data)), np.cos(np.arange(len(data)))
    inverse = blocks.Blocks(gram.array).preconditioner(penalty, np.ones(len(data)), coupled=True)
    levels, members = [], 1
    while not levels or members < 4 * count:
        sums = np.kron(
            np.eye(count)[:, : -(-count // members)][np.arange(count) // members], np.eye(4)
        )
        coarse = sums.T @ matrix @ sums
        own = np.kron(np.eye(len(coarse) // SIZE), np.ones((SIZE, SIZE)))
        levels.append(sums @ np.linalg.inv(coarse * own) @ sums.T)
        members *= 4
    np.testing.assert_allclose(inverse.solve(vector), sum(levels) @ vector, atol=1e-12)
    np.testing.assert_allclose(inverse.solve_own(vector), levels[0] @ vector, atol=1e-12)
    np.testing.assert_allclose(inverse.own_diagonal(), levels[0].diagonal(), atol=1e-12)


def test_a_roughness_is_the_same_as_a_product_and_written_out():
    neighbours = tem.Neighbours([[0, 1], [1, 2], [0, 2]], [10, 20, 40], 3)
    model = np.random.default_rng(0).normal(size=12)
    for make in (
        lambda: tem.LateralRoughness(neighbours, 4, weight=[1, 2, 0, 4]),
        lambda: tem.VerticalRoughness(3, 4, weight=[1, 0, 3]),
    ):
        lean, full = make(), make()
        rows = (full.W @ full.f_m_deriv(model)).toarray()
        assert as_product(lean) is not None and as_product(full) is None
        for term in (lean, full):
            assert term(model) == pytest.approx(np.sum((rows @ model) ** 2))
            np.testing.assert_allclose(term.deriv(model), 2 * rows.T @ rows @ model, atol=1e-12)
            np.testing.assert_allclose(term.deriv2(model).toarray(), 2 * rows.T @ rows, atol=1e-12)
        lean.set_weights(more=np.full(len(rows), 3.0))
        assert lean(model) == pytest.approx(3 * full(model))
        np.testing.assert_allclose(lean.deriv2(model, model), 3 * full.deriv2(model, model))
