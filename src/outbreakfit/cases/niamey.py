"""Measles in Niamey, 2003-04, posed as in Drake and Rohani's handout on estimation."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.data import load
from outbreakfit.models.model import Model
from outbreakfit.models.parameters import Free
from outbreakfit.observation.noise import Normal
from outbreakfit.observation.observed import Level
from outbreakfit.problems.trajectory import TrajectoryMatching

FORTNIGHT = 14 / 365  # in years


def _mass_action_sir(t: float, x: Any, p: Any) -> dict[str, Any]:
    infections = p.beta * x.S * x.I
    return {"S": -infections, "I": infections - p.gamma * x.I}


@functools.cache
def _model() -> Model:
    return Model(_mass_action_sir, states=["S", "I"], parameters=["beta", "gamma"])


def niamey(district: int) -> TrajectoryMatching:
    """Least squares for district 1, 2 or 3: fortnightly `cases` matched to I, in an SIR model.

    Time is in years, and `gamma` is fixed at 365/13. It estimates `beta`, the state at the first
    row (`S0`, `I0`) and the errors' `sd`. The quantity `"Re"` is βS0/γ, the reproduction number
    at that row. As in the handout, district 3's missing count is taken as 0.
    """
    if district not in (1, 2, 3):
        raise ValueError(f"The districts of Niamey are 1, 2 and 3, not {district!r}.")
    reports = load("niamey")[f"district_{int(district)}"]
    counts = np.nan_to_num(reports.to_numpy())
    years = pd.Index(reports.index.to_numpy() * FORTNIGHT, name="year")
    beta, S0, I0 = np.exp([-3.2, 7.3, -2.6]).tolist()
    return TrajectoryMatching(
        _model(),
        pd.DataFrame({"cases": counts}, index=years),
        observe={"cases": Level("I", noise=Normal("sd"))},
        parameters={
            "beta": Free(beta),
            "S0": Free(S0),
            "I0": Free(I0),
            "sd": Free(float(counts.std(ddof=1))),
            "gamma": 365 / 13,
        },
        initial={"S": "S0", "I": "I0"},
        t0=FORTNIGHT,
        quantities={"Re": lambda q: q.beta * q.S0 / q.gamma},
    )
