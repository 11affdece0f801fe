"""Integrating smooth equations together with their derivatives in the parameters.

States and sensitivities take steps of a Dormand-Prince pair on a mesh, all in one call to CasADi.
Every step estimates its own error, and those that fail are split until none does. A model too
stiff for that goes to SciPy's LSODA.

We chose a whole mesh over stepping one at a time because Python is then out of the loop. An
optimiser passes each solution's mesh to the next, and on a fixed mesh the solution is a smooth
function of the parameters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock
from outbreakfit.models.dormand_prince import EIGHTH_ORDER, FIFTH_ORDER, MARGIN, THIRD_ORDER
from outbreakfit.models.equations import Equations, negligible
from outbreakfit.models.lsoda import GaveUp
from outbreakfit.models.sensitivities import with_sensitivities
from outbreakfit.models.stepper import Stepper
from outbreakfit.models.stiff import Stiff
from outbreakfit.support.interrupts import interruptible

TOLERANCE = 1e-7  # relative error allowed in one step
ROUGH_TOLERANCE = 1e-3  # enough to steer a search, and met by steps of the third order
_FEW_TIMES = 40  # an outbreak takes 20 to 30 eighth-order steps, so more stops than this waste them
_STAGES_BEFORE_STIFF = 18_000
_SURELY_STIFF = 30_000  # decay times in the span: three times what those stages are stable for
_FIRST_STEPS = 12  # across the span, on a mesh with no history
_MOST_REFINEMENTS, _MOST_PIECES = 30, 8
_LONG_MESH, _EARLY = 64, 16  # a long mesh's first steps are one part in this many
_GRADED = np.array([0.125, 0.25, 0.5])  # shares of a first step
_BARELY = 0.87  # a step over this share of the longest is close to failing, and is split as well
_WASTEFUL = 0.9  # a mesh is thinned if it needs under this share of its steps


class Solution(NamedTuple):
    """Arrays indexed by (time, 0 for the value and 1... for its derivatives, state)."""

    levels: np.ndarray
    rises: np.ndarray  # since the previous time
    mesh: np.ndarray | None


class Steps(NamedTuple):
    """A solution at the end of every step of a mesh, with its layers end to end in each row."""

    mesh: np.ndarray
    levels: np.ndarray
    rises: np.ndarray
    wanted: np.ndarray | None  # how many steps each should have been; None if LSODA took them


class SmoothIntegrator:
    """Integrates rates(t, x, p, reference). `depends[j, i]` says if p[i] varies in direction j.

    `reference` is the middle of the step, at which any switches in time are read.
    """

    @interruptible
    def __init__(
        self, equations: Equations, rates: ca.Function, depends: np.ndarray, tolerance: float
    ) -> None:
        self.equations, n = equations, len(equations.states)
        self._shape = (1 + len(depends), n)
        extended = with_sensitivities(rates, depends)
        self._stiff = Stiff(extended, rates)
        short = THIRD_ORDER if tolerance >= ROUGH_TOLERANCE else FIFTH_ORDER
        self._short = Stepper(extended, n, tolerance, short)
        self._long = Stepper(extended, n, tolerance, EIGHTH_ORDER)
        # Long steps could miss something brief, so rates that depend on time keep to short ones.
        is_autonomous = not rates.jac_sparsity(0, 0).nnz()
        self._few_times = is_autonomous * _FEW_TIMES * (TOLERANCE / tolerance) ** (1 / 5)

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
            mesh = first_mesh(times)
        long_steps = len(times) <= self._few_times
        steps = self.steps(start, p, mesh, times, negligible(start[0]), clock, long_steps)
        return collect(start, steps, times)

    def steps(
        self,
        start: np.ndarray,
        p: np.ndarray,
        mesh: np.ndarray,
        stops: np.ndarray,
        small: float,
        clock: Clock,
        long_steps: bool = False,
    ) -> Steps:
        """Refine the mesh until every step passes. Failing that, LSODA goes through the `stops`."""
        stepper = self._long if long_steps else self._short
        most = _STAGES_BEFORE_STIFF // len(stepper.pair.tableau.B) + 4 * len(stops)
        if steps := self._refined(stepper, start, p, small, mesh, most):
            return steps
        try:
            levels = self._stiff.solve(start, p, stops, small)
        except GaveUp as failure:
            raise self.equations.blow_up(failure.time, failure.derivative, clock) from None
        return Steps(stops, levels[1:], np.diff(levels, axis=0), None)

    def _refined(
        self,
        stepper: Stepper,
        start: np.ndarray,
        p: np.ndarray,
        small: float,
        mesh: np.ndarray,
        most: int,
    ) -> Steps | None:
        """None if it would take more than the `most` steps."""
        kept: list[np.ndarray] = []  # what the steps before the first split one gave
        for _ in range(_MOST_REFINEMENTS):
            levels, rises, wanted = marched = stepper.march_on(kept, start, p, small, mesh)
            is_finite = math.isfinite(sum(levels[-1].tolist()))
            if wanted.max() <= MARGIN and is_finite:
                return Steps(mesh, levels, rises, wanted)
            if not is_finite and self._starts_stiff(start[0], p[0], mesh):
                break
            pieces = np.where(wanted <= _BARELY * MARGIN, 1, np.ceil(np.fmin(wanted, _MOST_PIECES)))
            if not len(pieces) < pieces.sum() <= most:
                break
            mesh, first_split = split(mesh, pieces), (pieces > 1).argmax()
            kept = [each[:first_split] for each in marched] if first_split else []
            # What starts at zero needs ever shorter steps toward the start. So we grade them ahead
            # of need, and spare the later steps any rounds that it takes even so.
            if pieces[0] > 1 and len(mesh) > _LONG_MESH:
                mesh = np.insert(mesh, 1, mesh[0] + _GRADED * (mesh[1] - mesh[0]))
                pieces[0] += len(_GRADED)
            early = len(pieces) // _EARLY
            if len(pieces) > _LONG_MESH and is_finite and wanted[early:].max() <= MARGIN:
                head, rest = np.split(mesh, [1 + int(pieces[:early].sum())])
                if not (steps := self._refined(stepper, start, p, small, head, most)):
                    break
                mesh, kept = np.append(steps.mesh, rest), []
        return None

    def _starts_stiff(self, x: np.ndarray, p: np.ndarray, mesh: np.ndarray) -> bool:
        """Whether stability alone would call for far too many steps, so that refining is futile."""
        decay = self._stiff.fastest_decay(mesh[0], x, p, (mesh[0] + mesh[1]) / 2)
        return decay * (mesh[-1] - mesh[0]) > _SURELY_STIFF

    def sketch(self, start: np.ndarray, p: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states after one unchecked step between times: good enough to choose a start."""
        if len(times) == 1:
            return start
        return np.concatenate([start, self._short.sketch(start, p, times)])


