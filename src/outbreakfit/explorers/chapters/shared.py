"""Small pieces that several chapters' explorers use."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from outbreakfit import plots
from outbreakfit.problems.profiling.fit import SplineFit

TRUE_LINE: dict[str, Any] = {"color": plots.GREY, "linestyle": "--", "linewidth": 1.2}


@contextmanager
def expecting(warning: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{warning}")
        yield


def converged(fit: SplineFit) -> SplineFit:
    if not fit.converged:
        raise RuntimeError(f"The search {fit.message}.")
    return fit


def short(lam: float) -> str:
    return np.format_float_positional(lam, precision=2, fractional=False, trim="-")


def bell(deviance: pd.Series, estimate: float) -> pd.Series:
    """A smooth relative likelihood from few points: the signed root is nearly straight."""
    from scipy.interpolate import PchipInterpolator

    logs = np.log(deviance.index.to_numpy())
    root = PchipInterpolator(logs, np.sign(logs - np.log(estimate)) * np.sqrt(deviance.to_numpy()))
    fine = np.linspace(logs[0], logs[-1], 81)
    return pd.Series(np.exp(-(root(fine) ** 2) / 2), np.exp(fine))


def ratio_axis(ax: Axes) -> None:
    ticks = [1, 2, 5, 10, 20, 50]
    ax.set(xlabel="R₀", xscale="log", xlim=(1, 1.15 * 50))
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
