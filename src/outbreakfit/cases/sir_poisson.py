"""The simulated SIR-Poisson sample of Montoya, Figueroa-Preciado and Tocto-Erazo (2022)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from outbreakfit.models.epidemics import sir
from outbreakfit.models.parameters import Free
from outbreakfit.observation.noise import Poisson
from outbreakfit.observation.observed import Incidence
from outbreakfit.problems.trajectory import TrajectoryMatching

COUNTS = (2, 12, 59, 130, 206, 171, 92, 42, 19, 8)  # their Table 1


def sir_poisson(days: int = 10) -> TrajectoryMatching:
    """The first `days` of ten simulated daily counts of new `cases`, among 763 people.

    It estimates `beta` and `gamma`, and knows the quantity `"R0"`. The authors simulated the
    counts with β = 1.786946 and γ = 0.4761905.
    """
    if days not in range(1, len(COUNTS) + 1):
        raise ValueError(f"The sample has days 1 to {len(COUNTS)}; `days` cannot be {days!r}.")
    days = int(days)
    return TrajectoryMatching(
        sir(),
        pd.DataFrame(
            np.array(COUNTS[:days], float), pd.RangeIndex(1, days + 1, name="day"), ["cases"]
        ),
        observe={"cases": Incidence("C", noise=Poisson())},
        parameters={"beta": Free(1.5), "gamma": Free(0.5), "N": 763},
        initial={"S": 762, "I": 1, "C": 0},
        t0=0,
    )
