"""Fitting splines: a first solve from a cold start, then any rounds of reweighting.

A large λ makes narrow valleys and local optima, so the first solve reaches it by continuation from
a small one, as penalty methods do. The rounds are the iterative reweighting of Wu et al. (2023).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from outbreakfit.inference.search import Optimum, as_seen_by, best_run, optimum_of
from outbreakfit.likelihoods.collocation.coarseness import coarseness_warning, fine_enough
from outbreakfit.likelihoods.collocation.likelihood import Collocation
from outbreakfit.likelihoods.collocation.noise_floor import collapsed, unless_collapsed
from outbreakfit.likelihoods.collocation.weights import Weights, labelled, learned
from outbreakfit.likelihoods.misfit import size_in_sds, with_sds_times
from outbreakfit.optimisation.minimise import TOLERANCE, Minimum, minimise
from outbreakfit.protocol.layout import Bounds
from outbreakfit.support.messages import warn

MOST_ITERATIONS = 1000
_RESCUES, _SPREAD = 3, 3  # further starts after a failure, and the factor within which θ is drawn
_LAMBDA_FACTOR = 30  # between stages; the last is at least ten times below the target
# A stage is solved only roughly: at a small λ the ridge is flat, and its far end is a poor start.
_STAGE_ITERATIONS, _STAGE_TOLERANCE = 200, 0.01
_USUAL_NOISE = 0.01  # as a share of the data's size


class Round(NamedTuple):
    likelihood: Collocation  # with the weights that this round used
    optimum: Optimum


class Rounds(NamedTuple):
    each: tuple[Round, ...]
    ending: str = ""  # why reweighting stopped, if there was any


def fit_in_rounds(
    likelihood: Collocation,
    starts: int | None,
    seed: int,
    max_iterations: int | None,
    start: np.ndarray | None,
    may_refine: bool,
) -> Rounds:
    """Search from the unknowns `start`, or else from cold, with a finer basis if `may_refine`."""
    first, loosest = first_round(likelihood, starts, seed, max_iterations, start, may_refine)
    limit = MOST_ITERATIONS if max_iterations is None else max_iterations
    rounds = _reweighted(first, likelihood.weights, limit)
    warn_if_coarse(rounds.each[-1], loosest)
    return rounds


def first_round(
    likelihood: Collocation,
    starts: int | None,
    seed: int,
    max_iterations: int | None,
    start: np.ndarray | None,
    may_refine: bool,
) -> tuple[Round, list[np.ndarray]]:
    """The fit with the weights as given, and the unknowns of its loosest stage, if it had any."""
    limit = MOST_ITERATIONS if max_iterations is None else max_iterations
    fixed = likelihood.weighted(likelihood.lam, replace(likelihood.weights, rounds=1))
    runs, loosest = [] if start is None else [_solve(fixed, start, limit)], []
    count = starts or (1 + _RESCUES if max_iterations is None else 1)
    for z in fixed.starts(count, _SPREAD, seed) if start is None else ():
        stages = rising_stages(fixed, z, min(limit, _STAGE_ITERATIONS))
        loosest = [stage.z for stage in stages[:1]]
        if may_refine and loosest and not runs:
            size = fine_enough(fixed, loosest[0])
            if size > fixed.splines.basis.nominal:
                finer = replace(likelihood, splines=fixed.splines.refined(size, fixed.observations))
                return first_round(finer, starts, seed, max_iterations, None, False)
        run = _solve(fixed, stages[-1].z if stages else z, limit)
        runs.append(run._replace(evaluations=sum(each.evaluations for each in (*stages, run))))
        if starts is None and (best_run(runs).converged or collapsed(fixed, run.z)):
            break
    return Round(fixed, optimum_of(runs, sum(run.evaluations for run in runs))), loosest


def refit(
    likelihood: Collocation,
    z: np.ndarray,
    limit: int = MOST_ITERATIONS,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """One search from the unknowns `z`, with the weights as they are."""
    run = _solve(likelihood, z, limit, tolerance)
    return Optimum(run, (run,), run.evaluations)


def _solve(
    likelihood: Collocation, z: np.ndarray, limit: int, tolerance: float = TOLERANCE
) -> Minimum:
    run = _search(likelihood, likelihood.layout.bounds, z, limit, tolerance)
    return unless_collapsed(likelihood, run, 'raise `lam`, or use lam="auto"')


def _search(
    likelihood: Collocation, bounds: Bounds, z: np.ndarray, limit: int, tolerance: float
) -> Minimum:
    """Minimise; but if the sd dwarfs the data, so that every step seems negligible, shrink it.

    The residuals cannot set the unit here, as they do for a trajectory: splines can make them 0.
    """
    size, searched = size_in_sds(likelihood.observations, likelihood.layout.theta(z)), likelihood
    if 0 < size < 1:
        unit = _USUAL_NOISE * size
        searched = replace(with_sds_times(likelihood, unit), lam=likelihood.lam / unit**2)
    run = minimise(searched.objective(), bounds, z, max_iterations=limit, tolerance=tolerance)
    return run if searched is likelihood else as_seen_by(likelihood, run)


def rising_stages(likelihood: Collocation, z: np.ndarray, limit: int) -> list[Minimum]:
    """Rough fits at rising values of λ, with the noise's size held."""
    lam, stages, layout = balanced_lambda(likelihood, z), [], likelihood.layout
    held = np.append(np.zeros(layout.latent_size, dtype=bool), likelihood.splines.noise_sizes)
    bounds = layout.bounds.pinning(held, z)
    while lam < likelihood.lam / 10:
        stages.append(_search(replace(likelihood, lam=lam), bounds, z, limit, _STAGE_TOLERANCE))
        z, lam = stages[-1].z, lam * _LAMBDA_FACTOR
    return stages


