import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreaks import GROWTH, INFECTIOUS, scipy_sir, sir_problem
from scipy import optimize, stats

import outbreakfit as of

seeded = settings(
    max_examples=15, deadline=None, derandomize=True, database=None, phases=["generate"]
)
samples = st.tuples(st.integers(3, 10), st.integers(0, 10_000))


def simulated(days, seed):
    problem = of.cases.sir_poisson(days)
    return problem.replace(data=problem.simulate(seed=seed, beta=1.79, gamma=0.48))


def assert_same(one, other, factor=1.0):
    assert (one.lower_status, one.upper_status) == (other.lower_status, other.upper_status)
    assert [factor * end for end in one] == pytest.approx(list(other), rel=2e-4)


@seeded
@given(samples, st.floats(-3, 3))
def test_the_unit_of_time_leaves_intervals_alone(sample, log_unit):
    problem, unit = simulated(*sample), 10**log_unit
    rescaled = problem.replace(data=problem.data.set_axis(problem.data.index / unit))
    rescaled = rescaled.with_parameters(beta=of.Free(1.5 * unit), gamma=of.Free(0.5 * unit))
    fit, other = problem.fit(), rescaled.fit()
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-5)
    assert_same(fit.profile("R0").interval(), other.profile("R0").interval())
    assert_same(fit.profile("gamma").interval(), other.profile("gamma").interval(), unit)


@seeded
@given(samples)
def test_the_parameterisation_leaves_intervals_alone(sample):
    problem = simulated(*sample)
    by_ratio = problem.with_parameters(R0=of.Free(3), gamma=lambda p: p.beta / p.R0)
    by_log = problem.with_parameters(b=of.Free(0, -np.inf), beta=lambda p: np.exp(p.b))
    fit = problem.fit()
    for other in (by_ratio.fit(), by_log.fit()):
        for name in ("R0", "beta"):
            assert_same(fit.profile(name).interval(), other.profile(name).interval())


@seeded
@given(samples)
def test_an_interval_follows_a_monotone_transformation(sample):
    fit = simulated(*sample).fit()
    ends = list(fit.profile("R0").interval())
    assert list(fit.profile(lambda q: np.log(q.R0)).interval()) == pytest.approx(
        np.log(ends), rel=2e-4
    )
    inverse = fit.profile(lambda q: q.gamma / q.beta).interval()
    assert list(inverse) == pytest.approx([1 / ends[1], 1 / ends[0]], rel=2e-4, abs=1e-7)


@seeded
@given(samples, st.floats(-3, 6))
def test_the_unit_of_population_leaves_intervals_alone(sample, log_unit):
    problem, unit = simulated(*sample), 10**log_unit
    rescaled = problem.with_parameters(N=763 / unit).replace(
        initial={"S": 762 / unit, "I": 1 / unit, "C": 0},
        observe={"cases": of.Incidence("C", noise=of.Poisson(), scale=unit)},
    )
    assert_same(problem.fit().profile("R0").interval(), rescaled.fit().profile("R0").interval())


@seeded
@given(samples)
def test_intervals_nest_and_their_ends_sit_on_the_cutoff(sample):
    fit = simulated(*sample).fit()
    profile = fit.profile("beta")
    narrow, wide = profile.interval(0.5), profile.interval(0.99)
    assert wide.lower < narrow.lower < profile.estimate < narrow.upper < wide.upper
    for end in wide:
        fixed = fit.problem.with_parameters(beta=end).fit()
        assert 2 * (fit.loglik - fixed.loglik) == pytest.approx(stats.chi2(1).ppf(0.99), abs=1e-3)


def test_a_state_s_profile_matches_scipy():
    fit = of.cases.sir_poisson(5).fit()
    counts = fit.problem.data.cases.to_numpy()

    def deviance(z):
        means = -np.diff(scipy_sir(*z, np.arange(6))[0])
        return 2 * (fit.loglik - stats.poisson(means).logpmf(counts).sum())

    inside = {"type": "ineq", "fun": lambda z: stats.chi2(1).ppf(0.95) - deviance(z)}
    ends = [
        sign
        * optimize.minimize(
            lambda z, sign=sign: sign * scipy_sir(*z, [8])[1, 0] / 100,
            [1.9, 0.56],
            method="SLSQP",
            bounds=[(1.4, 2.5), (0.1, 1.2)],
            constraints=inside,
        ).fun
        * 100
        for sign in (1, -1)
    ]
    assert list(fit.profile(lambda q: q.at(8).I).interval()) == pytest.approx(ends, rel=1e-3)


def test_the_curve_carries_the_nuisance_values():
    problem = of.cases.sir_poisson(4)
    curve = problem.fit().profile("R0").curve
    assert (curve.beta / curve.gamma).to_numpy() == pytest.approx(curve.index.to_numpy())
    deviance = 2 * (-11.43757 - problem.loglik(beta=curve.beta, gamma=curve.gamma))
    assert curve.deviance.to_numpy() == pytest.approx(deviance, abs=2e-4)


