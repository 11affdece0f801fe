"""The profile likelihood at given values: one, a list of them, or a grid for two quantities.

Each value is reached by `continuation` from the nearest one already found, so that no search
starts far from its answer. A few values then get a second opinion. A better fit, from that or from
another peak, is passed on from neighbour to neighbour for as long as it stays better.
"""

from __future__ import annotations

import heapq
from collections.abc import Container, Iterator, Mapping
from itertools import product

import numpy as np

from outbreakfit.inference.continuation import BETTER, Point, ProfilePath
from outbreakfit.inference.refit import second_opinion

Cell = tuple[int, ...]  # an index along each quantity's axis

# How many evenly spread values get a second opinion: on a line, and along each side of a grid.
_CHECKS_ON_A_LINE, _CHECKS_ON_A_SIDE = 4, 3


def deviance_at(path: ProfilePath, values: np.ndarray) -> float:
    """The deviance with each quantity held at its value."""
    point = path.continue_to(path.origin(), values)
    return path.deviance_or_reason(second_opinion(path, values, point).point)


def points_at(
    path: ProfilePath, values: np.ndarray, verified: Mapping[float, float] | None = None
) -> list[Point | None]:
    """The best fit at each value of one quantity; None where the bounds rule the value out.

    `verified` gives the deviance at values that have had a second opinion already.
    """
    rising, order = np.unique(values, return_inverse=True)
    grid, origin = _Grid(path, rising), path.origin()
    above = rising >= origin.values[0]
    for outward in (np.flatnonzero(above), np.flatnonzero(~above)[::-1]):
        start = origin
        for i in outward:
            start = grid.visit((i,), start) or start
    known = verified or {}
    agreeing = {
        cell
        for cell, point in grid.points.items()
        if abs(path.deviance_or_reason(point) - known.get(rising[cell], np.nan)) < BETTER
    }
    grid.verify(_CHECKS_ON_A_LINE, agreeing)
    return [grid.points[i,] for i in order]


def deviance_grid(path: ProfilePath, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The deviance at [j, i] for x[i] and y[j]. Each cell starts from its best neighbour."""
    grid, origin = _Grid(path, x, y), path.origin()
    waiting = [(0.0, grid.nearest(origin.values), origin)]
    queued = {waiting[0][1]}
    while waiting:
        _, cell, start = heapq.heappop(waiting)
        point = grid.visit(cell, start)
        level = path.deviance(point) if point else np.inf
        for neighbour in set(grid.neighbours(cell)) - queued:
            queued.add(neighbour)
            heapq.heappush(waiting, (level, neighbour, point or start))
    grid.verify(_CHECKS_ON_A_SIDE)
    cells = [[grid.points[i, j] for i in range(len(x))] for j in range(len(y))]
    return np.array([[path.deviance_or_reason(point) for point in row] for row in cells])


class _Grid:
    """The best fit found so far at each combination of the quantities' values."""

    def __init__(self, path: ProfilePath, *axes: np.ndarray) -> None:
        self.path, self.axes = path, axes
        self.points: dict[Cell, Point | None] = {}

    def values(self, cell: Cell) -> np.ndarray:
        return np.array([axis[i] for axis, i in zip(self.axes, cell, strict=True)])

    def nearest(self, values: np.ndarray) -> Cell:
        return tuple(int(np.abs(a - v).argmin()) for a, v in zip(self.axes, values, strict=True))

    def neighbours(self, cell: Cell) -> Iterator[Cell]:
        for k, step in product(range(len(cell)), (-1, 1)):
            if 0 <= cell[k] + step < len(self.axes[k]):
                yield (*cell[:k], cell[k] + step, *cell[k + 1 :])

    def height(self, cell: Cell) -> float:
        point = self.points.get(cell)
        return point.evaluation.value if point and point.converged else np.inf

    def visit(self, cell: Cell, start: Point) -> Point | None:
        """Continue to a cell from `start`. Returns the fit, if it is the best there so far."""
        return self.offer(cell, self.path.continue_to(start, self.values(cell)))

    def offer(self, cell: Cell, point: Point | None) -> Point | None:
        if point and point.converged and point.evaluation.value < self.height(cell) - BETTER:
            self.points[cell] = point
            return point
        self.points.setdefault(cell, point)
        return None

    def verify(self, checks: int, spared: Container[Cell] = ()) -> None:
        """Get second opinions at `checks` values along each axis, and try each other peak."""
        if not self.points:
            return
        path = self.path
        spread = [np.unique(np.linspace(0, len(a) - 1, checks).round()) for a in self.axes]
        for cell in product(*(each.astype(int).tolist() for each in spread)):
            if cell not in spared:
                opinion = second_opinion(path, self.values(cell), self.points[cell])
                self.pass_on(cell, self.offer(cell, opinion.point))
        for peak in path.other_peaks(any(map(path.is_loose, self.points.values()))):
            values = path.quantities(peak.z)[0]
            if np.isfinite(values).all() and peak.value < self.height(self.nearest(values)):
                cell, start = self.nearest(values), Point(peak, values, 0 * values, True)
                self.pass_on(cell, self.visit(cell, start))

    def pass_on(self, cell: Cell, better: Point | None) -> None:
        waiting = [(cell, better)]
        while waiting:
            cell, better = waiting.pop()
            if better:
                waiting += [(each, self.visit(each, better)) for each in self.neighbours(cell)]
