"""Ends of intervals that are easy to get wrong, each beside a value found another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import outbreakfit as of

CUTOFF = stats.chi2(1).ppf(0.95)


def statuses(interval):
    return interval.lower_status, interval.upper_status


def constant_mean(mean, y, sd=1, **parameters):
    """Normal data about `mean(p)`, for which an interval can be had by hand."""
    return of.TrajectoryMatching(
        of.ForwardModel(
            lambda t, p: {"y": mean(p) + 0 * t}, states=["y"], parameters=[*parameters]
        ),
        pd.DataFrame({"y": y}, index=np.arange(1, len(y) + 1)),
        observe={"y": of.Level("y", noise=of.Normal(sd))},
        parameters=parameters,
    )


@pytest.fixture(scope="module")
def fit():
    return of.cases.sir_poisson().fit()


@pytest.mark.parametrize(
    ("name", "function", "ends"),
    [
        ("beta", lambda x: (x - 1.8) ** 2, ("bound", "crossed")),
        ("beta", lambda x: (x - 1.85) ** 2, ("bound", "crossed")),  # highest beyond the fold
        ("beta", lambda x: 1 + abs(x - 1.83), ("bound", "crossed")),
        ("beta", lambda x: np.maximum(x - 1.9, 0), ("bound", "crossed")),
        ("beta", lambda x: np.maximum(x - 1.7, 0), ("bound", "crossed")),
        ("beta", lambda x: np.floor(10 * x), ("crossed", "crossed")),
        ("R0", lambda x: np.minimum(x, 3), ("crossed", "bound")),
        ("R0", lambda x: -((x - 3.6) ** 2), ("crossed", "bound")),
        ("R0", np.floor, ("crossed", "crossed")),
    ],
)
def test_a_quantity_that_is_level_or_folds_back_gets_its_range(fit, name, function, ends):
    values = function(np.linspace(*fit.profile(name).interval(), 100_001))
    interval = fit.profile(lambda q: function(q[name])).interval()
    assert list(interval) == pytest.approx([values.min(), values.max()], rel=1e-4, abs=1e-5)
    assert (statuses(interval), len(interval.pieces)) == (ends, 1)


def test_a_level_quantity_has_a_deviance_where_it_is_not_level(fit):
    clipped = fit.deviance(lambda q: np.maximum(q.beta - 1.9, 0), 0.1)
    fixed = fit.problem.with_parameters(beta=2.0).fit()
    assert clipped == pytest.approx(2 * (fit.loglik - fixed.loglik), abs=1e-4)


def test_the_herd_immunity_threshold_of_an_outbreak_that_may_be_fading():
    problem = of.TrajectoryMatching(
        of.models.sir(),
        pd.DataFrame({"cases": 1}, index=range(1, 21)),
        observe={"cases": of.Incidence("C", noise=of.Poisson())},
        parameters={"beta": of.Free(0.25), "gamma": 0.25, "N": 1e4},
        initial={"S": 9950, "I": 50, "C": 0},
    )
    fit = problem.replace(data=problem.simulate(seed=0, beta=0.245)).fit()
    R0 = fit.profile("R0").interval()
    assert R0.estimate < 1 < R0.upper
    threshold = fit.profile(lambda q: np.maximum(1 - 1 / q.R0, 0)).interval()
    assert list(threshold) == pytest.approx([0, 1 - 1 / R0.upper], rel=1e-4)
    size = fit.profile(lambda q: of.models.final_size(q.R0, S=1e4, I=0)).interval()
    share = optimize.brentq(lambda z: 1 - np.exp(-R0.upper * z) - z, 1e-3, 1)
    assert list(size) == pytest.approx([0, 1e4 * share], rel=1e-4)
    assert statuses(threshold) == statuses(size) == ("bound", "crossed")


def test_a_quantity_with_a_pole_is_unbounded_on_both_sides_of_a_gap(fit):
    low, high = 1 / (np.array(list(fit.profile("beta").interval())) - 1.8)
    interval = fit.profile(lambda q: 1 / (q.beta - 1.8)).interval()
    assert np.ravel(interval.pieces) == pytest.approx([-np.inf, low, high, np.inf], rel=1e-4)


@pytest.mark.parametrize("start", [1e-3, 1, 10])
def test_a_profile_that_is_level_for_long_is_not_unbounded_from_any_start(start):
    problem = constant_mean(lambda p: 1 / p.k + 1e-5 * p.k, [0.5] * 10, k=of.Free(start))
    interval = problem.fit(starts=1).profile("k").interval()
    ends = np.sort(np.roots([1e-5, -0.5 - np.sqrt(CUTOFF / 10), 1]))
    assert list(interval) == pytest.approx(ends, rel=1e-4)


def removals(cases, N, E0, **starts):
    """An SEIR model's daily removals hardly say which of two periods is which."""

    def rates(t, x, p):
        infections, onsets, removals = p.beta * x.S * x.I / N, p.kappa * x.E, p.gamma * x.I
        return {"S": -infections, "E": infections - onsets, "I": onsets - removals, "R": removals}

    return of.TrajectoryMatching(
        of.Model(rates, states=["S", "E", "I", "R"], parameters=["beta", "kappa", "gamma"]),
        pd.DataFrame({"cases": cases}, index=range(1, 1 + len(cases))),
        observe={"cases": of.Incidence("R", noise=of.Poisson())},
        parameters={name: of.Free(start) for name, start in starts.items()},
        initial={"S": N - E0, "E": E0, "I": 0, "R": 0},
    )


