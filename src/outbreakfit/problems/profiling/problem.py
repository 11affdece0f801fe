"""The generalised profiling problem of Wu et al. (2023), for any model."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from outbreakfit.data.clock import Time
from outbreakfit.inference.checks import check_count
from outbreakfit.inference.display import Summary
from outbreakfit.inference.fit import Fit
from outbreakfit.inference.problem import Problem
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.frozen import FrozenDict
from outbreakfit.models.model import Model, Value
from outbreakfit.models.parameters import Specification
from outbreakfit.observation.observed import Incidence, Observed
from outbreakfit.observation.table import checked_frame
from outbreakfit.problems.profiling.basis import ORDER, Basis
from outbreakfit.problems.profiling.fit import SplineFit
from outbreakfit.problems.profiling.penalty import Penalty
from outbreakfit.problems.profiling.readings import Reading
from outbreakfit.problems.profiling.resampling import perturbing
from outbreakfit.problems.profiling.rounds import fit_in_rounds
from outbreakfit.problems.profiling.start import state_sizes
from outbreakfit.problems.profiling.sweep import Sweep, sweep
from outbreakfit.problems.profiling.weights import Weights
from outbreakfit.problems.scoring import bad_setting
from outbreakfit.problems.span import checked_span
from outbreakfit.solvers.banded import substitute
from outbreakfit.solvers.objective import Box, Local, Objective

MOST_CELLS = 30_000_000  # in the largest array, which keeps a fit within about 2 GB
MOST_BASIS = 20_000
# Once a step changes the log-likelihood by less than this, the true Hessian is worth its cost.
_CLOSING_IN = 10


class GeneralisedProfiling(Problem):
    """Fit splines to the data while a penalty holds them near the model.

    Each state is a cubic spline, x = Φc. One objective is minimised over c and θ together:

        -2 log L = Σ w² (y - x(t))² + λ Σ m² ∫ (x' - f(x, θ))² dt + Σ (prior residual)² + constants

    The first term is for `Normal(1)` noise; other noise puts its own log-likelihood there. As λ
    grows the fit becomes trajectory matching's, provided that the basis is fine enough.

    Args:
        model, data, observe, parameters, quantities: As for `TrajectoryMatching`.
        lam: λ, the weight of the model against the data.
        weights: The weights w and m, and any reweighting: see `Weights`.
        span: The first and last time or date of the splines. To forecast, end it after the data.
            By default it runs from `t0` to the last row.
        basis: How many basis functions each state has, on evenly spaced knots. By default, one
            for each row of data, between 40 and 200; `fit` raises that if a large λ needs it.
        grid: At how many evenly spaced times the model is checked. By default, 5 times `basis`.
        initial: Any states that are known at the start of the span. These hold exactly, and the
            others are estimated.
        t0: The start of the default span. Without it, that is the first row; or time 0 if there
            is an `initial` or an `Incidence`, as in `TrajectoryMatching`.

    Example:
        >>> import outbreakfit as of
        >>> import pandas as pd
        >>> problem = of.GeneralisedProfiling(
        ...     of.Model(lambda t, x, p: {"A": -p.k * x.A}, states=["A"], parameters=["k"]),
        ...     pd.DataFrame({"sick": [80, 40, 20, 10]}),
        ...     observe={"sick": of.Level("A", noise=of.Normal(1))},
        ...     parameters={"k": of.Free(1)},
        ...     span=(0, 4),  # a day past the data
        ... )
        >>> fit = problem.fit()
        >>> print(f"{fit.value('k'):.3f} {fit.value(lambda q: q.at(4).A):.1f}")
        0.693 5.0
    """

    lam: float
    weights: Weights
    _model_weights: np.ndarray  # of each residual: √(λ Δt) m
    _constant: float
    _spreads: np.ndarray  # the free parameters that set a normal noise's size

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        *,
        observe: Mapping[str, Observed],
        parameters: Specification,
        lam: float = 1,
        weights: Weights | None = None,
        span: tuple[Time, Time] | None = None,
        basis: int | None = None,
        grid: int | None = None,
        initial: Mapping[str, Value] | None = None,
        t0: Time | None = None,
        quantities: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ValueError("Generalised profiling needs differential equations: give a Model.")
        frame = checked_frame(data, observe)
        starts_before = bool(initial) or any(isinstance(o, Incidence) for o in observe.values())
        clock, start, end = checked_span(frame, span, t0, starts_before)
        model._check_parameters(parameters)
        model._check_states(initial or {}, None)
        named = {**model.quantities, **(quantities or {})}
        self._set_up(frame, observe, parameters, named, model.states, clock, start)
        self.model, self.initial = model, FrozenDict(initial or {})
        self.basis = int(np.clip(len(frame), 40, 200)) if basis is None else basis
        check_count(self.basis, "basis", least=ORDER)
        self.grid = 5 * self.basis if grid is None else grid
        check_count(self.grid, "grid", least=self.basis)
        self._compile(Basis(start, end, self._checked_size()))
        self._weigh(lam, Weights() if weights is None else weights)
        self._arguments = {
            "model": model,
            "data": frame,
            "observe": self.observe,
            "parameters": self.parameters,
            "lam": lam,
            "weights": weights,
            "span": span,
            "basis": basis,
            "grid": grid,
            "initial": self.initial,
            "t0": t0,
            "quantities": dict(quantities or {}),
        }

    def _checked_size(self, reach: int = ORDER) -> int:
        n, p = len(self.model.states), len(self._parameters.names)
        cells = max(self.grid * (n + p) ** 2, self.basis * n * n * reach, self.basis * reach**2)
        if self.basis > MOST_BASIS or cells > MOST_CELLS:
            raise ValueError(
                f"A basis of {self.basis:,} and a grid of {self.grid:,} are too large for this "
                f"problem. The limits are {MOST_BASIS:,} basis functions and {MOST_CELLS:,} "
                f"numbers in an array, and this needs {cells:,}. Use a smaller `basis` or `grid`."
            )
        return self.basis

    def _compile(self, basis: Basis) -> None:
        p, states = self._parameters, self.model.states
        known = p.vector(list(self.initial.values()))
        self._check_used(p.vector(list(self.model.parameters)), known)
        if any(each.inner for each in p.free.values()):
            raise ValueError("Generalised profiling never solves the model: remove inner=True.")
        if any(isinstance(o, Incidence) for o in self.observe.values()):
            longest = np.diff(self._times, prepend=basis.start).max() / (basis.end - basis.start)
            self._checked_size(ORDER + int(longest * basis.size))
        self._readings = [
            Reading(series, states.index(series.observed.state), self._times, basis)
            for series in self._series
        ]
        reach = max(reading.width for reading in self._readings)
        width = max(ORDER * len(states), (reach - 1) * len(states) + 1)  # of the Hessian's band
        self._basis, self._penalty = basis, Penalty(self.model, p, basis, self.grid, width)
        self._known = np.array([states.index(name) for name in self.initial], dtype=int)
        self._known_at = Compiled.of([p.theta], [p.with_slopes(known)])
        self._shift = np.zeros((self.grid, len(states)))

        # A known initial state is its first coefficient, which then is no unknown: pin its slot.
        lower = np.full((basis.size, len(states)), 0.0 if self.model.nonnegative else -np.inf)
        upper = np.full(lower.shape, np.inf)
        lower[0, self._known] = upper[0, self._known] = 0
        # The likelihood is infinite where an estimated sd is 0. A floor lets the search end.
        normal = [o.noise._setting for o in self.observe.values() if not o.noise._counts]
        self._spreads = p.affects(p.vector(normal)).sum(axis=1) > 0
        floors = np.where(self._spreads, np.maximum(p.lower, 1e-5 * p.start), p.lower)
        self._box = Box(
            np.append(lower, floors),
            np.append(upper, p.upper),
            np.append(np.tile(state_sizes(self), basis.size), p.typical),
            np.append(np.zeros(lower.size, dtype=bool), p.lower >= 0),
        )

    def _weigh(self, lam: float, weights: Weights) -> None:
        if not (isinstance(lam, numbers.Real) and 0 < float(lam) < np.inf):
            raise ValueError(f"`lam` must be a positive number, not {lam!r}.")
        if not isinstance(weights, Weights):
            raise ValueError(f"`weights` must be Weights(data=..., model=...), not {weights!r}.")
        complete = weights._completed(list(self.observe), self.model.states)
        vars(self).update(lam=float(lam), weights=complete)
        m = complete._by_state(self.model.states)
        self._model_weights = np.outer(np.sqrt(lam * self._penalty.steps), m)
        self._constant = float(np.sum(np.log(np.sqrt(2 * np.pi) / self._model_weights)))

    def _reweighted(self, lam: float, weights: Weights) -> Self:
        """A copy with fixed weights, which shares everything that was compiled."""
        twin, weights = copy.copy(self), replace(weights, rounds=1)
        twin._weigh(lam, weights)
        twin._arguments = {**self._arguments, "lam": lam, "weights": weights}
        return twin

    def fit(
        self,
        *,
        starts: int | None = None,
        seed: int = 0,
        max_iterations: int | None = None,
        start: Fit | None = None,
    ) -> SplineFit:
        """Maximise the likelihood, in rounds if the weights ask for that.

        It starts its splines from the solution of the model that best matches the data among
        many tried, and reaches a large λ in stages.

        Args:
            starts: How many such solutions to start from. By default one, and up to three more
                if that fails.
            seed: Fixes which solutions are tried.
            max_iterations: The most iterations in each solve: 1000 by default.
            start: An earlier fit with the same states, to start from instead.
        """
        return fit_in_rounds(self, starts, seed, max_iterations, start)

    def sweep(self, lams: Any, *, start: Fit | None = None) -> Sweep:
        """Fit at each λ in `lams`, rising and then falling, each fit starting from the last.

        The basis and the weights stay as they are. The result has the L-curve, its corner and
        validation errors. `start` is an earlier fit to begin from.
        """
        return sweep(self, lams, start)

    def _coefficients(self, z: np.ndarray) -> np.ndarray:
        """The splines' coefficients, indexed by (basis function, state)."""
        coefficients = z[: self.basis * len(self._state_names)].reshape(self.basis, -1).copy()
        if len(self._known):
            coefficients[0, self._known] = self._known_at(self._theta(z))[0][0]
        return coefficients

    def _evaluate(self, z: np.ndarray, near: Local | None) -> Local:
        theta, coefficients, settings = self._theta(z), self._coefficients(z), self._settings(z)
        if trouble := self.model._initial_trouble(coefficients[0]):
            return Local.failure(z, f"The model cannot start: {trouble}.")
        splines = coefficients, theta, self._model_weights, self._shift
        value, gradient, curvature = self._penalty.expand(*splines)
        for j, (series, reading) in enumerate(zip(self._series, self._readings, strict=True)):
            if not settings[0, j, 1] > 0:
                return Local.failure(z, bad_setting(series, settings[0, j, 1]))
            weight = self.weights.data[series.name]
            value += reading.add(series, coefficients, settings[:, j], weight, gradient, curvature)
        value += self._constant + self._parameters.add_priors(
            theta, self._prior_means, self._theta(gradient), curvature.corner
        )
        if not np.isfinite(value + curvature.diagonal.sum()):
            return Local.failure(z, "The model or the likelihood is not finite on these splines.")

        hessian = None
        if near is not None and abs(value - near.value) < _CLOSING_IN:
            hessian = curvature + self._penalty.bend(*splines)
        if len(self._known):
            slopes = self._known_at(theta)[0][1:]
            gradient[coefficients.size :] += slopes @ gradient[self._known]
            gradient[self._known] = 0
            curvature = substitute(curvature, self._known, slopes)
            hessian = hessian and substitute(hessian, self._known, slopes)
        return Local(z, value, gradient, curvature, hessian=hessian)

    def _check_inside(self, times: np.ndarray) -> None:
        start, end = self._basis.start, self._basis.end
        if (outside := np.abs(times - np.clip(times, start, end)) > 1e-9 * (end - start)).any():
            label = self._clock.label
            raise ValueError(
                f"The splines run from {label(start)} to {label(end)}, and have no value at "
                f"{label(times[outside][0])}. To forecast, extend `span`."
            )

    def _path(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        self._check_inside(times)
        return self._basis.values(times) @ self._coefficients(z)

    def _states(self, times: np.ndarray) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        self._check_inside(times)
        design, n = self._basis.values(times).toarray(), len(self._state_names)
        fixed = np.pad(np.kron(design, np.eye(n)), [(0, 0), (0, len(self._parameters.names))])
        fixed[:, self._known] = 0

        def states(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slopes = fixed.reshape(len(times), n, -1)
            if len(self._known):
                slopes, by_theta = slopes.copy(), self._known_at(self._theta(z))[0][1:]
                slopes[:, self._known, self.basis * n :] = design[:, :1, None] * by_theta.T
            return design @ self._coefficients(z), slopes

        return states

    def _sds(self, z: np.ndarray, means: np.ndarray) -> np.ndarray:
        return super()._sds(z, means) / np.array(list(self.weights.data.values()))

    def _model_residuals(self, z: np.ndarray) -> np.ndarray:
        return self._penalty.residuals(self._coefficients(z), self._theta(z))

    def _resampler(self, z: np.ndarray) -> Callable[[np.random.Generator], Objective]:
        return perturbing(self, z)

    def _noise_settings(self, z: np.ndarray) -> np.ndarray:
        weights = [
            1 if s.observed.noise._counts else self.weights.data[s.name] for s in self._series
        ]
        return super()._noise_settings(z) / weights

    def _summary(self) -> Summary:
        summary, label = super()._summary(), self._clock.label
        splines = (
            f"λ = {self.lam:g}; {self.basis} basis functions and {self.grid} grid points, "
            f"from {label(self._basis.start)} to {label(self._basis.end)}."
        )
        return summary._replace(notes=[*summary.notes, splines])
