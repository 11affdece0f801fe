"""The profile likelihood of one quantity."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
import pandas as pd

from outbreakfit.inference.band import envelope, warn_if_cut_short
from outbreakfit.inference.display import Shown, Summary
from outbreakfit.inference.ends import find_end
from outbreakfit.inference.interval import Interval, between, cutoff
from outbreakfit.inference.quantity import Quantity
from outbreakfit.inference.ridge import Point, Result, Ridge, from_the_best
from outbreakfit.inference.tally import counting

if TYPE_CHECKING:
    from outbreakfit.inference.fit import Fit


class Profile(Shown):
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

    def __init__(self, fit: Fit, quantity: Quantity) -> None:
        self._fit, self._quantity = fit, quantity
        self._traced = fit.problem._trace(quantity)
        self._intervals: dict[tuple[float, int], Interval] = {}
        self._curve: pd.DataFrame | None = None
        self._solves = 0
        self.interval()

    @property
    def fit(self) -> Fit:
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

    def _walk(self, work: Callable[[Ridge], Result]) -> Result:
        def attempt(fit: Fit) -> Result:
            if fit is not self._fit:
                self._fit, self._intervals, self._curve = fit, {}, None
            return work(Ridge(fit, self._traced))

        with counting() as tally:
            try:
                return from_the_best(self._fit, attempt)
            finally:
                self._solves += tally.solves

    def interval(self, level: float = 0.95, *, df: int = 1) -> Interval:
        """The values whose deviance is under the χ² cut-off. Each end says how it was reached.

        With `df` above 1 it is the shadow of a joint region for that many quantities.
        """
        limit = cutoff(level, df)

        def find(ridge: Ridge) -> Interval:
            lower, upper = find_end(ridge, -1, limit), find_end(ridge, +1, limit)
            return between(self._traced.name, ridge.estimates[0], lower, upper, level, "profile")

        if (level, df) not in self._intervals:
            interval = self._walk(find)
            self._intervals[level, df] = interval
        return self._intervals[level, df]

    def at(self, values: Any) -> pd.DataFrame:
        """The profile at the given values of the quantity.

        Columns are `deviance`, `relative_likelihood` and each free parameter's best value there.
        The deviance is infinite where the bounds rule a value out, and NaN if the solver gave up.
        """
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if values.ndim > 1 or not np.isfinite(values).all():
            raise ValueError("Give the values to profile at as a list of finite numbers.")
        names = list(self._fit.estimates)

        def tabulate(ridge: Ridge) -> np.ndarray:
            table = np.full((len(values), 1 + len(names)), np.nan)
            for i, point in _visit(ridge, values):
                table[i, 0] = ridge.deviance_or_reason(point)
                if point and point.converged:
                    table[i, 1:] = ridge.problem._theta(point.local.z)
            return table

        cells = self._walk(tabulate)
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

    def band(self, times: Any = None, level: float = 0.95) -> pd.DataFrame:
        """How far the fitted means move as the quantity crosses its interval, the rest refitted.

        Rows are those of `Fit.predict`. Each observed column has `lower`, `estimate` and `upper`
        under it. The band shows what doubt about this one quantity does to the mean. It lies
        inside the mean's own profile interval, and leaves out the noise.
        """
        self._fit.predict(times)  # refuses bad times before the long part
        unknowns = self._inside(level)
        return envelope(self._fit, unknowns, times)

    def _inside(self, level: float) -> list[np.ndarray]:
        """The unknowns at about 20 points of the ridge that span the interval."""
        while True:
            interval, fit = self.interval(level), self._fit
            points = self._walk(partial(_points, values=spanning(interval, 10)))
            if fit is self._fit:
                break
        warn_if_cut_short(interval, sum(not point.converged for point in points))
        limit = fit._local.value + cutoff(level) / 2 + 1e-3
        return [point.local.z for point in points if point.local.value <= limit]

    def _summary(self) -> Summary:
        return self.interval()._summary()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_quantity": cloudpickle.dumps(self._quantity), "_traced": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._quantity = cloudpickle.loads(state["_quantity"])
        self._traced = self._fit.problem._trace(self._quantity)


def _visit(ridge: Ridge, values: np.ndarray) -> Iterator[tuple[int, Point | None]]:
    """Each value's index and best fit, walking outward from the top on one side, then the other."""
    top, rising = ridge.top(), np.argsort(values)
    above = values[rising] >= top.values[0]
    for outward in (rising[above], rising[~above][::-1]):
        start = top
        for i in outward:
            point = ridge.seek(start, values[i : i + 1])
            if point and point.converged:
                start = point
            yield i, point


def _points(ridge: Ridge, values: np.ndarray) -> list[Point]:
    return [point for _, point in _visit(ridge, values) if point]


def spanning(interval: Interval, each_side: int) -> np.ndarray:
    """Values from one end through the estimate to the other, that show the profile's shape."""
    known = [v for v in (interval.estimate, interval.lower, interval.upper) if np.isfinite(v)]
    centre = known[0] if known else 1.0
    extent = 9 * (max(map(abs, known), default=0) or 1)
    sides = []
    for end, sign in ((interval.lower, -1), (interval.upper, 1)):
        if not np.isfinite(end):
            end = centre + sign * extent
        elif end == 0 and interval.lower_status == "bound":
            end = 1e-3 * centre  # zero may be a limit that no parameters reach
        wide = end * centre > 0 and not 0.2 < end / centre < 5 and abs(end) > abs(centre)
        sides.append((np.geomspace if wide else np.linspace)(centre, end, each_side + 1))
    return np.unique(np.concatenate(sides))


def deviance_at(fit: Fit, quantities: Sequence[Quantity], values: Sequence[float]) -> float:
    """The deviance with each quantity held at its value."""
    traced = [fit.problem._trace(quantity) for quantity in quantities]
    for value in values:
        if not np.isfinite(value):
            raise ValueError(f"The value to test must be finite, not {value}.")

    def measure(fit: Fit) -> float:
        ridge = Ridge(fit, *traced)
        return ridge.deviance_or_reason(ridge.seek(ridge.top(), np.array(values, dtype=float)))

    return from_the_best(fit, measure)