@pytest.fixture(scope="module")
def two_ridges():
    problem = removals(np.zeros(30), 20000, 10, beta=4, kappa=1, gamma=1)
    return problem.replace(data=problem.simulate(seed=0, beta=7, kappa=0.7, gamma=1.75)).fit()


def test_a_profile_takes_the_better_of_two_ridges(two_ridges):
    fit = two_ridges
    better = 2 * (fit.loglik - fit.problem.loglik(beta=5.353, kappa=0.7279, gamma=1))
    worse = 2 * (fit.loglik - fit.problem.loglik(beta=3.0173, kappa=1.8334, gamma=1))
    assert (better, worse) == pytest.approx((29.4, 122.2), abs=0.05)
    assert fit.deviance("gamma", 1) == pytest.approx(better, abs=1e-3)
    among_many = fit.profile("gamma").at(np.arange(6, 16) / 10)["deviance"]
    assert among_many[1.0] == pytest.approx(better, abs=1e-3)
    joint = fit.joint_profile("gamma", "beta", x=[1], y=[5.353]).deviance
    assert joint[0, 0] == pytest.approx(better, abs=1e-3)


def test_a_mirror_image_is_found_from_one_start(two_ridges):
    """Swapping κ and γ, with βκ kept, changes no removal. So the two rates share one set."""
    kappa, gamma = (two_ridges.profile(name).interval() for name in ("kappa", "gamma"))
    assert len(gamma.pieces) == 2
    assert np.ravel(kappa.pieces) == pytest.approx(np.ravel(gamma.pieces), rel=1e-4)
    assert (0.7 in gamma, 1 in gamma, 1.75 in gamma) == (True, False, True)


@pytest.mark.parametrize("beta", [1.9, 2.0, 2.1, 2.2, 2.3, 2.4])
def test_a_walk_from_a_second_peak_does_not_step_over_the_gap(beta):
    """One step from there reaches the first piece. Each start leaves another error at the peak."""
    rise, fall = [0, 2, 3, 12, 16, 52, 91, 171, 229, 300, 248, 226, 167, 138, 91], [76, 49, 41, 38]
    cases = [*rise, *fall, 34, 15, 12, 11, 7, 6, 1, 5, 0, 2]  # simulated
    fit = removals(cases, 2005, 5, beta=beta, kappa=0.94, gamma=0.35).fit()
    (_, low), (high, _) = fit.profile("gamma").interval().pieces

    def deviance(logs, gamma):
        beta, kappa = np.exp(logs)
        return 2 * (fit.loglik - fit.problem.loglik(beta=beta, kappa=kappa, gamma=gamma))

    for end, start in [(low, [3.5, 0.5]), (high, [5, 0.35])]:
        refit = optimize.minimize(deviance, np.log(start), (end,))
        assert refit.fun == pytest.approx(CUTOFF, abs=1e-3)


