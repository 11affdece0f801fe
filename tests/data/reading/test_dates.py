import io
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outbreakfit import read_data


def dated(*cells, name="date"):
    return f"{name};cases\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))


def days(table):
    return list(table.index.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "form",
    ["2020-03-{}", "2020/3/{}", "202003{}", "{}/03/2020", "3/{}/2020", "{}.03.2020", "{}/3/20",
     "3/{}/20", "{} Mar 2020", "{}-MAR-20", "March {}, 2020", "{}th of March 2020", "{}MAR2020",
     "{} mars 2020", "{}. März 2020", "{} de marzo de 2020", "2020年3月{}日", "2020-03-{} 00:00:00",
     "2020-03-{}T00:00:00+13:00", "3/{}/2020 12:00 AM"],
)  # fmt: skip
def test_spellings(read, form):
    table = read(dated(form.format(12), form.format(13)))
    assert list(table.index) == [pd.Timestamp(2020, 3, 12), pd.Timestamp(2020, 3, 13)]


def test_time_of_day_is_kept(read):
    assert read(dated("2020-03-01 6:30 pm")).index[0] == pd.Timestamp(2020, 3, 1, 18, 30)


def test_plague_years(read):
    assert days(read(dated("18 June 1666", "19 June 1666"))) == ["1666-06-18", "1666-06-19"]


def test_ambiguous_dates_are_settled_by_date_order(read):
    text = dated("02/02/2020", "03/02/2020")
    with pytest.raises(ValueError, match='Row 3.*date_order="dmy" for 03 February.*"mdy" for 02 M'):
        read(text)
    assert days(read(text, date_order="dmy")) == ["2020-02-02", "2020-02-03"]
    assert days(read(text, date_order="mdy")) == ["2020-02-02", "2020-03-02"]


def test_short_year_first_is_not_taken_for_a_day(read):
    text = dated("20-03-13", "20-03-14")
    with pytest.raises(ValueError, match='date_order="ymd" for 13 March 2020'):
        read(text)
    assert days(read(text, date_order="ymd")) == ["2020-03-13", "2020-03-14"]


@pytest.mark.parametrize(
    "cells, message",
    [
        (["13/03/2020", "03/14/2020"], "Row 2.*day first.*Row 3.*month first"),
        (["28/02/21", "30/02/21"], "Row 3.*not a date"),
        (["2021-02-28", "2021-02-30"], "Row 3.*not a date"),
        (["2021-W52", "2021-W53"], "Row 3.*not a date"),
        (["3 Mar", "4 Mar"], "Row 2.*with its year"),
        (["2020-11-03", "2020-12-03", "13/03/2020"], "Row 2.*swapped by a spreadsheet"),
        (["2020-03-01", "", "2020-03-03"], "Row 3 has counts but no time"),
    ],
)
def test_bad_dates_are_refused_by_row(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(dated(*cells))


@pytest.mark.parametrize(
    "cells",
    [("2020-W53", "2021-W01"), ("2020W53", "2021w1"), ("2020-53", "2021-01"), ("202053", "202101")],
)
def test_iso_weeks_become_mondays(read, cells):
    assert days(read(dated(*cells, name="week"))) == ["2020-12-28", "2021-01-04"]


def test_year_and_week_in_two_columns(read):
    text = "Year,Week,cases\n2020,53,4\n2021,1,6\n"
    with pytest.warns(UserWarning, match="ISO weeks"):
        assert days(read(text)) == ["2020-12-28", "2021-01-04"]
    assert list(read(text, time=("year", "week"))) == ["cases"]


def test_year_month_and_day_in_three_columns(read):
    assert days(read("day,month,year,cases\n1,2,2020,4\n")) == ["2020-02-01"]


@pytest.mark.parametrize("cells", [("2020-01", "2020-02"), ("Jan 2020", "Feb 2020")])
def test_months_become_their_first_days(read, cells):
    assert days(read(dated(*cells, name="month"))) == ["2020-01-01", "2020-02-01"]


def test_spreadsheet_day_numbers(read):
    with pytest.warns(UserWarning, match="day number, meaning 01 January 2020"):
        assert days(read(dated("43831", "43832"))) == ["2020-01-01", "2020-01-02"]


def test_year_and_month_or_week_is_announced(read):
    with pytest.warns(UserWarning, match="Row 2.*a year and a month"):
        assert days(read(dated("2020-10", "2020-11"))) == ["2020-10-01", "2020-11-01"]


def test_weeks_that_restart_are_not_sorted(read):
    with pytest.raises(ValueError, match="Row 4.*follows week 52"):
        read(dated("51", "52", "1", "2", name="week"))


def test_numbered_weeks(read):
    assert list(read(dated("Week 9", "Week 10", name="week")).index) == [9, 10]


def test_time_is_found_in_any_column(read):
    assert read("cases per day,Day\n5,0.5\n7,1\n").cases_per_day.to_dict() == {0.5: 5, 1: 7}


def test_two_columns_of_dates_need_time(read):
    text = "onset,report,cases\n2020-03-01,2020-03-05,4\n"
    with pytest.raises(ValueError, match="'onset', 'report'.*time='onset'"):
        read(text)
    assert days(read(text, " Report")) == ["2020-03-05"]
    with pytest.raises(ValueError, match="time='when' is not a column.*'onset'"):
        read(text, "when")


def test_counts_are_not_taken_for_the_time(read):
    text = "cases,deaths\n1,0\n5,1\n"
    with pytest.raises(ValueError, match="time=False"):
        read(text)
    assert read(text, time=False).cases.to_dict() == {0: 1, 1: 5}


@settings(max_examples=80, deadline=None)
@given(
    st.dates(date(1970, 1, 1), date(2060, 1, 1)),
    st.integers(2, 20),
    st.sampled_from([1, 7]),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%y-%m-%d"]),
)
def test_dates_are_read_rightly_or_refused(start, count, step, form):
    dates = [start + timedelta(step * i) for i in range(count)]
    file = io.StringIO(dated(*(each.strftime(form) for each in dates)))
    try:
        table = read_data(file)
    except ValueError as error:
        assert "date_order=" in str(error)
        table = read_data(file, date_order={"d": "dmy", "m": "mdy", "y": "ymd"}[form[1]])
    assert list(table.index.date) == dates
