"""The explorers of the chapters on structured inference."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from outbreakfit import plots
from outbreakfit.cases.advection_diffusion import TRUTH as SOLUTE
from outbreakfit.cases.advection_diffusion import advection_diffusion
from outbreakfit.cases.predator_prey import predator_prey
from outbreakfit.explorers.controls import Slider
from outbreakfit.explorers.explorer import Explorer
from outbreakfit.inference.interval import Interval, cutoff
from outbreakfit.models.parameters import Free
from outbreakfit.observation.noise import Poisson


class InnerProblem(NamedTuple):
    means: pd.DataFrame  # at the chosen p_obs
    chosen: tuple[float, float]  # p_obs and its log-likelihood
    best: tuple[float, float]
    logliks: np.ndarray
    basic_solves: int
    structured_solves: int


def inner_problem() -> Explorer:
    """The best counted fraction for given predator-prey dynamics, and the solves it takes."""
    problem, fractions = predator_prey(), np.linspace(0.03, 0.19, 65)
    data = problem.data

    def loglik(means: pd.DataFrame) -> float:
        return Poisson().loglik(data, means)

    @functools.cache
    def solved(a: float) -> tuple[pd.DataFrame, np.ndarray]:
        reference = problem.predict(r=0.5, a=a, mu=0.5, p_obs=1)
        return reference, np.array([loglik(each * reference) for each in fractions])

    def compute(a: float, p_obs: float) -> InnerProblem:
        reference, logliks = solved(a)
        basic, structured = (
            problem.with_parameters(
                r=0.5, a=a, mu=0.5, p_obs=Free(p_obs, upper=1, inner=inner)
            ).fit(starts=1)
            for inner in (False, True)
        )
        means, best = p_obs * reference, (structured.estimates["p_obs"], structured.loglik)
        chosen = p_obs, loglik(means)
        return InnerProblem(means, chosen, best, logliks, basic.solves, structured.solves)

    def setup(figure: Figure) -> Any:
        counts, inner = figure.subplots(1, 2, width_ratios=[3, 2])
        for column, colour in (("prey", plots.BLUE), ("predators", plots.RED)):
            counts.plot(data.index, data[column], ".", color=colour, markersize=3)
            counts.plot([], [], color=colour, label=column.capitalize())
        counts.set(xlabel="Time (days)", ylabel="Animals counted", xlim=(0, 100), ylim=(0, 850))
        inner.plot([], [], "o", color=plots.INK, label="Your fraction")
        inner.plot([], [], "o", color=plots.GREEN, fillstyle="none", ms=11, label="Best fraction")
        inner.set(xlabel="Counted fraction", ylabel="Log-likelihood (thousands)")
        inner.set(xlim=(0.03, 0.19), ylim=(-22, 0))
        figure.legend(loc="outside upper center", ncols=4)
        return counts, inner

    def draw(axes: Any, result: InnerProblem) -> None:
        counts, inner = axes
        counts.plot(data.index, result.means.prey, color=plots.BLUE)
        counts.plot(data.index, result.means.predators, color=plots.RED)
        inner.plot(fractions, result.logliks / 1e3, color=plots.GREEN)
        inner.plot(result.chosen[0], result.chosen[1] / 1e3, "o", color=plots.INK)
        inner.plot(
            result.best[0], result.best[1] / 1e3, "o", color=plots.GREEN, fillstyle="none", ms=11
        )

    def describe(result: InnerProblem) -> str:
        return (
            f"The best fraction is {result.best[0]:.3f}. Model solves to find it from yours: "
            f"{result.basic_solves} by the basic method, {result.structured_solves} by the "
            "structured."
        )

    rates, guesses = np.linspace(0.69, 0.81, 13), np.linspace(0.04, 0.18, 15)
    return Explorer(
        controls={
            "a": Slider("Predation rate a", rates, start=0.75, format="{:.2f}", static=rates[::2]),
            "p_obs": Slider(
                "Counted fraction", guesses, start=0.06, format="{:.2f}", static=guesses[::2]
            ),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="Counts of prey and predators with the model's curves, and beside them the "
        "log-likelihood against the counted fraction, with the chosen and best values marked.",
        height=3.3,
    )


class Retarded(NamedTuple):
    data: pd.Series
    fitted: pd.Series
    profile: pd.Series  # the relative likelihood of the diffusivity
    interval: Interval
    retardation: float


def retardation_and_noise() -> Explorer:
    """What a simulated deposit says about the diffusivity, for a chosen retardation and noise."""
    problem = advection_diffusion()
    # The same standard normal errors at every setting: those of the chapter's data set.
    errors = (problem.data - problem.predict(**SOLUTE)) / SOLUTE["sd"]

    def compute(R: float, sd: float) -> Retarded:
        data = problem.predict(**{**SOLUTE, "R": R}) + sd * errors
        fit = problem.replace(data=data).fit()
        profile = fit.profile("D")
        interval = profile.interval()
        # Evenly spaced in the logarithm, and half as far again as each end.
        lower, centre, upper = np.log([interval.lower, interval.estimate, interval.upper])
        if not np.isfinite(lower + upper):
            raise RuntimeError(f"the profile failed. {' '.join(interval.notes)}")
        reach = np.array([0.25, 0.5, 1, 1.5])
        logs = centre + np.concatenate(
            [reach[::-1] * (lower - centre), [0], reach * (upper - centre)]
        )
        deviance = profile.at(np.exp(logs)).deviance
        return Retarded(
            data.deposit,
            profile.fit.predict(np.linspace(0, 100, 51)).deposit,
            _bell(deviance[np.isfinite(deviance)], interval.estimate),
            interval,
            profile.fit.estimates["R"],
        )

    def setup(figure: Figure) -> Any:
        deposit, profile = figure.subplots(1, 2)
        deposit.set(xlabel="Distance z", ylabel="Deposit q", xlim=(-3, 103), ylim=(-40, 440))
        profile.axhline(np.exp(-cutoff() / 2), color=plots.GREY, linestyle="--", linewidth=1)
        profile.axvline(SOLUTE["D"], color=plots.INK, linestyle=":", label="True $D_L$")
        profile.set(xlabel="Diffusivity $D_L$", ylabel="Relative likelihood")
        profile.set(xscale="log", xlim=(0.03, 4), ylim=(0, 1.05))
        profile.set_xticks([0.03, 0.1, 0.3, 1, 3], ["0.03", "0.1", "0.3", "1", "3"])
        deposit.plot([], [], **plots.FITTED, label="Simulated data")
        deposit.plot([], [], color=plots.BLUE, label="Fit and profile")
        figure.legend(loc="outside upper center", ncols=3)
        return deposit, profile

    def draw(axes: Any, result: Retarded) -> None:
        deposit, profile = axes
        deposit.plot(result.fitted, color=plots.BLUE)
        deposit.plot(result.data, **plots.FITTED)
        profile.plot(result.profile, color=plots.BLUE)

    def describe(result: Retarded) -> str:
        return (
            f"The retardation is estimated as {result.retardation:.2f}. "
            f"The 95% interval for the diffusivity is {result.interval:.2f}."
        )

    return Explorer(
        controls={
            "R": Slider("True retardation", [1.25, 1.5, 2, 2.5, 3, 4, 5], start=2),
            "sd": Slider("Noise σ", [1, 2, 3, 4, 6, 9], start=3, static=[1, 3, 6, 9]),
        },
        compute=compute,
        setup=setup,
        draw=draw,
        describe=describe,
        alt="A simulated deposit against distance with its fitted curve, and beside it the "
        "profile likelihood of the diffusivity.",
        height=3.3,
    )


def _bell(deviance: pd.Series, estimate: float) -> pd.Series:
    """A smooth relative likelihood from few points: the signed root is nearly straight."""
    from scipy.interpolate import PchipInterpolator

    logs = np.log(deviance.index.to_numpy())
    root = PchipInterpolator(logs, np.sign(logs - np.log(estimate)) * np.sqrt(deviance.to_numpy()))
    fine = np.linspace(logs[0], logs[-1], 81)
    return pd.Series(np.exp(-(root(fine) ** 2) / 2), np.exp(fine))
