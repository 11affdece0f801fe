import numpy as np
import pytest
from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import forecast


@pytest.fixture(scope="module")
def main():
    return forecast()


def test_the_forecast_starts_at_the_third_round(main):
    assert numbers(main.frame()) == pytest.approx([5988, 114, 5707, 83], rel=0.005)


def test_a_frame_is_the_fit_from_a_cold_start_with_those_weights(main):
    third = of.cases.samoa().fit().weights
    data = {name: 2 * w for name, w in third.data.items()}
    data |= {"cases": 3 * third.data["cases"], "deaths": third.data["deaths"]}
    model = dict(third.model)
    model["E", "I"] *= 1.5
    for state in ("H", "G", "Hc", "D"):
        model[state] *= 0.5
    cold = of.cases.samoa("2019-12-07", 0.3, of.Weights(data, model)).fit()
    frame = main.frame(
        until="2019-12-07", lam=0.3, w_cases=3, w_hospital=2, m_spread=1.5, m_care=0.5
    )
    totals = [cold.value("total_cases"), cold.value("total_deaths")]
    assert numbers(frame)[:2] == pytest.approx(totals, abs=1)


def test_a_frame_does_not_depend_on_the_one_before(main):
    first = main.frame(lam=3).pixels.copy()
    main.frame(until="2019-11-30", w_cases=3)
    assert np.array_equal(main.frame(lam=3).pixels, first)


def test_a_coarse_basis_is_reported_in_place(main):
    assert "too coarse" in main.frame(until="2019-12-14", lam=10, m_spread=3, w_cases=0.5).words


def test_a_setting_far_from_the_reference_converges_to_the_fit_of_a_long_search(main):
    third = of.cases.samoa().fit()
    data = {**third.weights.data, "cases": 0.5 * third.weights.data["cases"]}
    problem = of.cases.samoa("2019-11-30", 1, of.Weights(data, third.weights.model))
    long = problem.fit(start=third, max_iterations=2000)
    frame = main.frame(until="2019-11-30", w_cases=0.5)
    assert long.converged
    assert frame.words.startswith("The forecast is")
    assert numbers(frame)[0] == pytest.approx(long.value("total_cases"), rel=0.002)


@pytest.mark.filterwarnings("ignore:The basis is too coarse")
def test_a_corner_with_two_optima_shows_the_better(main):
    weights = dict.fromkeys(["w_cases", "w_hospital", "m_spread", "m_care"], 3)
    fit = main._compute(until="2019-11-25", lam=10, **weights).fit
    assert fit.converged
    assert fit.loglik >= fit.problem.fit(starts=3).loglik - 0.01
