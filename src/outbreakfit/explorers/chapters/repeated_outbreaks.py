"""Chapter 4: intervals from many simulated outbreaks."""

import functools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.cases.studies._montoya import BETAS, GAMMA, WINDOWS, design
from outbreakfit.explorers.chapters.shared import (
    ratio_axis,
)
from outbreakfit.explorers.controls import Choice, Slider
from outbreakfit.explorers.explorer import Explorer
from outbreakfit.inference.interval import Interval

_OUTBREAKS, _EDGE = 25, 50


class _Batch(NamedTuple):
    truth: float
    days: int
    counts: np.ndarray
    intervals: list[Interval]
    kept: Any


def repeated_outbreaks() -> Explorer:
    """Simulate 25 outbreaks in one of Montoya et al.'s scenarios, and see each interval for R0."""
    kept = cases.study("sir-coverage").kept().set_index(["case", "days"])

    @functools.cache
    def compute(case: int, window: int) -> _Batch:
        days, whole = WINDOWS[case][window], design(WINDOWS[case][-1])
        samples = [whole.simulate(seed=i, beta=BETAS[case], gamma=GAMMA) for i in range(_OUTBREAKS)]
        fits = (whole.replace(data=sample.iloc[:days]).fit() for sample in samples)
        intervals = [fit.profile("R0").interval() for fit in fits]
        if any(np.isnan([*interval]).any() for interval in intervals):
            raise RuntimeError("the search for the end of an interval failed.")
        return _Batch(
            BETAS[case] / GAMMA, days, np.hstack(samples), intervals, kept.loc[case, days]
        )

    def setup(figure: Figure) -> Any:
        data, ranges = figure.subplots(1, 2, width_ratios=[2, 3])
        data.set(xlabel="Day", ylabel="New cases (simulated)")
        ratio_axis(ranges)
        ranges.set(ylabel="Outbreak", ylim=(0, _OUTBREAKS + 1), yticks=[1, 5, 10, 15, 20, 25])
        ranges.grid(False)
        ranges.plot([], [], color=plots.BLUE, label="Holds the truth")
        ranges.plot([], [], color=plots.RED, linewidth=3.5, label="Misses")
        ranges.plot([], [], ">", color=plots.BLUE, label=f"Runs past {_EDGE}")
        ranges.plot([], [], "--", color=plots.INK, linewidth=1, label="True R₀")
        figure.legend(loc="outside upper center", ncols=4)
        return data, ranges

    def draw(axes: Any, batch: _Batch) -> None:
        data, ranges = axes
        days, seen = np.arange(1, len(batch.counts) + 1), batch.days
        data.plot(days[seen - 1 :], batch.counts[seen - 1 :], color="0.85", linewidth=0.6)
        data.plot(days[:seen], batch.counts[:seen], color=plots.BLUE, linewidth=0.6)
        data.set(xlim=(0, days[-1] + 0.5), ylim=(0, 1.05 * batch.counts.max()))
        data.set_xticks(range(0, days[-1] + 1, 5 if len(days) > 10 else 2))
        for row, interval in enumerate(batch.intervals, start=1):
            colour, width = (plots.BLUE, 1.8) if batch.truth in interval else (plots.RED, 3.5)
            ends = np.minimum([*interval], _EDGE)
            ranges.plot(ends, [row, row], color=colour, linewidth=width, solid_capstyle="butt")
            if interval.upper > _EDGE:
                ranges.plot(_EDGE, row, ">", color=colour, markersize=5)
        ranges.axvline(batch.truth, color=plots.INK, linestyle="--", linewidth=1)

    def describe(batch: _Batch) -> str:
        held = sum(batch.truth in interval for interval in batch.intervals)
        unbounded = sum(interval.upper_status == "unbounded" for interval in batch.intervals)
        return (
            f"With {batch.days} days, {held} of these {_OUTBREAKS} intervals hold the truth and "
            f"{unbounded} have no upper end. Over {batch.kept['samples']:,} outbreaks, "
            f"{batch.kept['R0']:.1%} hold it."
        )

    names = {f"Case {case}: R₀ = {beta / GAMMA:.2f}": case for case, beta in BETAS.items()}
    return Explorer(
        controls={
            "case": Choice("Scenario", names, start=2),
            "window": Slider(
                "Outbreak seen", range(4), start=3, format=lambda i: f"{40 + 20 * i}%"
            ),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Left: the daily counts of 25 simulated outbreaks, blue as far as they are fitted. "
        "Right: each one's 95% interval for R0 as a horizontal bar, and a line at the true value.",
        height=3.9,
    )