def balanced_lambda(likelihood: Collocation, z: np.ndarray) -> float:
    """The λ at which a state may drift by one observation's error between two observations."""
    observations, theta = likelihood.observations, likelihood.layout.theta(z)
    scales = [np.abs(each.scale).mean() for each in observations.settings(theta)]
    with np.errstate(all="ignore"):
        errors = observations.sds(theta, observations.cells()) / scales
    error = np.max(errors, where=np.isfinite(errors), initial=1e-100)
    spacing = (observations.times[-1] - likelihood.t0) / len(observations.times)
    heaviest = max(likelihood.weights.model.values())
    return max(spacing / (error * heaviest) ** 2, 1e-15 * likelihood.lam)


def _reweighted(first: Round, plan: Weights, limit: int) -> Rounds:
    rounds: tuple[Round, ...] = (first,)
    while len(rounds) < plan.rounds:
        likelihood, optimum = rounds[-1]
        if not optimum.best.converged:
            return Rounds(rounds, "it did not converge")
        weights = _next_weights(likelihood, optimum.z)
        old, new = (np.array([*labelled(each).values()]) for each in (likelihood.weights, weights))
        if np.abs(new / old - 1).max() <= plan.tolerance:
            return Rounds(rounds, "the weights settled")
        likelihood = likelihood.weighted(likelihood.lam, weights)
        later = refit(likelihood, optimum.z, limit)
        rounds += (Round(likelihood, later._replace(solves=optimum.solves + later.solves)),)
    return Rounds(rounds, "that was the last one allowed" if plan.rounds > 1 else "")


def _next_weights(likelihood: Collocation, z: np.ndarray) -> Weights:
    weights, residuals = likelihood.weights, likelihood.residuals(z)
    columns = zip(residuals.columns, residuals.to_numpy().T, strict=True)
    data = {name: r[~np.isnan(r)] / weights.data[name] for name, r in columns}
    model = likelihood.model_residuals(z) * np.sqrt(likelihood.splines.penalty.steps)[:, None]
    return learned(weights, data, dict(zip(likelihood.vocabulary.states, model.T, strict=True)))


def warn_if_coarse(last: Round, others: Sequence[np.ndarray]) -> None:
    if collapsed(last.likelihood, last.optimum.z):
        return
    if message := coarseness_warning(last.likelihood, last.optimum.z, others):
        warn(message)
