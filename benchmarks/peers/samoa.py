"""Three rounds of generalised profiling on Samoa, set-up included."""

import numpy as np
import samoa_by_ipopt as plain
from scipy.integrate import odeint

TARGET, AGREEMENT = 8, 1e-4
GROUPS = [[0], [1], [2], [3], [4], [5, 8, 12], [6, 7], [9], [10], [11], [13]]


def outbreakfit():
    import outbreakfit as of

    return lambda: list(of.cases.samoa().fit().estimates.values())


def ipopt(**options):
    def run():
        solver, residuals = plain.build(**options)
        # It is given a good initial state, which outbreakfit has to find.
        theta, start = [1, 0.5, 0.3, 0.2, 0.2, 0.02], [8000, 5, 5, 0, 0, 4, 0, 28, 4]
        z = plain.unknowns(odeint(lambda x, t: plain.rates(x, theta), start, plain.GRID), theta)
        weights = np.r_[np.ones(5), np.full(9, 0.9)]
        for _ in range(3):
            z = solver(x0=z, p=weights, lbx=0)["x"]
            each = [r.full() for r in residuals(z)]
            for group in GROUPS:
                weights[group] = np.mean(np.vstack([each[i] for i in group]) ** 2) ** -0.5
            weights = np.r_[np.maximum(weights[:5], 0.1), np.minimum(weights[5:], 3)]
        return z.full()[-6:, 0]

    return run


def ipopt_tuned():
    return ipopt(nlp_scaling_method="none")


CONTENDERS = outbreakfit, ipopt, ipopt_tuned
