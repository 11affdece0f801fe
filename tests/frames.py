"""Reading an explorer's frame, for tests."""

import re


def numbers(frame):
    """Each number in the words of a frame, which must not have failed."""
    assert not frame.failed, frame.words
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", frame.words)]
