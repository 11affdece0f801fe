import weakref
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest

from outbreakfit.models.compiled import Compiled


def scaled_rows(count):
    x, scale = ca.SX.sym("x", 2), ca.SX.sym("scale")
    return Compiled.of([x, scale], [scale * x]).repeated(count)


def test_a_later_call_leaves_an_earlier_result_alone():
    function, rows = scaled_rows(3), np.arange(6.0).reshape(3, 2)
    first, second = function(rows, 2)[0], function(rows, 3)[0]
    assert (first.tolist(), second.tolist()) == ((2 * rows).tolist(), (3 * rows).tolist())


def test_a_chain_hands_each_rows_result_to_the_next():
    """CasADi's plain loop does so only if it runs in order, on our own memory."""
    x, factor = ca.SX.sym("x"), ca.SX.sym("factor")
    chain = Compiled.of([x, factor], [factor * x]).chained(5)
    assert chain(1, np.arange(2.0, 7)[:, None])[0].ravel().tolist() == [2, 6, 24, 120, 720]


def test_a_function_and_its_arrays_are_freed_as_soon_as_it_is_dropped():
    function = scaled_rows(3)
    function(1, 2)
    watcher = weakref.ref(function)
    del function
    assert watcher() is None


def test_an_argument_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="shape"):
        scaled_rows(3)(np.ones((4, 2)), 2)


def test_threads_do_not_disturb_each_other():
    function, rows = scaled_rows(20_000), np.ones((20_000, 2))
    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(lambda scale: function(rows, scale)[0].mean(), range(200)))
    assert totals == list(range(200))
