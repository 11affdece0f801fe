"""Finding where a profile crosses its cut-off, or why it never does."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from outbreakfit.inference.display import cell
from outbreakfit.inference.interval import End
from outbreakfit.inference.ridge import Heading, Point, Ridge
from outbreakfit.inference.tally import Tally, counting

_CLOSE = 2e-3  # this near the cut-off, a straight line finds the end to about one part in 1e7
# A parameter this many times its start is as good as infinite, if the profile is levelling off.
# If the profile is still steepening, however gently, we go as far again.
_FAR = 1e3
_MOST_SOLVES = 2500  # an end usually takes a few dozen
_BEYOND = "it belongs to a second peak, so some values between may be ruled out"
_NEVER = "the likelihood never falls to the cut-off"


def find_end(ridge: Ridge, sign: int, cutoff: float) -> End:
    """Walk out from the fit by Newton's method, toward the point where the deviance is `cutoff`."""
    if ridge.estimates[0] == sign * np.inf:
        return End(sign * np.inf, "unbounded", "the estimate itself is infinite")
    with counting() as tally:
        end = _walk(ridge, ridge.top(), sign, cutoff, tally)
    # Another start may have found a lesser peak, beyond a valley, that still makes the cut-off.
    for other in ridge.others:
        if 2 * (other.value - ridge.best.value) >= cutoff:
            continue
        values = ridge.measure(other.z)[0]
        if sign * (values[0] - end.value) > 0:
            end = End(values[0], "unbounded", _NEVER)
            if np.isfinite(values[0]):
                with counting() as tally:
                    end = _walk(ridge, ridge.settle(other.z, other), sign, cutoff, tally)
            end = end._replace(reason=_BEYOND + (f", and {end.reason}" if end.reason else ""))
    return end


def _walk(ridge: Ridge, start: Point, sign: int, cutoff: float, tally: Tally) -> End:
    point = inside = last = start  # `inside` is the farthest point known to be under the cut-off
    reach, trouble = 1.0, "the ridge is too narrow to follow"
    outlook: _Outlook | None = None
    gap = np.inf
    for _ in range(200):
        last_gap, gap = gap, cutoff - ridge.deviance(point)
        if abs(gap) < _CLOSE and sign * point.slopes[0] > 0:
            return _crossing(ridge, point, point.values[0] + gap / (2 * point.slopes[0]))
        if abs(gap) < 20 * _CLOSE and (value := _short_hop(last, point, gap)) is not None:
            return _crossing(ridge, point, value)
        last = point

        if tally.solves > _MOST_SOLVES:
            break

        heading = ridge.heading(point, np.array([sign * np.sign(gap)]))
        if heading is None and point is not inside:
            point, reach = inside, reach / 2
            continue
        if heading is None:
            if names := _on_bounds(ridge, point):
                return End(point.values[0], "bound", f"{names} before the likelihood falls enough")
            break
        if point is inside:
            before, outlook = outlook, _outlook(ridge, point, heading, sign, gap)
            if outlook.end and before and outlook.bears_out(before):
                return outlook.end

        change = ridge.shortened(heading.here, _distance(heading, gap / 2) * heading.change, reach)
        z, value, length = _stride(ridge, point, heading, change)
        reached = None
        if value == sign * np.inf and (end := _limit_of_a_ratio(ridge, point, z, value, cutoff)):
            return end
        if np.isfinite(value) and sign * (value - inside.values[0]) > 0:
            # On a steep profile, rough fits steer as well. A level profile needs care.
            closing = gap < 0.7 * abs(last_gap)
            reached = ridge.settle(z, point.local, cutoff=cutoff if closing else None)
            trouble = reached.local.trouble or trouble

        excess = ridge.deviance(reached) - cutoff if reached else np.inf
        if reached and excess < 0:
            point = inside = reached
            reach = min(max(reach, 2 * length), 3)
        elif (
            reached
            and reached.converged
            and sign * reached.slopes[0] > 0
            and excess < (3 if last_gap == np.inf else 0.8) * abs(gap)
        ):
            point = reached  # a little too far: come back from there
        elif length > 1e-9:
            point, reach = inside, length / 2
        elif reached and reached.converged:  # a cliff
            return _crossing(ridge, inside, inside.values[0])
        else:
            break
    z, gap = inside.local.z, cutoff - ridge.deviance(inside)
    if gap < 25 * _CLOSE and sign * inside.slopes[0] > 0:
        return _crossing(ridge, inside, inside.values[0] + gap / (2 * inside.slopes[0]))
    if np.abs(ridge.measure(z)[1]) @ np.abs(z) <= 1e-6 * abs(inside.values[0]):
        return End(inside.values[0], "bound", "the quantity itself can go no further")
    gave_up = f"the search gave up at {cell(inside.values[0])}: {trouble.rstrip('.')}"
    return (outlook and outlook.end) or End(np.nan, "failed", gave_up)


def _short_hop(last: Point, point: Point, gap: float) -> float | None:
    """The end by a parabola, if the slope has changed too little for that to mislead."""
    slope, stride = point.slopes[0], point.values[0] - last.values[0]
    hop, turn = gap / (2 * slope), 1 - last.slopes[0] / slope
    if not (last.converged and abs(hop) < 0.1 * abs(stride) and abs(turn) < 0.3):
        return None
    return point.values[0] + hop * (1 - turn * hop / (2 * stride))


