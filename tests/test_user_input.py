"""What a user's table must be able to do, whichever part of the engine it meets."""

import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from outbreaks import INFECTIOUS, NEW_CASES, WEEKLY, WEEKS, sir_arguments

import outbreakfit as of
from outbreakfit import plots
from outbreakfit.plots.style import SETTINGS

DATES = pd.Timestamp("2020-02-20") + pd.to_timedelta(WEEKS, unit="D")
METHODS = [of.TrajectoryMatching, of.GeneralisedProfiling]
NAME = r"<img src=x>$\nonsense$"


def from_file(method, name="y", **options):
    """The reference outbreak's weekly counts, by way of a file with day-first dates."""
    rows = [f"{date:%d/%m/%Y},{count:.0f}" for date, count in zip(DATES, WEEKLY, strict=True)]
    data = of.read_data(io.StringIO("\n".join([f"date,{name}", *rows])))
    changes = {"data": data, "observe": {name: NEW_CASES}, "t0": "2020-02-20"}
    return method(**sir_arguments(WEEKLY, WEEKS, NEW_CASES) | changes | options)


@pytest.mark.parametrize("method", METHODS)
def test_dates_give_the_start_the_window_and_the_forecast(method):
    span = {"span": ("2020-02-20", "2020-04-30")} if method is of.GeneralisedProfiling else {}
    fit = from_file(method, **span).until("2020-04-02").fit()
    assert fit.problem.data.index[-1] == DATES[5]
    assert fit.estimates == pytest.approx({"beta": 0.5, "gamma": 0.25}, rel=0.01)
    assert fit.predict(DATES).y["2020-04-09"] == pytest.approx(WEEKLY[6], rel=0.02)
    assert fit.trajectory(["2020-04-30"]).C.item() == pytest.approx(WEEKLY.sum(), rel=0.01)
    total = fit.profile(lambda q: q.at("2020-04-30").C)
    assert WEEKLY.sum() in total.interval()
    assert list(total.band(DATES).index) == list(DATES)
    draws = fit.bootstrap(2, seed=0, progress=False)
    assert list(draws.trajectories("C", DATES).index) == list(DATES)


def test_a_forecast_is_drawn_against_dates():
    problem = from_file(of.TrajectoryMatching)
    with mpl.rc_context(SETTINGS):
        ax = Figure().subplots()
        curve = plots.draw_fit(ax, problem.until("2020-04-02").fit(), held_back=problem.data)
        ax.figure.draw_without_rendering()
    assert list(pd.DatetimeIndex(curve.get_xdata())) == list(DATES)
    assert {"Mar", "Apr"} <= {label.get_text() for label in ax.get_xticklabels()}


@pytest.mark.parametrize("method", METHODS)
def test_a_columns_name_stays_text_in_tables_and_plots(method):
    fit = from_file(method, NAME).fit()
    assert "&lt;img src=x&gt;" in fit.problem._repr_html_()
    for shown in (fit.problem, fit, fit.predict(), fit.residuals()):
        assert "<img" not in shown._repr_html_()
    ax = Figure().subplots()
    plots.draw_fit(ax, fit)
    ax.figure.draw_without_rendering()  # as mathematics, the label would not parse
    assert ax.get_ylabel().replace(r"\$", "$") == NAME


def test_the_largest_basis_is_taken_and_one_more_is_refused():
    arguments = sir_arguments([10, 20, 40], [1, 2, 3], INFECTIOUS)
    assert of.GeneralisedProfiling(**arguments, basis=20_000, grid=20_000).basis == 20_000
    with pytest.raises(ValueError, match="limits are 20,000 basis functions"):
        of.GeneralisedProfiling(**arguments, basis=20_001)


def test_a_count_that_spans_too_many_basis_functions_is_refused():
    with pytest.raises(ValueError, match="30,000,000 numbers in an array.*smaller `basis`"):
        of.GeneralisedProfiling(**sir_arguments(np.ones(2), [1, 2], NEW_CASES), basis=2_000)
