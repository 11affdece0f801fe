"""Fit 2,001 simulated days of SEIRS, and find four 95% profile intervals."""

import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln

import outbreakfit as of

NAMES = ("R0", "w", "p_obs", "k")
TARGET, AGREEMENT = 5, 1e-3


def outbreakfit():
    data = of.cases.seirs().data

    def run():
        fit = of.cases.seirs(data).fit()
        return [list(fit.profile(name).interval()) for name in NAMES]

    return run


def iminuit():
    from iminuit import Minuit

    y = of.cases.seirs().data["cases"].to_numpy()

    def minus_loglik(R0, w, p_obs, k):
        def slopes(x, t):
            S, E, I, R1, R2, C1 = x.tolist()
            infections, waning = R0 / 4 * I / 5e6 * S, 2 * w
            chain = infections - E / 2, E / 2 - I / 4, I / 4 - waning * R1, waning * (R1 - R2)
            return waning * R2 - infections, *chain, p_obs * E / 2 - C1 / 3

        path = odeint(slopes, [5e6 - 100, 100, 0, 0, 0, 0], np.arange(2001), rtol=1e-8, atol=1e-8)
        mean = np.maximum(path[:, 5] / 3, 1e-10)
        odds = y * np.log(mean / (mean + k)) - k * np.log1p(mean / k)
        return -np.sum(gammaln(y + k) - gammaln(k) - gammaln(y + 1) + odds)

    def run():
        minuit = Minuit(minus_loglik, R0=1.25, w=0.003, p_obs=0.12, k=35)
        minuit.errordef, minuit.limits = Minuit.LIKELIHOOD, [(0, 10), (0, 0.1), (0, 1), (0, None)]
        minuit.errors = 1e-3, 1e-5, 1e-3, 1  # with its default first steps it ends elsewhere
        errors = minuit.migrad().minos(cl=0.95).merrors
        return [minuit.values[n] + np.array([errors[n].lower, errors[n].upper]) for n in NAMES]

    return run


CONTENDERS = outbreakfit, iminuit
