"""From the free parameters to a solution with its sensitivities, for each kind of model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.equations import Equations, IntegrationError, check_not_before
from outbreakfit.models.forward import ForwardModel, solved, tabulated, transformed
from outbreakfit.models.integrator import Integrator, integrator_for
from outbreakfit.models.names import Value, check_every_state, flat_initial
from outbreakfit.models.parameters import Parameters
from outbreakfit.models.runge_kutta import Solution
from outbreakfit.models.schedule import merged
from outbreakfit.protocol.tally import count_solve

# The solution at any parameters that differ from those solved at only in the cheap ones.
Stored = Callable[[np.ndarray], Solution]


class Solver(Protocol):
    @property
    def is_exact(self) -> bool:
        """Whether its sensitivities are, or come from finite differences."""

    @property
    def has_kinks(self) -> bool:
        """Whether they may jump as θ changes, because a switch moves."""

    @property
    def dynamic(self) -> np.ndarray:
        """Which free parameters move the solution, and so have sensitivities."""

    @property
    def costly(self) -> np.ndarray:
        """Which of them cannot change without another solve."""

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored: ...

    def stops_for(self, times: np.ndarray, t0: float) -> np.ndarray:
        """The times to solve at, of which `times` are the last."""

    def why_costly(self, index: int) -> str: ...


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Differential equations: one solve gives the states and their exact sensitivities."""

    integrator: Integrator
    # From θ to the initial states, the equations' parameters and the starting time. Their
    # derivatives in the dynamic parameters follow, in further rows.
    inputs: Compiled
    enters: np.ndarray  # whether free parameter j appears in input i, at [j, i]
    clock: Clock
    # The parameter that is the starting time, if one is. Until then the states do not move.
    begins: str | None
    is_exact: ClassVar[bool] = True

    @classmethod
    def of(
        cls,
        equations: Equations,
        p: Parameters,
        initial: Mapping[str, Value],
        clock: Clock,
        begins: str | None = None,
    ) -> Sensitivities:
        initial, n = flat_initial(initial, equations.states), len(equations.states)
        check_every_state(initial, equations.states, "`initial` has no value")
        formulas = p.vector(
            [*map(initial.__getitem__, equations.states), *equations.parameters, begins or 0]
        )
        enters = p.affects(formulas)
        columns = [0, *(1 + np.flatnonzero(_any(enters))).tolist()]
        inputs = Compiled.of([p.theta], [p.with_jacobian(formulas)[:, columns]])
        integrator = integrator_for(equations, enters[_any(enters), n:-1])
        return cls(integrator, inputs, enters, clock, begins)

    @property
    def equations(self) -> Equations:
        return self.integrator.equations

    @cached_property
    def dynamic(self) -> np.ndarray:
        return _any(self.enters)

    @property
    def costly(self) -> np.ndarray:
        return self.dynamic

    @cached_property
    def has_kinks(self) -> bool:
        return self.integrator.has_moving_jumps or bool(self.enters[:, -1].any())

    def roughened(self) -> Sensitivities:
        return replace(self, integrator=self.integrator.roughened())

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored:
        inputs, n = self.inputs(theta)[0], len(self.equations.states)
        start, rates = inputs[:, :n], inputs[:, n:-1]
        if reason := self.equations.invalid_start(start[0]):
            raise IntegrationError(f"The model cannot start: {reason}.")
        count_solve()
        if self.begins is None:
            solution = self.integrator.solve(start, rates, stops, mesh, self.clock)
        else:
            solution = self._from_parameter(start, rates, inputs[:, -1], stops, mesh)
        return lambda theta: solution

    def _from_parameter(
        self,
        start: np.ndarray,
        rates: np.ndarray,
        begins: np.ndarray,
        stops: np.ndarray,
        mesh: np.ndarray | None,
    ) -> Solution:
        """`begins` is the starting time and its derivatives. To start later is to lag by f dt₀."""
        waiting = int(stops.searchsorted(begins[0], side="right"))
        levels, rises = np.tile(start, (len(stops), 1, 1)), np.zeros((len(stops), *start.shape))
        if waiting == len(stops):
            return Solution(levels, rises, None)
        times = np.append(begins[0], stops[waiting:])
        just_after = times[0] + 1e-10 * (times[1] - times[0])
        first_rates = self.equations.rates(just_after, start[0], rates[0]).full()
        lag = np.outer(np.append(0, begins[1:]), first_rates)
        mesh = None if mesh is None else merged(times, mesh)
        later = self.integrator.solve(start - lag, rates, times, mesh, self.clock)
        levels[waiting:], rises[waiting:] = later.levels[1:], later.rises[1:]
        rises[waiting] -= lag
        return Solution(levels, rises, later.mesh)

    def stops_for(self, times: np.ndarray, t0: float) -> np.ndarray:
        check_not_before(times, t0, self.clock)
        return np.unique(np.append(t0, times))

    def why_costly(self, index: int) -> str:
        in_rates = self.enters[index, len(self.equations.states) : -1].any()
        place = "the model's equations" if in_rates else "the initial state"
        return (
            f"it enters {place}, so each new value needs another solve. If it only multiplies "
            "what is observed, move it to the observation's `scale`. If its effect is known in "
            "some other way, give a ForwardModel with a `transform`"
        )


