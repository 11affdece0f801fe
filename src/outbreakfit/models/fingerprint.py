"""Telling whether a function traced again, after pickling, is the one that was traced at first.

A pickle holds a user's Python function, with the variables that it reads as they are *now*.
"""

from __future__ import annotations

import casadi as ca
import numpy as np


def fingerprint(function: ca.Function) -> np.ndarray:
    """Each of the function's operations, with its operands or its constant."""
    numbers: list[float] = []
    for k in range(function.n_instructions()):
        numbers += [kind := function.instruction_id(k), *function.instruction_input(k)]
        if kind == ca.OP_CONST:
            numbers.append(function.instruction_constant(k))
    return np.array(numbers)


def check_unchanged(before: np.ndarray, function: ca.Function, what: str) -> None:
    now = fingerprint(function)
    if now.shape != before.shape or not np.allclose(now, before, 1e-12, 0, equal_nan=True):
        raise ValueError(
            f"{what} no longer gives the formula that it gave at first, so a copy for another "
            "process would differ. It probably reads a variable that has changed since, such as "
            "a loop's. Make that a parameter, or build the model and the problem again."
        )