def collect(start: np.ndarray, steps: Steps, times: np.ndarray) -> Solution:
    """The solution at `times`, which are on the mesh, and a mesh for the next solve."""
    mesh, levels, rises, wanted = steps
    stops = mesh.searchsorted(times)
    at, over = np.empty((2, len(times), start.size))
    at[0], at[1:] = start.ravel(), levels[stops[1:] - 1]
    # Adding up steps keeps a tiny rise in a large total, which subtraction would lose.
    over[0], over[1:] = 0, np.add.reduceat(rises, stops[:-1])
    has_spare = len(mesh) > len(times)
    # Rounding up to whole steps adds half a step, on average, between each pair of times.
    if has_spare and wanted is not None and wanted.sum() + len(times) / 2 < _WASTEFUL * len(mesh):
        mesh = _thin(mesh, wanted, stops)
    shape = (-1, *start.shape)
    return Solution(at.reshape(shape), over.reshape(shape), None if wanted is None else mesh)


def first_mesh(times: np.ndarray, steps: int = _FIRST_STEPS) -> np.ndarray:
    return split(times, np.ceil(np.diff(times) * steps / (times[-1] - times[0])))


def split(mesh: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Cut each step into equal pieces."""
    count = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(count[-1] + 1), count, mesh)


def _thin(mesh: np.ndarray, wanted: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """A mesh through the same stops, with only as many steps as the errors call for."""
    need = np.concatenate([[0], np.cumsum(np.maximum(wanted, 0.2))])
    return np.interp(split(need[stops], np.ceil(np.diff(need[stops]))), need, mesh)
