"""A copy for another process is refused if a function reads a variable that has since changed."""

import pickle

import numpy as np
import pandas as pd
import pytest

import outbreakfit as of

READERS = ["rhs", "parameters", "initial", "observe", "quantity"]


def decay(method, outer):
    model = of.Model(
        # No trial point would show this change: it bears only on times after the data.
        lambda t, x, p: {"A": -np.where(t < 9 * outer["rhs"], p.k, 0) * x.A},
        states=["A"],
        parameters=["k"],
    )
    return method(
        model,
        pd.DataFrame({"y": [80, 40, 20, 10]}),
        observe={"y": of.Level("A", noise=of.Normal(1), scale=lambda p: outer["observe"])},
        parameters={"period": of.Free(1), "k": lambda p: outer["parameters"] / p.period},
        initial={"A": lambda p: 80 * outer["initial"]},
        quantities={"halving": lambda q: outer["quantity"] * np.log(2) / q.k},
    )


@pytest.mark.parametrize("method", [of.TrajectoryMatching, of.GeneralisedProfiling])
@pytest.mark.parametrize("reader", READERS)
def test_a_changed_variable_is_noticed(method, reader):
    outer = dict.fromkeys(READERS, 1.0)
    fit = decay(method, outer).fit()
    assert fit.value("halving") == pytest.approx(1, rel=1e-3)
    assert pickle.loads(pickle.dumps(fit)).value("halving") == fit.value("halving")
    outer[reader] = 1.000001
    with pytest.raises(ValueError, match="reads a variable that has changed"):
        pickle.loads(pickle.dumps(fit))


def test_workers_pass_the_message_on():
    outer = dict.fromkeys(READERS, 1.0)
    fit = decay(of.TrajectoryMatching, outer).fit()
    outer["rhs"] = 0.1
    with pytest.raises(ValueError, match="The model's function no longer gives"):
        fit.bootstrap(2, seed=0, n_jobs=2, progress=False)