def test_a_joint_profile_is_the_best_over_the_other_parameters():
    problem = sir_problem(I0=of.Free(5))
    fit = problem.fit()
    joint = fit.joint_profile("gamma", "R0")
    for j, i in [(0, 20), (10, 10), (15, 5)]:
        fixed = problem.with_parameters(gamma=joint.x[i], beta=joint.x[i] * joint.y[j]).fit()
        assert joint.deviance[j, i] == pytest.approx(2 * (fit.loglik - fixed.loglik), abs=1e-3)
    assert joint.deviance.shape == (21, 21)


def test_a_value_beyond_a_bound_is_ruled_out():
    fit = of.cases.sir_poisson().with_parameters(gamma=of.Free(0.5, upper=0.7)).fit()
    assert fit.deviance("gamma", 0.8) == np.inf
    assert fit.deviance("gamma", 0.3059) == pytest.approx(3.841, abs=5e-3)


def test_an_infinite_estimate_still_has_a_lower_limit():
    fit = of.cases.sir_poisson(3).fit()
    interval = fit.profile("R0").interval()
    assert (interval.estimate, interval.upper_status) == (np.inf, "unbounded")
    fixed = fit.problem.with_parameters(gamma=lambda p: p.beta / interval.lower).fit()
    assert 2 * (fit.loglik - fixed.loglik) == pytest.approx(3.841, abs=1e-3)


def test_a_nuisance_parameter_comes_back_from_infinity():
    """The data are too tidy for any overdispersion, until beta is forced far from its estimate."""
    problem = sir_problem(observed=of.Incidence("C", noise=of.NegativeBinomial("k")), k=of.Free(5))
    fit = problem.fit()
    assert fit.profile("k").interval().upper_status == "unbounded"
    fixed = problem.with_parameters(beta=0.6).fit()
    assert fixed.estimates["k"] < 1e3
    assert fit.deviance("beta", 0.6) == pytest.approx(2 * (fit.loglik - fixed.loglik), abs=1e-3)


def test_an_end_that_the_solver_cannot_reach_has_failed():
    fit = of.TrajectoryMatching(
        of.Model(lambda t, x, p: {"x": np.sqrt(p.a - 1)}, states=["x"], parameters=["a"]),
        pd.DataFrame({"y": [1.0]}, index=[1]),
        observe={"y": of.Level("x", noise=of.Normal(5))},
        parameters={"a": of.Free(3)},
        initial={"x": 0},
    ).fit()
    interval = fit.profile("a").interval()
    assert interval.lower_status == "failed"
    assert np.isnan(interval.lower)
    assert "gave up at 1" in repr(interval)
    assert interval.upper == pytest.approx(1 + (1 + 5 * 1.959964) ** 2, rel=1e-5)


def test_a_second_peak_that_a_start_found_widens_the_interval():
    fit = of.TrajectoryMatching(
        of.Model(lambda t, x, p: {"x": (p.a - 3) ** 2}, states=["x"], parameters=["a"]),
        pd.DataFrame({"y": [1.0]}, index=[1]),
        observe={"y": of.Level("x", noise=of.Normal(0.1))},
        parameters={"a": of.Free(2.5)},
        initial={"x": 0},
    ).fit(starts=10)
    interval = fit.profile("a").interval()
    assert list(interval) == pytest.approx(3 + np.sqrt(1.1959964) * np.array([-1, 1]), rel=1e-5)
    assert "second peak" in repr(interval)


def test_a_forecast_that_stays_finite_in_an_endless_population_is_not_unbounded():
    free = {"N": of.Free(100), "I0": of.Free(30), "beta": of.Free(0.6)}
    fit = sir_problem(GROWTH[:5], range(5), INFECTIOUS, gamma=0.25, **free).fit()
    interval = fit.profile(lambda q: q.at(18).I).interval()
    assert fit.profile("N").interval().upper_status == "unbounded"
    assert interval.upper_status == "crossed"
    endless = fit.problem.with_parameters(N=1e15).fit().profile(lambda q: q.at(18).I).interval()
    assert interval.upper == pytest.approx(endless.upper, rel=0.01)


def test_a_ridge_that_curves_sharply_is_followed_to_its_end():
    counts = [2, 4, 5, 7, 16, 21, 30, 40, 39, 64, 79]
    free = {"beta": of.Free(0.5), "N": of.Free(3000, lower=5)}
    problem = sir_problem(counts, range(1, 12), gamma=0.25, I0=5, **free)
    fit = problem.fit()
    interval = fit.profile(lambda q: q.at(13).C).interval()
    # The top of the region is at N = infinity, where the model is exponential growth.
    endless = problem.with_parameters(N=1e12)
    beta = optimize.brentq(lambda b: 2 * (fit.loglik - endless.loglik(beta=b)) - 3.8415, 0.579, 0.7)
    total = 5 * beta / (beta - 0.25) * np.expm1(13 * (beta - 0.25))
    assert interval.upper == pytest.approx(total, rel=1e-3)
