import warnings

import pandas as pd
import pytest

from outbreakfit import read_data


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, *args, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, *args, **options)

    return save_and_read


@pytest.fixture
def clean():
    """The table that most of the messy files should give."""
    dates = pd.DatetimeIndex(["2020-03-11", "2020-03-12", "2020-03-13"], name="date").as_unit("us")
    return pd.DataFrame({"cases": [3.0, 1200.0, 15.0], "rate": [0.5, 1234.5, None]}, dates)
