import numpy as np
import pytest
from frames import numbers, solve_sir

import outbreakfit as of
from outbreakfit.explorers import fit_by_hand

COUNTS = of.data.load("niamey")["district_2"].to_numpy()


@pytest.fixture(scope="module")
def by_hand():
    return fit_by_hand()


@pytest.mark.parametrize(("beta", "S0"), [(0.0085, 6400), (0.006, 4400), (0.012, 8400)])
def test_the_sum_of_squares_is_that_of_a_plain_solution(by_hand, beta, S0):
    curve = solve_sir(beta, 365 / 13, [S0, 0.3], np.arange(1, 17) * 14 / 365)[1]
    expected = np.sum((COUNTS - curve) ** 2)
    sse, ratio, Re = numbers(by_hand.frame(beta=beta, S0=S0))
    assert sse == pytest.approx(expected, rel=1e-4)
    assert ratio == pytest.approx(expected / 52896.52, abs=0.1, rel=2e-3)
    assert Re == pytest.approx(beta * S0 * 13 / 365, abs=0.005)