def test_a_long_series_also_takes_the_better_of_two_ridges():
    """Its fresh fits are steered by rough solves, but what they find is worked out in full."""
    short = removals(np.zeros(30), 20000, 10, beta=4, kappa=1, gamma=1)
    long = short.replace(data=pd.DataFrame({"cases": 0}, index=np.arange(1, 361) / 12))
    fit = long.replace(data=long.simulate(seed=0, beta=7, kappa=0.7, gamma=1.75)).fit()
    assert fit.problem.likelihood.roughened()

    def deviance(logs):
        beta, kappa = np.exp(logs)
        return 2 * (fit.loglik - fit.problem.loglik(beta=beta, kappa=kappa, gamma=0.9))

    better, worse = (optimize.minimize(deviance, np.log(z)).fun for z in ([5, 0.75], [2.8, 2]))
    assert worse > better + 10
    assert fit.deviance("gamma", 0.9) == pytest.approx(better, abs=1e-4)


def test_an_end_is_on_the_cutoff_when_k_has_run_off():
    """The counts look Poisson at the fit, but not at the ends of the interval."""
    y = [3, 3, 2, 6, 5, 8, 7, 9, 10, 27, 19, 19, 21, 28, 29, 26, 15, 18, 21, 9, 14, 12, 5, 4, 2]
    starts = {"r": 0.2, "K": 300, "C0": 10, "k": 450}
    fit = of.TrajectoryMatching(
        of.Model(
            lambda t, x, p: {"C": p.r * x.C * (1 - x.C / p.K)}, states=["C"], parameters=["r", "K"]
        ),
        pd.DataFrame({"cases": y}, index=range(1, 26)),
        observe={"cases": of.Incidence("C", noise=of.NegativeBinomial("k"))},
        parameters={name: of.Free(start) for name, start in starts.items()},
        initial={"C": "C0"},
    ).fit()
    assert fit.estimates["k"] > 1e5

    def deviance(logs, K):
        r, C0, k = np.exp(logs)
        mean = np.diff(K / (1 + (K / C0 - 1) * np.exp(-r * np.arange(26))))
        return 2 * (fit.loglik - stats.nbinom.logpmf(y, k, k / (k + mean)).sum())

    for end in fit.profile("K").interval():
        refit = optimize.minimize(deviance, np.log([0.3, 5, 100]), (end,))
        assert refit.fun == pytest.approx(CUTOFF, abs=2e-3)


def test_a_gap_is_not_stepped_over_and_is_shown():
    """The fit is on a plateau, from which one step could reach the other bound."""

    def mean(p):
        return 3 * np.exp(-(np.log(p.a / 10) ** 2)) + 0.2 / (1 + p.a)

    problem = constant_mean(mean, [0.0], a=of.Free(1000, 0.5, 1700))
    profile = problem.fit(starts=1).profile("a")
    interval = profile.interval()
    best = problem.loglik(a=1700)
    low, high = (
        optimize.brentq(lambda a: 2 * (best - problem.loglik(a=a)) - CUTOFF, *bracket)
        for bracket in [(1, 10), (10, 100)]
    )
    assert np.ravel(interval.pieces) == pytest.approx([0.5, low, high, 1700], rel=1e-4)
    assert list(interval) == [0.5, 1700]
    assert [value in interval for value in (0.4, 1, 10, 100)] == [False, True, False, True]
    assert f"{interval:.1f}" == f"0.5 (bound) to {low:.1f} or {high:.1f} to 1700.0 (bound)"
    assert f"Values between {low:.4g} and {high:.4g} are ruled out" in repr(interval)
    inside = profile.curve.index[profile.curve["deviance"] < CUTOFF]
    assert (inside < low).sum() > 5


