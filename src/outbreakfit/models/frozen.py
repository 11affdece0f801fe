"""Objects that cannot be changed, and that pickle even when they hold a lambda."""

from __future__ import annotations

import functools
from typing import Any, NoReturn, Self, TypeVar

import cloudpickle

from outbreakfit.models.symbols import unknown_name

Item = TypeVar("Item")


class FrozenDict(dict[str, Item]):
    """A dictionary that refuses to change. `dict(it)` gives a copy that will."""

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("This dictionary cannot be changed. Copy it first, with dict(...).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class Frozen:
    """Something fixed by its constructor's arguments, which it keeps in `_arguments`."""

    _arguments: dict[str, Any]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and "_arguments" in self.__dict__:
            raise AttributeError(
                f"A {type(self).__name__} cannot be changed. Make a new one with .replace(...)."
            )
        super().__setattr__(name, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        for name in changes:
            if name not in self._arguments:
                raise ValueError(unknown_name(name, "argument", self._arguments))
        return type(self)(**{**self._arguments, **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle stores a function's name, which another process cannot find in a notebook.
        return _rebuild, (type(self), cloudpickle.dumps(self._arguments)), self.__getstate__()

    def __getstate__(self) -> Any:
        """Whatever a subclass's `__setstate__` needs to check that the rebuilt copy is true."""
        return None


# A worker process gets the same problem with every batch, and need compile it only once.
@functools.lru_cache(maxsize=8)
def _rebuild(kind: type, arguments: bytes) -> Any:
    return kind(**cloudpickle.loads(arguments))
