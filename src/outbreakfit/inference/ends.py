"""Finding where a profile crosses its cut-off, or why it never does.

This is a safeguarded Newton's method for deviance = cut-off, in the spirit of Venzon and Moolgavkar
(1988), on top of `continuation`. The Lagrange multiplier gives the profile's derivative for free,
so an end takes a handful of corrections where bisection takes dozens. The safeguard is a step
length that halves after a poor step, and a return to the last point known to be inside.

Near the end, the corrector leaves its last step to the predictor, and one solve serves them both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from outbreakfit.inference.asymptotes import Trend, rise_further_out, trend_at
from outbreakfit.inference.continuation import (
    FIRST_STEP,
    LONGEST_STEP,
    SHORTEST_STEP,
    Point,
    ProfilePath,
    Tangent,
)
from outbreakfit.inference.verdicts import (
    NEVER,
    NUDGE,
    End,
    at_a_bound,
    at_a_crossing,
    at_a_turn,
    on_bounds,
)
from outbreakfit.protocol.tally import counting
from outbreakfit.support.display import cell

# Distances from the cut-off, in deviance.
_LINEAR_GAP = 2e-3  # from here a straight line finds the end to about one part in 1e7
_QUADRATIC_GAP = 0.04  # from here a parabola does as well, if the profile is smooth
_LAST_RESORT_GAP = 0.05  # from here a straight line is still better than no answer
_SETTLED = 1e-4  # a predicted fall this small is believed: half of it moves an end by 1e-5 sds
_MOST_STEPS, _MOST_SOLVES = 200, 2500  # an end usually takes a few steps and a few dozen solves
_MOST_LOST = 2  # corrections in a row that do not converge, before a scout turns back
# A parabola is trusted for a hop this short beside the last step, if the derivative changed little.
_SHORT_HOP, _LITTLE_TURN = 0.1, 0.3
_CONVERGING = 0.7  # while each step cuts the gap to this share, rough corrections steer as well
_CONTRACTION = 0.5  # while each step halves the error, a correction's last step can wait
# We go on from a point beyond the cut-off if it is this near, as a share of the gap before the
# step. The first step has only the curvature at the optimum to go by, so it may miss by more.
_OVERSHOOT, _FIRST_OVERSHOOT = 0.8, 3
_FAIR_PROGRESS, _MOST_HALVINGS = 0.3, 6  # the share of its intended move that a step must make
_LONGEST_EXTRAPOLATION = 100  # keeps Newton's step finite on a level profile
# A long step that ends downhill has passed a hump, which may rise above the cut-off.
_OVER_A_HUMP, _DOWNHILL = 0.3, 0.02  # the longest such step, and the fall in deviance that counts
# Where the data hardly notice a parameter, one step could carry it right across its range, and over
# a gap in the confidence set. So it changes by this factor at most, unless it is next to nothing.
_WIDEST_FACTOR = 5
# As shares of its start. From the first it may fall to 0, and from the second rise by any factor.
_NEXT_TO_NOTHING, _NOTHING = 0.02, 1e-6


class _Prediction(NamedTuple):
    z: np.ndarray
    value: float  # of the quantity
    length: float  # of the step


def walk(path: ProfilePath, start: Point, sign: int, cutoff: float) -> End:
    """The first end below `start` (`sign` is -1) or above it (+1), along the ridge it is on."""
    return _Walk(path, start, sign, cutoff).run()


def trail(path: ProfilePath, start: Point, sign: int, cutoff: float) -> list[Point]:
    """The fits that such a walk makes on its way, for as long as they converge."""
    search = _Scout(path, start, sign, cutoff)
    search.run()
    return search.trail


class _Walk:
    """One search outward from a point inside the interval. A step that ends it returns an End."""

    def __init__(self, path: ProfilePath, start: Point, sign: int, cutoff: float) -> None:
        self.path, self.sign, self.cutoff = path, sign, cutoff
        self.point = self.previous = start
        self.inside = start  # the farthest point known to be under the cut-off
        self.gap = self.previous_gap = np.inf  # the cut-off less the deviance
        self.length = FIRST_STEP
        self.trail: list[Point] = []
        self.trend: Trend | None = None
        self.horizon: float | None = None  # a value far out that is known to be ruled out
        self.loses_ridge = False  # whether, since then, even an ordinary step has fallen off it
        self.obstacle = "the ridge is too narrow to follow"

    def run(self) -> End:
        with counting() as tally:
            for _ in range(_MOST_STEPS):
                if end := self.arrive():
                    return end
                if tally.solves > _MOST_SOLVES:
                    break
                if end := self.step():
                    return end
        return self.give_up()

    def arrive(self) -> End | None:
        """The crossing, if it is near enough to interpolate."""
        point = self.point
        self.previous_gap, self.gap = self.gap, self.gap_at(point)
        previous, self.previous = self.previous, point
        if _still_to_gain(point) > _SETTLED:
            return None
        if abs(self.gap) < _LINEAR_GAP and self.is_rising(point):
            return at_a_crossing(self.path, point, _by_line(point, self.gap))
        if abs(self.gap) < _QUADRATIC_GAP:
            value = _by_parabola(previous, point, self.gap)
            return None if value is None else at_a_crossing(self.path, point, value)
        return None

    def gap_at(self, point: Point) -> float:
        return self.cutoff - self.path.deviance(point) + _still_to_gain(point)

    @property
    def error(self) -> float:
        """How far the present point is from the end, in deviance: along the ridge and across it."""
        return abs(self.gap) + _still_to_gain(self.point)

    def step(self) -> End | None:
        """Predict, correct, and keep the new point or go back."""
        tangent = self.path.tangent(self.point, np.array([self.sign * np.sign(self.gap)]))
        if tangent is None:
            return self.blocked()
        if self.point is self.inside and (end := self.levelled_off(tangent)):
            return end
        prediction = self.predict(tangent)
        if prediction.length < NUDGE and (end := at_a_turn(self.path, self.inside, self.sign)):
            return end
        if prediction.value == self.sign * np.inf and (end := self.limit_of_a_ratio(prediction)):
            return end
        return self.advance(self.correct(prediction), prediction.length)

    def blocked(self) -> End | None:
        """The bounds leave no way to move the quantity."""
        if self.point is not self.inside:
            self.retreat(self.length)
            return None
        return at_a_bound(self.path, self.point) or self.give_up()

    def levelled_off(self, tangent: Tangent) -> End | None:
        """The profile's asymptote, once two steps in a row point to it and fits far out agree."""
        earlier = self.trend
        self.trend = trend_at(self.path, self.point, tangent, self.sign, self.gap)
        if not (earlier and self.trend.confirms(earlier) and self.asymptote()):
            return None
        if not self.loses_ridge:
            self.horizon = rise_further_out(self.path, self.point, self.trend, self.cutoff)
        return self.asymptote()

    def asymptote(self) -> End | None:
        if self.trend is None or self.trend.limit is None:
            return None
        if self.horizon is not None and self.sign * (self.horizon - self.inside.values[0]) > 0:
            return None
        if self.trend.limit == "infinity":
            return End(self.sign * np.inf, "unbounded", NEVER, self.inside)
        if self.trend.limit == "zero":
            reason = "it tends to 0 before the likelihood falls enough"
            return End(0.0, "bound", reason, self.inside)
        reason = "it nears a limit of its own before the likelihood falls enough"
        return End(self.trend.value, "bound", reason, self.inside)

    def predict(self, tangent: Tangent) -> _Prediction:
        """Newton's step to the cut-off, within the step length.

        A long step curves away from the path and can leave the quantity where it was. Shorten it
        until the quantity moves by a fair part of what was meant.
        """
        model, distance = tangent.model, _distance_to_rise(tangent, self.gap / 2)
        change = self.path.shortened(model, distance * tangent.change, self.length)
        change = change * self.share_within_reach(tangent, change)
        assert model.jacobian is not None
        remaining = self.point.remaining.change if self.point.remaining else 0.0
        for _ in range(_MOST_HALVINGS):
            z = model.move(change + remaining)
            prediction = _Prediction(z, self.path.quantities(z)[0][0], model.length(change))
            progress = (prediction.value - self.point.values[0]) / (model.jacobian[0] @ change)
            if not progress < _FAIR_PROGRESS:
                break
            change, remaining = change / 2, 0.0
        return prediction

    def share_within_reach(self, tangent: Tangent, change: np.ndarray) -> float:
        """How much of a step leaves every positive parameter within `_WIDEST_FACTOR`."""
        z, scale, bounds = self.point.z, tangent.model.scale, self.path.bounds
        factor = np.where(change > 0, _WIDEST_FACTOR, 1 / _WIDEST_FACTOR)
        shares = scale * np.log1p((factor - 1) * z / scale) / change
        least = np.where(change > 0, _NOTHING, _NEXT_TO_NOTHING) * bounds.typical
        limited = bounds.logarithmic & (z > least) & (change != 0)
        return float(self.path.layout.theta(np.where(limited, shares, 1)).min(initial=1))

    def limit_of_a_ratio(self, prediction: _Prediction) -> End | None:
        """A denominator has reached its bound of zero: fit that limit itself."""
        limit = self.path.correct_on_bounds(prediction.z, self.point.evaluation)
        if self.path.deviance(limit) >= self.cutoff:
            return None
        reason = f"{NEVER}, even where {on_bounds(self.path, limit)}"
        return End(prediction.value, "unbounded", reason, self.inside)

    def correct(self, prediction: _Prediction) -> Point | None:
        """The best fit at the predicted value, unless that is no farther out than we have been."""
        z, value, _ = prediction
        if not (np.isfinite(value) and self.sign * (value - self.inside.values[0]) > 0):
            return None
        roughly = self.gap < _CONVERGING * abs(self.previous_gap)
        cutoff, slack = self.cutoff if roughly else None, _CONTRACTION * self.error
        reached = self.path.correct(z, self.point.evaluation, cutoff, slack)
        self.obstacle = reached.evaluation.failure or self.obstacle
        if self.horizon is not None and not reached.converged:
            # Where a step falls off the ridge so did the leap, and its poor fit ruled nothing out.
            self.horizon, self.loses_ridge = None, True
        self.trail.append(reached)
        return reached

    def advance(self, reached: Point | None, length: float) -> End | None:
        """Go on from a point that is inside or just beyond. Otherwise try a shorter step."""
        if reached and length > _OVER_A_HUMP and self.has_passed_a_hump(reached):
            self.retreat(length)
        elif reached and self.path.deviance(reached) < self.cutoff:
            self.point = self.inside = reached
            self.length = min(max(self.length, 2 * length), LONGEST_STEP)
        elif reached and self.is_just_beyond(reached):
            self.point = reached
        elif self.point is not self.inside and self.length > SHORTEST_STEP:
            self.retreat(self.length)  # a short hop back from beyond is no sign of a jump
        elif length > SHORTEST_STEP:
            self.retreat(length)
        elif reached and reached.converged:  # the profile jumps over the cut-off
            return at_a_crossing(self.path, self.inside, self.inside.values[0])
        else:
            return self.give_up()
        return None

    def has_passed_a_hump(self, reached: Point) -> bool:
        """Whether the deviance, which was not falling outward, has fallen or is falling now."""
        inside = self.inside
        stride = reached.values[0] - inside.values[0]
        before, now = (2 * point.multipliers[0] * stride for point in (inside, reached))
        rise = self.path.deviance(reached) - self.path.deviance(inside)
        # At a peak, the sign of `before` is that of the optimiser's last error.
        return bool(before > -_DOWNHILL > min(now, rise))

    def is_just_beyond(self, point: Point) -> bool:
        allowed = (_FIRST_OVERSHOOT if self.previous_gap == np.inf else _OVERSHOOT) * self.error
        near = -self.gap_at(point) < allowed
        return point.converged and self.is_rising(point) and near

    def is_rising(self, point: Point) -> bool:
        """Whether the deviance grows outward here."""
        return bool(self.sign * point.multipliers[0] > 0)

    def retreat(self, length: float) -> None:
        self.point, self.length = self.inside, length / 2

    def give_up(self) -> End:
        """The best that can be said from the farthest point inside."""
        inside, gap = self.inside, self.cutoff - self.path.deviance(self.inside)
        if gap < _LAST_RESORT_GAP and self.is_rising(inside):
            return at_a_crossing(self.path, inside, _by_line(inside, gap))
        reason = f"the search gave up at {cell(inside.values[0])}: {self.obstacle.rstrip('.')}"
        failed = End(np.nan, "failed", reason, inside)
        return at_a_turn(self.path, inside, self.sign) or self.asymptote() or failed


