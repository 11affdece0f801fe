"""The profile likelihood of one quantity."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Generic

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outbreakfit.data.clock import Times
from outbreakfit.inference.continuation import BETTER, ProfilePath, Result
from outbreakfit.inference.pieces import confidence_set
from outbreakfit.inference.profile import points_at
from outbreakfit.protocol.likelihood import Quantity
from outbreakfit.protocol.tally import counting
from outbreakfit.results.band import envelope, unknowns_across
from outbreakfit.results.check import with_doubts
from outbreakfit.results.fitted import F, Fitted, profiled
from outbreakfit.results.interval import Interval, cutoff, in_pieces, spanning, summary_of
from outbreakfit.support.display import Shown, Summary
from outbreakfit.support.frozen import Portable


class Profile(Shown, Portable, Generic[F]):
    """The likelihood at each value ψ of a quantity, maximised over everything else.

    Its deviance is D(ψ) = 2 (ℓ(θ̂) - max ℓ(θ) where the quantity is ψ).

    Example:
        >>> import outbreakfit as of
        >>> profile = of.cases.sir_poisson(days=4).fit().profile("R0")
        >>> print(f"{profile.interval():.2f}")
        1.76 to unbounded
        >>> profile.at([6, 10])["relative_likelihood"].round(2).tolist()
        [0.85, 0.72]
    """

    def __init__(self, fit: F, quantity: Quantity) -> None:
        self._fit, self._quantity = fit, fit.problem.likelihood.quantity(quantity)
        self._intervals: dict[tuple[float, int], Interval] = {}
        self._curve: pd.DataFrame | None = None
        self._solves = 0
        self.interval()

    @property
    def fit(self) -> F:
        """The fit that deviances are measured from: a better one, if profiling found one."""
        return self._fit

    @property
    def estimate(self) -> float:
        """The quantity's value at the fit."""
        return self.interval().estimate

    @property
    def solves(self) -> int:
        """How often the model has been solved for this profile so far; see `Fit.solves`."""
        return self._solves

    def _along(self, work: Callable[[ProfilePath], Result]) -> Result:
        """Do the work and count its solves. A better optimum outdates all that was known."""
        with counting() as tally:
            fit, result = profiled(self._fit, [self._quantity], work)
        self._solves += tally.solves
        if fit is not self._fit:
            self._fit, self._intervals, self._curve = fit, {}, None
        return result

    def _interval_on(self, path: ProfilePath, level: float, df: int) -> Interval:
        if path.optimum is self._fit.optimum and (level, df) in self._intervals:
            return self._intervals[level, df]
        return profile_interval(path, self._quantity.name, level, df)

    def _verified(self, path: ProfilePath) -> dict[float, float]:
        """The deviance at each end that has been found, and so checked by a fresh fit."""
        known = self._intervals if path.optimum is self._fit.optimum else {}
        return {
            end: cutoff(*key)
            for key, each in known.items()
            for end, status in ((each.lower, each.lower_status), (each.upper, each.upper_status))
            if status == "crossed"
        }

    def interval(self, level: float = 0.95, *, df: int = 1) -> Interval:
        """The values whose deviance is under the χ² cut-off. Each end says how it was reached.

        With `df` above 1 it is the projection of a joint region for that many quantities.
        """
        cutoff(level, df)
        if (level, df) not in self._intervals:
            interval = self._along(lambda path: self._interval_on(path, level, df))
            self._intervals[level, df] = with_doubts(interval, self._fit)
        return self._intervals[level, df]

    def at(self, values: ArrayLike) -> pd.DataFrame:
        """The profile at the given values of the quantity.

        Columns are `deviance`, `relative_likelihood` and each free parameter's best value there.
        The deviance is infinite where the bounds rule a value out, and NaN if the solver gave up.
        """
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if values.ndim > 1 or not np.isfinite(values).all():
            raise ValueError("Give the values to profile at as a list of finite numbers.")
        names = self._fit.problem.likelihood.layout.names

        def tabulate(path: ProfilePath) -> np.ndarray:
            table = np.full((len(values), 1 + len(names)), np.nan)
            for i, point in enumerate(points_at(path, values, self._verified(path))):
                table[i, 0] = path.deviance_or_reason(point)
                if point and point.converged:
                    table[i, 1:] = path.layout.theta(point.z)
            return table

        cells = self._along(tabulate)
        return pd.DataFrame(
            np.insert(cells, 1, np.exp(-cells[:, 0] / 2), axis=1),
            index=pd.Index(values, name="value"),
            columns=["deviance", "relative_likelihood", *names],
        )

    @property
    def curve(self) -> pd.DataFrame:
        """`at`, on about 40 values that span the 99% interval, or some way along an open end."""
        if self._curve is None:
            curve = self.at(spanning(self.interval(0.99), 20))
            self._curve = curve
        return self._curve.copy()

    def band(self, times: Times | None = None, level: float = 0.95) -> pd.DataFrame:
        """How far the fitted means move as the quantity crosses its interval, the rest refitted.

        Rows are those of `Fit.predict`. Each observed column has `lower`, `estimate` and `upper`
        under it. The band shows what doubt about this one quantity does to the mean. It lies
        inside the mean's own profile interval, and leaves out the noise.
        """
        self._fit.problem.likelihood.predict(self._fit.optimum.z, times)  # refuse bad times early
        unknowns = self._along(
            lambda path: unknowns_across(path, self._interval_on(path, level, 1))
        )
        return envelope(self._fit, unknowns, times)

    def _summary(self) -> Summary:
        return summary_of(self.interval())


def profile_interval(path: ProfilePath, name: str, level: float, df: int = 1) -> Interval:
    pieces = confidence_set(path, cutoff(level, df))
    return in_pieces(name, path.estimates[0], pieces, level, "profile")


def band_of_every_parameter(fit: Fitted, times: Times | None, level: float) -> pd.DataFrame:
    """The union of each free parameter's band."""
    likelihood = fit.problem.likelihood
    likelihood.predict(fit.optimum.z, times)  # refuse bad times early
    unknowns, waiting = [], list(likelihood.layout.names)
    while waiting:
        quantity = likelihood.quantity(waiting.pop())
        best, found = profiled(fit, [quantity], partial(_across_interval, quantity.name, level))
        unknowns += found
        if best.optimum.best.value < fit.optimum.best.value - BETTER:  # start again from there
            fit, unknowns, waiting = best, [], list(likelihood.layout.names)
    return envelope(fit, unknowns, times)


def _across_interval(name: str, level: float, path: ProfilePath) -> list[np.ndarray]:
    return unknowns_across(path, profile_interval(path, name, level))