class Differences:
    """A black box: one solve for the states, and one for each costly parameter's derivative."""

    is_exact = has_kinks = False

    def __init__(self, model: ForwardModel, p: Parameters, stops: np.ndarray) -> None:
        for name in model.parameters:
            if name not in p.formulas:
                raise ValueError(
                    f"A ForwardModel's parameters are single numbers, but {name} is a vector."
                )
        self._model, self._parameters, self._reference = model, p, model.reference or {}
        inputs = p.vector(list(model.parameters))
        self._inputs, self._enters = Compiled.of([p.theta], [inputs]), p.affects(inputs)
        handled = np.array([name in self._reference for name in model.parameters], dtype=bool)
        self._transforming = bool(self._enters[inner_mask(p)][:, handled].any())
        self._solved_at = ~(handled & self._transforming)
        self.dynamic = _any(self._enters)
        self.costly = _any(self._enters[:, self._solved_at])
        if self._transforming and not (self.costly & inner_mask(p)).any():
            self._check_transform(stops)

    def _values(self, theta: np.ndarray) -> dict[str, float]:
        return dict(zip(self._model.parameters, self._inputs(theta)[0][0], strict=True))

    def _solve(self, theta: np.ndarray, stops: np.ndarray) -> Any:
        count_solve()
        reference = self._reference if self._transforming else {}
        return solved(self._model, stops, {**self._values(theta), **reference})

    def _read(self, solution: Any, theta: np.ndarray, stops: np.ndarray) -> np.ndarray:
        if self._transforming:
            solution = transformed(self._model, stops, solution, self._values(theta))
        return tabulated(self._model, solution, stops)

    def _perturbed(
        self, theta: np.ndarray, index: int, step: float, floor: float = 0.01
    ) -> np.ndarray:
        """One parameter moved within its bounds, as if it were `floor` times typical or more."""
        bounds, perturbed = self._parameters.layout.bounds, theta.copy()
        change = step * max(abs(theta[index]), floor * bounds.typical[index])
        above, below = bounds.upper[index] - theta[index], theta[index] - bounds.lower[index]
        perturbed[index] += (
            min(change, above) if above >= min(change, below) else -min(change, below)
        )
        return perturbed

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored:
        step, centre = self._model.step, self._solve(theta, stops)
        beside = {
            j: self._solve(self._perturbed(theta, j, step), stops)
            for j in np.flatnonzero(self.costly).tolist()
        }

        def solution(theta: np.ndarray) -> Solution:
            layers = [self._read(centre, theta, stops)]
            for j in np.flatnonzero(self.dynamic).tolist():
                perturbed = self._perturbed(theta, j, step)
                change = self._read(beside.get(j, centre), perturbed, stops) - layers[0]
                layers.append(change / (perturbed[j] - theta[j]))
            levels = np.stack(layers, axis=1)
            return Solution(levels, np.diff(levels, axis=0, prepend=levels[:1]), None)

        return solution

    def stops_for(self, times: np.ndarray, t0: float) -> np.ndarray:
        return times

    def why_costly(self, index: int) -> str:
        name = self._model.parameters[int((self._enters[index] & self._solved_at).argmax())]
        return (
            f"the model's `solve` reads {name}, so each new value needs another solve. If you "
            f"know how {name} changes a solution, give the model a `transform` and put {name} in "
            "its `reference`"
        )

    def _check_transform(self, stops: np.ndarray) -> None:
        """Compare the transformation with a direct solve, away from the reference values."""
        model, theta = self._model, self._parameters.layout.start
        names = np.array(self._parameters.names)[self.dynamic & ~self.costly]
        for j in np.flatnonzero(self.dynamic & ~self.costly).tolist():
            theta = self._perturbed(theta, j, 0.1, floor=1)
        with np.errstate(all="ignore"):
            direct = tabulated(model, solved(model, stops, self._values(theta)), stops)
            reference = self._solve(theta, stops)
            error = np.abs(self._read(reference, theta, stops) - direct)
        size = np.abs(direct).max(axis=0)
        effect = np.abs(direct - tabulated(model, reference, stops)).max(axis=0)
        # Interpolation may be off by a little of the state, but not by much of the change in it.
        allowed = np.minimum(0.01 * size, 0.1 * effect) + 10 * model.step * size
        if (wrong := error > allowed).any():
            i, j = divmod(int(np.argmax(error * wrong)), error.shape[1])
            where = ", ".join(f"{name} = {self._values(theta)[name]:g}" for name in self._reference)
            raise ValueError(
                f"{' and '.join(names)} cannot be inner: `transform` does not agree with `solve`. "
                f"With {where}, solving gives {model.states[j]} = {direct[i, j]:.4g} at "
                f"{stops[i]:g}, and the transformation is {error[i, j]:.3g} away. "
                "Correct it, or drop inner=True."
            )


def _any(enters: np.ndarray) -> np.ndarray:
    """Whether each free parameter enters any of the formulas."""
    return np.asarray(enters.any(axis=1))


def inner_mask(p: Parameters) -> np.ndarray:
    return np.array([each.inner for each in p.free.values()], dtype=bool)
