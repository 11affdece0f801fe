"""What the explorers of chapters 4 and 5 say, against the engine and the published figures."""

import re

import pytest

import outbreakfit as of
from outbreakfit.explorers import assumed_value, repeated_outbreaks


def numbers(frame):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", frame.words.replace(",", ""))]


def test_the_count_of_intervals_agrees_with_tests_of_the_truth():
    days, held, total, unbounded, *_ = numbers(repeated_outbreaks().frame(case=2, window=0))
    whole, cutoff, tests = of.cases.sir_poisson(), of.cutoff(0.95), []
    for seed in range(25):
        data = whole.simulate(seed=seed, beta=1.786946, gamma=0.4761905)
        problem = whole.replace(data=data).until(4)
        fit, no_recovery = problem.fit(), problem.with_parameters(gamma=0).fit()
        tests.append([fit.deviance("R0", 3.752587), 2 * (fit.loglik - no_recovery.loglik)])
    assert (days, total) == (4, 25)
    assert [held, unbounded] == [sum(row[i] <= cutoff for row in tests) for i in (0, 1)]


@pytest.fixture(scope="module")
def assumed():
    return assumed_value()


@pytest.mark.parametrize(("beta", "published"), [(1.65, 2.8), (1.786946, 95.38), (2.5, 0)])
def test_a_fixed_beta_gives_the_engines_interval_and_montoyas_coverage(assumed, beta, published):
    _, lower, upper, _, coverage = numbers(assumed.frame(beta=beta, days=4))
    interval = of.cases.sir_poisson(4).with_parameters(beta=beta).fit().profile("R0").interval()
    assert [lower, upper] == pytest.approx([*interval], abs=0.08)
    error = (published * (100 - published) * (1 / 2000 + 1 / 5000)) ** 0.5
    assert coverage == pytest.approx(published, abs=3 * error)
