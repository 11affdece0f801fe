import pytest
from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import inner_problem


@pytest.mark.parametrize("a", [0.69, 0.81])
def test_the_inner_problem_takes_one_solve_from_any_guess(a):
    problem, explorer = of.cases.predator_prey(), inner_problem()
    parameters = {"r": 0.5, "a": a, "mu": 0.5, "K": 5000, "b": 1000}
    animals = problem.model.simulate(range(101), parameters=parameters, initial=problem.initial)
    expected = problem.data.to_numpy().sum() / animals.to_numpy().sum()
    for guess in (0.04, 0.18):
        best, basic, structured = numbers(explorer.frame(a=a, p_obs=guess))
        assert best == pytest.approx(expected, abs=5e-4)
        assert structured == 1 < basic
