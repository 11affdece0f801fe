import pandas as pd
import pytest
from outbreaks import WEEKS, sir_problem

DATES = pd.date_range("2020-01-07", periods=len(WEEKS), freq="7D")


def indexed(index, **changes):
    problem = sir_problem()
    return problem.replace(data=problem.data.set_axis(index), **changes)


def test_numbers_held_as_objects_and_dates_before_1677_are_times():
    old = [f"1666-{date:%m-%d}" for date in DATES + pd.Timedelta(days=91)]
    for problem in (indexed(pd.Index(WEEKS, dtype=object)), indexed(old, t0="1666-03-31")):
        assert problem.loglik() == sir_problem().loglik()


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.MultiIndex.from_product([["north"], WEEKS]), "several levels"),
        (DATES.to_period("W"), "its period's last day"),
    ],
)
def test_an_index_that_holds_no_times_is_refused_with_a_remedy(index, message):
    with pytest.raises(ValueError, match=message):
        indexed(index)


def test_renaming_a_result_s_index_leaves_the_problem_alone():
    fit = sir_problem().fit()
    name = fit.problem.data.index.name
    for table in (fit.predict(), fit.trajectory(), fit.residuals(), fit.problem.predict()):
        table.index.name = "mine"
    assert fit.problem.data.index.name == fit.predict().index.name == name
