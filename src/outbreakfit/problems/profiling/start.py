"""Starting splines: solutions of the model that roughly match the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from outbreakfit.inference.fit import Fit
from outbreakfit.inference.search import random_starts
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.integrator import Integrator, split
from outbreakfit.observation.observed import Incidence
from outbreakfit.problems.profiling.basis import least_squares

if TYPE_CHECKING:
    from outbreakfit.problems.profiling.problem import GeneralisedProfiling

_CANDIDATES = 120


def state_sizes(problem: GeneralisedProfiling) -> np.ndarray:
    """A rough size for each state: what the data show of it, or of the largest state."""
    sizes, scales = np.zeros(len(problem._state_names)), _scales(problem)
    for series, reading, scale in zip(problem._series, problem._readings, scales, strict=True):
        y = np.abs(series.y / scale)
        size = y.sum() if isinstance(series.observed, Incidence) else y.max(initial=0)
        sizes[reading.state] = max(sizes[reading.state], size)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _scales(problem: GeneralisedProfiling) -> np.ndarray:
    scales = problem._observe_at(problem._parameters.start)[0][0, ::2]
    return np.where(scales, scales, 1.0)


class Solutions:
    """Solves the model across the span, without sensitivities."""

    def __init__(self, problem: GeneralisedProfiling) -> None:
        p, model = problem._parameters, problem.model
        self.problem = problem
        self._rates = Compiled.of([p.theta], [p.vector(list(model.parameters))])
        self._integrator = Integrator.of(model, np.zeros((0, len(model.parameters)), dtype=bool))

    def __call__(self, start: np.ndarray, theta: np.ndarray, times: np.ndarray) -> np.ndarray:
        stops, order = np.unique(np.append(self.problem._t0, times), return_inverse=True)
        with np.errstate(all="ignore"):
            arguments = start[None], self._rates(theta)[0], stops, None, self.problem._clock
            return self._integrator.solve(*arguments).levels[order[1:], 0]

    def sketch(self, start: np.ndarray, theta: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The states after one unchecked step between stops: good enough to choose a start."""
        return self._integrator.sketch(start[None], self._rates(theta)[0], stops)


def as_unknowns(problem: GeneralisedProfiling, states: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The unknowns whose splines are nearest to `states` on the grid."""
    z = np.append(least_squares(problem._penalty.values, states), theta)
    return np.clip(z, problem._box.lower, problem._box.upper)


def candidates(problem: GeneralisedProfiling, seed: int) -> Iterator[np.ndarray]:
    """Many solutions, from guessed initial states and parameters near their starts, best first."""
    p, rng, solutions = problem._parameters, np.random.default_rng(seed), Solutions(problem)
    thetas = random_starts(p, _CANDIDATES, 3, seed)
    thetas[::2] = p.start
    grid, sizes, scales = problem._penalty.times, state_sizes(problem), _scales(problem)
    starts = [_guess(problem, sizes, scales, theta, rng) for theta in thetas]

    # To rank them, go only as far as the data do, in steps no longer than two of the grid's.
    rows = np.append(problem._t0, problem._times)
    stops = np.unique(rows)
    stops = split(stops, np.ceil(np.diff(stops) / (2 * (grid[1] - grid[0]))))
    seen = stops.searchsorted(rows)
    paths = [solutions.sketch(*each, stops)[seen] for each in zip(starts, thetas, strict=True)]
    with np.errstate(all="ignore"):
        mismatches = _mismatches(problem, scales, np.array(paths))
    for i in np.argsort(mismatches, kind="stable")[: np.isfinite(mismatches).sum()]:
        path = solutions.sketch(starts[i], thetas[i], grid)
        if np.abs(path).max() < 1e100:
            yield as_unknowns(problem, path, thetas[i])
    # Should every solution blow up, level splines are still somewhere to start.
    level = np.tile(_guess(problem, sizes, scales, p.start, rng), (len(grid), 1))
    yield as_unknowns(problem, level, p.start)


def _guess(
    problem: GeneralisedProfiling,
    sizes: np.ndarray,
    scales: np.ndarray,
    theta: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """An initial state. In an outbreak one unseen state, the susceptibles, dwarfs the rest."""
    start, unseen = sizes * 10 ** rng.uniform(-4, -1), np.ones(len(sizes), dtype=bool)
    unseen[problem._known] = False
    for series, reading, scale in zip(problem._series, problem._readings, scales, strict=True):
        if len(series.y):
            counter = isinstance(series.observed, Incidence)
            start[reading.state], unseen[reading.state] = (
                0 if counter else series.y[0] / scale,
                False,
            )
    if unseen.any():
        # A parameter far larger than the data is likely to be the population.
        large = [v for v in problem._parameters.values(theta).values() if v > sizes.max()]
        pool = (
            large[rng.integers(len(large))]
            if large and rng.random() < 0.5
            else sizes.max() * 10 ** rng.uniform(0, 1.3)
        )
        start[np.flatnonzero(unseen)[rng.integers(np.count_nonzero(unseen))]] = pool
    if problem.model.nonnegative:
        start = np.maximum(start, 1e-4 * sizes * (start <= 0))
    else:
        start[unseen] = rng.normal(size=unseen.sum()) * sizes[unseen]
    if len(problem._known):
        start[problem._known] = problem._known_at(theta)[0][0]
    return start


def _mismatches(problem: GeneralisedProfiling, scales: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Squared error in the logarithm, roughly, so that every series and every phase counts.

    `paths` is indexed by (candidate, the start and then each row, state).
    """
    total, rises = np.zeros(len(paths)), np.diff(paths, axis=1)
    for series, reading, scale in zip(problem._series, problem._readings, scales, strict=True):
        states = rises if isinstance(series.observed, Incidence) else paths[:, 1:]
        signal = states[:, series.rows, reading.state]
        unit = 0.1 * np.abs(series.y).max(initial=0) or 1.0
        errors = np.arcsinh(scale * signal / unit) - np.arcsinh(series.y / unit)
        total += np.sum(errors**2, axis=1)
    return total


def carried_over(problem: GeneralisedProfiling, fit: Fit) -> np.ndarray:
    """The unknowns nearest to an earlier fit. Beyond that fit's span, its states stay level."""
    if not isinstance(fit, Fit) or fit.problem._state_names != problem._state_names:
        raise ValueError("`start` must be a Fit of a model with the same states.")
    free, other = problem._parameters.free, fit.problem
    theta = problem._theta_from({name: x for name, x in fit.estimates.items() if name in free})
    times = other._clock.times(problem._clock.index(problem._penalty.times))
    end = other._basis.end if isinstance(other, type(problem)) else np.inf
    return as_unknowns(problem, other._path(fit._local.z, np.clip(times, other._t0, end)), theta)
