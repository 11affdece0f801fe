"""What regularisation does to the coverage of γ's interval, in `cases.noisy_sir`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.cases.noisy_sir import TRUTH, noisy_sir
from outbreakfit.cases.studies import Study
from outbreakfit.inference.repeat import Task
from outbreakfit.models.parameters import Free


def prepare(strength: float, honest: bool = False) -> Task[dict[str, Any]]:
    """The penalty is strength · (γ - centre)². An honest centre is a fresh measurement of γ."""

    def draw(rng: np.random.Generator) -> dict[str, Any]:
        sd = strength**-0.5 if strength else None
        problem, _ = noisy_sir(prior=sd, seed=int(rng.integers(2**32)))
        if honest and sd:
            centre = rng.normal(TRUTH["gamma"], sd)
            problem = problem.with_parameters(gamma=Free(1, prior=(centre, sd)))
        with warnings.catch_warnings():  # the interval is measured from the better optimum
            warnings.filterwarnings("ignore", "Profiling found a better optimum")
            profile = problem.fit().profile("gamma")
        interval = profile.interval()
        return {
            "estimate": interval.estimate,
            "lower": interval.lower,
            "upper": interval.upper,
            "covered": TRUTH["gamma"] in interval,
            "too_high": bool(interval.lower > TRUTH["gamma"]),
            "too_low": bool(interval.upper < TRUTH["gamma"]),
            "open": interval.upper_status == "unbounded",
            "failed": not profile.fit.converged or bool(np.isnan([*interval]).any()),
        }

    return draw


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """An interval with a failed end counts as a miss."""
    return rows.groupby("scenario", sort=False).agg(
        draws=("covered", "size"),
        coverage=("covered", "mean"),
        too_high=("too_high", "mean"),
        too_low=("too_low", "mean"),
        open=("open", "mean"),
        median_lower=("lower", "median"),
        median_upper=("upper", "median"),
        failed=("failed", "sum"),
    )


STUDY = Study(
    title="The coverage that a prior costs, in an SIR with only R observed",
    scenarios={f"strength {each:g}": {"strength": each} for each in (0, 0.01, 0.5, 100)}
    | {"strength 100, measured": {"strength": 100, "honest": True}},
    prepare=prepare,
    summarise=summarise,
    draws=100,
    seed=10,
    unchecked=("estimate",),  # on a ridge with no top, it is wherever the search stopped
)
