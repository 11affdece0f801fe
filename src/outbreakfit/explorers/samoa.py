"""The explorers of chapters 12 to 14, on the measles outbreak in Samoa."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.data import load
from outbreakfit.explorers.controls import Choice, Slider
from outbreakfit.explorers.explorer import Explorer
from outbreakfit.inference.bootstrap import Bootstrap
from outbreakfit.inference.interval import Interval, cutoff
from outbreakfit.inference.profile import Profile
from outbreakfit.problems.profiling.fit import SplineFit
from outbreakfit.problems.profiling.weights import Weights

__all__ = ["cut_off_and_round", "forecast", "two_intervals"]

_DATES = pd.date_range("2019-09-30", "2020-01-25")
_TRIAL, _SOON, _LAST = 20, 100, 450  # limits on iterations, which bound the time of a move
_LABELS = {"cases": "Cases to date", "deaths": "Deaths to date", "in_hospital": "In hospital"}


@functools.cache
def _reference() -> SplineFit:
    """Frames start from fixed fits such as this, so none depends on the frame before."""
    return cases.samoa().fit()


@functools.cache
def _slow_epidemic() -> SplineFit:
    """A second start, for settings at which the priors outweigh the data and every rate is small.

    A search from the reference takes hundreds of iterations to get there.
    """
    problem = cases.samoa("2019-12-01", 3, _weights(0.4, 0.4, 2, 2))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The basis is too coarse")  # it is only a start
        return problem.fit(start=_reference())


def _weights(w_cases: float, w_hospital: float, m_spread: float, m_care: float) -> Weights:
    """These multiples of the reference's weights."""
    by_data = dict.fromkeys(["in_hospital", "admissions", "discharges"], w_hospital)
    by_data["cases"] = w_cases
    by_model: dict[Any, float] = dict.fromkeys(["H", "G", "Hc", "D"], m_care)
    by_model["E", "I"] = m_spread
    learned = _reference().weights
    return Weights(
        data={name: w * by_data.get(name, 1) for name, w in learned.data.items()},
        model={name: m * by_model.get(name, 1) for name, m in learned.model.items()},
    )


class _Forecast(NamedTuple):
    until: str
    fit: SplineFit
    coarse: bool


