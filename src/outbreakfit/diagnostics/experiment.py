"""The experiment that the rank test imagines: a model observed densely, throughout a span."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.data.clock import Clock
from outbreakfit.inference.rank import dense_times
from outbreakfit.likelihoods.prior import Prior
from outbreakfit.likelihoods.solving import Sensitivities
from outbreakfit.likelihoods.trajectory import Trajectory
from outbreakfit.models.events import names_parameter
from outbreakfit.models.model import Model, equations_of
from outbreakfit.models.names import Value, check_every_parameter, flat_initial
from outbreakfit.models.parameters import Free, Parameters, Specification, with_element
from outbreakfit.models.quantity import Named, Vocabulary
from outbreakfit.models.vectors import split_name
from outbreakfit.observation.observations import observations_of
from outbreakfit.observation.observed import Incidence, Observed
from outbreakfit.problems.problem import ModelProblem
from outbreakfit.problems.space.problem import ReactionDiffusion
from outbreakfit.results.fit import Fit
from outbreakfit.support.interrupts import interruptible


@interruptible
def perfect_experiment(
    model: Model,
    observe: Mapping[str, Observed],
    parameters: Specification,
    initial: Mapping[str, Value],
    span: tuple[float, float],
    clock: Clock,
    quantities: Named,
    data: pd.DataFrame | None = None,
    begins: str | None = None,
) -> Trajectory:
    """A likelihood with a row at each of many times. The values in its rows are never read.

    A Column takes its value from the nearest row of `data`. `begins` names a starting time.
    """
    check_every_parameter(parameters, model.parameters)
    if not isinstance(observe, Mapping) or not observe:
        raise ValueError("`observe` must be a dictionary with at least one Level or Incidence.")
    for name, observed in observe.items():
        if not isinstance(observed, Observed):
            raise ValueError(f"{name!r} must be a Level or an Incidence, not {observed!r}.")
    p = Parameters(parameters, model.states)
    if not p.names:
        raise ValueError("No parameter is Free, so there is nothing to identify.")
    times = dense_times(*span, len(p.names))
    frame = pd.DataFrame(index=times)
    if data is not None:
        nearest = np.abs(times[:, None] - clock.times(data.index)).argmin(axis=1)
        frame = data.ffill().bfill().iloc[nearest].set_axis(times)
    for name, each in observe.items():
        frame[name] = np.where((times == times[0]) & isinstance(each, Incidence), np.nan, 0)
    return Trajectory(
        Vocabulary(p, quantities, model.states, clock),
        observations_of(frame, times, observe, model.states, p),
        Prior.of(p.free.values()),
        -np.inf if begins else times[0],
        Sensitivities.of(equations_of(model, p, clock), p, initial, clock, begins),
    )


def described(subject: object) -> dict[str, Any]:
    """As many of `perfect_experiment`'s arguments as a model, a problem or a fit knows."""
    if isinstance(subject, Model):
        return {"model": subject, "clock": Clock(), "quantities": subject.quantities}
    problem = subject.problem if isinstance(subject, Fit) else subject
    if isinstance(problem, ReactionDiffusion):
        raise ValueError("The rank test cannot take a ReactionDiffusion. Use fisher_information.")
    if not isinstance(problem, ModelProblem) or not isinstance(model := problem.model, Model):
        raise ValueError(
            "The rank test needs a Model of differential equations, or a problem or a fit that "
            "has one. For any other problem, use fisher_information."
        )
    likelihood, parameters = problem.likelihood, dict(problem.parameters)
    if isinstance(subject, Fit):
        for name, each in likelihood.parameters.free.items():
            at = Free(subject.estimates[name], each.lower, each.upper)
            whole, label = split_name(name)
            parameters[whole] = at if label is None else with_element(name, parameters[whole], at)
    initial = flat_initial(dict(problem.initial), model.states)
    if unknown := [state for state in model.states if state not in initial]:
        fit = subject if isinstance(subject, Fit) else problem.fit()
        first = fit.trajectory([likelihood.t0]).iloc[0]
        for state in unknown:
            initial[state] = name = re.sub(r"\W+", "_", f"{state} initial")
            parameters[name] = Free(float(first[state]), 0 if model.nonnegative else -np.inf)
    begins, times = problem.arguments.get("t0"), likelihood.observations.times
    return {
        "data": problem.data,
        "begins": begins if names_parameter(begins) else None,
        "model": model,
        "observe": problem.observe,
        "parameters": parameters,
        "initial": initial,
        "span": (times[0] if names_parameter(begins) else likelihood.t0, times[-1]),
        "clock": likelihood.clock,
        "quantities": likelihood.vocabulary.named,
    }
