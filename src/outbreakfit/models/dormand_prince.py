"""One Runge-Kutta step with its error estimate, as a CasADi function.

There are two of Dormand and Prince's pairs, with SciPy's coefficients (Hairer, Nørsett and Wanner,
Solving Ordinary Differential Equations I). A step of the eighth-order pair costs over twice one of
the fifth, and at our tolerance goes four times as far. So it is the quicker, unless the times that
we must stop at cut its steps short. Bogacki and Shampine's third-order pair serves rough work.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.integrate import DOP853, RK23, RK45

MARGIN = 1.4  # aim at steps this much shorter than the longest that would pass
_NEGLIGIBLE_SENSITIVITY = 1e-9  # relative to the states: without it, a pulse's far tail is chased
_INSIDE = 1e-10  # staying this far inside a step spares a rate with no value at its end, as 1/t


class Pair(NamedTuple):
    """A method, and the weights of its stages that estimate its error."""

    tableau: Any  # has A, B and C, as Butcher named them
    order: int
    error_weights: tuple[np.ndarray, ...]
    # A sensitivity's step is judged against the rough one that the last stage takes, which costs
    # nothing. Where the two differ by this much, the step that we keep is good to about 1e-6.
    sensitivity_tolerance: float | None  # None leaves the sensitivities unchecked


THIRD_ORDER = Pair(RK23, 3, (RK23.E,), None)
FIFTH_ORDER = Pair(RK45, 5, (RK45.E,), 1e-2)
EIGHTH_ORDER = Pair(DOP853, 8, (DOP853.E5, DOP853.E3), 1e-4)
_MOST_STAGES = len(DOP853.E5)


def dormand_prince(
    rates: ca.Function, n: int, tolerance: float, pair: Pair = FIFTH_ORDER
) -> ca.Function:
    """One step: the new values, their rise, and how many steps it should have been.

    Its inputs are the step's two ends, the parameters, and the size of a negligible state.
    """
    is_scalar, tableau = rates.is_a("SXFunction"), pair.tableau
    symbol: Any = ca.SX.sym if is_scalar else ca.MX.sym
    x, inputs = symbol("x", rates.size1_in(1)), symbol("inputs", rates.size1_in(2) + 3)
    t, h, p, small = inputs[0], inputs[1] - inputs[0], inputs[2:-1, 0], inputs[-1]
    stages: Any = (_ScalarStages if is_scalar else _VectorStages)(rates, p, t + h / 2, h)
    *times, last = ca.vertsplit(t + h * ca.DM(np.clip([*tableau.C, 1], _INSIDE, 1 - _INSIDE)))
    for time, weights in zip(times, tableau.A, strict=True):
        rough_rise = stages.combined(weights)
        stages.add(time, x + rough_rise)
    rise = stages.combined(tableau.B)
    stages.add(last, end := x + rise)

    size = small + ca.fmax(ca.fabs(x[:n]), ca.fabs(end[:n]))
    squares = [ca.sumsqr(stages.combined(each)[:n] / size) for each in pair.error_weights]
    excess = _squared_error(*squares) / tolerance**2
    if pair.sensitivity_tolerance and x.numel() > n:
        errors, sizes = (
            ca.sum1((ca.reshape(each[n:], n, -1) / ca.repmat(size, 1, x.numel() // n - 1)) ** 2)
            for each in (rise - rough_rise, end)
        )
        # This error goes as a lower power of the step's length. Squared, it acts as the other does.
        relative = ca.mmax(errors / (sizes + _NEGLIGIBLE_SENSITIVITY**2))
        worst = (relative / pair.sensitivity_tolerance**2) ** 2
        excess = ca.if_else(worst > excess, worst, excess)  # unlike fmax, this keeps a NaN
    # The error goes as the length to the power of the order, and `excess` is its square.
    outputs = end, rise, MARGIN * excess ** (0.5 / pair.order)
    return ca.Function("step", [x, inputs], [ca.densify(each) for each in outputs])


def _squared_error(estimate: ca.SX, rougher: ca.SX | None = None) -> ca.SX:
    """From squared estimates. Of two, Hairer's blend shrinks as fast as the true error does."""
    if rougher is None:
        return estimate
    return estimate * (estimate / (estimate + rougher / 100 + np.finfo(float).tiny))


class _VectorStages:
    """A large model's stages, which would be copied at every step if they formed a matrix."""

    def __init__(self, rates: ca.Function, p: ca.MX, reference: ca.MX, h: ca.MX) -> None:
        self._rates, self._fixed, self._h, self._stages = rates, (p, reference), h, list[ca.MX]()

    def add(self, t: ca.MX, x: ca.MX) -> None:
        self._stages.append(self._rates(t, x, *self._fixed))

    def combined(self, weights: np.ndarray) -> ca.MX:
        """The rise that these weights give."""
        terms = zip(weights.tolist(), self._stages, strict=False)
        return sum((self._h * w * each for w, each in terms if w), ca.MX(0))


class _ScalarStages:
    """A small model's stages, with nothing worked out twice.

    CasADi could find the repeats itself, but would take as long over that as a whole fit takes.
    """

    def __init__(self, rates: ca.Function, p: ca.SX, reference: ca.SX, h: ca.SX) -> None:
        t, x, *fixed = rates.sx_in()
        distinct, places, signs = _distinct(rates(t, x, *fixed))
        # What is the same at every stage is worked out before the first.
        varying, names, formulas = ca.extract_parametric(distinct, ca.vcat(fixed))
        constants = ca.Function("constants", fixed, [ca.vcat([*fixed, *formulas])])
        self._constants, self._h = constants(p, reference), h
        self._stage = ca.Function("stage", [t, x, ca.vcat([*fixed, *names])], [varying])
        k, w = ca.SX.sym("k", distinct.numel(), _MOST_STAGES), ca.SX.sym("w", _MOST_STAGES)
        self._rise = ca.Function("rise", [k, w, t], [signs * (k @ (t * w))[places, 0]])
        self._stages, self._count = ca.SX.zeros(k.shape), 0

    def add(self, t: ca.SX, x: ca.SX) -> None:
        self._stages[:, self._count] = self._stage(t, x, self._constants)
        self._count += 1

    def combined(self, weights: np.ndarray) -> ca.SX:
        """The rise that these weights give."""
        padded = np.append(weights, np.zeros(_MOST_STAGES - len(weights)))
        return self._rise(self._stages, padded, self._h)


def _distinct(rates: ca.SX) -> tuple[ca.SX, list[int], ca.SX]:
    """The rates that differ by more than a sign, and each rate's place among them and its sign.

    A count of cases, for one, rises as S falls.
    """
    found: dict[int, tuple[int, ca.SX]] = {}
    places, signs = [], []
    for rate in ca.vertsplit(rates):
        sign, rate = (-1, rate.dep(0)) if rate.is_op(ca.OP_NEG) else (1, rate)
        places.append(found.setdefault(rate.element_hash(), (len(found), rate))[0])
        signs.append(sign)
    return ca.vcat([rate for _, rate in found.values()]), places, ca.SX(ca.DM(signs))
