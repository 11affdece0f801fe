import numpy as np
import pytest
from scipy.optimize import lsq_linear

from outbreakfit.optimisation.minimise import minimise
from outbreakfit.optimisation.quadratic import Constraint
from outbreakfit.protocol.curvature import Bordered, Dense
from outbreakfit.protocol.evaluation import Evaluation
from outbreakfit.protocol.layout import Bounds


def least_squares(residuals):
    def objective(z, warm):
        r, jacobian = residuals(z)
        return Evaluation(z, 0.5 * r @ r, r @ jacobian, Dense(jacobian.T @ jacobian))

    return objective


def bounds(lower, upper, n):
    return Bounds(np.full(n, lower), np.full(n, upper), np.ones(n), np.full(n, lower >= 0))


def test_rosenbrock():
    def valley(z):
        return np.array([10 * (z[1] - z[0] ** 2), 1 - z[0]]), np.array([[-20 * z[0], 10], [-1, 0]])

    found = minimise(least_squares(valley), bounds(-np.inf, np.inf, 2), np.array([-1.2, 1]))
    assert found.converged
    assert found.z == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.parametrize("lower", [0.0, -0.2])
@pytest.mark.parametrize("seed", range(4))
def test_bounded_least_squares_matches_scipy_and_lands_on_bounds(n, lower, seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(n + 5, n)), 3 * rng.normal(size=n + 5)
    objective = least_squares(lambda z: (matrix @ z - target, matrix))
    found = minimise(objective, bounds(lower, 0.5, n), np.full(n, 0.25))
    reference = lsq_linear(matrix, target, (lower, 0.5), method="bvls")
    assert found.converged
    assert found.z == pytest.approx(reference.x, abs=1e-4)
    assert np.isin(found.z, [lower, 0.5]).tolist() == (reference.active_mask != 0).tolist()


def test_the_nearest_point_on_a_circle_and_its_multiplier():
    objective = least_squares(lambda z: (z - [3, 4], np.eye(2)))
    circle = Constraint(lambda z: (np.array([z @ z]), 2 * z[None]), np.array([4.0]))
    found = minimise(objective, bounds(-np.inf, np.inf, 2), np.array([2.0, 0]), constraint=circle)
    assert found.z == pytest.approx([1.2, 1.6], abs=1e-4)
    # The minimum is (5 - √c)²/2, whose slope at c = 4 is -3/4.
    assert found.multipliers == pytest.approx([-0.75], abs=1e-4)


def test_an_unknown_stranded_at_infinity_comes_back():
    objective = least_squares(lambda z: (1 / z - 2, np.diag(-1 / z**2)))
    found = minimise(objective, bounds(0.0, np.inf, 1), np.array([1e13]))
    assert found.z == pytest.approx([0.5], rel=1e-4)


def test_a_cliff_is_not_a_minimum():
    def objective(z, warm):
        if z[0] > 1:
            return Evaluation.failed(z, "over the edge")
        return least_squares(lambda z: (z - 5, np.eye(1)))(z, warm)

    found = minimise(objective, bounds(0.0, np.inf, 1), np.array([0.5]))
    assert not found.converged
    assert "over the edge" in found.message


@pytest.mark.parametrize("border", [0, 3])
def test_bordered_algebra_matches_the_full_matrix(border):
    rng, n = np.random.default_rng(0), 12
    full = rng.normal(size=(n + border, n + border))
    full = full + full.T + 30 * np.eye(n + border)
    full[:n, :n] = np.triu(np.tril(full[:n, :n], 2), -2)
    band = np.column_stack([np.pad(full[:n, :n].diagonal(-d), (0, d)) for d in range(3)])
    bordered = Bordered(band, full[:n, n:], full[n:, n:])
    right, shift = rng.normal(size=(n + border, 2)), rng.random(n + border)
    assert bordered @ right[:, 0] == pytest.approx(full @ right[:, 0])
    assert bordered.solve(shift, right) == pytest.approx(
        np.linalg.solve(full + np.diag(shift), right)
    )


def far_from_fitting(hessian):
    """Residuals z + 1 and 0.9 z² + z - 1, where Gauss-Newton gains only 10% a step."""

    def objective(z, warm):
        r, slope = np.array([z[0] + 1, 0.9 * z[0] ** 2 + z[0] - 1]), np.array([1, 1.8 * z[0] + 1])
        squares = np.array([[slope @ slope]])
        exact = hessian and Dense(hessian(squares, r))
        return Evaluation(z, 0.5 * r @ r, np.array([r @ slope]), Dense(squares), hessian=exact)

    return minimise(objective, bounds(-np.inf, np.inf, 1), np.array([0.5]))


def test_a_true_hessian_ends_the_search_sooner():
    slow, quick = far_from_fitting(None), far_from_fitting(lambda squares, r: squares + 1.8 * r[1])
    assert quick.z == pytest.approx([0], abs=1e-4)
    assert 3 * quick.evaluations <= slow.evaluations


def test_the_last_steps_learn_what_the_curvature_leaves_out():
    """With 1.6 times the true curvature, plain steps would need 9 evaluations."""
    hessian = np.array([[2.0, 1], [1, 3]])

    def objective(z, warm):
        return Evaluation(z, z @ hessian @ z / 2, hessian @ z, Dense(1.6 * hessian))

    found = minimise(objective, bounds(-np.inf, np.inf, 2), np.array([0.03, 0.04]))
    assert (found.evaluations, found.z) == (3, pytest.approx([0, 0], abs=1e-9))


def test_a_hessian_that_is_not_positive_is_passed_over():
    misled = far_from_fitting(lambda squares, r: -100 * squares)
    assert misled.converged
    assert misled.value == pytest.approx(1, abs=1e-4)  # the minimum, at z = 0
