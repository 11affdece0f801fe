"""Which parameters are fixed, which are estimated, and which follow from the others."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from outbreakfit.models.compiled import Compiled
from outbreakfit.models.model import Value, checked_names, resolve
from outbreakfit.models.symbols import Names, expression, symbols


@dataclass(frozen=True)
class Free:
    """A parameter to estimate.

    Args:
        start: A rough guess. It also tells the optimiser what size is ordinary.
        lower: The least value allowed. Use `-np.inf` for a parameter that may be negative.
        upper: The greatest value allowed.
        prior: `(mean, sd)` of a normal prior likelihood, which counts as one more observation.
        inner: Optimise it without solving the model again (structured inference).

    Example:
        >>> import outbreakfit as of
        >>> fit = of.cases.sir_poisson().with_parameters(gamma=of.Free(0.3, upper=0.4)).fit()
        >>> round(fit.value("gamma"), 3), fit.on_bound
        (0.4, ('gamma',))
    """

    start: float
    lower: float = 0
    upper: float = np.inf
    prior: tuple[float, float] | None = None
    inner: bool = False

    def __post_init__(self) -> None:
        if not all(isinstance(x, numbers.Real) for x in (self.start, self.lower, self.upper)):
            raise ValueError(f"Free's start and bounds must be numbers: {self}.")
        if not self.lower < self.upper:
            raise ValueError(
                f"Free's lower bound ({self.lower:g}) must be below its upper bound "
                f"({self.upper:g}). To fix a parameter, give a plain number."
            )
        if not (self.lower <= self.start <= self.upper and np.isfinite(self.start)):
            raise ValueError(
                f"The start {self.start:g} is outside its bounds, {self.lower:g} to "
                f"{self.upper:g}. Move the start, or widen `lower` or `upper`."
            )
        if self.prior is not None:
            pair = np.shape(self.prior) == (2,) and np.isfinite(self.prior).all()
            if not pair or self.prior[1] <= 0:
                raise ValueError(f"A prior is (mean, sd) with a positive sd, not {self.prior!r}.")
            object.__setattr__(self, "prior", tuple(self.prior))


Specification = Mapping[str, float | Free | Callable[[Any], Any]]


class Parameters:
    """Every parameter as a formula in θ, the vector of the free ones."""

    def __init__(self, given: Specification) -> None:
        checked_names(given, "parameter")
        self.free = {name: value for name, value in given.items() if isinstance(value, Free)}
        self.names = tuple(self.free)
        self.theta = ca.SX.sym("theta", len(self.free))
        self.formulas: dict[str, Any] = symbols(self.names, self.theta)
        for name, value in given.items():
            if isinstance(value, numbers.Real) and np.isfinite(value):
                self.formulas[name] = float(value)
            elif not (isinstance(value, Free) or callable(value)):
                raise ValueError(
                    f"Parameter {name!r} must be a finite number, a Free or a function of the "
                    f"other parameters, not {value!r}."
                )
        for name, value in given.items():
            if callable(value):
                self.formulas[name] = value(Names("parameter", self.formulas))
                self.vector([name])  # refuses what is not one number

        free = self.free.values()
        self.start = np.array([each.start for each in free], dtype=float)
        self.lower = np.array([each.lower for each in free], dtype=float)
        self.upper = np.array([each.upper for each in free], dtype=float)
        self.typical = np.where(self.start, np.abs(self.start), np.fmin(self.upper - self.lower, 1))
        self.prior_means = np.array([each.prior[0] if each.prior else 0.0 for each in free])
        self.prior_weights = np.array([1 / each.prior[1] if each.prior else 0.0 for each in free])
        weights = self.prior_weights[self.prior_weights > 0]
        self.prior_constant = float(np.sum(0.5 * np.log(2 * np.pi) - np.log(weights)))

    def vector(self, values: list[Value]) -> ca.SX:
        """Numbers, names and functions of the parameters, as formulas in θ."""
        names = Names("parameter", self.formulas)
        what = "An initial state, scale or parameter"
        resolved = [resolve(value, names) for value in values]
        if any(isinstance(value, Free) for value in resolved):
            raise ValueError(
                "Free belongs in `parameters`. Give it a name there, such as 'I0': Free(1), and "
                "use that name here."
            )
        return ca.vcat([expression(value, what) for value in resolved]) if values else ca.SX(0, 1)

    def with_slopes(self, vector: ca.SX) -> ca.SX:
        """The formulas in column 0, and their derivative in each free parameter after it."""
        return ca.horzcat(vector, ca.jacobian(vector, self.theta))

    def affects(self, vector: ca.SX) -> np.ndarray:
        """Whether free parameter j appears in formula i, at [j, i]."""
        pattern = np.zeros((len(self.names), vector.numel()), dtype=bool)
        rows, columns = ca.jacobian_sparsity(vector, self.theta).get_triplet()
        pattern[columns, rows] = True
        return pattern

    @functools.cached_property
    def _values(self) -> Compiled:
        return Compiled.of([self.theta], [self.vector(list(self.formulas))])

    def values(self, theta: np.ndarray) -> dict[str, float]:
        """Every parameter's number."""
        return dict(zip(self.formulas, self._values(theta)[0][0].tolist(), strict=True))

    def add_priors(
        self, theta: np.ndarray, means: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
    ) -> float:
        """Return the priors' negative log-likelihood, and add its derivatives to those given."""
        if not np.count_nonzero(self.prior_weights):
            return 0.0
        residuals = self.prior_weights * (theta - means)
        gradient += self.prior_weights * residuals
        hessian.flat[:: len(theta) + 1] += self.prior_weights**2
        return 0.5 * float(residuals @ residuals) + self.prior_constant
