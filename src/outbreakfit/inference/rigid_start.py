"""Starting a large model's splines from its trajectory-matching fit.

Random guesses cannot find dozens of parameters at once, and from a poor start the splines take
hundreds of iterations, each with a factorisation whose cost grows as the cube of the number of
states. The rigid fit is the limit as λ grows, and costs less than a few of those.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from outbreakfit.inference.search import maximise
from outbreakfit.likelihoods.base import ModelLikelihood
from outbreakfit.likelihoods.collocation.coarseness import fine_enough
from outbreakfit.likelihoods.collocation.likelihood import Collocation
from outbreakfit.likelihoods.solving import Sensitivities
from outbreakfit.likelihoods.trajectory import Trajectory
from outbreakfit.models.names import Value

_MANY_STATES = 16  # under this, starting cold takes about a second, and avoids more local optima


def is_large(likelihood: Collocation) -> bool:
    return len(likelihood.vocabulary.states) >= _MANY_STATES


def rigid_start(
    likelihood: Collocation,
    initial: Mapping[str, Value],
    max_iterations: int | None,
    may_refine: bool,
) -> tuple[Collocation, np.ndarray | None]:
    """The likelihood, on a finer basis if it needs and may have one, and where to start it.

    There is no start if some initial state is unknown, or if the rigid model cannot be solved.
    """
    if len(likelihood.splines.known) < len(likelihood.vocabulary.states):
        return likelihood, None
    solver = Sensitivities.of(
        likelihood.equations, likelihood.parameters, initial, likelihood.clock
    )
    shared = {field.name: getattr(likelihood, field.name) for field in fields(ModelLikelihood)}
    rigid = Trajectory(**shared, solver=solver)

    def nearest(each: Collocation) -> np.ndarray:
        splines = each.splines
        level = np.append(np.zeros(splines.layout.latent_size), theta)  # gives the initial state
        return splines.nearest(splines.integrated(level, splines.penalty.times), theta)

    try:
        theta = maximise(rigid, 1, 0, max_iterations).z
        z = nearest(likelihood)
    except ValueError:  # splines can start where the model blows up
        return likelihood, None
    # The cost adds up over the states, but an estimate feels only the few that it drives.
    size = fine_enough(likelihood, z, len(likelihood.vocabulary.states)) if may_refine else 0
    if size > likelihood.splines.basis.nominal:
        splines = likelihood.splines.refined(size, likelihood.observations)
        likelihood = replace(likelihood, splines=splines)
        z = nearest(likelihood)
    return likelihood, z