def _stride(
    ridge: Ridge, point: Point, heading: Heading, change: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The unknowns and the quantity after a step, and its length.

    A long step bends away from the ridge and can leave the quantity where it was. Shorten it
    until the quantity moves by a fair part of what was meant.
    """
    for _ in range(6):
        z, length = heading.here.move(change), heading.here.length(change)
        value = ridge.measure(z)[0][0]
        if not (value - point.values[0]) / (heading.jacobian[0] @ change) < 0.3:
            break
        change = change / 2
    return z, value, length


def _slope_and_bend(heading: Heading) -> tuple[float, float]:
    """The objective's first two derivatives in the quantity, by the quadratic model."""
    local, change = heading.here.local, heading.change
    return float(local.gradient @ change), max(float(change @ (local.curvature @ change)), 1e-300)


def _distance(heading: Heading, rise: float) -> float:
    """How far along the heading the quadratic model changes by `rise`."""
    slope, bend = _slope_and_bend(heading)
    root = np.sqrt(max(slope**2 + 2 * bend * rise, 0))
    distance = (root - slope) / bend if rise > 0 >= slope else 2 * abs(rise) / (abs(slope) + root)
    return float(min(distance, 100 / heading.here.length(heading.change)))


def _crossing(ridge: Ridge, point: Point, value: float) -> End:
    if not point.converged:
        return End(np.nan, "failed", f"the fit at {cell(value)} did not converge")
    # Zero is the edge of the model. Any other bound is a choice, and if the fit presses on it,
    # the limit depends on that choice.
    z = point.local.z
    pressure = np.abs(z * (point.local.gradient - point.slopes @ ridge.measure(z)[1]))
    if names := _on_bounds(ridge, point, ridge.problem._theta(pressure) > 0.01):
        return End(value, "bound", f"{names}, and that is what makes the likelihood fall")
    return End(value, "crossed")


def _on_bounds(ridge: Ridge, point: Point, among: np.ndarray | None = None) -> str:
    free, theta = ridge.problem._parameters.free, ridge.problem._theta(point.local.z)
    return " and ".join(
        f"{name} reaches its bound of {theta[i]:g}"
        for i, (name, each) in enumerate(free.items())
        if theta[i] in (each.lower, each.upper) and (among is None or among[i])
    )


def _limit_of_a_ratio(
    ridge: Ridge, near: Point, z: np.ndarray, value: float, cutoff: float
) -> End | None:
    """A denominator has reached its bound of zero at `z`: fit that limit itself."""
    box = ridge.box
    edge = (z == box.lower) | (z == box.upper)
    pinned = replace(box, lower=np.where(edge, z, box.lower), upper=np.where(edge, z, box.upper))
    limit = ridge.settle(z, near.local, pinned)
    if ridge.deviance(limit) >= cutoff:
        return None
    return End(value, "unbounded", f"{_NEVER}, even where {_on_bounds(ridge, limit)}")


class _Outlook(NamedTuple):
    """Where the walk seems to be going, if one unknown leads it off toward infinity or zero."""

    end: End | None
    factor: float  # how far that unknown has gone
    steepness: float  # of the profile, in the logarithm of the quantity
    pace: float  # of the quantity's logarithm, in the unknown's

    def bears_out(self, before: _Outlook) -> bool:
        """Whether the profile is levelling off, and a quantity bound for infinity is not."""
        keeps_pace = self.pace > 0.95 * before.pace or self.pace < 1e-5
        return (self.steepness <= before.steepness and keeps_pace) or self.factor > _FAR**2


def _outlook(ridge: Ridge, point: Point, heading: Heading, sign: int, gap: float) -> _Outlook:
    box, z, value = ridge.box, point.local.z, point.values[0]
    speed = np.divide(heading.change, z, out=np.zeros(len(z)), where=z != 0)
    moving = np.abs(speed) > 0.1 * np.abs(speed).max()
    growing = moving & (speed > 0) & np.isinf(np.where(z > 0, box.upper, box.lower))
    dwindling = moving & (speed < 0) & box.logarithmic & (box.lower == 0)
    size = np.abs(z) / box.typical
    factors = np.where(growing, size, np.where(dwindling, size**-0.5, 0))
    leader = int(factors.argmax())
    stride = 1 / abs(speed[leader])  # the change in the quantity as the leader goes a factor of e
    slope, bend = _slope_and_bend(heading)
    level = 2 * slope * stride < 0.01 * gap and bend * stride**2 < 0.1 * gap
    level = level and factors[leader] > _FAR
    end, pace = None, stride / abs(value)
    if level and sign * value > 0 and pace > 0.02:
        end = End(sign * np.inf, "unbounded", _NEVER)
    elif level and sign * value < 0 and 0.2 < pace < 5:
        end = End(0.0, "bound", "it tends to 0 before the likelihood falls enough")
    elif level and pace < 1e-5:
        end = End(value, "bound", "it nears a limit of its own before the likelihood falls enough")
    return _Outlook(end, factors[leader], sign * point.slopes[0] * abs(value), pace)
