"""A yardstick, since a shared or throttled machine changes speed from minute to minute."""

import timeit


def pace() -> str:
    """How long a fixed loop of plain Python takes just now."""
    seconds = min(timeit.repeat("sum(i * i for i in range(500_000))", number=1, repeat=3))
    return f"pace {1000 * seconds:.0f} ms"
