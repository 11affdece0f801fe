"""Minimisation from one start or many."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from outbreakfit.inference.checks import check_search
from outbreakfit.inference.fit import Fit
from outbreakfit.inference.tally import counting
from outbreakfit.models.parameters import Parameters
from outbreakfit.solvers.minimise import Minimum, minimise
from outbreakfit.solvers.objective import Dense, Objective
from outbreakfit.solvers.step import Neighbourhood

if TYPE_CHECKING:
    from outbreakfit.inference.problem import Problem


_RESCUES, _CANDIDATES = 6, 60
_TIE = 5e-4  # log-likelihoods this close belong to one optimum


def search(problem: Problem, starts: int | None, seed: int, max_iterations: int | None) -> Fit:
    limit = 500 if max_iterations is None else max_iterations
    check_search(starts, seed, limit)

    objective = problem._objective()

    def descend(theta: np.ndarray) -> Minimum:
        return minimise(objective, problem._box, theta, max_iterations=limit)

    with counting() as tally:
        runs = [descend(problem._parameters.start)]
        if starts is not None:
            runs += map(descend, random_starts(problem._parameters, starts - 1, 10, seed))
        elif max_iterations is None and not runs[0].local.trouble:
            if (theta := _through_windows(problem, runs[0])) is not None:
                run = descend(theta)
                runs += [run] if run.local.value < runs[0].local.value - _TIE else []
            if _suspect(problem, best_run(runs)):
                for theta in _promising_starts(problem, objective, seed):
                    runs.append(descend(theta))
                    if not _suspect(problem, best_run(runs)):
                        break
    best = best_run(runs)
    if best.local.trouble:
        raise ValueError(f"The fit cannot start from these parameters. {best.local.trouble}")
    return Fit(problem, best, tuple(runs), tally.solves - sum(run.evaluations for run in runs))


def _through_windows(problem: Problem, run: Minimum) -> np.ndarray | None:
    """A new start from fits to ever more of the data, if `run` ended far from them."""
    with np.errstate(all="ignore"):
        windows = problem._windows(run.local)
    theta = problem._parameters.start
    for window in windows:
        rough = minimise(window, problem._box, theta, max_iterations=20, tolerance=0.01)
        theta = rough.local.z
    return theta if windows else None


def _suspect(problem: Problem, run: Minimum) -> bool:
    """Whether a search failed, or ended where some direction hardly changes the fit.

    From a poor start the model has no epidemic at all, and then no small step helps.
    """
    curvature = run.local.curvature
    if not isinstance(curvature, Dense) or not len(run.local.z):
        return False
    size = Neighbourhood(run.local, problem._box).size
    return (
        not run.converged or np.linalg.eigvalsh(curvature.matrix * np.outer(size, size))[0] < 1e-3
    )


def _promising_starts(problem: Problem, objective: Objective, seed: int) -> np.ndarray:
    """The best few of many random starts, judged by one evaluation each."""
    thetas = random_starts(problem._parameters, _CANDIDATES, 30, seed)
    with np.errstate(all="ignore"):
        values = [objective(theta, None).value for theta in thetas]
    return thetas[np.argsort(values, kind="stable")[:_RESCUES]]


def best_run(runs: list[Minimum]) -> Minimum:
    """The lowest; among those that tie, the first that converged."""
    lowest = min(runs, key=lambda run: run.local.value)
    ties = (run for run in runs if run.converged and run.local.value < lowest.local.value + _TIE)
    return next(ties, lowest)


def random_starts(p: Parameters, count: int, factor: float, seed: int) -> np.ndarray:
    """Log-uniform for a positive parameter, uniform for one that may be negative."""
    uniform = np.random.default_rng(seed).random((count, len(p.start)))
    positive = p.lower >= 0
    low = np.maximum(p.lower, np.where(positive, p.typical / factor, p.start - 3 * p.typical))
    high = np.minimum(p.upper, np.where(positive, p.typical * factor, p.start + 3 * p.typical))
    ratio = np.divide(high, low, out=np.ones(len(low)), where=positive)
    return np.where(positive, low * ratio**uniform, low + (high - low) * uniform)
