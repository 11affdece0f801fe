import numpy as np
import pytest
from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import two_intervals


def test_the_two_intervals_with_the_reconstructed_weights_are_the_papers():
    draws = of.cases.samoa(weights="wu2023").fit().bootstrap(20, seed=1, progress=False)
    explorer = two_intervals(draws)
    assert numbers(explorer.frame())[1:3] == pytest.approx([5593, 6006], rel=0.01)
    quartiles = np.quantile(draws.values("Rc"), [0.25, 0.75])
    shown = numbers(explorer.frame(quantity="Rc", level=0.5))
    assert shown[3:] == pytest.approx([*quartiles, 20], abs=0.0051)
