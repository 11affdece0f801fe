"""Trajectory matching: solve the model exactly, and compare the solution with the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from outbreakfit.data.clock import Time
from outbreakfit.inference.problem import Problem
from outbreakfit.inference.quantity import Traced
from outbreakfit.models.forward import ForwardModel
from outbreakfit.models.frozen import FrozenDict
from outbreakfit.models.integrator import Solution
from outbreakfit.models.model import IntegrationError, Model, Value, check_not_before
from outbreakfit.models.parameters import Specification
from outbreakfit.observation.observed import Incidence, Observed
from outbreakfit.observation.table import checked_frame, clock_for
from outbreakfit.problems.scoring import score
from outbreakfit.problems.solving import Differences, Sensitivities, Solver, Stored, inner_mask
from outbreakfit.problems.span import starting_time
from outbreakfit.problems.structured import Nested, closed_forms
from outbreakfit.problems.windows import growing_windows, misses_the_data
from outbreakfit.solvers.objective import Local, Objective


class _Memo(NamedTuple):
    mesh: np.ndarray | None  # to start the next solve from
    signals: list[np.ndarray]


class TrajectoryMatching(Problem):
    """The likelihood of data that scatter about an exact solution of the model.

    A `Free(..., inner=True)` is optimised on each stored solution (structured inference). It may
    enter an observation's scale or noise, or a `ForwardModel`'s transformation.

    Args:
        model: The equations, or a `ForwardModel`.
        data: A table indexed by time or date. An empty cell is not observed.
        observe: For each column to fit, the `Level` or `Incidence` that it measures.
        parameters: For each name, a number (fixed), a `Free` (estimated), or a function of the
            other parameters. It may hold names that the model does not use, such as `I0`.
        initial: Each state at `t0`: a number, a parameter's name or a function of the parameters.
            A `ForwardModel` has none.
        t0: When the model starts: time 0 by default, or the first row's date. With dates, model
            time is days since `t0`.
        quantities: Functions of parameters and states to know by name, beside the model's own.

    Example:
        >>> import outbreakfit as of
        >>> import pandas as pd
        >>> problem = of.TrajectoryMatching(
        ...     of.models.sir(),
        ...     pd.DataFrame({"cases": [2, 12, 59, 130, 206]}, index=[1, 2, 3, 4, 5]),
        ...     observe={"cases": of.Incidence("C", noise=of.Poisson())},
        ...     parameters={"beta": of.Free(1.5), "gamma": of.Free(0.5), "N": 763},
        ...     initial={"S": 762, "I": 1, "C": 0},
        ... )
        >>> print(f"{problem.fit().profile('R0').interval():.2f}")
        2.26 to 7.60
    """

    def __init__(
        self,
        model: Model | ForwardModel,
        data: pd.DataFrame,
        *,
        observe: Mapping[str, Observed],
        parameters: Specification,
        initial: Mapping[str, Value] | None = None,
        t0: Time | None = None,
        quantities: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        frame = checked_frame(data, observe)
        clock = clock_for(frame, t0)
        times = clock.times(frame.index)
        counts_from_t0 = any(isinstance(each, Incidence) for each in observe.values())
        if isinstance(model, ForwardModel) and t0 is None and not counts_from_t0:
            start = times[0]
        else:
            start = starting_time(t0, times, clock)
        model._check_parameters(parameters)
        self.model, self.initial = model, FrozenDict(initial or {})
        if isinstance(model, Model):
            model._check_states(self.initial, "`initial` has no value")
        elif self.initial:
            raise ValueError("A ForwardModel sets its own initial state. Leave out `initial`.")
        named = {**model.quantities, **(quantities or {})}
        self._set_up(frame, observe, parameters, named, model.states, clock, start)
        self._stops = np.unique(np.append(start, self._times))
        self._compile()
        self._arguments = {
            "model": model,
            "data": frame,
            "observe": self.observe,
            "parameters": self.parameters,
            "initial": self.initial,
            "t0": t0,
            "quantities": dict(quantities or {}),
        }

    def _compile(self) -> None:
        p, model = self._parameters, self.model
        self._exact_slopes = isinstance(model, Model)
        self._solver: Solver = (
            Sensitivities(model, p, self.initial, self._clock)
            if isinstance(model, Model)
            else Differences(model, p, self._stops)
        )
        self._check_used(self._solver.formulas)
        # Only the parameters that move the solution need sensitivities.
        self._dynamic, self._inner = np.flatnonzero(self._solver.dynamic), inner_mask(p)
        for j in np.flatnonzero(self._inner & self._solver.costly).tolist():
            raise ValueError(
                f"{p.names[j]} cannot be inner: {self._solver.why_costly(j)}. "
                "Otherwise drop inner=True."
            )
        self._closed_forms = closed_forms(self) if self._inner.any() else []

    def _solve(self, z: np.ndarray, stops: np.ndarray, mesh: np.ndarray | None) -> Solution:
        return self._solver.store(z, stops, mesh)(z)

    def _store(self, z: np.ndarray, near: Local | None) -> Stored:
        return self._solver.store(z, self._stops, near.memo.mesh if near and near.memo else None)

    def _evaluate(self, z: np.ndarray, near: Local | None) -> Local:
        try:
            stored = self._store(z, near)
        except IntegrationError as error:
            return Local.failure(z, str(error))
        return self._score(z, stored)

    def _score(self, z: np.ndarray, stored: Stored) -> Local:
        try:
            solution = stored(z)
        except IntegrationError as error:
            return Local.failure(z, str(error))
        signals = self._signals(solution)
        return score(self, z, signals, self._dynamic, _Memo(solution.mesh, signals))

    def _objective(self, *held: Traced) -> Objective:
        if not self._inner.any():
            return self._evaluate
        # An inner parameter that could change a held quantity is left to the outer search.
        inner = self._inner.copy()
        for quantity in held:
            inner &= ~quantity.parameters
            if len(quantity.times):
                inner &= ~self._solver.dynamic
        return Nested(self, inner)

    def _windows(self, local: Local) -> list[Objective]:
        residuals = []
        for series, signal, settings in zip(
            self._series, local.memo.signals, self._settings(local.z)[0], strict=True
        ):
            noise = series.observed.noise
            mean = noise._floored(settings[0] * signal[:, 0])
            residuals.append((series.y - mean) / noise._sd(mean, settings[1]))
        return growing_windows(self) if misses_the_data(residuals) else []

    def _signals(self, solution: Solution) -> list[np.ndarray]:
        """What each series measures before scaling, in column 0, and then its sensitivities."""
        skipped = len(self._stops) - len(self._times)
        return [
            (solution.rises if isinstance(series.observed, Incidence) else solution.levels)[
                series.rows + skipped, :, self._state_names.index(series.observed.state)
            ]
            for series in self._series
        ]

    def _states(self, times: np.ndarray) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        stops, mesh = times, None
        if isinstance(self.model, Model):
            check_not_before(times, self._t0, self._clock)
            stops = np.unique(np.append(self._t0, times))

        def states(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nonlocal mesh
            with np.errstate(all="ignore"):
                levels, _, mesh = self._solve(z, stops, mesh)
            levels = levels[len(stops) - len(times) :]
            slopes = np.zeros((len(times), len(self._state_names), len(z)))
            slopes[:, :, self._dynamic] = levels[:, 1:].transpose(0, 2, 1)
            return levels[:, 0], slopes

        return states

    def loglik(self, **values: Any) -> Any:
        """The log-likelihood at given values of the free parameters; the rest take their starts.

        Arrays broadcast, so a row of `beta` and a column of `gamma` give a surface. It is minus
        infinity where the model cannot be solved.
        """
        thetas = self._theta_from(values)
        logliks, near = np.empty(thetas.shape[:-1]), None
        with np.errstate(all="ignore"):
            for index in np.ndindex(logliks.shape):
                near = self._evaluate(thetas[index], near)
                logliks[index] = -near.value
        return logliks if logliks.ndim else float(logliks)

    def predict(self, **values: float) -> pd.DataFrame:
        """The mean of each observed column, at given values of the free parameters."""
        return self._table(self._means(self._theta_from(values), self._times))

    def simulate(self, *, seed: int | np.random.Generator, **values: float) -> pd.DataFrame:
        """Data simulated at given values of the free parameters, with the same empty cells."""
        return self._simulator(self._theta_from(values))(np.random.default_rng(seed)).data
