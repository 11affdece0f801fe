"""A second opinion on one point of a profile: fresh fits with the quantities held there.

Continuation inherits each fit from the last, so it stays on a ridge that has become the worse of
two, and keeps a parameter that has run off to a limit. Both errors make the deviance too high and
the interval too narrow. Any fit that does better proves the error, so we try starts that owe
nothing to the path: always the user's own, and more on evidence of trouble.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from outbreakfit.inference.continuation import BETTER, Point, ProfilePath
from outbreakfit.inference.folds import is_level, probes
from outbreakfit.inference.survey import descend, random_starts
from outbreakfit.optimisation.quadratic import Constraint, solve_small
from outbreakfit.protocol.evaluation import Evaluation

_SEED = 2  # neither the fit's default nor the survey's
_MOST_RANDOM_STARTS, _MOST_PEAKS = 4, 3
_RUN_OFF = 100  # a parameter this factor from its start may have lost its hold on the fit
_MOST_MOVES, _LONGEST_MOVE = 40, 2.0  # of Newton's method; a move of 1 is a factor of e
_FIRM = 10  # information in a logarithm: a standard error of about 30%
_HELD = 1e-11  # relative: as near as the corrector holds a quantity


class Opinion(NamedTuple):
    point: Point | None  # the best fit now known; None if there is none
    in_doubt: bool  # whether there was evidence of other ridges and peaks


def second_opinion(path: ProfilePath, values: np.ndarray, point: Point | None) -> Opinion:
    """A better fit at `values` than `point`, or else `point` itself."""
    best, agreed = _refit(path, values, point, _users_start(path, point))
    # A worse fit is evidence of other peaks, which the survey seeks once for all ends. Only a path
    # that has travelled, or has been proved wrong, needs random starts of its own.
    astray = best is None or best is not point or not best.converged or path.is_loose(best)
    in_doubt = astray or not agreed
    for start in _further_starts(path, best, in_doubt, astray):
        best, _ = _refit(path, values, best, start)
    return Opinion(best, in_doubt)


def _users_start(path: ProfilePath, point: Point | None) -> np.ndarray:
    """Latent unknowns have no start of the user's, and stay as they are."""
    z = (point or path.best).z.copy()
    path.layout.theta(z)[:] = path.layout.start
    return z


def _further_starts(
    path: ProfilePath, point: Point | None, in_doubt: bool, astray: bool
) -> Iterator[np.ndarray]:
    """Other peaks; the point with its lost parameters brought back; and random starts."""
    highest = point.evaluation.value if point else np.inf
    yield from [peak.z for peak in path.other_peaks(in_doubt) if peak.value < highest][:_MOST_PEAKS]
    if point is None and is_level(path, path.best.z):  # so no path leads away from the optimum
        yield from probes(path, path.best.z)
    if point:
        bounds, size = path.bounds, np.abs(point.z) / path.bounds.typical
        lost = (size > _RUN_OFF) | (bounds.logarithmic & (size < 1 / _RUN_OFF))
        if path.layout.theta(lost).any():
            yield np.where(lost, _users_start(path, point), point.z)
    if astray:
        nuisances = len(path.layout.names) - len(path.estimates)
        yield from random_starts(path.likelihood, min(nuisances, _MOST_RANDOM_STARTS), _SEED)


def _refit(
    path: ProfilePath, values: np.ndarray, point: Point | None, start: np.ndarray
) -> tuple[Point | None, bool]:
    """The better of `point` and a fit from `start`, and whether the two agree."""
    if (z := moved_to(path, start, values)) is None:
        return point, False
    known = [point.evaluation] if point and point.converged else []
    if (found := _descend(path, values, z, known)) is None:
        return point, True
    there = point is not None and (point.values == values).all()  # a path may have stopped short
    gain = (point.evaluation.value if point and there else np.inf) - found.value
    if found.failure or gain < (BETTER if known else -BETTER):
        return point, abs(gain) < BETTER
    better = path.correct(found.z, found)._replace(values=values)
    return better if better.converged or not known else point, False


def _descend(
    path: ProfilePath, values: np.ndarray, z: np.ndarray, known: list[Evaluation]
) -> Evaluation | None:
    """A fit from `z`, or None if it rejoins the `known` one.

    Most do, and rough solves can show that. One that does not is carried on with accurate solves.
    """
    held, ignored = Constraint(path.quantities, values), _firm_noise(path, known)
    if known and (rough := path.likelihood.roughened()):
        found = descend(rough.objective(path.involves), path.bounds, z, known, held, ignored)
        if found is None:
            return None
        z = found.z
    return descend(path.objective, path.bounds, z, known, held, ignored)


def _firm_noise(path: ProfilePath, known: list[Evaluation]) -> np.ndarray | bool:
    """Sizes of noise that the data fix. Once the means have rejoined a fit, these can only follow.

    A far start inflates them, and waiting for their return would double the cost of a fresh fit.
    """
    if not known:
        return False
    return path.likelihood.only_noise & (known[0].curvature.diagonal * known[0].z ** 2 > _FIRM)


def moved_to(path: ProfilePath, z: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Unknowns near `z` at which the quantities have these values. It ignores the likelihood.

    This is Newton's method on the logarithms, so a product of powers such as R0 takes one move.
    """
    bounds = path.bounds
    for _ in range(_MOST_MOVES):
        now, jacobian = path.quantities(z)
        by_factors = bounds.logarithmic & (z > 0)
        scale = np.where(by_factors, z, np.maximum(np.abs(z), bounds.typical))
        slopes, wanted = jacobian * scale, values - now
        if not np.isfinite(wanted.sum() + slopes.sum()):
            return None
        if (np.abs(wanted) <= _HELD * np.abs(slopes).sum(axis=1)).all():
            return z
        if by_factors[slopes.any(axis=0)].all():
            wanted = np.where(now * values > 0, now * np.log(values / now), wanted)
        move = _least_move(slopes, wanted)
        if (stuck := np.where(move < 0, z == bounds.lower, z == bounds.upper)).any():
            move = _least_move(slopes * ~stuck, wanted)
        if not move.any():
            return None
        move *= min(1, _LONGEST_MOVE / np.abs(move).max())
        z = np.where(by_factors, z * np.exp(move), z + scale * move)
        z = np.minimum(np.maximum(z, bounds.lower), bounds.upper)
    return None


def _least_move(slopes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return solve_small(slopes @ slopes.T, wanted) @ slopes
