"""What the explorers of chapters 12 to 14 share."""

import functools
from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.cases.studies.samoa_forecasts import CUT_OFFS
from outbreakfit.cases.studies.samoa_rounds import DATES
from outbreakfit.explorers.chapters.shared import draw_counts, name_counts
from outbreakfit.explorers.controls import Slider
from outbreakfit.problems.profiling.fit import SplineFit

_LABELS = {"cases": "Cases to date", "deaths": "Deaths to date", "in_hospital": "In hospital"}


@functools.cache
def reference() -> SplineFit:
    """Frames start from fixed fits such as this, so none depends on the frame before."""
    return cases.samoa().fit()


def last_day(static: Iterable[str]) -> Slider:
    return Slider(
        "Last day of data",
        CUT_OFFS,
        start="2019-12-03",
        format=lambda date: f"{pd.Timestamp(date):%d %b}".lstrip("0"),
        static=[f"2019-{day}" for day in static],
    )


def calendar(ax: Axes, column: str, top: float) -> None:
    ax.set(xlim=(DATES[0], DATES[-1]), ylim=(-0.03 * top, top), ylabel=_LABELS[column])
    ax.xaxis.set_major_locator(MonthLocator())
    ax.xaxis.set_major_formatter(DateFormatter("1 %b"))


def key(figure: Figure, ax: Axes) -> None:
    name_counts(ax, "Fitted reports")
    ax.plot([], [], color=plots.BLUE, label="Fit")
    ax.plot([], [], "--", color=plots.RED, label="Forecast")
    figure.legend(loc="outside upper center", ncols=4)


def draw_forecast(ax: Axes, mean: pd.Series, reports: pd.Series, until: str) -> None:
    draw_counts(ax, reports, until, markersize=3.5)
    ax.plot(mean[mean.index <= until], color=plots.BLUE, zorder=4)
    ax.plot(mean[mean.index >= until], "--", color=plots.RED, zorder=4)
