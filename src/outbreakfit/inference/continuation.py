"""Following a profile: the best fits as one or two quantities are moved from their estimates.

This is predictor-corrector continuation (Allgower and Georg, Numerical Continuation Methods). The
predictor steps along the path's tangent, which the curvature gives. With latent unknowns it also
curves as the last step had to. The corrector then minimises with the quantities held where the
predictor left them. Steps are measured in the unknowns, so we need not know what range a quantity
can take, and any quantity can be profiled without reparameterising the model. A fixed grid of
values would need both.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from outbreakfit.inference.search import Optimum
from outbreakfit.inference.survey import Survey
from outbreakfit.optimisation.minimise import NO_EFFECT, Minimum, minimise
from outbreakfit.optimisation.quadratic import Constraint, QuadraticModel, Step, solve_small
from outbreakfit.protocol.evaluation import Evaluation
from outbreakfit.protocol.likelihood import Differentiable, stacked
from outbreakfit.support.messages import warn

Result = TypeVar("Result")

BETTER = 1e-3  # a gain in log-likelihood that is worth starting again for
_NOTABLE = 1e-2  # and one that is worth telling the user about
_MOST_RESTARTS = 20
# Step lengths, as `QuadraticModel.length` measures them: 1 is a factor of e in some parameter.
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 1.0, 3.0, 1e-9
_MOST_STEPS = 100
_PREDICTOR_DAMPING = 0.02  # keeps the tangent out of flat directions that it does not need
_MOST_CURVING = 0.3  # of a step along the tangent: a larger term came from a jump between ridges
_CORRECTOR_ITERATIONS, _CORRECTOR_TOLERANCE = 200, 1e-8
_OFF_THE_BOUND = 1e-5  # far enough that a ratio is finite, and too near to cost any likelihood
_ON_THE_BOUND = 1e-10  # relative: holding a quantity can leave an unknown this far from its bound
# If some parameter moves by this factor along a profile, the likelihood is far from a parabola,
# and may have other peaks and ridges.
_LOOSE = 2


class Point(NamedTuple):
    """A best fit with the quantities held at `values`."""

    evaluation: Evaluation
    values: np.ndarray
    multipliers: np.ndarray  # the derivative of the profile's objective in each quantity
    converged: bool
    remaining: Step | None = None  # the corrector's last step, if it left that to the predictor
    # How the path left its tangent on the way here, over the square of the quantity's move.
    second_order: np.ndarray | None = None

    @property
    def z(self) -> np.ndarray:
        return self.evaluation.z


class Tangent(NamedTuple):
    """The cheapest change of the unknowns that moves the quantities as asked, to first order."""

    model: QuadraticModel  # with the quantities' Jacobian
    change: np.ndarray
    active: np.ndarray  # the unknowns that it leaves on their bounds

    def derivatives(self) -> tuple[float, float]:
        """The objective's first two derivatives along the tangent, by the quadratic model."""
        centre, change = self.model.centre, self.change
        second = float(change @ (centre.curvature @ change))
        return float(centre.gradient @ change), max(second, 1e-300)


