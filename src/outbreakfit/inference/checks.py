"""Checks on the arguments that many methods share."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from outbreakfit.models.parameters import Parameters
from outbreakfit.models.symbols import unknown_name


def check_count(value: Any, name: str, least: int = 1) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"`{name}` must be a whole number, {least} or more, not {value!r}.")


def check_search(starts: int | None, seed: int, max_iterations: int) -> None:
    check_count(max_iterations, "max_iterations", least=0)
    check_count(1 if starts is None else starts, "starts")
    check_count(seed, "seed", least=0)


def checked_theta(
    parameters: Parameters, values: Mapping[str, Any], argument: str, complete: bool = False
) -> np.ndarray:
    """The free parameters as a vector. Unless it must be `complete`, the rest take their starts."""
    if not isinstance(values, Mapping):
        raise ValueError(f"`{argument}` must be a dictionary of parameters, not {values!r}.")
    free = parameters.free
    for name, value in values.items():
        if name not in free:
            raise ValueError(unknown_name(name, "free parameter", free))
        if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
            raise ValueError(f"In `{argument}`, {name} must be a finite number, not {value!r}.")
    theta = np.array([values.get(name, each.start) for name, each in free.items()], dtype=float)
    if complete and (missing := [name for name in free if name not in values]):
        raise ValueError(f"`{argument}` has no value for {', '.join(missing)}. Give one.")
    for (name, each), value in zip(free.items(), theta, strict=True):
        if not each.lower <= value <= each.upper:
            raise ValueError(
                f"In `{argument}`, {name} = {value:g} is outside its bounds, {each.lower:g} to "
                f"{each.upper:g}. Move it, or widen the bounds."
            )
    return theta
