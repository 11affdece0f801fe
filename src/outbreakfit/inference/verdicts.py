"""What to call the place where a walk along a profile stops: the data's limit, or another's."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from outbreakfit.inference.continuation import Point, ProfilePath
from outbreakfit.inference.folds import is_level
from outbreakfit.support.display import cell

Status = Literal["crossed", "bound", "unbounded", "failed"]

NEVER = "the likelihood never falls to the cut-off"
NUDGE = 1e-6  # a relative change in the unknowns: a fold is found to this accuracy
_PRESSING = 0.01  # a bound matters if relaxing it by a factor of e would gain this log-likelihood
_SAME_PRESSURE = 1e-3  # relative: the error of a rough correction
_STATIONARY = 1e-6  # a quantity whose elasticity in every unknown is this small is at its limit
_POLE = 1e5  # and one whose elasticity is this large is dividing by zero


class End(NamedTuple):
    value: float
    status: Status
    reason: str = ""
    point: Point | None = None  # the last fit of the walk
    on_the_cutoff: bool = False  # as a "bound" end is too, if the bound only steepens the profile
    turns: bool = False  # the quantity is level here, folds back or has a pole
    in_doubt: bool = True  # unless it crossed, and fresh fits saw no sign of another ridge

    @property
    def reach(self) -> float:
        """The value; or for a failed end, how far the walk got."""
        return self.point.values[0] if self.status == "failed" and self.point else self.value


def at_a_crossing(path: ProfilePath, point: Point, value: float) -> End:
    """The deviance reaches the cut-off at `value`, and `point` is the fit beside it.

    Zero is the edge of the model. Any other bound is a choice, and if the fit presses on it the
    limit depends on that choice; unless it presses just as hard at the optimum, for then relaxing
    the bound would lift the whole profile and change no deviance.
    """
    if not point.converged:
        return End(np.nan, "failed", f"the fit at {cell(value)} did not converge", point)
    lagrangian = point.evaluation.gradient - point.multipliers @ path.quantities(point.z)[1]
    if point.remaining:
        lagrangian += point.evaluation.curvature @ point.remaining.change
    here, at_best = point.z * lagrangian, path.best.z * path.best.gradient
    changed = np.abs(here - at_best) > _PRESSING + _SAME_PRESSURE * np.abs(here)
    if names := on_bounds(path, point, changed & (np.abs(here) > _PRESSING)):
        reason = f"{names}, and that is what makes the likelihood fall"
        return End(value, "bound", reason, point, on_the_cutoff=True)
    return End(value, "crossed", "", point, on_the_cutoff=True)


def at_a_bound(path: ProfilePath, point: Point) -> End | None:
    """No step moves the quantity: name the bounds in its way, if it is they that stop it."""
    names = on_bounds(path, point, path.quantities(point.z)[1][0] != 0)
    if not names or is_level(path, point.z):
        return None
    return End(point.values[0], "bound", f"{names} before the likelihood falls enough", point)


def at_a_turn(path: ProfilePath, point: Point, sign: int) -> End | None:
    """The quantity's own extreme or pole, if that is where `point` is."""
    z, value, bounds = point.z, point.values[0], path.bounds
    slopes = path.quantities(z)[1][0] * z
    slope = np.abs(slopes).sum()
    if sign * value > 0 and slope > _POLE * abs(value):
        reason = "the quantity divides by zero before the likelihood falls enough"
        return End(sign * np.inf, "unbounded", reason, point, turns=True)
    level = is_level(path, z)
    if not (level or slope <= _STATIONARY * abs(value)):
        nudged = np.clip(z * (1 + sign * NUDGE * np.sign(slopes)), bounds.lower, bounds.upper)
        if not (slope and sign * (path.quantities(nudged)[0][0] - value) <= 0):
            return None
    value = 0.0 if abs(value) <= max(NUDGE * slope, np.finfo(float).tiny) else value
    return End(value, "bound", "the quantity itself can go no further", point, turns=True)


def on_bounds(path: ProfilePath, point: Point, among: np.ndarray | bool = True) -> str:
    """In words, which parameters are on their bounds."""
    layout = path.layout
    theta, reached = layout.theta(point.z), layout.theta(layout.bounds.reached(point.z) & among)
    return " and ".join(
        f"{layout.names[i]} reaches its bound of {theta[i]:g}" for i in np.flatnonzero(reached)
    )
