"""The profile likelihood of two quantities together."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from outbreakfit.inference.display import Shown, Summary
from outbreakfit.inference.profile import spanning
from outbreakfit.inference.quantity import Quantity
from outbreakfit.inference.ridge import Point, Ridge, from_the_best

if TYPE_CHECKING:
    from outbreakfit.inference.fit import Fit

_POINTS = 21  # along an axis whose values are not given


@dataclass(frozen=True, repr=False, eq=False)
class JointProfile(Shown):
    """Deviances on a grid, laid out for `ax.contour(x, y, deviance, [cutoff(0.95, df=2)])`.

    `deviance[j, i]` belongs to `x[i]` and `y[j]`. It is infinite where the bounds rule the pair
    out, and NaN where the solver gave up.

    Example:
        >>> import outbreakfit as of
        >>> fit = of.cases.sir_poisson().fit()
        >>> joint = fit.joint_profile("beta", "gamma", x=[1.85, 2.5], y=[0.52])
        >>> (joint.deviance < of.cutoff(0.95, df=2)).tolist()
        [[True, False]]
    """

    fit: Fit
    names: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    deviance: np.ndarray

    def _summary(self) -> Summary:
        axes = zip(self.names, (self.x, self.y), strict=True)
        failed = int(np.isnan(self.deviance).sum())
        return Summary(
            "Joint profile",
            ["", "from", "to", "points"],
            [[name, float(axis[0]), float(axis[-1]), len(axis)] for name, axis in axes],
            [f"The solver gave up at {failed} points."] if failed else [],
        )


def joint_profile(fit: Fit, first: Quantity, second: Quantity, x: Any, y: Any) -> JointProfile:
    traced, axes = (fit.problem._trace(first), fit.problem._trace(second)), []
    for quantity, given in ((first, x), (second, y)):
        if given is None:
            profile = fit.profile(quantity)
            shown = spanning(profile.interval(0.99, df=2), 1)
            fit, given = profile.fit, np.linspace(shown[0], shown[-1], _POINTS)
        axes.append(np.array(given, dtype=float))
        if axes[-1].ndim != 1 or not len(axes[-1]) or not np.isfinite(axes[-1]).all():
            raise ValueError("`x` and `y` must each be a list of finite numbers.")

    def survey(fit: Fit) -> JointProfile:
        arrays = *axes, _flood(Ridge(fit, *traced), *axes)
        for array in arrays:
            array.flags.writeable = False
        return JointProfile(fit, (traced[0].name, traced[1].name), *arrays)

    return from_the_best(fit, survey)


def _flood(ridge: Ridge, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fill the grid like rising water, so each cell starts from its best-fitting neighbour."""
    deviance, top = np.full((len(y), len(x)), np.nan), ridge.top()
    nearest = int(np.abs(y - top.values[1]).argmin()), int(np.abs(x - top.values[0]).argmin())
    waiting: list[tuple[float, tuple[int, int], Point]] = [(0.0, nearest, top)]
    queued = {nearest}
    while waiting:
        _, (j, i), start = heapq.heappop(waiting)
        point = ridge.seek(start, np.array([x[i], y[j]]))
        deviance[j, i] = ridge.deviance_or_reason(point)
        level, start = (deviance[j, i], point) if point and point.converged else (np.inf, start)
        for cell in ((j - 1, i), (j + 1, i), (j, i - 1), (j, i + 1)):
            if cell not in queued and 0 <= cell[0] < len(y) and 0 <= cell[1] < len(x):
                queued.add(cell)
                heapq.heappush(waiting, (level, cell, start))
    return deviance
