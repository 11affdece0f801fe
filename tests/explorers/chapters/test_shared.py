import pytest

import outbreakfit as of
from outbreakfit.explorers.chapters.shared import converged, smooth_profile


def test_a_smooth_profile_is_the_profile_between_its_refits():
    profile = of.cases.sir_poisson().fit().profile("R0")
    curve = smooth_profile(profile, reach=[0.5, 1, 1.4, 1.8])
    exact = profile.at(curve.index)["relative_likelihood"]
    assert curve.to_numpy() == pytest.approx(exact.to_numpy(), abs=0.005)


def test_an_open_profile_has_no_smooth_curve():
    with pytest.raises(RuntimeError, match="no end"):
        smooth_profile(of.cases.sir_poisson(4).fit().profile("R0"), reach=[1])


def test_a_search_cut_short_is_refused():
    with pytest.raises(RuntimeError, match="limit of 1 iterations"):
        converged(of.cases.sir_poisson().fit(max_iterations=1))
