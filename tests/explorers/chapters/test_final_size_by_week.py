import outbreakfit as of
from outbreakfit.explorers import (
    final_size_by_week,
)


def test_the_verdict_on_the_final_size_is_the_profile_intervals():
    explorer = final_size_by_week()
    for week in (38, 40):
        interval = of.cases.counties_manukau(week).fit().profile("final_size").interval()
        words = explorer.frame(week=week).words
        assert f"{interval.estimate:,.0f} of" in words
        assert ("inside" if 1156 in interval else "outside") in words
