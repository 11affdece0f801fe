"""The protocol between the methods of fitting and inference.

Every method minimises a negative log-likelihood over bounded unknowns, and methods differ only in
what the unknowns are. Fitting, profiles and the bootstrap are written once, against `Likelihood`.
A likelihood keeps no state between calls, so a result never depends on what was asked before.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

from outbreakfit.protocol.evaluation import Evaluation, Objective
from outbreakfit.protocol.layout import Layout
from outbreakfit.protocol.misfit import Misfit
from outbreakfit.protocol.tally import counted

# A parameter's name, a name that the model or problem defines, or a function such as
# `lambda q: q.beta / q.gamma` or `lambda q: q.at(140).C`.
Quantity = str | Callable[[Any], Any]
# From the unknowns to the values of m functions, and their m-by-n Jacobian.
VectorFunction = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Differentiable(Protocol):
    """A quantity of interest, as a function of the unknowns."""

    @property
    def name(self) -> str: ...

    @property
    def involves(self) -> np.ndarray:
        """A mask of the unknowns that can change it."""

    def evaluate(self, z: np.ndarray, warm: Any = None) -> tuple[float, np.ndarray, Any]:
        """Its value (NaN if there is none), its gradient, and the next call's `warm`."""


class Likelihood(ABC):
    """A method gives the abstract members. The others have defaults that it may improve on."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """What the unknowns are, and their bounds."""

    @abstractmethod
    def evaluate(self, z: np.ndarray, warm: Evaluation | None = None) -> Evaluation:
        """The negative log-likelihood, priors included. `warm` is an evaluation nearby."""

    @abstractmethod
    def quantity(self, quantity: Quantity) -> Differentiable:
        """What the user wants to know, as a function of the unknowns."""

    @abstractmethod
    def resampler(self, z: np.ndarray) -> Callable[[np.random.Generator], Likelihood]:
        """A function that draws one bootstrap replicate about the estimate `z`."""

    @property
    def has_exact_gradient(self) -> bool:
        """False if it cannot be differenced: it comes from finite differences, or may jump."""
        return True

    @property
    def only_noise(self) -> np.ndarray:
        """A mask of unknowns that are known to set the size of the noise, and to move no mean."""
        return np.zeros(len(self.layout.bounds.lower), dtype=bool)

    def starts(self, count: int, spread: float, seed: int) -> Iterable[np.ndarray]:
        """Up to `count` points to search from: the user's own, then others `spread` about it.

        A likelihood with latent unknowns must say where those start.
        """
        if count == 1:
            return [self.layout.start]
        return [self.layout.start, *self.layout.random_parameters(count - 1, spread, seed)]

    def objective(self, held: np.ndarray | None = None) -> Objective:
        """What a search minimises: `evaluate`, with its solves counted.

        It may first move some unknowns to their best values, but none in the mask `held`.
        """
        return counted(self.evaluate)

    def roughened(self) -> Likelihood | None:
        """A quicker approximation, if there is one worth having. It only ever steers a search."""
        return None

    def misfit(self, found: Evaluation) -> Misfit:
        """How far `found` is from the data, by which a search decides whether to look further."""
        return Misfit()

    def rescaled(self, unit: float) -> Likelihood:
        """One with the same optima and every sd times `unit`, if `misfit` ever gives a unit."""
        return self

    def homotopy(self, found: Evaluation) -> list[Objective]:
        """Ever harder objectives that lead to this one, if `found` looks like a local optimum."""
        return []


def stacked(*quantities: Differentiable) -> VectorFunction:
    """Several quantities as one function, for one search. Each call warm-starts the next."""
    warm: list[Any] = [None] * len(quantities)

    # A search asks about one point several times, and each answer may cost a solve.
    @functools.lru_cache(maxsize=2)
    def evaluate(key: bytes) -> tuple[np.ndarray, np.ndarray]:
        z = np.frombuffer(key)
        values, jacobian = np.empty(len(warm)), np.empty((len(warm), len(z)))
        for i, quantity in enumerate(quantities):
            values[i], jacobian[i], warm[i] = quantity.evaluate(z, warm[i])
        return values, jacobian

    return lambda z: evaluate(z.tobytes())
