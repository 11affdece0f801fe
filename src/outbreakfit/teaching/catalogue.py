"""The book's explorers, found by reading what the chapters import."""

import re
from importlib import import_module
from typing import Any, NamedTuple

from outbreakfit.teaching import material

_IMPORT = re.compile(r"^from outbreakfit\.explorers import ([a-z]\w+)$", re.MULTILINE)


class Entry(NamedTuple):
    chapter: int
    title: str
    name: str

    def function(self) -> Any:
        # Imported late, so that the command starts without matplotlib.
        return getattr(import_module("outbreakfit.explorers"), self.name)


def explorers() -> list[Entry]:
    """Each chapter's explorers, in the book's order. None is imported or built."""
    return [
        Entry(int(page.name[:2]), material.title(page), name)
        for page in material.chapters()
        for name in dict.fromkeys(_IMPORT.findall(page.read_text(encoding="utf-8")))
    ]
