"""Trajectory matching: solve the model exactly, and compare the solution with the data.

This is single shooting. The unknowns are the free parameters alone, and forward sensitivities give
the gradient and the Fisher information from the same solve. We chose them over adjoints, which are
cheaper for many parameters, because adjoints give no curvature.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from outbreakfit.likelihoods.base import ModelLikelihood, States
from outbreakfit.likelihoods.misfit import misfit_of, with_sds_times
from outbreakfit.likelihoods.scoring import score
from outbreakfit.likelihoods.solving import Sensitivities, Solver, Stored
from outbreakfit.likelihoods.windows import growing_windows
from outbreakfit.models.equations import Equations, IntegrationError
from outbreakfit.models.runge_kutta import Solution
from outbreakfit.observation.observations import Observations
from outbreakfit.protocol.curvature import Curvature
from outbreakfit.protocol.evaluation import Evaluation, Objective
from outbreakfit.protocol.misfit import Misfit

_LONG_SERIES = 300  # with fewer rows, a second integrator takes longer to build than it saves


class Cache(NamedTuple):
    mesh: np.ndarray | None  # to start the next solve from
    signals: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Trajectory(ModelLikelihood):
    solver: Solver

    @property
    def has_exact_gradient(self) -> bool:
        return self.solver.is_exact and not self.solver.has_kinks

    @property
    def equations(self) -> Equations | None:
        return getattr(self.solver, "equations", None)

    @property
    def moves_states(self) -> np.ndarray:
        return self.solver.dynamic

    def start_time(self, z: np.ndarray) -> float:
        name = getattr(self.solver, "begins", None)
        return self.quantity(name).evaluate(z)[0] if name else self.t0

    @cached_property
    def stops(self) -> np.ndarray:
        """The times at which a solve must give the states: the start, and each row."""
        times = self.observations.times
        return times if times[0] == self.t0 else np.append(self.t0, times)

    @cached_property
    def dynamic(self) -> np.ndarray:
        """The indices of the parameters that move a signal. Only they need sensitivities."""
        return np.flatnonzero(self.solver.dynamic | self.observations.in_functions)

    @cached_property
    def only_noise(self) -> np.ndarray:
        in_noise, in_scale = self.observations.in_noise, self.observations.in_scale
        mask = np.zeros(len(self.layout.bounds.lower), dtype=bool)
        self.layout.theta(mask)[:] = in_noise.any(axis=1) & ~in_scale.any(axis=1)
        mask[self.dynamic] = False
        return mask

    def evaluate(self, z: np.ndarray, warm: Evaluation | None = None) -> Evaluation:
        try:
            return self.scored(z, self.store(z, warm)(z))
        except IntegrationError as error:
            return Evaluation.failed(z, str(error))

    def objective(self, held: np.ndarray | None = None) -> Objective:
        return self.evaluate  # the solver does the counting

    def store(self, z: np.ndarray, warm: Evaluation | None) -> Stored:
        return self.solver.store(z, self.stops, warm.cache.mesh if warm and warm.cache else None)

    def scored(self, z: np.ndarray, solution: Solution) -> Evaluation:
        signals = self.signals(solution, z)
        return score(
            self, z, signals, self.dynamic, Cache(solution.mesh, signals), self.solver.has_kinks
        )

    def signals(self, solution: Solution, z: np.ndarray) -> list[np.ndarray]:
        """What each series measures before scaling, in column 0, and then its sensitivities."""
        skipped = len(self.stops) - len(self.observations.times)
        levels, rises = (self._widened(layers) for layers in solution[:2])
        signals = []
        for series in self.observations.series:
            rows, function = series.rows + skipped, series.function
            if function is None:
                signal = (rises if series.is_incidence else levels)[rows, :, series.state]
            elif not series.is_incidence:
                signal = function.through(levels[rows], z, self.dynamic)
            else:
                # A linear function's rise comes from the states', which keep more digits.
                ends = (
                    (rises[rows], 0 * rises[rows])
                    if function.is_linear
                    else (levels[rows], levels[np.maximum(rows - 1, 0)])
                )
                last, first = (function.through(each, z, self.dynamic) for each in ends)
                signal = last - first
            signals.append(signal)
        return signals

    def _widened(self, layers: np.ndarray) -> np.ndarray:
        """With a sensitivity of zero to each parameter that only an observed function reads."""
        if layers.shape[1] == 1 + len(self.dynamic):
            return layers
        wide = np.zeros((len(layers), 1 + len(self.dynamic), layers.shape[2]))
        wide[:, np.append(True, self.solver.dynamic[self.dynamic])] = layers
        return wide

    def states(self, z: np.ndarray, times: np.ndarray, warm: Any = None) -> States:
        stops = self.solver.stops_for(times, self.t0)
        with np.errstate(all="ignore"):
            levels, _, mesh = self.solver.store(z, stops, warm)(z)
        levels = levels[len(stops) - len(times) :]
        jacobian = np.zeros((len(times), levels.shape[2], len(z)))
        jacobian[:, :, self.solver.dynamic] = levels[:, 1:].transpose(0, 2, 1)
        return States(levels[:, 0], jacobian, mesh)

    def roughened(self) -> Trajectory | None:
        solver, is_long = self.solver, len(self.stops) > _LONG_SERIES
        if is_long and isinstance(solver, Sensitivities) and solver.equations.is_smooth:
            return replace(self, solver=solver.roughened())
        return None

    def misfit(self, found: Evaluation) -> Misfit:
        return misfit_of(self.observations, self.layout.theta(found.z), found.cache.signals)

    def rescaled(self, unit: float) -> Trajectory:
        return with_sds_times(self, unit)

    def fitted_means(self, best: Evaluation) -> list[np.ndarray]:
        settings = self.observations.settings(self.layout.theta(best.z))
        return [own.scale * s[:, 0] for s, own in zip(best.cache.signals, settings, strict=True)]

    def curvature_with(self, observations: Observations, best: Evaluation) -> Curvature:
        reweighted = replace(self, observations=observations)
        return score(reweighted, best.z, best.cache.signals, self.dynamic).curvature

    def homotopy(self, found: Evaluation) -> list[Objective]:
        """Fits to ever more of the data, if the residuals at `found` run in long streaks."""
        if not self.misfit(found).streaks:
            return []
        windows = growing_windows(self.observations, self.prior, self.layout)
        return [replace(self, observations=o, prior=prior).objective() for o, prior in windows]
