"""The result of maximising a likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from outbreakfit.inference import wald
from outbreakfit.inference.band import envelope
from outbreakfit.inference.bootstrap import Bootstrap, bootstrap
from outbreakfit.inference.display import Shown, Summary
from outbreakfit.inference.interval import End, Interval, between, cutoff
from outbreakfit.inference.joint import JointProfile, joint_profile
from outbreakfit.inference.profile import Profile, deviance_at
from outbreakfit.inference.quantity import Quantity
from outbreakfit.models.frozen import FrozenDict
from outbreakfit.solvers.minimise import Minimum
from outbreakfit.solvers.objective import Curvature, Local

if TYPE_CHECKING:
    from outbreakfit.inference.problem import Problem


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Shown):
    """The best parameters found, and everything that follows from them.

    Example:
        >>> import outbreakfit as of
        >>> fit = of.cases.sir_poisson().fit()
        >>> print(f"{fit.value('beta'):.3f} {fit.value('R0'):.2f} {fit.loglik:.2f}")
        1.845 3.54 -29.58
        >>> print(f"{fit.value(lambda q: q.beta - q.gamma):.3f}")
        1.324
    """

    problem: Problem
    _minimum: Minimum
    _runs: tuple[Minimum, ...]
    _other_solves: int = 0  # beyond one for each evaluation of the runs; negative if fewer

    @property
    def _local(self) -> Local:
        return self._minimum.local

    @cached_property
    def estimates(self) -> FrozenDict[float]:
        """Each free parameter's estimate."""
        theta = self.problem._theta(self._local.z).tolist()
        return FrozenDict(zip(self.problem._parameters.names, theta, strict=True))

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, with every constant and any priors."""
        return -self._local.value

    @property
    def aic(self) -> float:
        """Akaike's criterion: twice the number of free parameters, less twice `loglik`."""
        return 2 * len(self.estimates) - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether the search ended at a maximum, which may be a local one. See `message`."""
        return self._minimum.converged

    @property
    def message(self) -> str:
        """Why the search ended."""
        return self._minimum.message

    @property
    def solves(self) -> int:
        """How often the model was solved, over every start.

        One pass through the equations gives the states and their sensitivities, and counts as
        one. For a `ForwardModel` each call of `solve` counts, those for finite differences too.
        Optimising an inner parameter counts nothing.
        """
        return self._other_solves + sum(run.evaluations for run in self._runs)

    @property
    def starts(self) -> pd.DataFrame:
        """Where the search ended from each start, failures included."""
        thetas = [self.problem._theta(run.local.z) for run in self._runs]
        table = pd.DataFrame(thetas, columns=list(self.estimates)).rename_axis("start")
        return table.assign(
            loglik=[-run.local.value for run in self._runs],
            converged=[run.converged for run in self._runs],
        )

    @property
    def on_bound(self) -> tuple[str, ...]:
        """The parameters whose estimates sit on a bound."""
        free = self.problem._parameters.free
        return tuple(n for n, x in self.estimates.items() if x in (free[n].lower, free[n].upper))

    @property
    def flat(self) -> tuple[str, ...]:
        """The parameters along which the likelihood is flat near its maximum.

        Their standard error exceeds the estimate because others can make up for them, or is a
        hundred times the estimate for any reason. This is a local test: profile them to be sure.
        """
        alone = self.problem._theta(self._local.curvature.diagonal)
        typical = self.problem._parameters.typical
        return tuple(
            name
            for (name, x), own, usual in zip(self.estimates.items(), alone, typical, strict=True)
            if (error := self.standard_error(name)) > 100 * max(abs(x), usual)
            or (error > abs(x) and error**2 * own > 1e3)
        )

    def _gauge(self, quantity: Quantity) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            values, jacobian = self.problem._measure(self.problem._trace(quantity))(self._local.z)
        return float(values[0]), jacobian[0]

    def value(self, quantity: Quantity) -> float:
        """The estimate of a parameter, a named quantity, or a function of parameters and states."""
        return self._gauge(quantity)[0]

    @cached_property
    def _information(self) -> Curvature:
        if not self.problem._exact_slopes:  # differences of differences would be mostly noise
            return self._local.curvature
        with np.errstate(all="ignore"):
            return wald.information(self.problem._evaluate, self.problem._box, self._local)

    def standard_error(self, quantity: Quantity) -> float:
        """The delta-method standard error. It is infinite where the data say nothing."""
        return wald.variance(self._information, self._gauge(quantity)[1]) ** 0.5

    def wald(self, quantity: Quantity, level: float = 0.95) -> Interval:
        """The estimate plus or minus so many standard errors. It takes no notice of bounds."""
        estimate, reach = self.value(quantity), cutoff(level) ** 0.5 * self.standard_error(quantity)
        lower, upper = (
            End(estimate + sign * reach, "crossed")
            if np.isfinite(reach)
            else End(sign * np.inf, "unbounded", "the standard error is infinite")
            for sign in (-1, 1)
        )
        return between(self.problem._trace(quantity).name, estimate, lower, upper, level, "wald")

    def profile(self, quantity: Quantity) -> Profile:
        """The likelihood at each value of a quantity, maximised over everything else."""
        return Profile(self, quantity)

    def deviance(self, quantity: Quantity, value: float) -> float:
        """The profile's deviance at one value: the likelihood-ratio statistic for testing it.

        It is infinite for a value that the bounds rule out, and NaN if the solver gave up.
        """
        return deviance_at(self, [quantity], [value])

    def joint_profile(
        self, first: Quantity, second: Quantity, *, x: Any = None, y: Any = None
    ) -> JointProfile:
        """The profile of two quantities together, at values `x` of one and `y` of the other.

        Without `x` or `y`, it takes 21 values that span the 99% joint region.
        """
        return joint_profile(self, first, second, x, y)

    def bootstrap(
        self, n: int, *, seed: int, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit `n` resampled problems. `n_jobs=-1` uses every core, with the same result.

        Trajectory matching simulates new data from the fit. Generalised profiling perturbs
        every residual (randomised maximum likelihood). An interrupt keeps the finished draws.
        """
        return bootstrap(self, n, seed, n_jobs, progress)

    def trajectory(self, times: Any = None) -> pd.DataFrame:
        """The fitted states at any times or dates; by default, the data's."""
        at, index = self._when(times)
        states = self.problem._path(self._local.z, at)
        return pd.DataFrame(states, index=index, columns=list(self.problem._state_names))

    def predict(self, times: Any = None) -> pd.DataFrame:
        """The mean of each observed column for rows at these times; by default, the data's.

        An `Incidence` is counted since the previous of these times, and since the model's start
        for the first. So to forecast, give the data's times followed by the future ones.
        """
        at, index = self._when(times)
        if (np.diff(at) <= 0).any():
            raise ValueError("The times to predict must increase.")
        return self.problem._table(self.problem._means(self._local.z, at), index)

    def band(self, times: Any = None, level: float = 0.95) -> pd.DataFrame:
        """The profile-wise prediction band: the union of every free parameter's `Profile.band`.

        It lies inside the mean's own profile interval, so it may cover less often than `level`.
        """
        self.predict(times)  # refuses bad times before the long part
        fit, unknowns, waiting = self, [], list(self.estimates)
        while waiting:
            profile = fit.profile(waiting.pop())
            unknowns += profile._inside(level)
            if profile.fit.loglik > fit.loglik + 1e-3:  # a better optimum: start again from it
                fit, unknowns, waiting = profile.fit, [], list(self.estimates)
        return envelope(fit, unknowns, times)

    def _when(self, times: Any) -> tuple[np.ndarray, pd.Index]:
        if times is None:
            return self.problem._times, self.problem._index.copy()
        at = self.problem._clock.times(times)
        if not len(at):
            raise ValueError("There are no times to predict.")
        return at, self.problem._clock.index(at)

    def residuals(self, kind: Literal["pearson", "raw"] = "pearson") -> pd.DataFrame:
        """Data less fitted mean: divided by the noise's sd, unless `kind` is `"raw"`."""
        if kind not in ("pearson", "raw"):
            raise ValueError(f"Residuals are 'pearson' or 'raw', not {kind!r}.")
        fitted = self.predict()
        raw = self.problem.data[fitted.columns] - fitted
        return raw if kind == "raw" else raw / self.problem._sds(self._local.z, fitted.to_numpy())

    def simulate(self, *, seed: int | np.random.Generator) -> pd.DataFrame:
        """Data simulated from the fitted model, with the same times and empty cells."""
        return self.problem._simulator(self._local.z)(np.random.default_rng(seed)).data

    def _summary(self) -> Summary:
        free, on_bound, flat = self.problem._parameters.free, self.on_bound, self.flat

        def remark(name: str) -> str:
            side = "lower" if self.estimates[name] == free[name].lower else "upper"
            remarks = [f"on its {side} bound"] * (name in on_bound) + ["flat"] * (name in flat)
            return "; ".join(remarks)

        rows = [[n, x, self.standard_error(n), remark(n)] for n, x in self.estimates.items()]
        notes = [] if self.converged else [f"The search {self.message}."]
        if flat:
            notes.append(
                f"The likelihood is flat in {', '.join(flat)}: profile before you trust it."
            )
        if len(self._runs) > 1:
            agree = sum(run.local.value < self._local.value + 1e-3 for run in self._runs)
            failed = sum(not run.converged for run in self._runs)
            notes.append(
                f"{agree} of {len(self._runs)} starts reached this optimum; {failed} failed."
            )
        outcome = "Converged" if self.converged else "Did not converge"
        title = f"{outcome}: log-likelihood {self.loglik:.3f}"
        return Summary(title, ["parameter", "estimate", "standard error", ""], rows, notes)
