import pytest
from frames import numbers
from matplotlib.figure import Figure

import outbreakfit as of
from outbreakfit.explorers import day_and_round


def test_each_round_gives_its_checked_total():
    explorer = day_and_round()
    frames = [explorer.frame(number=number) for number in (1, 2, 3, 4)]
    totals = [numbers(frame)[1] for frame in frames]
    assert totals == pytest.approx([5183, 5717, 5988, 6249], rel=0.005)
    assert ["holds" in frame.words for frame in frames] == [False, True, False, False]


def test_the_explorer_agrees_with_the_kept_study():
    kept = of.cases.study("samoa-forecasts").kept().set_index(["method", "until"])
    row = kept.loc[("paper", "2019-12-07"), ["cases", "cases_lower", "cases_upper"]]
    _, total, _, lower, upper, _ = numbers(day_and_round().frame(until="2019-12-07"))
    assert [total, lower, upper] == pytest.approx(list(row), abs=2)


def test_november_has_the_total_of_a_fit_made_now():
    fit = of.cases.samoa("2019-11-30").fit().round(1)
    expected = [fit.value("total_cases"), *fit.profile("total_cases").interval()]
    _, total, _, lower, upper, _ = numbers(day_and_round().frame(until="2019-11-30", number=1))
    assert [total, lower, upper] == pytest.approx(expected, abs=1)


def test_the_curve_drawn_is_the_fit_on_each_date():
    curves, totals = Figure().subplots(1, 2)
    explorer = day_and_round()
    explorer._draw((curves, totals), explorer._compute(until="2019-12-03", number=3))
    dates, heights = curves.lines[-1].get_data()
    assert heights == pytest.approx(
        of.cases.samoa().fit().predict(dates)["cases"].to_numpy(), abs=1
    )
