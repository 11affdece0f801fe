"""The one way to integrate a model: smooth pieces, joined at switches and events.

Switches in time and events are known beforehand, and become points of the mesh. Those that depend
on the states are found on the way. Where a switch or an event at time τ moves with the parameters,
the sensitivities jump (Galán, Feehery and Barton 1999):

    s⁺ = (dh/dx)(s⁻ + f⁻ dτ/dθ) + dh/dθ - f⁺ dτ/dθ

Here f⁻ and f⁺ are the rates before and after, and h is an event's change, or else the identity.
Without that jump, a fit could never move the day of a lockdown. CasADi's own events are
experimental, and failed on a switch set off by a state.
"""

from __future__ import annotations

import functools
from typing import Any

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.equations import Equations, IntegrationError, negligible
from outbreakfit.models.regimes import Crossing, Point, Regimes, first_crossing
from outbreakfit.models.runge_kutta import (
    ROUGH_TOLERANCE,
    TOLERANCE,
    SmoothIntegrator,
    Solution,
    Steps,
    collect,
    first_mesh,
)
from outbreakfit.models.schedule import Schedule, instant, merged
from outbreakfit.models.sensitivities import unswitched
from outbreakfit.models.switches import lock
from outbreakfit.support.interrupts import interruptible

_MOST_CROSSINGS = 2000
# With switches on the states we look ahead by this share of the span. Past a switch that has not
# been found yet the locked rates may blow up, and we then look less far.
_LOOK_AHEAD, _LOOK_LESS = 1 / 8, 8
# The fewest steps across the span at whose ends the margins are read; more if they depend on time.
_WATCHED_STEPS, _WATCHED_STEPS_IN_TIME = 64, 1024
_HOP = 1e3  # in instants: a look this short that still fails may be crossed by Euler's method


