import numpy as np

from outbreakfit.data.clock import Clock, as_date


def test_dates_before_1677_go_to_model_time_and_back():
    clock = Clock(as_date("1666-06-18"))
    index = clock.index(np.array([1, 13.5]))
    assert [each.isoformat() for each in index] == ["1666-06-19T00:00:00", "1666-07-01T12:00:00"]
    assert clock.times(index).tolist() == [1, 13.5]
    assert clock.time("1667-06-18") == 365
    assert clock.label(-17) == "1666-06-01"


def test_an_index_does_not_follow_the_array_that_it_was_made_from():
    times = np.array([1.0, 2.0])
    index = Clock().index(times)
    times += 5
    assert index.tolist() == [1, 2]
