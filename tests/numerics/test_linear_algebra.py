"""Factors, Newton steps and condition numbers, against NumPy's dense routines."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import block_diag, expm

from bifurc.numerics.linalg.lu import factored, newton_step
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError
from bifurc.numerics.linalg.periodic_schur import conditions

SIZES = [2, 7, 49, 150, 400]  # by elimination, or by LAPACK if complex; the last two by a front


def entries(matrix):
    rows, columns = (index.copy() for index in np.nonzero(matrix))
    return CooMatrix(rows, columns, matrix[rows, columns], matrix.shape)


def bordered_ring(size, random, type=float):
    """Two cyclic diagonals beside a zero one, so that it needs pivots; and a dense border."""
    matrix = np.zeros((size, size), type)
    for shift, weight in ((1, 3.0), (2, 1.0)):
        values = random.uniform(0.5, 1, size) * (1 if type is float else np.exp(1j * shift))
        matrix += weight * np.roll(np.diag(values), shift, axis=1)
    matrix[-1], matrix[:, -1] = random.standard_normal((2, size))
    matrix[-1, -1] = 0.0
    return matrix


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("type", [float, complex])
@pytest.mark.parametrize("transposed", [False, True])
def test_solutions_do_not_depend_on_units(size, type, transposed):
    random = np.random.default_rng(size)
    natural = bordered_ring(size, random, type)
    scale, row_sizes = 10.0 ** random.uniform(-30, 30, (2, size))
    matrix = row_sizes[:, None] * natural / scale
    factors = factored(
        entries(matrix[:-1, :-1]), scale, matrix[-1, :-1].copy(), matrix[:-1, -1].copy()
    )
    right = random.standard_normal(size) + 1j * random.standard_normal(size)
    if transposed:
        found = factors.solve(right / scale, transposed=True) * row_sizes
    else:
        found = factors.solve(right * row_sizes) / scale
    assert found == approx(np.linalg.solve(natural.T if transposed else natural, right), abs=1e-8)


@pytest.mark.parametrize("size", SIZES)
def test_a_newton_step_solves_linear_equations_on_the_hyperplane(size):
    random = np.random.default_rng(size)
    whole, (u, residual) = bordered_ring(size, random), random.standard_normal((2, size))
    matrix, row, scale = whole[:-1], whole[-1], random.uniform(0.1, 10, size)
    moved, length, null = newton_step(entries(matrix), scale, row, residual[:-1], u)
    assert whole @ (u - moved) == approx([*residual[:-1], 0], abs=1e-9)
    assert length == approx(np.linalg.norm((u - moved) / scale))
    assert matrix @ null == approx(0, abs=1e-10)
    assert (np.linalg.norm(null / scale), row @ null > 0) == (approx(1), True)


@pytest.mark.parametrize("size", SIZES)
def test_a_singular_matrix_is_refused(size):
    matrix = bordered_ring(size, np.random.default_rng(size))
    matrix[:, 0] = 0.0
    with pytest.raises(SingularError), np.errstate(all="ignore"):
        factored(entries(matrix), np.ones(size))


def cyclic(blocks):
    """The blocks on the diagonal and -I beside them, with room for one row and column more."""
    size, n = blocks.size // blocks.shape[1], blocks.shape[1]
    return np.pad(block_diag(*blocks) - np.roll(np.eye(size), n, axis=1), (0, 1))


def test_a_cyclic_system_on_which_partial_pivoting_fails():
    """Wright's example: the entries grow 1e26-fold in Gaussian elimination."""
    matrix = cyclic(np.tile(expm(0.3 * np.array([[-1 / 6, 1], [1, -1 / 6]])), (240, 1, 1)))
    matrix, wanted = matrix[:-1, :-1], np.random.default_rng(0).standard_normal(480)
    factors = factored(entries(matrix), np.ones(480))
    assert factors.solve(matrix @ wanted) == approx(wanted, abs=1e-12)
    assert factors.solve(wanted @ matrix, transposed=True) == approx(wanted, abs=1e-12)


def test_a_canard_is_regular_only_with_its_border():
    """A perturbation grows 1e100-fold and decays again. A second state is absent, and stays so."""
    random, growth = np.random.default_rng(0), np.repeat([10.0, 0.1], 100)
    matrix = cyclic(np.array([np.diag([factor, 0.5]) for factor in growth]))
    wanted = random.standard_normal(401) * (np.arange(401) % 2 == 0)
    matrix[-1, ::2], matrix[::2, -1] = random.uniform(1, 2, (2, 201))
    found = factored(entries(matrix), np.ones(401)).solve(matrix @ wanted)
    assert found == approx(wanted, abs=1e-11)
    assert not found[1::2].any()


@pytest.mark.parametrize("n", [1, 2, 3, 10])
def test_planted_condition_numbers(n):
    random = np.random.default_rng(n)
    (left, _), (right, _) = (np.linalg.qr(random.standard_normal((20, n, n))) for _ in range(2))
    singular = 10.0 ** random.uniform(-8, 3, (20, n))
    exact = np.maximum(singular.max(axis=1), 1) / singular.min(axis=1)
    ratios = conditions(left * singular[:, None, :] @ right) / exact
    assert ((ratios > 0.999 / n**2) & (ratios < 1.001)).all()
    assert np.isnan(conditions(np.full((1, n, n), np.inf))).all()
