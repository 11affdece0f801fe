"""What the explorer of chapter 6 says along each ridge."""

import pytest

import outbreakfit as of
from outbreakfit.explorers import along_the_ridge


@pytest.fixture(scope="module")
def explorer():
    return along_the_ridge()


@pytest.mark.parametrize(
    ("ridge", "ratio"), [("β and N", 28.3), ("ρ and the outbreak's size", 3.5)]
)
def test_a_structural_ridge_costs_nothing(explorer, ridge, ratio):
    words = explorer.frame(ridge=ridge, factor=8).words
    assert words.startswith(f"R₀ is {ratio}, against 3.5")
    assert "deviance is 0.00" in words


@pytest.mark.parametrize(("word", "days", "verdict"), [("four", 4, "cannot"), ("ten", 10, "rule")])
def test_a_practical_ridge_costs_the_profiles_deviance(explorer, word, days, verdict):
    problem = of.cases.sir_poisson(days)
    fit = problem.fit()
    held = problem.with_parameters(gamma=lambda p: p.beta / (4 * fit.value("R0"))).fit()
    words = explorer.frame(ridge=f"β and γ, {word} days", factor=4).words
    assert f"is {2 * (fit.loglik - held.loglik):.2f}, so the {days} fitted days {verdict}" in words
