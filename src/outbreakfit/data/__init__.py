"""Tables of counts: the outbreaks of the book, and in `reading`, the reader for your own."""

from outbreakfit.data.bundled import example_file, load

__all__ = ["example_file", "load"]
