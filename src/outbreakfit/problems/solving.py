"""From the free parameters to a solution with its slopes, for each kind of model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.inference.tally import count_solve
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.forward import ForwardModel
from outbreakfit.models.integrator import Integrator, Solution
from outbreakfit.models.model import IntegrationError, Model, Value
from outbreakfit.models.parameters import Parameters

# The solution at any parameters that differ from those solved at only in the cheap ones.
Stored = Callable[[np.ndarray], Solution]


class Solver(Protocol):
    formulas: ca.SX  # all that the model takes from the free parameters
    dynamic: np.ndarray  # which free parameters move the solution, and so have slopes in it
    costly: np.ndarray  # which of them cannot change without another solve

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored: ...

    def why_costly(self, index: int) -> str: ...


class Sensitivities:
    """Differential equations: one solve gives the states and their exact slopes."""

    def __init__(
        self, model: Model, p: Parameters, initial: Mapping[str, Value], clock: Clock
    ) -> None:
        self._model, self._clock = model, clock
        start = p.vector([initial[name] for name in model.states])
        rates = p.vector(list(model.parameters))
        self.formulas = ca.vertcat(start, rates)
        enters = p.affects(self.formulas)
        in_rates = enters[:, len(model.states) :]
        self._in_rates = _any(in_rates)
        self.dynamic = self.costly = _any(enters)
        columns = [0, *(1 + np.flatnonzero(self.dynamic)).tolist()]
        self._inputs = Compiled.of([p.theta], [p.with_slopes(self.formulas)[:, columns]])
        self._integrator = Integrator.of(model, in_rates[self.dynamic])

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored:
        inputs, n = self._inputs(theta)[0], len(self._model.states)
        start, rates = inputs[:, :n], inputs[:, n:]
        if trouble := self._model._initial_trouble(start[0]):
            raise IntegrationError(f"The model cannot start: {trouble}.")
        count_solve()
        solution = self._integrator.solve(start, rates, stops, mesh, self._clock)
        return lambda theta: solution

    def why_costly(self, index: int) -> str:
        place = "the model's equations" if self._in_rates[index] else "the initial state"
        return (
            f"it enters {place}, so each new value needs another solve. If it only multiplies "
            "what is observed, move it to the observation's `scale`. If its effect is known in "
            "some other way, give a ForwardModel with a `transform`"
        )


class Differences:
    """A black box: one solve for the states, and one more for each costly parameter's slope."""

    def __init__(self, model: ForwardModel, p: Parameters, stops: np.ndarray) -> None:
        self._model, self._parameters = model, p
        self.formulas = inputs = p.vector(list(model.parameters))
        self._inputs, self._enters = Compiled.of([p.theta], [inputs]), p.affects(inputs)
        handled = np.array([name in model.reference for name in model.parameters], dtype=bool)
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
        reference = self._model.reference if self._transforming else {}
        return self._model._solved(stops, {**self._values(theta), **reference})

    def _read(self, solution: Any, theta: np.ndarray, stops: np.ndarray) -> np.ndarray:
        if self._transforming:
            solution = self._model._transformed(stops, solution, self._values(theta))
        return self._model._states(solution, stops)

    def _nudged(
        self, theta: np.ndarray, index: int, step: float, floor: float = 0.01
    ) -> np.ndarray:
        """One parameter moved within its bounds, as if it were `floor` times typical or more."""
        p, nudged = self._parameters, theta.copy()
        change = step * max(abs(theta[index]), floor * p.typical[index])
        above, below = p.upper[index] - theta[index], theta[index] - p.lower[index]
        nudged[index] += min(change, above) if above >= min(change, below) else -min(change, below)
        return nudged

    def store(self, theta: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Stored:
        step, centre = self._model.step, self._solve(theta, stops)
        beside = {
            j: self._solve(self._nudged(theta, j, step), stops)
            for j in np.flatnonzero(self.costly).tolist()
        }

        def solution(theta: np.ndarray) -> Solution:
            layers = [self._read(centre, theta, stops)]
            for j in np.flatnonzero(self.dynamic).tolist():
                nudged = self._nudged(theta, j, step)
                change = self._read(beside.get(j, centre), nudged, stops) - layers[0]
                layers.append(change / (nudged[j] - theta[j]))
            levels = np.stack(layers, axis=1)
            return Solution(levels, np.diff(levels, axis=0, prepend=levels[:1]), None)

        return solution

    def why_costly(self, index: int) -> str:
        name = self._model.parameters[int((self._enters[index] & self._solved_at).argmax())]
        return (
            f"the model's `solve` reads {name}, so each new value needs another solve. If you "
            f"know how {name} changes a solution, give the model a `transform` and put {name} in "
            "its `reference`"
        )

    def _check_transform(self, stops: np.ndarray) -> None:
        """Compare the transformation with a direct solve, away from the reference values."""
        model, theta = self._model, self._parameters.start
        names = np.array(self._parameters.names)[self.dynamic & ~self.costly]
        for j in np.flatnonzero(self.dynamic & ~self.costly).tolist():
            theta = self._nudged(theta, j, 0.1, floor=1)
        with np.errstate(all="ignore"):
            direct = model._states(model._solved(stops, self._values(theta)), stops)
            reference = self._solve(theta, stops)
            error = np.abs(self._read(reference, theta, stops) - direct)
        size = np.abs(direct).max(axis=0)
        effect = np.abs(direct - model._states(reference, stops)).max(axis=0)
        # Interpolation may be off by a little of the state, but not by much of the change in it.
        allowed = np.minimum(0.01 * size, 0.1 * effect) + 10 * model.step * size
        if (wrong := error > allowed).any():
            i, j = divmod(int(np.argmax(error * wrong)), error.shape[1])
            where = ", ".join(f"{name} = {self._values(theta)[name]:g}" for name in model.reference)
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
