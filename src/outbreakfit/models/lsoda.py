"""SciPy's LSODA, made to notice a short pulse and to get past a jump in a rate."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

_MOST_STEPS = 5000  # between two times, before we ask how far it has come
_MOST_RESTARTS = 200


class GaveUp(Exception):
    """LSODA can get no further than `time`, where the derivative is `slope`."""

    def __init__(self, time: float, slope: np.ndarray) -> None:
        self.time, self.slope = time, slope


def lsoda(
    rates: Callable[[np.ndarray, float], np.ndarray],
    start: np.ndarray,
    times: np.ndarray,
    atol: float | np.ndarray,
) -> np.ndarray:
    """The solution of x' = rates(x, t) at increasing `times`, the first of which is the start's."""
    from scipy.integrate import ODEintWarning, odeint

    def checked(x: np.ndarray, t: float) -> np.ndarray:
        slope = rates(x, t)
        if not slope @ slope < 1e300:
            raise GaveUp(t, slope)
        return slope

    span = times[-1] - times[0]
    instant = 1e-12 * max(span, abs(times[0]), abs(times[-1]))
    settings = {
        "rtol": 1e-10,
        "atol": atol,
        # Where little changes, steps would grow until one passed over a short campaign unseen.
        "hmax": span / max(2 * len(times), 200),
        "tcrit": times[-1:],  # the model need not make sense later
        "mxstep": _MOST_STEPS,
    }
    path, t, x = np.empty((len(times), len(start))), times[0], start
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ODEintWarning)
        for restart in range(_MOST_RESTARTS):
            done = int(times.searchsorted(t + instant, side="right"))
            path[times.searchsorted(t - 2 * instant) : done] = x
            if done == len(times):
                return path
            stops = np.append(t, times[done:])
            found, report = odeint(checked, x, stops, full_output=True, **settings)
            path[done:] = found[1:]
            if report["message"] == "Integration successful.":
                return path
            if not report["message"].startswith(("Excess work", "Repeated")):
                break  # it refused to start, so its report is empty

            failed = int(np.argmax(report["tcur"] < stops[1:]))
            began, t, x = t, max(t, report["tcur"][failed]), found[failed + 1]
            # A rate that jumps into an empty state calls for a step too short to move the clock.
            # Start again just past it. Start again, too, after a long stretch of healthy steps.
            at_a_jump = report["hu"][failed] < instant and (t > began + instant or not restart)
            if not (at_a_jump or t - stops[failed] > span / 100):
                break
            t += instant
        raise GaveUp(t, rates(x, t))
