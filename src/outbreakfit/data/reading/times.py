"""From the column of times to an index of dates or numbers."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from outbreakfit.data.reading import vocabulary
from outbreakfit.data.reading.dates import is_compact_date, read_dates
from outbreakfit.data.reading.kinds import share_of
from outbreakfit.data.reading.messages import warn
from outbreakfit.data.reading.numbers import is_number, read_numbers
from outbreakfit.data.reading.table import Column
from outbreakfit.data.reading.vocabulary import mentions

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")


def holds_dates(column: Column) -> bool:
    if share_of(column, "date") >= 0.5:
        return True
    return bool(column.present) and all(map(is_compact_date, column.present))


def holds_day_numbers(column: Column) -> bool:
    """Whether the column holds dates as a spreadsheet stores them: 43831 is 1 January 2020."""
    if not (column.present and mentions(column.name, vocabulary.DATE | {"onset"})):
        return False
    # From 1954 to 2064. No outbreak lasts so many days.
    return all(re.fullmatch(r"[2-5]\d{4}([.,]\d+)?", cell) for cell in column.present)


def read_times(column: Column, date_order: str | None, decimal: str) -> pd.Index:
    """The times as dates or numbers, with NaT or NaN where one is missing."""
    if holds_dates(column):
        dates = read_dates(column, date_order)
        first = column.present[0]
        if re.fullmatch(r"\d{4}[-/]\d\d?", first) and not mentions(column.name, vocabulary.MONTH):
            warn(
                f"{column.locate(first)} was taken for a year and a month. Call the column "
                '"month" to confirm, or "week" if it holds weeks.'
            )
        stamps = np.array([dates.get(cell) for cell in column.distinct], dtype="datetime64[us]")
        positions = pd.Index(column.distinct).get_indexer(column.cells)
        return pd.DatetimeIndex(stamps[positions], name=column.name)
    for cell in column.present:
        if not is_number(cell):
            raise ValueError(
                f"{column.locate(cell)} is not a time. Write a number or a date such as "
                "2020-03-31, delete the row, or name another column with time=."
            )
    numbers = read_numbers(column, decimal)
    if holds_day_numbers(column):
        days = pd.to_timedelta(numbers, unit="D").round("s")
        index = pd.DatetimeIndex(_SPREADSHEET_EPOCH + days, name=column.name).as_unit("us")
        warn(
            f"{column.locate(column.present[0])} was taken for a spreadsheet's day number, "
            f"meaning {index.dropna()[0]:%d %B %Y}. If that is wrong, format the column as dates."
        )
        return index
    if mentions(column.name, vocabulary.WEEK):
        _check_weeks_do_not_restart(column)
    return pd.Index(numbers, name=column.name)


def _check_weeks_do_not_restart(column: Column) -> None:
    """Sorting 51, 52, 1, 2 would put the end of the outbreak before its start."""
    weeks = [int(cell) for cell in column.present if cell.isdecimal()]
    falls = [(before, after) for before, after in pairwise(weeks) if after < before]
    if len(falls) == 1 and falls[0][0] in (52, 53) and falls[0][1] == 1:
        cell = next(cell for cell in column.present if cell.lstrip("0") == "1")
        raise ValueError(
            f"{column.locate(cell)} follows week {falls[0][0]}, so a new year seems to start. Add "
            'a column of years and pass time=("year", "week"), or time=False to count the rows.'
        )
