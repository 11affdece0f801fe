"""Curvature that is banded, but for a narrow border. Its cost grows linearly with its size."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dtbtrs

from outbreakfit.solvers.objective import Dense


class Bordered:
    """The symmetric matrix [[A, border], [border', corner]], where band[j, d] is A[j + d, j]."""

    def __init__(self, band: np.ndarray, border: np.ndarray, corner: np.ndarray) -> None:
        self.band, self.border, self.corner = band, border, corner

    @property
    def diagonal(self) -> np.ndarray:
        return np.concatenate([self.band[:, 0], self.corner.diagonal()])

    def __add__(self, other: Bordered) -> Bordered:
        return Bordered(
            self.band + other.band, self.border + other.border, self.corner + other.corner
        )

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        top, bottom = vector[: len(self.band)], vector[len(self.band) :]
        banded = dsbmv(self.band.shape[1] - 1, 1.0, self.band.T, top, lower=1)
        return np.concatenate(
            [banded + self.border @ bottom, top @ self.border + self.corner @ bottom]
        )

    def solve(self, shift: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Factorise A = L L', then eliminate it and solve what is left for the border."""
        n, width = self.border.shape
        shifted = self.band.copy()
        shifted[:, 0] += shift[:n]
        factor, failed = dpbtrf(shifted.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The curvature is not positive definite.")
        columns = right.reshape(len(right), -1)
        halfway = dtbtrs(factor, np.hstack([self.border, columns[:n]]), uplo="L")[0]
        border, top = halfway[:, :width], halfway[:, width:]
        bottom = columns[n:] - border.T @ top
        if width:
            bottom = Dense(self.corner - border.T @ border).solve(shift[n:], bottom)
        top = dtbtrs(factor, top - border @ bottom, uplo="L", trans="T")[0]
        return np.vstack([top, bottom]).reshape(right.shape)


def substitute(curvature: Bordered, slots: np.ndarray, slopes: np.ndarray) -> Bordered:
    """The chain rule, for when the first few unknowns' `slots` are functions of the border's.

    `slopes[j, i]` is slot i's slope in the border's unknown j. `curvature` is used up.
    """
    band, border, corner = curvature.band, curvature.border, curvature.corner
    if slopes.any():
        through = np.zeros((len(slopes), len(band) + len(corner)))
        through[:, slots] = slopes
        product = np.array([curvature @ row for row in through])
        mixed = product[:, len(band) :]
        corner = corner + mixed + mixed.T + product[:, slots] @ slopes.T
        border = border + product[:, : len(band)].T
    border[slots], band[slots, 1:] = 0, 0
    for slot in slots:
        band[np.arange(slot), slot - np.arange(slot)] = 0
    return Bordered(band, border, corner)
