"""What the optimum and its curvature save a sampler, on four days of the SIR-Poisson sample.

Every scenario runs the same NUTS on the same posterior, for as many draws. They differ in where the
chains start, and in what the sampler is told or left to learn of the posterior's shape.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from outbreakfit.cases.sir_poisson import sir_poisson
from outbreakfit.cases.studies import Study
from outbreakfit.inference.nuts import Settings, diagnose, run_chains
from outbreakfit.inference.repeat import Task
from outbreakfit.inference.transport import transport_about
from outbreakfit.inference.triangular import triangular
from outbreakfit.models.parameters import Free
from outbreakfit.protocol.tally import counting

CHAINS, SETTINGS = 4, Settings(length=200, warmup=150, target_accept=0.85)
_AT_THE_OPTIMUM = 0.01  # the chains' first spread, in logarithms
_IN_RATES = 0.2  # a first sd, as a share of the guess. A wider one would bend the ridge


def prepare(knows: str, in_logs: bool = True, learns: bool = False) -> Task[dict[str, Any]]:
    problem = sir_poisson(4).with_parameters(beta=Free(1.5, upper=5), gamma=Free(0.5, upper=3))
    likelihood, layout = problem.likelihood, problem.likelihood.layout
    spread = _AT_THE_OPTIMUM if knows == "optimum" else 1
    settings = SETTINGS._replace(learns_correlations=learns, spread=spread)

    def run(rng: np.random.Generator) -> dict[str, Any]:
        seed = int(rng.integers(2**32))
        with counting() as before:
            best = None if knows == "guess" else problem.fit().optimum.best.evaluation
            if best and knows == "curvature":
                transport = transport_about(likelihood, best, seed)
            else:
                centre = best.z if best else layout.start
                sds = centre if in_logs else _IN_RATES * centre
                unshaped = triangular(layout.bounds, centre, np.diag(sds**-2))
                transport = replace(unshaped, in_logs=np.full(2, in_logs))
        solves, chains = before.solves, run_chains(likelihood, transport, settings, CHAINS, seed)
        draws = np.array([chain.draws for chain in chains])
        bulk, _, r_hat = diagnose(draws[..., 0] / draws[..., 1])
        return {
            "before": solves,
            "solves": solves + sum(chain.gradients for chain in chains),
            "effective": bulk,
            "r_hat": r_hat,
            "divergent": sum(chain.statistics["diverging"].sum() for chain in chains),
        }

    return run


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Medians over the runs, since one run's effective size can be out by a factor of several."""
    runs = rows.assign(cost=rows["solves"] / rows["effective"]).groupby("scenario", sort=False)
    medians = runs[["before", "solves", "effective", "cost", "r_hat", "divergent"]].median()
    return medians.assign(least_cost=runs["cost"].min(), most_cost=runs["cost"].max())


STUDY = Study(
    title="The solves that NUTS takes for each effective draw of R0, by what it is told first",
    scenarios={
        "guess, logs": {"knows": "guess"},
        "optimum, logs": {"knows": "optimum"},
        "guess, logs, learns": {"knows": "guess", "learns": True},
        "guess, rates, learns": {"knows": "guess", "in_logs": False, "learns": True},
        "optimum and curvature": {"knows": "curvature"},
    },
    prepare=prepare,
    summarise=summarise,
    draws=9,
    slice_draws=1,
    slice_scenarios=["optimum and curvature"],
    # Round-off sends a chain another way, so another machine agrees only as another seed would.
    tolerance=0.5,
    unchecked=["divergent"],
)
