from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import repeated_outbreaks


def test_the_count_of_intervals_agrees_with_tests_of_the_truth():
    days, held, total, unbounded, *_ = numbers(repeated_outbreaks().frame(case=2, window=0))
    kept = of.cases.study("sir-intervals").kept().query("case == 2 and days == 4")
    cutoff, tests = of.cutoff(0.95), []
    for counts in kept.loc[:, "day1":"day10"].to_numpy():
        whole = of.cases.sir_poisson()
        problem = whole.replace(data=whole.data.assign(cases=counts)).until(4)
        fit, no_recovery = problem.fit(), problem.with_parameters(gamma=0).fit()
        tests.append([fit.deviance("R0", 3.752587), 2 * (fit.loglik - no_recovery.loglik)])
    assert (days, total) == (4, 25)
    assert [held, unbounded] == [sum(row[i] <= cutoff for row in tests) for i in (0, 1)]