class BetterOptimum(Exception):
    """A corrector found a higher likelihood than the optimum that the path started from."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation


class ProfilePath:
    """The curve, or for two quantities the surface, of best fits through an optimum."""

    def __init__(self, survey: Survey, *quantities: Differentiable) -> None:
        for quantity in quantities:
            if not quantity.involves.any():
                raise ValueError(
                    f"{quantity.name} depends on no free parameter, so it has no profile. "
                    "Make it Free."
                )
        likelihood, optimum = survey.likelihood, survey.optimum
        self.survey, self.likelihood = survey, likelihood
        self.optimum, self.best = optimum, optimum.best.evaluation
        self.layout, self.bounds = likelihood.layout, likelihood.layout.bounds
        self.quantities = stacked(*quantities)
        self.estimates = self.quantities(self.best.z)[0]
        self.involves = np.any([quantity.involves for quantity in quantities], axis=0)
        self.objective = likelihood.objective(self.involves)

    def origin(self) -> Point:
        """The optimum as a point; or one close by, where a quantity is infinite at the optimum."""
        if np.isfinite(self.estimates).all():
            return Point(self.best, self.estimates, np.zeros(len(self.estimates)), True)
        return self.beside(self.best)

    def beside(self, peak: Evaluation) -> Point:
        """A point just off the bounds that make a quantity infinite at `peak`."""
        model = QuadraticModel(peak, self.bounds)
        inward = (model.to_lower == 0).astype(float) - (model.to_upper == 0)
        z = model.move(_OFF_THE_BOUND * inward * model.scale)
        if not np.isfinite(self.quantities(z)[0]).all():
            raise ValueError("The quantity is not a number at the fit. Check its formula.")
        return self.correct(z, peak)

    def other_peaks(self, thorough: bool) -> list[Evaluation]:
        """The survey's peaks, highest first."""
        peaks = self.survey.thorough if thorough else self.survey.quick
        if peaks and peaks[0].value < self.best.value - BETTER:
            raise BetterOptimum(peaks[0])
        return peaks

    def is_loose(self, point: Point | None) -> bool:
        """Whether some parameter at `point` is far from its estimate."""
        if point is None:
            return False
        larger = np.maximum(np.abs(point.z), np.abs(self.best.z))
        size = np.where(self.bounds.logarithmic, larger, np.maximum(larger, self.bounds.typical))
        far = np.abs(point.z - self.best.z) > (1 - 1 / _LOOSE) * size
        return bool(self.layout.theta(far).any())

    def deviance(self, point: Point) -> float:
        return max(2 * (point.evaluation.value - self.best.value), 0.0)

    def deviance_or_reason(self, point: Point | None) -> float:
        """The deviance; infinity where `continue_to` was ruled out, and NaN where it gave up."""
        if point is None:
            return np.inf
        return self.deviance(point) if point.converged else np.nan

    def tangent(self, point: Point, move: np.ndarray) -> Tangent | None:
        """The predictor for a change of `move` in the quantities. None if the bounds forbid it."""
        jacobian = self.quantities(point.z)[1]
        model = QuadraticModel(point.evaluation, self.bounds, jacobian)
        binding = model.binding(point.evaluation.gradient - point.multipliers @ jacobian)
        # Leave alone what rests on a bound, unless the quantities cannot move without it.
        for active in (binding, np.zeros_like(binding)):
            for _ in range(len(active) + 1):
                normals = model.solve(jacobian.T, active, _PREDICTOR_DAMPING)
                change = normals @ solve_small(jacobian @ normals, move)
                if not (outward := model.binding(-change)).any():
                    break
                active = active | outward
            round_off = 1e-9 * model.length(change) * (np.abs(jacobian) @ model.scale)
            if (np.abs(jacobian @ change - move) <= 1e-3 * np.abs(move) + round_off).all():
                return Tangent(model, change, active)
        return None

    def shortened(self, model: QuadraticModel, change: np.ndarray, length: float) -> np.ndarray:
        """The step, cut back to `length` and to the first bound that a parameter meets."""
        room = np.where(change < 0, model.to_lower, model.to_upper) / change
        room = self.layout.theta(np.where(room > 0, room, np.inf))
        fraction = min(1.0, length / max(model.length(change), 1e-300), *(room * (1 + 1e-12)))
        return fraction * change

    def correct(
        self, z: np.ndarray, warm: Evaluation, cutoff: float | None = None, slack: float = 0.0
    ) -> Point:
        """The corrector: minimise with the quantities held at their values at `z`.

        With a `cutoff`, take only as much care as tells how far the deviance is from it. With
        `slack` too, in deviance, a short last step may be left `remaining`, as `minimise` explains.
        """
        values = self.quantities(z)[0]
        # A rough search would stop before it asked whether a lost parameter should come back.
        lost = (z > self.bounds.typical) & (warm.curvature.diagonal * warm.z**2 < NO_EFFECT)
        cutoff = None if self.layout.theta(lost).any() else cutoff
        found = minimise(
            self.objective,
            self.bounds,
            z,
            warm=warm,
            constraint=Constraint(self.quantities, values),
            max_iterations=_CORRECTOR_ITERATIONS,
            tolerance=_CORRECTOR_TOLERANCE,
            threshold=None if cutoff is None else self.best.value + cutoff / 2,
            slack=slack / 2,
        )
        return self._point(found, values)

    def correct_on_bounds(self, z: np.ndarray, warm: Evaluation) -> Point:
        """Minimise with the unknowns that `z` has on bounds held there, and nothing else."""
        values, held = self.quantities(z)[0], self.bounds.reached(z)
        found = minimise(
            self.likelihood.objective(held),
            self.bounds.pinning(held, z),
            z,
            warm=warm,
            max_iterations=_CORRECTOR_ITERATIONS,
            tolerance=_CORRECTOR_TOLERANCE,
        )
        return self._point(found, values)

    def _point(self, found: Minimum, values: np.ndarray) -> Point:
        if found.value < self.best.value - BETTER:
            raise BetterOptimum(found.evaluation)
        z = found.z
        for bound in (self.bounds.lower, self.bounds.upper):
            z = np.where(np.abs(z - bound) <= _ON_THE_BOUND * np.abs(z), bound, z)
        return Point(
            found.evaluation._replace(z=z),
            values,
            found.multipliers,
            found.converged,
            found.remaining,
        )

    def continue_to(self, point: Point, target: np.ndarray) -> Point | None:
        """Follow the path to given values of the quantities. None if the bounds rule them out."""
        length, constraint = FIRST_STEP, Constraint(self.quantities, target)
        for _ in range(_MOST_STEPS):
            if (point.values == target).all():
                return point
            if (tangent := self.tangent(point, target - point.values)) is None:
                return None
            model = tangent.model
            change, z = self.shortened(model, tangent.change, length), None
            square = float(np.sum((target - point.values) ** 2))
            curving = _curving(point, tangent, square)
            if model.length(change) > 0.5 * model.length(tangent.change):  # try to go all the way
                z = model.project(change + curving, constraint, tangent.active, _PREDICTOR_DAMPING)
            arrived = z is not None
            z = model.move(change) if z is None else z
            left = np.abs(target - self.quantities(z)[0])
            # A long step curves, and can carry a difference such as β - γ the wrong way.
            nearer = arrived or (left <= np.abs(target - point.values)).any()
            usable = nearer and np.isfinite(left).all()
            if usable and not (reached := self.correct(z, point.evaluation)).evaluation.failure:
                if arrived:
                    # With few unknowns a solve is cheap, and one more gives them further digits.
                    is_worth_it = len(target) == 1 and self.layout.latent
                    second_order = (curving + reached.z - z) / square if is_worth_it else None
                    return reached._replace(values=target, second_order=second_order)
                point, length = reached, min(2 * length, LONGEST_STEP)
            elif (length := model.length(change) / 3) < SHORTEST_STEP:
                break
        return point._replace(converged=False)


