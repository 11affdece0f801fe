"""The quadratic model of the objective about one point, and steps that respect the bounds."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from outbreakfit.solvers.objective import Box, Constraint, Curvature, Local

LEAST_DAMPING = 1e-10
LONGEST_STEP = 2.0  # in units of `size`: a factor of e² for a positive parameter
_FEW = 12


class Step(NamedTuple):
    change: np.ndarray
    fall: float  # in the objective, by the quadratic model
    held: np.ndarray  # the unknowns that a bound stopped
    multipliers: np.ndarray  # the objective's slope in each constraint's target


class Neighbourhood:
    """The surroundings of `local`, in coordinates that make every unknown about as large.

    A positive parameter moves along log(z + s), where s is the change in it that the data would
    just notice. So it moves by factors while its size matters, which straightens the ridges of
    a badly scaled problem, and by amounts near zero, which lets it land on that bound.
    """

    def __init__(self, local: Local, box: Box) -> None:
        self.local, self.box = local, box
        z, log, diagonal = local.z, box.logarithmic, local.curvature.diagonal
        ordinary = np.maximum(np.abs(z), box.typical)
        noticed = np.maximum(diagonal, ordinary**-2) ** -0.5
        self.size = size = np.where(log, z + np.maximum(noticed, 1e-9 * z), ordinary)
        below, above = (box.lower - z) / size, (box.upper - z) / size
        np.log1p(below, out=below, where=log)
        np.log1p(above, out=above, where=log)
        self.floor, self.ceiling = below * size, above * size
        self._round_off = 1e-14 * diagonal

    def move(self, change: np.ndarray) -> np.ndarray:
        """The unknowns after a step. One that reaches a bound lands exactly on it."""
        ratio = change / self.size
        np.expm1(ratio, out=ratio, where=self.box.logarithmic)
        z = np.minimum(np.maximum(self.local.z + self.size * ratio, self.box.lower), self.box.upper)
        round_off = 1e-15 * self.size
        np.putmask(z, change <= self.floor + round_off, self.box.lower)
        np.putmask(z, change >= self.ceiling - round_off, self.box.upper)
        return z

    def length(self, change: np.ndarray) -> float:
        return float(np.abs(change / self.size).max())

    def pressed(self, gradient: np.ndarray) -> np.ndarray:
        """The unknowns that are on a bound, and that `gradient` pushes against it."""
        return np.where(gradient > 0, self.floor == 0, (self.ceiling == 0) & (gradient < 0))

    def solve(
        self, right: np.ndarray, held: np.ndarray, damping: float, exact: Curvature | None = None
    ) -> np.ndarray:
        """Apply the inverse of the damped curvature to columns, leaving `held` unknowns at 0.

        With the `exact` Hessian in its place, raise LinAlgError if that is not positive.
        """
        shift = damping / self.size**2 + self._round_off
        for _ in range(12):
            try:
                solution = (exact or self.local.curvature).solve(
                    np.where(held, 1e200, shift), right
                )
            except np.linalg.LinAlgError:
                if exact:
                    raise
                shift = 100 * shift  # round-off in a singular matrix
            else:
                solution[held] = 0
                return solution
        return np.zeros_like(right)

    def step(
        self, damping: float, tangent: np.ndarray | None = None, held: np.ndarray | None = None
    ) -> Step:
        """Minimise g·d + d·Hd/2 + damping |d/size|²/2 inside the bounds, with tangent·d = 0.

        H is the Hessian if there is one and it has a minimum, and otherwise the curvature.
        """
        held = self.pressed(self.local.gradient) if held is None else held
        if self.local.hessian:
            with suppress(np.linalg.LinAlgError):
                return self._step(damping, tangent, held, self.local.hessian)
        return self._step(damping, tangent, held, None)

    def _step(
        self, damping: float, tangent: np.ndarray | None, held: np.ndarray, exact: Curvature | None
    ) -> Step:
        """Guess which unknowns the bounds will stop, solve for the rest, and correct the guess."""
        gradient, curvature = self.local.gradient, exact or self.local.curvature
        reach = LONGEST_STEP * self.size
        low, high = np.maximum(self.floor, -reach), np.minimum(self.ceiling, reach)
        stopped, multipliers, pull = np.zeros(len(gradient)), np.zeros(0), -gradient
        # Among many unknowns, a rough guess at the set soon serves as well as the right one.
        for attempt in range(20 if len(gradient) < _FEW else 5):
            if tangent is None:
                wanted = stopped + self.solve(pull, held, damping, exact)
            else:
                solved = self.solve(np.array([pull, *tangent]).T, held, damping, exact)
                wanted, across = stopped + solved[:, 0], solved[:, 1:]
                multipliers = solve_small(tangent @ across, -(tangent @ wanted))
                wanted += across @ multipliers
            change = np.minimum(np.maximum(wanted, low), high)
            bent, beyond = curvature @ change, change != wanted
            if np.count_nonzero(beyond):
                if len(change) < _FEW:
                    # On a ridge, stopping one unknown brings the others back: stop the worst alone.
                    fraction = np.where(beyond, change / wanted, np.inf)
                    beyond = np.arange(len(change)) == fraction.argmin()
                held = held | beyond
            elif not np.count_nonzero(held) or attempt > 12:
                break
            else:
                slope = gradient + bent + damping * change / self.size**2
                if tangent is not None:
                    slope -= multipliers @ tangent
                freed = held & np.where(slope < 0, change < high, (change > low) & (slope > 0))
                if not np.count_nonzero(freed):
                    break
                held = held & ~freed
            stopped = np.where(held, change, 0)
            pull = -gradient - curvature @ stopped
        return Step(change, -float(change @ (gradient + 0.5 * bent)), held, multipliers)

    def project(
        self,
        change: np.ndarray,
        constraint: Constraint,
        tangent: np.ndarray,
        held: np.ndarray,
        damping: float,
    ) -> np.ndarray | None:
        """Adjust a step until it meets the constraint, at the least cost to the objective.

        Returns the new unknowns, or None if the constraint cannot be met nearby.
        """
        across, reach = None, 2 * LONGEST_STEP * self.size
        low, high = np.maximum(self.floor, -reach), np.minimum(self.ceiling, reach)
        for _ in range(30):
            z = self.move(change)
            values, jacobian = constraint.measure(z)
            miss = constraint.target - values
            round_off = 1e-11 * (np.abs(jacobian) @ (np.abs(z) + 1e-6 * self.size))
            if not math.isfinite(excess := (np.abs(miss) - round_off).max()):
                return None
            if excess <= 0:
                return z
            if across is None:
                across = self.solve(tangent.T, held, damping)
            stretch = np.where(self.box.logarithmic, 1 + (z - self.local.z) / self.size, 1)
            wanted = change + across @ solve_small((jacobian * stretch) @ across, miss)
            previous, change = change, np.minimum(np.maximum(wanted, low), high)
            if (change == previous).all():
                return None
            if len(miss) == 1 and (stopped := (wanted != change) & (change == previous)).any():
                held, across = held | stopped, None
        return None


def solve_small(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve for a constraint or two. One that no free unknown affects gets 0."""
    if len(right) == 1:
        return right / matrix[0] if matrix[0, 0] else np.zeros(1)
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1
    return np.linalg.lstsq(matrix / np.outer(scale, scale), right / scale, rcond=1e-14)[0] / scale
