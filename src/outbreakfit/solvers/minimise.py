"""The Levenberg-Marquardt method, with bounds and equality constraints.

Each iteration minimises a quadratic model of the objective. When the model predicts well, the
damping falls and steps lengthen; when it does not, the damping rises. With a constraint, every
point visited meets it, so objective values can be compared directly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from outbreakfit.solvers.objective import Box, Constraint, Local, Objective
from outbreakfit.solvers.step import LEAST_DAMPING, Neighbourhood, Step


class Minimum(NamedTuple):
    local: Local
    converged: bool
    message: str
    evaluations: int
    multipliers: np.ndarray  # the slope of the minimum in each constraint's target


class _Search:
    """Proposes and evaluates steps."""

    def __init__(self, objective: Objective, box: Box, constraint: Constraint | None) -> None:
        self.objective, self.box, self.constraint = objective, box, constraint
        self.evaluations = 0

    def evaluate(self, z: np.ndarray, near: Local | None) -> Local:
        self.evaluations += 1
        return self.objective(z, near)

    def look(self, local: Local) -> tuple[Neighbourhood, np.ndarray | None]:
        tangent = self.constraint.measure(local.z)[1] if self.constraint else None
        return Neighbourhood(local, self.box), tangent

    def take(
        self, here: Neighbourhood, tangent: np.ndarray | None, step: Step, damping: float
    ) -> Local:
        if self.constraint is None or tangent is None:
            return self.evaluate(here.move(step.change), here.local)
        z = here.project(step.change, self.constraint, tangent, step.held, damping)
        if z is None:
            return Local.failure(here.local.z, "the constraint could not be met")
        return self.evaluate(z, here.local)

    def slide(self, trial: Local, to_beat: float, damping: float) -> Local:
        """In a curved valley a good step ends part-way up the wall. Slide down before judging it.

        Heavy damping stops any move along the valley, and hardly slows one across it.
        """
        (there, tangent), firm = self.look(trial._replace(hessian=None)), 50 * damping
        back = there.step(firm, tangent)
        if not trial.value - back.fall < to_beat:
            return trial
        slid = self.take(there, tangent, back, firm)
        return slid if slid.value < trial.value else trial

    def recall(self, local: Local, tangent: np.ndarray | None) -> Local | None:
        """A better point, if an unknown too large to matter would do good by being smaller.

        Such an unknown (a population, a negative binomial's k) acts through its reciprocal, so
        its slope vanishes however much there is to gain. Take Newton's step in the reciprocal.
        """
        z = local.z
        slope, bend = local.gradient * z, local.curvature.diagonal * z**2
        stranded = self.box.logarithmic & (bend < 1e-4) & (slope > 1e-3 * np.sqrt(bend))
        if tangent is not None:
            stranded &= ~tangent.any(axis=0)
        if not (stranded := stranded & (slope > bend) & (bend > 0)).any():
            return None
        smaller = np.maximum(z / (1 + slope / bend), self.box.lower)
        trial = self.evaluate(np.where(stranded, smaller, z), local)
        return trial if trial.value < local.value - 1e-7 else None


def minimise(
    objective: Objective,
    box: Box,
    start: np.ndarray,
    *,
    near: Local | None = None,
    constraint: Constraint | None = None,
    max_iterations: int = 500,
    tolerance: float = 1e-9,
    aim: float | None = None,
) -> Minimum:
    """Minimise from `start`, which must meet the constraint.

    It has converged when a step could gain less than `tolerance` in log-likelihood: a test that
    does not depend on the units of any parameter. A caller who only wants to know how far the
    minimum is from the value `aim` gets that to 1% or better, in fewer steps.
    """
    with np.errstate(all="ignore"):
        search = _Search(objective, box, constraint)
        local = search.evaluate(start, near)
        multipliers = np.zeros(len(constraint.target) if constraint else 0)

        def finish(converged: bool, message: str) -> Minimum:
            return Minimum(local, converged, message, search.evaluations, multipliers)

        if local.trouble:
            return finish(False, local.trouble)
        if not len(start):
            return finish(True, "had nothing to estimate")
        here, tangent = search.look(local)
        damping, held, trouble = LEAST_DAMPING, None, ""
        history: list[float] = []
        for iteration in range(max_iterations + 1):
            step = here.step(damping, tangent, held)
            if not iteration and near is None and here.length(step.change) > 1:
                # From a guess, a long first step is more often wild than right.
                damping = max(damping, _stiffness(here, step))
                step = here.step(damping, tangent)
            predicted, multipliers = step.fall, step.multipliers
            enough = tolerance + 1e-14 * abs(local.value)
            off = 0 if aim is None else abs(local.value - aim)
            if damping <= 1 and 0 <= predicted < min(0.01 * off, 0.1 * off**2):
                return finish(True, "converged")
            if abs(predicted) <= enough and (recalled := search.recall(local, tangent)):
                local, damping = recalled, LEAST_DAMPING
                here, tangent = search.look(local)
                continue
            if abs(predicted) <= enough:
                # Heavy damping predicts little too, at a cliff's edge as well as at a minimum.
                if damping <= 1:
                    return finish(True, "converged")
                if here.step(1.0, tangent).fall <= 1e5 * enough:
                    return finish(True, "converged")
                why = f"longer steps failed ({trouble})" if trouble else "no step improves the fit"
                return finish(False, f"stalled, because {why}")
            history.append(local.value)
            if len(history) > 20 and history[-11] - local.value < 1e-3:
                # A ridge may rise for ever, by less and less. Stop when the rest cannot matter.
                free = here.step(LEAST_DAMPING, tangent)
                if 0 <= free.fall < 2e-3:
                    if here.length(free.change) > 1:
                        return finish(True, "converged on a flat ridge")
                    if history[-11] - local.value < 1e-4:
                        return finish(True, "converged")
            if iteration == max_iterations:
                break

            trial = search.take(here, tangent, step, damping) if predicted > 0 else local
            trouble = trial.trouble
            if predicted > 0 and not trouble and local.value - trial.value < 0.25 * predicted:
                trial = search.slide(trial, local.value, damping + _stiffness(here, step))

            gain = (local.value - trial.value) / predicted if predicted > 0 else -1.0
            if gain < 0.25:
                damping = max(4 * damping, _stiffness(here, step))
            elif gain > 0.6:
                damping = max(damping / 5, LEAST_DAMPING)
            if gain > 0:
                local = trial
                here, tangent = search.look(local)
            held = step.held
            if np.count_nonzero(held):
                held = held & ((here.floor == 0) | (here.ceiling == 0))
        return finish(False, f"stopped at the limit of {max_iterations} iterations")


def _stiffness(here: Neighbourhood, step: Step) -> float:
    """The damping that would cut this step by about a third."""
    scaled = step.change / here.size
    return abs(step.fall) / max(float(scaled @ scaled), 1e-300)
