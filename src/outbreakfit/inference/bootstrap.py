"""The spread of estimates over refits to resampled data."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outbreakfit.inference.checks import check_count
from outbreakfit.inference.display import Shown, Summary
from outbreakfit.inference.interval import End, Interval, between, cutoff
from outbreakfit.inference.quantity import Quantity
from outbreakfit.inference.repeat import Task, repeat
from outbreakfit.models.symbols import unknown_name
from outbreakfit.solvers.minimise import minimise

if TYPE_CHECKING:
    from outbreakfit.inference.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Shown):
    """The refits that converged. `failed` counts the others, and `len()` these.

    Example:
        >>> import outbreakfit as of
        >>> fit = of.cases.sir_poisson().fit()
        >>> draws = fit.bootstrap(40, seed=0, progress=False)
        >>> len(draws), draws.failed, fit.value("R0") in draws.interval("R0")
        (40, 0, True)
    """

    fit: Fit
    failed: int
    _draws: np.ndarray

    def __len__(self) -> int:
        return len(self._draws)

    def values(self, quantity: Quantity) -> np.ndarray:
        """The quantity's estimate in each draw."""
        problem = self.fit.problem
        measure = problem._measure(problem._trace(quantity))
        with np.errstate(all="ignore"):
            return np.array([measure(z)[0][0] for z in self._draws])

    def interval(self, quantity: Quantity, level: float = 0.95) -> Interval:
        """The percentile interval."""
        cutoff(level)
        problem, values = self.fit.problem, self.values(quantity)
        name, parameters = problem._trace(quantity).name, problem._parameters

        def end(probability: float) -> End:
            if not len(values) or np.isnan(values).any():
                return End(np.nan, "failed", "the draws gave no value")
            value = np.quantile(
                values, probability, method="lower" if probability < 0.5 else "higher"
            )
            if np.isinf(value):
                return End(value, "unbounded", "the estimate is infinite in too many draws")
            if name in parameters.free and value in (
                parameters.free[name].lower,
                parameters.free[name].upper,
            ):
                return End(value, "bound", "too many draws sit on the parameter's bound")
            return End(np.quantile(np.nan_to_num(values), probability), "crossed")

        lower, upper = end((1 - level) / 2), end((1 + level) / 2)
        return between(name, self.fit.value(quantity), lower, upper, level, "bootstrap")

    def trajectories(self, state: str, times: Any) -> pd.DataFrame:
        """One state at the given times or dates, with a column for each draw."""
        problem = self.fit.problem
        if state not in problem._state_names:
            raise ValueError(unknown_name(state, "state", problem._state_names))
        at, column = problem._clock.times(times), problem._state_names.index(state)
        paths = np.array([problem._path(z, at)[:, column] for z in self._draws])
        return pd.DataFrame(paths.reshape(-1, len(at)).T, index=problem._clock.index(at))

    def _summary(self) -> Summary:
        intervals = [self.interval(name) for name in self.fit.estimates]
        return Summary(
            f"Bootstrap: {len(self)} draws converged, {self.failed} failed",
            ["parameter", "estimate", "2.5%", "97.5%"],
            [[each.name, each.estimate, *each._ends()] for each in intervals],
        )


def bootstrap(fit: Fit, n: int, seed: int, n_jobs: int | None, progress: bool) -> Bootstrap:
    check_count(n, "n")
    prepare = functools.partial(_refitter, fit)
    refits = repeat(
        prepare, range(n), seed=seed, n_jobs=n_jobs, progress=progress, label="Bootstrap"
    )
    draws = np.array([z for z in refits if z is not None]).reshape(-1, len(fit._local.z))
    draws.flags.writeable = False
    return Bootstrap(fit, len(refits) - len(draws), draws)


def _refitter(fit: Fit) -> Task[np.ndarray | None]:
    problem, local = fit.problem, fit._local
    resample = problem._resampler(local.z)

    def refit(rng: np.random.Generator) -> np.ndarray | None:
        minimum = minimise(resample(rng), problem._box, local.z, near=local, tolerance=1e-7)
        return minimum.local.z if minimum.converged else None

    return refit
