"""The data's term in the objective.

A state, or its rise, is linear in that state's coefficients, so its Jacobian is a fixed matrix. A
function of the states takes the chain rule at every row.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from outbreakfit.likelihoods.collocation.basis import Basis
from outbreakfit.likelihoods.scoring import add_noise_setting
from outbreakfit.observation.families import Terms
from outbreakfit.observation.functions import StateFunction
from outbreakfit.observation.series import Series, Settings
from outbreakfit.protocol.curvature import Bordered

_SMALL_MATRIX = 20_000  # entries: a full product with fewer is over before a sparse one begins
_SOFTNESS = 1e-3  # a mean count is about this much where the spline says zero
_RELATIVE_STEP = 1e-6  # in a mean, to difference its score
_CAUTION = 2  # a mean that has just moved by half of itself keeps all its expected information


class Reading:
    """How one series reads the coefficients."""

    def __init__(self, series: Series, times: np.ndarray, basis: Basis) -> None:
        # A signal adds the values at its rows, and for an Incidence takes away those before them.
        self.ends = [(1, basis.values(times[series.rows]))]
        if series.is_incidence:
            self.ends.append((-1, basis.values(np.append(basis.start, times)[series.rows])))
        self.design = self.ends[0][1] - self.ends[1][1] if series.is_incidence else self.ends[0][1]
        pattern: Any = (
            sum(abs(values) for _, values in self.ends) if series.function else self.design
        )
        for matrix in (self.design, pattern):
            matrix.eliminate_zeros()
            matrix.sort_indices()
        # How many neighbouring coefficients one observation can tie together.
        columns, ends = pattern.indices, np.unique(pattern.indptr)
        self.width = 1 + int((columns[ends[1:] - 1] - columns[ends[:-1]]).max(initial=0))
        pairs = basis.products(self.design, self.design, self.width)
        self._read, self._pairs = _dense_if_small(self.design), _dense_if_small(pairs)
        self._gather = self._read.T

    def add(
        self,
        series: Series,
        coefficients: np.ndarray,
        theta: np.ndarray,
        settings: Settings,
        gradient: np.ndarray,
        curvature: Bordered,
    ) -> float | str:
        """Return this series' negative log-likelihood, and add its derivatives to those given.

        If it has none, return the reason.
        """
        (size, n), scale, direct = coefficients.shape, settings.scale, None
        if series.function:
            signal, gather, direct = self._through(series.function, coefficients, theta)
            own = slice(size * n)
        else:
            signal, gather = self._read @ coefficients[:, series.state], self._gather
            own = slice(series.state, size * n, n)
        if reason := series.invalid(mean := scale * signal, settings.noise):
            return reason
        terms, by_theta = _softened_terms(series, mean, settings), gradient[size * n :]
        gradient[own] += gather @ (scale * terms.by_mean)
        weights = scale**2 * terms.mean_information
        if series.function:
            lower = sparse.tril(gather @ sparse.diags_array(weights) @ gather.T, format="coo")
            curvature.band[lower.col, lower.row - lower.col] += lower.data
        else:
            curvature.band[own, : self.width * n : n] += (self._pairs @ weights).reshape(size, -1)

        noise_is_free = np.count_nonzero(settings.noise_gradient)
        if series.function or noise_is_free or np.count_nonzero(settings.scale_gradient):
            jacobian = signal[:, None] * settings.scale_gradient
            if direct is not None:
                jacobian += (scale * direct.T).T
            weighted = jacobian * terms.mean_information[:, None]
            by_theta += terms.by_mean @ jacobian
            curvature.corner[:] += jacobian.T @ weighted
            cross = np.reshape(terms.cross_information, (-1, 1)) * settings.noise_gradient
            curvature.border[own] += gather @ (scale * (weighted + cross).T).T
            if noise_is_free:
                add_noise_setting(
                    terms, jacobian, settings.noise_gradient, by_theta, curvature.corner
                )
        return float(terms.value.sum())

    def add_second_order(
        self,
        series: Series,
        coefficients: np.ndarray,
        before: np.ndarray,
        settings: Settings,
        hessian: Bordered,
    ) -> None:
        """Bring a count's information in the coefficients from the expected toward the observed.

        At a run of zeros the expected is far too large, and Fisher scoring only creeps. But the
        observed lets a step overshoot zero, so we trust it as far as the mean has settled since
        the coefficients `before`.
        """
        if series.function or not series.family.counts or series.family.has_trials:
            return
        (size, n), scale = coefficients.shape, settings.scale
        mean, earlier = (scale * (self._read @ c[:, series.state]) for c in (coefficients, before))
        unsettled = np.minimum(_CAUTION * np.abs(mean - earlier) / (np.abs(mean) + _SOFTNESS), 1)
        step = _RELATIVE_STEP * (np.abs(mean) + _SOFTNESS)
        here, ahead = (_softened_terms(series, each, settings) for each in (mean, mean + step))
        observed, expected = (ahead.by_mean - here.by_mean) / step, here.mean_information
        extra = scale**2 * (np.maximum(observed, unsettled * expected) - expected)
        own = slice(series.state, size * n, n)
        hessian.band[own, : self.width * n : n] += (self._pairs @ extra).reshape(size, -1)

    def _through(
        self, function: StateFunction, coefficients: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """The signal, its transposed Jacobian in the coefficients, and its Jacobian in θ."""
        n, parts = coefficients.shape[1], []
        for sign, values in self.ends:
            value, by_states, by_theta = (
                sign * each for each in function.at(values @ coefficients, theta)
            )
            entries = values.tocoo()
            places = (entries.col[:, None] * n + np.arange(n)).ravel(), entries.row.repeat(n)
            data = (entries.data[:, None] * by_states[entries.row]).ravel()
            gather = sparse.csr_array((data, places), shape=(coefficients.size, len(value)))
            gather.eliminate_zeros()
            parts.append((value[:, 0], gather, by_theta))
        signal, gather, by_theta = (sum(each[1:], each[0]) for each in zip(*parts, strict=True))
        return signal, gather, by_theta


def _dense_if_small(matrix: Any) -> Any:
    """A spatial basis gives its products as an operator, which stays as it is."""
    is_small = sparse.issparse(matrix) and matrix.shape[0] * matrix.shape[1] < _SMALL_MATRIX
    return matrix.toarray() if is_small else matrix


def _softened_terms(series: Series, mean: np.ndarray, settings: Settings) -> Terms:
    """The terms at a mean that is kept positive, if it must be, with derivatives in the raw one."""
    if not series.family.positive:
        return series.terms(mean, settings.noise)
    unit = 1 if series.family.counts else 1e-3 * np.abs(series.y).max(initial=1e-9)
    mean, first, second = _softened(mean, _SOFTNESS * unit)
    terms = series.terms(mean, settings.noise)
    return terms._replace(
        by_mean=first * terms.by_mean,
        mean_information=first**2 * terms.mean_information + second * np.maximum(terms.by_mean, 0),
        cross_information=first * terms.cross_information,
    )


def _softened(mean: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A smooth max(mean, 0), and its two derivatives.

    A spline's rise can dip below zero, where a hard floor would leave nothing to pull it back.
    """
    root = np.hypot(mean, 2 * width)
    soft = np.where(mean > 0, (root + mean) / 2, 2 * width**2 / (root + np.abs(mean)))
    return soft, soft / root, 2 * width**2 / root**3
