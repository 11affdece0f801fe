"""How perfect, dense observations of a model respond to each parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.inference.quantity import Quantity, Traced
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.frozen import Frozen
from outbreakfit.models.integrator import Integrator, Solution
from outbreakfit.models.model import IntegrationError, Model, Value, check_not_before
from outbreakfit.models.parameters import Parameters, Specification
from outbreakfit.models.symbols import unknown_name
from outbreakfit.observation.observed import Incidence, Observed

_ROUND_OFF = 1e-11  # a smaller share of the largest singular value counts as zero
_STIFF_ERROR = 1e-7  # the same, where the integrator has no mesh to refine


class Spectrum(NamedTuple):
    """The singular values of the sensitivity matrix at `theta`, and its directions in rows."""

    theta: np.ndarray
    values: np.ndarray  # as shares of the largest
    directions: np.ndarray  # in relative changes of the parameters
    rank: int


class Experiment(Frozen):
    """A model and what is observed of it, without noise, throughout a span of time."""

    def __init__(
        self,
        model: Model,
        observe: Mapping[str, Observed],
        parameters: Specification,
        initial: Mapping[str, Value],
        span: tuple[float, float],
        clock: Clock,
        quantities: Mapping[str, Callable[[Any], Any]],
    ) -> None:
        model._check_parameters(parameters)
        model._check_states(initial, "`initial` has no value")
        if not isinstance(observe, Mapping) or not observe:
            raise ValueError("`observe` must be a dictionary with at least one Level or Incidence.")
        for name, observed in observe.items():
            if not isinstance(observed, Observed):
                raise ValueError(f"{name!r} must be a Level or an Incidence, not {observed!r}.")
            if observed.state not in model.states:
                raise ValueError(unknown_name(observed.state, "state", model.states))
        self.model, self.observe, self.clock, self.named = model, observe, clock, quantities
        self.parameters = p = Parameters(parameters)
        if not p.names:
            raise ValueError("No parameter is Free, so there is nothing to identify.")
        start, rates = (
            p.vector([initial[s] for s in model.states]),
            p.vector(list(model.parameters)),
        )
        scales = p.vector([each.scale for each in observe.values()])
        settings = p.vector([each.noise._setting for each in observe.values()])
        self._inputs = Compiled.of(
            [p.theta], [p.with_slopes(each) for each in (start, rates, scales, settings)]
        )
        self._integrator = Integrator.of(model, p.affects(rates))
        # Even times see the whole span, and the early ones a transient that dies quickly.
        even = np.linspace(0, 1, max(100, 5 * len(p.names)) + 1)
        self.times = span[0] + (span[1] - span[0]) * np.union1d(even, even[1] * 0.5 ** np.r_[1:8])
        self._arguments = {
            "model": model,
            "observe": observe,
            "parameters": parameters,
            "initial": initial,
            "span": span,
            "clock": clock,
            "quantities": quantities,
        }

    def sizes(self, theta: np.ndarray) -> np.ndarray:
        """What a change of 100% means for each parameter."""
        return np.where(theta == 0, self.parameters.typical, np.abs(theta))

    def _solve(self, theta: np.ndarray, times: np.ndarray, mesh: np.ndarray | None) -> Solution:
        start, rates, _, _ = self._inputs(theta)
        if trouble := self.model._initial_trouble(start[0]):
            raise IntegrationError(f"The model cannot start: {trouble}.")
        return self._integrator.solve(start, rates, times, mesh, self.clock)

    def _matrix(self, theta: np.ndarray, solution: Solution) -> np.ndarray:
        """A row for each mean and noise setting, with every row and column free of units."""
        _, _, scales, settings = self._inputs(theta)
        blocks = [each[None] for each in settings.T]
        for scale, observed in zip(scales.T, self.observe.values(), strict=True):
            series = solution.rises[1:] if isinstance(observed, Incidence) else solution.levels
            signal = series[:, :, self.model.states.index(observed.state)]
            block = scale[0] * signal
            block[:, 1:] += signal[:, :1] * scale[1:]
            blocks.append(block)
        rows = []
        for block in blocks:
            block = block * np.append(1, self.sizes(theta))
            # Small means count as much as large ones, until they are lost in the solver's error.
            lengths = np.linalg.norm(block, axis=1, keepdims=True)
            rows.append(block[:, 1:] / (lengths + 1e-4 * lengths.max() + 1e-300))
        matrix = np.vstack(rows)
        if not np.isfinite(matrix).all():
            raise IntegrationError("The observations have no finite slope at these parameters.")
        return matrix

    def spectrum(self, theta: np.ndarray) -> Spectrum:
        """A singular value is real if it is above round-off and survives halving every step."""
        solution = self._solve(theta, self.times, None)
        rough = values = np.linalg.svd(matrix := self._matrix(theta, solution), compute_uv=False)
        if (mesh := solution.mesh) is not None:
            solution = self._solve(theta, self.times, np.union1d(mesh, (mesh[1:] + mesh[:-1]) / 2))
            matrix = self._matrix(theta, solution)
        _, values, directions = np.linalg.svd(matrix, full_matrices=False)
        largest = max(values[0], 1e-3)  # if no parameter matters, all of them are round-off
        floor = _STIFF_ERROR if solution.mesh is None else _ROUND_OFF
        real = (values > floor * largest) & (rough < 3 * values)
        rank = int(np.flatnonzero(real).max(initial=-1)) + 1
        return Spectrum(theta, values / largest, directions, rank)

    def gradient(self, quantity: Quantity, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """A quantity's value, and its slope in relative changes of the parameters."""
        traced = Traced(quantity, self.parameters, self.named, self.model.states, self.clock)
        levels = np.zeros((0, 1 + len(theta), len(self.model.states)))
        if len(traced.times):
            check_not_before(traced.times, self.times[0], self.clock)
            stops = np.union1d(self.times[:1], traced.times)
            levels = self._solve(theta, stops, None).levels[-len(traced.times) :]
        value, by_theta, by_states = traced.evaluate(theta, levels[:, 0].ravel())
        slopes = levels[:, 1:].transpose(0, 2, 1).reshape(-1, len(theta))
        gradient = by_theta[0] + by_states.ravel() @ slopes
        return float(value[0, 0]), gradient * self.sizes(theta)
