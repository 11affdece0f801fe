import numpy as np
import pytest

from outbreakfit.explorers import data_window


@pytest.fixture(scope="module")
def explorer():
    return data_window()


@pytest.mark.parametrize(
    ("days", "estimate", "interval"),
    [(10, "3.54", "2.69 to 5.39"), (5, "3.15", "2.26 to 7.60"), (4, "3.38", "1.76 to unbounded")],
)
def test_the_words_give_the_reference_intervals(explorer, days, estimate, interval):
    words = explorer.frame(days=days).words
    assert f"R₀ is {estimate}." in words
    assert f"95% interval is {interval}." in words


def test_four_days_close_only_above_the_plateau(explorer):
    # The plateau is at 0.522, which is the cut-off of a 74.6% interval.
    assert "unbounded" not in explorer.frame(days=4, level=0.7).words
    assert "unbounded" in explorer.frame(days=4, level=0.8).words


def test_three_days_give_no_estimate(explorer):
    assert "no finite estimate" in explorer.frame(days=3).words


def test_the_drawn_profile_has_the_reference_heights(explorer):
    window = explorer._compute(days=4, level=0.95)
    heights = np.interp([6, 10, 20, 1e4], window.ratios, window.relative_likelihood)
    assert heights == pytest.approx([0.850, 0.717, 0.616, 0.522], abs=0.003)
