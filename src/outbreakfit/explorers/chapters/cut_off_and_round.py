"""Chapter 14: Samoa's forecast from each day, after each round of reweighting."""

import functools
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.data import load
from outbreakfit.explorers.chapters.samoa_panels import (
    DATES,
    calendar,
    draw_forecast,
    key,
    last_day,
    reference,
)
from outbreakfit.explorers.controls import Slider
from outbreakfit.explorers.explorer import Explorer
from outbreakfit.inference.interval import Interval
from outbreakfit.problems.profiling.fit import SplineFit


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
            fit = problem.fit(start=reference().round(1))
        return [fit.round(number) for number in fit.rounds.index]

    def compute(until: str, number: int) -> _Round:
        fits = reweighted(until)
        if number > len(fits) or not fits[number - 1].converged:
            raise RuntimeError(f"round {len(fits)} ended the reweighting: {fits[-1].message}.")
        return _Round(until, number, fits, fits[number - 1].profile("total_cases").interval())

    def setup(figure: Figure) -> Any:
        curves, totals = figure.subplots(1, 2, width_ratios=[3, 2])
        calendar(curves, "cases", 10_000)
        key(figure, curves)
        totals.set(xlabel="Round", ylabel="Total cases", xticks=rounds, xlim=(0.5, 5.5))
        totals.axhline(truth, color=plots.INK, linestyle=":")
        return curves, totals

    def draw(axes: Any, result: _Round) -> None:
        (curves, totals), fit = axes, result.fits[result.number - 1]
        draw_forecast(curves, fit.predict(DATES)["cases"], reports["cases"], result.until)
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
            "until": last_day(["11-30", "12-02", "12-03", "12-04", "12-07", "12-14", "12-20"]),
            "number": Slider("Round", rounds, start=3),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Left, cases to date, with the fit and the forecast. Right, the total after each "
        "round, with the chosen round's interval and a dotted line at the true total.",
    )
