"""Time and memory of read_data on simulated files, as the number of rows grows tenfold."""

import io
import time
import tracemalloc

import numpy as np
import pandas as pd

from outbreakfit import read_data

DATES = pd.date_range("2020-01-01", periods=1000).strftime("%d/%m/%Y").tolist()
FORMS = {
    "series": ("day,cases,deaths", lambda i, n: f"{i},{n},{n // 50}"),
    "long table": ("date,place,cases", lambda i, n: f"{DATES[i % 1000]},p{i // 1000},{n}"),
    "line list": ("id,onset,age,sex", lambda i, n: f"{i},{DATES[n]},{n % 90},F"),
}


def measure(content: bytes) -> tuple[float, float]:
    """CPU seconds and peak megabytes, from separate runs because tracing memory is slow."""
    start = time.process_time()
    read_data(io.BytesIO(content))
    seconds = time.process_time() - start
    tracemalloc.start()
    read_data(io.BytesIO(content))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    read_data(io.StringIO("day,cases\n1,2\n"))  # the first call pays for pandas' late imports
    for form, (header, write_row) in FORMS.items():
        for rows in (10_000, 100_000):
            numbers = np.random.default_rng(0).integers(0, 1000, rows).tolist()
            lines = [header, *(write_row(i, n) for i, n in enumerate(numbers))]
            seconds, megabytes = measure("\n".join(lines).encode())
            print(f"{form:10} {rows:7,} rows {seconds:5.2f} s {megabytes:5.1f} MB")
