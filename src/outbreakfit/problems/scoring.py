"""From a solution and its sensitivities to the objective, its gradient and its curvature."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from outbreakfit.inference.problem import Problem
from outbreakfit.observation.noise import Terms
from outbreakfit.observation.table import Series
from outbreakfit.solvers.objective import Dense, Local


def score(
    problem: Problem, z: np.ndarray, signals: Sequence[np.ndarray], dynamic: np.ndarray, memo: Any
) -> Local:
    """Apply the chain rule through each series' scale and noise.

    A signal has a row for each observation: the unscaled mean, then its slope in each of the
    parameters that `dynamic` indexes. The curvature is the Fisher information.
    """
    gradient, information = np.zeros(len(z)), np.zeros((len(z), len(z)))
    value = problem._parameters.add_priors(z, problem._prior_means, gradient, information)
    settings = problem._settings(z)
    for j, (series, signal) in enumerate(zip(problem._series, signals, strict=True)):
        scale, setting = settings[0, j]
        if not setting > 0:
            return Local.failure(z, bad_setting(series, setting))
        noise = series.observed.noise
        mean = scale * signal[:, 0]
        terms = noise._terms(series.y, noise._floored(mean), setting)
        slopes = signal[:, :1] * settings[1:, j, 0]
        slopes[:, dynamic] += scale * signal[:, 1:]
        if noise._positive:
            slopes[mean < 0] = 0
        value += terms.value.sum()
        gradient += terms.by_mean @ slopes
        information += (slopes.T * terms.mean_information) @ slopes
        if np.count_nonzero(by_theta := settings[1:, j, 1]):
            add_setting(terms, slopes, by_theta, gradient, information)
    if not math.isfinite(value + information.sum()):
        return Local.failure(z, "The likelihood or its slope is not finite at these parameters.")
    return Local(z, float(value), gradient, Dense(information), memo)


def add_setting(
    terms: Terms,
    slopes: np.ndarray,
    by_theta: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
) -> None:
    """Add what comes through a noise setting that is estimated."""
    ones = np.ones(len(slopes))
    gradient += (ones @ terms.by_setting) * by_theta
    own = ones @ (ones * terms.setting_information)
    # With its transpose, this gives both cross terms and the setting's own.
    half = ((ones * terms.cross_information) @ slopes + own / 2 * by_theta)[:, None] * by_theta
    information += half + half.T


def bad_setting(series: Series, setting: float) -> str:
    return f"The noise setting of {series.name!r} must be positive, but it is {setting:g}."
