"""The Levenberg-Marquardt method, with bounds and equality constraints.

Each iteration minimises a damped quadratic model of the objective. When the model predicts well,
the damping falls and steps lengthen; when it does not, the damping rises (Levenberg 1944; Marquardt
1963). With the Fisher information as curvature this is Fisher scoring, made safe. With a
constraint, every point visited is feasible, so objective values can be compared directly.

We chose it because the curvature comes free with the gradient, and because it ends sensibly on the
flat ridges that this book is about. SciPy's least_squares takes neither a Poisson likelihood nor a
constraint, and IPOPT is several times slower on these problems.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from outbreakfit.optimisation.kinks import Kink
from outbreakfit.optimisation.quadratic import Constraint, QuadraticModel, Step
from outbreakfit.optimisation.secant import secant_update
from outbreakfit.protocol.curvature import Dense
from outbreakfit.protocol.evaluation import Evaluation, Objective
from outbreakfit.protocol.layout import Bounds

MOST_ITERATIONS = 500
TOLERANCE = 1e-9  # in log-likelihood: it leaves an estimate within 0.0001 standard errors
_LEAST_DAMPING = 1e-10  # keeps a singular curvature solvable
_LIGHT_DAMPING = 1.0  # up to here, a step of ordinary length costs under 1/2 in log-likelihood
# The gain ratio is the actual decrease over the predicted one. These are the usual thresholds.
_POOR_GAIN, _GOOD_GAIN = 0.25, 0.6
_DAMPING_UP, _DAMPING_DOWN = 4, 5
_CORRECTION_DAMPING = 50  # times the step's: it stops a move along a valley, and not one across it
_ROUND_OFF = 1e-14  # of the objective's value
_NOISE = 1e5  # times the tolerance: a decrease that the integrator's error can hide
# A ridge may fall for ever, by less and less. These decreases are too small to matter.
_PATIENCE, _CREEPING, _STILL, _LEFT_TO_GAIN = 10, 1e-3, 1e-4, 2e-3
NO_EFFECT = 1e-4  # information in log z this small means that z has run off to infinity
# A step that promised this little shows a kink from close by. Along it, this much is not worth
# more.
_CLOSE_TO_KINK, _LEFT_ON_KINK = 1e-4, 1e-6
_SHORT_STEP = 0.05  # over a change of a few percent, the objective is all but quadratic
_UNFELT_DAMPING = 0.1  # a share of the damping that would shorten a step by a third
_SMALL_SHARE = 0.1  # of the distance to a threshold: even a poor prediction leaves us on this side
_NEAR_MINIMUM = 1.0  # a decrease in log-likelihood: that of a step of about one standard error


class Minimum(NamedTuple):
    evaluation: Evaluation
    converged: bool
    message: str
    evaluations: int
    multipliers: np.ndarray  # the derivative of the minimum in each constraint's target
    remaining: Step | None = None  # the last step, if it was left to the caller

    @property
    def z(self) -> np.ndarray:
        return self.evaluation.z

    @property
    def value(self) -> float:
        return self.evaluation.value


def minimise(
    objective: Objective,
    bounds: Bounds,
    start: np.ndarray,
    *,
    warm: Evaluation | None = None,
    constraint: Constraint | None = None,
    max_iterations: int = MOST_ITERATIONS,
    tolerance: float = TOLERANCE,
    threshold: float | None = None,
    slack: float = 0.0,
) -> Minimum:
    """Minimise from `start`, which must meet the constraint.

    It has converged when a step could gain less than `tolerance` in log-likelihood: a test that
    does not depend on the units of any parameter. A caller who only wants to know how far the
    minimum is from the value `threshold` gets that to 1% or better, in fewer steps. One who gives
    `slack` is about to move on, and will add a short `remaining` step to their own: one that is
    small beside that distance, or that comes with it to less than the slack.
    """
    with np.errstate(all="ignore"):
        search = _Search(objective, bounds, constraint, tolerance, threshold, slack)
        converged, message = search.run(start, warm, max_iterations)
    return Minimum(
        search.current, converged, message, search.evaluations, search.multipliers, search.remaining
    )


class _Search:
    """The state of one minimisation."""

    current: Evaluation
    model: QuadraticModel

    def __init__(
        self,
        objective: Objective,
        bounds: Bounds,
        constraint: Constraint | None,
        tolerance: float,
        threshold: float | None,
        slack: float,
    ) -> None:
        self.objective, self.bounds, self.constraint = objective, bounds, constraint
        self.tolerance, self.threshold, self.slack = tolerance, threshold, slack
        self.damping, self.evaluations, self.last_failure = _LEAST_DAMPING, 0, ""
        self.multipliers = np.zeros(len(constraint.target) if constraint else 0)
        self.active: np.ndarray | None = None
        self.remaining: Step | None = None
        self.kink_damping, self.rests_on_kink = _LEAST_DAMPING, False
        self.history: list[float] = []

    def run(self, start: np.ndarray, warm: Evaluation | None, limit: int) -> tuple[bool, str]:
        self.current = self.evaluate(start, warm)
        if self.current.failure:
            return False, self.current.failure
        if not len(start):
            return True, "had nothing to estimate"
        self.accept(self.current)
        for iteration in range(limit + 1):
            step = self.propose(cautiously=not iteration and warm is None)
            if self.may_leave(step):
                self.remaining = step
                return True, "converged"
            if self.is_clear_of_threshold(step):
                return True, "converged"
            if abs(step.decrease) <= self.negligible():
                if self.return_from_infinity():
                    continue
                return self.converged_or_stalled()
            if message := self.stopped_creeping():
                return True, message
            if iteration < limit:
                self.attempt(step)
            if self.rests_on_kink:
                return True, "converged"
        return False, f"stopped at the limit of {limit} iterations"

    def evaluate(self, z: np.ndarray, warm: Evaluation | None) -> Evaluation:
        self.evaluations += 1
        return self.objective(z, warm)

    def model_at(self, centre: Evaluation) -> QuadraticModel:
        jacobian = self.constraint.function(centre.z)[1] if self.constraint else None
        return QuadraticModel(centre, self.bounds, jacobian)

    def accept(self, evaluation: Evaluation, before: QuadraticModel | None = None) -> None:
        """Move to a point. After a short step from `before`, learn the curvature along it."""
        self.current = evaluation
        if before and not evaluation.hessian and isinstance(evaluation.curvature, Dense):
            turn = evaluation.gradient - before.centre.gradient
            if self.constraint:  # it is the Lagrangian's gradient that matters
                jacobian = self.constraint.function(evaluation.z)[1]
                turn -= self.multipliers @ (jacobian - before.jacobian)
            hessian = secant_update(evaluation.curvature, evaluation.z - before.centre.z, turn)
            evaluation = evaluation._replace(hessian=hessian)
        self.model = self.model_at(evaluation)

    def propose(self, cautiously: bool) -> Step:
        step = self.model.step(self.damping, self.active)
        if cautiously and self.model.length(step.change) > 1:
            # From a guess, a long first step is more often wild than right.
            self.damping = max(self.damping, self.damping_to_shorten(step))
            step = self.model.step(self.damping)
        self.multipliers = step.multipliers
        return step

    def attempt(self, step: Step) -> None:
        """Try the step, keep it if it helps, and adjust the damping by the gain ratio."""
        trial, gain = self.current, -1.0
        if step.decrease > 0:
            trial = self.take(self.model, step, self.damping)
            if not trial.failure and self.current.value - trial.value < _POOR_GAIN * step.decrease:
                if self.current.has_kinks:
                    self.follow_kink(trial, step)
                    return
                trial = self.second_order_correction(trial, step)
            gain = (self.current.value - trial.value) / step.decrease
        self.last_failure = trial.failure
        if gain < _POOR_GAIN:
            self.damping = max(_DAMPING_UP * self.damping, self.damping_to_shorten(step))
        elif gain > _GOOD_GAIN:
            self.damping = max(self.damping / _DAMPING_DOWN, _LEAST_DAMPING)
        if gain > 0:
            before, is_closing = self.model, step.decrease < _NEAR_MINIMUM and self.is_short(step)
            self.accept(trial, before if is_closing else None)
        self.active = step.active
        if np.count_nonzero(self.active):
            self.active = self.active & ((self.model.to_lower == 0) | (self.model.to_upper == 0))

    def take(self, model: QuadraticModel, step: Step, damping: float) -> Evaluation:
        if self.constraint is None:
            return self.evaluate(model.move(step.change), model.centre)
        z = model.project(step.change, self.constraint, step.active, damping)
        if z is None:
            return Evaluation.failed(model.centre.z, "the constraint could not be met")
        return self.evaluate(z, model.centre)

    def second_order_correction(self, trial: Evaluation, step: Step) -> Evaluation:
        """In a curved valley a good step ends part-way up the wall. Go down before judging it."""
        damping = _CORRECTION_DAMPING * (self.damping + self.damping_to_shorten(step))
        model = self.model_at(trial._replace(hessian=None))
        correction = model.step(damping)
        if not trial.value - correction.decrease < self.current.value:
            return trial
        corrected = self.take(model, correction, damping)
        return corrected if corrected.value < trial.value else trial

    def follow_kink(self, trial: Evaluation, step: Step) -> None:
        """The step may have crossed a kink. Go along that, with a damping of its own.

        Ordinary steps only probe the other side from now on, so they shorten until they are close.
        """
        kink, is_close = Kink.between(self.model, step, trial), step.decrease < _CLOSE_TO_KINK
        mixed, along = kink.step(min(self.kink_damping, _LIGHT_DAMPING))
        if is_close and along.decrease < _LEFT_ON_KINK:
            self.current, self.multipliers, self.rests_on_kink = (
                mixed.centre,
                along.multipliers,
                True,
            )
            return
        mixed, along = kink.step(self.kink_damping)
        found = self.take(mixed, along, self.kink_damping)
        gain = (self.current.value - found.value) / along.decrease if along.decrease > 0 else -1.0
        if gain < _POOR_GAIN:
            shorter = self.damping_to_shorten(along)
            self.kink_damping = max(_DAMPING_UP * self.kink_damping, shorter)
        elif gain > _GOOD_GAIN:
            self.kink_damping = max(self.kink_damping / _DAMPING_DOWN, _LEAST_DAMPING)
        if gain < _POOR_GAIN or not is_close:
            self.damping = max(_DAMPING_UP * self.damping, self.damping_to_shorten(step))
        if (best := min(trial, found, key=lambda each: each.value)).value < self.current.value:
            self.accept(best)
        self.active = None

    def damping_to_shorten(self, step: Step) -> float:
        """The damping that would cut this step by about a third."""
        scaled = step.change / self.model.scale
        return abs(step.decrease) / max(float(scaled @ scaled), 1e-300)

    def negligible(self) -> float:
        return self.tolerance + _ROUND_OFF * abs(self.current.value)

    def is_short(self, step: Step) -> bool:
        """Whether the step is small of itself, and not because damping or a bound has cut it."""
        if self.current.has_kinks or self.model.length(step.change) > _SHORT_STEP:
            return False
        is_damped = self.damping > _UNFELT_DAMPING * self.damping_to_shorten(step)
        return not (is_damped or np.count_nonzero(step.change[step.active]))

    def may_leave(self, step: Step) -> bool:
        if self.threshold is None or not self.slack:
            return False
        distance = abs(self.current.value - step.decrease - self.threshold)
        allowed = max(self.slack - distance, _SMALL_SHARE * distance)
        return 0 <= step.decrease < allowed and self.is_short(step)

    def is_clear_of_threshold(self, step: Step) -> bool:
        """Whether what is left to gain is under 1% of the distance, and less when that is small."""
        if self.threshold is None or self.damping > _LIGHT_DAMPING:
            return False
        distance = abs(self.current.value - self.threshold)
        return 0 <= step.decrease < min(0.01 * distance, 0.1 * distance**2)

    def converged_or_stalled(self) -> tuple[bool, str]:
        """Heavy damping predicts little decrease at a cliff's edge, as well as at a minimum."""
        if (
            self.damping <= _LIGHT_DAMPING
            or self.model.step(_LIGHT_DAMPING).decrease <= _NOISE * self.negligible()
        ):
            return True, "converged"
        if self.last_failure:
            return False, f"stalled, because longer steps failed ({self.last_failure})"
        return False, "stalled, because no step improves the fit"

    def stopped_creeping(self) -> str:
        """A message, if recent steps gained little and the undamped model promises little more."""
        self.history.append(self.current.value)
        if len(self.history) <= 2 * _PATIENCE:
            return ""
        if (gained := self.history[-1 - _PATIENCE] - self.current.value) >= _CREEPING:
            return ""
        undamped = self.model.step(_LEAST_DAMPING)
        if not 0 <= undamped.decrease < _LEFT_TO_GAIN:
            return ""
        if self.model.length(undamped.change) > 1:
            return "converged on a flat ridge"
        return "converged" if gained < _STILL else ""

    def return_from_infinity(self) -> bool:
        """Shrink any unknown that is too large to matter, if it would do good by being smaller.

        Such an unknown (a population, a negative binomial's k) acts through its reciprocal, so
        its gradient vanishes however much there is to gain. Take Newton's step in the reciprocal.
        """
        z = self.current.z
        gradient, curvature = self.current.gradient * z, self.current.curvature.diagonal * z**2
        lost = self.bounds.logarithmic & (curvature > 0) & (curvature < NO_EFFECT)
        # The step must at least halve it, and promise more than round-off.
        lost &= (gradient > curvature) & (gradient > 1e-3 * np.sqrt(curvature))
        if self.model.jacobian is not None:
            lost &= ~self.model.jacobian.any(axis=0)
        if not lost.any():
            return False
        smaller = np.maximum(z / (1 + gradient / curvature), self.bounds.lower)
        trial = self.evaluate(np.where(lost, smaller, z), self.current)
        if improved := trial.value < self.current.value - 1e-7:
            self.accept(trial)
            self.damping = _LEAST_DAMPING
        return improved
