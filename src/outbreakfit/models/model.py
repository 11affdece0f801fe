"""A system of ordinary differential equations with named states and parameters."""

from __future__ import annotations

import keyword
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from outbreakfit.data.clock import Clock, Time, as_date, is_date
from outbreakfit.models.fingerprint import check_unchanged, fingerprint
from outbreakfit.models.frozen import Frozen, FrozenDict
from outbreakfit.models.lsoda import GaveUp, lsoda
from outbreakfit.models.symbols import Names, Symbol, expression, symbols, unknown_name

# A number, a parameter's name, or a function of the parameters.
Value = float | str | Callable[[Any], Any]


class IntegrationError(ValueError):
    """The model could not be integrated as far as it was asked."""


class Model(Frozen):
    """The equations dx/dt = f(t, x, p).

    Args:
        rhs: A function of `(t, x, p)` that returns each state's derivative in a dictionary.
            It reads `x.S` and `p.beta`, and may use NumPy's elementary functions and `np.where`.
        states: The states' names.
        parameters: The names of the parameters that `rhs` reads.
        nonnegative: Whether the states are amounts that cannot be negative.
        quantities: Functions of the parameters to know by name, such as `"R0"`.

    Example:
        >>> import outbreakfit as of
        >>> decay = of.Model(lambda t, x, p: {"A": -p.k * x.A}, states=["A"], parameters=["k"])
        >>> path = decay.simulate([0, 1], parameters={"k": 1}, initial={"A": 100})
        >>> print(path.A.round(2).tolist())
        [100.0, 36.79]
    """

    def __init__(
        self,
        rhs: Callable[[Any, Any, Any], Mapping[str, Any]],
        *,
        states: Sequence[str],
        parameters: Sequence[str],
        nonnegative: bool = True,
        quantities: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        self.rhs = rhs
        self.states = checked_names(states, "state")
        self.parameters = checked_names(parameters, "parameter")
        self.nonnegative = nonnegative
        self.quantities = FrozenDict(quantities or {})
        if not self.states:
            raise ValueError("A model needs at least one state.")
        self._function = self._trace()
        self._integrators: dict[Any, Any] = {}
        self._arguments = {
            "rhs": rhs,
            "states": self.states,
            "parameters": self.parameters,
            "nonnegative": nonnegative,
            "quantities": self.quantities,
        }

    def __repr__(self) -> str:
        return f"Model(states={list(self.states)}, parameters={list(self.parameters)})"

    def __getstate__(self) -> np.ndarray:
        return fingerprint(self._function)

    def __setstate__(self, before: np.ndarray) -> None:
        check_unchanged(before, self._function, "The model's function")

    def _trace(self) -> ca.Function:
        t = ca.SX.sym("t")
        x, p = ca.SX.sym("x", len(self.states)), ca.SX.sym("p", len(self.parameters))
        rates = self.rhs(
            Symbol(t),
            Names("state", symbols(self.states, x)),
            Names("parameter", symbols(self.parameters, p)),
        )
        if not isinstance(rates, Mapping):
            raise ValueError(
                "The model's function must return a dictionary from each state's name to its "
                f"derivative, not {type(rates).__name__}."
            )
        self._check_states(rates, "The model's function gives no derivative")
        derivatives = [expression(rates[s], f"The derivative of {s}") for s in self.states]
        return ca.Function("rhs", [t, x, p], [ca.vertcat(*derivatives)])

    def _check_states(self, given: Iterable[str], lack: str | None) -> None:
        """Refuse names that are not states and, unless `lack` is None, states left out."""
        for name in given:
            if name not in self.states:
                raise ValueError(unknown_name(name, "state", self.states))
        if lack and (missing := [name for name in self.states if name not in given]):
            raise ValueError(f"{lack} for {', '.join(missing)}. Give one, even if it is 0.")

    def _check_parameters(self, given: Iterable[str]) -> None:
        if missing := [name for name in self.parameters if name not in given]:
            raise ValueError(
                f"`parameters` has no value for {', '.join(missing)}, which the model needs. "
                f"It has: {', '.join(given) or 'nothing'}."
            )

    def simulate(
        self,
        times: Any,
        *,
        parameters: Mapping[str, float],
        initial: Mapping[str, Value],
        t0: Time | None = None,
    ) -> pd.DataFrame:
        """Integrate with SciPy's LSODA, and return the states at `times`.

        `initial` is the state at `t0`, which is 0 by default. With dates, time is counted in
        days and `t0` is the first date by default.
        """
        times = [times] if np.ndim(times) == 0 else times
        if not len(times):
            raise ValueError("There are no times to simulate.")
        first = next(iter(times)) if t0 is None else t0
        clock = Clock(as_date(first), "date") if is_date(first) else Clock()
        self._check_parameters(parameters)
        self._check_states(initial, "`initial` has no value")
        p = Names("parameter", parameters)
        start = np.array([resolve(initial[name], p) for name in self.states], dtype=float)
        at = clock.times(times)
        states = self._solve(p, start, 0.0 if t0 is None else clock.time(t0), at, clock)
        return pd.DataFrame(states, index=clock.index(at), columns=list(self.states))

    def _solve(
        self, p: Names, start: np.ndarray, t0: float, times: np.ndarray, clock: Clock
    ) -> np.ndarray:
        check_not_before(times, t0, clock)
        if trouble := self._initial_trouble(start):
            raise ValueError(f"Cannot simulate: {trouble}.")
        stops, order = np.unique(np.append(t0, times), return_inverse=True)

        def derivative(x: np.ndarray, t: float) -> np.ndarray:
            rates = self.rhs(t, Names("state", dict(zip(self.states, x, strict=True))), p)
            return np.array([rates[name] for name in self.states], dtype=float)

        try:
            return lsoda(derivative, start, stops, 1e-10 * negligible(start))[order[1:]]
        except GaveUp as failure:
            raise self._blow_up(failure, clock) from None

    def _initial_trouble(self, start: np.ndarray) -> str:
        for name, value in zip(self.states, start.tolist(), strict=True):
            if not abs(value) < np.inf:
                return f"the initial value of {name} is {value}"
            if self.nonnegative and value < 0:
                return (
                    f"the initial value of {name} is negative ({value:g}); "
                    "if it may be, use Model(..., nonnegative=False)"
                )
        return ""

    def _blow_up(self, failure: GaveUp, clock: Clock) -> IntegrationError:
        worst = self.states[int(np.argmax(np.abs(failure.slope[: len(self.states)])))]
        when = clock.label(failure.time)
        return IntegrationError(
            f"The model blows up near {when}: {worst} grows without limit or is not a number. "
            "Check the equations for a wrong sign or a division by zero, and the parameters' sizes."
        )


def negligible(start: np.ndarray) -> float:
    """The size below which a state's relative error stops mattering, in the states' own units."""
    return 1e-6 * min((abs(value) for value in start.tolist() if value), default=1.0)


def check_not_before(times: np.ndarray, t0: float, clock: Clock) -> None:
    if times.min() < t0:
        raise ValueError(
            f"The model starts at t0 ({clock.label(t0)}), so it has no state at "
            f"{clock.label(times.min())}. Give an earlier t0."
        )


def resolve(value: Value, parameters: Names) -> Any:
    """What a number, a parameter's name or a function of the parameters stands for."""
    if isinstance(value, str):
        return parameters[value]
    return value(parameters) if callable(value) else value


def checked_names(names: Iterable[str], kind: str) -> tuple[str, ...]:
    if isinstance(names, str):
        raise ValueError(f"Give the {kind}s as a list of names, such as [{names!r}].")
    names = tuple(names)
    for name in names:
        usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not usable or name.startswith("_") or name == "at":
            raise ValueError(
                f"{name!r} cannot name a {kind}. Use letters, digits and underscores, starting "
                "with a letter, and avoid 'at' and Python's keywords."
            )
        if names.count(name) > 1:
            raise ValueError(f"The {kind} {name!r} is listed twice.")
    return names
