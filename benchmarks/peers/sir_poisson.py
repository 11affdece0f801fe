"""Fit ten SIR-Poisson counts, and find the 95% profile interval of R0."""

import functools

import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln

COUNTS = np.array([2, 12, 59, 130, 206, 171, 92, 42, 19, 8])
TARGET = 3
AGREEMENT = 5e-3  # pyPESTO interpolates between the points of its profile


def analysed(problem):
    interval = problem.fit().profile("R0").interval()
    return interval.estimate, *interval


def outbreakfit():
    import outbreakfit as of

    pose = functools.cache(of.cases.sir_poisson)
    return lambda: analysed(pose())


def outbreakfit_anew():
    import outbreakfit as of

    return lambda: analysed(of.cases.sir_poisson())


def means(beta, R0, rtol=1e-8):
    def slopes(x, t):
        infections = beta * x[0] * x[1] / 763
        return -infections, infections - beta / R0 * x[1]

    S = odeint(slopes, [762, 1], np.arange(11), rtol=rtol, atol=rtol)[:, 0]
    return np.maximum(-np.diff(S), 1e-10)


def minus_loglik(beta, R0):
    mean = means(beta, R0)
    return np.sum(mean - COUNTS * np.log(mean) + gammaln(COUNTS + 1))


def iminuit():
    from iminuit import Minuit

    def run():
        minuit = Minuit(minus_loglik, beta=1.5, R0=3)
        minuit.errordef, minuit.limits = Minuit.LIKELIHOOD, (1e-3, None)
        error = minuit.migrad().minos("R0", cl=0.95).merrors["R0"]
        return minuit.values["R0"] + np.array([0, error.lower, error.upper])

    return run


def pypesto():
    import pypesto
    from pypesto import optimize, profile

    def run():
        objective = pypesto.Objective(fun=lambda x: minus_loglik(*np.exp(x)))
        start, limits = np.log([[1.5, 3]]), np.log([[0.1, 0.5], [10, 50]])
        problem = pypesto.Problem(pypesto.FD(objective), *limits, x_guesses=start)
        quietly = {"optimizer": optimize.ScipyOptimizer(), "progress_bar": False}
        result = optimize.minimize(problem, n_starts=1, **quietly)
        result = profile.parameter_profile(problem, result, profile_index=[1], **quietly)
        path = result.profile_result.list[0][1]
        ratio = profile.chi2_quantile_to_ratio(0.95)
        ends = profile.calculate_approximate_ci(path.x_path[1], path.ratio_path, ratio)
        return np.exp([result.optimize_result.x[0][1], *ends])

    return run


CONTENDERS = outbreakfit, outbreakfit_anew, iminuit, pypesto
