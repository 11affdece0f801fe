"""The bootstrap of generalised profiling."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from outbreakfit.observation.noise import Normal
from outbreakfit.solvers.objective import Objective

if TYPE_CHECKING:
    from outbreakfit.problems.profiling.problem import GeneralisedProfiling


def perturbing(
    problem: GeneralisedProfiling, z: np.ndarray
) -> Callable[[np.random.Generator], Objective]:
    """Randomised maximum likelihood: add a standard normal to every weighted residual.

    That needs normal noise of known size. Otherwise the draws are centred on the fit and not
    on the data, which for a linear model gives the same estimates.
    """
    simulate, p = problem._simulator(z), problem._parameters
    plain = all(isinstance(o.noise, Normal) for o in problem.observe.values())
    plain = plain and not problem._settings(z)[1:, :, 1].any()
    means = problem._means(z, problem._times)
    centre = 0 if plain else -problem._model_weights * problem._model_residuals(z)

    def draw(rng: np.random.Generator) -> Objective:
        twin = copy.copy(problem)
        twin._series = [
            new._replace(y=new.y + old.y - means[old.rows, j]) if plain else new
            for j, (old, new) in enumerate(zip(problem._series, simulate(rng)._series, strict=True))
        ]
        twin._shift = centre + rng.standard_normal(problem._shift.shape)
        twin._prior_means = problem._jittered_priors(
            p.prior_means if plain else problem._theta(z), rng
        )
        return twin._evaluate

    return draw