def _curving(point: Point, tangent: Tangent, square: float) -> np.ndarray | float:
    """The predictor's second-order term, if it is known and small beside the first."""
    if point.second_order is None:
        return 0.0
    term, length = square * point.second_order, tangent.model.length
    return term if length(term) < _MOST_CURVING * length(tangent.change) else 0.0


def along_profile(
    survey: Survey, quantities: list[Differentiable], work: Callable[[ProfilePath], Result]
) -> tuple[Optimum, Result]:
    """Do some work on a profile, starting again from any better optimum that turns up.

    Returns the optimum that the result is measured from: the survey's, if none was better.
    """
    likelihood, optimum = survey.likelihood, survey.optimum
    better = None if optimum.best.converged else optimum.best.evaluation
    for _ in range(_MOST_RESTARTS):
        if better is not None:
            found = minimise(
                likelihood.objective(), likelihood.layout.bounds, better.z, warm=better
            )
            if (gain := optimum.best.value - found.value) > _NOTABLE:
                warn(
                    f"Profiling found a better optimum, higher by {gain:.4g} in log-likelihood. "
                    "The result is measured from that fit, which a profile keeps as `.fit`."
                )
            optimum = optimum._replace(best=found)
            survey = Survey(likelihood, optimum)
        try:
            with np.errstate(all="ignore"):
                return optimum, work(ProfilePath(survey, *quantities))
        except BetterOptimum as news:
            better = news.evaluation
    raise ValueError("The likelihood keeps rising and may have no maximum. Bound the parameters.")
