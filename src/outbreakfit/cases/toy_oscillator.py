"""The toy model of Wu's thesis proposal (2019), section 4.1, with simulated data."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.models.model import Model
from outbreakfit.models.parameters import Free
from outbreakfit.observation.noise import Normal
from outbreakfit.observation.observed import Level
from outbreakfit.problems.profiling.problem import GeneralisedProfiling

TRUTH = {"a": 1.0, "K": 3.0}
INITIAL = {"u": 1.0, "v": 0.0}  # ours: the proposal gives none
SD = 0.15


def _oscillator(t: float, x: Any, p: Any) -> dict[str, Any]:
    return {"u": p.a * x.v * (p.K - x.u), "v": -p.a * x.u}


@functools.cache
def _model() -> Model:
    return Model(_oscillator, states=["u", "v"], parameters=["a", "K"], nonnegative=False)


def toy_oscillator(
    lam: float = 10, *, basis: int = 200, prior: float | None = 20, seed: int = 0
) -> GeneralisedProfiling:
    """u' = a v (K - u) and v' = -a u, with u observed at 15 times from 0 to 20.

    The data are simulated with a = 1, K = 3, u(0) = 1, v(0) = 0 and normal noise of sd 0.15. The
    proposal calls the states x₁ and x₂, and the rate c. The initial state is estimated.
    The data are sparse enough that a faster wave fits them too, and a fit may find either.

    Args:
        lam: The weight λ of the model.
        basis: How many basis functions each state has.
        prior: The sd of a prior that pulls `a` and `K` toward zero, or None. The default is about
            as weak as the proposal's regularisation. Without it, K usually runs to infinity.
        seed: Fixes the noise.
    """
    times = np.linspace(0, 20, 15)
    exact = _model().simulate(times, parameters=TRUTH, initial=INITIAL)["u"]
    noise = np.random.default_rng(seed).normal(0, SD, len(times))
    shrunk = None if prior is None else (0, prior)
    return GeneralisedProfiling(
        _model(),
        pd.DataFrame({"y": exact + noise}),
        observe={"y": Level("u", noise=Normal(SD))},
        parameters={"a": Free(0.5, prior=shrunk), "K": Free(5, prior=shrunk)},
        lam=lam,
        basis=basis,
    )
