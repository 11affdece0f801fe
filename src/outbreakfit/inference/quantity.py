"""Quantities of interest: any function of the parameters, and of the states at given times."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from outbreakfit.data.clock import Clock, Time
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.parameters import Parameters
from outbreakfit.models.symbols import (
    Names,
    Symbol,
    UnknownName,
    expression,
    symbols,
    unknown_name,
)

# A parameter's name, a name that the model or problem defines, or a function such as
# `lambda q: q.beta / q.gamma` or `lambda q: q.at(140).C`.
Quantity = str | Callable[[Any], Any]


class _Scope:
    """The `q` that a quantity's function is given."""

    def __init__(
        self,
        parameters: Parameters,
        named: Mapping[str, Callable[[Any], Any]],
        states: Sequence[str],
        clock: Clock,
    ) -> None:
        self._parameters, self._named, self._states, self._clock = parameters, named, states, clock
        self._visited: dict[float, ca.SX] = {}

    def __getattr__(self, name: str) -> Any:
        if name in self._parameters.formulas:
            return self._parameters.formulas[name]
        if name in self._named:
            return self._named[name](self)
        if name in self._states:
            raise UnknownName(f"{name} is a state, so it needs a time: lambda q: q.at(10).{name}.")
        known = [*self._parameters.formulas, *self._named]
        raise UnknownName(unknown_name(name, "parameter or quantity", known))

    __getitem__ = __getattr__

    def at(self, when: Time) -> Names:
        if isinstance(when, Symbol):
            raise ValueError("The time in q.at(...) must be fixed, not estimated.")
        state = self._visited.setdefault(self._clock.time(when), ca.SX.sym("x", len(self._states)))
        return Names("state", symbols(self._states, state))


class Traced:
    """A quantity with its derivatives.

    `evaluate(theta, states)` takes the states at each of `times` in turn, and returns the value,
    its gradient in theta and its gradient in the states.
    """

    def __init__(
        self,
        quantity: Quantity,
        parameters: Parameters,
        named: Mapping[str, Callable[[Any], Any]],
        states: Sequence[str],
        clock: Clock,
    ) -> None:
        scope = _Scope(parameters, named, states, clock)
        if isinstance(quantity, str):
            self.name, formula = quantity, scope.__getattr__(quantity)
        elif callable(quantity):
            name = getattr(quantity, "__name__", "<lambda>")
            self.name, formula = "quantity" if name == "<lambda>" else name, quantity(scope)
        else:
            raise ValueError(
                f"A quantity is a name or a function such as lambda q: q.beta / q.gamma, "
                f"not {quantity!r}."
            )
        value = expression(formula, "A quantity")
        self.times = np.array(sorted(scope._visited))
        x = ca.vertcat(ca.SX(0, 1), *(scope._visited[time] for time in self.times))
        self.parameters = parameters.affects(value)[:, 0]  # those that it names
        slopes = [ca.gradient(value, parameters.theta), ca.gradient(value, x)]
        self.evaluate = Compiled.of([parameters.theta, x], [value, *slopes])

    @property
    def is_fixed(self) -> bool:
        return not len(self.times) and not self.parameters.any()
