"""A profile interval by brute force in plain SciPy. It shares no code with the engine.

Everything is in logarithms, and the quantity is the first coordinate. We search from many starts,
fit at each value of a wide grid from both neighbours, and solve for the outermost crossings. If a
fit from one of the starts does better at a crossing, we go on from there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.stats import chi2

CUTOFF = chi2(1).ppf(0.95)
_OFFSETS = np.array([0.1, 0.3, 0.7, 1.5, 3, 5, 8, np.inf])  # of the grid, from the best peak
_HOPELESS = 200  # a deviance beyond which a sweep goes no further
_RESTARTS, _BETTER = 3, 2e-3  # how many starts are tried at a crossing, and the gain that counts
_CAREFUL, _ROUGH = (1e-8, 80), (1e-4, 15)  # a search's tolerance, and its most iterations


class Surface(NamedTuple):
    """A likelihood over a box. `misfit` turns the residuals' sum of squares into -2 log L."""

    residuals: Callable[[np.ndarray], np.ndarray]
    misfit: Callable[[float], float]
    lower: np.ndarray
    upper: np.ndarray


class Found(NamedTuple):
    misfit: float
    x: np.ndarray


def interval(surface: Surface, starts: Sequence[np.ndarray]) -> tuple[float, float]:
    """The least and greatest first coordinate under the cut-off. It may be the box's edge.

    The last few `starts` are also the ones tried at each crossing.
    """
    peaks = [_search(surface, x, None, _CAREFUL) for x in starts]
    grid = _grid(surface, peaks)
    top = _search(surface, min(grid, key=_misfit).x, None, _CAREFUL)
    grid.append(top)
    limit = min(map(_misfit, grid)) + CUTOFF
    # A start that is under the limit proves that its value belongs, even if a sweep fell off there.
    grid += [each for x in starts if (each := _scored(surface, x)).misfit < limit]
    return _end(surface, grid, -1, limit, starts), _end(surface, grid, 1, limit, starts)


def _misfit(found: Found) -> float:
    return found.misfit


def _scored(surface: Surface, x: np.ndarray) -> Found:
    x = np.clip(x, surface.lower, surface.upper)
    with np.errstate(all="ignore"):
        return Found(surface.misfit(float(np.sum(surface.residuals(x) ** 2))), x)


def _search(surface: Surface, x: np.ndarray, held: float | None, care: tuple[float, int]) -> Found:
    """The best fit from `x`, with the first coordinate at `held` if that is given."""
    head = [] if held is None else [held]
    lower, upper, free = (each[len(head) :] for each in (surface.lower, surface.upper, x))
    free = np.clip(free, lower + 1e-6, upper - 1e-6)
    with np.errstate(all="ignore"), suppress(ValueError):  # no finite residuals at the start
        found = least_squares(
            lambda step: surface.residuals(np.append(head, free + step - 1)),
            np.ones(len(free)),  # so that the first trust region and the differences are of size 1
            bounds=(lower - free + 1, upper - free + 1),
            diff_step=1e-5,
            ftol=care[0],
            max_nfev=care[1],
        )
        return Found(surface.misfit(2 * found.cost), np.append(head, free + found.x - 1))
    return Found(np.inf, np.append(head, free))


def _grid(surface: Surface, peaks: list[Found]) -> list[Found]:
    """The peaks, and the best fits on a grid that is swept outward from the best and back."""
    best = min(peaks, key=_misfit)
    grid = list(peaks)
    for sign in (-1, 1):
        values = np.clip(best.x[0] + sign * _OFFSETS, surface.lower[0], surface.upper[0])
        row = [best]
        for value in dict.fromkeys(values):
            row.append(_search(surface, row[-1].x, value, _ROUGH))
            if row[-1].misfit > best.misfit + _HOPELESS:
                break
        for i in range(len(row) - 2, 0, -1):
            if row[i].misfit > best.misfit + CUTOFF:
                back = _search(surface, row[i + 1].x, row[i].x[0], _ROUGH)
                row[i] = min(row[i], back, key=_misfit)
        grid += row[1:]
    return grid


def _end(
    surface: Surface, grid: list[Found], sign: int, limit: float, starts: Sequence[np.ndarray]
) -> float:
    value = _crossing(surface, sorted(grid, key=lambda each: sign * each.x[0]), limit)
    fresh = min((_search(surface, x, value, _ROUGH) for x in starts[-_RESTARTS:]), key=_misfit)
    if fresh.misfit < limit - _BETTER and surface.lower[0] < value < surface.upper[0]:
        return _crossing(surface, sorted([*grid, fresh], key=lambda each: sign * each.x[0]), limit)
    return value


def _crossing(surface: Surface, outward: list[Found], limit: float) -> float:
    """The crossing beyond the last of the fits that is under `limit`."""
    last = max(i for i, each in enumerate(outward) if each.misfit < limit)
    inside = outward[last]

    def excess(value: float) -> float:
        nonlocal inside
        found = _search(surface, inside.x, value, _CAREFUL)
        inside = found if found.misfit < limit else inside
        return float(np.log1p(min(found.misfit - limit + CUTOFF, 1e9)) - np.log1p(CUTOFF))

    for beyond in outward[last + 1 :]:
        near, far = inside.x[0], beyond.x[0]
        if (there := excess(far)) > 0:  # a rough fit may have only seemed to be outside
            known = {near: np.log1p(inside.misfit - limit + CUTOFF) - np.log1p(CUTOFF), far: there}
            return brentq(lambda v, known=known: known.get(v) or excess(v), near, far, xtol=2e-5)
    return float(inside.x[0])
