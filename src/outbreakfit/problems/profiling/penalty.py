"""The model's term in the objective, ½ Σ (weight · (x' - f(x, θ)))², summed on a grid."""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy import sparse

from outbreakfit.models.compiled import Compiled
from outbreakfit.models.model import Model
from outbreakfit.models.parameters import Parameters
from outbreakfit.problems.profiling.assembly import Assembly, spreads
from outbreakfit.problems.profiling.basis import Basis
from outbreakfit.solvers.banded import Bordered


class Penalty:
    """The penalty and its derivatives in (c, θ).

    With weighted residuals r, the Hessian is J'J + Σ r ∇²r. `expand` gives the first part, Gauss
    and Newton's, which is never negative. `bend` gives the second.
    """

    def __init__(
        self, model: Model, parameters: Parameters, basis: Basis, grid: int, width: int
    ) -> None:
        self.times = np.linspace(basis.start, basis.end, grid)
        # The trapezium rule, so that refining the grid leaves the sum alone.
        self.steps = np.full(grid, (basis.end - basis.start) / (grid - 1))
        self.steps[[0, -1]] /= 2
        self.values, self.slopes = basis.values(self.times), basis.slopes(self.times)

        # CasADi differentiates at one grid point, in u = (x', x, θ).
        n, t, theta = len(model.states), ca.SX.sym("t"), parameters.theta
        slope, x, weights, shift = (ca.SX.sym(name, n) for name in ("slope", "x", "m", "shift"))
        f = model._function(t, x, parameters.vector(list(model.parameters)))
        r, u = weights * (slope - f) + shift, ca.vertcat(slope, x, theta)
        jacobian, held = ca.jacobian(r, u), ca.SX.sym("r", n)
        bend = ca.substitute(ca.hessian(ca.dot(held, r), u)[0], held, r)

        matrices = spreads(basis, self.slopes, self.values)
        self._squares = Assembly(jacobian.T @ jacobian, n, matrices, width)
        self._bends = Assembly(bend, n, matrices, width)
        self._both = sparse.vstack([self.slopes, self.values], format="csr")
        self._gather = sparse.csr_array(self._both.T)
        inputs, gradient = [t, slope, x, theta, weights, shift], jacobian.T @ r
        by_kind = ca.vertsplit(gradient, [0, n, 2 * n, u.numel()])
        self._f = Compiled.of([t, x, theta], [f]).repeated(grid)
        self._expand = Compiled.of(inputs, [r, *by_kind, self._squares.entries]).repeated(grid)
        self._bend = Compiled.of(inputs, [self._bends.entries]).repeated(grid)

    def residuals(self, coefficients: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """x' - f(x, θ), indexed by (grid point, state)."""
        return self.slopes @ coefficients - self.rates(self.values @ coefficients, theta)

    def rates(self, states: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """f(x, θ) for states on the grid."""
        return self._f(self.times[:, None], states, theta)[0]

    def expand(
        self, coefficients: np.ndarray, theta: np.ndarray, weights: np.ndarray, shift: np.ndarray
    ) -> tuple[float, np.ndarray, Bordered]:
        """The penalty, its gradient and J'J. `shift` is added to each weighted residual."""
        r, by_slope, by_state, by_theta, entries = self._expand(
            *self._on_grid(coefficients), theta, weights, shift
        )
        by_coefficients = self._gather @ np.concatenate([by_slope, by_state])
        gradient = np.concatenate([by_coefficients.ravel(), by_theta.sum(axis=0)])
        return 0.5 * float(np.vdot(r, r)), gradient, self._squares(entries)

    def bend(
        self, coefficients: np.ndarray, theta: np.ndarray, weights: np.ndarray, shift: np.ndarray
    ) -> Bordered:
        """Σ r ∇²r."""
        return self._bends(self._bend(*self._on_grid(coefficients), theta, weights, shift)[0])

    def _on_grid(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """t, x' and x, with a row for each grid point."""
        both, points = self._both @ coefficients, len(self.times)
        return self.times[:, None], both[:points], both[points:]
