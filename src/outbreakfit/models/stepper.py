"""Taking all the steps of a mesh in one call, as they are. `runge_kutta` chooses the mesh."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from outbreakfit.models.compiled import Compiled
from outbreakfit.models.dormand_prince import Pair, dormand_prince
from outbreakfit.support.interrupts import interruptible

_MOST_PADDING = 32  # more wasted steps in every solve would cost more than building a function


class Stepper:
    """One pair's steps for these rates, of which the first `n` are the states'."""

    def __init__(self, rates: ca.Function, n: int, tolerance: float, pair: Pair) -> None:
        self._rates, self._n, self._tolerance, self.pair = rates, n, tolerance, pair
        self._chains: dict[tuple[Compiled, int], Compiled] = {}

    @cached_property
    @interruptible
    def _step(self) -> Compiled:
        return Compiled(dormand_prince(self._rates, self._n, self._tolerance, self.pair))

    @cached_property
    @interruptible
    def _unchecked_step(self) -> Compiled:
        if not (step := self._step.function).is_a("SXFunction"):
            return self._step
        inputs = step.sx_in()
        return Compiled(ca.Function("unchecked", inputs, step.call(inputs)[:1]))

    def march(
        self, start: np.ndarray, p: np.ndarray, small: float, mesh: np.ndarray
    ) -> list[np.ndarray]:
        """Each step's last values, their rise, and how many steps it should have been."""
        levels, rises, wanted = self._along(mesh, self._step, start, p, small)
        return [levels, rises, wanted[:, 0]]

    def march_on(
        self,
        kept: list[np.ndarray],
        start: np.ndarray,
        p: np.ndarray,
        small: float,
        mesh: np.ndarray,
    ) -> list[np.ndarray]:
        """The same, given any results `kept` for the first steps."""
        if not kept:
            return self.march(start, p, small, mesh)
        later = self.march(kept[0][-1], p, small, mesh[len(kept[0]) :])
        return [np.concatenate(both) for both in zip(kept, later, strict=True)]

    def sketch(self, start: np.ndarray, p: np.ndarray, mesh: np.ndarray) -> np.ndarray:
        """Each step's last values, with no estimate of their error."""
        return self._along(mesh, self._unchecked_step, start, p, 1.0)[0]

    def _along(
        self, mesh: np.ndarray, step: Compiled, start: np.ndarray, p: np.ndarray, small: float
    ) -> list[np.ndarray]:
        if not step.function.is_a("SXFunction"):
            return _singly(mesh, step, start, p, small)
        steps = len(mesh) - 1
        # Padding with steps of length zero lets meshes of about the same size share a function.
        unit = min(1 << max(steps.bit_length() - 5, 0), _MOST_PADDING)
        padded = -(-steps // unit) * unit
        if (step, padded) not in self._chains:
            self._chains[step, padded] = step.chained(padded)
        inputs = np.empty((padded, 3 + p.size))
        inputs[:, :2], inputs[:, 2:-1], inputs[:, -1] = mesh[-1], p.ravel(), small
        inputs[:steps, 0], inputs[:steps, 1] = mesh[:-1], mesh[1:]
        return [each[:steps] for each in self._chains[step, padded](start.ravel(), inputs)]


def _singly(
    mesh: np.ndarray, step: Compiled, start: np.ndarray, p: np.ndarray, small: float
) -> list[np.ndarray]:
    """A large model's step dwarfs Python's overhead, and a chain of each length fills memory."""
    levels, rises = np.empty((2, len(mesh) - 1, start.size))
    x, wanted = start.ravel(), np.empty((len(levels), 1))
    inputs = np.concatenate([[0, 0], p.ravel(), [small]])
    for i in range(len(levels)):
        inputs[:2] = mesh[i : i + 2]
        x, rises[i], wanted[i] = step(x, inputs)
        levels[i] = x
    return [levels, rises, wanted]