class Integrator:
    """Integrates one model. `depends[j, i]` says if parameter i varies in direction j."""

    @interruptible
    def __init__(self, equations: Equations, depends: np.ndarray, tolerance: float) -> None:
        self.equations, self._arguments = equations, (equations, depends, tolerance)
        self.has_moving_jumps = False  # whether a jump's time may depend on the parameters
        if equations.is_smooth:
            self._smooth = SmoothIntegrator(equations, unswitched(equations), depends, tolerance)
            return
        locked = lock(equations.rates)
        self.schedule, self.regimes = (
            Schedule(locked),
            Regimes(equations, locked, depends, tolerance),
        )
        in_time = any(ca.depends_on(switch.guard, locked.t) for switch in locked.in_states)
        self.watched_steps = (_WATCHED_STEPS_IN_TIME if in_time else _WATCHED_STEPS) * bool(
            locked.in_states
        )
        x, p = locked.x, locked.p
        events = [each(x, p) for each in equations.events]
        self.jumps = [
            Compiled.of([x, p], [h, ca.jacobian(h, x), ca.jacobian(h, p)]) for h, _ in events
        ]
        times = ca.vertcat(ca.SX(0, 1), *(time for _, time in events))
        guards = [each.guard for each in locked.in_time if not each.is_continuous]
        varying = p[np.flatnonzero(depends.any(axis=0)).tolist(), 0]
        self.has_moving_jumps = any(not each.is_continuous for each in locked.in_states) or bool(
            varying.numel() and ca.depends_on(ca.vertcat(times, *guards), varying)
        )
        self._event_times = Compiled.of([p], [times, ca.jacobian(times, p).T])

    def __reduce__(self) -> tuple[Any, ...]:
        return integrator_for, self._arguments

    def roughened(self) -> Integrator:
        """One that gives fewer digits, in under half the time."""
        equations, depends, _ = self._arguments
        return integrator_for(equations, depends, ROUGH_TOLERANCE)

    def solve(
        self,
        start: np.ndarray,
        p: np.ndarray,
        times: np.ndarray,
        mesh: np.ndarray | None,
        clock: Clock,
    ) -> Solution:
        """Integrate from `times[0]`. Row 0 of `start` and `p` is values; the rest, derivatives.

        `mesh` is that of an earlier solution at the same times, if there is one.
        """
        if self.equations.is_smooth:
            return self._smooth.solve(start, p, times, mesh, clock)
        if len(times) == 1:
            return Solution(start[None], np.zeros((1, *start.shape)), None)
        return _Run(self, start, p, times, mesh, clock).solution()

    def sketch(self, start: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states alone, cheaply: good enough to choose a start. NaN if they blow up."""
        if self.equations.is_smooth:
            return self._smooth.sketch(start, p, times)
        try:
            with np.errstate(all="ignore"):
                return self.solve(start, p, times, None, Clock()).levels[:, 0]
        except IntegrationError:
            return np.full((len(times), start.shape[1]), np.nan)

    def event_times(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When each event happens, and the gradient of that in the model's parameters."""
        times, gradients = self._event_times(p)
        return times.ravel(), gradients.reshape(len(self.jumps), len(p))


def integrator_for(
    equations: Equations, depends: np.ndarray, tolerance: float = TOLERANCE
) -> Integrator:
    """An integrator is slow to build, so problems with the same equations share one."""
    return _cached(equations, depends.shape, depends.tobytes(), tolerance)


@functools.lru_cache(maxsize=32)
def _cached(equations: Equations, shape: Any, depends: bytes, tolerance: float) -> Integrator:
    return Integrator(equations, np.frombuffer(depends, dtype=bool).reshape(shape), tolerance)


class _Run:
    """One solve of a model that is not smooth. `layers` holds states and sensitivities."""

    def __init__(
        self,
        integrator: Integrator,
        start: np.ndarray,
        p: np.ndarray,
        times: np.ndarray,
        mesh: np.ndarray | None,
        clock: Clock,
    ) -> None:
        self.integrator, self.start, self.p, self.times, self.clock = (
            integrator,
            start,
            p,
            times,
            clock,
        )
        self.small, self.instant = negligible(start[0]), instant(times)
        breaks = integrator.schedule.breaks(times[0], times[-1], p[0])
        self.events, gradients = integrator.event_times(p[0])
        self.event_shifts, self.breaks = gradients @ p[1:].T, breaks.times
        self.break_shifts = breaks.gradients @ p[1:].T  # dτ/dθ, indexed by (break, direction)
        # LSODA goes through every stop. Explicit steps also use the rest of the mesh.
        self.stops = merged(times, np.append(self.events, self.breaks))
        if integrator.watched_steps:
            self.stops = first_mesh(self.stops, integrator.watched_steps)
        self.mesh = first_mesh(self.stops) if mesh is None else merged(self.stops, mesh)
        # A piece ends wherever the states or the sensitivities jump.
        jumps = np.append(self.events, self.breaks[self.break_shifts.any(axis=1)])
        jumps = jumps[(jumps > times[0] - self.instant) & (jumps < times[-1] - self.instant)]
        self.ends = np.append(
            np.unique(self.stops[self.stops.searchsorted(jumps - self.instant)]), times[-1]
        )

        self.t, self.layers, self.pieces = times[0], start, list[Steps]()
        self.jumped = np.zeros(
            start.size
        )  # since the last step, and so part of the next one's rise
        self.regime = integrator.regimes.at(self.point())
        self.crossings = 0

    def solution(self) -> Solution:
        for end in self.ends:
            self.advance_to(end)
            if end < self.times[-1]:
                self.pass_known_jumps()
        meshes, levels, rises, wanted = zip(*self.pieces, strict=True)
        mesh = np.concatenate([self.times[:1], *(each[1:] for each in meshes)])
        all_wanted = None if any(each is None for each in wanted) else np.concatenate(wanted)
        steps = Steps(mesh, np.concatenate(levels), np.concatenate(rises), all_wanted)
        return collect(self.start, steps, self.times)

    def point(self, side: int = 1) -> Point:
        """Here, with the switches in time as they are just after, or with -1 just before."""
        stops = np.concatenate(
            [
                [self.stops[0] - 1e3 * self.instant],
                self.stops,
                [self.stops[-1] + 1e3 * self.instant],
            ]
        )
        neighbour = stops[stops.searchsorted(self.t + side * self.instant) - (side < 0)]
        return Point(self.t, self.layers[0], self.p[0], (self.t + neighbour) / 2)

    def rates(self, point: Point) -> np.ndarray:
        return self.regime.field.rates(*point.arguments(self.regime.modes))[0][0]

    def jump_to(self, layers: np.ndarray) -> None:
        self.jumped += (layers - self.layers).ravel()
        self.layers = layers

    def carry(self, shift: np.ndarray, point: Point) -> None:
        """Add f dτ/dθ to the sensitivities, for the present regime's rates f."""
        if shift.any():
            self.jump_to(self.layers + np.outer(np.append(0, shift), self.rates(point)))

    def pass_known_jumps(self) -> None:
        """The switches in time and the events that happen now, the switches first."""
        regimes, near = self.integrator.regimes, 2 * self.instant
        before, after = self.point(-1), self.point()
        shifts = self.break_shifts[np.abs(self.breaks - self.t) <= near]
        if shifts.any():
            self.pass_switches(shifts, before, after)
        for k in np.flatnonzero(np.abs(self.events - self.t) <= near).tolist():
            self.regime = regimes.at(self.point(), self.regime)
            self.carry(self.event_shifts[k], self.point())
            new, by_states, by_parameters = self.integrator.jumps[k](self.layers[0], self.p[0])
            if not np.isfinite(new).all():
                raise IntegrationError(
                    f"The event at {self.clock.label(self.t)} gives a state that is not a number."
                )
            self.jump_to(np.vstack([new, self.layers[1:] @ by_states + self.p[1:] @ by_parameters]))
            self.regime = regimes.at(self.point(), self.regime)
            self.carry(-self.event_shifts[k], self.point())

    def pass_switches(self, shifts: np.ndarray, before: Point, after: Point) -> None:
        """Carry the sensitivities across switches that move with the parameters.

        Where several coincide and part as θ changes, as when a free day starts on a row of a table,
        the rates on either side would credit one with the jumps of all. So in each direction we
        move θ a little, which puts them in order, and take them one at a time.
        """
        regimes = self.integrator.regimes
        if (shifts == shifts[0]).all():
            self.regime = regimes.at(before, self.regime)
            self.carry(shifts[0], before)
            self.regime = regimes.at(after, self.regime)
            self.carry(-shifts[0], after)
            return
        gap = min(after.reference - self.t, self.t - before.reference)
        layers = self.layers.copy()
        for j in np.flatnonzero(shifts.any(axis=0)).tolist():
            speeds = np.unique(shifts[:, j])
            size = 1e-4 * gap / np.abs(speeds).max()
            times = self.t + size * speeds
            references = [before.reference, *(times[1:] + times[:-1]) / 2, after.reference]
            points = [
                Point(self.t, layers[0], self.p[0] + size * self.p[1 + j], r) for r in references
            ]
            rates = [
                regimes.ordinary.rates(*each.arguments(regimes.at(each).modes))[0][0]
                for each in points
            ]
            layers[1 + j] -= speeds @ np.diff(rates, axis=0)
        self.jump_to(layers)
        self.regime = regimes.at(after, self.regime)

    def advance_to(self, end: float) -> None:
        watching, span = self.integrator.watched_steps, self.times[-1] - self.times[0]
        ahead = usual = _LOOK_AHEAD * span if watching else np.inf
        while self.t < end:
            until = self.stops[self.stops.searchsorted(self.t + ahead, side="right") - 1]
            until = min(end, until if until > self.t else self.t + ahead)
            try:
                steps = self.steps(self.t, self.layers, until)
            except IntegrationError:
                if watching and until - self.t > _HOP * self.instant:
                    ahead = (until - self.t) / _LOOK_LESS
                elif not (watching and self.hop(until)):
                    raise
                continue
            crossing = self.crossing_in(steps) if watching else None
            if crossing is None:
                self.keep(steps, len(steps.levels))
                ahead = min(2 * ahead, usual)
                continue
            self.keep(steps, crossing.step)
            if crossing.time > self.t:
                last = self.steps(self.t, self.layers, crossing.time)
                self.keep(last, len(last.levels))
            self.cross(crossing.margin)
            ahead = usual

    def steps(self, first: float, layers: np.ndarray, last: float) -> Steps:
        mesh, stops = (
            np.concatenate([[first], each[(each > first) & (each < last)], [last]])
            for each in (self.mesh, self.stops)
        )
        smooth, inputs = self.regime.field.integrator, self.regime.inputs(self.p)
        return smooth.steps(layers, inputs, mesh, stops, self.small, self.clock)

    def keep(self, steps: Steps, count: int) -> None:
        """Accept the first `count` steps."""
        if not count:
            return
        rises, wanted = steps.rises[:count], None if steps.wanted is None else steps.wanted[:count]
        rises[0] += self.jumped
        self.pieces.append(Steps(steps.mesh[: count + 1], steps.levels[:count], rises, wanted))
        self.t, self.layers = steps.mesh[count], steps.levels[count - 1].reshape(self.start.shape)
        self.jumped = np.zeros(self.start.size)
        if self.integrator.watched_steps and count == len(steps.levels):
            self.check_margins()

    def check_margins(self) -> None:
        """A switch in time may take a margin below zero in one jump, right where a piece ends."""
        margins = self.regime.field.margins
        before, after = (
            margins(*self.point(side).arguments(self.regime.modes))[0][0] + self.regime.slack
            for side in (-1, 1)
        )
        moving = self.break_shifts[np.abs(self.breaks - self.t) <= 2 * self.instant].any()
        if ((after < 0) & (before >= 0)).any() and not moving:
            self.cross(None)

    def crossing_in(self, steps: Steps) -> Crossing | None:
        layers = np.vstack([self.layers.ravel(), steps.levels]).reshape(-1, *self.start.shape)
        n = self.start.shape[1]

        def advance(k: int, t: float) -> np.ndarray:
            if t in steps.mesh[k : k + 2]:
                return layers[k + int(t > steps.mesh[k]), 0]
            return self.steps(steps.mesh[k], layers[k], t).levels[-1, :n]

        inputs = self.regime.inputs(self.p)[0]
        return first_crossing(self.regime, inputs, steps.mesh, layers[:, 0], advance)

    def cross(self, margin: int | None) -> None:
        """Change regime. The margin stays zero at the crossing as θ changes, which gives dτ/dθ."""
        self.crossings += 1
        if self.crossings > _MOST_CROSSINGS:
            raise IntegrationError(
                f"The model switches back and forth without end near {self.clock.label(self.t)}. "
                "Soften a switch that depends on a state, with scipy.special.expit."
            )
        point, regime, shift = self.point(), self.regime, np.zeros(len(self.p) - 1)
        if margin is not None:
            arguments = point.arguments(regime.modes)
            by_states, by_inputs = (j[:, margin] for j in regime.field.margin_jacobians(*arguments))
            if speed := regime.field.margins(*arguments)[1][0, margin]:
                shift = (
                    -(self.layers[1:] @ by_states + regime.inputs(self.p)[1:] @ by_inputs) / speed
                )
        self.carry(shift, point)
        self.regime = self.integrator.regimes.at(point, regime, margin)
        self.carry(-shift, point)

    def hop(self, until: float) -> bool:
        """Cross a switch beyond which the locked rates have no value, such as a square root's."""
        rise = np.zeros(self.start.shape)
        rise[0] = (until - self.t) * self.rates(point := self.point())
        beyond = point._replace(t=until, x=point.x + rise[0])
        margins = self.regime.field.margins(*beyond.arguments(self.regime.modes))[0][0]
        if not (crossed := margins + self.regime.slack < 0).any():
            return False
        levels = (self.layers + rise).reshape(1, -1)
        self.keep(Steps(np.array([self.t, until]), levels, rise.reshape(1, -1), np.ones(1)), 1)
        self.cross(int(crossed.argmax()))
        return True
