"""Walking along a likelihood's ridge: the best fits as one or two quantities are moved.

Each step predicts where the ridge goes from the local curvature, then minimises with the
quantities held where the prediction left them. Steps are measured in the unknowns, so we need not
know what range a quantity can take.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from outbreakfit.inference.quantity import Traced
from outbreakfit.solvers.minimise import minimise
from outbreakfit.solvers.objective import Box, Constraint, Local, Objective
from outbreakfit.solvers.step import Neighbourhood, solve_small

if TYPE_CHECKING:
    from outbreakfit.inference.fit import Fit

Result = TypeVar("Result")
_BETTER = 1e-3  # a gain in log-likelihood that is worth starting again for
_NOTABLE = 1e-2  # and one that is worth telling the user about
# Damping for predictions, which keeps them from wandering along flat directions they don't need.
_RESTRAINT = 0.02


class Point(NamedTuple):
    """A best fit with the quantities held at `values`."""

    local: Local
    values: np.ndarray
    slopes: np.ndarray  # of the objective, in each quantity
    converged: bool


class Heading(NamedTuple):
    """The cheapest change of the unknowns that moves the quantities as asked."""

    here: Neighbourhood
    change: np.ndarray
    jacobian: np.ndarray
    held: np.ndarray


class BetterFit(Exception):
    """A walk found a higher likelihood than the fit it started from."""

    def __init__(self, local: Local) -> None:
        self.local = local


def from_the_best(fit: Fit, work: Callable[[Fit], Result]) -> Result:
    """Do some profiling, and start again from any better optimum that it finds."""
    better = None if fit.converged else fit._local
    for _ in range(20):
        if better is not None:
            found = minimise(fit.problem._objective(), fit.problem._box, better.z, near=better)
            if (gain := fit._local.value - found.local.value) > _NOTABLE:
                warnings.warn(
                    f"Profiling found a better optimum, higher by {gain:.4g} in log-likelihood. "
                    "The result is measured from that fit, which a profile keeps as `.fit`.",
                    stacklevel=5,
                )
            fit = replace(fit, _minimum=found)
        try:
            with np.errstate(all="ignore"):
                return work(fit)
        except BetterFit as news:
            better = news.local
    raise ValueError("The likelihood keeps rising and may have no maximum. Bound the parameters.")


class Ridge:
    """The best fits as some quantities move away from their estimates."""

    def __init__(self, fit: Fit, *quantities: Traced) -> None:
        for quantity in quantities:
            if quantity.is_fixed:
                raise ValueError(
                    f"{quantity.name} depends on no free parameter, so it has no profile. "
                    "Make it Free."
                )
        self.problem, self.best = fit.problem, fit._local
        self.box, self.measure = self.problem._box, self.problem._measure(*quantities)
        self.estimates = self.measure(self.best.z)[0]
        self.others = [run.local for run in fit._runs if run.local is not self.best]
        self.objective = self.problem._objective(*quantities)

    def top(self) -> Point:
        """The fit as a point; or one close by, where a quantity is infinite at the fit."""
        if np.isfinite(self.estimates).all():
            return Point(self.best, self.estimates, np.zeros(len(self.estimates)), True)
        here = Neighbourhood(self.best, self.box)
        inward = (here.floor == 0).astype(float) - (here.ceiling == 0)
        z = here.move(1e-5 * inward * here.size)
        if not np.isfinite(self.measure(z)[0]).all():
            raise ValueError("The quantity is not a number at the fit. Check its formula.")
        return self.settle(z, self.best)

    def deviance(self, point: Point) -> float:
        return max(2 * (point.local.value - self.best.value), 0.0)

    def settle(
        self, z: np.ndarray, near: Local, pinned: Box | None = None, cutoff: float | None = None
    ) -> Point:
        """Minimise with the quantities held at their values at `z`, or else inside `pinned`.

        With a `cutoff`, take only as much care as tells how far the deviance is from it.
        """
        values = self.measure(z)[0]
        found = minimise(
            self._objective_inside(pinned) if pinned else self.objective,
            pinned or self.box,
            z,
            near=near,
            constraint=None if pinned else Constraint(self.measure, values),
            max_iterations=200,
            tolerance=1e-8,
            aim=None if cutoff is None else self.best.value + cutoff / 2,
        )
        if found.local.value < self.best.value - _BETTER:
            raise BetterFit(found.local)
        return Point(found.local, values, found.multipliers, found.converged)

    def _objective_inside(self, pinned: Box) -> Objective:
        """An objective that does not move what `pinned` holds, even if it is inner."""
        problem = self.problem
        held = compress(problem._parameters.names, problem._theta(pinned.lower == pinned.upper))
        return problem._objective(*map(problem._trace, held))

    def heading(self, point: Point, move: np.ndarray) -> Heading | None:
        """How to move the quantities by `move`, to first order. None if the bounds forbid it."""
        here, jacobian = Neighbourhood(point.local, self.box), self.measure(point.local.z)[1]
        pressed = here.pressed(point.local.gradient - point.slopes @ jacobian)
        # Leave alone what rests on a bound, unless the quantities cannot move without it.
        for held in (pressed, np.zeros_like(pressed)):
            for _ in range(len(held) + 1):
                across = here.solve(jacobian.T, held, _RESTRAINT)
                change = across @ solve_small(jacobian @ across, move)
                if not (outward := here.pressed(-change)).any():
                    break
                held = held | outward
            error = np.abs(jacobian @ change - move)
            round_off = 1e-9 * here.length(change) * (np.abs(jacobian) @ here.size)
            if (error <= 1e-3 * np.abs(move) + round_off).all():
                return Heading(here, change, jacobian, held)
        return None

    def shortened(self, here: Neighbourhood, change: np.ndarray, reach: float) -> np.ndarray:
        """The step, cut back to `reach` and to the first bound that a parameter meets."""
        room = np.where(change < 0, here.floor, here.ceiling) / change
        room = self.problem._theta(np.where(room > 0, room, np.inf))
        fraction = min(1.0, reach / max(here.length(change), 1e-300), *(room * (1 + 1e-12)))
        return fraction * change

    def seek(self, point: Point, target: np.ndarray) -> Point | None:
        """Walk to given values of the quantities. None if the bounds rule them out."""
        reach, constraint = 1.0, Constraint(self.measure, target)
        for _ in range(100):
            if (point.values == target).all():
                return point
            if (heading := self.heading(point, target - point.values)) is None:
                return None
            here = heading.here
            change = self.shortened(here, heading.change, reach)
            z = None
            if here.length(change) > 0.5 * here.length(heading.change):
                z = here.project(change, constraint, heading.jacobian, heading.held, _RESTRAINT)
            arrived = z is not None
            z = here.move(change) if z is None else z
            gaps = np.abs(target - self.measure(z)[0])
            # A long step bends, and can carry a difference such as β - γ the wrong way.
            nearer = arrived or (gaps <= np.abs(target - point.values)).any()
            usable = nearer and np.isfinite(gaps).all()
            if usable and not (reached := self.settle(z, point.local)).local.trouble:
                if arrived:
                    return reached._replace(values=target)
                point, reach = reached, min(2 * reach, 3)
            elif (reach := here.length(change) / 3) < 1e-9:
                break
        return point._replace(converged=False)

    def deviance_or_reason(self, point: Point | None) -> float:
        """The deviance; infinity where `seek` was ruled out, and NaN where it gave up."""
        if point is None:
            return np.inf
        return self.deviance(point) if point.converged else np.nan
