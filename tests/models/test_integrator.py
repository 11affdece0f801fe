import numpy as np
import pytest
from outbreaks import scipy_sir
from scipy.linalg import expm, expm_frechet

import outbreakfit as of
from outbreakfit.data.clock import Clock
from outbreakfit.models.integrator import integrator_for
from outbreakfit.models.model import equations_of


def solve(model, start, parameters, times, mesh=None):
    """With a sensitivity to each parameter."""
    n = len(parameters)
    starts = np.vstack([start, np.zeros((n, len(start)))])
    integrator = integrator_for(equations_of(model), np.eye(n, dtype=bool))
    with np.errstate(all="ignore"):
        p = np.vstack([parameters, np.eye(n)])
        return integrator.solve(starts, p, np.asarray(times, float), mesh, Clock())


FEW_TIMES, MANY_TIMES = np.array([0, 0.1, 1, 2, 7, 10]), np.linspace(0, 10, 61)
with_each_pair = pytest.mark.parametrize("times", [FEW_TIMES, MANY_TIMES], ids=["eighth", "fifth"])


@with_each_pair
@pytest.mark.parametrize("beta", [0.6, 1.8, 25])
def test_states_and_sensitivities_match_scipy(beta, times):
    levels = solve(of.models.sir(), [762, 1, 0], [beta, 0.5, 763], times).levels
    assert pytest.approx(scipy_sir(beta, 0.5, times), rel=2e-6, abs=1e-9) == levels[:, 0, :2].T
    by_gamma = (scipy_sir(beta, 0.5001, times) - scipy_sir(beta, 0.4999, times)) / 2e-4
    assert pytest.approx(by_gamma, rel=1e-4, abs=1e-4) == levels[:, 2, :2].T


@with_each_pair
@pytest.mark.parametrize("growth", [-20, -2, 0.5, 3])
def test_a_sensitivity_is_right_while_its_state_is_at_rest(growth, times):
    def imported(t, x, p):
        return {"I": p.imports + p.growth * x.I}

    model = of.Model(imported, states=["I"], parameters=["imports", "growth"])
    by_imports = solve(model, [0], [0, growth], times).levels[:, 1, 0]
    assert by_imports == pytest.approx(np.expm1(growth * times) / growth, rel=2e-5)


def test_a_long_series_is_right_from_its_first_row():
    """Its first steps are refined apart from the rest."""
    times, rates = np.arange(400.0), np.diag([-0.5, -0.2, -0.01]) + np.diag([0.5, 0.2], -1)

    def chain(t, x, p):
        return {"A": -p.a * x.A, "B": p.a * x.A - 0.2 * x.B, "C": 0.2 * x.B - 0.01 * x.C}

    levels = solve(of.Model(chain, states=list("ABC"), parameters=["a"]), [1, 0, 0], [0.5], times)[
        0
    ]
    by_a = np.array([[-1, 0, 0], [1, 0, 0], [0, 0, 0]])
    exact = np.array([expm_frechet(rates * t, by_a * t) for t in times])[..., 0]
    assert levels == pytest.approx(exact, rel=2e-6, abs=1e-9)


def test_a_mesh_from_other_parameters_is_checked_again():
    times = np.arange(11.0)
    slow, fast = (solve(of.models.sir(), [762, 1, 0], [b, 0.5, 763], times) for b in (0.1, 8))
    refined = solve(of.models.sir(), [762, 1, 0], [8, 0.5, 763], times, slow.mesh)
    assert refined.levels[:, 0, 1] == pytest.approx(scipy_sir(8, 0.5, times)[1], rel=2e-6)
    thinned = solve(of.models.sir(), [762, 1, 0], [0.1, 0.5, 763], times, fast.mesh)
    assert len(thinned.mesh) < len(fast.mesh) / 2
    assert set(times) <= set(thinned.mesh)


@pytest.mark.parametrize("fast", [1e2, 1e7])
def test_a_stiff_model_matches_its_matrix_exponential(fast):
    def chain(t, x, p):
        return {"A": -p.fast * x.A + x.B, "B": p.fast * x.A - (1 + p.slow) * x.B}

    def exact(slow):
        return np.array([expm(t * np.array([[-fast, 1], [fast, -1 - slow]]))[1, 0] for t in times])

    times, model = [0, 1, 5, 10], of.Model(chain, states=["A", "B"], parameters=["fast", "slow"])
    levels = solve(model, [1, 0], [fast, 0.3], times).levels
    assert levels[:, 0, 1] == pytest.approx(exact(0.3), rel=1e-6)
    assert levels[:, 2, 1] == pytest.approx((exact(0.301) - exact(0.299)) / 2e-3, rel=1e-3)


@pytest.mark.parametrize("switch", [2.0, 2.37])
def test_a_rate_may_jump(switch):
    def growth(t, x, p):
        return {"x": np.where(t < switch, p.r, -p.r) * x.x}

    levels = solve(of.Model(growth, states=["x"], parameters=["r"]), [1], [1], [0, 2, 4]).levels
    assert levels[-1, 0, 0] == pytest.approx(np.exp(2 * switch - 4), rel=1e-5)


def test_a_tiny_rise_in_a_large_total_is_kept():
    model = of.Model(lambda t, x, p: {"C": np.exp(-p.a * t)}, states=["C"], parameters=["a"])
    rises = solve(model, [1e9], [0.5], np.arange(61)).rises
    assert rises[-1, 0, 0] == pytest.approx(2 * (np.exp(-29.5) - np.exp(-30)), rel=1e-5)


@pytest.mark.parametrize("power", [lambda A, a: A**a, lambda A, a: np.sqrt(A) ** (2 * a)])
def test_a_fractional_power_of_a_state_may_start_from_zero(power):
    """A = kt, so B = k^a / (1 + a) at time 1."""
    model = of.Model(
        lambda t, x, p: {"A": p.k, "B": power(x.A, p.a)}, states=["A", "B"], parameters=["k", "a"]
    )
    k, a = 2, 0.9
    B = k**a / (1 + a)
    found = solve(model, [0, 0], [k, a], [0, 1]).levels[1, :, 1]
    assert found == pytest.approx([B, B * a / k, B * (np.log(k) - 1 / (1 + a))], rel=1e-5)
    assert solve(model, [0, 0], [0, a], [0, 1]).levels[1, 0, 1] == 0
