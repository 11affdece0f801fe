"""Integration when parameters change at knots: one path with its sensitivities, or many paths.

A drifting parameter has an unknown for each piece between knots, and carrying a sensitivity for
each would cost their number squared. So within a piece we carry only the sensitivities to its own
starting state and parameters, and join the pieces by the chain rule, as multiple shooting does.

Smooth equations take Dormand-Prince steps in one call to CasADi. Any others, and any too stiff for
that, go piece by piece to the ordinary integrator, which gives the same answer more slowly.
"""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.dormand_prince import FIFTH_ORDER, MARGIN, dormand_prince
from outbreakfit.models.equations import Equations, IntegrationError, negligible
from outbreakfit.models.integrator import integrator_for
from outbreakfit.models.runge_kutta import Solution, split
from outbreakfit.models.sensitivities import sensitivity_rates
from outbreakfit.support.interrupts import interruptible

# Relative error allowed in one step. A random walk is rough, so more digits would buy nothing.
TOLERANCE = 1e-4
_WASTEFUL = 0.8  # a mesh is thinned if it needs under this share of its steps
_STEPS_BEFORE_STIFF = 2000
_REFINEMENTS = 12
_CHUNK = 16  # steps in one call to CasADi: a function for each size of mesh is slow to build


class Piecewise:
    """Integrates one model. `varying` is a mask of the parameters that need sensitivities."""

    def __init__(self, equations: Equations, varying: np.ndarray) -> None:
        self.equations, self._varying = equations, varying
        n, chosen = len(equations.states), np.eye(len(varying))[varying]
        # The directions: each starting state, then each varying parameter.
        self._unit_start = np.eye(n + len(chosen), n)
        self._unit_parameters = np.vstack([np.zeros((n, len(varying))), chosen])
        self._no_directions = np.zeros((0, len(varying)), dtype=bool)
        self._batches: dict[int, Compiled] = {}

    @functools.cached_property
    def has_moving_jumps(self) -> bool:
        if self.equations.is_smooth:
            return False
        return integrator_for(self.equations, self._unit_parameters > 0).has_moving_jumps

    def __reduce__(self) -> tuple[Any, ...]:
        return piecewise_for, (self.equations, self._varying)

    def solve(
        self,
        start: np.ndarray,
        p: np.ndarray,
        knots: np.ndarray,
        times: np.ndarray,
        steps: np.ndarray | None,
        clock: Clock,
    ) -> Solution:
        """Integrate from `times[0]`. Piece j has the parameters `p[j]`, from `knots[j]` on.

        Row 0 of `start` and of each `p[j]` is values, and the rest are derivatives. In place of
        a mesh, the solution has the number of steps between stops, to pass back as `steps`.
        """
        if len(times) == 1:
            return Solution(start[None], np.zeros((1, *start.shape)), None)
        stops = np.union1d(times, knots[knots < times[-1]])
        pieces = knots.searchsorted(stops[:-1], side="right") - 1
        is_first = np.diff(pieces, prepend=-1) > 0
        marched = self._march(start[0], p[pieces, 0], is_first, stops, steps)
        levels, rises, steps = marched or self._in_turn(start[0], p[:, 0], pieces, stops, clock)
        # How each piece's starting state and parameters depend on the unknowns.
        n, last = start.shape[1], np.flatnonzero(np.append(is_first[1:], True))
        inputs = np.empty((len(last), len(start) - 1, len(self._unit_start)))
        inputs[0, :, :n], inputs[:, :, n:] = start[1:], p[: len(last), 1:, self._varying]
        for j, i in enumerate(last[:-1].tolist()):
            inputs[j + 1, :, :n] = inputs[j] @ levels[i, 1:]
        at, over = np.zeros((2, len(stops), *start.shape))
        at[0], at[1:, 0], over[1:, 0] = start, levels[:, 0], rises[:, 0]
        at[1:, 1:], over[1:, 1:] = inputs[pieces] @ levels[:, 1:], inputs[pieces] @ rises[:, 1:]
        rows = stops.searchsorted(times)
        return Solution(at[rows], np.add.reduceat(over, np.append(0, rows[:-1] + 1)), steps)

    @functools.cached_property
    @interruptible
    def _steps(self) -> Compiled:
        """Some steps with sensitivities, which start afresh wherever the first input says so."""
        n, units = len(self.equations.states), self._unit_parameters
        pair = FIFTH_ORDER._replace(sensitivity_tolerance=None)
        step = dormand_prince(sensitivity_rates(self.equations, units > 0), n, TOLERANCE, pair)
        x, inputs = ca.SX.sym("x", step.size1_in(0)), ca.SX.sym("inputs", 4 + units.shape[1])
        given = ca.vertcat(inputs[1:-1], ca.DM(units.ravel()), inputs[-1])
        unit, changes = ca.DM(self._unit_start.ravel()), ca.DM(1.0 * self._can_change().ravel())
        kept = changes * (1 - inputs[0])
        carried = kept * x[n:] + (1 - kept) * unit
        one = Compiled.of([x, inputs], step.call([ca.vertcat(x[:n], carried), given]))
        return one.chained(_CHUNK)

    def _can_change(self) -> np.ndarray:
        """Which sensitivities ever leave their starts, at [direction, state]. The rest are free."""
        rates, n = self.equations.rates, len(self.equations.states)
        t, x, p = ca.SX.sym("t"), ca.SX.sym("x", n), ca.SX.sym("p", len(self._varying))
        pattern = ca.DM(ca.jacobian_sparsity(rates(t, x, p), ca.vertcat(x, p)), 1).full().T > 0
        changes = pattern[np.append(np.ones(n, dtype=bool), self._varying)]
        for _ in range(n):
            changes = changes | changes @ pattern[:n]
        return changes

    def _march(
        self,
        start: np.ndarray,
        p: np.ndarray,
        is_first: np.ndarray,
        stops: np.ndarray,
        steps: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Equal steps between each two stops, made more until all pass. None if that fails."""
        if not self.equations.is_smooth:
            return None
        if steps is None or len(steps) != len(p):
            steps = np.ones(len(p), dtype=int)
        x, small = np.append(start, self._unit_start), negligible(start)
        for _ in range(_REFINEMENTS):
            mesh, count, ends = split(stops, steps), int(steps.sum()), np.cumsum(steps)
            if count > _STEPS_BEFORE_STIFF + 4 * len(stops):
                break
            padded = -(-count // _CHUNK) * _CHUNK  # with steps of length zero
            inputs = np.zeros((padded, 4 + p.shape[1]))
            inputs[(ends - steps)[is_first], 0] = 1
            inputs[:, 1:3], inputs[:, 3:-1], inputs[:, -1] = mesh[-1], p[-1], small
            inputs[:count, 1], inputs[:count, 2] = mesh[:-1], mesh[1:]
            inputs[:count, 3:-1] = np.repeat(p, steps, axis=0)
            chunks: list[list[np.ndarray]] = []
            for chunk in inputs.reshape(-1, _CHUNK, inputs.shape[1]):
                chunks.append(self._steps(chunks[-1][0][-1] if chunks else x, chunk))
            levels, rises, wanted = map(np.concatenate, zip(*chunks, strict=True))
            wanted = np.maximum.reduceat(wanted[:count, 0], ends - steps)
            factors = np.where(wanted < np.inf, wanted.clip(0, 4), 2)
            needed = np.ceil(steps * factors).astype(int).clip(1)
            if wanted.max() <= MARGIN and np.isfinite(levels[-1]).all():
                shape = (len(p), -1, len(start))
                over = np.add.reduceat(rises[:count], ends - steps).reshape(shape)
                # On an unchanged mesh the solution is smooth in the unknowns, so keep it if we can.
                kept = needed if needed.sum() < _WASTEFUL * count else steps
                return levels[ends - 1].reshape(shape), over, kept
            steps = np.maximum(steps, needed)
        return None

    def _in_turn(
        self, start: np.ndarray, p: np.ndarray, pieces: np.ndarray, stops: np.ndarray, clock: Clock
    ) -> tuple[np.ndarray, np.ndarray, None]:
        integrator = integrator_for(self.equations, self._unit_parameters > 0)
        levels, rises = [], []
        for j in range(pieces[-1] + 1):
            first, last = pieces.searchsorted([j, j + 1])
            solution = integrator.solve(
                np.vstack([start, self._unit_start]),
                np.vstack([p[j], self._unit_parameters]),
                stops[first : last + 1],
                None,
                clock,
            )
            start = solution.levels[-1, 0]
            levels.append(solution.levels[1:])
            rises.append(solution.rises[1:])
        return np.concatenate(levels), np.concatenate(rises), None

    def paths(
        self, starts: np.ndarray, p: np.ndarray, knots: np.ndarray, times: np.ndarray, clock: Clock
    ) -> tuple[np.ndarray, np.ndarray]:
        """Many solutions at once: path i starts at `starts[i]`, with `p[i, j]` from `knots[j]` on.

        It returns the states and their rises, indexed by (path, time after the first, state).
        A path that blows up is NaN.
        """
        stops = np.union1d(times, knots[knots < times[-1]])
        pieces = knots.searchsorted(stops[:-1], side="right") - 1
        levels, rises = np.zeros((2, len(starts), len(pieces), starts.shape[1]))
        left = np.arange(len(starts))
        if self.equations.is_smooth:
            left = self._march_together(starts, p, pieces, stops, levels, rises)
        levels[left] = rises[left] = np.nan
        for i in left.tolist():
            x, integrator = starts[i, None], integrator_for(self.equations, self._no_directions)
            with suppress(IntegrationError):
                for j in range(pieces[-1] + 1):
                    first, last = pieces.searchsorted([j, j + 1])
                    at, over, _ = integrator.solve(
                        x, p[i, j, None], stops[first : last + 1], None, clock
                    )
                    x, levels[i, first:last], rises[i, first:last] = at[-1], at[1:, 0], over[1:, 0]
        rows = stops.searchsorted(times)
        return levels[:, rows[1:] - 1], np.add.reduceat(rises, rows[:-1], axis=1)

    @functools.cached_property
    @interruptible
    def _plain_step(self) -> Compiled:
        rates = sensitivity_rates(self.equations, self._no_directions)
        return Compiled(dormand_prince(rates, len(self.equations.states), TOLERANCE))

    def _march_together(
        self,
        starts: np.ndarray,
        p: np.ndarray,
        pieces: np.ndarray,
        stops: np.ndarray,
        levels: np.ndarray,
        rises: np.ndarray,
    ) -> np.ndarray:
        """Fill in `levels` and `rises`, and return the paths that did not finish.

        Each path has steps of its own length, so that one violent outbreak does not slow the rest.
        """
        live, x = np.arange(len(starts)), starts.copy()
        t, length = np.full(len(x), stops[0]), np.full(len(x), stops[1] - stops[0])
        interval, small = np.zeros(len(x), dtype=int), negligible(np.abs(starts).mean(axis=0))
        for _ in range(_STEPS_BEFORE_STIFF + 4 * len(stops)):
            if not len(live):
                break
            if (size := 1 << (len(live) - 1).bit_length()) not in self._batches:
                self._batches[size] = self._plain_step.repeated(size)
            goal = stops[interval + 1]
            end = np.minimum(t + length, goal)
            states, inputs = np.zeros((size, x.shape[1])), np.zeros((size, 3 + p.shape[2]))
            states[: len(x)], inputs[: len(x), 2:-1] = x, p[live, pieces[interval]]
            inputs[: len(x), 0], inputs[: len(x), 1], inputs[:, -1] = t, end, small
            new, rise, wanted = (each[: len(x)] for each in self._batches[size](states, inputs))
            wanted = np.nan_to_num(wanted[:, 0], nan=np.inf)
            passed = wanted <= MARGIN
            suggested = (end - t) / np.clip(wanted, 0.2, 5)
            arrived = passed & (end == goal)
            length = np.where(arrived, np.maximum(length, suggested), suggested)
            x, t = np.where(passed[:, None], new, x), np.where(passed, end, t)
            rises[live, interval] += np.where(passed[:, None], rise, 0)
            levels[live, interval] = x
            interval = interval + arrived
            if not (going := interval < len(pieces)).all():
                live, x, t, length, interval = (a[going] for a in (live, x, t, length, interval))
        return live


def piecewise_for(equations: Equations, varying: np.ndarray) -> Piecewise:
    """Its functions are slow to build, so problems with the same equations share one."""
    return _cached(equations, varying.tobytes())


@functools.lru_cache(maxsize=16)
def _cached(equations: Equations, varying: bytes) -> Piecewise:
    return Piecewise(equations, np.frombuffer(varying, dtype=bool))
