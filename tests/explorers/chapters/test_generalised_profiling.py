import outbreakfit as of
from outbreakfit.explorers import (
    bending,
    final_size_by_week,
    weights_and_priors,
)


def test_bending_shows_the_optimum_of_each_direction():
    explorer = bending()
    cold = of.cases.toy_oscillator(lam=1e4).fit()
    assert f"K = {cold.value('K'):.3g}" in explorer.frame(lam=1e4).words
    assert "K = 26.6" in explorer.frame(direction="forward").words
    assert "K = 2.21" in explorer.frame(direction="backward").words


def test_a_strong_prior_loses_the_truth():
    explorer = weights_and_priors()
    interval = of.cases.noisy_sir(prior=0.5**-0.5)[0].fit().profile("gamma").interval()
    assert f"{interval:.2f}, which holds" in explorer.frame().words
    assert "misses" in explorer.frame(strength=100).words
    assert "unbounded" in explorer.frame(strength=0).words


def test_the_verdict_on_the_final_size_is_the_profile_intervals():
    explorer = final_size_by_week()
    for week in (38, 40):
        interval = of.cases.counties_manukau(week).fit().profile("final_size").interval()
        words = explorer.frame(week=week).words
        assert f"{interval.estimate:,.0f} of" in words
        assert ("inside" if 1156 in interval else "outside") in words
