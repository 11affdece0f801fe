"""The Samoa objective, written out again from the paper and given plainly to CasADi and IPOPT."""

import casadi as ca
import numpy as np
from scipy.interpolate import BSpline

from outbreakfit.data import load

COLUMNS = ["in_hospital", "discharges", "deaths", "cases", "admissions"]  # states 4 to 8
GRID = np.linspace(0, 140, 200)
BASIS = BSpline(np.pad(np.linspace(0, 140, 38), 3, mode="edge"), np.eye(40), 3)


def rates(x, theta):
    (S, E, I, R, H, G, *_), (beta, gamma, alpha, eta, delta, mu) = x, theta
    force = beta * S * I / (S + E + I + R + H + G)
    community = [-force, force - gamma * E, gamma * E - (alpha + eta) * I, alpha * I]
    return [*community, eta * I - (delta + mu) * H, delta * H, mu * H, gamma * E, eta * I]


def unknowns(states, theta):
    """From the states on the grid."""
    return np.append(np.linalg.lstsq(BASIS(GRID), states)[0].T, theta)


def build(**options):
    """A solver whose parameters are 5 data and 9 model weights, and the unweighted residuals."""
    data = load("samoa").loc[:"2019-12-03"]
    c, theta, weights = ca.MX.sym("c", 40, 9), ca.MX.sym("theta", 6), ca.MX.sym("weights", 14)

    def at(times, order=0):
        return ca.sparsify(ca.DM(BASIS(times, order))) @ c

    residuals = []
    for state, column in enumerate(COLUMNS, 4):
        y = data[column].dropna()
        residuals.append(at((y.index - data.index[0]).days)[:, state] - y.to_numpy())
    steps = np.gradient(GRID) * np.r_[0.5, np.ones(198), 0.5]
    gaps = at(GRID, 1) - ca.horzcat(*rates(ca.horzsplit(at(GRID)), ca.vertsplit(theta)))
    residuals += [gap * np.sqrt(steps) for gap in ca.horzsplit(gaps)]
    total = sum(ca.sumsqr(weights[i] * r) for i, r in enumerate(residuals))
    z = ca.vertcat(ca.vec(c), theta)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", **options}}
    programme = {"x": z, "p": weights, "f": total + ca.sumsqr(16 * theta[:2])}
    return ca.nlpsol("ipopt", "ipopt", programme, options), ca.Function("residuals", [z], residuals)
