import outbreakfit as of
from outbreakfit.explorers import (
    weights_and_priors,
)


def test_a_strong_prior_loses_the_truth():
    explorer = weights_and_priors()
    interval = of.cases.noisy_sir(prior=0.5**-0.5)[0].fit().profile("gamma").interval()
    assert f"{interval:.2f}, which holds" in explorer.frame().words
    assert "misses" in explorer.frame(strength=100).words
    assert "unbounded" in explorer.frame(strength=0).words
