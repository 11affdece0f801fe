"""Reading an explorer's frame, and a plain solution to check it against."""

import re

from scipy.integrate import solve_ivp


def numbers(frame):
    """Each number in the words of a frame, which must not have failed."""
    assert not frame.failed, frame.words
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", frame.words)]


def solve_sir(beta, gamma, start, times):
    def slopes(t, x):
        return [-beta * x[0] * x[1], beta * x[0] * x[1] - gamma * x[1]]

    return solve_ivp(slopes, times[[0, -1]], start, "LSODA", times, rtol=1e-10, atol=1e-10).y
