"""What a problem must tell the minimiser."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv


class Curvature(Protocol):
    """A symmetric matrix H of second derivatives, or of something that stands in for them."""

    @property
    def diagonal(self) -> np.ndarray: ...

    def __matmul__(self, vector: np.ndarray) -> np.ndarray: ...

    def solve(self, shift: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Solve (H + diag(shift)) x = right, or raise LinAlgError."""


class Dense:
    """Curvature held as a full matrix."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.diagonal = matrix.diagonal()

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix @ vector

    def solve(self, shift: np.ndarray, right: np.ndarray) -> np.ndarray:
        shifted = self.matrix.copy()
        shifted.ravel()[:: len(shift) + 1] += shift
        _, solution, failed = dposv(shifted, right)
        if failed:
            raise np.linalg.LinAlgError("The curvature is not positive definite.")
        return solution


class Local(NamedTuple):
    """The objective at the unknowns `z`. Where it cannot be evaluated, `trouble` says why.

    `curvature` is never negative, so a step by it always leads downhill. A problem may add a truer
    `hessian`, which need not be positive, but which ends a search in far fewer steps.
    """

    z: np.ndarray
    value: float
    gradient: np.ndarray
    curvature: Curvature
    memo: Any = None  # whatever the problem wants back when it is next evaluated nearby
    trouble: str = ""
    hessian: Curvature | None = None

    @staticmethod
    def failure(z: np.ndarray, trouble: str) -> Local:
        return Local(z, np.inf, np.zeros(len(z)), Dense(np.zeros((0, 0))), trouble=trouble)


@dataclass(frozen=True)
class Box:
    """The unknowns' bounds, and the size of each that counts as ordinary."""

    lower: np.ndarray
    upper: np.ndarray
    typical: np.ndarray
    logarithmic: np.ndarray  # those that move by factors, not by amounts


# From the unknowns, and a nearby evaluation if there is one, to the objective there.
Objective = Callable[[np.ndarray, Local | None], Local]
# From the unknowns to the values of m functions, and their m-by-n Jacobian.
Measure = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Constraint(NamedTuple):
    """measure(z) = target."""

    measure: Measure
    target: np.ndarray
