"""What every kind of problem shares: data, parameters, and an objective to minimise."""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

import casadi as ca
import numpy as np
import pandas as pd

from outbreakfit.data.clock import Clock, Time
from outbreakfit.inference.display import Shown, Summary, cell
from outbreakfit.inference.fit import Fit
from outbreakfit.inference.quantity import Quantity, Traced
from outbreakfit.inference.search import search
from outbreakfit.inference.tally import counted
from outbreakfit.models.compiled import Compiled
from outbreakfit.models.fingerprint import check_unchanged, fingerprint
from outbreakfit.models.frozen import Frozen, FrozenDict
from outbreakfit.models.model import IntegrationError
from outbreakfit.models.parameters import Free, Parameters, Specification
from outbreakfit.models.symbols import unknown_name
from outbreakfit.observation.observed import Incidence, Observed
from outbreakfit.observation.table import checked_series, warn_of_surprises
from outbreakfit.solvers.objective import Box, Local, Measure, Objective


class Problem(Frozen, Shown, ABC):
    """A negative log-likelihood over bounded unknowns, of which the free parameters come last.

    A subclass calls `_set_up`, and supplies `_evaluate` and `_states`.
    """

    _exact_slopes = True  # False where the gradient comes from finite differences

    def _set_up(
        self,
        frame: pd.DataFrame,
        observe: Mapping[str, Observed],
        parameters: Specification,
        quantities: Mapping[str, Callable[[Any], Any]],
        states: tuple[str, ...],
        clock: Clock,
        t0: float,
    ) -> None:
        self.observe, self.parameters = FrozenDict(observe), FrozenDict(parameters)
        self._named, self._state_names, self._clock, self._t0 = dict(quantities), states, clock, t0
        self._index, self._times = frame.index, clock.times(frame.index)
        self._series = [
            checked_series(name, observed, frame[name].to_numpy(), self._times, t0, clock)
            for name, observed in observe.items()
        ]
        if not any(len(series.y) for series in self._series):
            raise ValueError(f"Every cell of {', '.join(map(repr, observe))} is empty.")
        for series in self._series:
            if series.observed.state not in states:
                raise ValueError(unknown_name(series.observed.state, "state", states))
            warn_of_surprises(series, self._times, clock)
        self._parameters = p = Parameters(parameters)
        self._box = Box(p.lower, p.upper, p.typical, p.lower >= 0)
        self._prior_means = p.prior_means
        # Each series' scale, then its noise's setting.
        self._observing = p.vector(
            [v for o in observe.values() for v in (o.scale, o.noise._setting)]
        )
        self._observe_at = Compiled.of([p.theta], [p.with_slopes(self._observing)])
        self._formulas = self._observing
        self._traced: dict[str, Traced] = {}

    def _check_used(self, *formulas: ca.SX) -> None:
        """Add the model's formulas to the observations', and refuse a free parameter in none."""
        p, self._formulas = self._parameters, ca.vertcat(self._observing, *formulas)
        used = p.affects(self._formulas).any(axis=1) | (p.prior_weights > 0)
        if not used.all():
            raise ValueError(
                f"{p.names[int(used.argmin())]} is Free, but the model, the initial state and the "
                "observations do not use it. Check its spelling, or remove it."
            )

    @abstractmethod
    def _evaluate(self, z: np.ndarray, near: Local | None) -> Local:
        """The objective, its gradient and its curvature."""

    @abstractmethod
    def _states(self, times: np.ndarray) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """A function from the unknowns to the states at increasing `times`, and their slopes.

        States are indexed by (time, state), and slopes by (time, state, unknown).
        """

    def _objective(self, *held: Traced) -> Objective:
        """What a search minimises while it holds these quantities. It counts its solves."""
        return counted(self._evaluate)

    def _windows(self, local: Local) -> list[Objective]:
        """Objectives over ever more of the data, to try when the fit at `local` misses them."""
        return []

    def _path(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states at any times. A subclass may have a quicker way, without slopes."""
        stops, order = np.unique(times, return_inverse=True)
        return self._states(stops)(z)[0][order]

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data."""
        return self._arguments["data"].copy()

    def fit(
        self, *, starts: int | None = None, seed: int = 0, max_iterations: int | None = None
    ) -> Fit:
        """Maximise the likelihood.

        Args:
            starts: How many starts to try. The first is your own. The others are drawn at
                random, within a factor of ten of it, and `fit.starts` lists where each ended.
                By default there is one, and up to six more if it fails or ends on a plateau.
                If it ends far from the data, it also tries a growing window of them.
                `starts=1` is one plain search.
            seed: Fixes the random starts.
            max_iterations: The most iterations from each start: 500 by default. Setting it
                turns the extra starts off.
        """
        return search(self, starts, seed, max_iterations)

    def with_parameters(self, **changes: float | Free | Callable[[Any], Any]) -> Self:
        """A copy with some parameters fixed, freed or started elsewhere.

        To change the parameterisation, add a name and make an old parameter a function of it:
        `with_parameters(R0=Free(3), gamma=lambda p: p.beta / p.R0)`.
        """
        for name in changes:
            if name not in self.parameters and not any(map(callable, changes.values())):
                raise ValueError(unknown_name(name, "parameter", self.parameters))
        return self.replace(parameters={**self.parameters, **changes})

    def until(self, last: Time) -> Self:
        """A copy that sees the data only up to and including the time or date `last`."""
        seen = self._times <= self._clock.time(last)
        if not seen.any():
            raise ValueError(f"No data come by {last}: the first row is at {self._index[0]}.")
        return self.replace(data=self._arguments["data"][seen])

    def _theta(self, z: np.ndarray) -> np.ndarray:
        return z[len(z) - len(self._parameters.names) :]

    def _theta_from(self, values: Mapping[str, Any]) -> np.ndarray:
        """Free parameters along the last axis. Those not named take their starts."""
        free = self._parameters.free
        for name in values:
            if name not in free:
                raise ValueError(unknown_name(name, "free parameter", free))
        columns = [np.asarray(values.get(name, each.start), float) for name, each in free.items()]
        return np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.zeros(0)

    def _trace(self, quantity: Quantity) -> Traced:
        if isinstance(quantity, str) and quantity in self._traced:
            return self._traced[quantity]
        traced = Traced(quantity, self._parameters, self._named, self._state_names, self._clock)
        if isinstance(quantity, str):
            self._traced[quantity] = traced
        return traced

    def _measure(self, *quantities: Traced) -> Measure:
        """A function from the unknowns to the quantities' values and their Jacobian."""
        paths = [self._states(each.times) if len(each.times) else None for each in quantities]

        # A search asks about one point several times, and each answer may cost a solve.
        @functools.lru_cache(maxsize=2)
        def measure(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            z = np.frombuffer(key)
            theta = self._theta(z)
            values, jacobian = np.empty(len(paths)), np.zeros((len(paths), len(z)))
            for i, path in enumerate(paths):
                try:
                    states, slopes = path(z) if path else (z[:0], None)
                except IntegrationError:
                    values[i] = np.nan
                    continue
                value, by_theta, by_states = quantities[i].evaluate(theta, states.ravel())
                values[i], jacobian[i, len(z) - len(theta) :] = value[0, 0], by_theta[0]
                if slopes is not None:
                    jacobian[i] += by_states[0] @ slopes.reshape(by_states.size, len(z))
            return values, jacobian

        return lambda z: measure(z.tobytes())

    def _settings(self, z: np.ndarray) -> np.ndarray:
        """Each series' scale and noise setting, indexed by (value or slope, series, which)."""
        both = self._observe_at(self._theta(z))[0]
        return both.reshape(len(both), -1, 2)

    def _noise_settings(self, z: np.ndarray) -> np.ndarray:
        """The setting to simulate each series' noise with."""
        return self._settings(z)[0, :, 1]

    def _means(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The mean of each series, in columns, for rows at increasing `times`."""
        path = self._path(z, np.append(self._t0, times))
        rises = np.diff(path, axis=0)
        columns = [
            (rises if isinstance(o, Incidence) else path[1:])[:, self._state_names.index(o.state)]
            for o in self.observe.values()
        ]
        return np.column_stack(columns) * self._settings(z)[0, :, 0]

    def _sds(self, z: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The noise's standard deviation about `means`."""
        noises = [series.observed.noise for series in self._series]
        each = zip(noises, means.T, self._settings(z)[0, :, 1], strict=True)
        return np.column_stack([n._sd(n._floored(mean), setting) for n, mean, setting in each])

    def _table(self, cells: np.ndarray, index: pd.Index | None = None) -> pd.DataFrame:
        index = self._index.copy() if index is None else index
        return pd.DataFrame(cells, index, list(self.observe))

    def _simulator(self, z: np.ndarray) -> Callable[[np.random.Generator], Problem]:
        """A function that draws this problem afresh, with data simulated from the unknowns `z`."""
        means, settings = self._means(z, self._times), self._noise_settings(z)
        columns = pd.Index(list(self.observe))

        def draw(rng: np.random.Generator) -> Problem:
            twin, cells = copy.copy(self), np.full(means.shape, np.nan)
            twin._series = []
            for j, series in enumerate(self._series):
                noise = series.observed.noise
                cells[series.rows, j] = noise._draw(
                    noise._floored(means[series.rows, j]), settings[j], rng
                )
                twin._series.append(series._replace(y=cells[series.rows, j]))
            twin._arguments = {**self._arguments, "data": pd.DataFrame(cells, self._index, columns)}
            return twin

        return draw

    def _resampler(self, z: np.ndarray) -> Callable[[np.random.Generator], Objective]:
        """A function that draws the objective of one bootstrap replicate."""
        simulate = self._simulator(z)

        def draw(rng: np.random.Generator) -> Objective:
            twin = simulate(rng)
            twin._prior_means = self._jittered_priors(self._theta(z), rng)
            return twin._objective()

        return draw

    def _jittered_priors(self, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A prior counts as an observation, so a bootstrap draws it again too."""
        weights = self._parameters.prior_weights
        return centres + rng.standard_normal(len(weights)) / np.where(weights, weights, np.inf)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def _settled(self) -> ca.Function:
        """All that the user's functions of the parameters gave when the problem was posed."""
        p = self._parameters
        return ca.Function("settled", [p.theta], [self._formulas, p.vector(list(p.formulas))])

    def __getstate__(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        named = {name: fingerprint(each.evaluate.function) for name, each in self._traced.items()}
        return fingerprint(self._settled()), named

    def __setstate__(self, state: tuple[np.ndarray, dict[str, np.ndarray]]) -> None:
        what = "A function in `parameters`, `initial` or `observe`"
        check_unchanged(state[0], self._settled(), what)
        for name, before in state[1].items():
            check_unchanged(before, self._trace(name).evaluate.function, f"The quantity {name}")

    def _summary(self) -> Summary:
        def describe(value: Any) -> list[Any]:
            if not isinstance(value, Free):
                return ["derived", "", ""] if callable(value) else ["fixed", float(value), ""]
            prior = (
                f"; prior {cell(value.prior[0])} ± {cell(value.prior[1])}" if value.prior else ""
            )
            bounds = f"{cell(float(value.lower))} to {cell(float(value.upper))}"
            return ["inner" if value.inner else "free", float(value.start), bounds + prior]

        notes = [
            f"{s.name}: {len(s.y)} observations of {type(s.observed).__name__}"
            f"({s.observed.state!r}), {type(s.observed.noise).__name__} noise."
            for s in self._series
        ]
        rows = [[name, *describe(value)] for name, value in self.parameters.items()]
        return Summary(type(self).__name__, ["parameter", "role", "value", "bounds"], rows, notes)
