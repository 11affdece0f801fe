import re

import numpy as np
import pytest

import outbreakfit as of
from outbreakfit.explorers import inner_problem, retardation_and_noise


def numbers(frame):
    assert not frame.failed
    return [float(each) for each in re.findall(r"\d+\.?\d*", frame.words)]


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


def test_retardation_starts_on_the_chapters_data():
    fit = of.cases.advection_diffusion().fit()
    expected = [fit.estimates["R"], 95, *fit.profile("D").interval()]
    assert numbers(retardation_and_noise().frame()) == pytest.approx(expected, abs=5e-3)


def test_noise_widens_the_interval_and_a_larger_deposit_narrows_it():
    explorer = retardation_and_noise()
    start, noisy, large = (
        np.ptp(numbers(explorer.frame(R=R, sd=sd))[-2:]) for R, sd in [(2, 3), (2, 9), (5, 3)]
    )
    assert large < start < noisy
    assert "(bound)" in explorer.frame(R=1.25, sd=9).words
