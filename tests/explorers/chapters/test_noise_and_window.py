import numpy as np
import pytest
from frames import numbers, solve_sir
from scipy import stats
from scipy.optimize import minimize

import outbreakfit as of
from outbreakfit.explorers import noise_and_window

COUNTS = of.data.load("niamey")["district_2"].to_numpy()


@pytest.fixture(scope="module")
def windows():
    return noise_and_window()


@pytest.mark.parametrize("last", [10, 16])
def test_a_poisson_window_agrees_with_a_plain_search(windows, last):
    def means(logs):
        Re, S0, I0 = np.exp(logs)
        return -np.diff(solve_sir(Re / 13 / S0, 1 / 13, [S0, I0], 14.0 * np.arange(17))[0])

    best = minimize(
        lambda logs: -stats.poisson.logpmf(COUNTS, means(logs))[:last].sum(),
        np.log([2, 6000, 0.1]),
        method="Nelder-Mead",
    ).x
    Re, _, total, _, reported = numbers(windows.frame(noise="Poisson", last=last))
    assert Re == pytest.approx(np.exp(best[0]), abs=0.006)
    assert total == pytest.approx(means(best).sum(), rel=1e-3)
    assert reported == 4346


def test_a_window_with_no_peak_gives_no_forecast(windows):
    words = windows.frame(district=1, noise="Poisson", last=9).words
    assert "no sign of a peak" in words
    assert "expects" not in words


@pytest.mark.parametrize("district", [1, 2, 3])
def test_the_shortest_window_fits_under_every_noise(windows, district):
    for noise in windows.controls["noise"].values:
        assert not windows.frame(district=district, noise=noise, last=9).failed
