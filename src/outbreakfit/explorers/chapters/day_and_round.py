"""Chapter 14: Samoa's forecast from each day, after each round of reweighting."""

from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.cases.studies.samoa_rounds import DATES, ROUNDS
from outbreakfit.data import load
from outbreakfit.explorers.chapters.samoa_panels import calendar, draw_forecast, key, last_day
from outbreakfit.explorers.controls import Slider
from outbreakfit.explorers.explorer import Explorer

# The right panel's ranges. They are few, since new axes are slow to draw, but are then kept.
_RANGES = [(4500, 7500), (0, 16_000), (0, 75_000), (0, 135_000)]


class _Round(NamedTuple):
    until: str
    number: int
    outcome: pd.Series  # this round's row of the study
    totals: pd.Series  # of every round


def day_and_round() -> Explorer:
    """The paper's method from any last day of data, stopped after any of five rounds.

    The fits are read from the study `samoa-rounds`.
    """
    reports, rounds = load("samoa")["cases"], range(1, ROUNDS + 1)
    kept, truth = cases.study("samoa-rounds").kept().set_index(["until", "round"]), reports.iloc[-1]
    limits = {
        until: next((each for each in _RANGES if highest < each[1]), _RANGES[-1])
        for until, highest in kept.groupby("until")["upper"].max().items()
    }

    def compute(until: str, number: int) -> _Round:
        fits = kept.loc[until]
        if not fits["converged"].get(number, False):
            raise RuntimeError(f"the reweighting ended at round {len(fits)}.")
        return _Round(until, number, fits.loc[number], fits["cases"])

    def setup(figure: Figure) -> Any:
        curves, totals = figure.subplots(1, 2, width_ratios=[3, 2])
        calendar(curves, "cases", 10_000)
        key(figure, curves)
        totals.set(xlabel="Round", ylabel="Total cases (thousands)", xticks=rounds, xlim=(0.5, 5.5))
        totals.yaxis.set_major_formatter(lambda total, _: f"{total / 1000:g}")
        totals.axhline(truth, color=plots.INK, linestyle=":")
        return curves, totals

    def draw(axes: Any, result: _Round) -> None:
        (curves, totals), (until, number, outcome, by_round) = axes, result
        mean = pd.Series(outcome.loc["day0":].to_numpy(float), DATES)
        draw_forecast(curves, mean, reports, until)
        totals.plot(by_round, "o-", color=plots.GREY, linewidth=1)
        totals.plot([number] * 2, [outcome.lower, outcome.upper], "_-", color=plots.BLUE, ms=12)
        totals.plot(number, outcome.cases, "o", color=plots.BLUE)
        totals.set_ylim(limits[until])

    def describe(result: _Round) -> str:
        total, lower, upper = result.outcome[["cases", "lower", "upper"]]
        verdict = "holds" if lower <= truth <= upper else "misses"
        return (
            f"Round {result.number} forecasts {total:,.0f} cases. Its 95% interval, "
            f"{lower:,.0f} to {upper:,.0f}, {verdict} the true {truth:,.0f}."
        )

    explorer = Explorer(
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
    for until in {each: until for until, each in limits.items()}.values():  # one of each range
        explorer.frame(until=until)
    return explorer
