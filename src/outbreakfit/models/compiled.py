"""Calling CasADi on NumPy's memory, which is many times quicker than its ordinary call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from outbreakfit.models.machine_code import MachineCode, shared_machine_code
from outbreakfit.support.interrupts import interruptible


class Compiled:
    """A CasADi function of arrays. "Compiled" is to CasADi's own bytecode: no compiler is needed.

    CasADi stores a matrix column by column, so its n-by-m is NumPy's m-by-n. An argument is
    broadcast to that shape.
    """

    def __init__(self, function: ca.Function, rows: int = 1, is_chain: bool = False) -> None:
        self.function, self.rows, self.is_chain = function, rows, is_chain  # a function of one row
        # A call takes a workspace out of this list while it runs, so threads never share one.
        self._idle: list[Workspace] = []
        self._repeats: dict[int, Compiled] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.function, self.rows, self.is_chain)

    @classmethod
    def of(cls, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> Compiled:
        dense = [ca.densify(output) for output in outputs]
        return cls(ca.Function("compiled", list(inputs), dense, {"cse": True}))

    @cached_property
    def machine_code(self) -> MachineCode:
        # Finding an equal function has a cost, which only a loop over a grid repays.
        is_shared = self.rows > 1 and not self.is_chain
        return (shared_machine_code if is_shared else MachineCode)(self.function)

    def repeated(self, count: int) -> Compiled:
        """The function applied to each of `count` rows."""
        return Compiled(self.function, count)

    def chained(self, count: int) -> Compiled:
        """The same, but each row's first result is the next row's first argument."""
        chain = Compiled(self.function, count, is_chain=True)
        chain.machine_code = self.machine_code  # chains of every length share one translation
        return chain

    def by_row(self, *arguments: Any) -> list[np.ndarray]:
        """Apply the function to each row of the two-dimensional arguments. The rest are shared."""
        rows = next(len(each) for each in arguments if np.ndim(each) == 2)
        size = 1 << (rows - 1).bit_length()  # so that calls of about the same size share a function
        if size not in self._repeats:
            self._repeats[size] = self.repeated(size)
        extra = np.minimum(np.arange(size), rows - 1)
        results = self._repeats[size](*(a[extra] if np.ndim(a) == 2 else a for a in arguments))
        return [each.reshape(size, -1)[:rows] for each in results]

    def __call__(self, *arguments: Any) -> list[np.ndarray]:
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = Workspace(self)
        for array, argument in zip(workspace.inputs, arguments, strict=True):
            array[...] = argument
        workspace.runner()()
        results = [array.copy() for array in workspace.outputs]
        self._idle.append(workspace)
        return results


class Workspace:
    """Arrays bound to a function."""

    @interruptible
    def __init__(self, compiled: Compiled) -> None:
        function, rows = compiled.function, compiled.rows
        self.inputs, self.outputs = (
            [np.zeros((rows * m, n)) for n, m in map(size, range(count))]
            for size, count in (
                (function.size_in, function.n_in()),
                (function.size_out, function.n_out()),
            )
        )
        self._arrays = self.inputs + self.outputs
        if compiled.is_chain:
            # With the two laid over each other, a plain loop chains them. CasADi's `mapaccum`
            # takes several times as long to build, and copies each row on its way.
            links = np.zeros((1 + rows, function.size1_in(0)))
            self._arrays[0], self._arrays[len(self.inputs)] = links[:-1], links[1:]
            self.inputs[0], self.outputs[0] = links[:1], links[1:]
        self._function, self._machine_code, self._rows = function, compiled.machine_code, rows

    def runner(self, calls: int = 1) -> Callable[[], None]:
        """What to call, about this many times, to read the `inputs` and write the `outputs`."""
        is_ready = self._machine_code.is_ready(calls * self._rows)
        return self._translated if is_ready else self._interpreted

    @cached_property
    def _translated(self) -> Callable[[], None]:
        return self._machine_code.bound_to(self._arrays, self._rows)

    @cached_property
    @interruptible
    def _interpreted(self) -> Callable[[], None]:
        # CasADi holds bare pointers, so the buffer and the arrays must live as long as the call.
        self._buffer: Any
        self._buffer, run = self._function.map(self._rows, "serial").buffer()
        for i, array in enumerate(self._arrays[: len(self.inputs)]):
            if array.size:
                self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(i, array.data)
        return run
