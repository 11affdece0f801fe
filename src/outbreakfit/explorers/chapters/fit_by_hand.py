"""Chapter 1: a model of measles in Niamey, fitted by hand."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from outbreakfit import cases, plots
from outbreakfit.cases.niamey import FORTNIGHT
from outbreakfit.explorers.chapters.sir_grid import solve_sir_grid
from outbreakfit.explorers.controls import Slider
from outbreakfit.explorers.explorer import Explorer

_FORTNIGHTS = np.arange(1, 17)


class _Guess(NamedTuple):
    beta: float
    S0: float
    curve: np.ndarray
    at_rows: np.ndarray
    sse: float


def fit_by_hand() -> Explorer:
    """Choose β and S0 for district 2, and see the curve and its place on the error surface."""
    problem = cases.niamey(2).with_parameters(I0=0.3)
    counts = problem.data["cases"].to_numpy()
    least = float((problem.fit().residuals("raw")["cases"] ** 2).sum())
    gamma, per_row = 365 / 13, 8
    fine = np.linspace(1, 16, 15 * per_row + 1)

    def compute(beta: float, S0: float) -> _Guess:
        curve = solve_sir_grid(beta, gamma, S0, 0.3, fine * FORTNIGHT)[1]
        at_rows = curve[::per_row]
        return _Guess(beta, S0, curve, at_rows, float(np.sum((counts - at_rows) ** 2)))

    def setup(figure: Figure) -> Any:
        left, right = figure.subplots(1, 2)
        left.plot(_FORTNIGHTS, counts, **plots.FITTED)
        left.set(xlabel="Fortnight", ylabel="Cases", xlim=(0.5, 16.5), ylim=(-30, 1500))
        left.set(title="Counts and model", xticks=[1, 4, 7, 10, 13, 16])
        beta, S0 = np.linspace(0.0058, 0.0122, 90), np.linspace(4250, 8550, 90)
        curves = solve_sir_grid(beta, gamma, S0[:, None], 0.3, _FORTNIGHTS * FORTNIGHT)[1]
        millions = np.sum((counts - curves) ** 2, axis=-1) / 1e6
        levels = [0, 0.1, 0.3, 1, 2, 3, 5, np.ceil(millions.max())]
        shades = ["#FFFFFF", "#DCECF7", "#B7D7EC", "#8DBFE0", "#63A4D0", "#3C88BC", "#1F6AA0"]
        bands = right.contourf(beta, S0, millions, levels, colors=shades)
        figure.colorbar(bands, label="Sum of squares (millions)", format="%g")
        right.set(xlabel="β (per person a year)", ylabel="S₀ (people)", title="Error surface")
        right.set_xticks([0.006, 0.009, 0.012])
        return left, right

    def draw(axes: Any, guess: _Guess) -> None:
        left, right = axes
        left.vlines(_FORTNIGHTS, counts, guess.at_rows, color=plots.RED, linewidth=1)
        left.plot(fine, guess.curve, color=plots.BLUE)
        right.plot(guess.beta, guess.S0, "o", color=plots.RED, markeredgecolor="white", ms=9)

    def describe(guess: _Guess) -> str:
        return (
            f"The sum of squares is {guess.sse:,.0f}, which is {guess.sse / least:.1f} times the "
            f"least possible. The reproduction number is {guess.beta * guess.S0 / gamma:.2f}."
        )

    betas, pools = np.linspace(0.006, 0.012, 61), np.arange(4400, 8401, 100)
    return Explorer(
        controls={
            "beta": Slider("Transmission β", betas, start=0.01, format="{:.4f}", static=betas[::5]),
            "S0": Slider("Susceptibles S₀", pools, start=6400, format="{:,}", static=pools[::4]),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Left: counts, a model curve and the gaps between them. Right: a map of the sum of "
        "squares, with a narrow curved valley and a dot at the chosen values.",
        height=3.4,
    )
