"""Choosing the column of times, or putting it together from several."""

import re
from collections.abc import Sequence
from itertools import pairwise

from outbreakfit.data.reading import vocabulary
from outbreakfit.data.reading.kinds import share_of, without_unit
from outbreakfit.data.reading.messages import listing, quote, warn
from outbreakfit.data.reading.numbers import is_number, to_number
from outbreakfit.data.reading.table import Column, counts_rows, find_column, is_missing
from outbreakfit.data.reading.times import holds_dates
from outbreakfit.data.reading.vocabulary import mentions


def without_row_names(columns: list[Column]) -> list[Column]:
    """Drop the column of row numbers that R and pandas write by default."""
    first, *rest = columns
    unnamed = not first.named or first.name in ("unnamed:_0", "...1", "#")
    if not (unnamed and any(c.named for c in rest) and all(map(str.isdecimal, first.distinct))):
        return columns
    return rest if counts_rows(first.cells) or _candidates(rest) else columns


def choose_time(
    columns: list[Column], time: str | Sequence[str] | bool | None
) -> tuple[Column | None, list[Column]]:
    """Return the column of times, or None if the rows are to be counted, and the other columns."""
    if time is False:
        return None, columns
    if time is None:
        parts = _find_time(columns)
    else:
        names = time if isinstance(time, list | tuple) else [time]
        parts = [find_column(columns, name, "time") for name in names]
    others = [column for column in columns if column not in parts]
    return (_standardised(_joined(parts)) if parts else None), others


def _candidates(columns: list[Column]) -> list[Column]:
    """The columns with the best claim to be the time: dates, or else a name that says so."""
    dated = [
        column
        for column in columns
        # A count in the millions may look like 20200301.
        if holds_dates(column) and (share_of(column, "date") or vocabulary.names_time(column.name))
    ]
    if dated:
        return [column for column in dated if column.name in vocabulary.DATE] or dated
    named = [c for c in columns if c.present and vocabulary.names_time(c.name)]
    numeric = [c for c in named if any(is_number(without_unit(cell)) for cell in c.present[:50])]
    return numeric or named


def _find_time(columns: list[Column]) -> list[Column]:
    found = _candidates(columns)
    if len(columns) == 1:
        return found or [column for column in columns if holds_dates(column)]
    if len(found) == 1:
        return found
    if parts := _calendar_parts(found):
        return parts
    if found:
        raise ValueError(
            f"Any of the columns {listing(c.name for c in found)} could be the time. "
            f"Choose one, as in time={quote(found[0].name)}."
        )
    first = columns[0]
    if any(cell != without_unit(cell) for cell in first.present[:1]):
        return [first]
    numbers = [to_number(cell, ".") or to_number(cell, ",") or 0.0 for cell in first.cells]
    rises = all(map(is_number, first.distinct)) and all(a < b for a, b in pairwise(numbers))
    if rises and not mentions(first.name, vocabulary.COUNT):
        warn(
            f"No column is named as the time, so the first, {quote(first.name)}, was taken for it. "
            f"Pass time={quote(first.name)} to confirm, or time=False to count the rows from 0."
        )
        return [first]
    raise ValueError(
        f"None of the columns {listing(c.name for c in columns)} is clearly the time. "
        "Name it with time=, or pass time=False to count the rows from 0."
    )


def _calendar_parts(columns: list[Column]) -> list[Column]:
    """A year and a week, or a year, a month and a day, if the columns are just those."""
    v = vocabulary
    for units in ([v.YEAR, v.WEEK], [v.YEAR, v.MONTH, v.DAY]):
        parts = [column for unit in units for column in columns if mentions(column.name, unit)]
        if len(parts) == len(set(parts)) == len(units) == len(columns):
            if len(parts) == 2 and "iso" not in parts[1].name:
                names = ", ".join(quote(part.name) for part in parts)
                warn(
                    f"The columns {names} were read as ISO weeks, which start on Monday. "
                    f"Pass time=({names}) to confirm."
                )
            return parts
    return []


def _joined(parts: list[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    if len(parts) > 3:
        raise ValueError("time= takes one column, or (year, week), or (year, month, day).")
    name, joint = (parts[1].name, "-W") if len(parts) == 2 else ("date", "-")
    if len(parts) == 2 and mentions(name, vocabulary.MONTH):
        joint = "-"
    cells = [
        "" if any(map(is_missing, row)) else joint.join(map(without_unit, row))
        for row in zip(*(part.cells for part in parts), strict=True)
    ]
    return Column(name, cells, parts[0].rows)


def _standardised(column: Column) -> Column:
    """Rewrite "Day 3" as 3, and 2020-09 or 202009 as 2020-W09 in a column of weeks."""
    rewritten = {cell: without_unit(cell) for cell in column.distinct}
    if mentions(column.name, vocabulary.WEEK):
        for cell in column.present:
            if match := re.fullmatch(r"((?:19|20)\d\d)(?:[-/_]|(?=\d\d))(\d\d?)", cell):
                rewritten[cell] = f"{match[1]}-W{match[2]}"
    cells = [rewritten[cell] for cell in column.cells]
    result = Column(column.name, cells, column.rows)
    if not column.named:
        result.name = "date" if holds_dates(result) else "time"
    return result
