"""Trajectory matching: solve the model exactly, and compare the solution with the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.data.clock import Time
from outbreakfit.likelihoods.drift import Drifting
from outbreakfit.likelihoods.nested import nested
from outbreakfit.likelihoods.solving import Differences, Sensitivities, Solver, inner_mask
from outbreakfit.likelihoods.trajectory import Trajectory
from outbreakfit.models.drift import drifts_in
from outbreakfit.models.events import names_parameter
from outbreakfit.models.forward import ForwardModel
from outbreakfit.models.model import Model, equations_of
from outbreakfit.models.names import Value
from outbreakfit.models.parameters import Specification
from outbreakfit.observation.observed import Incidence, Observed
from outbreakfit.observation.table import checked_frame, clock_for
from outbreakfit.problems.drifting import drifting
from outbreakfit.problems.posing import check_used, parts_of
from outbreakfit.problems.problem import ModelProblem
from outbreakfit.problems.span import starting_time
from outbreakfit.support.interrupts import interruptible


class TrajectoryMatching(ModelProblem[Trajectory]):
    """The likelihood of data that scatter about an exact solution of the model.

    A `Free(..., inner=True)` is optimised on each stored solution (structured inference). It may
    enter an observation's scale or noise, or a `ForwardModel`'s transformation.

    Args:
        model: The equations, or a `ForwardModel`.
        data: A table indexed by time or date. An empty cell is not observed.
        observe: For each column to fit, the `Level` or `Incidence` that it measures.
        parameters: For each name, a number (fixed), a `Free` (estimated), or a function of the
            other parameters. It may hold names that the model does not use, such as `I0`.
            A list, dictionary or array of numbers or of `Free`s is a vector or a matrix.
        initial: Each state at `t0`: a number, a parameter's name or a function of the parameters.
            A vector takes one value for all, a list, or a dictionary. A `ForwardModel` has none.
        t0: When the model starts: time 0 by default, or the first row's date. With dates, model
            time is days since `t0`. It may be a parameter's name. The states then keep their
            initial values until it, and with dates it counts days from the first row.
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

    @interruptible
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
        arguments = {
            "model": model,
            "data": frame,
            "observe": observe,
            "parameters": parameters,
            "initial": initial,
            "t0": t0,
            "quantities": quantities,
        }
        if drifts_in(parameters):
            given = model, frame, observe, parameters, initial or {}, clock, start, quantities
            super().__init__(arguments, drifting(*given))
            return
        parts = parts_of(model, frame, observe, parameters, clock, start, quantities)
        p = parts.vocabulary.parameters
        if isinstance(model, Model):
            begins = str(t0) if names_parameter(t0) else None
            solver: Solver = Sensitivities.of(
                equations_of(model, p, clock), p, initial or {}, clock, begins
            )
        elif initial:
            raise ValueError("A ForwardModel sets its own initial state. Leave out `initial`.")
        elif names_parameter(t0):
            raise ValueError(
                f"A ForwardModel's t0 cannot be the parameter {t0}. Use it in `solve`."
            )
        else:
            solver = Differences(model, p, np.unique(np.append(start, times)))
        check_used(parts, solver.dynamic[:, None])
        likelihood = Trajectory(*parts, solver)
        super().__init__(arguments, nested(likelihood) if inner_mask(p).any() else likelihood)

    def loglik(self, **values: Any) -> Any:
        """The log-likelihood at given values of the free parameters; the rest take their starts.

        Arrays broadcast, so a row of `beta` and a column of `gamma` give a surface. It is minus
        infinity where the model cannot be solved.
        """
        thetas = self.likelihood.parameters.theta_from(values)
        logliks, warm = np.empty(thetas.shape[:-1]), None
        with np.errstate(all="ignore"):
            for index in np.ndindex(logliks.shape):
                if isinstance(self.likelihood, Drifting):
                    logliks[index] = self.likelihood.marginal(thetas[index])
                    continue
                warm = self.likelihood.evaluate(thetas[index], warm)
                logliks[index] = -warm.value
        return logliks if logliks.ndim else float(logliks)

    def predict(self, **values: float) -> pd.DataFrame:
        """The mean of each observed column, at given values of the free parameters."""
        return self.likelihood.predict(self.likelihood.parameters.theta_from(values))

    def simulate(self, *, seed: int | np.random.Generator, **values: float) -> pd.DataFrame:
        """Data simulated at given values of the free parameters, with the same empty cells."""
        simulate = self.likelihood.simulator(self.likelihood.parameters.theta_from(values))
        return simulate(np.random.default_rng(seed)).observed()
