"""Correcting the curvature along the last step, by the change in the gradient over it.

The Fisher information leaves out the residuals' share of the Hessian. Near a minimum each step then
misses by the same fraction, mostly in one direction, and convergence is only linear. One BFGS
update puts that direction right (Nocedal and Wright, Numerical Optimization, chapter 6). We apply
it afresh to each point's own curvature, so a poor update never outlives one step.
"""

from __future__ import annotations

import numpy as np

from outbreakfit.protocol.curvature import Dense

# A correction by more than this factor comes from round-off, or from a direction that is flat.
_MOST_CORRECTION = 4


def secant_update(
    curvature: Dense, change: np.ndarray, gradient_change: np.ndarray
) -> Dense | None:
    """The matrix near `curvature` that takes `change` to `gradient_change`, if that is credible."""
    expected = curvature @ change
    observed, predicted = change @ gradient_change, change @ expected
    if not predicted / _MOST_CORRECTION < observed < predicted * _MOST_CORRECTION:
        return None
    added = gradient_change[:, None] * (gradient_change / observed)
    return Dense(curvature.matrix + added - expected[:, None] * (expected / predicted))