def test_a_dip_beyond_an_end_that_flattens_is_found():
    y = [14, 41, 131, 318, 406, 465, 313, 244, 104, 42, 21, 6, 10, 2, 1, 1, 1, 0, 1, 0]
    problem = of.TrajectoryMatching(
        of.models.sir(),
        pd.DataFrame({"cases": y}, index=range(1, 21)),
        observe={"cases": of.Incidence("C", noise=of.NegativeBinomial("k"))},
        parameters={"beta": of.Free(2), "gamma": of.Free(0.25), "k": of.Free(16), "N": 2000},
        initial={"S": 2000, "I": 5, "C": 0},
    )
    fit = problem.fit(starts=1)
    assert 2 * (fit.loglik - problem.loglik(beta=1.6997, gamma=0.6222, k=19.8)) < CUTOFF
    interval = fit.profile("gamma").interval()
    assert (0.6222 in interval, 0.45 in interval) == (True, False)


def test_only_a_bound_that_shapes_the_profile_is_blamed():
    def interval(rate_of_B, rb):
        return (
            of.TrajectoryMatching(
                of.Model(
                    lambda t, x, p: {"A": p.ra * x.A, "B": rate_of_B(p) * x.B},
                    states=["A", "B"],
                    parameters=["ra", "rb"],
                ),
                pd.DataFrame({"A": [12, 15, 17, 23, 27], "B": [13, 19, 24, 33, 45]}, range(1, 6)),
                observe={name: of.Level(name, noise=of.Poisson()) for name in "AB"},
                parameters={"ra": of.Free(0.1), "rb": rb},
                initial={"A": 10, "B": 10},
            )
            .fit()
            .profile("ra")
            .interval()
        )

    unrelated = interval(lambda p: p.rb, of.Free(0.1, upper=0.25))
    assert statuses(unrelated) == ("crossed", "crossed")
    assert list(unrelated) == pytest.approx(list(interval(lambda p: p.rb, 0.3)), rel=1e-5)
    related = interval(lambda p: p.ra + p.rb, of.Free(0.1, upper=0.11))
    assert statuses(related) == ("bound", "crossed")


@pytest.mark.parametrize("least", [1e-4, 3e-3, 0.07])
def test_an_end_at_its_own_bound_is_that_bound(least):
    """Holding a quantity leaves round-off, so the parameter may lie a hair off its bound."""
    fit = of.TrajectoryMatching(
        of.Model(
            lambda t, x, p: {"I": (p.b * (1 - x.I / p.K) - p.a) * x.I},
            states=["I"],
            parameters=["a", "b", "K"],
        ),
        pd.DataFrame({"y": [2, 3, 4, 7, 9, 13, 15, 17, 19, 19]}, index=range(1, 11)),
        observe={"y": of.Level("I", noise=of.Normal(1))},
        parameters={"a": of.Free(0.6, least, 1), "b": of.Free(1), "K": of.Free(40)},
        initial={"I": 1},
    ).fit()
    assert fit.problem.with_parameters(a=least).fit().loglik == pytest.approx(fit.loglik)
    interval = fit.profile("a").interval()
    assert (*interval, *statuses(interval)) == (least, 1, "bound", "bound")
    assert "a reaches its bound" in interval.notes[0]


def test_the_kept_study_meets_its_targets():
    kept = of.cases.study("profile-limits").kept().set_index("scenario").loc["all"]
    assert kept["ends"] >= 2 * 500 and kept["wrong"] == 0 and kept["failed"] < 0.01 * kept["ends"]


def test_a_result_does_not_depend_on_what_was_asked_before():
    first, second = (of.cases.sir_poisson(4).fit() for _ in range(2))
    first.profile("beta")
    assert first.profile("R0").interval() == second.profile("R0").interval()