class _Scout(_Walk):
    """A walk that only looks about. Fits that do not converge cost much, and tell it nothing."""

    def step(self) -> End | None:
        lost = [p for p in self.trail[-_MOST_LOST:] if not (p.converged or p.evaluation.failure)]
        return self.give_up() if len(lost) == _MOST_LOST else super().step()


def _still_to_gain(point: Point) -> float:
    """By how much the deviance will fall, when the step that remains is taken."""
    return 2 * point.remaining.decrease if point.remaining else 0.0


def _by_line(point: Point, gap: float) -> float:
    return point.values[0] + gap / (2 * point.multipliers[0])


def _by_parabola(previous: Point, point: Point, gap: float) -> float | None:
    """The crossing, if the derivative has changed too little for a parabola to mislead."""
    derivative, stride = point.multipliers[0], point.values[0] - previous.values[0]
    hop, turn = gap / (2 * derivative), 1 - previous.multipliers[0] / derivative
    if not (
        previous.converged and abs(hop) < _SHORT_HOP * abs(stride) and abs(turn) < _LITTLE_TURN
    ):
        return None
    return point.values[0] + hop * (1 - turn * hop / (2 * stride))


def _distance_to_rise(tangent: Tangent, rise: float) -> float:
    """How far along the tangent the quadratic model changes by `rise`."""
    first, second = tangent.derivatives()
    root = np.sqrt(max(first**2 + 2 * second * rise, 0))
    distance = (root - first) / second if rise > 0 >= first else 2 * abs(rise) / (abs(first) + root)
    return float(min(distance, _LONGEST_EXTRAPOLATION / tangent.model.length(tangent.change)))
