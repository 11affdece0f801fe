import numpy as np
import pytest

from outbreakfit.explorers.chapters.sir_grid import solve_sir_grid


def test_without_recovery_each_cell_is_logistic():
    beta, S0, times = np.array([0.001, 0.002, 0.004]), np.array([[99], [499]]), np.arange(12.0)
    susceptible, infectious = solve_sir_grid(beta, 0, S0, 1, times)
    N = S0[..., None] + 1
    logistic = N / (1 + (N - 1) * np.exp(-beta[:, None] * N * times))
    assert infectious == pytest.approx(logistic, rel=1e-4)
    assert susceptible == pytest.approx(N - logistic, rel=1e-4)


def test_the_conserved_quantity_holds():
    gamma = np.array([0.2, 1.0])
    susceptible, infectious = solve_sir_grid(0.002, gamma, 762, 1, np.arange(20.0))
    conserved = susceptible + infectious - gamma[:, None] / 0.002 * np.log(susceptible / 762)
    assert conserved == pytest.approx(763, rel=1e-5)
