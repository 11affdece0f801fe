"""Fitting: a first solve from a cold start, then any rounds of reweighting."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from outbreakfit.inference.checks import check_search
from outbreakfit.inference.fit import Fit
from outbreakfit.inference.search import best_run
from outbreakfit.problems.profiling.coarseness import coarseness_warning, fine_enough
from outbreakfit.problems.profiling.fit import SplineFit
from outbreakfit.problems.profiling.start import candidates, carried_over
from outbreakfit.problems.profiling.weights import Weights
from outbreakfit.solvers.minimise import Minimum, minimise

if TYPE_CHECKING:
    from outbreakfit.problems.profiling.problem import GeneralisedProfiling

MOST_ITERATIONS = 1000
_RESCUES = 3


def fit_in_rounds(
    problem: GeneralisedProfiling,
    starts: int | None,
    seed: int,
    max_iterations: int | None,
    start: Fit | None,
) -> SplineFit:
    limit, plan = MOST_ITERATIONS if max_iterations is None else max_iterations, problem.weights
    check_search(starts, seed, limit)
    problem = problem._reweighted(problem.lam, plan)
    runs, pliant = [], []
    if start is not None:
        runs.append(_solve(problem, carried_over(problem, start), limit))
    else:
        rescues = _RESCUES if starts is None and max_iterations is None else 0
        for z in itertools.islice(candidates(problem, seed), starts or 1 + rescues):
            stages = _eased(problem, z, min(limit, 200))
            pliant = [stage.local.z for stage in stages[:1]]
            if pliant and not runs and (basis := fine_enough(problem, pliant[0])) > problem.basis:
                return problem.replace(basis=basis, weights=plan).fit(
                    starts=starts, seed=seed, max_iterations=max_iterations
                )
            run = _solve(problem, stages[-1].local.z if stages else z, limit)
            runs.append(run._replace(evaluations=sum(s.evaluations for s in (*stages, run))))
            if starts is None and (best_run(runs).converged or _collapsed(problem, run)):
                break
    if (best := best_run(runs)).local.trouble:
        raise ValueError(f"The fit cannot start from these parameters. {best.local.trouble}")
    fit = _reweight(SplineFit(problem, best, tuple(runs)), plan, limit)
    if not _collapsed(problem, fit._minimum) and (message := coarseness_warning(fit, pliant)):
        warnings.warn(message, stacklevel=3)
    return fit


def refit(problem: GeneralisedProfiling, z: np.ndarray, limit: int = MOST_ITERATIONS) -> SplineFit:
    """One search from the unknowns `z`, with the weights as they are."""
    run = _solve(problem, z, limit)
    return SplineFit(problem, run, (run,))


def _solve(problem: GeneralisedProfiling, z: np.ndarray, limit: int) -> Minimum:
    run = minimise(problem._evaluate, problem._box, z, max_iterations=limit)
    if names := _collapsed(problem, run):
        why = (
            f"sent {names} toward zero, since splines can pass through every observation. "
            "Fix the noise's size, or raise `lam`"
        )
        return run._replace(converged=False, message=why)
    return run


def _collapsed(problem: GeneralisedProfiling, run: Minimum) -> str:
    """The noise parameters that fell to the floor we gave them."""
    p, theta = problem._parameters, problem._theta(run.local.z)
    fallen = (theta == problem._theta(problem._box.lower)) & (theta > p.lower)
    return " and ".join(np.array(p.names)[fallen])


def _eased(problem: GeneralisedProfiling, z: np.ndarray, limit: int) -> list[Minimum]:
    """Fit with a pliant model first: a stiff penalty makes narrow valleys, and local optima."""
    lam, stages, box = _balanced_lambda(problem, z), [], problem._box
    held = np.append(np.zeros(len(z) - len(problem._spreads), dtype=bool), problem._spreads)
    box = replace(box, lower=np.where(held, z, box.lower), upper=np.where(held, z, box.upper))
    while lam < problem.lam / 10:
        eased = problem._reweighted(lam, problem.weights)
        # Only roughly: a pliant fit's ridge is flat, and the far end of it is a poor start.
        stages.append(minimise(eased._evaluate, box, z, max_iterations=limit, tolerance=0.01))
        z, lam = stages[-1].local.z, lam * 30
    return stages


def _balanced_lambda(problem: GeneralisedProfiling, z: np.ndarray) -> float:
    """The λ at which a state may drift by one observation's error between two observations."""
    cells = problem.data[list(problem.observe)].to_numpy()
    with np.errstate(all="ignore"):
        errors = problem._sds(z, cells) / np.abs(problem._settings(z)[0, :, 0])
    error = np.max(errors, where=np.isfinite(errors), initial=1e-100)
    spacing = (problem._times[-1] - problem._t0) / len(problem._times)
    return max(spacing / (error * max(problem.weights.model.values())) ** 2, 1e-15 * problem.lam)


def _reweight(fit: SplineFit, plan: Weights, limit: int) -> SplineFit:
    if plan.rounds == 1:
        return fit
    for _ in range(plan.rounds - 1):
        if not fit.converged:
            return replace(fit, _ending="it did not converge")
        weights = _next_weights(fit)
        old, new = (np.array(list(each._labelled().values())) for each in (fit.weights, weights))
        if np.abs(new / old - 1).max() <= plan.tolerance:
            return replace(fit, _ending="the weights settled")
        problem = fit.problem._reweighted(fit.problem.lam, weights)
        later = refit(problem, fit._local.z, limit)
        fit = replace(later, _other_solves=fit.solves, _earlier=(*fit._earlier, fit))
    return replace(fit, _ending="that was the last one allowed")


def _next_weights(fit: SplineFit) -> Weights:
    problem, weights = fit.problem, fit.problem.weights
    data = {name: r.dropna().to_numpy() / weights.data[name] for name, r in fit.residuals().items()}
    model = problem._model_residuals(fit._local.z) * np.sqrt(problem._penalty.steps)[:, None]
    return weights._learned(data, dict(zip(problem._state_names, model.T, strict=True)))