def forecast() -> Explorer:
    """Refit with another λ, other weights or another last day of data, and see the forecast.

    Each weight is a multiple of the one that the third round learns from the data to 3 December.
    """
    reports, usual, slow = load("samoa"), _reference(), _slow_epidemic()

    def compute(until: str, lam: float, **multiples: float) -> _Forecast:
        problem = cases.samoa(until, lam, _weights(**multiples))

        def search(start: SplineFit, iterations: int) -> _Forecast:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                fit = problem.fit(start=start, max_iterations=iterations)
            return _Forecast(until, fit, any("too coarse" in str(w.message) for w in caught))

        if (first := search(usual, _TRIAL)).fit.converged:
            return first
        # The slow start is near only if it takes the lead and then converges soon.
        rival = search(slow, _TRIAL).fit
        if rival.loglik > first.fit.loglik and (second := search(rival, _SOON)).fit.converged:
            return second
        return search(first.fit, _LAST)

    def setup(figure: Figure) -> Any:
        axes = figure.subplot_mosaic(
            [["cases", "deaths"], ["cases", "in_hospital"]], width_ratios=[3, 2]
        )
        for column, top in (("cases", 12_000), ("deaths", 240), ("in_hospital", 420)):
            _calendar(axes[column], column, top)
        _key(figure, axes["cases"])
        return axes

    def draw(axes: Any, result: _Forecast) -> None:
        means = result.fit.predict(_DATES)
        for column, ax in axes.items():
            _draw_forecast(ax, means[column], reports[column], result.until)

    def describe(result: _Forecast) -> str:
        fit, truth = result.fit, reports.iloc[-1]
        totals = (
            f"{fit.value('total_cases'):,.0f} cases and {fit.value('total_deaths'):,.0f} deaths"
        )
        if not fit.converged:
            return f"The search did not converge. It stopped at {totals}: do not rely on that."
        return (
            f"The forecast is {totals}. There were {truth.cases:,.0f} and {truth.deaths:.0f}."
            + " The basis is too coarse for these weights." * result.coarse
        )

    def multiple(label: str, static: list[float]) -> Slider:
        multiples = [0.3, 0.5, 0.7, 1, 1.5, 2, 3]
        return Slider(label, multiples, start=1, format="× {:g}", static=static)

    lams = [0.01, 0.03, 0.1, 0.3, 0.5, 1, 2, 3, 10]
    return Explorer(
        controls={
            "until": _last_day(["11-30", "12-03", "12-07", "12-14"]),
            "lam": Slider("Model penalty λ", lams, start=1, format="{:g}", static=[0.1, 1, 10]),
            "w_cases": multiple("Data: cases", [0.5, 1, 3]),
            "w_hospital": multiple("Data: hospital", [1]),
            "m_spread": multiple("Model: E and I", [0.3, 1, 3]),
            "m_care": multiple("Model: hospital", [1]),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Cases to date, deaths to date and patients in hospital. In each panel a solid curve "
        "runs through the fitted reports and goes on, dashed, beside those held back.",
        height=4.4,
    )


_QUANTITIES = {
    "total_cases": ("Total cases", ",.0f"),
    "total_deaths": ("Total deaths", ".0f"),
    "Rc": ("Reproduction number", ".2f"),
    "beta": ("β (per day)", ".2f"),
    "alpha": ("α (per day)", ".2f"),
    "mu": ("Hospital death rate (per day)", ".4f"),
}


class _Intervals(NamedTuple):
    quantity: str
    curve: pd.Series
    draws: np.ndarray
    profile: Interval
    bootstrap: Interval


def two_intervals(bootstrap: Bootstrap | None = None) -> Explorer:
    """A quantity's profile and bootstrap intervals, at any level.

    Give a bootstrap of a Samoa fit to save the ten seconds that it takes to make one.
    """
    draws = _reference().bootstrap(200, seed=1, progress=False) if bootstrap is None else bootstrap
    truth = load("samoa").iloc[-1][["cases", "deaths"]].add_prefix("total_")

    @functools.cache
    def profiled(quantity: str) -> tuple[Profile, pd.Series]:
        profile = draws.fit.profile(quantity)
        lower, upper = profile.interval()
        values = np.linspace(1.4 * lower - 0.4 * upper, 1.4 * upper - 0.4 * lower, 31)
        return profile, profile.at(values)["relative_likelihood"]

    def compute(quantity: str, level: float) -> _Intervals:
        profile, curve = profiled(quantity)
        intervals = profile.interval(level), draws.interval(quantity, level)
        return _Intervals(quantity, curve, draws.values(quantity), *intervals)

    def setup(figure: Figure) -> Axes:
        ax = figure.subplots()
        ax.set(ylabel="Relative likelihood", ylim=(-0.2, 1.05), yticks=np.linspace(0, 1, 6))
        ax.plot([], [], color=plots.BLUE, label="Profile")
        ax.fill([], [], color=plots.ORANGE, alpha=0.5, linewidth=0, label="Bootstrap draws")
        ax.plot([], [], ":", color=plots.INK, label="What happened")
        figure.legend(loc="outside upper center", ncols=3)
        return ax

    def draw(ax: Axes, result: _Intervals) -> None:
        counts, edges = np.histogram(result.draws, bins=14)
        ax.stairs(counts / counts.max(), edges, fill=True, color=plots.ORANGE, alpha=0.5)
        ax.plot(result.curve, color=plots.BLUE)
        height = np.exp(-cutoff(result.profile.level) / 2)
        ax.plot(list(result.profile), [height] * 2, "o--", color=plots.BLUE, linewidth=1)
        ax.plot(list(result.profile), [-0.07] * 2, color=plots.BLUE, linewidth=4)
        ax.plot(list(result.bootstrap), [-0.14] * 2, color=plots.ORANGE, linewidth=4)
        shown = [*result.curve.index, *edges]
        if result.quantity in truth:
            shown.append(truth[result.quantity])
            ax.plot([shown[-1]] * 2, [-0.2, 1.05], ":", color=plots.INK)
        margin = 0.04 * np.ptp(shown)
        ax.set_xlim(min(shown) - margin, max(shown) + margin)
        ax.set_xlabel(_QUANTITIES[result.quantity][0])

    def describe(result: _Intervals) -> str:
        digits = _QUANTITIES[result.quantity][1]
        return (
            f"The {result.profile.level:.0%} interval is {result.profile:{digits}} by profile, "
            f"and {result.bootstrap:{digits}} from {len(draws)} bootstrap draws."
        )

    levels = [0.5, 0.8, 0.9, 0.95, 0.99]
    return Explorer(
        controls={
            "quantity": Choice("Quantity", {text: key for key, (text, _) in _QUANTITIES.items()}),
            "level": Slider("Confidence level", levels, start=0.95, format="{:.0%}"),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="A profile likelihood over a histogram of bootstrap draws, with a bar under them for "
        "each method's interval.",
    )


class _Round(NamedTuple):
    until: str
    number: int
    fits: list[SplineFit]
    interval: Interval


def cut_off_and_round() -> Explorer:
    """The paper's method from any last day of data, stopped after any of five rounds."""
    reports, rounds = load("samoa"), range(1, 6)
    truth, plan = reports["cases"].iloc[-1], cases.samoa().weights

    @functools.cache
    def reweighted(until: str) -> list[SplineFit]:
        problem = cases.samoa(until, weights=replace(plan, rounds=rounds[-1]))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The basis is too coarse")  # the paper's basis
            fit = problem.fit(start=_reference().round(1))
        return [fit.round(number) for number in fit.rounds.index]

    def compute(until: str, number: int) -> _Round:
        fits = reweighted(until)
        if number > len(fits) or not fits[number - 1].converged:
            raise RuntimeError(f"round {len(fits)} ended the reweighting: {fits[-1].message}.")
        return _Round(until, number, fits, fits[number - 1].profile("total_cases").interval())

    def setup(figure: Figure) -> Any:
        curves, totals = figure.subplots(1, 2, width_ratios=[3, 2])
        _calendar(curves, "cases", 10_000)
        _key(figure, curves)
        totals.set(xlabel="Round", ylabel="Total cases", xticks=rounds, xlim=(0.5, 5.5))
        totals.axhline(truth, color=plots.INK, linestyle=":")
        return curves, totals

    def draw(axes: Any, result: _Round) -> None:
        (curves, totals), fit = axes, result.fits[result.number - 1]
        _draw_forecast(curves, fit.predict(_DATES)["cases"], reports["cases"], result.until)
        values = [each.value("total_cases") for each in result.fits]
        totals.plot(rounds[: len(values)], values, "o-", color=plots.GREY, linewidth=1)
        totals.plot([result.number] * 2, list(result.interval), "_-", color=plots.BLUE, ms=12)
        totals.plot(result.number, result.interval.estimate, "o", color=plots.BLUE)
        totals.set_ylim((4500, 7500) if max(values) < 7000 else (0, 1.5 * max(values)))

    def describe(result: _Round) -> str:
        verdict = "holds" if truth in result.interval else "misses"
        return (
            f"Round {result.number} forecasts {result.interval.estimate:,.0f} cases. Its 95% "
            f"interval, {result.interval:,.0f}, {verdict} the true {truth:,.0f}."
        )

    return Explorer(
        controls={
            "until": _last_day(["11-30", "12-02", "12-03", "12-04", "12-07", "12-14", "12-20"]),
            "number": Slider("Round", rounds, start=3),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Left, cases to date, with the fit and the forecast. Right, the total after each "
        "round, with the chosen round's interval and a dotted line at the true total.",
    )


def _last_day(static: Iterable[str]) -> Slider:
    return Slider(
        "Last day of data",
        pd.date_range("2019-11-25", "2019-12-20").strftime("%Y-%m-%d"),
        start="2019-12-03",
        format=lambda date: f"{pd.Timestamp(date):%d %b}".lstrip("0"),
        static=[f"2019-{day}" for day in static],
    )


def _calendar(ax: Axes, column: str, top: float) -> None:
    ax.set(xlim=(_DATES[0], _DATES[-1]), ylim=(-0.03 * top, top), ylabel=_LABELS[column])
    ax.xaxis.set_major_locator(MonthLocator())
    ax.xaxis.set_major_formatter(DateFormatter("1 %b"))


def _key(figure: Figure, ax: Axes) -> None:
    ax.plot([], [], **plots.FITTED, label="Fitted reports")
    ax.plot([], [], **plots.HELD_BACK, label="Held back")
    ax.plot([], [], color=plots.BLUE, label="Fit")
    ax.plot([], [], "--", color=plots.RED, label="Forecast")
    figure.legend(loc="outside upper center", ncols=4)


def _draw_forecast(ax: Axes, mean: pd.Series, reports: pd.Series, until: str) -> None:
    seen, small = reports.index <= until, {"markersize": 3.5}
    ax.plot(reports[seen], **{**plots.FITTED, **small})
    ax.plot(reports[~seen], **{**plots.HELD_BACK, **small})
    ax.plot(mean[mean.index <= until], color=plots.BLUE, zorder=4)
    ax.plot(mean[mean.index >= until], "--", color=plots.RED, zorder=4)
