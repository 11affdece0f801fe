"""Chapter 9: splines that bend from the data to the model as λ rises."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.cases.toy_oscillator import INITIAL, TRUTH
from outbreakfit.explorers.chapters.shared import TRUE_LINE, converged, expecting, short
from outbreakfit.explorers.controls import Choice, Slider
from outbreakfit.explorers.explorer import Explorer
from outbreakfit.problems.profiling.fit import SplineFit
from outbreakfit.problems.profiling.sweep import Direction


class _Rung(NamedTuple):
    fit: SplineFit
    curves: dict[Direction, Any]
    direction: Direction


def bending() -> Explorer:
    """Move λ along a sweep of the toy model, and see the splines and the L-curve."""
    lams, times = np.logspace(-2, 6, 17), np.linspace(0, 20, 300)
    problem = cases.toy_oscillator()
    truth = problem.model.simulate(times, parameters=TRUTH, initial=INITIAL)

    # A fit depends on the whole ladder below or above it, so each sweep is made once, in full.
    # They share a start, which keeps them off the faster wave that also passes through the data.
    start = problem.replace(basis=60).fit()
    with expecting("The basis is too coarse"):
        sweeps = {n: problem.replace(basis=n).sweep(lams, start=start) for n in (20, 40, 200)}
    directions: tuple[Direction, ...] = ("forward", "backward")
    curves = {size: {way: each.table(way) for way in directions} for size, each in sweeps.items()}

    def compute(lam: float, basis: int, direction: Direction) -> _Rung:
        return _Rung(converged(sweeps[basis].at(lam, direction)), curves[basis], direction)

    def setup(figure: Figure) -> Any:
        axes = figure.subplot_mosaic([["u", "L"], ["v", "L"]], width_ratios=[3, 2])
        axes["u"].plot(problem.data["y"], **plots.FITTED, label="Data")
        axes["u"].plot([], [], color=plots.BLUE, label="Spline")
        for state in "uv":
            axes[state].plot(truth[state], **TRUE_LINE, label="Truth" if state == "u" else None)
        axes["u"].set(ylabel="u (observed)", xlim=(-0.3, 20.3), ylim=(-2.2, 2.2))
        axes["v"].set(xlabel="Time", ylabel="v (unseen)", xlim=(-0.3, 20.3), ylim=(-1.2, 1.2))
        axes["L"].plot([], [], "o", color=plots.RED, label="This fit")
        axes["L"].set(xscale="log", yscale="log", xlim=(1e-7, 3e3), ylim=(1e-8, 30))
        axes["L"].set(xlabel="Data misfit", ylabel="Model misfit")
        figure.legend(loc="outside upper center", ncols=4)
        return axes

    def draw(axes: Any, rung: _Rung) -> None:
        states = rung.fit.trajectory(times)
        for state in "uv":
            axes[state].plot(times, states[state].to_numpy(), color=plots.BLUE)
        for way in sorted(rung.curves, key=lambda way: way == rung.direction):
            points = rung.curves[way][["data_misfit", "model_misfit"]].to_numpy()
            colour = plots.INK if way == rung.direction else "#C8C8C8"
            axes["L"].plot(*points.T, ".-", color=colour, linewidth=1, markersize=4)
        axes["L"].plot(
            *points[rung.curves[way].index.get_loc(rung.fit.problem.lam)], "o", c=plots.RED
        )

    def describe(rung: _Rung) -> str:
        fit = rung.fit
        return (
            f"The estimates are a = {fit.value('a'):.2f} and K = {fit.value('K'):.3g} (truly 1 and "
            f"3). The data misfit is {fit.sums_of_squares['data']:.2f}."
        )

    return Explorer(
        controls={
            "lam": Slider(
                "Weight λ", lams, start=1000, format=short, static=[*lams[::2], lams[9], lams[11]]
            ),
            "basis": Slider("Basis functions", list(sweeps), start=200),
            "direction": Choice("Sweep", {"λ rising": "forward", "λ falling": "backward"}),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="The splines for the observed and the unseen state beside the truth, and the L-curve "
        "with the present fit marked on it.",
        height=4.2,
    )
