"""The controls of an explorer. Each offers a list of values, so that it can be precomputed."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any


class Control:
    """A label, the values on offer, and the text that stands for each of them."""

    def __init__(
        self,
        label: str,
        values: list[Any],
        texts: list[str],
        start: Any,
        static: Iterable[Any] | None,
    ) -> None:
        if not label.strip():
            raise ValueError("A control's label is empty. Say what the control changes.")
        if len(values) < 2:
            raise ValueError(f"The control {label!r} needs at least two values.")
        if len(set(texts)) < len(texts):
            raise ValueError(
                f"Two values of {label!r} read the same in {texts}. "
                "Remove one, or give a format with more digits."
            )
        self.label = label
        self.values = values
        self.texts = texts
        self.start_position = 0 if start is None else self._position(start)
        kept = range(len(values)) if static is None else map(self._position, static)
        self.static_positions = sorted({self.start_position, *kept})

    def _position(self, value: Any) -> int:
        """Return the place of a value in the list, allowing for round-off."""
        for position, offered in enumerate(self.values):
            if isinstance(value, Real) and isinstance(offered, Real):
                if math.isclose(value, offered, rel_tol=1e-9):
                    return position
            elif value is offered or value == offered:
                return position
        raise ValueError(f"{self.label!r} has no value {value!r}. Use one of {self.texts}.")


class Slider(Control):
    """A slider over listed values, which may be unevenly spaced, or dates.

    `start` is the first value unless given. `format` is a template such as ``"{:.2f} a day"``, or a
    function from a value to its text. `static` lists the values to keep in the built book, if not
    all of them; the start is always kept. Labels are plain text.
    """

    def __init__(
        self,
        label: str,
        values: Iterable[Any],
        *,
        start: Any = None,
        format: str | Callable[[Any], str] | None = None,
        static: Iterable[Any] | None = None,
    ) -> None:
        listed = list(values)
        text_of = format.format if isinstance(format, str) else format or _default_text
        super().__init__(label, listed, [text_of(value) for value in listed], start, static)


class Choice(Control):
    """A drop-down list. `options` is a list of values, or a mapping from text to value.

    `start` and `static` are values, not texts, and mean what they do for a `Slider`.
    """

    def __init__(
        self,
        label: str,
        options: Iterable[Any] | Mapping[str, Any],
        *,
        start: Any = None,
        static: Iterable[Any] | None = None,
    ) -> None:
        keys = list(options)
        values = list(options.values()) if isinstance(options, Mapping) else keys
        super().__init__(label, values, [_default_text(key) for key in keys], start, static)


def _default_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
