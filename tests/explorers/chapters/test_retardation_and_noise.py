import numpy as np
import pytest
from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import retardation_and_noise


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
