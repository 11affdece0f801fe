"""Least squares on the three districts of Niamey, from the handout's start."""

import functools

import numpy as np
from scipy.integrate import odeint

from outbreakfit.data import load

YEARS, START = np.arange(1, 17) * 14 / 365, [-3.2, 7.3, -2.6]
COUNTS = load("niamey").fillna(0).to_numpy().T
TARGET, AGREEMENT = 3, 1e-3


def fitted(pose):
    fits = [pose(district).fit() for district in (1, 2, 3)]
    return [[fit.estimates[name] for name in ("beta", "S0")] for fit in fits]


def outbreakfit():
    import outbreakfit as of

    return functools.partial(fitted, functools.cache(of.cases.niamey))


def outbreakfit_anew():
    import outbreakfit as of

    return functools.partial(fitted, of.cases.niamey)


def residuals(logs, counts, rtol=1e-8):
    beta, S0, I0 = np.exp(logs)

    def slopes(x, t):
        infections = beta * x[0] * x[1]
        return -infections, infections - 365 / 13 * x[1]

    return odeint(slopes, [S0, I0], YEARS, rtol=rtol, atol=1e-4 * rtol)[:, 1] - counts


def least_squares():
    from scipy.optimize import least_squares

    return lambda: [np.exp(least_squares(residuals, START, args=[y]).x[:2]) for y in COUNTS]


def lmfit():
    import lmfit

    def fit(counts):
        start = lmfit.create_params(**dict(zip(("beta", "S0", "I0"), START, strict=True)))
        found = lmfit.minimize(lambda p: residuals(list(p.valuesdict().values()), counts), start)
        return np.exp([found.params["beta"].value, found.params["S0"].value])

    return lambda: [fit(counts) for counts in COUNTS]


CONTENDERS = outbreakfit, outbreakfit_anew, least_squares, lmfit
