import pytest
from frames import numbers

import outbreakfit as of
from outbreakfit.explorers import assumed_value


@pytest.fixture(scope="module")
def assumed():
    return assumed_value()


@pytest.mark.parametrize(("beta", "published"), [(1.65, 2.8), (1.786946, 95.38), (2.5, 0)])
def test_a_fixed_beta_gives_the_engines_interval_and_montoyas_coverage(assumed, beta, published):
    _, lower, upper, _, coverage = numbers(assumed.frame(beta=beta, days=4))
    interval = of.cases.sir_poisson(4).with_parameters(beta=beta).fit().profile("R0").interval()
    assert [lower, upper] == pytest.approx([*interval], abs=0.08)
    error = (published * (100 - published) * (1 / 2000 + 1 / 5000)) ** 0.5
    assert coverage == pytest.approx(published, abs=3 * error)
