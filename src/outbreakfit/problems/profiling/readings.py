"""The data's term in the objective. What a series measures is linear in one state's spline."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from outbreakfit.observation.noise import Terms
from outbreakfit.observation.observed import Incidence
from outbreakfit.observation.table import Series
from outbreakfit.problems.profiling.basis import Basis
from outbreakfit.problems.scoring import add_setting
from outbreakfit.solvers.banded import Bordered

_SOFTNESS = 1e-3  # a mean count is about this much where the spline says zero


class Reading:
    """How one series reads the coefficients of state number `state`."""

    def __init__(self, series: Series, state: int, times: np.ndarray, basis: Basis) -> None:
        self.state = state
        self.design = basis.values(times[series.rows])
        if isinstance(series.observed, Incidence):
            self.design = self.design - basis.values(np.append(basis.start, times)[series.rows])
        self.design.eliminate_zeros()
        self.design.sort_indices()
        # How many neighbouring coefficients one observation can tie together.
        columns, ends = self.design.indices, np.unique(self.design.indptr)
        self.width = 1 + int((columns[ends[1:] - 1] - columns[ends[:-1]]).max(initial=0))
        self._gather = sparse.csr_array(self.design.T)
        self._pairs = basis.products(self.design, self.design, self.width)

    def add(
        self,
        series: Series,
        coefficients: np.ndarray,
        settings: np.ndarray,
        weight: float,
        gradient: np.ndarray,
        curvature: Bordered,
    ) -> float:
        """Return this series' negative log-likelihood, and add its derivatives to those given.

        `settings` holds the scale and the noise's setting, then their slopes in θ.
        """
        (size, n), k, noise = coefficients.shape, self.state, series.observed.noise
        signal, (scale, setting) = self.design @ coefficients[:, k], settings[0]
        mean = scale * signal
        if noise._positive:
            width = _SOFTNESS * (1 if noise._counts else 1e-3 * np.abs(series.y).max(initial=1e-9))
            mean, slope, bend = _softened(mean, width)
        if noise._counts:  # there is no sd to divide, so the weight is a power of the likelihood
            terms = Terms(*(weight**2 * each for each in noise._terms(series.y, mean, setting)))
            setting_slopes = settings[1:, 1]
        else:
            terms = noise._terms(series.y, mean, setting / weight)
            setting_slopes = settings[1:, 1] / weight
        if noise._positive:
            terms = terms._replace(
                by_mean=slope * terms.by_mean,
                mean_information=slope**2 * terms.mean_information
                + bend * np.maximum(terms.by_mean, 0),
                cross_information=slope * terms.cross_information,
            )

        own, by_theta = slice(k, size * n, n), gradient[size * n :]
        gradient[own] += scale * (self._gather @ terms.by_mean)
        pairs = self._pairs @ (scale**2 * terms.mean_information)
        curvature.band[own, : self.width * n : n] += pairs.reshape(size, -1)
        if np.count_nonzero(settings[1:]):
            slopes = np.outer(signal, settings[1:, 0])
            weighted = slopes * terms.mean_information[:, None]
            by_theta += terms.by_mean @ slopes
            curvature.corner[:] += slopes.T @ weighted
            cross = np.outer(np.ones(len(signal)) * terms.cross_information, setting_slopes)
            curvature.border[own] += scale * (self._gather @ (weighted + cross))
            if setting_slopes.any():
                add_setting(terms, slopes, setting_slopes, by_theta, curvature.corner)
        return float(terms.value.sum())


def _softened(mean: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A smooth max(mean, 0), and its two derivatives.

    A spline's rise can dip below zero, where a hard floor would leave nothing to pull it back.
    """
    root = np.hypot(mean, 2 * width)
    soft = np.where(mean > 0, (root + mean) / 2, 2 * width**2 / (root + np.abs(mean)))
    return soft, soft / root, 2 * width**2 / root**3
