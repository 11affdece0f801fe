"""A fast integrator that also gives the solution's exact derivatives in the parameters.

The sensitivities s = dx/dθ obey s' = (df/dx) s + (df/dp)(dp/dθ), which CasADi writes out for us.
States and sensitivities take Dormand-Prince steps on a mesh, all in one call to CasADi. Every
step estimates its own error, and those that fail are split until none does. A model too stiff for
that goes to SciPy's LSODA.

An optimiser passes each solution's mesh to the next. That saves work, and on a fixed mesh the
solution is a smooth function of the parameters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.model import Model, negligible
from outbreakfit.models.stiff import solve_stiff

TOLERANCE = 1e-7  # relative error allowed in one step
_STEPS_BEFORE_STIFF = 3000
_MARGIN = 1.4  # aim at steps this much shorter than the longest that would pass

# The coefficients of Dormand and Prince's 5(4) pair.
_FRACTIONS = (0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1)
_STAGES = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
)
_RESULT = (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
_ERROR = (-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40)


class Solution(NamedTuple):
    """Arrays indexed by (time, 0 for the value and 1... for its derivatives, state)."""

    levels: np.ndarray
    rises: np.ndarray  # since the previous time
    mesh: np.ndarray | None


class Integrator:
    """Integrates one model. `depends[j, i]` says if parameter i varies in direction j."""

    @staticmethod
    def of(model: Model, depends: np.ndarray) -> Integrator:
        key = (depends.shape, depends.tobytes())
        if key not in model._integrators:
            model._integrators[key] = Integrator(model, depends)
        return model._integrators[key]

    def __init__(self, model: Model, depends: np.ndarray) -> None:
        self._model = model
        n, directions = len(model.states), len(depends)
        self._shape = (1 + directions, n)
        t, x = ca.SX.sym("t"), ca.SX.sym("x", n, 1 + directions)
        p = ca.SX.sym("p", len(model.parameters), 1 + directions)
        f = model._function(t, x[:, 0], p[:, 0])
        df_dx, df_dp = ca.jacobian(f, x[:, 0]), ca.jacobian(f, p[:, 0])
        slopes = [
            df_dx @ x[:, 1 + j] + df_dp @ (p[:, 1 + j] * ca.DM(depends[j].astype(float)))
            for j in range(directions)
        ]
        self._slope = Compiled.of([t, ca.vec(x), ca.vec(p)], [ca.vertcat(f, *slopes)]).function
        self._step = _dormand_prince(self._slope, n)
        self._marches: dict[int, Compiled] = {}

    def solve(
        self,
        start: np.ndarray,
        p: np.ndarray,
        times: np.ndarray,
        mesh: np.ndarray | None,
        clock: Clock,
    ) -> Solution:
        """Integrate from `times[0]`. Row 0 of `start` and `p` is values; the rest, derivatives."""
        if len(times) == 1:
            return Solution(start[None], np.zeros((1, *self._shape)), None)
        if mesh is None:
            mesh = split(times, np.ceil(np.diff(times) * 12 / (times[-1] - times[0])))
        small = negligible(start[0])
        for _ in range(30):
            levels, rises, wanted = self._march(start, p, small, mesh)
            if wanted.max() <= _MARGIN and math.isfinite(sum(levels[-1].tolist())):
                return self._collect(start, levels, rises, times, mesh, wanted)
            # Split those that only just passed, too: at 0.87 the error is half the tolerance.
            pieces = np.where(wanted <= 0.87 * _MARGIN, 1, np.ceil(np.fmin(wanted, 8)))
            if not len(pieces) < pieces.sum() <= _STEPS_BEFORE_STIFF + 4 * len(times):
                break
            mesh = split(mesh, pieces)
        levels = solve_stiff(self._model, self._slope, start, p, times, clock)
        return Solution(levels, np.diff(levels, axis=0, prepend=levels[:1]), None)

    def sketch(self, start: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states after one unchecked step between times: good enough to choose a start."""
        if len(times) == 1:
            return start
        return np.concatenate([start, self._march(start, p, 1.0, times)[0]])

    def _march(
        self, start: np.ndarray, p: np.ndarray, small: float, mesh: np.ndarray
    ) -> list[np.ndarray]:
        steps = len(mesh) - 1
        # Padding with steps of length zero lets meshes of about the same size share a function.
        unit = 1 << max(steps.bit_length() - 4, 0)
        padded = -(-steps // unit) * unit
        if padded not in self._marches:
            self._marches[padded] = Compiled(self._step.mapaccum(padded))
        inputs = np.empty((padded, 3 + p.size))
        inputs[:, :2], inputs[:, 2:-1], inputs[:, -1] = mesh[-1], p.ravel(), small
        inputs[:steps, 0], inputs[:steps, 1] = mesh[:-1], mesh[1:]
        levels, rises, wanted = self._marches[padded](start.ravel(), inputs)
        return [levels[:steps], rises[:steps], wanted[:steps, 0]]

    def _collect(
        self,
        start: np.ndarray,
        levels: np.ndarray,
        rises: np.ndarray,
        times: np.ndarray,
        mesh: np.ndarray,
        wanted: np.ndarray,
    ) -> Solution:
        stops = mesh.searchsorted(times)
        at, over = np.empty((2, len(times), start.size))
        at[0], at[1:] = start.ravel(), levels[stops[1:] - 1]
        # Adding up steps keeps a tiny rise in a large total, which subtraction would lose.
        over[0], over[1:] = 0, np.add.reduceat(rises, stops[:-1])
        if wanted.sum() + len(times) < 0.8 * len(mesh):
            mesh = _thin(mesh, wanted, stops)
        return Solution(at.reshape(-1, *self._shape), over.reshape(-1, *self._shape), mesh)


def _dormand_prince(slope: ca.Function, n: int) -> ca.Function:
    """One step: the new values, their rise, and how many steps it should have been.

    Its inputs are the step's two ends, the parameters, and the size of a negligible state.
    """
    x, inputs = ca.SX.sym("x", slope.size1_in(1)), ca.SX.sym("inputs", slope.size1_in(2) + 3)
    t, h, small = inputs[0], inputs[1] - inputs[0], inputs[-1]
    p = inputs[2:-1, 0]
    stages: list[ca.SX] = []

    def combine(weights: Sequence[float]) -> ca.SX:
        if not weights:
            return ca.SX.zeros(x.shape)
        return ca.hcat(stages) @ (h * ca.DM(weights))

    # Staying just inside the step lets a rate jump at a mesh point without splitting the step.
    for weights, fraction in zip(_STAGES, np.clip(_FRACTIONS, 1e-10, 1 - 1e-10), strict=True):
        stages.append(slope(t + float(fraction) * h, x + combine(weights), p))
    rise = combine(_RESULT)
    stages.append(slope(t + (1 - 1e-10) * h, x + rise, p))
    allowed = TOLERANCE * (small + ca.fmax(ca.fabs(x[:n]), ca.fabs(x[:n] + rise[:n])))
    error = ca.norm_2(combine(_ERROR)[:n] / allowed)
    # The error of a step goes as the fifth power of its length.
    return Compiled.of([x, inputs], [x + rise, rise, _MARGIN * error**0.2]).function


def split(mesh: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Cut each step into equal pieces."""
    count = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(count[-1] + 1), count, mesh)


def _thin(mesh: np.ndarray, wanted: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """A mesh through the same stops, with only as many steps as the errors call for."""
    need = np.concatenate([[0], np.cumsum(np.maximum(wanted, 0.2))])
    return np.interp(split(need[stops], np.ceil(np.diff(need[stops]))), need, mesh)
