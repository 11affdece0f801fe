import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import outbreakfit as of
from outbreakfit import plots


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def four_days():
    return of.cases.sir_poisson(4).fit()


def test_a_fit_runs_on_through_rows_held_back(ax, four_days):
    curve = plots.draw_fit(ax, four_days, held_back=of.cases.sir_poisson().data)
    seen, later, _ = ax.lines
    assert list(seen.get_ydata()) == [2, 12, 59, 130]
    assert list(later.get_xdata()) == [5, 6, 7, 8, 9, 10]
    start = {"S": 762, "I": 1, "C": 0}
    parameters = {"beta": 1.90572, "gamma": 0.56460, "N": 763}
    path = of.models.sir().simulate(range(11), parameters=parameters, initial=start)
    assert curve.get_ydata() == pytest.approx(-np.diff(path.S), rel=1e-3)


def test_a_level_is_a_smooth_curve_against_dates(ax):
    dates = pd.date_range("2020-03-01", periods=4, name="date")
    fit = of.TrajectoryMatching(
        of.Model(lambda t, x, p: {"X": p.r * x.X}, states=["X"], parameters=["r"]),
        pd.DataFrame({"in_bed": [10, 20, 40, 80]}, dates),
        observe={"in_bed": of.Level("X", noise=of.Poisson())},
        parameters={"r": of.Free(1)},
        initial={"X": 10},
    ).fit()
    curve = plots.draw_fit(ax, fit)
    assert pd.DatetimeIndex(curve.get_xdata())[[0, -1]].tolist() == [dates[0], dates[-1]]
    assert curve.get_ydata() == pytest.approx(10 * 2 ** np.linspace(0, 3, 200), rel=1e-3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Date", "In bed")


@pytest.mark.parametrize(
    ("scale", "height"), [("relative_likelihood", 0.1465), ("deviance", 3.841)]
)
def test_only_an_end_that_crosses_gets_a_dot(ax, four_days, scale, height):
    plots.draw_profile(ax, four_days.profile("R0"), [10, 1.5, 6], scale=scale)
    curve, _, dots = ax.lines
    assert list(curve.get_xdata()) == [1.5, 6, 10]
    assert dots.get_xydata() == pytest.approx(np.array([[1.7615, height]]), rel=1e-3)


def test_a_region_of_a_round_bowl_is_a_circle(ax):
    axis = np.linspace(-3, 3, 61)
    plots.draw_regions(ax, axis, axis, axis**2 + axis[:, None] ** 2)
    edge = ax.collections[-1].get_paths()[0].vertices
    assert np.hypot(*edge.T) == pytest.approx(np.sqrt(-2 * np.log(0.05)), rel=1e-3)
    assert ax.get_legend_handles_labels()[1] == ["50% region", "95% region"]


def test_mistakes_are_named(ax, four_days):
    with pytest.raises(ValueError, match="one of .'cases'"):
        plots.draw_fit(ax, four_days, "deaths")
    with pytest.raises(ValueError, match="no column 'cases'"):
        plots.draw_fit(ax, four_days, held_back=pd.DataFrame({"x": [1]}))
    with pytest.raises(ValueError, match="not 'log'"):
        plots.draw_profile(ax, four_days.profile("R0"), scale="log")
    with pytest.raises(ValueError, match="at least one"):
        plots.draw_regions(ax, [0, 1], [0, 1], np.eye(2), levels=[])
